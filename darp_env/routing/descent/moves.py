"""The four moves between two routes (paper, section 4.1.2), and one within a route with riders.

Each function applies the first improving move that it finds and says whether there was one.
A move that passes its lower bound is drafted into the rows FIRST and SECOND and priced exactly.
"""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Record, Records
from darp_env.problem.travel import least_time
from darp_env.routing.descent.sample import Sample, gain_with_sample, note_move
from darp_env.routing.model import FIRST, MIN_GAIN, REDUCED, ROUNDING, SECOND, Instance, Plan
from darp_env.routing.routes.costs import fits_with, least_delay_cost
from darp_env.routing.routes.edits import (
    begin,
    capacity,
    commit,
    copy_route,
    draft_with,
    draft_without,
    extend,
)
from darp_env.routing.routes.insertion import best_delivery, best_places, draft_with_rider
from darp_env.routing.routes.schedule import price, refresh

# The stops of a route from behind the first position up to the second.
Segment = tuple[int, int]


@helper
def _accept(instance: Instance, plan: Plan, sample: Sample | None) -> bool:
    """Put the drafts FIRST and SECOND in force if that is a gain."""
    one, other = plan.routes[FIRST]["vehicle"], plan.routes[SECOND]["vehicle"]
    gain = plan.routes[one]["cost"] + plan.routes[other]["cost"]
    sample_gain = plan.routes[one]["sample_gain"] + plan.routes[other]["sample_gain"]
    for draft in (FIRST, SECOND):
        gain -= price(instance, plan, draft)
        if gain + sample_gain <= MIN_GAIN:
            return False
    if sample is not None:
        gain = gain_with_sample(instance, plan, sample, gain)
    costs = abs(plan.routes[FIRST]["cost"]) + abs(plan.routes[SECOND]["cost"])
    if not gain > max(MIN_GAIN, ROUNDING * costs):
        return False
    commit(instance, plan, FIRST)
    commit(instance, plan, SECOND)
    if sample is not None:
        note_move(instance, plan, sample)
    return True


@helper
def price_removals(instance: Instance, plan: Plan, vehicle: int) -> None:
    """Work out what the route would be without each of its requests."""
    route = plan.routes[vehicle]
    route["removals_known"] = 1
    for position in range(1, route["length"]):
        node = plan.visits[vehicle, position]["node"]
        if node & 1:
            continue
        removal = plan.removals[node >> 1]
        draft_without(plan, REDUCED, vehicle, node >> 1)
        removal["saving"] = route["cost"] - refresh(instance, plan, REDUCED)
        removal["room"] = -math.inf
        if removal["saving"] == -math.inf:
            continue
        before, after = plan.visits[REDUCED, position - 1], plan.visits[REDUCED, position]
        removal["vehicle"], removal["position"] = vehicle, position
        removal["room"] = route["cost"] - plan.routes[REDUCED]["floor"]
        removal["before_location"], removal["before_end"] = before["location"], before["end"]
        removal["after_location"], removal["after_leg"] = after["location"], after["leg"]
        removal["after_limit"], removal["after_done"] = after["limit"], math.inf
        removal["after_start"], removal["after_delay_rate"] = after["start"], after["delay_rate"]
        if position <= plan.routes[REDUCED]["length"]:
            removal["after_done"] = after["opens"] + instance.nodes[after["node"]]["service"]


@helper
def relocate(
    instance: Instance, plan: Plan, sample: Sample | None, source: int, target: int
) -> bool:
    """Move a request of `source` to its best places in `target`."""
    routes = plan.routes
    for position in range(1, routes[source]["length"]):
        node = plan.visits[source, position]["node"]
        if node & 1:
            continue
        request = node >> 1
        removal = plan.removals[request]
        bound = routes[target]["cost"] + removal["saving"] - MIN_GAIN
        if sample is not None:
            bound += removal["sample_gain"]
        places = best_places(instance, plan, request, target, bound)[1]
        if places[0] >= 0:
            draft_without(plan, FIRST, source, request)
            draft_with(plan, SECOND, target, request, places)
            if _accept(instance, plan, sample):
                return True
    return False


@helper
def reorder(instance: Instance, plan: Plan, sample: Sample | None, vehicle: int) -> bool:
    """Move a request, or the delivery of a rider, to its best places in its own route."""
    for position in range(1, plan.routes[vehicle]["length"] + 1):
        if _draft_reordered(instance, plan, vehicle, plan.visits[vehicle, position]["node"]):
            copy_route(plan, SECOND, FIRST)
            if _accept(instance, plan, sample):
                return True
    return False


@helper
def _draft_reordered(instance: Instance, plan: Plan, vehicle: int, node: int) -> bool:
    """Draft the route into FIRST with better places for the request that begins at `node`."""
    request, bound = node >> 1, plan.routes[vehicle]["cost"] - MIN_GAIN
    if node & 1 and instance.nodes[node]["carrier"] < 0:
        return False
    draft_without(plan, REDUCED, vehicle, request)
    if refresh(instance, plan, REDUCED) == math.inf:
        return False
    if node & 1:
        return draft_with_rider(instance, plan, request, REDUCED, bound) < math.inf
    places = best_places(instance, plan, request, REDUCED, bound)[1]
    if places[0] >= 0:
        draft_with(plan, FIRST, REDUCED, request, places)
    return places[0] >= 0


