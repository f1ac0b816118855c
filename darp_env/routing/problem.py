"""The static problem that a router is given, with its current plan."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from darp_env._numba.jit import helper, step_kernel
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray, IntArray, Record, Records, as_array
from darp_env.problem.congestion import checked_factors
from darp_env.problem.known import KnownTravel
from darp_env.problem.records import REQUEST, VEHICLE, conformed, grown
from darp_env.problem.travel import Travel, departure_time, is_congested, least_time, travel_of
from darp_env.routing import model
from darp_env.routing.model import Instance, Plan
from darp_env.routing.rng import initial_state, randrange
from darp_env.routing.routes.edits import ALL_NEIGHBOURHOODS
from darp_env.routing.routes.insertion import insert_waiting
from darp_env.routing.routes.schedule import refresh
from darp_env.routing.shortcuts.tables import choose_pivots, empty_tables

NO_VEHICLE = "no vehicle can carry one of the requests within its ride limit"
_INITIAL_WIDTH = 35  # odd, so that the rows do not fall on the same cache lines
# What stands in for a field that a user's records lack.
_VEHICLE_DEFAULTS = {"max_duration": math.inf} | dict.fromkeys(
    ("seats", "stretchers", "wheelchairs", "break_earliest", "break_latest", "break_duration"), 0.0
)


class DemandForecast(Protocol):
    """What is expected of the rest of the day. Each method raises InputError if that is unknown."""

    def rates(self) -> FloatArray:
        """Return the requests an hour between zones, as (origin, destination)."""

    def notice(self) -> FloatArray:
        """Return equally likely values of the minutes from a call to its window's opening."""

    def location_zones(self) -> IntArray:
        """Return the zone of each known location, or -1."""


