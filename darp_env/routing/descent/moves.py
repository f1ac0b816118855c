"""The four moves between two routes (paper, section 4.1.2), and one within a route with riders.

Each function applies the first improving move that it finds and says whether there was one.
A move that passes its lower bound is drafted into the rows FIRST and SECOND and priced exactly.
"""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Records
from darp_env.routing.descent.sample import Sample, gain_with_sample, note_move
from darp_env.routing.model import (
    FIRST,
    MIN_GAIN,
    REDUCED,
    ROUNDING,
    SECOND,
    Instance,
    Plan,
    Segment,
)
from darp_env.routing.routes.costs import fits_with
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
from darp_env.routing.shortcuts.move_bounds import exchange_allowance, may_swap
from darp_env.routing.shortcuts.switch import uses_shortcuts


@helper
def _accept(instance: Instance, plan: Plan, sample: Sample | None) -> bool:
    """Put the drafts FIRST and SECOND in force if that lowers the cost, and say whether it did."""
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
    """Work out what a route would be without each of its requests, as REMOVAL records."""
    route = plan.routes[vehicle]
    route["removals_known"] = 1
    for position in range(1, route["length"]):
        node = plan.visits[vehicle, position]["node"]
        if node & 1:
            continue
        removal = plan.removals[node >> 1]
        draft_without(plan, REDUCED, vehicle, node >> 1)
        removal["saving"] = route["cost"] - refresh(instance, plan, REDUCED)
        removal["above_floor"] = -math.inf
        if removal["saving"] == -math.inf:
            continue
        before, after = plan.visits[REDUCED, position - 1], plan.visits[REDUCED, position]
        removal["vehicle"], removal["position"] = vehicle, position
        removal["above_floor"] = route["cost"] - plan.routes[REDUCED]["floor"]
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
    """Draft the route into FIRST with better places for the request that begins at `node`.

    It returns False if there are no better places.
    """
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
            if uses_shortcuts(plan):
                allowance = exchange_allowance(instance, plan, requests)
            else:
                savings = (
                    plan.removals[requests[0]]["saving"] + plan.removals[requests[1]]["saving"]
                )
                allowance = math.inf if savings > -math.inf else -math.inf
            if (
                allowance > -math.inf
                and _replace(instance, plan, FIRST, requests, allowance)
                and _replace(instance, plan, SECOND, (requests[1], requests[0]), math.inf)
                and _accept(instance, plan, sample)
            ):
                return True
    return False


@helper
def _replace(
    instance: Instance, plan: Plan, draft: int, requests: tuple[int, int], allowance: float
) -> bool:
    """Draft the route of the first of `requests` with the second in its place.

    It returns False unless that adds less than `allowance` to the floor of the route without
    either.
    """
    leaving, entering = requests
    vehicle, place = plan.removals[leaving]["vehicle"], plan.removals[leaving]["position"] - 1
    if not fits_with(
        instance.vehicles[vehicle], plan.visits[vehicle, place], instance.nodes[2 * entering]
    ):
        return False
    draft_without(plan, REDUCED, vehicle, leaving)
    refresh(instance, plan, REDUCED)
    bound = plan.routes[REDUCED]["floor"] + allowance
    delivery_place = best_delivery(instance, plan, entering, REDUCED, place, bound)[1]
    if delivery_place >= 0:
        draft_with(plan, draft, REDUCED, entering, (place, delivery_place))
    return delivery_place >= 0


@inlined
def next_split(visits: Records, split: int) -> int:
    """Return the position that ends the block behind the zero split `split`."""
    split += 2
    while visits[split]["aboard"] > 0:
        split += 1
    return split


@helper
def relocate_block(
    instance: Instance, plan: Plan, sample: Sample | None, source: int, target: int
) -> bool:
    """Move a block or a tail of `source` to a zero split of `target`."""
    length, start = plan.routes[source]["length"], plan.routes[source]["first_split"]
    while start + 2 < length:  # Moving a single request is the job of `relocate`.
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
    """Swap a block of one route with a block of the other, or a tail with a tail."""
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
    """Swap a segment of each route if that lowers the cost. A segment may be empty."""
    one, other = vehicles
    plan.progress[0]["work"] += 1
    return (
        (not uses_shortcuts(plan) or may_swap(instance, plan, vehicles, segment, other_segment))
        and _splice(plan, FIRST, (one, other), segment, other_segment)
        and _splice(plan, SECOND, (other, one), other_segment, segment)
        and _accept(instance, plan, sample)
    )


@helper
def _splice(
    plan: Plan, draft: int, vehicles: tuple[int, int], leaving: Segment, entering: Segment
) -> bool:
    """Draft the first vehicle's route with the other's segment `entering` in place of `leaving`.

    It returns False if the result would be too long for a row.
    """
    own, other = vehicles
    length = plan.routes[own]["length"]
    if length - (leaving[1] - leaving[0]) + (entering[1] - entering[0]) > capacity(plan):
        return False
    begin(plan, draft, own)
    extend(plan, draft, own, 0, leaving[0])
    extend(plan, draft, other, entering[0], entering[1])
    extend(plan, draft, own, leaving[1], length)
    return True
