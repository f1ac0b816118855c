"""How long drives take. Every part of the simulation asks this module; only the audit does not.

A drive is described by its *leg*: the least time that it can take, which `least_time` gives. The
other functions take a leg and a time of day, and say when the drive ends or when it must begin.
Without congestion a drive always takes just its leg.

Congestion is a factor for each hour of the clock. In an hour with the factor f, a vehicle covers a
minute of the matrix in f minutes. A drive that spans several hours is split between them (Ichoua,
Gendreau and Potvin 2003), so leaving later never means arriving earlier.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import FloatArray, Records

# An hour of the clock on a day with congestion.
HOUR = np.dtype(
    [
        ("factor", "f8"),
        ("slowdown", "f8"),  # its factor, divided by the least factor of the day
        ("same_ahead", "i8"),  # how many hours in a row have this factor, from this one on
        ("same_behind", "i8"),  # and how many do, from this one backwards
    ]
)
_ALWAYS = 24 * 10**6  # the hours for which a factor holds if all 24 are the same
_NEVER = 1e12  # A time beyond this many minutes counts as never, and has no hour of the clock.


@bundle
class Travel(NamedTuple):
    """All that is known about drives. Nothing here changes, so days and episodes can share it."""

    minutes: FloatArray  # (from, to) on free roads
    least_factor: float  # the least congestion factor of the day; 1 without congestion
    hours: Records  # (24,) HOUR, or empty without congestion
    # (to, from): the junction that comes next on the way. It is empty without a street network.
    junctions_towards: NDArray[np.int16]


def travel_of(
    minutes: FloatArray,
    congestion: ArrayLike | None = None,
    next_junction: NDArray[np.int16] | None = None,
) -> Travel:
    """Bundle a matrix with its 24 congestion factors and its table of next junctions.

    Both tables are given as (from, to). Neither is copied if it is writable, the matrix is float64
    in C order, and the table of junctions is int16 in Fortran order.
    """
    towards = np.zeros((0, 0), np.int16) if next_junction is None else next_junction.T
    factors = np.zeros(0) if congestion is None else np.asarray(congestion, np.float64)
    least_factor = float(factors.min()) if len(factors) else 1.0
    hours = np.zeros(len(factors), HOUR)
    hours["factor"], hours["slowdown"] = factors, factors / least_factor
    for hour, factor in enumerate(factors):
        for name, step in (("same_ahead", 1), ("same_behind", -1)):
            differs = factors[(hour + step * np.arange(24)) % 24] != factor
            hours[name][hour] = differs.argmax() if differs.any() else _ALWAYS
    return Travel(
        np.require(minutes, np.float64, ["C", "A", "W", "E"]),
        least_factor,
        hours,
        np.require(towards, np.int16, ["C", "A", "W", "E"]),
    )


@inlined
def is_congested(travel: Travel) -> bool:
    """Say whether the time of a drive may depend on the clock."""
    return len(travel.hours) > 0


@inlined
def free_time(travel: Travel, origin: int, destination: int) -> float:
    """Return the matrix's entry, which says how far apart two places are at any hour."""
    # Unsigned indices spare the test for counting from the end.
    return float(travel.minutes[np.uint64(origin), np.uint64(destination)])


@inlined
def least_time(travel: Travel, origin: int, destination: int) -> float:
    """Return the leg between two places: the minutes of that drive in the day's quickest hour."""
    return free_time(travel, origin, destination) * travel.least_factor


@inlined
def drive_time(travel: Travel, leg: float, departure: float) -> float:
    """Return the minutes that a leg takes if it begins at `departure`."""
    return _slowed(travel, leg, departure, True) if is_congested(travel) else leg


@inlined
def drive_time_until(travel: Travel, leg: float, arrival: float) -> float:
    """Return the minutes that a leg takes if it ends at `arrival`."""
    return _slowed(travel, leg, arrival, False) if is_congested(travel) else leg


@inlined
def arrival_time(travel: Travel, leg: float, departure: float) -> float:
    """Return when a leg ends if it begins at `departure`."""
    return departure + drive_time(travel, leg, departure)


@inlined
def departure_time(travel: Travel, leg: float, arrival: float) -> float:
    """Return when a leg must begin in order to end at `arrival`."""
    return arrival - drive_time_until(travel, leg, arrival)


@inlined
def service_start(travel: Travel, leg: float, departure: float, opens: float) -> float:
    """Time one step of a schedule: drive a leg, and wait there until the stop `opens`."""
    return max(arrival_time(travel, leg, departure), opens)


@helper
def greatest_time(travel: Travel, leg: float, first: float, last: float) -> float:
    """Return the most minutes that a leg takes if it begins between `first` and `last`."""
    last = min(last, first + 1440.0)  # The factors repeat after a day.
    at_last = drive_time(travel, leg, last)
    greatest = max(drive_time(travel, leg, first), at_last)
    # In between, the time changes its slope only where the drive begins or ends on the hour.
    for hour in range(math.floor(first / 60.0) + 1, math.ceil((last + at_last) / 60.0)):
        if 60.0 * hour < last:
            greatest = max(greatest, drive_time(travel, leg, 60.0 * hour))
        ending = drive_time_until(travel, leg, 60.0 * hour)
        if 60.0 * hour - ending > first:
            greatest = max(greatest, ending)
    return greatest


@helper
def next_slowdown(travel: Travel, clock: float) -> float:
    """Return the first time after `clock` at which the roads get slower, or else infinity.

    A drive that is put off takes no longer than before, as long as it still ends by that time.
    """
    first = math.floor(clock / 60.0)
    for hour in range(first, first + len(travel.hours)):
        if travel.hours[(hour + 1) % 24]["slowdown"] > travel.hours[hour % 24]["slowdown"]:
            return 60.0 * (hour + 1)
    return math.inf


@inlined
def ride_limit(travel: Travel, max_ride: float, direct: float, boarded: float) -> float:
    """Return the longest ride that is allowed from the time `boarded`.

    `direct` is the leg of the direct trip. If even that trip takes longer than `max_ride`, the
    limit gives way to it.
    """
    return max(max_ride, drive_time(travel, direct, boarded))


@inlined
def has_junctions(travel: Travel) -> bool:
    """Say whether the locations are the junctions of a street network."""
    return len(travel.junctions_towards) > 0


@inlined
def next_junction(travel: Travel, origin: int, destination: int) -> int:
    """Return the junction that follows `origin` on the quickest way to `destination`."""
    return int(np.int64(travel.junctions_towards[np.uint64(destination), np.uint64(origin)]))


@helper
def _slowed(travel: Travel, leg: float, clock: float, forwards: bool) -> float:
    """Return the minutes of a leg under congestion, going forwards or backwards from `clock`."""
    if not abs(clock) < _NEVER:
        return leg
    number = math.floor(clock * (1.0 / 60.0))  # This runs for every leg, and dividing is slow.
    hour = travel.hours[np.uint64(number if 0 <= number < 24 else number % 24)]
    hours = hour["same_ahead"] if forwards else hour["same_behind"]
    # The factor holds for `span` more minutes.
    span = 60.0 * (number + hours) - clock if forwards else clock - 60.0 * (number + 1 - hours)
    elapsed = 0.0
    while leg * hour["slowdown"] > span:
        elapsed, leg = elapsed + span, leg - span / hour["slowdown"]
        number += hours if forwards else -hours
        hour = travel.hours[number % 24]
        hours = hour["same_ahead"] if forwards else hour["same_behind"]
        span = 60.0 * hours
    return float(elapsed + leg * hour["slowdown"])
