"""Dividing the single agent's observation and action between the vehicles."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env.problem.arrays import FloatArray, IntArray

Tables = dict[str, NDArray[Any]]


class Division(NamedTuple):
    """Says what a vehicle sees of each table in the single agent's observation."""

    whole: tuple[str, ...]  # Every vehicle sees all of these.
    by_vehicle: tuple[str, ...]  # These have a row for each vehicle, which sees only its own.
    by_pair: tuple[str, ...] = ()  # A vehicle sees its own pair with each job or call.


DIVISIONS = {
    "waits": Division(whole=("zones", "clock"), by_vehicle=("vehicles",)),
    "dispatch": Division(
        whole=("jobs", "fleet"), by_vehicle=("vehicles",), by_pair=("pairs", "pair_mask")
    ),
}
_RENAMED = {"vehicles": "vehicle"}  # An agent sees only one row of it.


class VehicleTables:
    """Gives each vehicle its part of an observation, and joins the vehicles' actions into one.

    A vehicle's action has first a price for its pair with each job, if the control matches pairs.
    The vehicle's own row of the single agent's action follows, if there is such a row.
    """

    def __init__(self, control: str, observations: Any, actions: Any) -> None:
        self._division = division = DIVISIONS[control]
        parts = {name: observations[name] for name in division.whole}
        for name in division.by_vehicle:
            parts[_RENAMED.get(name, name)] = _without_axis(observations[name], 0)
        for name in division.by_pair:
            parts[name] = _without_axis(observations[name], 1)
        self.observation_space = spaces.Dict(parts)

        self.num_jobs = observations["pair_mask"].shape[0] if division.by_pair else 0
        self._own_numbers = 1 if control == "waits" else 0
        if "place_mask" in parts:
            self._own_numbers = observations["place_mask"].shape[1]
        self.action_shape = (self.num_jobs + self._own_numbers,)
        self.action_bounds = float(actions.low.min()), float(actions.high.max())

        # The numbers of requests and locations are labels, so they are no input for a network.
        self._flat_names = [name for name, part in parts.items() if part.dtype != np.int64]
        self.flat_space = _flat_box([parts[name] for name in self._flat_names])

    def split(self, observation: Tables, num_vehicles: int) -> Tables:
        """Return new tables, in each of which row i is all that vehicle i sees of it."""
        tables = {}
        for name in self._division.whole:
            tables[name] = np.repeat(observation[name][None], num_vehicles, axis=0)
        for name in self._division.by_vehicle:
            tables[_RENAMED.get(name, name)] = observation[name][:num_vehicles].copy()
        if self._division.by_pair:
            jobs, columns, vehicles = _open_pairs(observation)
            for name in self._division.by_pair:
                source = observation[name]
                shape = num_vehicles, self.num_jobs, *source.shape[2:]
                tables[name] = np.zeros(shape, source.dtype)
                if source.dtype == np.int64:
                    tables[name].fill(-1)
                tables[name][vehicles, jobs] = source[jobs, columns]
        return tables

    def flatten(self, tables: Tables, num_rows: int) -> NDArray[np.float32]:
        """Lay each vehicle's tables side by side. The rows beyond the day's vehicles are zero."""
        parts = [tables[name].reshape(len(tables[name]), -1) for name in self._flat_names]
        flat = np.zeros((num_rows, *self.flat_space.shape), np.float32)
        np.concatenate(parts, axis=1, out=flat[: len(parts[0])])
        return flat

    def join(self, own: FloatArray, observation: Tables, action: FloatArray) -> None:
        """Write `own`, which has a row for each vehicle, into the single agent's `action`."""
        if self.num_jobs:
            jobs, columns, vehicles = _open_pairs(observation)
            action[jobs, columns] = own[vehicles, jobs]
        if self._own_numbers:
            vehicle_rows = action.reshape(len(action), -1)[self.num_jobs :]
            vehicle_rows[: len(own), : self._own_numbers] = own[:, self.num_jobs :]

    def matched_rows(self, matching: IntArray, observation: Tables, num_vehicles: int) -> IntArray:
        """Return the row of `observation` whose job each vehicle was given, or -1."""
        jobs, columns, vehicles = _open_pairs(observation)
        rows, taken = np.full(num_vehicles, -1), matching[jobs] == columns
        rows[vehicles[taken]] = jobs[taken]
        return rows


def _open_pairs(observation: Tables) -> tuple[IntArray, IntArray, IntArray]:
    """Return the job, the column and the vehicle of each pair that can be matched."""
    jobs, columns = np.nonzero(observation["pair_mask"])
    return jobs, columns, observation["pair_vehicle"][jobs, columns]


def _without_axis(space: Any, axis: int) -> spaces.Space[Any]:
    """Return the space of one slice of a `Box` or a `MultiBinary` along `axis`."""
    if isinstance(space, spaces.MultiBinary):
        return spaces.MultiBinary(space.shape[:axis] + space.shape[axis + 1 :])
    low, high = (np.asarray(bound.take(0, axis)) for bound in (space.low, space.high))
    return spaces.Box(low, high, dtype=space.dtype)


def _flat_box(parts: list[spaces.Space[Any]]) -> spaces.Box:
    joined: Any = spaces.flatten_space(spaces.Tuple(parts))
    return spaces.Box(joined.low.astype(np.float32), joined.high.astype(np.float32))
