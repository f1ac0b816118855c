"""How near the vehicles are to likely calls, as judged by the day's own calls so far."""

import math

import numpy as np

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Dispatcher
from darp_env.engine.controls.coverage import count_calls, empty_coverage, find_hubs
from darp_env.engine.controls.dispatch.model import Hubs
from darp_env.problem.arrays import FloatArray
from darp_env.problem.records import NumberedDay

NUM_HUBS = 24
_REACH = 0.3  # Closeness falls by the factor e over this share of the mean drive between stations.
_FLOOR = 0.3  # the cover that a hub is taken to have without any vehicle


def empty_hubs(numbered: NumberedDay, slots: int) -> Hubs:
    """Make the tables, in which no hub is chosen yet."""
    tables = (np.zeros((rows, NUM_HUBS)) for rows in (len(numbered.vehicles), NUM_HUBS, slots))
    weights, covered = np.zeros(NUM_HUBS), np.zeros(NUM_HUBS)
    return Hubs(empty_coverage(numbered), np.full(NUM_HUBS, -1), weights, covered, *tables)


@helper
def choose_hubs(dispatcher: Dispatcher, hubs: Hubs) -> None:
    """Choose the hubs anew. The calls of each station count towards its nearest hub."""
    instance, coverage = dispatcher.instance, hubs.coverage
    count_calls(instance, dispatcher.known, coverage)
    find_hubs(instance, coverage, hubs.locations)
    for hub in range(NUM_HUBS):
        hubs.weights[hub] = 0.0
        note_closeness(dispatcher, hubs, max(hubs.locations[hub], 0), hubs.of_hubs[hub])
    for station in range(len(coverage.demand)):
        minutes, nearest = instance.travel.minutes[station], 0
        for hub in range(1, NUM_HUBS):
            location = hubs.locations[hub]
            if location >= 0 and minutes[location] < minutes[hubs.locations[nearest]]:
                nearest = hub
        hubs.weights[nearest] += coverage.demand[station] / coverage.scalars[0]["total"]


@helper
def note_closeness(dispatcher: Dispatcher, hubs: Hubs, location: int, row: FloatArray) -> None:
    """Fill `row` with the closeness of `location` to each hub."""
    minutes, reach = (
        dispatcher.instance.travel.minutes[location],
        _REACH * hubs.coverage.scalars[0]["spread"],
    )
    for hub in range(NUM_HUBS):
        row[hub] = math.exp(-minutes[max(hubs.locations[hub], 0)] / reach)


@inlined
def share_of_calls(hubs: Hubs, there: FloatArray, here: FloatArray, presence: float) -> float:
    """Return the share of the likely calls that a free vehicle would take at another place.

    `there` is that place's closeness to each hub, and `here` is the vehicle's own. `presence` is
    the weight with which the vehicle now counts in `hubs.covered`.

        others = covered - presence * here
        share = sum over the hubs of weight * there / (_FLOOR + others + there)
    """
    share = 0.0
    for hub in range(NUM_HUBS):
        others = _FLOOR + hubs.covered[hub] - presence * here[hub]
        share += hubs.weights[hub] * there[hub] / (others + there[hub])
    return share
