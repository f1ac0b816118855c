"""The sample average estimator of the SVNS (paper, section 4.3.2).

A scenario costs what its requests add when they are inserted one after another, each by best
fit. They go into stand-ins for the live routes, so they never reach the plan.

Inserting them all again for every move would take nearly all of the time. So what a route offers
a request is kept until the route changes, and a move must first pass a rough estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import IntArray, Record, Records
from darp_env.problem.travel import least_time
from darp_env.routing.model import (
    FIRST,
    MIN_GAIN,
    NOWHERE,
    ROUNDING,
    SECOND,
    SPARE,
    TRIAL,
    Instance,
    Plan,
)
from darp_env.routing.routes.costs import fits
from darp_env.routing.routes.edits import copy_route, draft_with, draft_without
from darp_env.routing.routes.insertion import best_places
from darp_env.routing.routes.schedule import price, refresh
from darp_env.routing.shortcuts.slack import measure_slack
from darp_env.routing.shortcuts.switch import uses_shortcuts

# A change that is no real gain must save more than this many minutes with the sample. Smaller
# savings are mostly the luck of the draw, and the next sample would undo them.
MARGIN = 0.5
# Sampled requests are due soon, so only so many requests at a route's start can be in their way.
_IN_THE_WAY = 2

# How a sampled request is served.
SAMPLED = np.dtype(
    [
        ("vehicle", "i8"),  # the one that takes it, or -1
        ("cost", "f8"),  # what it adds there
        ("fallback", "f8"),  # what it would add to the second-best route
        ("shares", "i8"),  # whether that vehicle also takes an earlier request of the scenario
    ]
)

# What a sampled request adds to a route.
OFFER = np.dtype(
    [
        ("cost", "f8"),  # only a lower bound, unless it has places
        ("pickup", "i4"),
        ("delivery", "i4"),
    ]
)

SCENARIO = np.dtype(
    [
        ("start", "i8"),  # its requests in `Sample.served`
        ("end", "i8"),
        ("affected", "i8"),  # whether the move at hand changes how it is served
    ]
)

SCALARS = np.dtype(
    [
        ("first_request", "i8"),  # sampled requests are numbered on from the real ones
        ("averages", "i8"),  # how many were estimated or computed
    ]
)

LIVE, MOVED = 0, 1


@bundle
class Sample(NamedTuple):
    """Scenarios of requests that might be called soon, and how the plan would serve them."""

    scenarios: Records  # SCENARIO
    served: Records  # (2, requests) SAMPLED, by the LIVE plan and by the MOVED one
    offers: Records  # (requests, vehicles + 3) OFFER, by row: the live routes, and three drafts
    soonest: IntArray  # the vehicles, in the order in which they become free
    rows: IntArray  # (vehicles,) each route's stand-in
    scalars: Records  # (1,) SCALARS


def empty_sample(instance: Instance, first_request: int, scenarios: int, size: int) -> Sample:
    """Make the buffers for so many scenarios, with `size` requests in all."""
    vehicles, scalars = len(instance.vehicles), np.zeros(1, SCALARS)
    scalars["first_request"] = first_request
    return Sample(
        scenarios=np.zeros(scenarios, SCENARIO),
        served=np.zeros((2, size), SAMPLED),
        offers=np.zeros((size, vehicles + 3), OFFER),
        soonest=instance.vehicles["ready"].argsort(kind="stable"),
        rows=np.zeros(vehicles, np.int64),
        scalars=scalars,
    )


@inlined
def _least_late(instance: Instance, vehicle: Record, pickup: Record) -> float:
    """Return how late `vehicle` would be at `pickup` at the least, by driving straight there."""
    if not fits(vehicle, pickup["seats"], pickup["stretchers"], pickup["wheelchairs"]):
        return math.inf
    arrival = vehicle["ready"] + least_time(
        instance.travel, vehicle["location"], pickup["location"]
    )
    return float(max(0.0, arrival - pickup["latest"]))


@helper
def forget_offers(instance: Instance, plan: Plan, sample: Sample, row: int) -> None:
    """Replace the offers of `row` by lower bounds, because the row or the sample has changed."""
    vehicle = instance.vehicles[plan.routes[row]["vehicle"]]
    first = sample.scalars[0]["first_request"]
    for index in range(sample.scenarios[-1]["end"]):
        late = _least_late(instance, vehicle, instance.nodes[2 * (first + index)])
        offer = sample.offers[index, row]
        # A request can add less than nothing, by filling a gap that has a price.
        offer["cost"], offer["pickup"] = (
            late if late > 0.0 and uses_shortcuts(plan) else -math.inf,
            -1,
        )


@helper
def _offer(
    instance: Instance, plan: Plan, sample: Sample, index: int, row: int, bound: float
) -> tuple[float, tuple[int, int]]:
    """Return what the sampled request `index` adds to `row`, and its places.

    The result is infinite unless it is below `bound`.
    """
    is_stand_in = row >= len(instance.vehicles)  # The offers of a stand-in are not kept.
    offer = sample.offers[index, TRIAL if is_stand_in else row]
    if is_stand_in or (offer["pickup"] < 0 and offer["cost"] < bound):
        request, before = sample.scalars[0]["first_request"] + index, plan.routes[row]["cost"]
        cost, places = best_places(instance, plan, request, row, before + bound)
        offer["cost"] = cost - before if places[0] >= 0 else bound
        offer["pickup"], offer["delivery"] = places
    if offer["cost"] >= bound:
        return math.inf, NOWHERE
    return float(offer["cost"]), (int(offer["pickup"]), int(offer["delivery"]))


@helper
def _serve(instance: Instance, plan: Plan, sample: Sample, number: int, which: int) -> float:
    """Insert a scenario into the LIVE or the MOVED plan, and return what that adds."""
    num_vehicles, rows, scenario = len(instance.vehicles), sample.rows, sample.scenarios[number]
    for vehicle in range(num_vehicles):
        rows[vehicle] = vehicle
    if which == MOVED:
        rows[plan.routes[FIRST]["vehicle"]], rows[plan.routes[SECOND]["vehicle"]] = FIRST, SECOND
    total = 0.0
    for index in range(scenario["start"], scenario["end"]):
        request = sample.scalars[0]["first_request"] + index
        latest = instance.nodes[2 * request]["latest"]
        best, fallback, chosen, chosen_places = math.inf, math.inf, -1, NOWHERE
        for vehicle in sample.soonest:
            late = max(0.0, instance.vehicles[vehicle]["ready"] - latest)
            if late > fallback and uses_shortcuts(plan):
                break
            row = rows[vehicle]
            if row == vehicle and sample.offers[index, row]["cost"] >= fallback:
                continue
            added, places = _offer(instance, plan, sample, index, row, fallback)
            if added < best:
                best, fallback, chosen, chosen_places = added, best, vehicle, places
            elif added < fallback:
                fallback = added
        served = sample.served[which, index]
        served["vehicle"], served["fallback"] = chosen, fallback
        served["cost"] = best if chosen >= 0 else 0.0
        served["shares"] = rows[chosen] >= num_vehicles
        total += served["cost"]
        if chosen >= 0 and index + 1 < scenario["end"]:
            draft_with(plan, TRIAL, rows[chosen], request, chosen_places)
            rows[chosen] = SPARE * num_vehicles + chosen
            copy_route(plan, rows[chosen], TRIAL)
            refresh(instance, plan, rows[chosen])
    return total


@helper
def sample_average(instance: Instance, plan: Plan, sample: Sample) -> float:
    """Return the mean cost of the scenarios in the live plan, whose offers must be up to date."""
    sample.scalars[0]["averages"] += 1
    total = 0.0
    for number in range(len(sample.scenarios)):
        total += _serve(instance, plan, sample, number, LIVE)
    return total / len(sample.scenarios)


@helper
def _rough_gain(instance: Instance, plan: Plan, sample: Sample) -> float:
    """Estimate by how much the priced drafts FIRST and SECOND lower the sample average.

    The estimate assumes that each draft takes at most one request of a scenario, and that all other
    routes offer what they did before.
    """
    sample.scalars[0]["averages"] += 1
    one, other = plan.routes[FIRST]["vehicle"], plan.routes[SECOND]["vehicle"]
    for draft in (FIRST, SECOND):
        if draft == SECOND or one != other:  # A move within one route has only one draft.
            measure_slack(instance, plan, draft)
            forget_offers(instance, plan, sample, draft)
    gain = 0.0
    for number in range(len(sample.scenarios)):
        scenario = sample.scenarios[number]
        scenario["affected"], first_free, second_free = 0, one != other, True
        for index in range(scenario["start"], scenario["end"]):
            served = sample.served[LIVE, index]
            loses = served["vehicle"] == one or served["vehicle"] == other
            best = served["fallback"] if loses and not served["shares"] else served["cost"]
            chosen = 0
            for draft, is_free in ((FIRST, first_free), (SECOND, second_free)):
                if is_free and sample.offers[index, draft]["cost"] < best:
                    added = _offer(instance, plan, sample, index, draft, best)[0]
                    if added < best:
                        best, chosen = added, draft
            first_free &= chosen != FIRST
            second_free &= chosen != SECOND
            scenario["affected"] |= loses or chosen != 0
            gain += served["cost"] - best
    return gain / len(sample.scenarios)


@inlined
def _exact_gain(instance: Instance, plan: Plan, sample: Sample) -> tuple[float, float]:
    """Return by how much the drafts lower the sample average, and the rounding error of that.

    `_rough_gain` must have run, since it marks the scenarios that the drafts affect.
    """
    gain = rounding = 0.0
    for number in range(len(sample.scenarios)):
        scenario = sample.scenarios[number]
        if scenario["affected"]:
            gain -= _serve(instance, plan, sample, number, MOVED)
            for index in range(scenario["start"], scenario["end"]):
                gain += sample.served[LIVE, index]["cost"]
                rounding += ROUNDING * (abs(gain) + abs(sample.served[LIVE, index]["cost"]))
    return gain / len(sample.scenarios), rounding


@inlined
def gain_with_sample(instance: Instance, plan: Plan, sample: Sample, real_gain: float) -> float:
    """Return what the priced drafts FIRST and SECOND gain in all, or 0 if that is too little.

    `real_gain` is what they gain without the sample.
    """
    one, other = plan.routes[FIRST]["vehicle"], plan.routes[SECOND]["vehicle"]
    if one == other:  # Both drafts are the same route, so its gain was counted twice.
        real_gain /= 2
    gain, needed = 0.0, needed_gain(real_gain)
    if real_gain + _rough_gain(instance, plan, sample) > needed:
        sampled, rounding = _exact_gain(instance, plan, sample)
        gain, needed = real_gain + sampled, max(needed, rounding)
    if (real_gain > MIN_GAIN) != (gain > needed):
        plan.routes[one]["overruled"] = plan.routes[other]["overruled"] = 1
    return gain if gain > needed else 0.0


@inlined
def needed_gain(real_gain: float) -> float:
    """Return what a change must gain in all, if it gains `real_gain` without the sample."""
    return MIN_GAIN if real_gain > MIN_GAIN else MARGIN


@helper
def note_move(instance: Instance, plan: Plan, sample: Sample) -> None:
    """Update the sample, now that the drafts of the last `gain_with_sample` are in force."""
    one, other = plan.routes[FIRST]["vehicle"], plan.routes[SECOND]["vehicle"]
    for number in range(len(sample.scenarios)):
        scenario = sample.scenarios[number]
        for index in range(scenario["start"], scenario["end"]):
            offers = sample.offers[index]
            offers[one] = offers[FIRST]
            offers[other] = offers[SECOND]
            if scenario["affected"]:
                sample.served[LIVE, index] = sample.served[MOVED, index]
    price_relief(instance, plan, sample, one)
    price_relief(instance, plan, sample, other)


@helper
def price_relief(instance: Instance, plan: Plan, sample: Sample, vehicle: int) -> None:
    """Work out what the sample would gain if a route lost each of its requests.

    Moves add that `sample_gain` to their bounds. The drafts FIRST and SECOND are overwritten.
    """
    route, start, most = plan.routes[vehicle], instance.vehicles[vehicle], 0.0
    for index in range(sample.scenarios[-1]["end"]):
        pickup = instance.nodes[2 * (sample.scalars[0]["first_request"] + index)]
        most += max(0.0, sample.served[LIVE, index]["cost"] - _least_late(instance, start, pickup))
    left = _IN_THE_WAY if most > MARGIN * len(sample.scenarios) else 0
    route["sample_gain"] = 0.0
    for position in range(1, route["length"]):
        node = plan.visits[vehicle, position]["node"]
        if node & 1:
            continue
        gain = 0.0
        if left > 0:
            left -= 1
            draft_without(plan, SECOND, vehicle, node >> 1)
            plan.routes[FIRST]["vehicle"] = vehicle
            if price(instance, plan, SECOND) < math.inf:
                gain = max(0.0, _rough_gain(instance, plan, sample) - MARGIN)
        plan.removals[node >> 1]["sample_gain"] = gain
        route["sample_gain"] = max(route["sample_gain"], gain)
