"""`control="steer"` lets the agent set the router's weights for the next quarter of an hour."""

import math
from dataclasses import astuple
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from darp_env._numba.jit import inlined
from darp_env.engine.controls.base import Action, stepped_by
from darp_env.engine.controls.full import WEIGHT_NAMES, encode_weights, set_weights
from darp_env.engine.controls.task import FLEET_FEATURES, TaskControl, describe_fleet
from darp_env.engine.model import Batch, Episode
from darp_env.problem.arrays import FloatArray
from darp_env.problem.records import NumberedDay
from darp_env.routing.weights import Weights

PERIOD = 15.0  # minutes
# AT_0 and AT_1 are the weights that actions of 0 and 1 stand for. Their range is narrower than
# under "full", so that exploring neither ruins a day nor slows the search.
# A price rises with the square root of its action, since a small price brings most of the gain.
AT_0 = Weights(gap_span=30.0, horizon=15.0)
AT_1 = Weights(
    delay=2.0,
    delivery_delay=0.4,
    convexity=0.2,
    overtime=1.5,
    overtime_convexity=0.02,
    travel=0.6,
    stretcher=4.0,
    wheelchair=1.5,
    gap=0.12,
    padding=0.05,
    overdue=12.0,
    gap_span=60.0,
    horizon=25.0,
)
_AT_0, _AT_1 = np.array(astuple(AT_0)), np.array(astuple(AT_1))


def steer_action(weights: Weights) -> Action:
    """Return the action for `control="steer"` that comes nearest to `weights`.

    Parameters
    ----------
    weights
        The router's prices. `docs/env-steer.md` has the range that an action can express.
    """
    values = encode_weights(weights, _AT_0, _AT_1)
    return np.where(_AT_0 > 0, values, values**2).astype(np.float32)


class Steer(TaskControl):
    """A step ends at the dispatcher's first event in a later quarter of the clock."""

    features: ClassVar = {"fleet": FLEET_FEATURES}

    shape = (len(WEIGHT_NAMES),)

    def __init__(self, slots: int, num_zones: int) -> None:
        super().__init__(slots, num_zones)
        self.space = spaces.Box(-1, 1, self.shape, np.float32)

    def start(self, numbered: NumberedDay) -> Any:
        return _Steering(np.full(1, -math.inf))

    def neutral(self) -> Action:
        return np.zeros(self.shape, np.float32)


@inlined
def _apply(episode: Episode, action: FloatArray) -> None:
    known = episode.dispatcher.known
    for index in range(len(action)):
        action[index] = min(max(action[index], -1.0), 1.0)
        if _AT_0[index] == 0.0:
            action[index] = math.sqrt(max(action[index], 0.0))
    set_weights(known, action, _AT_0, _AT_1)
    episode.control.until[0] = (known.scalars[0]["now"] // PERIOD + 1) * PERIOD


@inlined
def _asks(episode: Episode) -> bool:
    return bool(episode.dispatcher.known.scalars[0]["now"] >= episode.control.until[0])


@inlined
def _observe(episode: Episode, batch: Batch, index: int) -> None:
    describe_fleet(episode.dispatcher.known, batch.features[index])


@stepped_by(_apply, _asks, _observe)
class _Steering(NamedTuple):
    until: FloatArray  # (1,) the end of the current quarter of an hour
