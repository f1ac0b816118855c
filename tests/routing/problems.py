"""Setting up a `RoutingProblem` with routes of a test's choice."""

import math
from dataclasses import asdict

import numpy as np
from hypothesis import strategies as st

from darp_env import RoutingProblem, Weights
from darp_env.problem.records import REQUEST, VEHICLE
from darp_env.routing.routes.edits import ALL_NEIGHBOURHOODS, enqueue
from tests.routing import reference
from tests.routing.reference import PLAIN, Objective

randoms = st.randoms(use_true_random=True)


class Expecting:
    """A `DemandForecast` with these requests an hour between zones, and each location's zone."""

    def __init__(self, rates, zones, notice=(0,)):
        self._rates, self._zones, self._notice = rates, zones, notice

    def rates(self):
        return np.array(self._rates, dtype=float)

    def location_zones(self):
        return np.array(self._zones)

    def notice(self):
        return np.array(self._notice, dtype=float)


def problem_of(rows, routes=None, objective=PLAIN, seed=0):
    """With `routes` in force, allowed or not. Requests that are in none are not queued."""
    problem = RoutingProblem(_records(rows.vehicles, VEHICLE), rows.travel, seed, rows.congestion)
    problem.forecast = Expecting([[10]], [0] * len(rows.travel))
    problem.add_requests(_records(rows.requests, REQUEST))
    prices, weights = problem.instance.prices, objective.weights
    for name, value in asdict(weights).items():
        prices[name] += value
    prices["time_warp"] = objective.time_warp
    prices["steer_until"] = -math.inf if weights == Weights() else weights.horizon
    problem.vehicles["reserve"] = objective.reserve
    for number, request in enumerate(rows.requests):
        if "carrier" in request:
            delivery, vehicle = problem.nodes[2 * number + 1], problem.vehicles[request["carrier"]]
            delivery["carrier"], delivery["deliver_by"] = request["carrier"], request["deliver_by"]
            vehicle["riders"], vehicle["planned_ready"] = vehicle["riders"] + 1, vehicle["ready"]
            vehicle["empty_by"] = vehicle["break_latest"] if vehicle["break_duration"] else math.inf
    force(problem, routes or [[] for _ in rows.vehicles])
    return problem


def force(problem, routes):
    """Make `routes` the plan, whatever rules they break."""
    for vehicle, nodes in enumerate(routes):
        problem.plan.visits["node"][vehicle, 1 : len(nodes) + 1] = nodes
        problem.plan.routes[vehicle]["length"] = len(nodes)
        problem.plan.routes[vehicle]["unsearched"] = ALL_NEIGHBOURHOODS
    problem.adopt(routes)


def insert(problem, requests):
    for request in requests:
        enqueue(problem.plan, request)
    problem.insert_waiting()
    return problem


def random_order(random, requests, rows):
    """Roughly in the order of their windows, with shared rides."""
    times = {}
    for request in requests:
        start = rows.requests[request]["pickup_earliest"] + random.gauss(0, 20)
        times[2 * request], times[2 * request + 1] = start, start + random.expovariate(1 / 25)
    return sorted(times, key=times.get)


def random_plan(random, rows, requests=None):
    """Routes that keep the hard rules, and are seldom good."""
    routes = [[] for _ in rows.vehicles]
    for request in range(len(rows.requests)) if requests is None else requests:
        options = [
            (vehicle, longer)
            for vehicle, nodes in enumerate(routes)
            for longer in reference.insertions(nodes, request)
        ]
        random.shuffle(options)
        vehicle, longer = next(o for o in options if reference.route_cost(rows, *o) < math.inf)
        routes[vehicle] = longer
    return routes


def board(random, rows):
    """Make riders of some requests in `rows`, and return routes that keep the hard rules."""
    for vehicle in rows.vehicles:
        vehicle["max_duration"] = math.inf  # it has left its depot
    routes = random_plan(random, rows)
    for index, nodes in enumerate(routes):
        for rider in [node // 2 for node in nodes if node % 2 == 0 and random.random() < 0.6]:
            request, shorter = rows.requests[rider], [n for n in routes[index] if n != 2 * rider]
            deliver_by = request["delivery_earliest"] + random.choice([0, 20, 60, 200, 1000])
            rows.requests[rider] = request | {"carrier": index, "deliver_by": deliver_by}
            if reference.route_cost(rows, index, shorter) < math.inf:
                routes[index] = shorter
            else:
                rows.requests[rider] = request
    return routes


def random_objective(random, kind):
    """`kind` is "plain", "time warp" or "steered"."""
    if kind != "steered":
        return Objective(time_warp=kind == "time warp")
    most = {"delay": 1, "convexity": 0.2, "overtime_convexity": 0.2, "travel": 1}
    most |= {"stretcher": 10, "wheelchair": 10, "gap": 1, "padding": 0.5}
    most |= {"delivery_delay": 2, "overtime": 4}
    prices = {name: random.choice([0, random.uniform(0, top)]) for name, top in most.items()}
    spans = {"gap_span": random.uniform(15, 240), "horizon": random.uniform(60, 400)}
    return Objective(Weights(**prices, **spans), random.choice([0, 7]))


def _records(rows, dtype):
    return np.array([tuple(row.get(name, 0) for name in dtype.names) for row in rows], dtype)
