"""Estimates of where calls come from, and of how soon the fleet could be there.

They use only travel times and the day's own calls, so they need no coordinates, zones or history.
"""

from typing import Any, NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import helper, inlined, step_kernel, vector_kernel
from darp_env.dispatch.model import KnownState
from darp_env.problem.arrays import FloatArray, IntArray, Record, Records
from darp_env.problem.records import NumberedDay
from darp_env.problem.run import StopKind
from darp_env.problem.travel import Travel, arrival_time, free_time, least_time
from darp_env.routing.model import Instance

NUM_MODES = 3  # seated, in a wheelchair, lying
# The weight of a trip's end that is not a station. It is low, as few urgent calls come from homes.
_HOME_WEIGHT = 0.25
_HUB_SPACING = 0.3  # the least drive between hubs, as a share of the mean drive between stations
_JOB = 45.0  # minutes; a vehicle with this long until its next pickup could fit in another
# For each minute that it has less than _JOB, a vehicle counts as this many minutes later.
_BOOKED = 0.15

_SCALARS = np.dtype(
    [
        ("spread", "f8"),  # the mean drive between two stations: the city's scale
        ("counted", "i8"),  # how many requests `demand` has counted
        ("total", "f8"),  # the sum of `demand`
    ]
)


@bundle
class Coverage(NamedTuple):
    """The demand at each station, and how soon vehicles could reach it."""

    demand: FloatArray  # (stations,) the ends of known trips, counted at their nearest station
    nearby: FloatArray  # (stations,) the ends of known trips, weighted by their `closeness`
    modes: FloatArray  # (NUM_MODES,) the number of known trips of each mode, plus 1
    response: FloatArray  # (NUM_MODES, 2, stations) minutes until the first two vehicles could come
    scalars: Records  # (1,)


def empty_coverage(numbered: NumberedDay) -> Coverage:
    """Make the coverage before any call, in which all stations count alike."""
    count, scalars = int(numbered.known_locations[0]), np.zeros(1, _SCALARS)
    between = numbered.travel.minutes[:count, :count].sum() / max(count * (count - 1), 1)
    scalars["spread"], scalars["total"] = between or 10.0, 1.0
    demand, response = np.full(count, 1 / count), np.zeros((NUM_MODES, 2, count))
    return Coverage(demand, demand.copy(), np.ones(NUM_MODES), response, scalars)


@inlined
def _carries(vehicle: Record, mode: int) -> bool:
    return bool(mode == 0 or (vehicle["wheelchairs"] if mode == 1 else vehicle["stretchers"]) > 0)


@inlined
def closeness(coverage: Coverage, minutes: float) -> float:
    """Return max(0, 1 - 3 * minutes / spread), where spread is the mean drive between stations."""
    return float(max(0.0, 1.0 - 3.0 * minutes / coverage.scalars[0]["spread"]))


@step_kernel
def count_ends(requests: Records, travel: Travel, demand: Any, total: float) -> float:
    """Add each trip's ends to the `demand` of their nearest stations, and return the new `total`.

    Both ends count, because a passenger who is taken somewhere will later call from there.
    """
    for request in requests:
        for location in (request["pickup"], request["delivery"]):
            minutes, nearest = travel.minutes[location], 0
            for station in range(len(demand)):
                nearest = station if minutes[station] < minutes[nearest] else nearest
            demand[nearest] += _weight(location, len(demand))
            total += _weight(location, len(demand))
    return total


@inlined
def _weight(location: int, num_stations: int) -> float:
    return 1.0 if location < num_stations else _HOME_WEIGHT


@helper
def count_calls(instance: Instance, known: KnownState, coverage: Coverage) -> None:
    """Add the requests that have been called since the last count to the coverage."""
    scalars, count = coverage.scalars[0], len(coverage.demand)
    new = known.requests[scalars["counted"] : known.scalars[0]["num_requests"]]
    scalars["total"] = count_ends(new, instance.travel, coverage.demand, scalars["total"])
    scalars["counted"] += len(new)
    for request in new:
        coverage.modes[2 if request["stretchers"] > 0 else int(request["wheelchairs"] > 0)] += 1.0
        for location in (request["pickup"], request["delivery"]):
            for station in range(count):
                near = closeness(coverage, free_time(instance.travel, location, station))
                coverage.nearby[station] += _weight(location, count) * near


