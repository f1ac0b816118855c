"""A simple agent for each learning task. Two of them show how to read `observation="dict"`."""

from dataclasses import replace
from typing import Any

import numpy as np

from darp_env.engine.controls import assign, relocate
from darp_env.engine.controls.base import Action
from darp_env.engine.controls.steer import steer_action
from darp_env.env.state import State
from darp_env.policies import Rule, tuned


class BestCoverageAgent:
    """An agent that sends each vehicle to wait where it would save new calls the most time.

    It takes the open choice with the largest `saving - 0.3 * (drive + detour)`.
    """

    def __init__(self) -> None:
        self.env_options = {"control": "relocate", "observation": "dict"}

    def act(self, observation: Any, state: State) -> int:
        """See `Agent`."""
        column = dict(zip(relocate.CANDIDATE_FEATURES, observation["candidates"].T, strict=True))
        gain = column["saving"] - 0.3 * (column["drive"] + column["detour"])
        return int(np.where(column["open"], gain, -np.inf).argmax())


class ConstantPricesAgent:
    """An agent that keeps the fitted weights of the policy `tuned` all day.

    Its `padding` is 0, as that of `tuned` is until it has seen a service overrun.
    """

    def __init__(self) -> None:
        self.env_options = {"control": "steer"}
        rule = tuned()
        assert isinstance(rule, Rule)
        self._action = steer_action(replace(rule.weights, padding=0.0))

    def act(self, observation: Any, state: State) -> Action:
        """See `Agent`."""
        return self._action.copy()


class EarlyPickupAgent:
    """An agent that prefers insertions with little driving and an early pickup.

    It takes the open choice with the least `cost + 0.5 * (travel + pickup_delay)`.
    """

    def __init__(self) -> None:
        self.env_options = {"control": "assign", "search": "insert", "observation": "dict"}

    def act(self, observation: Any, state: State) -> int:
        """See `Agent`."""
        column = dict(zip(assign.CANDIDATE_FEATURES, observation["candidates"].T, strict=True))
        cost = column["cost"] + 0.5 * (column["travel"] + column["pickup_delay"])
        return int(np.where(column["open"], cost, np.inf).argmin())
