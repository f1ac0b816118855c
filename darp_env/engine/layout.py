"""The three forms of an observation: flat, with named parts, or with tables of entities too."""

import math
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
_REQUESTS_PER_SLOT, _LEAST_REQUESTS = 12, 256


class Layout:
    """Gives a control's observation the form that the `observation` option names."""

    def __init__(self, kind: str, control: CompiledControl, slots: int) -> None:
        self.has_entities, self._flat, self._control = kind == "entities", kind == "flat", control
        self._parts, size = {}, 0
        for name, shape in control.shapes.items():
            self._parts[name] = slice(size, size := size + math.prod(shape)), shape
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
            actions=np.zeros((count, control.size)),
            features=np.zeros((count, self._size), np.float32),
            masks=np.zeros((count, control.num_choices), np.int8),
            candidates=np.zeros((count, control.num_choices), np.int64),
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
        lead = flat.shape[:-1]
        parts: dict[str, NDArray[Any]] = {
            name: flat[..., at].reshape(lead + shape) for name, (at, shape) in self._parts.items()
        }
        if self.has_entities:
            for name, space in self._entities.items():
                table = getattr(batch.entities, name)
                parts[name] = table[rows].reshape(lead + (space.shape or ())).copy()
            if self._control.num_choices:
                parts["candidate_vehicle"] = batch.candidates[rows].copy()
        return parts


def _box(shape: tuple[int, ...], bound: float = 1.0) -> spaces.Box:
    return spaces.Box(-bound, bound, shape, np.float32)
