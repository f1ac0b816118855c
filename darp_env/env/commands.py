"""The commands with which a `Control` of your own directs the fleet."""

from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike

from darp_env.dispatch.model import Stage
from darp_env.dispatch.responding import respond
from darp_env.engine.controls import own
from darp_env.engine.simulation import Simulation
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray, IntArray, Records
from darp_env.problem.limits import MAX_MINUTES
from darp_env.problem.validation import require_number
from darp_env.routing.model import VALUE, VALUE_PERIOD
from darp_env.routing.problem import refresh_all
from darp_env.routing.routes.edits import capacity
from darp_env.routing.weights import Weights

_PERIODS = VALUE["anywhere"].shape[0] - 1


class Commands:
    """The commands that a `Control` can give.

    Each command takes effect at once, so `State` shows its result. Requests, vehicles and locations
    are numbered as in `State`. A command that would break a rule raises an `InputError` that names
    the rule, and changes nothing.

    Parameters
    ----------
    simulation
        The episode. The environment passes a `Commands` to your control, so you never make one.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    @property
    def acted(self) -> bool:
        """Whether an action has been applied since the dispatcher's last event."""
        episode = self._simulation.episode
        return bool(episode.control.scalars[0]["acted"] == episode.dispatcher.response[0]["events"])

    @property
    def calls(self) -> IntArray:
        """The requests that were called at this event, and are not cancelled or rejected."""
        known = self._simulation.known
        new = np.arange(known.scalars[0]["first_new"], known.scalars[0]["num_requests"])
        return new[known.assignments["stage"][new] <= Stage.OPEN]

    @property
    def unbound(self) -> IntArray:
        """The requests that wait for `bind`, in the order in which their windows open."""
        plan = self._simulation.episode.dispatcher.plan
        return plan.waiting[: plan.progress[0]["num_waiting"]][::-1].copy()

    def wake_at(self, time: float) -> None:
        """Ask for an event at a given time. This replaces any time that was asked for before.

        Parameters
        ----------
        time
            The time, in minutes after midnight. The day does not end before it. A time that is not
            after `state.now` asks for no event.
        """
        require_number("the time to wake at", time, 0, MAX_MINUTES)
        self._simulation.episode.control.scalars["wake"] = time

    def set_waits(self, shares: ArrayLike) -> None:
        """Say where vehicles spend their gaps, from now on.

        Parameters
        ----------
        shares
            The share of a gap that a vehicle spends where it stands, from 0 to 1. It spends the
            rest at its next pickup. Give one number for all vehicles, or one for each.
        """
        self._simulation.known.orders.headers["share"] = self._per_vehicle("shares", shares, 1.0)

    def set_weights(self, weights: Weights, reserves: ArrayLike = 0.0) -> None:
        """Steer insertion and search, from the next event on.

        Parameters
        ----------
        weights
            The router's prices.
        reserves
            The price of giving a vehicle a request that opens within `weights.horizon`. Give one
            number for all vehicles, or one for each.
        """
        if not isinstance(weights, Weights):
            raise InputError(f"set_weights takes Weights, not {weights!r}")
        known = self._simulation.known
        known.vehicles["reserve"] = self._per_vehicle("reserves", reserves, MAX_MINUTES)
        for name, value in asdict(weights).items():
            known.next_prices[name] = value
        known.next_prices["travel"] += known.scalars["travel_price"]

    def set_values(self, values: ArrayLike) -> None:
        """Make each route pay for the free time that it takes from its vehicle.

        Parameters
        ----------
        values
            What a free minute is worth in the next two hours, in minutes of lateness. Give one
            number for all vehicles, one for each, or a row for each with 24 periods of five
            minutes.
        """
        periods = (_PERIODS,) if np.ndim(values) == 2 else ()
        worth = self._per_vehicle("values", values, MAX_MINUTES, *periods)
        worth = np.broadcast_to(worth.reshape(len(worth), -1), (len(worth), _PERIODS))
        simulation, table = self._simulation, np.zeros(len(worth), VALUE)
        table["since"] = simulation.known.scalars[0]["now"]
        table["anywhere"][:, 1:] = VALUE_PERIOD * worth.cumsum(axis=1)
        problem, episode = simulation.routing.problem, simulation.episode
        problem._instance = problem._instance._replace(values=table)
        refresh_all(problem._instance, problem.plan)
        dispatcher = simulation.routing.fitted(episode.dispatcher)
        simulation.episode = episode._replace(dispatcher=dispatcher)

    def send(self, vehicle: int, station: int) -> bool:
        """Send an idle vehicle to wait at a station.

        Parameters
        ----------
        vehicle
            The vehicle's number.
        station
            A location below `state.num_stations`.

        Returns
        -------
        bool
            Whether the vehicle was sent. It is not if it is not idle, is there already, or has no
            time to spare.
        """
        episode = self._simulation.episode
        self._require_vehicle(vehicle)
        require_number("the station", station, 0, episode.scalars[0]["num_stations"] - 1, True)
        state, stations = episode.dispatcher.known.vehicles[vehicle], episode.control.stations
        if stations[vehicle] >= 0:
            raise InputError(f"the vehicle {vehicle} has been sent off at this event already")
        stations[vehicle] = station
        own.send_all(episode.dispatcher, stations)
        if state["issued"] >= 0:
            stations[vehicle] = -1
        return bool(stations[vehicle] >= 0)

    def insertions(self, request: int) -> Records:
        """Return each vehicle's best insertion of a request. This changes nothing.

        Parameters
        ----------
        request
            One of the requests in `unbound`.

        Returns
        -------
        numpy.ndarray
            A structured array with a row for each vehicle. `cost`, `lateness` and `travel` are what
            the insertion would add. `start` is when the pickup would begin, if the vehicle's break
            is left out. All four are infinite if the vehicle cannot take the request.
        """
        self._require_unbound(request)
        rows = np.zeros(len(self._simulation.known.vehicles), own.INSERTION)
        own.list_insertions(self._simulation.episode.dispatcher, int(request), rows)
        return rows

    def bind(self, request: int, vehicle: int) -> None:
        """Give a request to a vehicle for good, at the best places in that vehicle's route.

        Parameters
        ----------
        request
            One of the requests in `unbound`.
        vehicle
            The vehicle's number.
        """
        self._require_unbound(request)
        self._require_vehicle(vehicle)
        dispatcher = self._simulation.episode.dispatcher
        if not own.bind(dispatcher, int(request), int(vehicle)):
            raise InputError(f"the vehicle {vehicle} has no room for the request {request}")
        if dispatcher.response[0]["stops"] > capacity(dispatcher.plan):
            # The queue is sorted again once the routes have grown, as under Assign.
            self._simulation.episode.control.scalars["sorted"] = -1
        self._issue_orders()

    def reject(self, request: int) -> bool:
        """Reject a call. The environment needs the option `rejection`, which sets the price.

        Parameters
        ----------
        request
            One of the requests in `calls`.

        Returns
        -------
        bool
            Whether the request was rejected. In rare cases it is not, because another ride in its
            route would exceed its limit without this request's stops.
        """
        dispatcher = self._simulation.episode.dispatcher
        if dispatcher.known.scalars[0]["above"] == np.inf:
            raise InputError("to reject a request, make the environment with the option rejection")
        if not (isinstance(request, int | np.integer) and request in self.calls):
            raise InputError(f"the request {request!r} can be rejected only once, at its call")
        rejected = own.turn_down(dispatcher, int(request))
        self._issue_orders()
        return rejected

    def _issue_orders(self) -> None:
        """Let the dispatcher turn the changed routes into orders, and repeat this event's moves."""
        simulation = self._simulation
        nothing = simulation.episode.day.requests[:0], simulation.episode.sim.events[:0]
        while need := respond(simulation.episode.dispatcher, *nothing):
            simulation.serve(need)
        own.send_all(simulation.episode.dispatcher, simulation.episode.control.stations)

    def _require_vehicle(self, vehicle: int) -> None:
        require_number("the vehicle", vehicle, 0, len(self._simulation.known.vehicles) - 1, True)

    def _require_unbound(self, request: int) -> None:
        if self._simulation.episode.dispatcher.response[0]["inserts"]:
            raise InputError("the dispatcher inserts all requests; give the control binds = True")
        if not (isinstance(request, int | np.integer) and request in self.unbound):
            raise InputError(f"the request {request!r} is not among those that are unbound")

    def _per_vehicle(
        self, name: str, values: ArrayLike, most: float, *further_axes: int
    ) -> FloatArray:
        """Check numbers from 0 to `most`, and broadcast them to a row for each vehicle."""
        shape = len(self._simulation.known.vehicles), *further_axes
        try:
            numbers = np.broadcast_to(np.asarray(values, np.float64), shape)
        except (TypeError, ValueError) as error:
            raise InputError(f"the {name} must be one number or have the shape {shape}") from error
        if not ((numbers >= 0) & (numbers <= most)).all():
            raise InputError(f"the {name} must be numbers from 0 to {most:g}")
        return numbers
