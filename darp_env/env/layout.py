"""The three forms of an observation: flat, with named parts, or with tables of entities too."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env._numba.jit import step_kernel
from darp_env.dispatch.model import KnownState, Stage
from darp_env.env.controls.base import Control
from darp_env.env.episode import Episode
from darp_env.env.observation import VEHICLE_FEATURES, FleetObserver, Places, squash
from darp_env.problem.arrays import FloatArray, IntArray, Records
from darp_env.problem.run import StopKind

OBSERVATIONS = ("flat", "dict", "entities")
Observation = NDArray[np.float32] | dict[str, NDArray[Any]]

# Squashed like the vehicles' features.
REQUEST_FEATURES = (
    "pickup_x",
    "pickup_y",
    "delivery_x",
    "delivery_y",
    "opens_in",  # until its pickup window opens
    "closes_in",
    "delivery_closes_in",
    "direct",  # the drive from the pickup to the delivery
    "max_ride",
    "seats",  # / 4
    "stretchers",
    "wheelchairs",
    "unassigned",  # 1 while it waits for a vehicle
    "frozen",
    "pickup_in",  # until its planned pickup
)
_REQUEST_ROW = np.dtype([(name, "f4") for name in REQUEST_FEATURES])
_REQUESTS_PER_SLOT, _LEAST_REQUESTS = 12, 256


class Layout:
    """Gives a control's observation the form that the `observation` option names."""

    def __init__(self, kind: str, control: Control, slots: int, num_zones: int) -> None:
        self._kind, self._fleet = kind, FleetObserver(slots, num_zones)
        self._parts, size = {}, 0
        for name, shape in control.shapes.items():
            self._parts[name] = slice(size, size := size + math.prod(shape)), shape
        self._slots, self._rows = slots, max(_REQUESTS_PER_SLOT * slots, _LEAST_REQUESTS)

        parts: dict[str, spaces.Space[Any]] = {
            name: _box(shape, control.bound) for name, shape in control.shapes.items()
        }
        if kind == "entities":
            parts |= {
                "vehicles": _box((slots, len(VEHICLE_FEATURES))),
                "vehicle_mask": spaces.MultiBinary(slots),
                "requests": _box((self._rows, len(REQUEST_FEATURES))),
                "request_mask": spaces.MultiBinary(self._rows),
                "request_vehicle": spaces.Box(-1, slots, (self._rows,), np.int64),
            }
            if control.mask is not None:
                parts["candidate_vehicle"] = spaces.Box(-1, slots, control.mask.shape, np.int64)
        self.space: spaces.Space[Any] = spaces.Dict(list(parts.items()))
        if kind == "flat":
            self.space = _box((size,), control.bound)

    def begin(self, episode: Episode) -> None:
        """Turn to a new day."""
        if self._kind == "entities":
            self._fleet.begin(episode)

    def observe(self, control: Control, episode: Episode) -> Observation:
        """A new array, or a mapping of new arrays."""
        flat = control.observe(episode)
        if self._kind == "flat":
            return flat
        parts = {name: flat[part].reshape(shape) for name, (part, shape) in self._parts.items()}
        return parts | self._entities(control, episode) if self._kind == "entities" else parts

    def _entities(self, control: Control, episode: Episode) -> dict[str, NDArray[Any]]:
        known, shape = episode.dispatcher.known, self._fleet.shapes["vehicles"]
        vehicles = self._fleet.observe(known)[: math.prod(shape)].reshape(shape)
        assignments = known.assignments[: episode.dispatcher.problem.num_requests]
        pending = np.flatnonzero(assignments["stage"] <= Stage.FROZEN)
        by_opening = np.argsort(known.requests["pickup_earliest"][pending], kind="stable")
        shown = pending[by_opening[: self._rows]]
        requests = np.zeros(self._rows, _REQUEST_ROW)
        _describe_requests(known, self._fleet.places, episode.numbered.travel, shown, requests)
        owners = np.full(self._rows, -1)
        owners[: len(shown)] = assignments["vehicle"][shown]
        tables: dict[str, NDArray[Any]] = {
            "vehicles": vehicles,
            "vehicle_mask": (np.arange(self._slots) < len(known.vehicles)).astype(np.int8),
            "requests": requests.view(np.float32).reshape(self._rows, -1),
            "request_mask": (np.arange(self._rows) < len(shown)).astype(np.int8),
            "request_vehicle": owners,
        }
        if control.mask is not None:
            tables["candidate_vehicle"] = np.where(control.mask, control.vehicles, -1)
        return tables


def _box(shape: tuple[int, ...], bound: float = 1.0) -> spaces.Box:
    return spaces.Box(-bound, bound, shape, np.float32)


@step_kernel
def _describe_requests(
    known: KnownState, places: Places, travel: FloatArray, shown: IntArray, rows: Records
) -> None:
    now = known.scalars[0]["now"]
    for position, number in enumerate(shown):
        row, request, assignment = rows[position], known.requests[number], known.assignments[number]
        pickup, delivery, vehicle = request["pickup"], request["delivery"], assignment["vehicle"]
        for cursor in range(known.orders.headers[vehicle]["length"] if vehicle >= 0 else 0):
            order = known.orders.stops[vehicle, cursor]
            if order["request"] == number and order["kind"] != StopKind.DELIVERY:
                pickup, row["pickup_in"] = order["location"], squash(order["start"] - now, 60.0)
        row["pickup_x"], row["pickup_y"] = places.x[pickup], places.y[pickup]
        row["delivery_x"], row["delivery_y"] = places.x[delivery], places.y[delivery]
        row["opens_in"] = squash(request["pickup_earliest"] - now, 60.0)
        row["closes_in"] = squash(request["pickup_latest"] - now, 60.0)
        row["delivery_closes_in"] = squash(request["delivery_latest"] - now, 60.0)
        row["direct"] = squash(travel[pickup, delivery], 60.0)
        row["max_ride"] = squash(request["max_ride"], 60.0)
        row["seats"] = squash(float(request["seats"]), 4.0)
        row["stretchers"] = squash(float(request["stretchers"]), 1.0)
        row["wheelchairs"] = squash(float(request["wheelchairs"]), 1.0)
        row["unassigned"] = assignment["stage"] == Stage.WAITING
        row["frozen"] = assignment["stage"] == Stage.FROZEN
