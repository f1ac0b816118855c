"""The sample average estimator of the SVNS (paper, section 4.3.2).

A scenario costs what its requests add when they are inserted one after another, each by best
fit. They go into stand-ins for the live routes, so they never reach the plan.
"""

import math
from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import FloatArray, IntArray, Records
from darp_env.routing.costs import fits
from darp_env.routing.edits import copy_route, draft_with
from darp_env.routing.insertion import NOWHERE, best_places
from darp_env.routing.model import FIRST, SECOND, SPARE, TRIAL, Instance, Plan
from darp_env.routing.schedule import measure_slack, refresh

SAMPLED = np.dtype(
    [
        ("vehicle", "i8"),  # that takes it in the live plan, or -1
        ("cost", "f8"),  # what it adds there
    ]
)

SCALARS = np.dtype(
    [
        ("first_request", "i8"),  # sampled requests are numbered on from the real ones
        ("average", "f8"),  # of the live plan
        ("averages", "i8"),  # how many were computed
    ]
)


@bundle
class Sample(NamedTuple):
    """Scenarios of requests that might be called soon."""

    starts: IntArray  # (scenarios + 1,) where each begins in `requests`
    requests: Records  # SAMPLED
    least: FloatArray  # (requests, vehicles) a request adds at least this much to a live route
    rows: IntArray  # (vehicles,) each route's stand-in
    scalars: Records  # (1,) SCALARS


@helper
def _scenario_cost(
    instance: Instance, plan: Plan, sample: Sample, scenario: int, with_drafts: bool
) -> float:
    """Of the live plan, which is then noted in `sample`, or with FIRST and SECOND in force."""
    num_vehicles, rows = len(instance.vehicles), sample.rows
    for vehicle in range(num_vehicles):
        rows[vehicle] = vehicle
    if with_drafts:
        rows[plan.routes[FIRST]["vehicle"]], rows[plan.routes[SECOND]["vehicle"]] = FIRST, SECOND
    total = 0.0
    for index in range(sample.starts[scenario], sample.starts[scenario + 1]):
        request = sample.scalars[0]["first_request"] + index
        added, chosen, chosen_places = math.inf, -1, NOWHERE
        for vehicle in range(num_vehicles):
            row = rows[vehicle]
            if row == vehicle and sample.least[index, vehicle] >= added:
                continue
            before = plan.routes[row]["cost"]
            cost, places = best_places(instance, plan, request, row, before + added)
            if places[0] >= 0:
                added, chosen, chosen_places = cost - before, vehicle, places
            if row == vehicle:
                sample.least[index, vehicle] = added
        if chosen < 0:
            added = 0.0
        elif index + 1 < sample.starts[scenario + 1]:
            draft_with(plan, TRIAL, rows[chosen], request, chosen_places)
            rows[chosen] = SPARE * num_vehicles + chosen
            copy_route(plan, rows[chosen], TRIAL)
            refresh(instance, plan, rows[chosen])
        total += added
        if not with_drafts:
            sample.requests[index]["vehicle"], sample.requests[index]["cost"] = chosen, added
    return total


@helper
def average_after_move(instance: Instance, plan: Plan, sample: Sample) -> float:
    """The sample average if the priced drafts FIRST and SECOND were in force."""
    scalars, num_scenarios = sample.scalars[0], len(sample.starts) - 1
    scalars["averages"] += 1
    if sample.starts[num_scenarios] == 0:
        return 0.0
    measure_slack(instance, plan, FIRST)
    measure_slack(instance, plan, SECOND)
    change = 0.0
    for scenario in range(num_scenarios):
        before, affected = 0.0, False
        for index in range(sample.starts[scenario], sample.starts[scenario + 1]):
            before += sample.requests[index]["cost"]
            affected = affected or _is_affected(instance, plan, sample, index)
        if affected:
            change += _scenario_cost(instance, plan, sample, scenario, True) - before
    return float(scalars["average"] + change / num_scenarios)


@inlined
def _is_affected(instance: Instance, plan: Plan, sample: Sample, index: int) -> bool:
    """Whether a sampled request loses its route to the drafts, or would prefer one of them."""
    sampled, request = sample.requests[index], sample.scalars[0]["first_request"] + index
    for draft in (FIRST, SECOND):
        route = plan.routes[draft]
        if route["vehicle"] == sampled["vehicle"]:
            return True
        if best_places(instance, plan, request, draft, route["cost"] + sampled["cost"])[1][0] >= 0:
            return True
    return False


@helper
def _average(instance: Instance, plan: Plan, sample: Sample) -> float:
    """Work out the live plan's sample average, and each route's `sample_gain`."""
    scalars, num_scenarios = sample.scalars[0], len(sample.starts) - 1
    scalars["averages"] += 1
    total = 0.0
    for scenario in range(num_scenarios):
        total += _scenario_cost(instance, plan, sample, scenario, False)
    scalars["average"] = total / num_scenarios

    # No change to a route can serve a request sooner than by driving straight to it.
    for number in range(len(instance.vehicles)):
        vehicle, sample_gain = instance.vehicles[number], 0.0
        for index in range(sample.starts[num_scenarios]):
            pickup = instance.nodes[2 * (scalars["first_request"] + index)]
            if fits(vehicle, pickup["seats"], pickup["stretchers"], pickup["wheelchairs"]):
                arrival = (
                    vehicle["ready"] + instance.travel[vehicle["location"], pickup["location"]]
                )
                late = max(0.0, arrival - pickup["latest"])
                sample_gain += max(0.0, sample.requests[index]["cost"] - late)
        plan.routes[number]["sample_gain"] = sample_gain / num_scenarios
    return float(scalars["average"])


@helper
def sample_average(instance: Instance, plan: Plan, sample: Sample) -> float:
    """The sample average of the live plan, from scratch."""
    for index in range(sample.starts[-1]):
        for vehicle in range(len(instance.vehicles)):
            sample.least[index, vehicle] = -math.inf
    return _average(instance, plan, sample)


@inlined
def note_move(instance: Instance, plan: Plan, sample: Sample) -> None:
    """Catch up after the drafts FIRST and SECOND were put in force."""
    for index in range(sample.starts[-1]):
        for draft in (FIRST, SECOND):
            sample.least[index, plan.routes[draft]["vehicle"]] = -math.inf
    _average(instance, plan, sample)
