"""The observation of the controls "waits" and "full", and some helpers for writing any features.

That observation has a row for each vehicle slot, a row for each zone, and the clock. Every number
lies in [-1, 1]. An unbounded value is divided by its scale, and the result x is squashed to
x / (1 + |x|). The scale is 60 for minutes and 5 for kilometres. For a count it is 1, unless a
comment gives another.
"""

import math

import numpy as np
from numpy.typing import NDArray

from darp_env._numba.jit import inlined, step_kernel, vector_kernel
from darp_env.dispatch.model import KnownState
from darp_env.engine.model import Places
from darp_env.problem.arrays import IntArray, Record, Records
from darp_env.problem.records import NumberedDay
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import Status

VEHICLE_FEATURES = (
    "in_use",  # 1 if the slot has a vehicle; otherwise the whole row is 0
    "seats",  # the scale is 4
    "stretchers",
    "wheelchairs",
    "idle",  # 1 if on shift, standing, empty and bound to nothing
    "driving",
    "serving",
    "on_break",
    "broken_down",
    "aboard",
    "x",  # where it will be free: east and north of the depots' centre
    "y",
    "free_in",  # the time until it has served its frozen stops and delivered those aboard
    "has_next",  # 1 if it has a pickup that is not frozen
    "next_in",  # the time until that pickup starts
    "next_x",
    "next_y",
    "gap",  # the time that is left of its next gap, in which it is ahead of its schedule
    "gap_in",  # the time until that gap begins
    "gap_travel",  # the drive from where the gap begins to where it ends
    # The demand expected in the next hour in the zone where the gap begins, or without a gap where
    # the vehicle will be free. Its scale is 4.
    "demand_here",
    "demand_next",  # the same where the gap ends, or the next pickup is
    "break_pending",
    "break_left",  # the time until the window of its break closes
    "shift_left",
    "planned_lateness",  # the lateness that its orders will add, including overtime
)
ZONE_FEATURES = (
    "expected_demand",  # in the next hour; the scale is 4
    "idle_vehicles",
    "open_requests",  # those whose pickup has not begun; the scale is 4
)
CLOCK_FEATURES = (
    "time_of_day",  # -1 at midnight, 0 at noon, 1 from the next midnight on
    "planned_lateness",  # the same, summed over all vehicles
)
_VEHICLE_ROW = np.dtype([(name, "f4") for name in VEHICLE_FEATURES])
_ZONE_ROW = np.dtype([(name, "f4") for name in ZONE_FEATURES])
_CLOCK_ROW = np.dtype([(name, "f4") for name in CLOCK_FEATURES])
_KM_PER_DEGREE = 111.2
# Dispatch and Pooling do not squash their features, but clip them to this, either way.
TABLE_BOUND = 1000.0


def places_of(numbered: NumberedDay, zone: IntArray, num_zones: int) -> Places:
    """Make the day's map, with squashed coordinates around the centre of the depots.

    `zone` has the zone of each location. If it is empty, the map has no locations.
    """
    locations, rows = numbered.day.locations, numbered.location_rows
    km = np.zeros((2, 0))
    if len(zone):
        lat, lon = locations.lat[rows], locations.lon[rows]
        depots = sorted(set(numbered.vehicles["depot"].tolist()))
        centre_lat, centre_lon = lat[depots].mean(), lon[depots].mean()
        east = (lon - centre_lon) * np.cos(np.radians(centre_lat))
        km = np.array([east, lat - centre_lat]) * _KM_PER_DEGREE / 5
        km[np.isnan(km)] = 0.0
    x, y = (each / (1 + abs(each)) for each in km)
    return Places(x, y, zone.copy(), np.zeros((2, num_zones)))


@vector_kernel
def zero(numbers: NDArray[np.float32]) -> None:
    for position in range(len(numbers)):
        numbers[position] = 0.0


@inlined
def clipped(value: float) -> float:
    """Keep a feature of Dispatch or Pooling within TABLE_BOUND."""
    return min(max(value, -TABLE_BOUND), TABLE_BOUND)


@inlined
def squash(value: float, scale: float) -> float:
    """Map a value into (-1, 1), so that a value equal to `scale` becomes 0.5."""
    return value / (scale + abs(value))


@inlined
def _passed(known: KnownState) -> float:
    """Return the share of the current hour of the clock that has passed."""
    return float(known.scalars[0]["now"] / 60 - math.floor(known.scalars[0]["now"] / 60))


@inlined
def _demand(places: Places, zone: int, passed: float) -> float:
    """Return the squashed demand that a zone expects in the next 60 minutes.

    It blends the forecasts for this hour of the clock and the next, by the share that has `passed`.
    """
    if zone < 0:
        return 0.0
    return squash((1 - passed) * places.demand[0, zone] + passed * places.demand[1, zone], 4.0)


