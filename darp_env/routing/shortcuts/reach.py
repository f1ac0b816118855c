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
from darp_env.routing.routes.costs import fits, fits_with
from darp_env.routing.routes.edits import capacity
from darp_env.routing.shortcuts.switch import uses_shortcuts

_MARGIN = 1e-6  # Rounding may miss a time by this many minutes.
_FAR = 2**29  # seconds; a few such times still add up within 32 bits
_CACHE_LINE = 32  # entries of a row of seconds
# A vehicle has at most this many openings. The last one stands for the whole rest of its route.
_OPENINGS = 4

# Positions of a route, from `first` to `last`, behind which a pickup could go. Times are whole
# seconds of the matrix from now.
OPENING = np.dtype(
    [
        ("destination", "u4"),  # the next stop's location
        ("limit", "i4"),  # when the vehicle must be there
        ("vehicle", "i4"),
        ("first", "i4"),
        ("last", "i4"),
    ]
)

# The location at an opening's first position, and when the vehicle can leave it. Every call reads
# all of these, so they are kept apart, to stay in the smallest cache.
ORIGIN = np.dtype([("location", "u2"), ("leaves", "i4")])

INSERTION = np.dtype(
    [
        ("added", "f8"),  # minutes; a lower bound unless it is `exact`
        ("vehicle", "i8"),
        ("pickup", "i8"),  # the positions behind which the call's two stops go
        ("delivery", "i8"),
        ("exact", "i8"),
    ]
)
forward_only(OPENING, ORIGIN, INSERTION)

COUNTS = np.dtype(
    [
        ("now", "f8"),
        ("openings", "i8"),
        ("insertions", "i8"),
        ("fetched", "i8"),  # has no meaning; see `_fetch_rows`
    ]
)


@bundle
class Seconds(NamedTuple):
    """The travel matrix in whole seconds, rounded down, in both orders."""

    leaving: NDArray[np.uint16]  # (from, to)
    arriving: NDArray[np.uint16]  # (to, from)


@bundle
class Reach(NamedTuple):
    """The buffers in which one call's insertions are looked for."""

    openings: Records  # OPENING, by vehicle
    origins: Records  # ORIGIN, for each of them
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
        origins=np.zeros(most, ORIGIN),
        reached=np.zeros(most, np.int64),
        insertions=np.zeros(num_vehicles, INSERTION),
        counts=np.zeros(1, COUNTS),
    )


@inlined
def _in_seconds(instance: Instance, minutes: float) -> int:
    """Convert minutes to the most whole seconds of the matrix that can be driven in them."""
    return math.floor(min(max(60.0 * minutes / instance.travel.least_factor, -_FAR), _FAR))


@helper
def list_openings(
    instance: Instance, plan: Plan, reach: Reach, requests: IntArray, now: float
) -> None:
    """Note where each route could take the pickup of any of the `requests`.

    The list holds until a route changes.
    """
    closes, seats, stretchers, wheelchairs = -math.inf, _FAR, _FAR, _FAR
    for request in requests:
        pickup = instance.nodes[2 * request]
        closes, seats = max(closes, pickup["closes"]), min(seats, pickup["seats"])
        stretchers = min(stretchers, pickup["stretchers"])
        wheelchairs = min(wheelchairs, pickup["wheelchairs"])
    count = 0
    for index in range(len(instance.vehicles)):
        vehicle, visits = instance.vehicles[index], plan.visits[index]
        length = plan.routes[index]["length"]
        for position in range(min(length + 1, _OPENINGS)):
            before, after, opening = visits[position], visits[position + 1], reach.openings[count]
            if before["end"] > closes + _MARGIN:
                break
            origin = reach.origins[count]
            origin["location"], opening["destination"] = before["location"], after["location"]
            origin["leaves"] = _in_seconds(instance, before["end"] - now)
            opening["limit"] = _in_seconds(instance, after["limit"] + _MARGIN - now)
            opening["vehicle"], opening["first"], opening["last"] = index, position, position
            is_last = position == _OPENINGS - 1
            if is_last:
                opening["last"], opening["limit"] = length, _FAR
            count += is_last or fits(
                vehicle,
                before["seats"] + seats,
                before["stretchers"] + stretchers,
                before["wheelchairs"] + wheelchairs,
            )
    reach.counts[0]["now"], reach.counts[0]["openings"] = now, count


