"""`control="full"`: at each event, the waits, and also stations, reserves and weights.

A full action is four parts in a row: a wait, a station and a reserve for each slot, and then
the router's weights. All but the waits are neutral at 0.
"""

from dataclasses import fields
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import KnownState
from darp_env.dispatch.repositioning import send
from darp_env.engine.controls.base import Action, stepped_by
from darp_env.engine.controls.waits import Waits, at_each_event, observe_city, set_waits
from darp_env.engine.model import Episode
from darp_env.problem.arrays import FloatArray
from darp_env.problem.records import NumberedDay
from darp_env.routing.weights import Weights

WEIGHT_NAMES = tuple(field.name for field in fields(Weights))
# These are the weights that an action of 1 stands for. A price is maximum * max(action, 0).
# The last two are spans of time, of 60 * (maximum / 60) ** action minutes.
MAX_WEIGHTS = Weights(
    delay=4.0,
    delivery_delay=2.0,
    convexity=0.2,
    overtime=4.0,
    overtime_convexity=0.2,
    travel=2.0,
    stretcher=20.0,
    wheelchair=20.0,
    gap=1.0,
    padding=0.5,
    overdue=15.0,
    gap_span=240.0,
    horizon=720.0,
)
MAX_RESERVE = 20.0
_MOST = np.array([getattr(MAX_WEIGHTS, name) for name in WEIGHT_NAMES])
_NEUTRAL = np.array([getattr(Weights(), name) for name in WEIGHT_NAMES])
_WEIGHTS_ROW = np.dtype([(name, "f8") for name in WEIGHT_NAMES])


class _State(Protocol):
    @property
    def slots(self) -> int: ...
    @property
    def num_stations(self) -> int: ...


def full_action(
    state: _State,
    waits: ArrayLike = 1.0,
    *,
    weights: Weights | None = None,
    stations: ArrayLike = -1,
    reserves: ArrayLike = 0.0,
) -> Action:
    """Make an action for `control="full"`. With `state` alone, it is the myopic policy's.

    For `waits`, `stations` and `reserves`, give one value for all slots or one for each.

    Parameters
    ----------
    state
        The environment's `State`.
    waits
        +1 makes a vehicle wait where it stands, and -1 at its next pickup.
    weights
        The router's prices. None is the paper's objective.
    stations
        Locations below `state.num_stations` to send idle vehicles to, or -1.
    reserves
        Prices, in minutes, for giving a vehicle a request within the weights' horizon.
    """
    slots = state.slots
    action = np.zeros(3 * slots + len(WEIGHT_NAMES), np.float32)
    action[:slots] = waits
    action[slots : 2 * slots] = (np.asarray(stations) + 0.5) / state.num_stations
    action[2 * slots : 3 * slots] = np.asarray(reserves) / MAX_RESERVE
    if weights is not None:
        action[3 * slots :] = encode_weights(weights)
    clipped: Action = action.clip(-1, 1)
    return clipped


def encode_weights(
    weights: Weights, at_0: FloatArray = _NEUTRAL, at_1: FloatArray = _MOST
) -> FloatArray:
    """Encode `weights` as the last part of a full action. This is the inverse of `set_weights`."""
    values = np.array([getattr(weights, name) for name in WEIGHT_NAMES], dtype=np.float64)
    encoded, spans = values / at_1, at_0 > 0
    ratios = np.maximum(values[spans], 1e-9) / at_0[spans]
    encoded[spans] = np.log(ratios) / np.log(at_1[spans] / at_0[spans])
    clipped: FloatArray = encoded.clip(-1, 1)
    return clipped


class Full(Waits):
    """This control has the observation of `Waits`, and a longer action."""

    def __init__(self, slots: int, num_zones: int) -> None:
        super().__init__(slots, num_zones)
        self.shape = (3 * slots + len(WEIGHT_NAMES),)
        self.space = spaces.Box(-1, 1, self.shape, np.float32)
        self._neutral = (np.arange(*self.shape) < slots).astype(np.float32)

    def start(self, numbered: NumberedDay) -> Any:
        return _FullControl()


@inlined
def _apply(episode: Episode, action: FloatArray) -> None:
    instance, known = episode.dispatcher.instance, episode.dispatcher.known
    slots, num_stations = (len(action) - len(_MOST)) // 3, episode.scalars[0]["num_stations"]
    set_waits(episode, action)
    for index in range(len(action)):
        action[index] = min(max(action[index], -1.0), 1.0)
    for vehicle in range(len(known.vehicles)):
        station = action[slots + vehicle]
        if station > 0.0:
            send(instance, known, vehicle, min(int(station * num_stations), num_stations - 1))
        known.vehicles[vehicle]["reserve"] = MAX_RESERVE * max(action[2 * slots + vehicle], 0.0)
    set_weights(known, action[3 * slots :], _NEUTRAL, _MOST)


@stepped_by(_apply, at_each_event, observe_city)
class _FullControl(NamedTuple):
    unused: int = 0


@helper
def set_weights(known: KnownState, values: FloatArray, at_0: FloatArray, at_1: FloatArray) -> None:
    """Decode `values` from [-1, 1] in place, and make them the prices from the next decision on.

    `at_0` and `at_1` are the weights that values of 0 and 1 stand for:

        weight = at_0 * (at_1 / at_0) ** value    if at_0 > 0
        weight = at_1 * max(value, 0)             otherwise
    """
    for index in range(len(values)):
        if at_0[index] > 0.0:
            values[index] = at_0[index] * (at_1[index] / at_0[index]) ** values[index]
        else:
            values[index] = at_1[index] * max(values[index], 0.0)
    weights, prices = values.view(_WEIGHTS_ROW)[0], known.next_prices[0]
    prices["travel"] = weights["travel"] + known.scalars[0]["travel_price"]
    prices["delay"], prices["delivery_delay"] = weights["delay"], weights["delivery_delay"]
    prices["convexity"], prices["overtime"] = weights["convexity"], weights["overtime"]
    prices["overtime_convexity"] = weights["overtime_convexity"]
    prices["stretcher"], prices["wheelchair"] = weights["stretcher"], weights["wheelchair"]
    prices["gap"], prices["gap_span"] = weights["gap"], weights["gap_span"]
    prices["padding"], prices["overdue"] = weights["padding"], weights["overdue"]
    prices["horizon"] = weights["horizon"]
