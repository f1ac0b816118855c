"""A policy's parameters as the point that the tuner moves. One unit is a sensible first step."""

import numpy as np

from darp_env.engine.controls.full import WEIGHT_NAMES
from darp_env.policies import (
    DispatchPolicy,
    Policy,
    Rule,
    SteeringPolicy,
    SteerPolicy,
    ValueNetworkPolicy,
    ValuePolicy,
    WaitingPolicy,
)
from darp_env.problem.arrays import FloatArray

# These must stay positive, so their steps are on the logarithm.
_FACTORS = ("coverage", "weights", "move_price", "availability")
_GAP_STEPS = np.array([0.6, 0.8, 0.15, 0.5, 0.8, 0.4])
_RESERVE_STEPS = np.array([0.25, 0.35, 1.2, 2.0, 1.5, 0.6])
# These steps are in units of the action, for each weight and each feature of the fleet. Days are
# too noisy to tune all 65 numbers.
_STEERING_STEPS = {
    "delay": {"bias": 0.05, "overrun": 0.05, "backlog": 0.1, "off_duty": 0.1},
    "delivery_delay": {"bias": 0.05, "overrun": 0.05, "backlog": 0.1, "off_duty": 0.1},
    "convexity": {"bias": 0.07, "overrun": 0.07, "backlog": 0.1},
    "overtime": {"bias": 0.08, "backlog": 0.15, "leaving": 0.15, "off_duty": 0.15},
    "overtime_convexity": {"bias": 0.03},
    "travel": {"bias": 0.04, "overrun": 0.05, "backlog": 0.1, "off_duty": 0.08},
    "stretcher": {"bias": 0.05},
    "wheelchair": {"bias": 0.03},
    "gap": {"bias": 0.06, "overrun": 0.06, "backlog": 0.12, "off_duty": 0.1},
    "padding": {"overrun": 0.05},
    "overdue": {"bias": 0.1},
    "gap_span": {},
    "horizon": {"bias": 0.1, "overrun": 0.1, "backlog": 0.15, "off_duty": 0.15},
}
# These take their place for a policy with the value router.
_VALUE_STEPS = {
    "delay": {"bias": 0.1, "overrun": 0.1, "backlog": 0.15, "off_duty": 0.15},
    "delivery_delay": {"bias": 0.05, "overrun": 0.1, "backlog": 0.1},
    "convexity": {"bias": 0.2, "overrun": 0.3},
    "overtime": {"bias": 0.15, "leaving": 0.2},
    "travel": {"bias": 0.06, "overrun": 0.08, "backlog": 0.12},
    "stretcher": {"bias": 0.05},
    "gap": {"bias": 0.08},
    "overdue": {"overrun": 0.12},
    "horizon": {"bias": 0.1, "overrun": 0.1},
}
_WORTH_STEPS = np.array([0.7, 0.4, 0.4, 0.3, 0.5, 0.4, 0.3])
_LAYER_STEPS = {"layer_0": 0.4, "layer_1": 0.17}
_STEER_STEPS = {
    "delay": {"bias": 0.08, "time": 0.1, "lateness": 0.15},
    "delivery_delay": {"bias": 0.15, "time": 0.2, "lateness": 0.3},
    "convexity": {"bias": 0.12, "time": 0.15},
    "overtime": {"bias": 0.12, "time": 0.15},
    "overtime_convexity": {"bias": 0.15},
    "travel": {"bias": 0.12, "time": 0.15, "lateness": 0.25},
    "stretcher": {"bias": 0.3},
    "wheelchair": {"bias": 0.2},
    "gap": {"bias": 0.3, "time": 0.3},
    "padding": {},
    "overdue": {},
    "gap_span": {"bias": 0.5},
    "horizon": {"bias": 0.35, "time": 0.4, "lateness": 0.7},
}


class SearchSpace:
    """Maps the tuner's points to policies. The point 0 is the policy `start`."""

    def __init__(self, start: Policy) -> None:
        self._start, self._steps = start, _steps(start)
        self.size = sum(int(np.count_nonzero(steps)) for steps in self._steps.values())

    def policy(self, point: FloatArray) -> Policy:
        """Make the policy that lies at `point`."""
        parameters, first = dict(self._start.parameters), 0
        for name, steps in self._steps.items():
            change, last = steps.copy(), first + int(np.count_nonzero(steps))
            change[steps != 0] *= point[first:last]
            values, first = parameters[name], last
            parameters[name] = values * np.exp(change) if name in _FACTORS else values + change
        return type(self._start)(parameters)


def _steps(policy: Policy) -> dict[str, FloatArray]:
    """Give each parameter's first step. One that is left out, or has a step of 0, is not tuned."""
    coverage, move_price = np.full(4, 0.35), np.array(0.5)
    if isinstance(policy, Rule):
        weights = np.full(len(WEIGHT_NAMES), 0.5)
        return {"weights": weights, "wait": np.array(0.5), "move_price": move_price}
    if isinstance(policy, SteeringPolicy):
        valued = isinstance(policy, ValuePolicy)
        features = policy.layout["fleet_features"]
        rows = (
            (_VALUE_STEPS if valued else _STEERING_STEPS).get(name, {}) for name in WEIGHT_NAMES
        )
        steering = np.array([[row.get(name, 0.0) for name in features] for row in rows])
        steps = {
            "coverage": coverage,
            "steering": steering,
            "reserves": _RESERVE_STEPS,
            "waits": _GAP_STEPS,
            "move_price": move_price,
        } | ({"availability": _WORTH_STEPS} if valued else {})
        if isinstance(policy, ValueNetworkPolicy):  # Its network scales the other constants.
            steps["availability"] = _WORTH_STEPS * (
                np.array(policy.layout["availability"]) == "reach"
            )
            steering[:, features.index("overrun")] = 0.0
            steps |= {n: np.full(policy.parameters[n].shape, s) for n, s in _LAYER_STEPS.items()}
        return steps
    steps = {name: np.full(values.shape, 0.5) for name, values in policy.parameters.items()}
    if isinstance(policy, WaitingPolicy):
        steps["layer_0"][:] = _GAP_STEPS
        return steps | {"coverage": coverage}
    if len(steps) == 1 and isinstance(policy, SteerPolicy):
        rows = (_STEER_STEPS[name] for name in WEIGHT_NAMES)
        return {"layer_0": np.array([[row.get(n, 0.0) for n in policy.inputs] for row in rows])}
    if isinstance(policy, DispatchPolicy):  # An output of 1 is a price of many minutes.
        return {name: values / 10 for name, values in steps.items()}
    if len(steps) == 1:  # A linear choice depends neither on its scale nor on shared features.
        own = len(policy.layout["candidates"])
        steps["layer_0"][0, :2] = steps["layer_0"][0, own:] = 0.0
    return steps
