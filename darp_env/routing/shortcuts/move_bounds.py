"""Lower bounds on what an exchange of requests, or a move of whole blocks, can cost.

A move that fails its bound is not priced. The bounds assume that no drive takes less than its leg,
and that a further stop never makes a route earlier or shorter.
"""

import math

from darp_env._numba.jit import inlined
from darp_env.problem.arrays import Record
from darp_env.problem.travel import least_time
from darp_env.routing.model import MIN_GAIN, Instance, Plan, Segment
from darp_env.routing.shortcuts.place_bounds import least_delay_cost


@inlined
def exchange_allowance(instance: Instance, plan: Plan, requests: tuple[int, int]) -> float:
    """Return the most that the second request may add in the first one's place, for a gain.

    The result is minus infinity if the bounds show that exchanging the two cannot gain.
    """
    one, other = requests
    hole, other_hole = plan.removals[one], plan.removals[other]
    allowance = hole["above_floor"] + other_hole["above_floor"] - MIN_GAIN
    allowance += hole["sample_gain"] + other_hole["sample_gain"]
    late = _lateness_without_travel(instance.nodes[2 * one], other_hole) + _lateness_without_travel(
        instance.nodes[2 * other], hole
    )
    if late >= allowance:
        return -math.inf
    allowance -= _least_cost(instance, 2 * one, other_hole)
    return float(allowance) if _least_cost(instance, 2 * other, hole) < allowance else -math.inf


@inlined
def _lateness_without_travel(pickup: Record, hole: Record) -> float:
    """Return the lateness that `pickup` would cause in `hole` even if driving took no time."""
    late = max(0.0, hole["before_end"] - pickup["closes"])
    return float(late + max(0.0, pickup["opens"] + pickup["service"] - hole["after_limit"]))


@inlined
def _least_cost(instance: Instance, node: int, hole: Record) -> float:
    """Return a lower bound on what the request of the pickup `node` adds to a floor in `hole`."""
    pickup, delivery = instance.nodes[node], instance.nodes[node + 1]
    travel_price = instance.prices[0]["travel"]
    approach = least_time(instance.travel, hole["before_location"], pickup["location"])
    start = max(hole["before_end"] + approach, pickup["opens"])
    late = max(0.0, start - pickup["closes"])
    slack = hole["after_limit"] - min(start, pickup["closes"]) - pickup["service"] + late
    behind = min(start, pickup["closes"]) + pickup["service"] - hole["after_start"]

    # Either the delivery comes next, or the patient rides along to the next visit.
    onward = least_time(instance.travel, pickup["location"], delivery["location"])
    onward += least_time(instance.travel, delivery["location"], hole["after_location"])
    delivery_next = late + travel_price * onward + max(0.0, onward + delivery["service"] - slack)
    delivery_next += hole["after_delay_rate"] * max(0.0, behind + onward + delivery["service"])
    onward = least_time(instance.travel, pickup["location"], hole["after_location"])
    dragged = hole["after_done"] - pickup["max_ride"] - pickup["service"] - pickup["latest"]
    riding_along = max(late, dragged) + travel_price * onward + max(0.0, onward - slack)
    riding_along += hole["after_delay_rate"] * max(0.0, behind + onward)
    own = travel_price * (approach - hole["after_leg"]) + least_delay_cost(
        instance, node >> 1, start
    )
    return float(min(delivery_next, riding_along) + own)


@inlined
def may_swap(
    instance: Instance, plan: Plan, vehicles: tuple[int, int], segment: Segment, other: Segment
) -> bool:
    """Whether swapping a segment of each route passes its lower bound."""
    least = _least_change(instance, plan, vehicles, segment, other)
    least += _least_change(instance, plan, (vehicles[1], vehicles[0]), other, segment)
    return least <= -MIN_GAIN


@inlined
def segment_saving(instance: Instance, plan: Plan, vehicle: int, segment: Segment) -> float:
    """Return the most that `_least_change` can find a route to save by replacing `segment`."""
    route, visits = plan.routes[vehicle], plan.visits[vehicle]
    legs = visits[segment[0] + 1]["leg"] * (segment[0] < segment[1]) + visits[segment[1] + 1]["leg"]
    kept = visits[segment[0]]["penalty"] + instance.prices[0]["travel"] * (route["legs"] - legs)
    return float(route["cost"] - kept)


@inlined
def _least_change(
    instance: Instance, plan: Plan, vehicles: tuple[int, int], leaving: Segment, entering: Segment
) -> float:
    """Return a lower bound on how the first route's cost changes if it swaps two segments.

    The driving inside the segments is left out, since it only moves from one route to the other.
    """
    own, other = vehicles
    route, travel_price = plan.routes[own], instance.prices[0]["travel"]
    before, after = plan.visits[own, leaving[0]], plan.visits[own, leaving[1] + 1]
    detour = -after["leg"]
    if leaving[0] < leaving[1]:
        detour -= plan.visits[own, leaving[0] + 1]["leg"]
    clock, location, late = before["end"], before["location"], 0.0
    if entering[0] < entering[1]:
        first, last = plan.visits[other, entering[0] + 1], plan.visits[other, entering[1]]
        approach = least_time(instance.travel, location, first["location"])
        detour += approach
        late = _least_request_cost(instance, first, clock + approach)
        clock = min(max(clock + approach, first["opens"], last["opens"]), last["latest"])
        clock += instance.nodes[last["node"]]["service"]
        location = last["location"]
    onward = least_time(instance.travel, location, after["location"])
    if leaving[1] < route["length"]:
        late += _least_request_cost(instance, after, clock + onward)
    elif entering[0] < entering[1]:  # Otherwise the vehicle may be home already.
        late += max(0.0, clock + onward - after["latest"])
    avoidable = route["cost"] - travel_price * route["legs"] - before["penalty"]
    if route["sample_gain"] > 0.0 and leaving[0] < leaving[1]:
        avoidable += plan.removals[plan.visits[own, leaving[0] + 1]["node"] >> 1]["sample_gain"]
    return float(late + travel_price * (detour + onward) - avoidable)


@inlined
def _least_request_cost(instance: Instance, pickup: Record, arrival: float) -> float:
    """Return a lower bound on the cost of a request whose vehicle reaches `pickup` at `arrival`."""
    late = max(0.0, arrival - pickup["latest"])
    return float(late + least_delay_cost(instance, pickup["node"] >> 1, arrival))
