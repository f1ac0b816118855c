"""The waiting rules that look at nothing."""

from typing import Any

import numpy as np

from darp_env.env.controls.actions import Action
from darp_env.env.state import State


class MyopicAgent:
    """The paper's M: wait where the vehicle stands, and arrive just in time."""

    def __init__(self) -> None:
        self.env_options: dict[str, Any] = {}

    def act(self, observation: Any, state: State) -> Action:
        """See `Agent`."""
        return np.ones(state.slots, np.float32)


class DriveFirstAgent(MyopicAgent):
    """Drive on at once, and wait at the next pickup."""

    def act(self, observation: Any, state: State) -> Action:
        """See `Agent`."""
        return np.full(state.slots, -1, np.float32)


class RandomAgent(MyopicAgent):
    """A uniform share for each vehicle at each event. The episode's seed decides them."""

    def act(self, observation: Any, state: State) -> Action:
        """See `Agent`."""
        generator = np.random.default_rng([state.seed, state.events])
        return generator.uniform(-1, 1, state.slots).astype(np.float32)
