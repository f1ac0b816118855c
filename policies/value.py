"""A policy whose router knows what a free vehicle is worth to the calls still to come."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from darp_env.engine.controls.full import WEIGHT_NAMES
from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray

from .coverage import SHORT_NOTICE, CoverageMap
from .rule import Rule
from .steering import FLEET_FEATURES, SteeringPolicy
from .value_router import Availability, ValueRouter

# A first guess at how the weights should change with this router, in units of the action.
_FIRST_SHIFTS = {"delay": 0.06, "convexity": 0.4, "overtime": 0.2, "travel": 0.08, "horizon": 0.05}


class ValuePolicy(SteeringPolicy):
    """A `SteeringPolicy` that brings a router with a value of each vehicle's availability.

    It expects the calls of the city's training days, so it needs a city.
    """

    kind = "value"
    layout: ClassVar = SteeringPolicy.layout | {"availability": Availability._fields}

    def __init__(self, parameters: Mapping[str, ArrayLike] | None = None) -> None:
        super().__init__(parameters)
        if (self.parameters["availability"] <= 0).any():
            raise InputError("the policy's availability must be above 0 throughout")
        availability = Availability(*self.parameters["availability"].tolist())
        self.env_options["router"] = ValueRouter(availability=availability)

    @classmethod
    def initial(cls, rule: Rule | None = None) -> dict[str, FloatArray]:
        """See `SteeringPolicy`."""
        return _extended(super().initial(rule))

    @classmethod
    def extending(cls, policy: SteeringPolicy) -> "ValuePolicy":
        """Make the policy from which training begins, out of a steering policy.

        Parameters
        ----------
        policy
            Its arrays are copied.
        """
        return cls(_extended(policy.parameters))

    def coverage_map(self, state: State) -> CoverageMap:
        """See `Policy`. Calls are expected before the first of them has come."""
        cover = super().coverage_map(state)
        cover.expected_rate = 3 * state.expected_calls(20.0, SHORT_NOTICE)
        return cover


def _extended(parameters: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    steering = parameters["steering"].copy()
    for name, shift in _FIRST_SHIFTS.items():
        steering[WEIGHT_NAMES.index(name), 0] += shift
    # With this router `overdue` applies to every service, so it must wait for a first overrun.
    overdue = steering[WEIGHT_NAMES.index("overdue")]
    overdue[FLEET_FEATURES.index("overrun")] += overdue[0]
    overdue[0] = 0.0
    return {**parameters, "steering": steering, "availability": np.array(Availability())}