@helper
def availability(instance: Instance, known: KnownState, index: int) -> tuple[int, float]:
    """Return where a vehicle will be free, and in how many minutes.

    A vehicle that has little time to spare before its next stop counts as being free later. The
    minutes are infinite if its shift ends first.
    """
    state, stops = known.vehicles[index], known.orders.stops[index]
    location, free, taken = (
        state["empty_location"],
        state["empty_at"],
        known.fleet[index]["shift_end"],
    )
    if free >= taken:
        return location, np.inf
    for cursor in range(state["frozen"], known.orders.headers[index]["length"]):
        if stops[cursor]["kind"] != StopKind.MOVE:
            taken = stops[cursor]["start"]
            break
        leg = least_time(instance.travel, location, stops[cursor]["location"])
        free = arrival_time(instance.travel, leg, free)
        location = stops[cursor]["location"]
    return location, free - known.scalars[0]["now"] + _BOOKED * max(0.0, _JOB - (taken - free))


@vector_kernel
def time_responses(instance: Instance, known: KnownState, coverage: Coverage, without: int) -> None:
    """Fill in `coverage.response` for the fleet, leaving out the vehicle `without`.

    A response time is capped at twice the mean drive between stations.
    """
    longest = 2.0 * coverage.scalars[0]["spread"]
    for mode in range(NUM_MODES):
        for station in range(len(coverage.demand)):
            coverage.response[mode, 0, station] = coverage.response[mode, 1, station] = longest
    for index in range(len(known.vehicles)):
        location, delay = availability(instance, known, index)
        for mode in range(NUM_MODES):
            if index == without or delay >= longest or not _carries(known.fleet[index], mode):
                continue
            first, second = coverage.response[mode, 0], coverage.response[mode, 1]
            minutes = instance.travel.minutes[location]
            for station in range(len(first)):
                arrival = delay + minutes[station]
                # Adding 0 keeps the compiler from masked stores, which are slow on some processors.
                second[station] = min(second[station], max(first[station], arrival)) + 0.0
                first[station] = min(first[station], arrival) + 0.0


@helper
def lead(
    coverage: Coverage, vehicle: Record, minutes: FloatArray, delay: float
) -> tuple[float, float]:
    """Return a vehicle's mean lead, in minutes, over the fastest and the second fastest other.

    The vehicle can leave in `delay` minutes, and `minutes` has its drive to each station. Its lead
    at a station is max(0, response - delay - minutes), and the mean is weighted by demand.
    """
    on_first = on_second = trips = 0.0
    for mode in range(NUM_MODES):
        trips += coverage.modes[mode]
        if _carries(vehicle, mode):
            for station in range(len(coverage.demand)):
                arrival = delay + minutes[station]
                weight = coverage.modes[mode] * coverage.demand[station]
                on_first += weight * max(0.0, coverage.response[mode, 0, station] - arrival)
                on_second += weight * max(0.0, coverage.response[mode, 1, station] - arrival)
    total = trips * coverage.scalars[0]["total"]
    return on_first / total, on_second / total


@helper
def find_hubs(instance: Instance, coverage: Coverage, hubs: IntArray) -> None:
    """Fill `hubs` with the busiest stations that lie some way apart, and pad it with -1."""
    spacing, nearby = _HUB_SPACING * coverage.scalars[0]["spread"], coverage.nearby
    for rank in range(len(hubs)):
        best = -1
        for station in range(len(nearby)):
            if best < 0 or nearby[station] > nearby[best]:
                apart = True
                for hub in hubs[:rank]:
                    apart = (
                        apart and hub >= 0 and free_time(instance.travel, hub, station) > spacing
                    )
                best = station if apart else best
        hubs[rank] = best
