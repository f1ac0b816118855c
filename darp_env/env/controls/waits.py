"""`control="waits"`, the paper's decision: at each event, where each vehicle spends its gap."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env._numba.jit import step_kernel
from darp_env.env.controls.base import Action, Control, read_numbers
from darp_env.env.episode import Episode
from darp_env.env.observation import FleetObserver
from darp_env.problem.arrays import FloatArray, Records


class Waits(Control):
    """A number for each slot: +1 waits where the vehicle stands, and -1 at its next pickup."""

    def __init__(self, slots: int, num_zones: int) -> None:
        self._slots, self._observer = slots, FleetObserver(slots, num_zones)
        self.space = spaces.Box(-1, 1, (slots,), np.float32)
        self.shapes, self._neutral = self._observer.shapes, np.ones(slots, np.float32)

    def begin(self, episode: Episode) -> None:
        self._observer.begin(episode)

    def apply(self, action: Any, episode: Episode) -> None:
        set_waits(episode.dispatcher.known.orders.headers, read_numbers(action, self._slots))

    def advance(self, episode: Episode) -> None:
        episode.advance()

    def observe(self, episode: Episode) -> NDArray[np.float32]:
        return self._observer.observe(episode.dispatcher.known)

    def neutral(self) -> Action:
        return self._neutral.copy()


@step_kernel
def set_waits(headers: Records, action: FloatArray) -> None:
    """Give each vehicle the share of its slot."""
    for vehicle in range(len(headers)):
        headers[vehicle]["share"] = (min(max(action[vehicle], -1.0), 1.0) + 1.0) / 2.0
