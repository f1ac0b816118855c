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
    """What the second request may add in the first one's place: minus infinity if it adds more."""
    one, other = requests
    hole, other_hole = plan.removals[one], plan.removals[other]
    room = hole["room"] + other_hole["room"] - MIN_GAIN
    room += hole["sample_gain"] + other_hole["sample_gain"]
    misses = _misses(instance.nodes[2 * one], other_hole) + _misses(instance.nodes[2 * other], hole)
    if misses >= room:
        return -math.inf
    room -= _least_cost(instance, 2 * one, other_hole)
    return float(room) if _least_cost(instance, 2 * other, hole) < room else -math.inf


@inlined
def _misses(pickup: Record, hole: Record) -> float:
    """The lateness of putting `pickup` in `hole` even if travel took no time."""
    late = max(0.0, hole["before_end"] - pickup["closes"])
    return float(late + max(0.0, pickup["opens"] + pickup["service"] - hole["after_limit"]))


@inlined
def _least_cost(instance: Instance, node: int, hole: Record) -> float:
    """A lower bound on what the request of pickup `node` adds to a route's floor in `hole`."""
    pickup, delivery = instance.nodes[node], instance.nodes[node + 1]
    travel_price = instance.prices[0]["travel"]
    reach = least_time(instance.travel, hole["before_location"], pickup["location"])
    start = max(hole["before_end"] + reach, pickup["opens"])
    late = max(0.0, start - pickup["closes"])
    spare = hole["after_limit"] - min(start, pickup["closes"]) - pickup["service"] + late
    behind = min(start, pickup["closes"]) + pickup["service"] - hole["after_start"]

    # Either the delivery comes next, or the patient rides along to the next visit.
    onward = least_time(instance.travel, pickup["location"], delivery["location"])
    onward += least_time(instance.travel, delivery["location"], hole["after_location"])
    next_ = late + travel_price * onward + max(0.0, onward + delivery["service"] - spare)
    next_ += hole["after_delay_rate"] * max(0.0, behind + onward + delivery["service"])
    onward = least_time(instance.travel, pickup["location"], hole["after_location"])
    dragged = hole["after_done"] - pickup["max_ride"] - pickup["service"] - pickup["latest"]
    along = max(late, dragged) + travel_price * onward + max(0.0, onward - spare)
    along += hole["after_delay_rate"] * max(0.0, behind + onward)
    own = travel_price * (reach - hole["after_leg"]) + least_delay_cost(instance, node >> 1, start)
    return float(min(next_, along) + own)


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
    """The most that `_least_change` can find a route to save when `segment` is replaced."""
    route, visits = plan.routes[vehicle], plan.visits[vehicle]
    legs = visits[segment[0] + 1]["leg"] * (segment[0] < segment[1]) + visits[segment[1] + 1]["leg"]
    kept = visits[segment[0]]["penalty"] + instance.prices[0]["travel"] * (route["driven"] - legs)
    return float(route["cost"] - kept)


@inlined
def _least_change(
    instance: Instance, plan: Plan, vehicles: tuple[int, int], leaving: Segment, entering: Segment
) -> float:
    """A lower bound on the first route's change of cost, leaving out travel inside the segments."""
    own, other = vehicles
    route, travel_price = plan.routes[own], instance.prices[0]["travel"]
    before, after = plan.visits[own, leaving[0]], plan.visits[own, leaving[1] + 1]
    detour = -after["leg"]
    if leaving[0] < leaving[1]:
        detour -= plan.visits[own, leaving[0] + 1]["leg"]
    clock, location, late = before["end"], before["location"], 0.0
    if entering[0] < entering[1]:
        first, last = plan.visits[other, entering[0] + 1], plan.visits[other, entering[1]]
        reach = least_time(instance.travel, location, first["location"])
        detour += reach
        late = _least_at(instance, first, clock + reach)
        clock = min(max(clock + reach, first["opens"], last["opens"]), last["latest"])
        clock += instance.nodes[last["node"]]["service"]
        location = last["location"]
    onward = least_time(instance.travel, location, after["location"])
    if leaving[1] < route["length"]:
        late += _least_at(instance, after, clock + onward)
    elif entering[0] < entering[1]:  # else it may be home already
        late += max(0.0, clock + onward - after["latest"])
    avoidable = route["cost"] - travel_price * route["driven"] - before["penalty"]
    if route["sample_gain"] > 0.0 and leaving[0] < leaving[1]:
        avoidable += plan.removals[plan.visits[own, leaving[0] + 1]["node"] >> 1]["sample_gain"]
    return float(late + travel_price * (detour + onward) - avoidable)


@inlined
def _least_at(instance: Instance, pickup: Record, arrival: float) -> float:
    """A lower bound on the price of the request of the visit `pickup`."""
    late = max(0.0, arrival - pickup["latest"])
    return float(late + least_delay_cost(instance, pickup["node"] >> 1, arrival))
