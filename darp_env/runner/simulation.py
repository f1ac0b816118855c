"""Letting an agent play one day."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from darp_env.env import DarpEnv
from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.problem.run import Run
from darp_env.problem.validation import require_number
from darp_env.runner.agents import Agent, make_agent, options_for
from darp_env.runner.options import option_of
from darp_env.runner.realtime import PacedEnv


def run_day(
    agent: Agent | str | Path = "myopic",
    seed: int = 0,
    *,
    realtime: float | None = None,
    on_step: Callable[[State], None] | None = None,
    **options: Any,
) -> Run:
    """Let an agent play one day.

    Parameters
    ----------
    agent
        An agent, or a name or path that `make_agent` takes.
    seed
        The seed of the search. It also draws the day, unless the option `day` names one.
    realtime
        Run the day this many times as fast as the wall clock, which then limits the search in
        place of `search`. Such a run does not repeat exactly.
    on_step
        A function that is called with the state after every step.
    **options
        The options of `DarpEnv`, which win over the agent's own. The further option `env` is a
        registered id, in whose world the day is played. A name such as ``"city.scale"`` changes one
        setting of an option.

    Returns
    -------
    Run
        The day, its stop log and its summary.

    Raises
    ------
    InputError
        If the agent, the seed or an option is wrong, or the city lacks what the agent needs.
    """
    require_number("seed", seed, 0, math.inf, whole=True)
    player = make_agent(agent) if isinstance(agent, str | Path) else agent
    if realtime is not None and "search" in map(option_of, options):
        raise InputError("in real time the clock limits the search; give search or realtime")
    options = options_for(player, options)
    env = DarpEnv(**options) if realtime is None else PacedEnv(realtime, **options)
    env.agent_name = str(agent) if isinstance(agent, str | Path) else type(agent).__name__
    with env:
        play(env, player, seed, on_step)
    return env.finished_run()


def play(
    env: DarpEnv, agent: Agent, seed: int, on_step: Callable[[State], None] | None = None
) -> dict[str, Any]:
    """Play one episode, and return its summary."""
    observation, info = env.reset(seed=seed)
    state, done = env.state, False
    while not done:
        observation, _, done, _, info = env.step(agent.act(observation, state))
        if on_step is not None:
            on_step(state)
    summary: dict[str, Any] = info["summary"]
    return summary
