"""The action: the waits, and under `control="full"` also stations, reserves and weights.

A full action is four parts in a row: a wait, a station and a reserve for each slot, and then
the router's weights. All but the waits are neutral at 0.
"""

import math
from dataclasses import fields
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from darp_env._numba.jit import kernel, step_kernel
from darp_env.dispatch.dispatcher import Dispatcher
from darp_env.dispatch.model import KnownState
from darp_env.dispatch.orders import send
from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray, Records
from darp_env.routing.model import TIE_BREAK, Instance
from darp_env.routing.weights import Weights

CONTROLS = ("waits", "full")
Action = NDArray[np.float32]

WEIGHT_NAMES = tuple(field.name for field in fields(Weights))
# What an action of 1 stands for. A price is 0 at 0 and below, and rises in proportion.
# The last two are 60 minutes at 0, and as many times less at -1 as they are more at 1.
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


def full_action(
    state: State,
    waits: ArrayLike = 1.0,
    *,
    weights: Weights | None = None,
    stations: ArrayLike = -1,
    reserves: ArrayLike = 0.0,
) -> Action:
    """An action for `control="full"`. With `state` alone it is the neutral one, which is myopic.

    Each array has a value per slot, or one for all. `stations` are locations below
    `state.num_stations` to send idle vehicles to, or -1. `reserves` are prices, in minutes, for
    giving a vehicle a request within the weights' horizon.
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


def encode_weights(weights: Weights) -> FloatArray:
    """The last part of a full action."""
    values = np.array([getattr(weights, name) for name in WEIGHT_NAMES], dtype=np.float64)
    encoded, spans = values / _MOST, _NEUTRAL > 0
    ratios = np.maximum(values[spans], 1e-9) / _NEUTRAL[spans]
    encoded[spans] = np.log(ratios) / np.log(_MOST[spans] / _NEUTRAL[spans])
    clipped: FloatArray = encoded.clip(-1, 1)
    return clipped


class Controls:
    """Checks the actions of an environment, and passes them on to its dispatcher."""

    def __init__(self, control: str, slots: int) -> None:
        self._full = control == "full"
        self._shape = (3 * slots + len(WEIGHT_NAMES) if self._full else slots,)
        self.space = spaces.Box(-1, 1, self._shape, np.float32)

    def apply(self, action: Any, dispatcher: Dispatcher, num_stations: int) -> None:
        """Change nothing if `action` is refused."""
        try:
            numbers = np.array(action, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"the action must be {self._shape[0]} numbers: {error}") from error
        if numbers.shape != self._shape:
            raise InputError(f"the action has the shape {numbers.shape}, not {self._shape}")
        if not _set_waits(dispatcher.known.orders.headers, numbers):
            raise InputError(f"the action is NaN at position {np.argmax(np.isnan(numbers))}")
        if self._full:
            _steer(dispatcher.problem.instance, dispatcher.known, numbers, num_stations)


@kernel
def _set_waits(headers: Records, action: FloatArray) -> bool:
    """Clip `action` in place. False if it holds NaN."""
    for index in range(len(action)):
        if math.isnan(action[index]):
            return False
    for index in range(len(action)):
        action[index] = min(max(action[index], -1.0), 1.0)
    for vehicle in range(len(headers)):
        headers[vehicle]["share"] = (action[vehicle] + 1.0) / 2.0
    return True


@step_kernel
def _steer(instance: Instance, known: KnownState, action: FloatArray, num_stations: int) -> None:
    slots = (len(action) - len(_MOST)) // 3
    for vehicle in range(len(known.vehicles)):
        station = action[slots + vehicle]
        if station > 0.0:
            send(instance, known, vehicle, min(int(station * num_stations), num_stations - 1))
        known.vehicles[vehicle]["reserve"] = MAX_RESERVE * max(action[2 * slots + vehicle], 0.0)

    values = action[3 * slots :]
    for index in range(len(values)):
        if _NEUTRAL[index] > 0.0:
            values[index] = _NEUTRAL[index] * (_MOST[index] / _NEUTRAL[index]) ** values[index]
        else:
            values[index] = _MOST[index] * max(values[index], 0.0)
    weights, prices = values.view(_WEIGHTS_ROW)[0], known.next_prices[0]
    prices["delay"], prices["travel"] = weights["delay"], weights["travel"] + TIE_BREAK
    prices["delivery_delay"] = weights["delivery_delay"]
    prices["convexity"], prices["overtime"] = weights["convexity"], weights["overtime"]
    prices["overtime_convexity"] = weights["overtime_convexity"]
    prices["stretcher"], prices["wheelchair"] = weights["stretcher"], weights["wheelchair"]
    prices["gap"], prices["gap_span"] = weights["gap"], weights["gap_span"]
    prices["padding"], prices["overdue"] = weights["padding"], weights["overdue"]
    prices["horizon"] = weights["horizon"]
