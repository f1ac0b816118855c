"""Playing a day of Pooling, and crediting each vehicle with what it added to the fleet's reward.

A served call earns the fleet 1. But another vehicle could often have served it, at a somewhat
higher price. So the vehicle is credited with the call less what the call was worth without it.
Apart from the change in the vehicle's own value, that leaves its dual price in the matching.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from darp_env.policies.pooling import Choices, list_choices  # type: ignore[import-not-found]
from numpy.typing import NDArray

from darp_env.engine.controls.base import Action
from darp_env.engine.controls.pooling.columns import PAIR_FEATURES
from darp_env.engine.controls.pooling.model import DRIVING_COST, NUM_CANDIDATES, RULE
from darp_env.env import DarpEnv
from darp_env.policies import PoolingPolicy
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.runner.agents import Agent

_ADDED_DRIVING = PAIR_FEATURES.index("added_driving")
_STRIDE = 3  # Only every third step is kept, since a vehicle's state changes little in one.


class Tracks(NamedTuple):
    """The states in which a day's decisions left the vehicles, and the credit between them."""

    features: NDArray[np.float16]  # (kept steps, vehicles, ...) as in `VehicleStates`
    waypoints: NDArray[np.int16]  # (kept steps, vehicles, ...)
    context: NDArray[np.float32]  # (kept steps, ...)
    credit: NDArray[np.float32]  # (kept steps, vehicles) earned since the kept step before
    times: FloatArray  # (kept steps,)


class Totals(NamedTuple):
    """How a day went."""

    calls: int
    rejected: int
    idle_minutes: float  # in which vehicles had no request, and could have gone elsewhere
    moving_minutes: float  # those among them in which they drove


def play_day(env: DarpEnv, agent: Agent, seed: int, dual_share: float) -> tuple[Tracks, Totals]:
    """Let `agent` play the day of `seed`, and return the vehicles' tracks and the day's totals.

    With a `dual_share` of 0 a vehicle is credited with whole calls, and with 1 with its dual price.
    """
    observation: Any
    observation, info = env.reset(seed=seed)
    kept, step, idle_minutes, moving_minutes, done = [], 0, 0.0, 0.0, False
    credit = np.zeros(len(env.state.vehicles), np.float32)
    while not done:
        choices, time = list_choices(observation), info["time"]
        if isinstance(agent, PoolingPolicy):  # This saves listing the choices twice.
            action = agent.prices(observation, choices)
        else:
            action = np.asarray(agent.act(observation, env.state))
        following, _, done, _, info = env.step(action)

        taken, places = np.split(info["matching"], [len(observation["call_mask"])])
        idle = np.flatnonzero((places >= 0) & observation["place_mask"][:, RULE])
        minutes = info["time"] - time
        idle_minutes += len(idle) * minutes
        moving_minutes += float(observation["moves"][idle, places[idle]].clip(0, minutes).sum())

        calls = np.flatnonzero((taken >= 0) & (taken < NUM_CANDIDATES))
        candidates, columns = observation["pair_vehicle"][calls], taken[calls]
        vehicles = candidates[np.arange(len(calls)), columns]
        worth = _worth(observation, action)
        credit[vehicles] += (
            1
            - dual_share
            * worth_without(worth, observation["pair_vehicle"][: len(worth)], taken[: len(worth)])[
                calls
            ]
        )
        if done or (step + seed) % _STRIDE == 0:
            kept.append((*_states_left(choices, vehicles, calls, columns), credit, time))
            credit = np.zeros_like(credit)
        observation, step = following, step + 1
    totals = Totals(info["requests"], info["rejected"], idle_minutes, moving_minutes)
    return Tracks(*map(np.array, zip(*kept, strict=True))), totals


def worth_without(worth: FloatArray, vehicles: IntArray, taken: IntArray) -> FloatArray:
    """Work out what each call would add to the best matching, if its own vehicle were gone.

    The call could then take a free vehicle, or that of another call, which looks further in turn.
    The result is the least dual value of each call. So a pair's worth less this is the highest
    dual price of its vehicle, whereas `info["duals"]` has the lowest.

    Parameters
    ----------
    worth, vehicles
        The gain from each pair over leaving its call unmatched, and its vehicle or -1. Both have a
        row for each call.
    taken
        The column of each call in the best matching, or one beyond the last if it is unmatched.
    """
    calls = np.flatnonzero((taken >= 0) & (taken < worth.shape[1]))
    own = calls, taken[calls]
    own_worth, own_vehicles = worth[own], vehicles[own]
    others = np.where(vehicles >= 0, worth, -np.inf)
    others[own] = -np.inf
    # With the calls along the rows, numpy finds each call's best alternative far sooner.
    others, rivals = others[calls].T.copy(), vehicles[calls].T.copy()
    prices, least = np.zeros(vehicles.max(initial=0) + 1), np.zeros(len(calls))
    for _ in calls:  # No chain of calls that pass vehicles on is longer.
        prices[own_vehicles] = own_worth - least
        before, least = least, (others - prices.take(rivals)).max(axis=0, initial=0.0)
        if (least - before).max() < 1e-4:
            break
    result = np.zeros(len(worth))
    result[calls] = least
    return result


def _worth(observation: Mapping[str, Any], action: Action) -> FloatArray:
    """Give what each pair gains over a rejection, at the prices by which the step was matched."""
    count = np.count_nonzero(observation["call_mask"])
    driving = DRIVING_COST * observation["pairs"][:count, :, _ADDED_DRIVING]
    prices = action[:count].astype(float)
    worth: FloatArray = 1 + prices[:, NUM_CANDIDATES:] - prices[:, :NUM_CANDIDATES] - driving
    return worth


def _states_left(
    choices: Choices, vehicles: IntArray, calls: IntArray, columns: IntArray
) -> tuple[NDArray[Any], ...]:
    """Pick each vehicle's state: that of its pair if it was matched, and otherwise its own."""
    rows = np.arange(choices.num_vehicles)
    rows[vehicles] = len(rows) + np.searchsorted(choices.pairs, calls * NUM_CANDIDATES + columns)
    features, waypoints, context = choices.states
    return features[rows].astype(np.float16), waypoints[rows].astype(np.int16), context
