"""Playing policies on days that are kept apart from the reported ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed  # type: ignore[import-untyped]

from darp_env.env import DarpEnv
from darp_env.problem.arrays import FloatArray
from darp_env.runner.agents import Agent, make_agent, options_for
from darp_env.runner.simulation import play

from .config import Config

# Seeds below the first are for reporting. Each config's seed has its own stretch of training days.
FIRST_VALIDATION_SEED = 100_000
NUM_TRAINING_DAYS = 10**9


class Trial(NamedTuple):
    """One day under one kind of service."""

    seed: int
    service: str


class Scores(NamedTuple):
    """A row per agent and a column per trial."""

    lateness: FloatArray
    travel: FloatArray
    cost: FloatArray


def training_trials(config: Config, first: int, count: int) -> list[Trial]:
    """The `count` training days from number `first` on."""
    return _trials(config, (config.seed + 1) * NUM_TRAINING_DAYS, range(first, first + count))


def validation_trials(config: Config) -> list[Trial]:
    """The same days for every run."""
    return _trials(config, FIRST_VALIDATION_SEED, range(config.validation_days))


def _trials(config: Config, first_seed: int, numbers: range) -> list[Trial]:
    services = config.services
    return [Trial(first_seed + number, services[number % len(services)]) for number in numbers]


def score(config: Config, agents: Sequence[Agent], trials: Sequence[Trial], jobs: int) -> Scores:
    """Let every agent play every trial. The result does not depend on `jobs`."""
    figures = Parallel(jobs)(
        delayed(_play)(agent, trial.seed, config.env_options(trial.service))
        for agent in agents
        for trial in trials
    )
    return Scores(*np.array(figures).T.reshape(3, len(agents), len(trials)))


def _play(agent: Agent, seed: int, options: dict[str, Any]) -> tuple[float, float, float]:
    summary = play(DarpEnv(**options_for(agent, options)), agent, seed)
    return summary["total_lateness"], summary["travel_time"], summary["cost"]


class Validation:
    """Compares policies with the myopic one on the validation days."""

    def __init__(self, config: Config, jobs: int) -> None:
        self._config, self._jobs, self._trials = config, jobs, validation_trials(config)
        self._myopic: Scores | None = None

    def figures(self, policy: Agent) -> dict[str, float]:
        """Per cent less lateness for each kind of service, less cost, and more travel."""
        if self._myopic is None:
            self._myopic = score(self._config, [make_agent("myopic")], self._trials, self._jobs)
        ours, myopic = score(self._config, [policy], self._trials, self._jobs), self._myopic
        figures = {}
        for service in sorted({trial.service for trial in self._trials}):
            chosen = [trial.service == service for trial in self._trials]
            change = relative_change(ours.lateness[:, chosen], myopic.lateness[:, chosen])
            figures[f"validation/gain_{service}"] = -100 * float(change[0])
        figures["validation/cost_saved"] = -100 * float(relative_change(ours.cost, myopic.cost)[0])
        travel = relative_change(ours.travel, myopic.travel)
        return figures | {"validation/extra_travel": 100 * float(travel[0])}


def relative_change(values: FloatArray, reference: FloatArray) -> FloatArray:
    """Of each row's sum against that of `reference`, which counts as a minute at least."""
    change: FloatArray = (values.sum(axis=1) - reference.sum()) / max(reference.sum(), 1.0)
    return change
