"""Finding the best places of a request in a route, and pricing only those that may be the best.

A place is priced exactly unless a lower bound on its cost rules it out. The bounds assume that no
drive takes less than its leg, and that a further stop never makes a route earlier or shorter. If
the matrix has detours that are quicker than the direct way, a best place can be missed, but the
cost that is returned is always the true one.
"""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.problem.records import TOLERANCE
from darp_env.problem.travel import least_time
from darp_env.routing.model import LONG_ROUTE, NOWHERE, Instance, Plan
from darp_env.routing.routes.costs import delay_price, fits_with, service_end, stop_cost
from darp_env.routing.routes.edits import capacity, price_with

_LONG_DETOUR = 60.0  # minutes; if a longer one would do, checking is seldom worth the time


@inlined
def bounded_places(
    instance: Instance, plan: Plan, request: int, row: int, bound: float
) -> tuple[float, tuple[int, int]]:
    """Do the job of `insertion.best_places`, pricing only the places that pass their bounds.

    The allowance is the most that the request may add to the route's floor and still beat `bound`.
    """
    route, visits = plan.routes[row], plan.visits[row]
    pickup = instance.nodes[2 * request]
    vehicle = instance.vehicles[route["vehicle"]]
    plan.progress[0]["work"] += 1
    places = NOWHERE
    # Along a long route the cost may fall place after place, and each would be priced.
    stride = 64 if route["length"] > LONG_ROUTE else 1
    while stride:
        for place in range(0, route["length"] + 1, stride):
            before, allowance = visits[place], bound - route["floor"]
            if max(0.0, before["end"] - pickup["closes"]) >= allowance:
                break
            if pickup["opens"] + pickup["service"] - visits[place + 1]["limit"] >= allowance:
                continue
            arrival = before["end"] + least_time(
                instance.travel, before["location"], pickup["location"]
            )
            late = arrival - pickup["closes"]
            if (
                late < allowance
                and fits_with(vehicle, before, pickup)
                and max(0.0, late) + least_delay_cost(instance, request, arrival) < allowance
            ):
                if _too_far(instance, plan, request, row, place, bound):
                    plan.progress[0]["work"] += 2  # as `bounded_delivery` counts
                    continue
                cost, delivery_place = bounded_delivery(instance, plan, request, row, place, bound)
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
    approach = least_time(instance.travel, before["location"], pickup["location"])
    delivery_next = approach + least_time(instance.travel, pickup["location"], delivery["location"])
    delivery_next += least_time(instance.travel, delivery["location"], after["location"])
    riding_along = approach + least_time(instance.travel, pickup["location"], after["location"])
    least_way = min(delivery_next, riding_along if place < route["length"] else math.inf)
    return bool(route["floor"] + travel_price * (least_way - after["leg"]) >= bound)


@helper
def bounded_delivery(
    instance: Instance, plan: Plan, request: int, row: int, place: int, bound: float
) -> tuple[float, int]:
    """Do the job of `insertion.best_delivery`, pricing only the places that pass their bounds.

    It follows the request along the route. `own_cost` is what the request has surely added so far,
    and `overrun` is the most by which it has pushed a stop past that stop's `limit`.
    """
    route, visits = plan.routes[row], plan.visits[row]
    pickup, delivery = instance.nodes[2 * request], instance.nodes[2 * request + 1]
    vehicle, prices = instance.vehicles[route["vehicle"]], instance.prices[0]
    plan.progress[0]["work"] += 2
    best = -1
    if route["length"] + 2 > capacity(plan):
        return bound, best

    approach = least_time(instance.travel, visits[place]["location"], pickup["location"])
    start = max(visits[place]["end"] + approach, pickup["opens"])
    clock, location = service_end(prices, pickup, start), pickup["location"]
    own_cost = stop_cost(prices, vehicle, pickup, start)
    extra_travel, extra_service = approach, pickup["service"]  # on the arc that is being opened
    ride = overrun = 0.0
    for position in range(place, route["length"] + 1):
        before, after = visits[position], visits[position + 1]
        leg = least_time(instance.travel, location, delivery["location"])
        onward = least_time(instance.travel, delivery["location"], after["location"])
        detour = extra_travel + leg + onward - after["leg"]
        if (
            ride + leg <= pickup["max_ride"] + TOLERANCE
            and detour + extra_service + delivery["service"] <= before["max_detour"]
        ):
            start = max(clock + leg, delivery["opens"])
            least = (
                own_cost + prices["travel"] * detour + stop_cost(prices, vehicle, delivery, start)
            )
            arrival = service_end(prices, delivery, start) + onward
            least += max(overrun, arrival - after["limit"])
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
        overrun = max(overrun, start - after["limit"])
        ride += leg + node["service"]
        if (
            ride > pickup["max_ride"] + TOLERANCE
            or detour + extra_service > before["max_detour"]
            or route["floor"] + own_cost + overrun + max(0.0, clock - delivery["latest"]) >= bound
        ):
            break
        extra_travel = extra_service = 0.0
    return bound, best


@inlined
def least_with_rider(instance: Instance, plan: Plan, rider: int, row: int, place: int) -> float:
    """Return a lower bound on the cost of `row` with the delivery of `rider` behind `place`."""
    route, delivery, prices = plan.routes[row], instance.nodes[2 * rider + 1], instance.prices[0]
    before, after = plan.visits[row, place], plan.visits[row, place + 1]
    leg = least_time(instance.travel, before["location"], delivery["location"])
    onward = least_time(instance.travel, delivery["location"], after["location"])
    start = max(before["end"] + leg, delivery["opens"])
    least = route["floor"] + prices["travel"] * (leg + onward - after["leg"])
    least += stop_cost(prices, instance.vehicles[route["vehicle"]], delivery, start)
    return float(least + max(0.0, service_end(prices, delivery, start) + onward - after["limit"]))


@inlined
def least_delay_cost(instance: Instance, request: int, arrival: float) -> float:
    """Return the least that steering charges for a request whose vehicle comes at `arrival`."""
    prices, pickup = instance.prices[0], instance.nodes[2 * request]
    if pickup["steered_from"] > prices["steer_until"]:
        return 0.0
    delivery, start = instance.nodes[2 * request + 1], max(arrival, pickup["opens"])
    direct = least_time(instance.travel, pickup["location"], delivery["location"])
    behind = max(0.0, service_end(prices, pickup, start) + direct - delivery["opens"])
    return float(prices["delay"] * (start - pickup["opens"]) + prices["delivery_delay"] * behind)
