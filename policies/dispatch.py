"""A network that prices the pairs of Dispatch. It reads the observation alone."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from darp_env.engine.controls.base import Action
from darp_env.engine.controls.dispatch.control import Dispatch
from darp_env.env.state import State
from darp_env.problem.arrays import BoolArray

from .network import NetworkPolicy

PRICE_UNIT = 10.0  # minutes for an output of 1
OUTPUTS = ("request", "station", "break", "unmatched")
_OBSERVED = [f"{part}.{name}" for part, names in Dispatch.features.items() for name in names]
_DERIVED = (
    "lateness_squared",
    "last_hour",  # the shift that is left, up to an hour
    "hurry",  # the minutes by which the window closes sooner than in half an hour, up to an hour
)
_INPUTS = ("bias", *_OBSERVED, *_DERIVED)
_UNITS = {
    **dict.fromkeys(("cost", "lateness", "overtime", "rejection", "hurry"), 15.0),
    **dict.fromkeys(("approach", "delay", "leaves_in", "stands"), 10.0),
    **dict.fromkeys(("opens_in", "closes_in", "free_in", "duration"), 25.0),
    **dict.fromkeys(("shift_left", "break_left", "last_hour"), 60.0),
    "central": 0.2,
    "lateness_squared": 600.0,
}
INPUT_UNITS = np.array([_UNITS.get(name.split(".")[-1], 1.0) for name in _INPUTS], np.float32)
_COLUMN = {name: column for column, name in enumerate(_INPUTS)}
_KINDS = slice(_COLUMN["jobs.request"], _COLUMN["jobs.break"] + 1)
_MOST = 8.0  # of any input, so that a load far from the trained ones does no harm


class DispatchPolicy(NetworkPolicy):
    """For `control="dispatch"`. A row has the features of a pair, its job, vehicle and fleet.

    A pair's price is the output for its kind of job. Leaving a request unmatched has the price of
    its first candidate, plus that row's last output.
    """

    kind = control = "dispatch"
    layout: ClassVar = Dispatch.features | {"derived": _DERIVED, "outputs": OUTPUTS}
    inputs, num_outputs = _INPUTS, len(OUTPUTS)
    preset: ClassVar = {"search": "insert"}

    def rows(self, observation: Any, state: State | None = None) -> NDArray[np.float32]:
        """Make a row for each choice that `listed` marks, also for a vector environment."""
        *env, job, choice = listed(observation).nonzero()
        pairs, vehicles = observation["pairs"], observation["vehicles"]
        number = env[0] if env else np.zeros_like(job)
        job = number * pairs.shape[-3] + job
        pair = job * pairs.shape[-2] + choice % pairs.shape[-2]
        vehicle = number * vehicles.shape[-2] + observation["pair_vehicle"].take(pair)
        rows, first = np.ones((len(job), len(_INPUTS)), np.float32), 1
        for part, index in zip(Dispatch.features, (pair, job, vehicle, number), strict=True):
            width = len(Dispatch.features[part])
            rows[:, first : first + width] = observation[part].reshape(-1, width).take(index, 0)
            first += width
        rows[:, first] = rows[:, _COLUMN["pairs.lateness"]] ** 2
        rows[:, first + 1] = rows[:, _COLUMN["pairs.shift_left"]].clip(0, 60)
        rows[:, first + 2] = (30 - rows[:, _COLUMN["jobs.closes_in"]]).clip(0, 60)
        rows /= INPUT_UNITS
        return rows.clip(-_MOST, _MOST, out=rows)

    def act(self, observation: Any, state: State | None = None) -> Action:
        """See `Agent`. It also takes the observations of a vector environment."""
        rows, is_listed = self.rows(observation), listed(observation)
        prices = PRICE_UNIT * np.vecdot(self.outputs(rows), used_outputs(rows, is_listed))
        return as_action(prices, is_listed, state.neutral_action().shape[-1] if state else 0)


def listed(observation: Any) -> BoolArray:
    """Mark the candidates of each job, and in a last column whether the row holds a job at all."""
    return np.concatenate([observation["pair_mask"], observation["job_mask"][..., None]], -1) > 0


def used_outputs(rows: NDArray[np.float32], is_listed: BoolArray) -> NDArray[np.float32]:
    """Mark with 1 the outputs that add up to each row's price."""
    used, width = np.zeros((len(rows), len(OUTPUTS)), np.float32), is_listed.shape[-1]
    unmatched = np.flatnonzero(is_listed) % width == width - 1
    used[:, :-1] = rows[:, _KINDS]
    used[unmatched] = used[unmatched, :1] * [1, 0, 0, 1]
    return used


def as_action(prices: NDArray[Any], is_listed: BoolArray, width: int) -> Action:
    """Spread the prices over an action that is at least `width` wide.

    A column for rejections stays 0, which keeps to the option's own limit.
    """
    num_priced = is_listed.shape[-1]
    action = np.zeros((*is_listed.shape[:-1], max(width, num_priced)), np.float32)
    action[..., :num_priced][is_listed] = prices
    return action
