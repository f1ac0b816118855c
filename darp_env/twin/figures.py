"""What riders and an operator see of a day: waits, detours, sharing, empty driving and kilometres.

One compiled pass over the stop log adds them up, so that even a day of a few milliseconds is not
slowed. The log may be in the order of time, or vehicle after vehicle.
"""

import math
from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import helper, inlined, kernel
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray, Records
from darp_env.problem.day import Day
from darp_env.problem.geometry import EARTH_RADIUS_KM, on_sphere
from darp_env.problem.records import REQUEST, NumberedDay, as_records
from darp_env.problem.run import LOG_ROW, Run, StopKind
from darp_env.problem.travel import (
    Travel,
    drive_time,
    has_junctions,
    least_time,
    next_junction,
    travel_of,
)

_RIDE = np.dtype([("wait", "f8"), ("detour", "f8"), ("served", "?"), ("shared", "?")], align=True)
_ROUTE = np.dtype(
    [
        ("begun", "i8"),
        ("location", "i8"),  # the location of the vehicle's latest row
        ("departure", "f8"),  # when it left that location
        ("aboard", "i8"),  # how many requests are aboard
        ("boarded_last", "i8"),  # the request that boarded last
    ]
)
_SUMS = np.dtype(
    [
        (name, "f8")
        for name in ("served", "shared", "wait", "detour", "driven", "empty", "carried", "km")
    ]
)


@bundle
class Distances(NamedTuple):
    """The tables from which the kilometres between two locations of a log are worked out."""

    rows: IntArray  # each location's position in the two tables below
    table: FloatArray  # (from, to) in km; empty if the day has none
    points: FloatArray  # (locations, 3) on the unit sphere; NaN where unknown


@bundle
class Tally(NamedTuple):
    """The records that a pass over the log fills in. They all begin as zeros."""

    rides: Records  # _RIDE, for each request
    routes: Records  # _ROUTE, for each vehicle
    sums: Records  # (1,) _SUMS


def service_figures(run: Run) -> dict[str, float]:
    """Work out from a run's stops how well it served its riders and used its vehicles.

    A new run has these figures in its summary. This function also gives them for a run that an
    earlier release stored.

    Parameters
    ----------
    run
        From `run_day`, `solve` or `load_run`.

    Returns
    -------
    dict
        Waits, detours and sharing are over the requests that were served. A mean over nothing is 0.

        - ``served_share``: the served requests, of those that were served or rejected;
        - ``mean_wait``: minutes from the call, or from the opening of the pickup window if that
          is later, to the start of the pickup;
        - ``mean_detour``: minutes of the ride, less those of the direct trip;
        - ``shared_share``: the share of requests that were ever aboard with another;
        - ``empty_share``: the share of the minutes driven in which no request was aboard;
        - ``occupancy``: the requests aboard, averaged over the minutes driven;
        - ``km``: the kilometres driven, by the day's `distance`, or else along its junctions, or
          else along great circles. It is absent if that takes coordinates which the day lacks;
        - ``km_great_circle``: 1 if ``km`` is along great circles, and so too low, and else 0.
    """
    day = run.day
    travel = travel_of(day.travel, day.congestion, day.next_junction)
    requests, rows = as_records(day.requests, REQUEST), np.arange(len(day.locations))
    return _figures(day, _usable_stops(run), requests, travel, rows, len(run.rejected))


def figures_of_log(log: Records, numbered: NumberedDay, rejected: int) -> dict[str, float]:
    """Return the `service_figures` of the twin's own log."""
    day, rows = numbered.day, numbered.location_rows
    return _figures(day, log, numbered.requests, numbered.travel, rows, rejected)


def _usable_stops(run: Run) -> Records:
    """Leave out the rows that point outside the day, since a kernel checks no index."""
    day, stops = run.day, np.asarray(run.stops, LOG_ROW)

    def within(column: str, count: int) -> BoolArray:
        return np.asarray((stops[column] >= 0) & (stops[column] < count))

    carries = np.isin(stops["kind"], (StopKind.PICKUP, StopKind.RESCUE, StopKind.DELIVERY))
    placed = within("vehicle", len(day.vehicles)) & within("location", len(day.locations))
    return np.asarray(stops[placed & (within("request", len(day.requests)) | ~carries)])


