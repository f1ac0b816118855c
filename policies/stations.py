"""Sending an idle vehicle to where it is worth more."""

import numpy as np

from darp_env.env.controls.actions import Action
from darp_env.env.state import State
from darp_env.problem.arrays import IntArray
from policies.coverage import Survey

SHORTEST_IDLE = 8.0  # minutes; with less there is no time to go anywhere
LONGEST_STAY = 20.0  # a vehicle is seldom left alone for longer, so no more is counted on


def idle_vehicles(survey: Survey) -> IntArray:
    """Those that stand free, with time on their hands."""
    now = survey.now
    return ((survey.free_at <= now) & (survey.next_job > now + SHORTEST_IDLE)).nonzero()[0]


def reposition(action: Action, state: State, survey: Survey, idle: IntArray, price: float) -> None:
    """Write the best move into `action`, if it gains more than `price` for each minute driven.

    The gain is the rise in worth times the hours that the vehicle can stay. Only one vehicle moves
    at an event, or several would make for the same hole. The survey must have been weighed.
    """
    gaps, travel, count = state.gaps, state.travel, survey.num_stations
    onward = state.fleet["depot"].copy()
    onward[gaps["vehicle"]] = gaps["destination"]
    drive = travel[survey.vehicles["location"].take(idle), :count]
    stay = (survey.next_job.take(idle) - survey.now)[:, None] - drive
    stay -= travel[:count, onward.take(idle)].T
    rise = survey.need.take(idle, axis=0).dot(survey.closeness[:count].T)
    rise -= survey.worth.take(idle)[:, None]
    gain = np.maximum(rise, 0) * np.minimum(stay, LONGEST_STAY) - 60 * price * (drive + 1)
    row, station = divmod(int(gain.argmax()), count)
    if gain[row, station] > 0:
        action[state.slots + idle[row]] = (station + 0.5) / count
