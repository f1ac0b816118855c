"""Best-fit insertion (paper, section 4.1.2).

A place is priced exactly unless a lower bound rules it out. The bounds take it that a further
stop never makes a route earlier. Where travel times allow such shortcuts, a best place can be
missed, but the cost that is returned is always the true one.
"""

import math

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.problem.records import TOLERANCE
from darp_env.problem.travel import least_time
from darp_env.routing.model import FIRST, LONG_ROUTE, TRIAL, Instance, Plan
from darp_env.routing.routes.costs import (
    delay_price,
    fits_with,
    least_delay_cost,
    service_end,
    stop_cost,
)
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

NOWHERE = (-1, -1)
_LONG_DETOUR = 60.0  # minutes; if a longer one would do, checking is seldom worth the time


@inlined
def best_places(
    instance: Instance, plan: Plan, request: int, row: int, bound: float
) -> tuple[float, tuple[int, int]]:
    """The least cost of `row` with `request`, and its places: NOWHERE unless below `bound`."""
    route, visits = plan.routes[row], plan.visits[row]
    pickup = instance.nodes[2 * request]
    vehicle = instance.vehicles[route["vehicle"]]
    plan.progress[0]["work"] += 1
    places = NOWHERE
    # Along a long route the cost may fall place after place, and each would be priced.
    stride = 64 if route["length"] > LONG_ROUTE else 1
    while stride:
        for place in range(0, route["length"] + 1, stride):
            before, room = visits[place], bound - route["floor"]
            if max(0.0, before["end"] - pickup["closes"]) >= room:
                break
            if pickup["opens"] + pickup["service"] - visits[place + 1]["limit"] >= room:
                continue
            arrival = before["end"] + least_time(
                instance.travel, before["location"], pickup["location"]
            )
            late = arrival - pickup["closes"]
            if (
                late < room
                and fits_with(vehicle, before, pickup)
                and max(0.0, late) + least_delay_cost(instance, request, arrival) < room
            ):
                if _too_far(instance, plan, request, row, place, bound):
                    plan.progress[0]["work"] += 2  # as `best_delivery` counts
                    continue
                cost, delivery_place = best_delivery(instance, plan, request, row, place, bound)
                if delivery_place >= 0:
                    bound, places = cost, (place, delivery_place)
        stride >>= 3
    return bound, places


@inlined
def _too_far(
    instance: Instance, plan: Plan, request: int, row: int, place: int, bound: float
) -> bool:
    """Whether travel alone rules out a pickup behind `place`, as is usual in a punctual plan."""
    route, travel_price = plan.routes[row], instance.prices[0]["travel"]
    if bound - route["floor"] > _LONG_DETOUR * travel_price:
        return False
    pickup, delivery = instance.nodes[2 * request], instance.nodes[2 * request + 1]
    before, after = plan.visits[row, place], plan.visits[row, place + 1]
    reach = least_time(instance.travel, before["location"], pickup["location"])
    next_ = reach + least_time(instance.travel, pickup["location"], delivery["location"])
    next_ += least_time(instance.travel, delivery["location"], after["location"])
    along = reach + least_time(instance.travel, pickup["location"], after["location"])
    way = min(next_, along if place < route["length"] else math.inf)
    return bool(route["floor"] + travel_price * (way - after["leg"]) >= bound)


