"""Choosing and removing the requests that the annealing will insert anew."""

import math

from darp_env.jit import helper, inlined
from darp_env.routing.chance import below, uniform
from darp_env.routing.edits import append, begin, commit
from darp_env.routing.model import FIRST, Instance, Plan

_CHOSEN = -1.0  # as a request's `distance`


@helper
def ruin(instance: Instance, plan: Plan, max_removed: int) -> int:
    """Move some related requests from the plan to its queue. Returns how many it held."""
    progress = plan.progress[0]
    planned = _list_requests(instance, plan)
    count = min(planned, 1 + below(progress, min(max_removed, max(4, planned // 2))))
    _measure_distances(instance, plan, planned)

    waiting = plan.waiting
    for taken in range(count):
        nearest = taken
        for index in range(taken + 1, planned):
            if (
                plan.removals[waiting[index]]["distance"]
                < plan.removals[waiting[nearest]]["distance"]
            ):
                nearest = index
        waiting[taken], waiting[nearest] = waiting[nearest], waiting[taken]
        plan.removals[waiting[taken]]["distance"] = _CHOSEN
    progress["num_waiting"] = count
    progress["work"] += planned * (8 + count) // 8

    for index in range(count):
        vehicle = plan.removals[waiting[index]]["vehicle"]
        if not plan.routes[vehicle]["saved"]:
            begin(plan, FIRST, vehicle)
            for position in range(1, plan.routes[vehicle]["length"] + 1):
                node = plan.visits[vehicle, position]["node"]
                if plan.removals[node >> 1]["distance"] != _CHOSEN:
                    append(plan, FIRST, node)
            commit(instance, plan, FIRST)
    return planned


@inlined
def _list_requests(instance: Instance, plan: Plan) -> int:
    """Put every planned request in the queue's array, and note where it is."""
    planned = 0
    for vehicle in range(len(instance.crews)):
        for position in range(1, plan.routes[vehicle]["length"]):
            node = plan.visits[vehicle, position]["node"]
            if not node & 1:
                removal = plan.removals[node >> 1]
                removal["vehicle"], removal["position"] = vehicle, position
                plan.waiting[planned] = node >> 1
                planned += 1
    return planned


@inlined
def _measure_distances(instance: Instance, plan: Plan, planned: int) -> None:
    """From a random request, by a random mix of time, place and route, with noise."""
    progress, travel = plan.progress[0], instance.travel
    centre = plan.waiting[below(progress, planned)]
    home = plan.removals[centre]["vehicle"]
    time = plan.visits[home, plan.removals[centre]["position"]]["start"]
    origin, destination = (
        instance.nodes[2 * centre]["location"],
        instance.nodes[2 * centre + 1]["location"],
    )
    place_weight = math.exp(6.0 * uniform(progress) - 2.5)
    own_route = 0.1 if uniform(progress) < 0.2 else 1.0
    at_random = uniform(progress) < 0.1
    for index in range(planned):
        request = plan.waiting[index]
        removal = plan.removals[request]
        apart = travel[origin, instance.nodes[2 * request]["location"]]
        apart += travel[destination, instance.nodes[2 * request + 1]["location"]]
        start = plan.visits[removal["vehicle"], removal["position"]]["start"]
        distance = 1.0 if at_random else abs(start - time) + place_weight * apart
        distance *= 1.0 + uniform(progress)
        removal["distance"] = distance * (own_route if removal["vehicle"] == home else 1.0)
