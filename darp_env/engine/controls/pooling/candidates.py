"""Finding a call's candidates: the vehicles that can serve it with the least added driving.

`routing/shortcuts/reach.py` finds the insertions that may be possible, each with a lower bound on
the driving that it adds. They are priced exactly here, the most promising first.
"""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Record
from darp_env.problem.records import TOLERANCE
from darp_env.problem.travel import least_time
from darp_env.routing.model import FIRST, Instance, Plan
from darp_env.routing.routes.edits import draft_with
from darp_env.routing.routes.schedule import price
from darp_env.routing.shortcuts.reach import Reach, Seconds, next_insertion


@inlined
def next_candidate(
    instance: Instance, plan: Plan, seconds: Seconds, reach: Reach, request: int
) -> int:
    """Find the best insertion that is left in `reach`, and return its position, or -1 for none.

    The route with the call in it is left in the draft FIRST, priced. The caller must `discard`
    the insertion before it asks again.
    """
    insertions = reach.insertions
    while reach.counts[0]["insertions"] > 0:
        best, least = 0, math.inf
        for position in range(reach.counts[0]["insertions"]):
            if insertions[position]["added"] < least:
                best, least = position, insertions[position]["added"]
        insertion = insertions[best]
        if insertion["exact"]:
            _keeps_windows(instance, plan, request, insertion)
            return best
        _make_exact(instance, plan, seconds, request, insertion)
        if insertion["added"] <= least + TOLERANCE:
            return best
        if insertion["added"] == math.inf:
            discard(reach, best)
    return -1


@inlined
def discard(reach: Reach, position: int) -> None:
    """Take an insertion out of `reach`. The last one takes its position."""
    counts = reach.counts[0]
    counts["insertions"] -= 1
    reach.insertions[position] = reach.insertions[counts["insertions"]]


@helper
def _make_exact(
    instance: Instance, plan: Plan, seconds: Seconds, request: int, insertion: Record
) -> None:
    """Make `insertion` its vehicle's best that keeps every window. It adds infinity if none does.

    The vehicle's insertions are tried in the order of their bounds, and nearly always the first
    one settles it.
    """
    least, pickup, delivery = math.inf, -1, -1
    while insertion["added"] + TOLERANCE < least:
        added = _added_driving(instance, plan, request, insertion)
        if added < least and _keeps_windows(instance, plan, request, insertion):
            least, pickup, delivery = added, insertion["pickup"], insertion["delivery"]
        if insertion["added"] + TOLERANCE < least:
            next_insertion(instance, plan, seconds, request, insertion)
    insertion["added"], insertion["exact"] = least, 1
    insertion["pickup"], insertion["delivery"] = pickup, delivery


@inlined
def _added_driving(instance: Instance, plan: Plan, request: int, insertion: Record) -> float:
    """Work out the least minutes of driving that an insertion adds, without the way home."""
    vehicle, first, last = insertion["vehicle"], insertion["pickup"], insertion["delivery"]
    visits, length = plan.visits[vehicle], plan.routes[vehicle]["length"]
    pickup = instance.nodes[2 * request]["location"]
    delivery = instance.nodes[2 * request + 1]["location"]
    before = visits[first]["location"]
    added = least_time(instance.travel, before, pickup)
    if first == last:
        added += least_time(instance.travel, pickup, delivery)
    else:
        after = visits[first + 1]["location"]
        added += least_time(instance.travel, pickup, after) - least_time(
            instance.travel, before, after
        )
        before = visits[last]["location"]
        added += least_time(instance.travel, before, delivery)
    if last < length:
        after = visits[last + 1]["location"]
        added += least_time(instance.travel, delivery, after) - least_time(
            instance.travel, before, after
        )
    return added


@helper
def _keeps_windows(instance: Instance, plan: Plan, request: int, insertion: Record) -> bool:
    """Price the route with the call in FIRST, and say whether it adds no lateness or overtime."""
    vehicle = insertion["vehicle"]
    draft_with(plan, FIRST, vehicle, request, (insertion["pickup"], insertion["delivery"]))
    added_cost = price(instance, plan, FIRST) - plan.routes[vehicle]["cost"]
    added_travel = plan.routes[FIRST]["driven"] - plan.routes[vehicle]["driven"]
    return bool(added_cost - instance.prices[0]["travel"] * added_travel <= TOLERANCE)
