"""`control="waits"` is the paper's decision: where should each vehicle wait?

A vehicle that is ahead of its schedule has a gap. At each event, the agent says how much of the gap
it spends where it stands, and how much at its next pickup.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from darp_env._numba.jit import inlined
from darp_env.engine.controls.base import Action, CompiledControl, stepped_by
from darp_env.engine.features import CLOCK_FEATURES, VEHICLE_FEATURES, ZONE_FEATURES, describe_city
from darp_env.engine.model import Batch, Episode
from darp_env.problem.arrays import FloatArray
from darp_env.problem.records import NumberedDay


class Waits(CompiledControl):
    """The action has a number for each vehicle slot.

    +1 makes the vehicle wait where it stands, and -1 makes it wait at its next pickup.
    """

    shows_map = True

    def __init__(self, slots: int, num_zones: int) -> None:
        self.shape, self._neutral = (slots,), np.ones(slots, np.float32)
        self.space = spaces.Box(-1, 1, (slots,), np.float32)
        self.shapes = {
            "vehicles": (slots, len(VEHICLE_FEATURES)),
            "zones": (num_zones, len(ZONE_FEATURES)),
            "clock": (len(CLOCK_FEATURES),),
        }

    def start(self, numbered: NumberedDay) -> Any:
        return Waiting()

    def neutral(self) -> Action:
        return self._neutral.copy()


@inlined
def set_waits(episode: Episode, action: FloatArray) -> None:
    """Set the share of its gap that each vehicle waits before it leaves, to (action + 1) / 2."""
    headers = episode.dispatcher.known.orders.headers
    for vehicle in range(len(headers)):
        headers[vehicle]["share"] = (min(max(action[vehicle], -1.0), 1.0) + 1.0) / 2.0


@inlined
def at_each_event(episode: Episode) -> bool:
    """Say whether the dispatcher has handled an event since the last decision point."""
    return bool(episode.dispatcher.response[0]["events"] > episode.scalars[0]["asked"])


@inlined
def observe_city(episode: Episode, batch: Batch, index: int) -> None:
    describe_city(episode.dispatcher.known, episode.places, batch.features[index])


@stepped_by(set_waits, at_each_event, observe_city)
class Waiting(NamedTuple):
    unused: int = 0  # numba has no empty named tuple