@helper
def best_delivery(
    instance: Instance, plan: Plan, request: int, row: int, place: int, bound: float
) -> tuple[float, int]:
    """Like `best_places`, for a pickup behind `place`. The delivery's place is -1 for none."""
    route, visits = plan.routes[row], plan.visits[row]
    pickup, delivery = instance.nodes[2 * request], instance.nodes[2 * request + 1]
    vehicle, prices = instance.vehicles[route["vehicle"]], instance.prices[0]
    plan.progress[0]["work"] += 2
    best = -1
    if route["length"] + 2 > capacity(plan):
        return bound, best

    reach = least_time(instance.travel, visits[place]["location"], pickup["location"])
    start = max(visits[place]["end"] + reach, pickup["opens"])
    clock, location = service_end(prices, pickup, start), pickup["location"]
    own_cost = stop_cost(prices, vehicle, pickup, start)
    extra_travel, extra_service = reach, pickup["service"]  # on the arc that is being opened
    ride = push = 0.0
    for position in range(place, route["length"] + 1):
        before, after = visits[position], visits[position + 1]
        leg = least_time(instance.travel, location, delivery["location"])
        onward = least_time(instance.travel, delivery["location"], after["location"])
        detour = extra_travel + leg + onward - after["leg"]
        if (
            ride + leg <= pickup["max_ride"] + TOLERANCE
            and detour + extra_service + delivery["service"] <= before["spare"]
        ):
            start = max(clock + leg, delivery["opens"])
            least = (
                own_cost + prices["travel"] * detour + stop_cost(prices, vehicle, delivery, start)
            )
            arrival = service_end(prices, delivery, start) + onward
            least += max(push, arrival - after["limit"])
            least += after["delay_rate"] * max(0.0, arrival - after["start"])
            if route["floor"] + least < bound:
                cost = price_with(instance, plan, row, request, (place, position))
                if cost < bound:
                    bound, best = cost, position

        # Keep the patient aboard through the next visit.
        if position == route["length"] or not fits_with(vehicle, after, pickup):
            break
        leg = least_time(instance.travel, location, after["location"])
        detour = extra_travel + leg - after["leg"]
        node = instance.nodes[after["node"]]
        start = max(clock + leg, after["opens"])
        clock, location = service_end(prices, node, start), after["location"]
        own_cost += prices["travel"] * detour
        own_cost += delay_price(prices, node) * max(0.0, start - after["start"])
        push = max(push, start - after["limit"])
        ride += leg + node["service"]
        if (
            ride > pickup["max_ride"] + TOLERANCE
            or detour + extra_service > before["spare"]
            or route["floor"] + own_cost + push + max(0.0, clock - delivery["latest"]) >= bound
        ):
            break
        extra_travel = extra_service = 0.0
    return bound, best


@helper
def draft_with_rider(instance: Instance, plan: Plan, rider: int, row: int, bound: float) -> float:
    """Draft `row` into FIRST with the delivery of `rider` at its best place, and return the cost.

    That is infinite, and nothing is drafted, unless it is below `bound`.
    """
    route, visits, delivery = plan.routes[row], plan.visits[row], instance.nodes[2 * rider + 1]
    vehicle, prices, best = instance.vehicles[route["vehicle"]], instance.prices[0], math.inf
    if route["length"] == capacity(plan):
        return best
    for place in range(route["length"] + 1):
        plan.progress[0]["work"] += 1
        before, after = visits[place], visits[place + 1]
        leg = least_time(instance.travel, before["location"], delivery["location"])
        onward = least_time(instance.travel, delivery["location"], after["location"])
        start = max(before["end"] + leg, delivery["opens"])
        least = route["floor"] + prices["travel"] * (leg + onward - after["leg"])
        least += stop_cost(prices, vehicle, delivery, start)
        least += max(0.0, service_end(prices, delivery, start) + onward - after["limit"])
        if least < bound:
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
    """Like `insert_cheapest`, for the delivery of a rider, which has only its own route."""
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
    chosen, chosen_places = -1, NOWHERE
    for vehicle in range(len(instance.vehicles)):
        if vehicle == avoid:
            continue
        before = plan.routes[vehicle]["cost"]
        cost, places = best_places(instance, plan, request, vehicle, before + most)
        if places[0] >= 0:
            most, chosen, chosen_places = cost - before, vehicle, places
    if chosen < 0:
        return math.inf
    draft_with(plan, FIRST, chosen, request, chosen_places)
    commit(instance, plan, FIRST)
    return most


@inlined
def _comes_later(instance: Instance, request: int, other: int) -> bool:
    first, second = instance.nodes[2 * request], instance.nodes[2 * other]
    if first["opens"] != second["opens"]:
        return bool(first["opens"] > second["opens"])
    return bool(first["latest"] > second["latest"])


@helper
def sort_waiting(instance: Instance, plan: Plan) -> None:
    """Order the waiting requests by their window's start, then its length, the first one last."""
    waiting = plan.waiting
    for sorted_count in range(1, plan.progress[0]["num_waiting"]):
        request, position = waiting[sorted_count], sorted_count
        while position > 0 and not _comes_later(instance, waiting[position - 1], request):
            waiting[position] = waiting[position - 1]
            position -= 1
        waiting[position] = request


@step_kernel
def insert_waiting(instance: Instance, plan: Plan) -> int:
    """Insert the waiting requests. Returns 0, or -1 if one fits nowhere.

    If a row gets more than half full first, it returns the length of that route.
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
