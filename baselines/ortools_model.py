"""Making an OR-Tools routing model of some vehicles of a `RoutingProblem` and their requests."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from darp_env.problem.arrays import FloatArray, IntArray, Record
from darp_env.routing.model import NO_BREAK
from darp_env.routing.problem import RoutingProblem

TICKS = 10**5  # OR-Tools counts in whole numbers, so a minute has this many ticks.
LATENESS_WEIGHT = 1000  # minutes of travel that are worth one of lateness
_NEVER = 10**6  # minutes
_NOISE = 0.01  # ticks that floating point may have lost

Routes = list[list[int]]


class GroupModel:
    """The routes of a group of vehicles, as a model that OR-Tools can search.

    The model's stops are numbered in this order: pairs of a pickup and its delivery, the riders'
    deliveries, the breaks, the vehicles' starts, and their depots.

    Times are rounded in the plan's favour, so the plan is always a solution of the model.
    """

    def __init__(self, problem: RoutingProblem, vehicles: Sequence[int]) -> None:
        all_routes = problem.routes()
        routes = [all_routes[vehicle] for vehicle in vehicles]
        priced = problem.plan.routes[list(vehicles)]
        is_rider = problem.nodes["carrier"] >= 0
        self._numbers = sorted(
            (n for route in routes for n in route), key=lambda n: (is_rider[n], n)
        )
        self._nodes, self._fleet = problem.nodes[self._numbers], problem.vehicles[list(vehicles)]
        self._paired = len(self._nodes) - int(self._fleet["riders"].sum())
        self._carriers = [list(vehicles).index(v) for v in self._nodes["carrier"][self._paired :]]
        self._resting = np.flatnonzero(priced["break_after"] != NO_BREAK)
        self._departures = priced["departure"]
        self._is_late = [lateness_of(problem, [vehicle]) > 0 for vehicle in vehicles]

        stop_of = {node: stop for stop, node in enumerate(self._numbers)}
        self._start = [[stop_of[node] for node in route] for route in routes]
        break_places = self._place_breaks(priced["break_after"])
        places = np.concatenate(
            [self._nodes["location"], break_places, self._fleet["location"], self._fleet["depot"]]
        )
        self._travel = problem.travel[np.ix_(places, places)]
        self._size = len(places)
        ends = list(range(self._size - 2 * len(vehicles), self._size))
        self._manager = pywrapcp.RoutingIndexManager(
            self._size, len(vehicles), ends[: len(vehicles)], ends[len(vehicles) :]
        )
        self._routing = routing = pywrapcp.RoutingModel(self._manager)
        routing.SetArcCostEvaluatorOfAllVehicles(self._matrix(self._travel))

        # No better plan has a stop that is later than the whole group is now.
        is_warped = problem._instance.prices[0]["time_warp"]
        lateness = lateness_of(problem, vehicles)
        self._add_times(_NEVER if is_warped and lateness else lateness)
        self._add_loads()

    def search(self, is_over: Callable[[], bool], offer: Callable[[Routes], None]) -> bool:
        """Search from the plan, and `offer` the group's routes whenever they are the best so far.

        `is_over` is asked before each move is looked at. The result is False if OR-Tools refuses
        the plan as a start.
        """
        routing, parameters, best = self._routing, _parameters(), math.inf

        def at_solution() -> None:
            nonlocal best
            if (cost := routing.CostVar().Min()) < best:
                if best < math.inf:  # The first solution is the plan itself.
                    offer([self._read_route(vehicle) for vehicle in range(len(self._fleet))])
                best = cost

        routing.CloseModelWithParameters(parameters)
        start = routing.ReadAssignmentFromRoutes(self._start, False)
        if start is not None:
            routing.AddAtSolutionCallback(at_solution)
            routing.AddSearchMonitor(routing.solver().CustomLimit(is_over))
            routing.SolveFromAssignmentWithParameters(start, parameters)
        return start is not None

    def _read_route(self, vehicle: int) -> list[int]:
        route, index = [], self._routing.Start(vehicle)
        while not self._routing.IsEnd(index := self._routing.NextVar(index).Value()):
            if index < len(self._numbers):
                route.append(self._numbers[index])
        return route

    def _place_breaks(self, break_after: IntArray) -> IntArray:
        """Make each break a stop where the plan takes it, since a stop needs a fixed place."""
        places = self._fleet["location"][self._resting]
        for number, vehicle in enumerate(self._resting):
            route, position = self._start[vehicle], break_after[vehicle]
            if position > 0:
                places[number] = self._nodes["location"][route[position - 1]]
            route.insert(position, len(self._nodes) + number)
        return np.asarray(places)

    def _add_times(self, lateness: float) -> None:
        """Add the windows, the ride limits and the shifts. No stop may be later than `lateness`."""
        routing, nodes, resting = self._routing, self._nodes, self._fleet[self._resting]
        service = self._per_stop(np.concatenate([nodes["service"], resting["break_duration"]]))
        transit = self._matrix(self._travel + service[:, None])
        routing.AddDimension(transit, _NEVER * TICKS, 2 * _NEVER * TICKS, False, "time")
        time = routing.GetDimensionOrDie("time")

        # The search's filters see windows but no ride limits, so the windows say what they can.
        pickups, deliveries = slice(0, self._paired, 2), slice(1, self._paired, 2)
        rides = (nodes["max_ride"] + nodes["service"])[pickups]
        closes = nodes["latest"] + lateness
        closes[deliveries] = np.minimum(closes[deliveries], closes[pickups] + rides + 1 / TICKS)
        for stop, carrier in enumerate(self._carriers, start=self._paired):
            routing.VehicleVar(stop).SetValue(carrier)
            ends = nodes[stop]["deliver_by"] + _padding(self._fleet[carrier])
            closes[stop] = min(closes[stop], ends)
        for stop, (opens, latest) in enumerate(nodes[["opens", "latest"]].tolist()):
            time.CumulVar(stop).SetRange(_ticks_down(opens), _ticks_up(closes[stop]))
            if lateness:
                time.SetCumulVarSoftUpperBound(stop, _ticks_up(latest), LATENESS_WEIGHT)
        for stop, vehicle in enumerate(resting, start=len(nodes)):
            empty = (
                vehicle["empty_by"] + _padding(vehicle) if vehicle["riders"] else vehicle["ready"]
            )
            latest = max(vehicle["break_latest"], empty)
            time.CumulVar(stop).SetRange(_ticks_down(vehicle["break_earliest"]), _ticks_up(latest))
            routing.VehicleVar(stop).SetValue(int(self._resting[stop - len(nodes)]))
        for index in range(len(self._fleet)):
            self._add_shift(time, index, lateness)

        # On `time` alone, refuting a ride that is a tick too long would take a step for each tick
        # of its window. `busy` has no waits, so it shows at once.
        routing.AddDimension(transit, 0, 2 * _NEVER * TICKS, True, "busy")
        solver, busy = routing.solver(), routing.GetDimensionOrDie("busy")
        for pair, ride in enumerate(rides):
            pickup, delivery = 2 * pair, 2 * pair + 1
            routing.AddPickupAndDelivery(pickup, delivery)
            solver.Add(routing.VehicleVar(pickup) == routing.VehicleVar(delivery))
            solver.Add(time.CumulVar(pickup) <= time.CumulVar(delivery))
            for clock in (busy, time):
                solver.Add(clock.CumulVar(delivery) <= clock.CumulVar(pickup) + _ticks_up(ride))

    def _add_shift(self, time: Any, index: int, lateness: float) -> None:
        """Add when the vehicle `index` may leave, and by when it should be home."""
        routing, vehicle = self._routing, self._fleet[index]
        is_home = vehicle["location"] == vehicle["depot"] and vehicle["break_duration"] == 0
        routing.SetVehicleUsedWhenEmpty(not is_home, index)
        deadline = max(vehicle["deadline"], vehicle["free"]) if is_home else vehicle["deadline"]
        start, end = routing.Start(index), routing.End(index)
        departure = vehicle["ready"]
        if vehicle["max_duration"] < math.inf and self._is_late[index]:
            # With a soft limit on a span, OR-Tools tries departures one tick at a time.
            departure = self._departures[index]
            deadline = min(deadline, departure + vehicle["max_duration"])
        elif vehicle["max_duration"] < deadline + lateness - departure:
            time.SetSpanUpperBoundForVehicle(_ticks_up(vehicle["max_duration"]), index)
        time.CumulVar(start).SetMin(_ticks_down(departure))
        time.CumulVar(end).SetMax(_ticks_up(max(deadline + lateness, departure)))
        if lateness:
            time.SetCumulVarSoftUpperBound(end, _ticks_up(deadline), LATENESS_WEIGHT)

    def _add_loads(self) -> None:
        """Add a dimension for each capacity that can bind, and one that keeps breaks empty."""
        nodes, fleet = self._nodes, self._fleet
        lying, rolling = nodes["stretchers"], nodes["wheelchairs"]
        for name, change, room in (
            ("seats", nodes["seats"] + 2 * lying, fleet["seats"]),
            ("stretchers", lying, fleet["stretchers"]),
            ("wheelchairs", rolling, fleet["wheelchairs"]),
            ("places", lying + rolling, np.maximum(fleet["stretchers"], fleet["wheelchairs"])),
        ):
            if -change[change < 0].sum() > room.min():
                self._add_load(name, change, room.tolist())
        if len(self._resting):
            boarding = 1 - 2 * nodes["delivers"]
            aboard = self._add_load("aboard", boarding, [len(nodes)] * len(fleet))
            for stop in range(len(nodes), len(nodes) + len(self._resting)):
                aboard.CumulVar(stop).SetValue(0)

    def _add_load(self, name: str, change: IntArray, room: list[int]) -> Any:
        transit = self._routing.RegisterUnaryTransitVector(self._per_stop(change).tolist())
        self._routing.AddDimensionWithVehicleCapacity(transit, 0, room, not self._carriers, name)
        load = self._routing.GetDimensionOrDie(name)
        riding = np.bincount(np.array(self._carriers, int), -change[self._paired :], len(room))
        for vehicle, amount in enumerate(riding):
            load.CumulVar(self._routing.Start(vehicle)).SetValue(int(amount))
        return load

    def _per_stop(self, values: Any) -> Any:
        """Pad `values` with zeros, to one for each stop of the model."""
        return np.concatenate([values, np.zeros(self._size - len(values), values.dtype)])

    def _matrix(self, minutes: FloatArray) -> int:
        """Register a matrix of minutes with OR-Tools, and return its number there."""
        ticks = (np.minimum(minutes, _NEVER) * TICKS + _NOISE).astype(np.int64)
        return int(self._routing.RegisterTransitMatrix(ticks.tolist()))


def lateness_of(problem: RoutingProblem, vehicles: Sequence[int]) -> float:
    """Return what the routes of `vehicles` cost without their travel."""
    routes, price = problem.plan.routes[list(vehicles)], problem._instance.prices[0]["travel"]
    return max(round(float((routes["cost"] - price * routes["driven"]).sum()), 7), 0.0)


def _padding(vehicle: Record) -> float:
    """Return how much later the model starts a vehicle than its riders' limits assume."""
    return float(vehicle["ready"] - vehicle["planned_ready"])


def _parameters() -> Any:
    parameters = pywrapcp.DefaultRoutingSearchParameters()
    metaheuristics = routing_enums_pb2.LocalSearchMetaheuristic
    parameters.local_search_metaheuristic = metaheuristics.GUIDED_LOCAL_SEARCH
    # No clock inside OR-Tools may decide anything. Without a limit it would print a warning.
    parameters.time_limit.seconds = parameters.lns_time_limit.seconds = 10**8
    # A small model that is stopped before its first solution would go to CP-SAT, without limit.
    parameters.fallback_to_cp_sat_size_threshold = 0
    # Its linear program for times cannot see the ride limits; propagation can, and is exact here.
    parameters.disable_scheduling_beware_this_may_degrade_performance = True
    return parameters


def _ticks_down(minutes: float) -> int:
    """Convert minutes to ticks, rounding down."""
    return math.floor(min(max(minutes, 0), _NEVER) * TICKS + _NOISE)


def _ticks_up(minutes: float) -> int:
    """Convert minutes to ticks, rounding up."""
    return math.ceil(min(max(minutes, 0), _NEVER) * TICKS - _NOISE)