class RoutingProblem:
    """The open requests of one event, the vehicles as they will be once free, and a full plan.

    Request r has the nodes 2r (pickup) and 2r + 1 (delivery). A router written in Python reads
    `nodes`, `vehicles`, `travel` and `routes()`, and answers with `adopt`. The compiled ones work
    in `instance` and `plan`.

    Under `freeze="stop"` a route also holds the deliveries of those aboard, without their pickups.
    Such a node must stay with the vehicle that is its `carrier`, and start by `deliver_by`.

    Parameters
    ----------
    vehicles
        A structured array with the numeric columns of `Vehicles` as fields. Only `depot`,
        `shift_start` and `shift_end` are needed.
    travel
        A square matrix of minutes, from the row's location to the column's.
    seed
        It seeds the search's random stream.
    congestion
        None, or a factor on `travel` for each of the 24 hours of the clock.

    Raises
    ------
    InputError
        If there is no vehicle, the matrix is not square, or a depot is not in it.
    """

    def __init__(
        self,
        vehicles: Records,
        travel: FloatArray | Travel,
        seed: int,
        congestion: Sequence[float] | None = None,
    ) -> None:
        self.seed = seed
        self.now = 0.0
        self.num_requests = 0  # all that were ever added, open or not
        self.forecast: DemandForecast | None = None
        self._num_known: int | None = None  # an episode's later places stay hidden
        self._known_travel = KnownTravel()
        self._descends = True  # if not, the descent's large tables grow only once a router runs
        self.counts: dict[str, float] = {}  # a router may add figures for the run's summary

        vehicles = conformed("vehicles", vehicles, VEHICLE, **_VEHICLE_DEFAULTS)
        if not isinstance(travel, Travel):
            factors = None if congestion is None else checked_factors(congestion)
            travel = travel_of(as_array("travel", travel, np.float64), factors)
        shape = travel.minutes.shape
        if len(shape) != 2 or shape[0] != shape[1]:
            raise InputError(f"travel has shape {shape}; give a square matrix")
        if not len(vehicles):
            raise InputError("the problem has no vehicles; give at least one")
        if vehicles["depot"].min() < 0 or vehicles["depot"].max() >= shape[0]:
            raise InputError(f"each depot must be a row of travel, from 0 to {shape[0] - 1}")

        fleet = np.zeros(len(vehicles), model.ROUTE_VEHICLE)
        for name in set(model.ROUTE_VEHICLE.names or ()) & set(vehicles.dtype.names or ()):
            fleet[name] = vehicles[name]
        fleet["location"], fleet["deadline"] = vehicles["depot"], vehicles["shift_end"]
        fleet["free"] = fleet["ready"] = vehicles["shift_start"]
        prices = np.zeros(1, model.PRICES)
        prices["travel"], prices["steer_until"] = model.TIE_BREAK, -math.inf
        nodes, values = np.zeros(0, model.NODE), np.zeros(0, model.VALUE)
        self._instance = Instance(nodes, fleet, travel, prices, values, np.zeros(0))

        rows = model.NUM_BANKS * len(vehicles) + model.NUM_DRAFTS
        routes = np.zeros(rows, model.ROUTE)
        routes["vehicle"][: len(fleet)] = routes["shuffled"][: len(fleet)] = range(len(fleet))
        progress = np.zeros(1, model.PROGRESS)
        progress["random"], progress["move_limit"] = initial_state(seed, 0), 2**60
        progress["sampled_at"] = -math.inf
        visits = np.zeros((rows, _INITIAL_WIDTH), model.VISIT)
        removals, waiting = np.zeros(0, model.REMOVAL), np.zeros(0, np.int64)
        self.plan = Plan(visits, routes, removals, waiting, progress, empty_tables(len(fleet), 0))
        refresh_all(self._instance, self.plan)

    @property
    def nodes(self) -> Records:
        """The NODE records of all requests so far, two for each."""
        return self._instance.nodes[: 2 * self.num_requests]

    @property
    def vehicles(self) -> Records:
        """The ROUTE_VEHICLE record of each vehicle."""
        return self._instance.vehicles

    crews = vehicles  # its name in release 0.1.0

    @property
    def prospect(self) -> DemandForecast | None:
        """The name of `forecast` in release 0.1.0."""
        return self.forecast

    @prospect.setter
    def prospect(self, forecast: DemandForecast | None) -> None:
        self.forecast = forecast

    @property
    def travel(self) -> FloatArray:
        """The minutes between the locations that are known so far, on free roads."""
        minutes = self._instance.travel.minutes
        if self._num_known is None:
            return minutes
        return self._known_travel.view(minutes, self._num_known)

    @property
    def instance(self) -> Instance:
        """The tables that compiled routers read. They hold no location that is not yet known."""
        if self._num_known is None:
            return self._instance
        travel = self._instance.travel
        minutes = self._known_travel.padded(travel.minutes, self._num_known)
        return self._instance._replace(travel=travel._replace(minutes=minutes))

    @instance.setter
    def instance(self, instance: Instance) -> None:
        in_episode = self._num_known is not None  # Its dispatcher will need the later locations.
        self._instance = instance._replace(travel=self._instance.travel) if in_episode else instance

    @property
    def congestion(self) -> tuple[float, ...] | None:
        """The factors by which each hour of the clock multiplies `travel`, or None.

        `adopt` and `cost` allow for them, whether or not the router does.
        """
        return tuple(self._instance.travel.hours["factor"].tolist()) or None

    @property
    def cost(self) -> float:
        """The plan's lateness and overtime plus a millionth of its travel, unless steered."""
        return float(self.plan.routes["cost"][: len(self.vehicles)].sum())

    def routes(self) -> list[list[int]]:
        """Return each vehicle's nodes in order. Breaks are placed when a route is priced."""
        lengths = self.plan.routes["length"][: len(self.vehicles)]
        nodes = self.plan.visits["node"]
        return [nodes[vehicle, 1 : length + 1].tolist() for vehicle, length in enumerate(lengths)]

    def adopt(self, routes: Sequence[Sequence[int]]) -> bool:
        """Make `routes` the plan. If they break a hard rule, keep the old one and return False.

        Parameters
        ----------
        routes
            Each vehicle's nodes in order, as `routes()` gives them.

        Raises
        ------
        InputError
            If they do not hold each open node once, with each pickup before its delivery.
        """
        old, carriers = self.routes(), self.nodes["carrier"]
        _require_same_requests(routes, old, carriers)
        for vehicle in self.vehicles["riders"].nonzero()[0].tolist():
            if any(carriers[node] >= 0 and node not in routes[vehicle] for node in old[vehicle]):
                return False
        self._write(routes)
        if self.cost < math.inf:
            return True
        self._write(old)
        return False

    def draw_seed(self) -> int:
        """Draw a number from the search's random stream, to seed a router's own generator."""
        return randrange(self.plan.progress[0], 2**30)

    def count_shakes(self, shakes: int) -> None:
        """Add the iterations of a router written in Python to the summary's `shakes`.

        Parameters
        ----------
        shakes
            How many iterations the router has made.
        """
        self.plan.progress["shakes"] += shakes

    def add_requests(self, requests: Records) -> None:
        """Give numbers and nodes to requests. They are not yet queued for insertion.

        Parameters
        ----------
        requests
            A structured array with the numeric columns of `Requests` as fields, where `pickup` and
            `delivery` are rows of `travel`. `call` and the actual service times are not needed.

        Raises
        ------
        InputError
            If a field is missing, or a place is not in `travel`.
        """
        requests = conformed("requests", requests, REQUEST, call=0.0, due=0.0)
        self.reserve_requests(self.num_requests + len(requests))
        if not add_nodes(self._instance, requests, self.num_requests):
            last = len(self._instance.travel.minutes) - 1
            raise InputError(f"each pickup and delivery must be a row of travel, from 0 to {last}")
        self.num_requests += len(requests)

    def reserve_requests(self, count: int) -> None:
        """Make room for requests, so that adding them copies no array.

        Parameters
        ----------
        count
            How many requests there will be in all, including those that are there already.
        """
        if count > len(self.plan.waiting):
            waiting = grown(self.plan.waiting, count)
            removals = grown(self.plan.removals, len(waiting))
            self.plan = self.plan._replace(removals=removals, waiting=waiting)
            nodes = grown(self._instance.nodes, 2 * len(waiting))
            self._instance = self._instance._replace(nodes=nodes)
            if self._descends:
                self._fit_tables()

    def insert_waiting(self) -> None:
        """Insert the queued requests by best fit, and leave every route room to double."""
        while (longest := insert_waiting(self._instance, self.plan)) > 0:
            self._widen(2 * longest)
        if longest < 0:
            raise InputError(NO_VEHICLE)

    def _fit_tables(self) -> None:
        """Make the descent's tables large enough for all the requests that have room."""
        old, count = self.plan.tables, len(self.plan.waiting)
        if len(old.rides) < count:
            tables = empty_tables(len(self.vehicles), count, old.pivots, old.radius)
            self.plan = self.plan._replace(tables=tables)

    def _widen(self, stops: int) -> None:
        """Make every row of the plan long enough for so many stops."""
        self.plan = self.plan._replace(visits=grown(self.plan.visits, stops + 2, axis=1))

    def _write(self, routes: Sequence[Sequence[int]]) -> None:
        """Put `routes` into the plan and price them, whatever rules they break."""
        self._widen(max(map(len, routes)))
        for vehicle, (route, old) in enumerate(zip(routes, self.routes(), strict=True)):
            if list(route) != old:
                self.plan.visits["node"][vehicle, 1 : len(route) + 1] = route
                self.plan.routes[vehicle]["length"] = len(route)
                self.plan.routes[vehicle]["edits"] += 1
                self.plan.routes[vehicle]["unsearched"] = ALL_NEIGHBOURHOODS
        refresh_all(self._instance, self.plan)


