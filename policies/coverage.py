"""What every policy works out first: when vehicles come free, and where they are needed.

It uses only travel times and the day's own calls, so it serves any city: no coordinates, zones,
history or demand model.
"""

import copy
from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darp_env.dispatch.model import Stage
from darp_env.engine.controls.coverage import count_ends
from darp_env.env.state import State
from darp_env.problem.arrays import FloatArray
from darp_env.problem.records import TOLERANCE, grown
from darp_env.protocol.messages import Status

SHORT_NOTICE = 20.0  # minutes from a call to the end of its pickup window
JOB = 45.0  # minutes; a vehicle with this long until its next pickup could fit in another
_OPEN, _SERVING = Stage.OPEN.value, Status.SERVING.value


class Coverage(NamedTuple):
    """How much a vehicle counts towards covering a station."""

    reach: float = 4.0  # minutes of driving over which that falls by the factor e
    soon: float = 8.0  # the same for the minutes until the vehicle is free
    booked: float = 0.4  # what is left of it if the vehicle has a pickup right away
    floor: float = 0.5  # the cover that a station is taken to have without any vehicle


class CoverageMap:
    """Follows one episode through `update` at each event. Its arrays have a value per vehicle."""

    def __init__(self, state: State, coverage: Coverage) -> None:
        self.coverage = coverage
        self.shift_end = state.fleet["shift_end"].copy()
        self.overrun = False  # whether a service has yet lasted longer than planned
        self.expected_rate: float | None = None  # of short-notice calls, if a policy knows better
        self.num_stations = state.num_stations
        self.closeness = np.zeros((0, self.num_stations), np.float32)  # location by station
        self._visits = np.full(self.num_stations, 0.05, np.float32)
        self._num_visits = 0.05 * self.num_stations
        self._short_calls: list[float] = []
        self._num_requests = self._num_locations = 0

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(copy.deepcopy(attributes))  # a pickle's arrays may be read-only

    def update(self, state: State) -> None:
        """Bring the map up to date with the latest event."""
        now = self.now = state.now
        vehicles = self.vehicles = state.vehicles
        requests, assignments = state.requests, state.assignments
        if len(requests) > self._num_requests or not self._num_locations:
            self._take_new_calls(state)
        if not self.overrun:
            overdue = vehicles["status"][vehicles["until"] < now - TOLERANCE]
            self.overrun = _SERVING in overdue.tolist()

        self.free_at: FloatArray = vehicles["empty_at"]
        unfrozen = (assignments["stage"] == _OPEN).nonzero()[0]
        self.openings: FloatArray = requests["pickup_earliest"][unfrozen]
        self.next_job = self.shift_end.copy()  # or the end of its shift
        np.minimum.at(self.next_job, assignments["vehicle"][unfrozen], self.openings)

    def weigh(self) -> None:
        """Work out `soon`, `need` and `worth`, which take most of the time.

        `need[v, s]` is the short-notice calls an hour at station s over its cover without v.
        So `need[v] @ closeness[l]` is what v is worth at location l, and `worth` is that where
        it comes free: roughly the calls an hour for which it would be the best vehicle.
        """
        coverage, free_at = self.coverage, self.free_at
        self.soon: FloatArray = np.exp((self.now - free_at) / coverage.soon)
        unbooked = np.minimum(np.maximum(self.next_job - free_at, 0.0), JOB)
        presence = self.soon * (coverage.booked + (1 - coverage.booked) / JOB * unbooked)
        presence = np.multiply(presence, free_at < self.shift_end, dtype=np.float32)
        near = self.closeness.take(self.vehicles["empty_location"], axis=0)
        others = presence.dot(near) - presence[:, None] * near
        others += coverage.floor
        calls = self._visits * (self._call_rate() / self._num_visits)
        self.need: NDArray[np.float32] = np.divide(calls, others, out=others)
        self.worth: NDArray[np.float32] = np.vecdot(self.need, near)

    def _call_rate(self) -> float:
        """Count the short-notice calls an hour, over the last hour or since the first of them."""
        if self.expected_rate is not None:
            return self.expected_rate
        calls = self._short_calls
        if not calls:
            return 0.0
        minutes = min(max(self.now - calls[0], 15.0), 60.0)
        return (len(calls) - bisect_left(calls, self.now - 60.0)) * 60.0 / minutes

    def _take_new_calls(self, state: State) -> None:
        first, travel = self._num_locations, state._simulation.routing.problem._instance.travel
        minutes = state.travel[first:, : self.num_stations]
        self._num_locations += len(minutes)
        self.closeness = grown(self.closeness, self._num_locations)
        self.closeness[first : self._num_locations] = np.exp(minutes / -self.coverage.reach)
        new = state.requests[self._num_requests :]
        self._num_visits = count_ends(new, travel, self._visits, self._num_visits)
        for call, latest in zip(new["call"].tolist(), new["pickup_latest"].tolist(), strict=True):
            if call > 0 and latest - call <= SHORT_NOTICE:
                self._short_calls.append(call)
        self._num_requests += len(new)