def _figures(
    day: Day, log: Records, requests: Records, travel: Travel, rows: IntArray, rejected: int
) -> dict[str, float]:
    table = np.zeros((0, 0)) if day.distance is None else day.distance
    distances = Distances(
        np.require(rows, np.int64, ["C", "A", "W", "E"]),
        np.require(table, np.float64, ["C", "A", "W", "E"]),
        on_sphere(day.locations.lat, day.locations.lon),
    )
    tally = Tally(
        np.zeros(len(requests), _RIDE), np.zeros(len(day.vehicles), _ROUTE), np.zeros(1, _SUMS)
    )
    _add_up(log, requests, travel, distances, tally)
    served, shared, wait, detour, driven, empty, carried, km = tally.sums[0].item()
    figures = {
        "served_share": served / (served + rejected) if rejected else 1.0,
        "mean_wait": wait / (served or 1),
        "mean_detour": detour / (served or 1),
        "shared_share": shared / (served or 1),
        "empty_share": empty / (driven or 1),
        "occupancy": carried / (driven or 1),
    }
    if math.isfinite(km):
        straight = day.distance is None and day.next_junction is None
        figures |= {"km": km, "km_great_circle": int(straight)}
    return figures


@kernel
def _add_up(
    log: Records, requests: Records, travel: Travel, distances: Distances, tally: Tally
) -> None:
    """Fill in the `tally` from the `log`."""
    sums = tally.sums[0]
    for stop in log:
        if stop["vehicle"] < 0:
            continue
        route = tally.routes[stop["vehicle"]]
        if route["begun"]:
            minutes = stop["arrival"] - route["departure"]
            sums["driven"] += minutes
            sums["carried"] += minutes * route["aboard"]
            if route["aboard"] == 0:
                sums["empty"] += minutes
            sums["km"] += _km(travel, distances, route["location"], stop["location"])
        route["begun"], route["location"] = 1, stop["location"]
        route["departure"] = stop["departure"]

        kind, number = stop["kind"], stop["request"]
        if kind == StopKind.PICKUP:
            request, ride = requests[number], tally.rides[number]
            leg = least_time(travel, request["pickup"], request["delivery"])
            ride["wait"] = stop["start"] - max(request["call"], request["pickup_earliest"])
            ride["detour"] -= stop["end"] + drive_time(travel, leg, stop["end"])
        if kind == StopKind.PICKUP or kind == StopKind.RESCUE:
            if route["aboard"] > 0:
                # All others aboard have shared already, with the one who boarded after them.
                tally.rides[number]["shared"] = True
                tally.rides[route["boarded_last"]]["shared"] = True
            route["aboard"] += 1
            route["boarded_last"] = number
        elif kind == StopKind.DELIVERY:
            tally.rides[number]["served"] = True
            tally.rides[number]["detour"] += stop["start"]
            route["aboard"] -= 1
        elif kind == StopKind.BREAKDOWN:
            route["aboard"] = 0

    for ride in tally.rides:
        if ride["served"]:
            sums["served"] += 1.0
            sums["shared"] += 1.0 if ride["shared"] else 0.0
            sums["wait"] += ride["wait"]
            sums["detour"] += ride["detour"]


@helper
def _km(travel: Travel, distances: Distances, origin: int, destination: int) -> float:
    """Measure one drive. The result is NaN if it needs coordinates that are unknown."""
    if origin == destination:
        return 0.0
    if len(distances.table):
        return float(distances.table[distances.rows[origin], distances.rows[destination]])
    if not has_junctions(travel):
        return _great_circle(distances, origin, destination)
    km = 0.0
    for _ in range(len(distances.rows)):  # No way passes a junction twice.
        following = next_junction(travel, origin, destination)
        km += _great_circle(distances, origin, following)
        if following == destination:
            break
        origin = following
    return km


@inlined
def _great_circle(distances: Distances, origin: int, destination: int) -> float:
    points, here, there = distances.points, distances.rows[origin], distances.rows[destination]
    squares = 0.0
    for axis in range(3):
        difference = points[here, axis] - points[there, axis]
        squares += difference * difference
    half_chord = math.sqrt(squares) / 2
    return 2 * EARTH_RADIUS_KM * math.asin(1.0 if half_chord > 1.0 else half_chord)
