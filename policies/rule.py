"""A rule with a few constants: the yardstick for policies that use `control="full"`."""

from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from darp_env.engine.controls.base import Action
from darp_env.engine.controls.full import MAX_WEIGHTS, WEIGHT_NAMES, encode_weights
from darp_env.env.state import State
from darp_env.problem.arrays import FloatArray
from darp_env.routing.weights import Weights

from .coverage import Coverage
from .policy import FullPolicy
from .stations import idle_vehicles, reposition

_FIRST_GUESS = Weights(
    delay=1.0,
    delivery_delay=0.35,
    convexity=0.05,
    overtime=0.5,
    overtime_convexity=0.005,
    travel=0.35,
    stretcher=3.0,
    wheelchair=0.8,
    gap=0.08,
    padding=0.03,
    overdue=4.5,
    gap_span=50.0,
    horizon=14.0,
)
# What an action can express. The tuner may stray beyond it, to no effect.
_MOST = np.array(astuple(MAX_WEIGHTS))
_LEAST = np.square(astuple(Weights())) / _MOST


class Rule(FullPolicy):
    """Route at fixed prices, and move idle vehicles towards short-notice calls.

    Service times are padded only once the rule has seen one overrun.
    """

    kind = "rule"
    layout: ClassVar = {"coverage": Coverage._fields, "weights": WEIGHT_NAMES}

    def __init__(self, parameters: Mapping[str, ArrayLike] | None = None) -> None:
        super().__init__(parameters)
        self.weights = Weights(*self.parameters["weights"].clip(_LEAST, _MOST).tolist())
        self.wait = float(self.parameters["wait"].clip(-1, 1))
        self.move_price = float(self.parameters["move_price"])
        self._padded = encode_weights(self.weights)
        self._unpadded = encode_weights(replace(self.weights, padding=0.0))

    @classmethod
    def initial(cls) -> dict[str, FloatArray]:
        """Give a first guess at the constants, from which the tuner begins."""
        return {
            "coverage": np.array(Coverage()),
            "weights": np.array(astuple(_FIRST_GUESS)),
            "wait": np.array(0.7),
            "move_price": np.array(0.02),
        }

    def decide(self, state: State) -> Action:
        """See `FullPolicy`."""
        cover, slots = self.coverage_map(state), state.slots
        action = np.zeros(3 * slots + len(WEIGHT_NAMES), np.float32)
        action[:slots] = self.wait
        action[3 * slots :] = self._padded if cover.overrun else self._unpadded
        idle = idle_vehicles(cover)
        if len(idle):
            cover.weigh()
            reposition(action, state, cover, idle, self.move_price)
        return action
