"""Ruling out most insertions of a call without pricing them, where no stop may be late.

What is left are the insertions that may be possible, each with a lower bound on the driving that
it adds, in least times. The way home is not counted.

It assumes that a further stop never makes a route earlier. Where travel times allow such
shortcuts, a possible insertion can be missed.

A large city's matrix does not fit in the processor's cache. So this reads copies in whole seconds,
rounded down, in which all the drives to or from one location lie together in a few kilobytes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import helper, inlined
from darp_env._numba.records import forward_only
from darp_env.problem.arrays import FloatArray, IntArray, Record, Records
from darp_env.routing.model import Instance, Plan
from darp_env.routing.routes.costs import fits_with
from darp_env.routing.routes.edits import capacity

_MARGIN = 1e-6  # minutes, by which rounding may miss a time
_FAR = 2**29  # seconds; a few such times still add up within 32 bits
_OPENINGS = 4  # for each vehicle; the last one stands for the whole rest of its route

# Positions of a route, from `first` to `last`, behind which a pickup could go. Times are whole
# seconds of the matrix from now.
OPENING = np.dtype(
    [
        ("origin", "u4"),  # the location at `first`
        ("leaves", "i4"),  # when the vehicle can leave it
        ("destination", "u4"),  # the next stop's location
        ("limit", "i4"),  # when the vehicle must be there
        ("vehicle", "i4"),
        ("first", "i4"),
        ("last", "i4"),
    ]
)

INSERTION = np.dtype(
    [
        ("added", "f8"),  # minutes; a lower bound unless it is `exact`
        ("vehicle", "i8"),
        ("pickup", "i8"),  # the positions behind which the call's two stops go
        ("delivery", "i8"),
        ("exact", "i8"),
    ]
)
forward_only(OPENING, INSERTION)

COUNTS = np.dtype([("now", "f8"), ("openings", "i8"), ("insertions", "i8")])


@bundle
class Seconds(NamedTuple):
    """The travel matrix in whole seconds, rounded down, in both orders."""

    leaving: NDArray[np.uint16]  # (from, to)
    arriving: NDArray[np.uint16]  # (to, from)


@bundle
class Reach(NamedTuple):
    """The buffers in which one call's insertions are looked for."""

    openings: Records  # OPENING, by vehicle
    reached: IntArray  # the openings from which the call's pickup can be reached
    insertions: Records  # INSERTION, at most one for each vehicle
    counts: Records  # (1,) COUNTS


def seconds_of(travel: FloatArray) -> Seconds:
    """Convert a matrix of minutes. It goes in slabs, so that it never exists twice in floats."""
    leaving = np.empty(travel.shape, np.uint16)
    for first in range(0, len(travel), 64):
        slab = slice(first, first + 64)
        leaving[slab] = np.minimum(60.0 * travel[slab] + 1e-9, np.iinfo(np.uint16).max)
    return Seconds(leaving, leaving.T.copy())


def empty_reach(num_vehicles: int) -> Reach:
    """Make the buffers for a fleet."""
    most = _OPENINGS * num_vehicles
    return Reach(
        openings=np.zeros(most, OPENING),
        reached=np.zeros(most, np.int64),
        insertions=np.zeros(num_vehicles, INSERTION),
        counts=np.zeros(1, COUNTS),
    )


@inlined
def _in_seconds(instance: Instance, minutes: float) -> int:
    """Give the most whole seconds of the matrix that a vehicle can drive in so many minutes."""
    return math.floor(min(max(60.0 * minutes / instance.travel.least_factor, -_FAR), _FAR))


@helper
def list_openings(instance: Instance, plan: Plan, reach: Reach, now: float) -> None:
    """Note where each route could take a pickup. It must be called again when a route changes."""
    count = 0
    for vehicle in range(len(instance.vehicles)):
        visits, length = plan.visits[vehicle], plan.routes[vehicle]["length"]
        for position in range(min(length + 1, _OPENINGS)):
            before, after, opening = visits[position], visits[position + 1], reach.openings[count]
            opening["origin"], opening["destination"] = before["location"], after["location"]
            opening["leaves"] = _in_seconds(instance, before["end"] - now)
            opening["limit"] = _in_seconds(instance, after["limit"] + _MARGIN - now)
            opening["vehicle"], opening["first"], opening["last"] = vehicle, position, position
            if position == _OPENINGS - 1:
                opening["last"], opening["limit"] = length, _FAR
            count += 1
    reach.counts[0]["now"], reach.counts[0]["openings"] = now, count


