"""Congestion in an import: what it does to the trips, and what their recorded times suggest."""

import re
from collections.abc import Sequence

import numpy as np

from darp_env.files.tables.cells import key
from darp_env.importing.columns import Notify
from darp_env.importing.trip_list import TripList
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.congestion import GREATEST_FACTOR, LEAST_FACTOR

_FEWEST_RIDES = 3  # An hour with fewer rides gets its factor from the hours around it.
_SHORTEST_DRIVE = 1.0  # minutes; the ratio of a shorter drive is mostly rounding
# A header with one of these words is that of a planned time, and not of a recorded one.
_PLANNED = re.compile(
    "due|req|rq|sch|plan|estim|promis|desir|prefer|negot|agree|confirm|book|"
    "target|earliest|latest|window|ready|soll|wunsch"
)


def drive_minutes(
    free: FloatArray, clock: FloatArray, factors: Sequence[float] | None, ending: bool = False
) -> FloatArray:
    """Return how long drives take that begin at `clock`, or that end then if `ending` is set.

    `free` is their minutes on free roads. This is `travel.drive_time` for whole columns.
    """
    if factors is None:
        return free
    hours = 60.0 * np.arange(25)
    # A vehicle that drives from midnight has covered so many free minutes by each hour.
    covered = np.append(0, np.cumsum(60 / np.array(factors)))
    start = clock % 1440
    days, rest = np.divmod(
        np.interp(start, hours, covered) + (-free if ending else free), covered[-1]
    )
    return np.asarray(np.abs(1440 * days + np.interp(rest, covered, hours) - start).round(9))


def suggest_factors(
    trips: TripList, rows: IntArray, free: FloatArray, boarding: FloatArray, notify: Notify
) -> None:
    """Say what factors the recorded times of some `rows` suggest, if the list has such times.

    `free` and `boarding` are the minutes of each trip's direct drive and of its pickup's service.
    """
    headers, times = trips.table.headers, trips.times
    columns = headers.get("actual_pickup", headers.get("time")), headers.get("arrival")
    if not all(map(_is_recorded, columns)):
        return
    ride = times.duration - times.boarded
    usable = (trips.outcomes == "served") & (ride > 0) & (free >= _SHORTEST_DRIVE)
    rows = rows[usable[rows]]
    if len(rows) < _FEWEST_RIDES:
        return
    ride, free = ride[rows], free[rows]
    hour = (((times.due + times.duration)[rows] - ride / 2) // 60 % 24).astype(np.int64)  # midway

    # Lists differ in whether a pickup's time is taken before or after boarding, so try both.
    fits = [_fit(driven, free, hour) for driven in (ride, ride - boarding[rows])]
    less_boarding = bool(fits[1][1] < fits[0][1] - 1e-6)
    factors = fits[less_boarding][0]
    thin = np.count_nonzero(np.bincount(hour, minlength=24) < _FEWEST_RIDES)
    notify(
        f"The times from {columns[0]!r} to {columns[1]!r} of {len(rows):,} trips"
        f"{', less boarding,' * less_boarding} suggest these congestion factors for the hours from "
        f"0:00 on: --congestion {','.join(f'{factor:.2f}' for factor in factors)}"
    )
    notify(
        "Each is the median ratio of a ride to its direct drive, so it includes any detours of "
        f"shared rides. Hours with too few rides are filled in from the others: {thin}."
    )


def _is_recorded(header: str | None) -> bool:
    return header is not None and ("actual" in key(header) or not _PLANNED.search(key(header)))


def _fit(driven: FloatArray, free: FloatArray, hour: IntArray) -> tuple[FloatArray, float]:
    """Return each hour's factor, and the median error in minutes of the rides that they predict."""
    ratio = driven / free
    known = np.flatnonzero(np.bincount(hour, minlength=24) >= _FEWEST_RIDES)
    medians = [np.median(ratio[hour == each]) for each in known]
    if len(known):
        factors = np.interp(np.arange(24), known, medians, period=24)
    else:
        factors = np.full(24, np.median(ratio))
    factors = np.clip(factors, LEAST_FACTOR, GREATEST_FACTOR)
    return factors, float(np.median(np.abs(driven - factors[hour] * free)))
