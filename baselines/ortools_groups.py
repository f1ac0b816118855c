"""Choosing the few vehicles that OR-Tools searches in one round."""

import numpy as np

from darp_env.problem.arrays import FloatArray
from darp_env.problem.capacity import fits
from darp_env.problem.validation import LOADS
from darp_env.routing.model import MIN_GAIN
from darp_env.routing.problem import RoutingProblem

_NOISE = 20.0  # minutes added at random to each vehicle's distance, so that groups vary


def draw_vehicle(problem: RoutingProblem, random: np.random.Generator) -> int:
    """Draw a vehicle that has work, with odds in proportion to its route's cost."""
    routes = problem.plan.routes[: len(problem.vehicles)]
    weights = np.where(routes["length"] > 0, np.maximum(routes["cost"], 0) + MIN_GAIN, 0)
    return int(random.choice(len(routes), p=weights / weights.sum()))


def group_around(
    problem: RoutingProblem, vehicle: int, random: np.random.Generator, vehicles: int, requests: int
) -> list[int]:
    """Return `vehicle` and the vehicles that are best placed to serve one of its requests.

    The group grows until it has `vehicles` vehicles or `requests` requests, but it has at least two
    vehicles if the fleet does.
    """
    routes = problem.plan.routes[: len(problem.vehicles)]
    stops = problem.plan.visits[vehicle, 1 : routes[vehicle]["length"] + 1]
    weights = np.maximum(stops["start"] - stops["latest"], 0) + MIN_GAIN
    pickup = random.choice(stops["node"], p=weights / weights.sum()) // 2 * 2
    distances = _distances(problem, pickup) + random.uniform(0, _NOISE, len(routes))
    distances[vehicle] = -np.inf
    order = np.argsort(distances, kind="stable")
    enough = int(np.searchsorted(np.cumsum(routes["length"][order]), 2 * requests)) + 1
    group: list[int] = order[: min(max(enough, 2), vehicles)].tolist()
    return group


def _distances(problem: RoutingProblem, pickup: int) -> FloatArray:
    """Return for each vehicle the least minutes by which it would miss the window of `pickup`.

    A vehicle can set out from any position at which it is empty, or still carries its riders. The
    result is infinite for a vehicle that has no room for the party.
    """
    node, fleet = problem.nodes[pickup], problem.vehicles
    routes = problem.plan.routes[: len(fleet)]
    lengths = routes["length"]
    visits = problem.plan.visits[: len(fleet), : lengths.max() + 2]
    positions, riding = np.arange(visits.shape[1] - 1), routes["first_split"][:, None]
    is_free = (positions <= lengths[:, None]) & (
        (visits["aboard"][:, :-1] == 0) | (positions < riding)
    )
    places = np.where(is_free, visits["location"][:, :-1], node["location"])
    arrival = visits["end"][:, :-1] + problem.travel[places, node["location"]]
    too_late = np.maximum(arrival - node["closes"], 0)
    too_early = np.maximum(node["opens"] - visits["limit"][:, 1:], 0)
    misses = np.where(is_free, too_late + too_early, np.inf).min(axis=1)
    has_room = fits([node[name] for name in LOADS], [fleet[name] for name in LOADS])
    return np.where(has_room, misses, np.inf)
