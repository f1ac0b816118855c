"""Best-fit insertion (paper, section 4.1.2): a request goes where it adds least to the cost.

This module tries every place. Unless shortcuts are off, `shortcuts.place_bounds` does the same
job for it, and prices only the places that may be the best.
"""

import math

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.routing.model import FIRST, NOWHERE, TRIAL, Instance, Plan
from darp_env.routing.routes.edits import (
    append,
    begin,
    capacity,
    commit,
    copy_route,
    draft_with,
    extend,
    price_with,
)
from darp_env.routing.routes.schedule import price
from darp_env.routing.shortcuts.place_bounds import (
    bounded_delivery,
    bounded_places,
    least_with_rider,
)
from darp_env.routing.shortcuts.switch import uses_shortcuts


@inlined
def best_places(
    instance: Instance, plan: Plan, request: int, row: int, bound: float
) -> tuple[float, tuple[int, int]]:
    """Find the least cost of `row` with `request` in it, and the places that give that cost.

    The places are NOWHERE unless the cost is below `bound`.
    """
    if uses_shortcuts(plan):
        return bounded_places(instance, plan, request, row, bound)
    places = NOWHERE
    for place in range(plan.routes[row]["length"] + 1):
        bound, delivery_place = _try_deliveries(instance, plan, request, row, place, bound)
        if delivery_place >= 0:
            places = place, delivery_place
    return bound, places


@inlined
def best_delivery(
    instance: Instance, plan: Plan, request: int, row: int, place: int, bound: float
) -> tuple[float, int]:
    """Find the least cost of `row` with the pickup of `request` behind `place`.

    The second result is the place of the delivery, or -1 unless the cost is below `bound`.
    """
    if uses_shortcuts(plan):
        return bounded_delivery(instance, plan, request, row, place, bound)
    return _try_deliveries(instance, plan, request, row, place, bound)


@helper
def _try_deliveries(
    instance: Instance, plan: Plan, request: int, row: int, place: int, bound: float
) -> tuple[float, int]:
    """Do the job of `best_delivery` by pricing every place."""
    length, best = plan.routes[row]["length"], -1
    if length + 2 > capacity(plan):
        return bound, best
    for position in range(place, length + 1):
        cost = price_with(instance, plan, row, request, (place, position))
        if cost < bound:
            bound, best = cost, position
    return bound, best


@helper
def draft_with_rider(instance: Instance, plan: Plan, rider: int, row: int, bound: float) -> float:
    """Draft `row` into FIRST with the delivery of `rider` at its best place, and return the cost.

    If the cost is not below `bound`, nothing is drafted and the result is infinite.
    """
    route, best = plan.routes[row], math.inf
    if route["length"] == capacity(plan):
        return best
    for place in range(route["length"] + 1):
        plan.progress[0]["work"] += 1
        if not uses_shortcuts(plan) or least_with_rider(instance, plan, rider, row, place) < bound:
            begin(plan, TRIAL, route["vehicle"])
            extend(plan, TRIAL, row, 0, place)
            append(plan, TRIAL, 2 * rider + 1)
            extend(plan, TRIAL, row, place, route["length"])
            if price(instance, plan, TRIAL) < bound:
                bound = best = plan.routes[TRIAL]["cost"]
                copy_route(plan, FIRST, TRIAL)
    return best


@helper
def insert_rider(instance: Instance, plan: Plan, rider: int, most: float) -> float:
    """Do the job of `insert_cheapest` for a rider, which can only go into its own route."""
    vehicle = instance.nodes[2 * rider + 1]["carrier"]
    before = plan.routes[vehicle]["cost"]
    if draft_with_rider(instance, plan, rider, vehicle, before + most) == math.inf:
        return math.inf
    return float(commit(instance, plan, FIRST) - before)


@helper
def insert_cheapest(instance: Instance, plan: Plan, request: int, avoid: int, most: float) -> float:
    """Insert `request` where it adds least, except in the route `avoid`, and return what it adds.

    If that would be `most` or more, nothing is inserted and the result is infinite.
    """
    if instance.nodes[2 * request + 1]["carrier"] >= 0:
        return insert_rider(instance, plan, request, most)
    added = draft_cheapest(instance, plan, request, 0, avoid, most)
    if added < math.inf:
        commit(instance, plan, FIRST)
    return added


@inlined
def draft_cheapest(
    instance: Instance, plan: Plan, request: int, bank: int, avoid: int, most: float
) -> float:
    """Draft into FIRST the insertion of `request` that adds least, and return what it adds.

    The routes are those in `bank`, where 0 is the live plan, except that of the vehicle `avoid`.
    If the insertion would add `most` or more, nothing is drafted and the result is infinite.
    """
    chosen, chosen_places = -1, NOWHERE
    for vehicle in range(len(instance.vehicles)):
        if vehicle == avoid:
            continue
        row = bank * len(instance.vehicles) + vehicle
        before = plan.routes[row]["cost"]
        cost, places = best_places(instance, plan, request, row, before + most)
        if places[0] >= 0:
            most, chosen, chosen_places = cost - before, row, places
    if chosen < 0:
        return math.inf
    draft_with(plan, FIRST, chosen, request, chosen_places)
    return most


@inlined
def _comes_later(instance: Instance, request: int, other: int) -> bool:
    """Whether the pickup window of `request` opens after that of `other`, or else closes later."""
    first, second = instance.nodes[2 * request], instance.nodes[2 * other]
    if first["opens"] != second["opens"]:
        return bool(first["opens"] > second["opens"])
    return bool(first["latest"] > second["latest"])


@helper
def sort_waiting(instance: Instance, plan: Plan) -> None:
    """Sort the queue so that the earliest window comes last, since the last is taken first."""
    waiting = plan.waiting
    for sorted_count in range(1, plan.progress[0]["num_waiting"]):
        request, position = waiting[sorted_count], sorted_count
        while position > 0 and not _comes_later(instance, waiting[position - 1], request):
            waiting[position] = waiting[position - 1]
            position -= 1
        waiting[position] = request


@step_kernel
def insert_waiting(instance: Instance, plan: Plan) -> int:
    """Insert the queued requests, each where it adds least.

    It returns 0 when all are in, and -1 if one fits nowhere. If a row gets more than half full
    first, it returns the length of that route, so that the caller can make the rows longer.
    """
    progress = plan.progress[0]
    sort_waiting(instance, plan)
    while True:
        longest = 0
        for vehicle in range(len(instance.vehicles)):
            longest = max(longest, plan.routes[vehicle]["length"])
        if 2 * longest > capacity(plan):
            return longest
        if progress["num_waiting"] == 0:
            return 0
        request = plan.waiting[progress["num_waiting"] - 1]
        if insert_cheapest(instance, plan, request, -1, math.inf) == math.inf:
            return -1
        progress["num_waiting"] -= 1
