"""The three forms of an observation: flat, with named parts, or with tables of entities too."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env.engine.controls.base import CompiledControl
from darp_env.engine.entities import REQUEST_FEATURES
from darp_env.engine.features import VEHICLE_FEATURES
from darp_env.engine.model import Batch, Entities

OBSERVATIONS = ("flat", "dict", "entities")
Observation = NDArray[np.float32] | dict[str, NDArray[Any]]
_Parts = dict[str, tuple[slice, tuple[int, ...]]]
_REQUESTS_PER_SLOT, _LEAST_REQUESTS = 12, 256


class Layout:
    """Gives a control's observation the form that the `observation` option names."""

    def __init__(self, kind: str, control: CompiledControl, slots: int) -> None:
        self.has_entities, self._control = kind == "entities", control
        self._flat = kind == "flat" and not control.masks
        self._parts, size = _side_by_side(control.shapes)
        self._masks, self._indices = _side_by_side(control.masks), _side_by_side(control.indices)
        rows = max(_REQUESTS_PER_SLOT * slots, _LEAST_REQUESTS)
        self._size, self._entities = (
            size,
            {
                "vehicles": _box((slots, len(VEHICLE_FEATURES))),
                "vehicle_mask": spaces.MultiBinary(slots),
                "requests": _box((rows, len(REQUEST_FEATURES))),
                "request_mask": spaces.MultiBinary(rows),
                "request_vehicle": spaces.Box(-1, slots, (rows,), np.int64),
            },
        )
        parts: dict[str, spaces.Space[Any]] = {
            name: _box(shape, control.bound) for name, shape in control.shapes.items()
        }
        parts |= {name: spaces.MultiBinary(shape) for name, shape in control.masks.items()}
        parts |= {name: spaces.Box(-1, slots, at, np.int64) for name, at in control.indices.items()}
        if self.has_entities:
            parts |= self._entities
            if control.num_choices:
                parts["candidate_vehicle"] = spaces.Box(-1, slots, (control.num_choices,), np.int64)
        self.space: spaces.Space[Any] = spaces.Dict(list(parts.items()))
        if self._flat:
            self.space = _box((size,), control.bound)

    def batch(self, count: int) -> Batch:
        """Buffers for so many episodes."""
        control = self._control
        entities: list[Any] = [
            np.zeros((count, math.prod(space.shape or ()) * self.has_entities), space.dtype)
            for space in self._entities.values()
        ]
        return Batch(
            active=np.ones(count, np.bool_),
            actions=np.zeros((count, math.prod(control.shape))),
            features=np.zeros((count, self._size), np.float32),
            masks=np.zeros((count, control.num_choices or self._masks[1]), np.int8),
            candidates=np.zeros((count, control.num_choices or self._indices[1]), np.int64),
            entities=Entities(*entities),
            rewards=np.zeros(count),
            times=np.zeros(count),
            over=np.zeros(count, np.bool_),
            needs=np.zeros(count, np.int64),
            taken=np.zeros(1, np.int64),
        )

    def observation(self, batch: Batch, rows: int | slice) -> Observation:
        """That of one episode or of many, in new arrays."""
        flat: NDArray[np.float32] = batch.features[rows].copy()
        if self._flat:
            return flat
        lead, parts = flat.shape[:-1], _split(flat, self._parts)
        if self._control.masks:
            parts |= _split(batch.masks[rows].copy(), self._masks[0])
            parts |= _split(batch.candidates[rows].copy(), self._indices[0])
        if self.has_entities:
            for name, space in self._entities.items():
                table = getattr(batch.entities, name)
                parts[name] = table[rows].reshape(lead + (space.shape or ())).copy()
            if self._control.num_choices:
                parts["candidate_vehicle"] = batch.candidates[rows].copy()
        return parts


def _side_by_side(shapes: Mapping[str, tuple[int, ...]]) -> tuple[_Parts, int]:
    """Where each part lies in a row, and the row's length."""
    parts, size = {}, 0
    for name, shape in shapes.items():
        parts[name] = slice(size, size := size + math.prod(shape)), shape
    return parts, size


def _split(row: NDArray[Any], parts: _Parts) -> dict[str, NDArray[Any]]:
    return {
        name: row[..., at].reshape(row.shape[:-1] + shape) for name, (at, shape) in parts.items()
    }


def _box(shape: tuple[int, ...], bound: float = 1.0) -> spaces.Box:
    return spaces.Box(-bound, bound, shape, np.float32)
