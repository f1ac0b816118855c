"""Dividing the single agent's observation and action between the vehicles."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env.engine.controls.pooling.columns import PAIR_FEATURES
from darp_env.problem.arrays import FloatArray, IntArray

Tables = dict[str, NDArray[Any]]


class Division(NamedTuple):
    """A division says what a vehicle sees of each table in the single agent's observation."""

    whole: tuple[str, ...]  # Every vehicle sees all of these.
    by_vehicle: tuple[str, ...]  # These have a row for each vehicle, which sees only its own.
    by_pair: tuple[str, ...] = ()  # A vehicle sees a row for each of its own pairs.
    # With these, a vehicle sees only the calls for which it is a candidate, each in the row of its
    # pair. Without them, a pair has the row that its job has for the single agent.
    by_call: tuple[str, ...] = ()


DIVISIONS = {
    "waits": Division(whole=("zones", "clock"), by_vehicle=("vehicles",)),
    "dispatch": Division(
        whole=("jobs", "fleet"), by_vehicle=("vehicles",), by_pair=("pairs", "pair_mask")
    ),
    "pooling": Division(
        whole=("fleet",),
        by_vehicle=(
            *("vehicles", "vehicle_location", "vehicle_waypoints"),
            *("stops", "stop_mask", "stop_request", "stop_location"),
            *("places", "moves", "place_mask", "place_location", "place_ahead"),
        ),
        by_pair=(
            *("pairs", "after", "pair_mask"),
            *("pair_pickup_position", "pair_delivery_position", "pair_waypoints"),
        ),
        by_call=("calls", "call_request", "call_pickup", "call_delivery"),
    ),
}
# A vehicle sees at most so many calls. If each saw them all, a step's tables would grow with the
# square of the fleet, and a policy could not move to a city of another size.
MOST_CALLS = 32
_ADDED_DRIVING = PAIR_FEATURES.index("added_driving")
_RENAMED = {"vehicles": "vehicle"}  # An agent sees only one row of it.


class _Pairs(NamedTuple):
    """The pairs that can be matched in a step. Each array has an entry for each pair."""

    jobs: IntArray  # The pair's row in the single agent's tables.
    columns: IntArray  # Its column there.
    vehicles: IntArray
    rows: IntArray  # Its row in its vehicle's tables, or their length if it has found no room.


