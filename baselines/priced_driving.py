"""A rule for Pooling: driving gets dearer as the fleet gets busier."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np

from darp_env.engine.controls.base import Action
from darp_env.engine.controls.pooling.columns import FLEET_FEATURES, PAIR_FEATURES
from darp_env.engine.controls.pooling.model import DRIVING_COST, NUM_CANDIDATES
from darp_env.env.state import State
from darp_env.problem.validation import require_number

_ADDED_DRIVING, _CALL_RATE = PAIR_FEATURES.index("added_driving"), FLEET_FEATURES.index("call_rate")


class PricedDrivingAgent:
    """An agent that turns down calls that need much driving, the more so the faster calls come.

    A minute that a pair adds to a route costs, in rejected calls::

        max(least, per_call * call_rate)

    where `call_rate` is the calls a minute for each vehicle on duty. Idle vehicles follow the
    benchmark's rule. `experiments/tune_priced_driving.py` fitted `per_call` on Manhattan's day 2.

    Parameters
    ----------
    per_call
        How fast the price rises with the call rate.
    least
        The price when few calls come.

    Raises
    ------
    InputError
        If either is negative or not finite.
    """

    def __init__(self, per_call: float = 0.275, least: float = DRIVING_COST) -> None:
        require_number("per_call", per_call, 0, 1e6)
        require_number("least", least, 0, 1e6)
        self.per_call, self.least = per_call, least
        self.env_options = copy.deepcopy(gym.spec("DARP-Pooling-v0").kwargs)

    def act(self, observation: Any, state: State | None = None) -> Action:
        """See `Agent`. It also takes the observations of a vector environment."""
        added = observation["pairs"][..., _ADDED_DRIVING]
        rate = observation["fleet"][..., _CALL_RATE, None, None]
        *batch, calls, _ = added.shape
        slots = observation["vehicle_mask"].shape[-1]
        action = np.zeros((*batch, calls + slots, NUM_CANDIDATES + 1), np.float32)
        # The environment already charges DRIVING_COST, and the action is added to that.
        price = np.maximum(self.least, self.per_call * rate) - DRIVING_COST
        action[..., :calls, :NUM_CANDIDATES] = price * added
        return action
