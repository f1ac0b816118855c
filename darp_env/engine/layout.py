"""The forms that an observation can take: one flat array, named parts, or parts and tables."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env.engine.controls.base import CompiledControl
from darp_env.engine.entities import LONGEST_DRIVE, REQUEST_FEATURES
from darp_env.engine.features import VEHICLE_FEATURES
from darp_env.engine.model import CHARGES, JOB_COLUMNS, Batch, Entities

OBSERVATIONS = ("flat", "dict", "entities", "graph")
Observation = NDArray[np.float32] | dict[str, NDArray[Any]]
_Parts = dict[str, tuple[slice, tuple[int, ...]]]
# The bound on a stop's position in its route, which the released spaces have.
_LAST_POSITION = 40_000


class Layout:
    """A layout gives a control's observation the form that the `observation` option names."""

    def __init__(self, kind: str, control: CompiledControl, slots: int) -> None:
        self._control, self._slots, own_space = control, slots, control.own_space
        self._parts, self._size = side_by_side(control.shapes)
        self._masks, self._indices = side_by_side(control.masks), side_by_side(control.indices)
        self._entities = _entity_spaces(kind, slots)
        self.has_entities = bool(self._entities)
        self.flat = kind == "flat" and not control.masks and own_space is None

        parts: dict[str, spaces.Space[Any]] = {
            name: _box(shape, control.bound) for name, shape in control.shapes.items()
        }
        parts |= {name: spaces.MultiBinary(shape) for name, shape in control.masks.items()}
        for name, shape in control.indices.items():
            parts[name] = spaces.Box(-1, control.largest_index.get(name, slots), shape, np.int64)
        parts |= {} if own_space is None else {"control": own_space}
        parts |= self._entities
        if self._entities and control.num_choices and own_space is None:
            parts["candidate_vehicle"] = spaces.Box(-1, slots, (control.num_choices,), np.int64)
        self._has_candidates = "candidate_vehicle" in parts
        self.space: spaces.Space[Any] = spaces.Dict(list(parts.items()))
        if self.flat:
            self.space = _box((self._size,), control.bound)
        elif own_space is not None and not self._entities:
            self.space = own_space

    def batch(self, count: int) -> Batch:
        """Allocate the buffers for stepping `count` episodes together."""
        control, entities = self._control, {}
        for name, space in _entity_spaces("graph", 1).items():
            shape = self._entities[name].shape if name in self._entities else (0,)
            entities[name] = np.zeros((count, math.prod(shape)), space.dtype)
        entities["request_vehicle"].fill(-1)
        return Batch(
            active=np.ones(count, np.bool_),
            actions=np.zeros((count, math.prod(control.shape))),
            features=np.zeros((count, self._size), np.float32),
            masks=np.zeros((count, control.num_choices or self._masks[1]), np.int8),
            candidates=np.zeros((count, control.num_choices or self._indices[1]), np.int64),
            matching=np.zeros((count, control.matched_rows), np.int64),
            duals=np.zeros((count, self._slots if control.matched_rows else 0)),
            jobs=np.zeros((count, len(JOB_COLUMNS), control.job_rows), np.int64),
            entities=Entities(**entities),
            rewards=np.zeros(count),
            charges=np.zeros((count, len(CHARGES))),
            times=np.zeros(count),
            over=np.zeros(count, np.bool_),
            needs=np.zeros(count, np.int64),
            claims=np.zeros(count, np.int64),
        )

    def observation(self, batch: Batch, rows: int | slice, own: Any = None) -> Any:
        """Copy the observation of one episode, or of several, out of the batch.

        `own` is the observation that a `Control` written in Python has made, if there is one.
        """
        flat: NDArray[np.float32] = batch.features[rows].copy()
        if self.flat:
            return flat
        if own is not None and not self._entities:
            return own
        parts = _split(flat, self._parts) if own is None else {"control": own}
        if self._control.masks:
            parts |= _split(batch.masks[rows].copy(), self._masks[0])
            parts |= _split(batch.candidates[rows].copy(), self._indices[0])
        for name, space in self._entities.items():
            table = getattr(batch.entities, name)[rows]
            parts[name] = table.reshape(flat.shape[:-1] + space.shape).copy()
        if self._has_candidates:
            parts["candidate_vehicle"] = batch.candidates[rows].copy()
        return parts


def _entity_spaces(kind: str, slots: int) -> dict[str, Any]:
    """Return the spaces of the tables that this kind of observation adds, if it adds any."""
    rows = {"entities": max(12 * slots, 256), "graph": max(5 * slots // 8, 16)}.get(kind)
    if rows is None:
        return {}
    tables: dict[str, Any] = {
        "vehicles": _box((slots, len(VEHICLE_FEATURES))),
        "vehicle_mask": spaces.MultiBinary(slots),
        "requests": _box((rows, len(REQUEST_FEATURES))),
        "request_mask": spaces.MultiBinary(rows),
        "request_vehicle": spaces.Box(-1, slots, (rows,), np.int64),
    }
    if kind == "graph":
        tables["request_position"] = spaces.Box(-1, _LAST_POSITION, (rows,), np.int64)
        tables["request_decided"] = spaces.MultiBinary(rows)
        tables["travel"] = spaces.Box(0, LONGEST_DRIVE, (slots + rows, rows), np.uint8)
    return tables


def side_by_side(shapes: Mapping[str, tuple[int, ...]]) -> tuple[_Parts, int]:
    """Lay arrays of these shapes end to end in one row.

    Return the slice and the shape of each part, and the length of the row.
    """
    parts, size = {}, 0
    for name, shape in shapes.items():
        parts[name] = slice(size, size := size + math.prod(shape)), shape
    return parts, size


def _split(row: NDArray[Any], parts: _Parts) -> dict[str, NDArray[Any]]:
    """Cut a flat row, or each of several rows, into its named parts."""
    return {
        name: row[..., at].reshape(row.shape[:-1] + shape) for name, (at, shape) in parts.items()
    }


def _box(shape: tuple[int, ...], bound: float = 1.0) -> spaces.Box:
    return spaces.Box(-bound, bound, shape, np.float32)
