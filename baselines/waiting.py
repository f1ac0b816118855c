"""The simplest agents, which ignore the observation."""

from typing import Any

import numpy as np
from gymnasium import spaces

from darp_env.engine.controls.base import Action
from darp_env.env.state import State


class MyopicAgent:
    """The paper's policy M, under which a vehicle waits where it stands and arrives just in time.

    It plays under every control, by taking `state.neutral_action()`. Except under Dispatch and
    Pooling, the day takes the same course whatever the control is.
    """

    def __init__(self) -> None:
        self.env_options: dict[str, Any] = {}

    def act(self, observation: Any, state: State) -> Any:
        """See `Agent`."""
        return state.neutral_action()


class DriveFirstAgent(MyopicAgent):
    """An agent whose vehicles drive on at once, and wait at their next pickup."""

    def act(self, observation: Any, state: State) -> Action:
        """See `Agent`."""
        return np.full(state.slots, -1, np.float32)


class HalfAgent(MyopicAgent):
    """An agent whose vehicles spend half of each wait where they stand, and half at the pickup."""

    def act(self, observation: Any, state: State) -> Action:
        """See `Agent`."""
        return np.zeros(state.slots, np.float32)


class RandomAgent(MyopicAgent):
    """An agent that draws each action uniformly, from the open choices if it is a choice.

    Its draws follow from the episode's seed. It plays under every built-in control.
    """

    def act(self, observation: Any, state: State) -> Any:
        """See `Agent`."""
        generator, space = np.random.default_rng([state.seed, state.steps]), state.action_space
        if isinstance(space, spaces.Box):
            return generator.uniform(space.low, space.high).astype(np.float32)
        choices = state.action_mask().nonzero()[0]
        return int(choices[generator.integers(len(choices))])
