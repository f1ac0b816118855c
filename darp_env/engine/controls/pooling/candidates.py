"""Finding a call's candidates: the vehicles that can serve it with the least added driving.

An *insertion* is a vehicle, and the two positions in its route behind which the call's pickup and
its delivery would go. Timing every insertion would be slow, so the search has two stages:

- `list_insertions` in `routing/shortcuts/reach.py` puts one insertion into `reach.insertions` for
  each vehicle that may be able to serve the call. Its field `added` is at first only a lower bound
  on the minutes of driving that the vehicle would add.
- `next_candidate` takes the insertion with the least `added`, and replaces its bound by the exact
  minutes. If it is still the least, its vehicle is the next candidate. So vehicles with large
  bounds are never timed.

To *price* a route is to time it and to work out its cost. That is done in FIRST, a spare row of the
plan; `routing/model.py` explains these terms.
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
    """Find the best insertion that is left, and return its index in `reach.insertions`.

    The result is -1 if none is left. Otherwise the vehicle's route with the call in it is left in
    the row FIRST, priced. The caller must `discard` the insertion before it asks again.
    """
    insertions = reach.insertions
    while reach.counts[0]["insertions"] > 0:
        best, least = 0, math.inf
        for position in range(reach.counts[0]["insertions"]):
            if insertions[position]["added"] < least:
                best, least = position, insertions[position]["added"]
        insertion = insertions[best]
        if insertion["exact"]:
            # It passed this check before, so this only puts its route into FIRST again.
            _draft_and_check(instance, plan, request, insertion)
            return best
        _make_exact(instance, plan, seconds, request, insertion)
        # If the exact minutes are no more than the bound, no other vehicle can add less.
        if insertion["added"] <= least + TOLERANCE:
            return best
        if insertion["added"] == math.inf:
            discard(reach, best)
    return -1


@inlined
def discard(reach: Reach, position: int) -> None:
    """Remove the insertion at `position` from `reach`, by moving the last one into its place."""
    counts = reach.counts[0]
    counts["insertions"] -= 1
    reach.insertions[position] = reach.insertions[counts["insertions"]]


@helper
def _make_exact(
    instance: Instance, plan: Plan, seconds: Seconds, request: int, insertion: Record
) -> None:
    """Turn `insertion` into its vehicle's best insertion that makes nothing late.

    `added` becomes the exact minutes of driving, or infinity if the vehicle has no such insertion.
    The vehicle's insertions are tried in the order of their bounds, until a bound is no better than
    the best one so far. Nearly always the first one settles it.
    """
    least, pickup, delivery = math.inf, -1, -1
    while insertion["added"] + TOLERANCE < least:
        added = _added_driving(instance, plan, request, insertion)
        if added < least and _draft_and_check(instance, plan, request, insertion):
            least, pickup, delivery = added, insertion["pickup"], insertion["delivery"]
        if insertion["added"] + TOLERANCE < least:
            next_insertion(instance, plan, seconds, request, insertion)
    insertion["added"], insertion["exact"] = least, 1
    insertion["pickup"], insertion["delivery"] = pickup, delivery


@inlined
def _added_driving(instance: Instance, plan: Plan, request: int, insertion: Record) -> float:
    """Work out the minutes of driving that an insertion adds, without the way home.

    Each drive counts with its leg, so congestion is left out. Position 0 of a route is where the
    vehicle starts.
    """
    vehicle = insertion["vehicle"]
    pickup_after, delivery_after = insertion["pickup"], insertion["delivery"]
    visits, length = plan.visits[vehicle], plan.routes[vehicle]["length"]
    pickup = instance.nodes[2 * request]["location"]
    delivery = instance.nodes[2 * request + 1]["location"]
    before = visits[pickup_after]["location"]
    added = least_time(instance.travel, before, pickup)
    if pickup_after == delivery_after:
        added += least_time(instance.travel, pickup, delivery)
    else:
        after = visits[pickup_after + 1]["location"]
        added += least_time(instance.travel, pickup, after) - least_time(
            instance.travel, before, after
        )
        before = visits[delivery_after]["location"]
        added += least_time(instance.travel, before, delivery)
    if delivery_after < length:
        after = visits[delivery_after + 1]["location"]
        added += least_time(instance.travel, delivery, after) - least_time(
            instance.travel, before, after
        )
    return added


@helper
def _draft_and_check(instance: Instance, plan: Plan, request: int, insertion: Record) -> bool:
    """Draft the insertion into FIRST, price it, and say whether it makes nothing late.

    A route's cost is its lateness and overtime, plus its priced travel. So nothing gets late if the
    cost rises only by the price of the added travel. A route that breaks a capacity or a ride limit
    has an infinite cost, and fails too.
    """
    vehicle = insertion["vehicle"]
    draft_with(plan, FIRST, vehicle, request, (insertion["pickup"], insertion["delivery"]))
    added_cost = price(instance, plan, FIRST) - plan.routes[vehicle]["cost"]
    added_travel = plan.routes[FIRST]["driven"] - plan.routes[vehicle]["driven"]
    return bool(added_cost - instance.prices[0]["travel"] * added_travel <= TOLERANCE)
