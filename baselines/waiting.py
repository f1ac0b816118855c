"""The simplest agents, which ignore the observation."""

from typing import Any

import numpy as np
from gymnasium import spaces

from darp_env.engine.controls.base import Action
from darp_env.env.state import State


class MyopicAgent:
    """The paper's M: wait where the vehicle stands, and arrive just in time.

    It plays under every control. Except in Dispatch, the day takes the same course.
    """

    def __init__(self) -> None:
        self.env_options: dict[str, Any] = {}

    def act(self, observation: Any, state: State) -> Any:
        """See `Agent`."""
        return state.neutral_action()


class DriveFirstAgent(MyopicAgent):
    """Drive on at once, and wait at the next pickup."""

    def act(self, observation: Any, state: State) -> Action:
        """See `Agent`."""
        return np.full(state.slots, -1, np.float32)


class HalfAgent(MyopicAgent):
    """Spend half of every wait where the vehicle stands, and half at its next pickup."""

    def act(self, observation: Any, state: State) -> Action:
        """See `Agent`."""
        return np.zeros(state.slots, np.float32)


class RandomAgent(MyopicAgent):
    """A uniform action under every control, among the open choices. The seed decides them."""

    def act(self, observation: Any, state: State) -> Any:
        """See `Agent`."""
        generator, space = np.random.default_rng([state.seed, state.steps]), state.action_space
        if isinstance(space, spaces.Box):
            return generator.uniform(space.low, space.high).astype(np.float32)
        choices = state.action_mask().nonzero()[0]
        return int(choices[generator.integers(len(choices))])