def keep_moves_nearby(problem: RoutingProblem) -> None:
    """Have the descent look only at moves between places that are near each other."""
    vehicles, places = len(problem.vehicles), np.unique(problem.nodes["location"])
    known = slice(problem._num_known)
    minutes = problem._instance.travel.minutes[known, known]
    pivots, radius = choose_pivots(minutes, places, vehicles)
    tables = empty_tables(vehicles, len(problem.plan.waiting), pivots, radius)
    problem.plan = problem.plan._replace(tables=tables)


def _require_same_requests(
    routes: Sequence[Sequence[int]], old: list[list[int]], carriers: IntArray
) -> None:
    """Refuse routes that lose or repeat a node, or that deliver a request before its pickup."""
    if len(routes) != len(old):
        raise InputError(f"the router gave {len(routes)} routes for {len(old)} vehicles")
    if sorted(node for route in routes for node in route) != sorted(
        node for route in old for node in route
    ):
        raise InputError("the router's routes must hold each open node once, and no other")
    for vehicle, route in enumerate(routes):
        seen = set()
        for node in route:
            if node % 2 and node - 1 not in seen and carriers[node] < 0:
                raise InputError(f"the router's route {vehicle} has node {node} before its pickup")
            seen.add(node)


@helper
def tighten(instance: Instance, request: int) -> None:
    """Narrow a pickup's window by what the delivery's window and the ride limit imply."""
    pickup, delivery = instance.nodes[2 * request], instance.nodes[2 * request + 1]
    direct = least_time(instance.travel, pickup["location"], delivery["location"])
    boards = delivery["opens"] - pickup["max_ride"]  # A ride that began earlier would be too long.
    if is_congested(instance.travel):  # The limit may then give way to the direct trip.
        pickup["max_ride"] = delivery["max_ride"] = max(pickup["max_ride"], direct)
        boards = min(boards, departure_time(instance.travel, direct, delivery["opens"]))
    soonest = boards - pickup["service"]
    pickup["opens"] = pickup["steered_from"] = max(pickup["opens"], soonest)
    pickup["closes"] = min(pickup["latest"], delivery["latest"] - direct - pickup["service"])
    delivery["closes"], delivery["steered_from"] = delivery["latest"], pickup["opens"]


