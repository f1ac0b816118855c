"""Sending an idle vehicle to where it is worth more."""

import numpy as np

from darp_env.engine.controls.base import Action
from darp_env.env.state import State
from darp_env.problem.arrays import IntArray

from .coverage import CoverageMap

SHORTEST_IDLE = 8.0  # minutes; with less there is no time to go anywhere
LONGEST_STAY = 20.0  # a vehicle is seldom left alone for longer, so no more is counted on


def idle_vehicles(cover: CoverageMap) -> IntArray:
    """Find the vehicles that stand free, and have the time to go elsewhere."""
    now = cover.now
    return ((cover.free_at <= now) & (cover.next_job > now + SHORTEST_IDLE)).nonzero()[0]


def reposition(
    action: Action, state: State, cover: CoverageMap, idle: IntArray, price: float
) -> None:
    """Write the best move into `action`, if it gains more than `price` for each minute driven.

    The gain is the rise in worth times the hours that the vehicle can stay. Only one vehicle moves
    at an event, or several would make for the same hole. `cover` must have been weighed.
    """
    gaps, travel, count = state.gaps, state.travel, cover.num_stations
    onward = state.fleet["depot"].copy()
    onward[gaps["vehicle"]] = gaps["destination"]
    drive = travel[cover.vehicles["location"].take(idle), :count]
    stay = (cover.next_job.take(idle) - cover.now)[:, None] - drive
    stay -= travel[:count, onward.take(idle)].T
    rise = cover.need.take(idle, axis=0).dot(cover.closeness[:count].T)
    rise -= cover.worth.take(idle)[:, None]
    gain = np.maximum(rise, 0) * np.minimum(stay, LONGEST_STAY) - 60 * price * (drive + 1)
    row, station = divmod(int(gain.argmax()), count)
    if gain[row, station] > 0:
        action[state.slots + idle[row]] = (station + 0.5) / count
