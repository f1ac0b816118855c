"""The observation: a row per vehicle slot, a row per zone, and the clock.

Every number lies in [-1, 1]. Unbounded ones are squashed by x / (1 + |x|), after dividing
minutes by 60, kilometres by 5, and counts as their comments say.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import inlined, step_kernel
from darp_env.demand.rolling import Outlook
from darp_env.dispatch.model import Board
from darp_env.problem.arrays import FloatArray, IntArray, Record, Records
from darp_env.problem.records import NumberedDay
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import Status

OBSERVATIONS = ("flat", "dict")
Observation = NDArray[np.float32] | dict[str, NDArray[np.float32]]

VEHICLE_FEATURES = (
    "in_use",  # 1 if the slot has a vehicle; all else is 0 if not
    "seats",  # / 4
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
    "free_in",  # until it is done with all that is frozen
    "has_next",  # 1 if it has a pickup after that
    "next_in",  # until that pickup starts
    "next_x",
    "next_y",
    "gap",  # what is left of its next gap
    "gap_in",  # until that gap begins
    "gap_travel",  # the drive that it holds
    "demand_here",  # expected in the next hour in the zone where the gap begins, or it is free; / 4
    "demand_next",  # the same where the gap ends, or the next pickup is
    "break_pending",
    "break_left",  # until its window closes
    "shift_left",
    "planned_lateness",  # of its orders, with overtime
)
ZONE_FEATURES = (
    "expected_demand",  # in the next hour; / 4
    "idle_vehicles",
    "open_requests",  # whose pickup has not begun; / 4
)
CLOCK_FEATURES = (
    "time_of_day",  # -1 at midnight, 0 at noon, 1 from the next midnight on
    "planned_lateness",  # of all orders
)
_VEHICLE_ROW = np.dtype([(name, "f4") for name in VEHICLE_FEATURES])
_ZONE_ROW = np.dtype([(name, "f4") for name in ZONE_FEATURES])
_CLOCK_ROW = np.dtype([(name, "f4") for name in CLOCK_FEATURES])
_KM_PER_DEGREE = 111.2


@bundle
class _Atlas(NamedTuple):
    x: FloatArray  # per location, squashed
    y: FloatArray
    zone: IntArray
    demand: FloatArray  # (2, zones) expected in this hour of the clock and in the next


class Observer:
    """Lays out the observations of an environment."""

    def __init__(self, kind: str, slots: int, num_zones: int) -> None:
        self._flat = kind == "flat"
        self._shapes = {
            "vehicles": (slots, len(VEHICLE_FEATURES)),
            "zones": (num_zones, len(ZONE_FEATURES)),
            "clock": (len(CLOCK_FEATURES),),
        }
        self._ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()]).tolist()
        self.space: spaces.Space[Any] = spaces.Box(-1, 1, (self._ends[-1],), np.float32)
        if not self._flat:
            boxes = [(name, spaces.Box(-1, 1, s, np.float32)) for name, s in self._shapes.items()]
            self.space = spaces.Dict(boxes)

    def begin(self, numbered: NumberedDay, outlook: Outlook) -> None:
        """Turn to a new day."""
        locations, rows = numbered.day.locations, numbered.location_rows
        lat, lon = locations.lat[rows], locations.lon[rows]
        depots = np.unique(numbered.vehicles["depot"])
        centre_lat, centre_lon = lat[depots].mean(), lon[depots].mean()
        east = (lon - centre_lon) * np.cos(np.radians(centre_lat))
        x, y = (np.nan_to_num(d * _KM_PER_DEGREE / 5) for d in (east, lat - centre_lat))
        self._atlas = _Atlas(x / (1 + abs(x)), y / (1 + abs(y)), outlook.zone_of, outlook.by_origin)

    def observe(self, board: Board) -> Observation:
        """A new array, or a mapping of new arrays."""
        zones_from, clock_from, size = self._ends
        flat = np.zeros(size, np.float32)
        parts = flat[:zones_from], flat[zones_from:clock_from], flat[clock_from:]
        _observe(board, self._atlas, *parts)
        if self._flat:
            return flat
        shapes = self._shapes.items()
        return {
            name: part.reshape(shape) for (name, shape), part in zip(shapes, parts, strict=True)
        }


@inlined
def _squash(value: float, scale: float) -> float:
    return value / (scale + abs(value))


@inlined
def _demand(atlas: _Atlas, zone: int, now: float) -> float:
    if zone < 0:
        return 0.0
    passed = now / 60 - math.floor(now / 60)
    return _squash((1 - passed) * atlas.demand[0, zone] + passed * atlas.demand[1, zone], 4.0)


@step_kernel
def _observe(
    board: Board,
    atlas: _Atlas,
    vehicle_part: NDArray[np.float32],
    zone_part: NDArray[np.float32],
    clock_part: NDArray[np.float32],
) -> None:
    rows: Records = vehicle_part.view(_VEHICLE_ROW)
    zones: Records = zone_part.view(_ZONE_ROW)
    clock: Record = clock_part.view(_CLOCK_ROW)[0]
    now, lateness = board.desk[0]["now"], 0.0
    for vehicle in range(len(board.tracks)):
        track = board.tracks[vehicle]
        _describe(board, vehicle, rows[vehicle])
        _locate(board, atlas, vehicle, rows[vehicle])
        lateness += track["lateness"]
        if rows[vehicle]["idle"] and atlas.zone[track["location"]] >= 0:
            zones[atlas.zone[track["location"]]]["idle_vehicles"] += 1
        for cursor in range(board.orders.duties[vehicle]["length"]):
            order = board.orders.stops[vehicle, cursor]
            zone = atlas.zone[order["location"]]
            if order["request"] >= 0 and order["kind"] != StopKind.DELIVERY and zone >= 0:
                zones[zone]["open_requests"] += 1
    for zone in range(len(zones)):
        row = zones[zone]
        row["expected_demand"] = _demand(atlas, zone, now)
        row["idle_vehicles"] = _squash(float(row["idle_vehicles"]), 1.0)
        row["open_requests"] = _squash(float(row["open_requests"]), 4.0)
    clock["time_of_day"] = min(now / 720 - 1, 1.0)
    clock["planned_lateness"] = _squash(lateness, 60.0)


@inlined
def _describe(board: Board, index: int, row: Record) -> None:
    """The features of a vehicle that need no map."""
    vehicle, track, now = board.vehicles[index], board.tracks[index], board.desk[0]["now"]
    row["in_use"], row["seats"] = 1.0, _squash(float(vehicle["seats"]), 4.0)
    row["stretchers"] = _squash(float(vehicle["stretchers"]), 1.0)
    row["wheelchairs"] = _squash(float(vehicle["wheelchairs"]), 1.0)
    standing = track["status"] == Status.STANDING
    row["idle"] = standing and track["empty_at"] <= now < vehicle["shift_end"]
    row["driving"] = track["status"] == Status.DRIVING
    row["serving"] = track["status"] == Status.SERVING
    row["on_break"] = track["status"] == Status.ON_BREAK
    row["broken_down"] = track["status"] == Status.BROKEN_DOWN
    row["aboard"] = _squash(float(track["aboard"]), 1.0)
    row["free_in"] = _squash(track["empty_at"] - now, 60.0)
    if track["break_pending"]:
        row["break_pending"], row["break_left"] = 1.0, _squash(vehicle["break_latest"] - now, 60.0)
    row["shift_left"] = _squash(vehicle["shift_end"] - now, 60.0)
    row["planned_lateness"] = _squash(track["lateness"], 60.0)


@inlined
def _locate(board: Board, atlas: _Atlas, index: int, row: Record) -> None:
    """Where a vehicle will be free, and where it goes from there."""
    track, now = board.tracks[index], board.desk[0]["now"]
    here, there = track["empty_location"], -1
    row["x"], row["y"] = atlas.x[here], atlas.y[here]
    for cursor in range(track["frozen"], board.orders.duties[index]["length"]):
        order = board.orders.stops[index, cursor]
        if order["request"] >= 0:
            there = order["location"]
            row["has_next"], row["next_in"] = 1.0, _squash(order["start"] - now, 60.0)
            row["next_x"], row["next_y"] = atlas.x[there], atlas.y[there]
            break
    if track["gap"] >= 0:
        gap = board.gaps[track["gap"]]
        here, there, begins = gap["origin"], gap["destination"], max(gap["free"], now)
        row["gap"] = _squash(gap["just_in_time"] - begins, 60.0)
        row["gap_in"] = _squash(begins - now, 60.0)
        row["gap_travel"] = _squash(gap["start"] - gap["just_in_time"], 60.0)
    row["demand_here"] = _demand(atlas, atlas.zone[here], now)
    if there >= 0:
        row["demand_next"] = _demand(atlas, atlas.zone[there], now)
