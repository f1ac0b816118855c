"""The GVNS's shaking (paper, section 4.1.2)."""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.routing.model import FIRST, Instance, Plan
from darp_env.routing.rng import draw_vehicle, randrange, successor, uniform
from darp_env.routing.routes.edits import commit, draft_without, enqueue, price_without
from darp_env.routing.routes.insertion import insert_cheapest

MIN_SHAKE_SIZE, MAX_SHAKE_SIZE = 2, 6
# Best fit alone would put most requests back where they were.
_ELSEWHERE = 0.5


@helper
def shake(instance: Instance, plan: Plan) -> bool:
    """Take a random request from each of some random routes, and insert them again.

    Each call takes one request more than the last, in a cycle. It returns False if a request fits
    nowhere.
    """
    progress, num_vehicles = plan.progress[0], len(instance.vehicles)
    size = max(progress["shake_size"] % MAX_SHAKE_SIZE + 1, MIN_SHAKE_SIZE)
    progress["shake_size"] = size
    for turn in range(size * num_vehicles):  # a small fleet's routes give several requests each
        progress["random"] = successor(progress["random"])
        vehicle = draw_vehicle(progress["random"], plan.routes, turn % num_vehicles, num_vehicles)
        if plan.routes[vehicle]["length"] > 0:
            _take_one(instance, plan, vehicle)
        if progress["num_waiting"] == size:
            break

    complete = True
    while progress["num_waiting"] > 0:
        progress["num_waiting"] -= 1
        request = plan.waiting[progress["num_waiting"]]
        origin = plan.removals[request]["vehicle"] if uniform(progress) < _ELSEWHERE else -1
        added = math.inf
        for avoid in (origin, -1):
            if added == math.inf:
                added = insert_cheapest(instance, plan, request, avoid, math.inf)
        complete = complete and added < math.inf
    return complete


@inlined
def _take_one(instance: Instance, plan: Plan, vehicle: int) -> None:
    """Remove a random request from a route and queue it, unless the rest would break a rule."""
    position = 1 + randrange(plan.progress[0], plan.routes[vehicle]["length"])
    request = plan.visits[vehicle, position]["node"] >> 1
    # Another ride may keep its limit only because the way through this stop is quicker.
    if price_without(instance, plan, vehicle, position) < math.inf:
        draft_without(plan, FIRST, vehicle, request)
        commit(instance, plan, FIRST)
        plan.removals[request]["vehicle"] = vehicle
        enqueue(plan, request)