class VehicleTables:
    """The rules for splitting an observation between the vehicles, and joining their actions.

    A vehicle's action begins with a price for each row of its pairs, if the control matches pairs.
    The vehicle's own row of the single agent's action follows, if there is such a row.
    """

    def __init__(self, control: str, observations: Any, actions: Any) -> None:
        self._division = division = DIVISIONS[control]
        self._num_jobs = observations["pair_mask"].shape[0] if division.by_pair else 0
        self._num_rows = MOST_CALLS if division.by_call else self._num_jobs
        parts = {name: observations[name] for name in division.whole}
        for name in division.by_vehicle:
            parts[_RENAMED.get(name, name)] = _resized(observations[name], 1)
        for name in division.by_pair:
            parts[name] = _resized(observations[name], 2, self._num_rows)
        for name in division.by_call:
            parts[name] = _resized(observations[name], 1, self._num_rows)
        self.observation_space = spaces.Dict(parts)

        self._num_places = observations["place_mask"].shape[1] if "place_mask" in parts else 0
        self._own_row_length = 1 if control == "waits" else self._num_places
        self.action_shape = (self._num_rows + self._own_row_length,)
        self.action_bounds = float(actions.low.min()), float(actions.high.max())

        # The numbers of requests and locations are labels, so they are no input for a network.
        self._flat_names = [name for name, part in parts.items() if part.dtype != np.int64]
        self.flat_space = _flat_box([parts[name] for name in self._flat_names])

    def split(self, observation: Tables, num_vehicles: int) -> Tables:
        """Return new tables, in each of which row i is all that vehicle i sees of it."""
        division, tables = self._division, {}
        for name in division.whole:
            tables[name] = np.repeat(observation[name][None], num_vehicles, axis=0)
        for name in division.by_vehicle:
            tables[_RENAMED.get(name, name)] = observation[name][:num_vehicles].copy()
        if division.by_pair:
            pairs = self._pairs(observation)
            jobs, columns, vehicles, rows = (each[pairs.rows < self._num_rows] for each in pairs)
            entries = {name: observation[name][jobs, columns] for name in division.by_pair}
            entries |= {name: observation[name][jobs] for name in division.by_call}
            for name, values in entries.items():
                shape = num_vehicles, self._num_rows, *values.shape[1:]
                tables[name] = np.full(shape, -1 if values.dtype == np.int64 else 0, values.dtype)
                tables[name][vehicles, rows] = values
        return tables

    def flatten(self, tables: Tables, num_agents: int) -> NDArray[np.float32]:
        """Lay each vehicle's tables side by side. The rows beyond the day's vehicles are zero."""
        parts = [tables[name].reshape(len(tables[name]), -1) for name in self._flat_names]
        flat = np.zeros((num_agents, *self.flat_space.shape), np.float32)
        np.concatenate(parts, axis=1, out=flat[: len(parts[0])])
        return flat

    def join(self, vehicle_actions: FloatArray, observation: Tables, action: FloatArray) -> None:
        """Write the vehicles' actions, one in each row, into the single agent's `action`."""
        if self._num_jobs:
            # A pair that has found no room gets the highest price of those that its vehicle saw.
            prices = vehicle_actions[:, : self._num_rows]
            prices = np.column_stack([prices, prices.max(axis=1)])
            pairs = self._pairs(observation)
            action[pairs.jobs, pairs.columns] = prices[pairs.vehicles, pairs.rows]
        if self._own_row_length:
            vehicle_rows = action.reshape(len(action), -1)[self._num_jobs :]
            own_rows = vehicle_actions[:, self._num_rows :]
            vehicle_rows[: len(own_rows), : self._own_row_length] = own_rows

    def outcomes(self, matching: IntArray, observation: Tables | None, num_agents: int) -> Tables:
        """Say for each agent which of its rows was matched, and where it waits, or else -1.

        `observation` is the one that the agents acted on, and None before their first action.
        """
        rows, places = np.full((2, num_agents), -1)
        if observation is not None:
            pairs = self._pairs(observation)
            taken = matching[pairs.jobs] == pairs.columns
            rows[pairs.vehicles[taken]] = pairs.rows[taken]
            if self._num_places:
                places = matching[self._num_jobs :][:num_agents]
        return {"matched_row": rows} | ({"chosen_place": places} if self._num_places else {})

    def _pairs(self, observation: Tables) -> _Pairs:
        jobs, columns = np.nonzero(observation["pair_mask"])
        vehicles = observation["pair_vehicle"][jobs, columns]
        if not self._division.by_call:
            return _Pairs(jobs, columns, vehicles, jobs)
        # Each vehicle sees first the pairs that add the least driving.
        order = np.lexsort((observation["pairs"][jobs, columns, _ADDED_DRIVING], vehicles))
        vehicles = vehicles[order]
        rows = np.arange(len(vehicles)) - np.searchsorted(vehicles, vehicles)
        return _Pairs(jobs[order], columns[order], vehicles, np.minimum(rows, self._num_rows))


def _resized(space: Any, num_axes: int, *lengths: int) -> spaces.Space[Any]:
    """Return a `Box` or a `MultiBinary` with `lengths` in place of its first `num_axes` axes."""
    shape = (*lengths, *space.shape[num_axes:])
    if isinstance(space, spaces.MultiBinary):
        return spaces.MultiBinary(shape)
    return spaces.Box(space.low.min(), space.high.max(), shape, space.dtype)


def _flat_box(parts: list[spaces.Space[Any]]) -> spaces.Box:
    joined: Any = spaces.flatten_space(spaces.Tuple(parts))
    return spaces.Box(joined.low.astype(np.float32), joined.high.astype(np.float32))
