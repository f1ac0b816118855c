"""Policies for the tasks. They read the observation alone, so any city can be given to them."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from darp_env.engine.controls.assign import Assign
from darp_env.engine.controls.base import Action
from darp_env.engine.controls.full import WEIGHT_NAMES
from darp_env.engine.controls.relocate import Relocate
from darp_env.engine.controls.steer import Steer
from darp_env.env.state import State
from darp_env.problem.arrays import FloatArray

from .network import NetworkPolicy


def _flat(observation: Any, parts: Mapping[str, object]) -> Any:
    if isinstance(observation, np.ndarray):
        return observation
    return np.concatenate([observation[name].ravel() for name in parts])


class ChoicePolicy(NetworkPolicy):
    """Scores each candidate by its own features and the other parts', and takes the best."""

    penalised: ClassVar[str]  # a feature that is least for choice 0

    @classmethod
    def initial(cls, hidden: Sequence[int] = (), seed: int = 0) -> dict[str, FloatArray]:
        """It plays as the myopic policy does. A linear one has a penalty, which sets its scale."""
        layers = super().initial(hidden, seed)
        if not hidden:
            layers["layer_0"][0, cls.inputs.index(cls.penalised)] = -1.0
        return layers

    def rows(self, observation: Any, state: State) -> FloatArray:
        """See `NetworkPolicy`. It takes a vector environment's flat observations too."""
        flat, own = _flat(observation, self.layout), len(self.layout["candidates"])
        shared = len(self.inputs) - own
        candidates = flat[..., :-shared].reshape(*flat.shape[:-1], -1, own)
        rows = np.empty((*candidates.shape[:-1], len(self.inputs)))
        rows[..., :own] = candidates
        rows[..., own:] = candidates[..., :1] * flat[..., None, -shared:]
        return rows

    def act(self, observation: Any, state: State) -> int:
        """See `Agent`."""
        rows = self.rows(observation, state)
        return int(np.where(rows[:, 0] > 0, self.outputs(rows)[:, 0], -np.inf).argmax())


class RelocatePolicy(ChoicePolicy):
    """For `control="relocate"`."""

    kind = control = "relocate"
    penalised = "drive"
    layout: ClassVar = Relocate.features
    inputs = tuple(name for names in layout.values() for name in names)


class AssignPolicy(ChoicePolicy):
    """For `control="assign"`."""

    kind = control = "assign"
    penalised = "cost"
    layout: ClassVar = Assign.features
    inputs = tuple(name for names in layout.values() for name in names)
    preset: ClassVar = {"search": "insert"}


class SteerPolicy(NetworkPolicy):
    """For `control="steer"`: the fleet's features give the router's weights."""

    kind = control = "steer"
    layout: ClassVar = Steer.features | {"weights": WEIGHT_NAMES}
    inputs, num_outputs = ("bias", *Steer.features["fleet"]), len(WEIGHT_NAMES)

    def rows(self, observation: Any, state: State) -> FloatArray:
        """See `NetworkPolicy`."""
        return np.append(1.0, _flat(observation, Steer.features))[None]

    def act(self, observation: Any, state: State) -> Action:
        """See `Agent`."""
        return np.asarray(self.outputs(self.rows(observation, state))[0].clip(-1, 1), np.float32)