@inlined
def _fetch_rows(instance: Instance, seconds: Seconds, reach: Reach, request: int) -> None:
    """Bring a call's rows of seconds into the cache, by reading them from end to end.

    That is quicker than missing their lines one by one. The result is stored only so that the
    compiler keeps the loop.
    """
    total = np.int64(0)
    for node in (2 * request, 2 * request + 1):
        location = instance.nodes[node]["location"]
        arriving, leaving = seconds.arriving[location], seconds.leaving[location]
        for position in range(0, len(arriving), _CACHE_LINE):
            total ^= np.int64(arriving[position] ^ leaving[position])
    reach.counts[0]["fetched"] = total


@inlined
def _screen_openings(instance: Instance, seconds: Seconds, reach: Reach, pickup: Record) -> int:
    """List the openings from which a vehicle reaches `pickup`, and then its next stop, in time.

    Returns their number. The loops have no branches, since no processor could guess which
    openings pass.
    """
    origins, reached, now = reach.origins, reach.reached, reach.counts[0]["now"]
    to_pickup, near = seconds.arriving[pickup["location"]], 0
    closes = _in_seconds(instance, pickup["closes"] + _MARGIN - now)
    for number in range(reach.counts[0]["openings"]):
        reached[np.uint64(near)] = number
        near += origins[number]["leaves"] + to_pickup[origins[number]["location"]] <= closes

    from_pickup, count = seconds.leaving[pickup["location"]], 0
    opens = _in_seconds(instance, pickup["opens"] - now)
    for position in range(near):
        number = reached[np.uint64(count)] = reached[position]
        origin, opening = origins[number], reach.openings[number]
        start = max(origin["leaves"] + to_pickup[origin["location"]], opens)
        count += start + from_pickup[opening["destination"]] <= opening["limit"]
    return count


@helper
def list_insertions(
    instance: Instance, plan: Plan, seconds: Seconds, reach: Reach, request: int
) -> None:
    """List for each vehicle the insertion of `request` that has the least bound, if it has any."""
    if not uses_shortcuts(plan):
        _list_every_vehicle(instance, plan, reach)
        return
    openings, reached, counts = reach.openings, reach.reached, reach.counts[0]
    _fetch_rows(instance, seconds, reach, request)
    num_reached = _screen_openings(instance, seconds, reach, instance.nodes[2 * request])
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
    if not uses_shortcuts(plan):
        _next_positions(plan, insertion)
        return
    last = insertion["added"], insertion["pickup"], insertion["delivery"]
    insertion["added"] = math.inf
    for position in range(plan.routes[insertion["vehicle"]]["length"] + 1):
        _try_pickup(instance, plan, seconds, request, insertion, (position, last))


@helper
def _list_every_vehicle(instance: Instance, plan: Plan, reach: Reach) -> None:
    """Without shortcuts, list the first insertion of each vehicle. No bound rules anything out."""
    count = 0
    for vehicle in range(len(instance.vehicles)):
        insertion = reach.insertions[count]
        insertion["added"], insertion["vehicle"], insertion["exact"] = -math.inf, vehicle, 0
        insertion["pickup"] = insertion["delivery"] = 0
        count += plan.routes[vehicle]["length"] + 2 <= capacity(plan)
    reach.counts[0]["insertions"] = count


@inlined
def _next_positions(plan: Plan, insertion: Record) -> None:
    """Without shortcuts, go through all the pairs of positions in turn."""
    length = plan.routes[insertion["vehicle"]]["length"]
    if insertion["delivery"] < length:
        insertion["delivery"] += 1
    elif insertion["pickup"] < length:
        insertion["pickup"] = insertion["delivery"] = insertion["pickup"] + 1
    else:
        insertion["added"] = math.inf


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
    """Try the insertions whose pickup goes behind one position, and keep the best in `best`.

    `where` holds that position, and the rank of the last insertion that was tried. Only insertions
    that rank after it count.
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
    """Make `rank` the `best` insertion, if its bound is lower and it ranks after `last`."""
    if rank[0] < best["added"] and rank > last:
        best["added"], best["pickup"], best["delivery"] = rank
