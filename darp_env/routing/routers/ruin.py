"""The annealing's ways to take a plan apart. What they remove is queued for insertion."""

import math
from enum import IntEnum

from darp_env._numba.jit import helper, inlined
from darp_env.problem.travel import least_time
from darp_env.routing.model import FIRST, SECOND, Instance, Plan
from darp_env.routing.rng import randrange, uniform
from darp_env.routing.routes.edits import append, begin, capacity, commit, enqueue


class Part(IntEnum):
    """What becomes of a request of a route that is taken apart."""

    HEAD = 0  # stays with its vehicle
    TAIL = 1  # goes to the other one
    REMOVED = 2


@helper
def remove_related(instance: Instance, plan: Plan, max_removed: int) -> None:
    """Remove a random request, and some that are near it."""
    progress, waiting, removals = plan.progress[0], plan.waiting, plan.removals
    planned = _list_requests(instance, plan)
    count = min(planned, 1 + randrange(progress, min(max_removed, max(4, planned // 2))))
    _measure_distances(instance, plan, planned)
    for taken in range(count):
        nearest, least = taken, math.inf
        for index in range(taken, planned):
            if removals[waiting[index]]["distance"] < least:
                nearest, least = index, removals[waiting[index]]["distance"]
        waiting[taken], waiting[nearest] = waiting[nearest], waiting[taken]
        removals[waiting[taken]]["part"] = Part.REMOVED.value
    progress["num_waiting"] = count
    progress["work"] += planned * (8 + count) // 8

    for index in range(count):
        vehicle = removals[waiting[index]]["vehicle"]
        if not plan.routes[vehicle]["saved"]:
            begin(plan, FIRST, vehicle)
            _append_part(plan, FIRST, vehicle, Part.HEAD.value)
            commit(instance, plan, FIRST)


@helper
def cross_tails(instance: Instance, plan: Plan, one: int, other: int, time: float) -> None:
    """Let two vehicles swap all that they do after `time`, and remove those aboard just then."""
    if one == other or plan.routes[one]["length"] + plan.routes[other]["length"] > capacity(plan):
        return
    for vehicle in (one, other):
        for position in range(1, plan.routes[vehicle]["length"] + 1):
            visit = plan.visits[vehicle, position]
            removal = plan.removals[visit["node"] >> 1]
            part = Part.TAIL if visit["start"] > time else Part.HEAD
            if instance.nodes[visit["node"]]["carrier"] >= 0:
                removal["part"] = Part.HEAD.value  # a rider has boarded before any `time`
            if visit["node"] & 1 and removal["part"] != part:
                part, removal["vehicle"] = Part.REMOVED, -1
                enqueue(plan, visit["node"] >> 1)
            removal["part"] = part.value
    for draft, head, tail in ((FIRST, one, other), (SECOND, other, one)):
        begin(plan, draft, head)
        _append_part(plan, draft, head, Part.HEAD.value)
        _append_part(plan, draft, tail, Part.TAIL.value)
    commit(instance, plan, FIRST)
    commit(instance, plan, SECOND)


@helper
def _append_part(plan: Plan, draft: int, vehicle: int, part: int) -> None:
    """Add to `draft` those stops of a vehicle's route whose requests belong to `part`."""
    for position in range(1, plan.routes[vehicle]["length"] + 1):
        node = plan.visits[vehicle, position]["node"]
        if plan.removals[node >> 1]["part"] == part:
            append(plan, draft, node)


@inlined
def _list_requests(instance: Instance, plan: Plan) -> int:
    """List every planned request in `plan.waiting`, note where it is, and return their number."""
    planned = 0
    for vehicle in range(len(instance.vehicles)):
        has_riders = instance.vehicles[vehicle]["riders"] > 0
        for position in range(1, plan.routes[vehicle]["length"] + has_riders):
            node = plan.visits[vehicle, position]["node"]
            if not node & 1 or (has_riders and instance.nodes[node]["carrier"] >= 0):
                removal = plan.removals[node >> 1]
                removal["vehicle"], removal["position"] = vehicle, position
                removal["part"] = Part.HEAD.value
                plan.waiting[planned] = node >> 1
                planned += 1
    return planned


@inlined
def _measure_distances(instance: Instance, plan: Plan, planned: int) -> None:
    """Measure how unlike each planned request is to one that is chosen at random.

    The measure is a random mix of time, place and route, with noise.
    """
    progress, travel, nodes = plan.progress[0], instance.travel, instance.nodes
    centre = plan.waiting[randrange(progress, planned)]
    home = plan.removals[centre]["vehicle"]
    time = plan.visits[home, plan.removals[centre]["position"]]["start"]
    origin, destination = nodes[2 * centre]["location"], nodes[2 * centre + 1]["location"]
    place_weight = math.exp(6.0 * uniform(progress) - 2.5)
    own_route = 0.1 if uniform(progress) < 0.2 else 1.0
    at_random = uniform(progress) < 0.1
    for index in range(planned):
        request = plan.waiting[index]
        removal = plan.removals[request]
        apart = least_time(travel, origin, nodes[2 * request]["location"])
        apart += least_time(travel, destination, nodes[2 * request + 1]["location"])
        start = plan.visits[removal["vehicle"], removal["position"]]["start"]
        distance = 1.0 if at_random else abs(start - time) + place_weight * apart
        distance *= 1.0 + uniform(progress)
        removal["distance"] = distance * (own_route if removal["vehicle"] == home else 1.0)