@helper
def exchange(instance: Instance, plan: Plan, sample: Sample | None, one: int, other: int) -> bool:
    """Swap the places of two pickups, and put each delivery where it is best."""
    for position in range(1, plan.routes[one]["length"]):
        node = plan.visits[one, position]["node"]
        if node & 1:
            continue
        for other_position in range(1, plan.routes[other]["length"]):
            other_node = plan.visits[other, other_position]["node"]
            if other_node & 1:
                continue
            plan.progress[0]["work"] += 1
            requests = node >> 1, other_node >> 1
            room = exchange_room(instance, plan, requests)
            if (
                room > -math.inf
                and _replace(instance, plan, FIRST, requests, room)
                and _replace(instance, plan, SECOND, (requests[1], requests[0]), math.inf)
                and _accept(instance, plan, sample)
            ):
                return True
    return False


@inlined
def exchange_room(instance: Instance, plan: Plan, requests: tuple[int, int]) -> float:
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


@helper
def _replace(
    instance: Instance, plan: Plan, draft: int, requests: tuple[int, int], room: float
) -> bool:
    """Draft a route with the second of `requests` for the first, at most `room` above its floor."""
    leaving, entering = requests
    vehicle, place = plan.removals[leaving]["vehicle"], plan.removals[leaving]["position"] - 1
    if not fits_with(
        instance.vehicles[vehicle], plan.visits[vehicle, place], instance.nodes[2 * entering]
    ):
        return False
    draft_without(plan, REDUCED, vehicle, leaving)
    refresh(instance, plan, REDUCED)
    bound = plan.routes[REDUCED]["floor"] + room
    delivery_place = best_delivery(instance, plan, entering, REDUCED, place, bound)[1]
    if delivery_place >= 0:
        draft_with(plan, draft, REDUCED, entering, (place, delivery_place))
    return delivery_place >= 0


@inlined
def next_split(visits: Records, split: int) -> int:
    """The end of the block behind the zero split `split`."""
    split += 2
    while visits[split]["aboard"] > 0:
        split += 1
    return split


@helper
def relocate_block(
    instance: Instance, plan: Plan, sample: Sample | None, source: int, target: int
) -> bool:
    """Move a block of `source`, or all from a block on, to a zero split of `target`."""
    length, start = plan.routes[source]["length"], plan.routes[source]["first_split"]
    while start + 2 < length:  # a single request is `relocate`'s work
        block_end = next_split(plan.visits[source], start)
        end = block_end if block_end > start + 2 else length
        while True:
            for split in range(plan.routes[target]["length"] + 1):
                if plan.visits[target, split]["aboard"] == 0 and _swap_segments(
                    instance, plan, sample, (source, target), (start, end), (split, split)
                ):
                    return True
            if end == length:
                break
            end = length
        start = block_end
    return False


@helper
def exchange_blocks(
    instance: Instance, plan: Plan, sample: Sample | None, one: int, other: int
) -> bool:
    """Swap a block of each route, or all from those blocks on."""
    lengths = plan.routes[one]["length"], plan.routes[other]["length"]
    start, other_first = plan.routes[one]["first_split"], plan.routes[other]["first_split"]
    while start < lengths[0]:
        block_end, other_start = next_split(plan.visits[one], start), other_first
        while other_start < lengths[1]:
            block_ends = block_end, next_split(plan.visits[other], other_start)
            end, other_end = block_ends
            while True:
                single_requests = end - start == other_end - other_start == 2
                if not single_requests and _swap_segments(
                    instance, plan, sample, (one, other), (start, end), (other_start, other_end)
                ):
                    return True
                if end == lengths[0] and other_end == lengths[1]:
                    break
                end, other_end = lengths
            other_start = block_ends[1]
        start = block_end
    return False


@inlined
def _swap_segments(
    instance: Instance,
    plan: Plan,
    sample: Sample | None,
    vehicles: tuple[int, int],
    segment: Segment,
    other_segment: Segment,
) -> bool:
    one, other = vehicles
    plan.progress[0]["work"] += 1
    return (
        may_swap(instance, plan, vehicles, segment, other_segment)
        and _splice(plan, FIRST, (one, other), segment, other_segment)
        and _splice(plan, SECOND, (other, one), other_segment, segment)
        and _accept(instance, plan, sample)
    )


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


@helper
def _splice(
    plan: Plan, draft: int, vehicles: tuple[int, int], leaving: Segment, entering: Segment
) -> bool:
    """Draft the first route with a segment of the second for one of its own, if a row holds it."""
    own, other = vehicles
    length = plan.routes[own]["length"]
    if length - (leaving[1] - leaving[0]) + (entering[1] - entering[0]) > capacity(plan):
        return False
    begin(plan, draft, own)
    extend(plan, draft, own, 0, leaving[0])
    extend(plan, draft, other, entering[0], entering[1])
    extend(plan, draft, own, leaving[1], length)
    return True
