"""When each trip becomes known, and how urgent it is (paper, section 5.1)."""

from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from darp_env.problem.arrays import FloatArray, IntArray, ordered_sum
from darp_env.vienna.draws import choose, sample
from darp_env.vienna.settings import Settings
from darp_env.vienna.trips import Kind, Trips, profile_hour

PRIORITIES = ("low", "medium", "high", "immediate")
IMMEDIATE = PRIORITIES.index("immediate")


class Calls(NamedTuple):
    """The calls of a day's trips, with a row for each trip."""

    time: FloatArray  # 0 if booked ahead
    priority: IntArray  # positions in PRIORITIES
    opens: FloatArray  # the start of the pickup window


def draw_calls(settings: Settings, rng: RandomState, trips: Trips) -> Calls:
    """Draw when each trip is called, and its priority.

    Trips from home tend to be booked ahead, whereas facilities call when a treatment ends.
    """
    due, count = trips.due, len(trips.due)
    first_call, last_call = settings.call_hours
    from_home = trips.kind == Kind.OUTBOUND

    static = (due < first_call) | (trips.regular & from_home)
    odds = np.array(settings.static_profile)[profile_hour(due, settings.static_profile)]
    odds *= np.where(from_home, settings.home_booking_odds, 1.0)
    static |= sample(rng, odds, ~static, round(settings.static_share * count) - int(static.sum()))

    shares = settings.priority_shares
    odds = np.where(from_home, 1.0, settings.facility_urgency_odds)
    urgent = round(count * shares[IMMEDIATE] / ordered_sum(shares))
    immediate = sample(rng, odds, ~static & (due <= last_call), urgent)
    priority = np.where(immediate, IMMEDIATE, choose(rng, shares[:IMMEDIATE], count))

    shape = settings.notice_variation**-2
    mean = np.where(from_home, settings.home_notice, settings.facility_notice)
    time = due - np.rint(mean * rng.standard_gamma(shape, count) / shape)
    # Calls that would precede the first are spread out, or they would all come in one minute.
    spread = first_call + np.floor(rng.random_sample(count) * (due - first_call))
    time = np.minimum(np.where(time < first_call, spread, time), last_call)
    time = np.where(static, 0.0, np.where(immediate, due, time))
    return Calls(time, priority, opens=np.maximum(due - settings.early_start, time))