@helper
def _set_load(node: Record, request: Record, sign: int) -> None:
    """Copy a request's load to one of its nodes. `sign` is 1 for boarding and -1 for leaving."""
    node["seats"] = sign * request["seats"]
    node["stretchers"] = sign * request["stretchers"]
    node["wheelchairs"] = sign * request["wheelchairs"]
    node["max_ride"], node["delivers"] = request["max_ride"], sign < 0
    node["carrier"], node["deliver_by"], node["pinned"] = -1, math.inf, -1


@step_kernel
def add_nodes(instance: Instance, requests: Records, first: int) -> bool:
    """Make the nodes of `requests`, which are numbered from `first` on.

    It returns False if a request names a place that the matrix lacks.
    """
    places = len(instance.travel.minutes)
    for index in range(len(requests)):
        request, number = requests[index], first + index
        if not (0 <= request["pickup"] < places and 0 <= request["delivery"] < places):
            return False
        pickup, delivery = instance.nodes[2 * number], instance.nodes[2 * number + 1]
        pickup["location"], pickup["service"] = request["pickup"], request["pickup_service"]
        pickup["opens"], pickup["latest"] = request["pickup_earliest"], request["pickup_latest"]
        delivery["location"], delivery["service"] = request["delivery"], request["delivery_service"]
        delivery["opens"] = request["delivery_earliest"]
        delivery["latest"] = request["delivery_latest"]
        _set_load(pickup, request, 1)
        _set_load(delivery, request, -1)
        tighten(instance, number)
    return True


@step_kernel
def refresh_all(instance: Instance, plan: Plan) -> None:
    """Price every live route anew."""
    for vehicle in range(len(instance.vehicles)):
        refresh(instance, plan, vehicle)
