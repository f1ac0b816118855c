"""The records that Pooling keeps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darp_env._numba.bundles import bundle
from darp_env.engine.controls.pooling.assignment import Assignment
from darp_env.problem.arrays import FloatArray, IntArray, Records
from darp_env.routing.shortcuts.reach import Seconds

NUM_CANDIDATES = 10
NUM_STOPS = 12  # The observation shows so many stops of each route.
DRIVING_COST = 0.006  # the cost of a minute of driving that a pair adds, in rejected calls
MAX_PRICE = 10.0  # the most that an action adds to a cost or takes off, in rejected calls

# An idle vehicle chooses among NUM_PLACES places to wait. Column RULE is the place that the
# benchmark's rule gives it, and column STAY is where it is. The others are pickups of recent calls.
RULE, STAY = 0, 1
NUM_PLACES = 5

# The positions in a route behind which a call's pickup and its delivery would go.
PAIR = np.dtype([("pickup", "i8"), ("delivery", "i8")])

HUB_COUNTS = np.dtype(
    [
        ("calls", "f8"),  # a minute, as a moving average
        ("rejected", "f8"),  # the same for rejections
        ("newly_rejected", "f8"),  # the rejections that the average has not taken in yet
        ("free_seats", "f8"),
        ("route_ends", "f8"),
    ]
)
HUB_FEATURES = np.dtype([(name, "f8") for name in ("demand", "supply", "unmet", "rivals")])

SCALARS = np.dtype(
    [
        ("stepped_at", "f8"),  # the time of the last step
        ("num_calls", "i8"),  # how many calls have a row in this step
        ("next_request", "i8"),  # the first call that this interval's steps have not looked at yet
        ("counted", "i8"),  # how many calls the averages have taken in
        ("call_rate", "f8"),  # as in FLEET_FEATURES
        ("num_on_duty", "i8"),
        ("num_idle", "i8"),  # how many vehicles choose a place in this step
        ("to_send", "i8"),  # 1 from an action until its choices of places have become orders
    ]
)


@bundle
class Map(NamedTuple):
    """The tables that Pooling derives from a day's travel times. They never change.

    Hubs are locations that are spread evenly over the city, and each stands for those around it.
    """

    seconds: Seconds
    hub_of: IntArray  # (locations,) the nearest hub
    closeness: FloatArray  # (hubs, hubs) from 1 for no drive towards 0


# Copies of an episode share these tables, which are large.
Map.__deepcopy__ = lambda tables, memo: tables  # type: ignore[attr-defined]


@bundle
class Neighbourhoods(NamedTuple):
    """How busy it is around each hub.

    With c the recent calls a minute, r the recent rejections a minute, s the free seats, and e the
    routes that end there, each weighted by closeness:

        demand = log(1 + c)
        supply = log((s + 3) / (c + 1))
        unmet = r / (c + 0.3)
        rivals = log((e + 1) / (c + 1))
    """

    counts: Records  # (hubs,) HUB_COUNTS, at that hub alone
    features: Records  # (hubs,) HUB_FEATURES


@bundle
class IdleVehicles(NamedTuple):
    """The idle vehicles of a step, and where each could wait."""

    idle: IntArray  # (vehicles,) the first `num_idle` count
    places: IntArray  # (vehicles, NUM_PLACES) a location, or -1 if it is not on offer
    chosen: IntArray  # (vehicles,) the column that the last action chose, or -1
    drawn: NDArray[np.uint64]  # (vehicles,) the pickups that the benchmark's rule shares out
    assignment: Assignment  # the buffers for assigning those pickups to one lot of vehicles