@helper
def list_insertions(
    instance: Instance, plan: Plan, seconds: Seconds, reach: Reach, request: int
) -> None:
    """List for each vehicle the insertion of `request` that has the least bound, if it has any."""
    pickup, counts = instance.nodes[2 * request], reach.counts[0]
    to_pickup, from_pickup = (
        seconds.arriving[pickup["location"]],
        seconds.leaving[pickup["location"]],
    )
    closes = _in_seconds(instance, pickup["closes"] + _MARGIN - counts["now"])
    opens = _in_seconds(instance, pickup["opens"] - counts["now"])

    # This loop has no branch, since no processor could guess which openings pass.
    openings, reached, num_reached = reach.openings, reach.reached, 0
    for number in range(counts["openings"]):
        opening = openings[number]
        start = max(opening["leaves"] + to_pickup[opening["origin"]], opens)
        onward = start + from_pickup[opening["destination"]]
        reached[np.uint64(num_reached)] = number
        num_reached += (start <= closes) & (onward <= opening["limit"])

    count, vehicle = 0, -1
    for number in reached[:num_reached]:
        opening = openings[number]
        if opening["vehicle"] != vehicle:
            vehicle = opening["vehicle"]
            if count == 0 or reach.insertions[count - 1]["added"] < math.inf:
                count += 1
            insertion = reach.insertions[count - 1]
            insertion["added"], insertion["vehicle"], insertion["exact"] = math.inf, vehicle, 0
        for position in range(opening["first"], opening["last"] + 1):
            insertion = reach.insertions[count - 1]
            _try_pickup(instance, plan, seconds, request, insertion, (position, _BEFORE_ALL))
    if count > 0 and reach.insertions[count - 1]["added"] == math.inf:
        count -= 1
    counts["insertions"] = count


@helper
def next_insertion(
    instance: Instance, plan: Plan, seconds: Seconds, request: int, insertion: Record
) -> None:
    """Make `insertion` its vehicle's next, in the order of bounds and then of positions.

    Its bound is infinite if there is no further one.
    """
    last = insertion["added"], insertion["pickup"], insertion["delivery"]
    insertion["added"] = math.inf
    for position in range(plan.routes[insertion["vehicle"]]["length"] + 1):
        _try_pickup(instance, plan, seconds, request, insertion, (position, last))


_Rank = tuple[float, int, int]  # an insertion's bound and its two positions
_BEFORE_ALL = -math.inf, -1, -1


@inlined
def _try_pickup(
    instance: Instance,
    plan: Plan,
    seconds: Seconds,
    request: int,
    best: Record,
    where: tuple[int, _Rank],
) -> None:
    """Lower `best` to any insertion that has its pickup behind a position, and ranks after a last.

    `where` holds that position and that last rank.
    """
    place, last = where
    vehicle = instance.vehicles[best["vehicle"]]
    visits, length = plan.visits[best["vehicle"]], plan.routes[best["vehicle"]]["length"]
    pickup, delivery = instance.nodes[2 * request], instance.nodes[2 * request + 1]
    if not fits_with(vehicle, visits[place], pickup) or length + 2 > capacity(plan):
        return

    unit = instance.travel.least_factor / 60.0  # the least minutes for a second of the matrix
    to_delivery = seconds.arriving[delivery["location"]]
    from_delivery = seconds.leaving[delivery["location"]]
    added = unit * seconds.arriving[pickup["location"], np.uint64(visits[place]["location"])]
    clock = max(visits[place]["end"] + added, pickup["opens"])
    if clock > pickup["closes"] + _MARGIN:
        return
    clock, location = clock + pickup["service"], pickup["location"]
    for position in range(place, length + 1):
        after = visits[position + 1]
        there = unit * to_delivery[np.uint64(location)]
        start = max(clock + there, delivery["opens"])
        if start > delivery["latest"] + _MARGIN:
            return
        onward = unit * from_delivery[np.uint64(after["location"])]
        if start + delivery["service"] + onward <= after["limit"] + _MARGIN:
            rest = onward - after["leg"] if position < length else 0.0
            _offer(best, (added + there + rest, place, position), last)

        # The passenger stays aboard through the next stop.
        if position == length or not fits_with(vehicle, after, pickup):
            return
        leg = after["leg"]
        if position == place:
            detour = unit * seconds.leaving[location, np.uint64(after["location"])]
            added, leg = added + detour - leg, detour
        start = max(clock + leg, after["opens"])
        if start > after["limit"] + _MARGIN:
            return
        clock, location = start + (after["end"] - after["start"]), after["location"]


@inlined
def _offer(best: Record, rank: _Rank, last: _Rank) -> None:
    if rank[0] < best["added"] and rank > last:
        best["added"], best["pickup"], best["delivery"] = rank