@step_kernel
def describe_vehicles(known: KnownState, places: Places, flat: NDArray[np.float32]) -> None:
    """Write a row of VEHICLE_FEATURES for each vehicle slot into `flat`."""
    zero(flat)
    rows, passed = flat.view(_VEHICLE_ROW), _passed(known)
    for vehicle in range(len(known.vehicles)):
        _describe(known, vehicle, rows[vehicle])
        _locate(known, places, vehicle, rows[vehicle], passed)


@step_kernel
def describe_city(known: KnownState, places: Places, flat: NDArray[np.float32]) -> None:
    """Write the features of the vehicles, the zones and the clock into `flat`, in that order."""
    clock_from = len(flat) - len(CLOCK_FEATURES)
    zones_from = clock_from - places.demand.shape[1] * len(ZONE_FEATURES)
    describe_vehicles(known, places, flat[:zones_from])
    zero(flat[zones_from:])
    rows: Records = flat[:zones_from].view(_VEHICLE_ROW)
    zones: Records = flat[zones_from:clock_from].view(_ZONE_ROW)
    clock: Record = flat[clock_from:].view(_CLOCK_ROW)[0]
    now, passed, lateness = known.scalars[0]["now"], _passed(known), 0.0
    for vehicle in range(len(known.vehicles)):
        state = known.vehicles[vehicle]
        lateness += state["lateness"]
        if rows[vehicle]["idle"] and places.zone[state["location"]] >= 0:
            zones[places.zone[state["location"]]]["idle_vehicles"] += 1
        for cursor in range(known.orders.headers[vehicle]["length"]):
            order = known.orders.stops[vehicle, cursor]
            zone = places.zone[order["location"]]
            if order["request"] >= 0 and order["kind"] != StopKind.DELIVERY and zone >= 0:
                zones[zone]["open_requests"] += 1
    for zone in range(len(zones)):
        row = zones[zone]
        row["expected_demand"] = _demand(places, zone, passed)
        row["idle_vehicles"] = squash(float(row["idle_vehicles"]), 1.0)
        row["open_requests"] = squash(float(row["open_requests"]), 4.0)
    clock["time_of_day"] = min(now / 720 - 1, 1.0)
    clock["planned_lateness"] = squash(lateness, 60.0)


@inlined
def _describe(known: KnownState, index: int, row: Record) -> None:
    """Fill in those features of a vehicle that need no map."""
    vehicle, state, now = known.fleet[index], known.vehicles[index], known.scalars[0]["now"]
    row["in_use"], row["seats"] = 1.0, squash(float(vehicle["seats"]), 4.0)
    row["stretchers"] = squash(float(vehicle["stretchers"]), 1.0)
    row["wheelchairs"] = squash(float(vehicle["wheelchairs"]), 1.0)
    standing = state["status"] == Status.STANDING
    row["idle"] = standing and state["empty_at"] <= now < vehicle["shift_end"]
    row["driving"] = state["status"] == Status.DRIVING
    row["serving"] = state["status"] == Status.SERVING
    row["on_break"] = state["status"] == Status.ON_BREAK
    row["broken_down"] = state["status"] == Status.BROKEN_DOWN
    row["aboard"] = squash(float(state["aboard"]), 1.0)
    row["free_in"] = squash(state["empty_at"] - now, 60.0)
    if state["break_pending"]:
        row["break_pending"], row["break_left"] = 1.0, squash(vehicle["break_latest"] - now, 60.0)
    row["shift_left"] = squash(vehicle["shift_end"] - now, 60.0)
    row["planned_lateness"] = squash(state["lateness"], 60.0)


@inlined
def _locate(known: KnownState, places: Places, index: int, row: Record, passed: float) -> None:
    """Fill in where a vehicle will be free, where it goes next, and the demand at both places."""
    state, now = known.vehicles[index], known.scalars[0]["now"]
    here, there = state["empty_location"], -1
    row["x"], row["y"] = places.x[here], places.y[here]
    for cursor in range(state["frozen"], known.orders.headers[index]["length"]):
        order = known.orders.stops[index, cursor]
        if order["request"] >= 0 and order["kind"] != StopKind.DELIVERY:
            there = order["location"]
            row["has_next"], row["next_in"] = 1.0, squash(order["start"] - now, 60.0)
            row["next_x"], row["next_y"] = places.x[there], places.y[there]
            break
    if state["gap"] >= 0:
        gap = known.gaps[state["gap"]]
        here, there, begins = gap["origin"], gap["destination"], max(gap["free"], now)
        row["gap"] = squash(gap["just_in_time"] - begins, 60.0)
        row["gap_in"] = squash(begins - now, 60.0)
        row["gap_travel"] = squash(gap["start"] - gap["just_in_time"], 60.0)
    row["demand_here"] = _demand(places, places.zone[here], passed)
    if there >= 0:
        row["demand_next"] = _demand(places, places.zone[there], passed)
