"""What a dispatcher knows, for agents that want more than the observation."""

import weakref
from dataclasses import fields
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from darp_env.demand.rolling import RollingForecast
from darp_env.engine.controls.base import CompiledControl
from darp_env.engine.controls.waits import Waits
from darp_env.engine.model import JOB_COLUMNS
from darp_env.engine.simulation import Simulation
from darp_env.errors import InputError
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray, Records
from darp_env.problem.city import History
from darp_env.problem.day import Locations
from darp_env.problem.known import sealed
from darp_env.problem.limits import MAX_MINUTES
from darp_env.problem.records import NumberedDay
from darp_env.problem.travel import drive_time, least_time
from darp_env.problem.validation import require_number


class _Owner(Protocol):
    """What a state needs of the environment that made it."""

    @property
    def state(self) -> "State":
        """The state of the episode that the environment is playing now."""

    def _fork(self, seed: int) -> Any:
        """Make the environment that `State.fork` returns."""


_JOB = np.dtype([(name, "i8") for name in JOB_COLUMNS])


class State:
    """A read-only view of an episode, which stays up to date from step to step.

    Requests are numbered in the order of their calls, and locations in the order that they became
    known, so both tables only grow. Arrays cannot be written to, and the next step may change
    them: copy what you want to keep. Tables are structured arrays with named columns.

    Parameters
    ----------
    numbered, dispatcher, outlook, slots, control
        The parts of the episode. You need not make a state yourself: use `env.unwrapped.state`.
    """

    # The reference is weak, so that a discarded environment and its large arrays are freed at once.
    _owner: "weakref.ref[_Owner] | None" = None

    def __init__(
        self,
        numbered: NumberedDay,
        dispatcher: Simulation,
        outlook: RollingForecast,
        slots: int,
        control: CompiledControl | None = None,
    ) -> None:
        self._numbered, self._simulation, self._zones = numbered, dispatcher, outlook.zones
        self._slots, self._control = slots, control or Waits(slots, len(outlook.zones))
        self._locations: list[Any] | None = None  # their columns, in the order of their numbers
        self._memory = dispatcher.memory

    @property
    def now(self) -> float:
        """The current time, in minutes after midnight."""
        return float(self._simulation.known.scalars[0]["now"])

    @property
    def events(self) -> int:
        """How many times the dispatcher has planned in this episode."""
        return int(self._simulation.episode.dispatcher.response[0]["events"])

    @property
    def steps(self) -> int:
        """How many actions the episode has asked for; 1 after `reset`."""
        return int(self._simulation.episode.scalars[0]["steps"])

    @property
    def action_space(self) -> spaces.Space[Any]:
        """The environment's action space."""
        return self._control.space

    def neutral_action(self) -> Any:
        """Return the action that the myopic policy takes under the environment's control."""
        return self._control.neutral_at(self._simulation.episode)

    def action_mask(self) -> BoolArray:
        """Return which choices are open now, if the action is a choice."""
        if not self._control.num_choices:
            raise InputError('only a choice, as under control="relocate" or "assign", has a mask')
        mask: BoolArray = self._simulation.episode.control.choices.mask
        return mask.copy()

    @property
    def seed(self) -> int:
        """A seed for an agent's own random numbers.

        It is derived from the episode's seed, so it is no secret. By trying seeds an agent could
        find its day, which would be cheating.
        """
        return self._simulation.routing.problem.seed

    @property
    def slots(self) -> int:
        """The most vehicles that a day may have, and so the length of a `waits` action.

        Vehicle i has slot i.
        """
        return self._slots

    @property
    def fleet(self) -> Records:
        """Each vehicle's depot, shift, capacities and break, named as in `vehicles.csv`."""
        return _read_only(self._numbered.vehicles)

    @property
    def vehicles(self) -> Records:
        """A table of what each vehicle is doing. These are its main columns:

        - `status`: what it is doing, as a `Status`.
        - `since`, `until`: when that began, and when it should end.
        - `location`: where it is, or is driving to.
        - `origin`: where its latest drive began.
        - `aboard`: how many requests it carries.
        - `break_pending`: 1 if it has yet to take its break.
        - `frozen`: how many of its orders can no longer be changed.
        - `empty_location`, `empty_at`: where and when it will have served those orders and
          delivered everyone aboard.
        - `lateness`: the lateness that its orders will add, including its overtime.
        """
        return _read_only(self._simulation.known.vehicles)

    @property
    def requests(self) -> Records:
        """The requests called so far, named as in `requests.csv`, with their `due` time."""
        return sealed(self._simulation.known.requests[: self._num_called])

    @property
    def request_ids(self) -> tuple[str, ...]:
        """The ids that the day gives to the requests in `requests`, in the same order."""
        ids = self._numbered.day.requests.id
        return tuple(ids[row] for row in self._numbered.request_rows[: self._num_called])

    @property
    def assignments(self) -> Records:
        """Each known request's `stage` (a `Stage`) and `vehicle`."""
        return sealed(self._simulation.known.assignments[: self._num_called])

    tickets = assignments  # its name in release 0.1.0

    @property
    def plan(self) -> tuple[Records, ...]:
        """Each vehicle's stops to come: `kind`, `request`, `location`, `start` and `service`."""
        orders = self._simulation.known.orders
        stops = _read_only(orders.stops)
        return tuple(stops[v, :length] for v, length in enumerate(orders.headers["length"]))

    @property
    def gaps(self) -> Records:
        """A table of the next gap of each vehicle that has one.

        A gap is a stretch in which a vehicle is ahead of its schedule, and so has to wait.

        - `vehicle`: the vehicle's number.
        - `origin`, `free`: where and when the gap begins.
        - `destination`, `start`: where and when the next service starts.
        - `just_in_time`: when the vehicle must leave for that.
        - `aboard`: how many requests are aboard. It is 0 unless stops freeze one by one.
        """
        known = self._simulation.known
        return sealed(known.gaps[: known.scalars[0]["num_gaps"]])

    @property
    def jobs(self) -> Records:
        """Under `control="dispatch"`, what each row of the observation's jobs is about.

        The columns are `request`, `pickup` and `delivery`. The row of a request has its number and
        its two locations. The row of a station has that station as both locations. Every other
        entry is -1. Under any other control the table is empty.
        """
        if not self._control.job_rows:
            return np.zeros(0, _JOB)
        table = self._simulation.episode.control.job_table
        return _read_only(table.T.copy().view(_JOB)[:, 0])

    @property
    def num_stations(self) -> int:
        """The number of stations, which are the locations where idle vehicles can be sent.

        They have the lowest numbers. They are the landmarks and depots, or on a street network all
        junctions.
        """
        return int(self._numbered.known_locations[0])

    @property
    def locations(self) -> Locations:
        """The locations known so far."""
        if self._locations is None:
            everywhere, rows = self._numbered.day.locations, self._numbered.location_rows
            self._locations = [
                tuple(map(column.__getitem__, rows.tolist()))
                if isinstance(column, tuple)
                else column[rows]
                for column in (getattr(everywhere, field.name) for field in fields(Locations))
            ]
        count = self._num_known
        known = (column[:count] for column in self._locations)
        parts: list[Any] = [part if isinstance(part, tuple) else sealed(part) for part in known]
        return Locations(*parts)

    @property
    def travel(self) -> FloatArray:
        """Minutes between the known locations, on free roads. `drive_time` adds congestion."""
        known_travel = self._simulation.routing.problem._known_travel
        return known_travel.view(self._numbered.travel.minutes, self._num_known)

    @property
    def congestion(self) -> tuple[float, ...] | None:
        """The factors by which each hour of the clock multiplies `travel`, or None."""
        return self._numbered.day.congestion

    def drive_time(self, origin: int, destination: int, departure: float | None = None) -> float:
        """Return the planned minutes of a drive, with the congestion that it will meet.

        Parameters
        ----------
        origin, destination
            The numbers of two known locations.
        departure
            When the drive begins, in minutes after midnight. By default it begins now.

        Raises
        ------
        InputError
            If a location is not known, or the departure is no time of day.
        """
        for name, location in (("origin", origin), ("destination", destination)):
            require_number(name, location, 0, self._num_known - 1, whole=True)
        departure = self.now if departure is None else departure
        require_number("departure", departure, 0, MAX_MINUTES)
        travel = self._numbered.travel
        return float(drive_time(travel, least_time(travel, origin, destination), departure))

    @property
    def zones(self) -> tuple[str, ...]:
        """The labels of the zones."""
        return self._zones

    @property
    def location_zone(self) -> IntArray:
        """Each known location's position in `zones`, or -1."""
        return self._simulation.outlook().location_zones()

    def expected_demand(self) -> FloatArray:
        """Return how many requests are expected to be due in the next hour, by pickup zone.

        Raises
        ------
        InputError
            If the day has no demand model.
        """
        return self._simulation.outlook().expected_demand()

    def expected_calls(self, minutes: float, notice: float = np.inf) -> float:
        """Estimate how many calls will come, from the city's training days.

        The estimate is scaled by how busy this day has been so far.

        Parameters
        ----------
        minutes
            How many minutes to look ahead.
        notice
            Count only calls with at most so many minutes until their pickup window closes.

        Raises
        ------
        InputError
            If the day has no city with other days.
        """
        return self._simulation.outlook().expected_calls(minutes, notice)

    def require_history(self) -> History:
        """Return the city's past trips.

        Raises
        ------
        InputError
            If there are none. The message says how to supply them.
        """
        return self._simulation.outlook().history()

    def fork(self, seed: int) -> Any:
        """Make an environment that stands at this decision, but has a future drawn at random.

        Later calls, the actual times of services and legs that have not ended, and incidents are
        drawn from the city's training days, never from the true day. The episode is not changed.
        `copy.deepcopy(env)`, in contrast, replays the true future.

        Parameters
        ----------
        seed
            The seed chooses the future. Use the same seeds for all the actions that you compare.

        Returns
        -------
        DarpEnv
            An environment with the same options that is ready for `step`. Its rewards go on from
            the episode's.

        Raises
        ------
        InputError
            If the day has no city with other days, is over, or runs in real time.
        """
        owner = self._owner() if self._owner else None
        if owner is None or owner.state is not self:
            raise InputError("this state's episode is gone; fork `env.unwrapped.state`")
        return owner._fork(seed)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_owner": None, "_locations": None}

    @property
    def _num_called(self) -> int:
        return int(self._simulation.known.scalars[0]["num_requests"])

    @property
    def _num_known(self) -> int:
        return int(self._numbered.known_locations[self._num_called])


def _read_only(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    view = array.view()
    view.setflags(write=False)
    return view
