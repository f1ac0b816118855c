"""Pricing a change to a long route without drafting all of it.

It assumes that the stops before the changed blocks stay as they are, and that the stops behind them
only move in time. That fails with a break, a `max_duration`, riders, prices on availability or
congestion, so such routes are priced whole. The sums are those of `price` to the last bit, and so
is the work that is counted.
"""

import math

from darp_env._numba.jit import inlined, step_kernel
from darp_env.problem.travel import is_congested, least_time
from darp_env.routing.model import LONG_ROUTE, TRIAL, Instance, Plan
from darp_env.routing.routes.costs import gap_cost, overtime_cost, service_end, stop_cost
from darp_env.routing.routes.schedule import load, price
from darp_env.routing.shortcuts.switch import uses_shortcuts

Part = tuple[int, int]  # the stops from behind the first position up to the second


@inlined
def part_around(instance: Instance, plan: Plan, row: int, changed: Part) -> Part:
    """Return the whole blocks that hold `changed`, or the whole route if it cannot be spliced."""
    route, (first, last) = plan.routes[row], changed
    if route["length"] <= LONG_ROUTE or len(instance.values) or route["cost"] == math.inf:
        return 0, route["length"]
    if is_congested(instance.travel) or not uses_shortcuts(plan):
        return 0, route["length"]
    vehicle = instance.vehicles[route["vehicle"]]
    if vehicle["break_duration"] > 0.0 or vehicle["max_duration"] < math.inf or vehicle["riders"]:
        return 0, route["length"]
    while plan.visits[row, first]["aboard"]:
        first -= 1
    while plan.visits[row, last]["aboard"]:
        last += 1
    return first, last


@inlined
def price_part(instance: Instance, plan: Plan, row: int, part: Part) -> float:
    """Return the cost of the priced `row` with the stops of TRIAL in place of `part`."""
    if part[1] - part[0] == plan.routes[row]["length"]:
        return price(instance, plan, TRIAL)
    return _price_spliced(instance, plan, row, part)


@step_kernel
def _price_spliced(instance: Instance, plan: Plan, row: int, part: Part) -> float:
    """Walk the draft TRIAL, and then the stops of `row` behind `part`."""
    route, visits, draft = plan.routes[row], plan.visits[row], plan.visits[TRIAL]
    vehicle, prices = instance.vehicles[route["vehicle"]], instance.prices[0]
    before, size = visits[part[0]], plan.routes[TRIAL]["length"]
    shift = part[1] - size  # from a position in the draft, beyond its end, to one in `row`
    plan.progress[0]["work"] += part[0] + route["length"] - shift + 4
    if not load(instance, draft, plan.routes[TRIAL], before["location"]):
        return math.inf
    draft[size + 1] = visits[part[1] + 1]
    draft[size + 1]["leg"] = least_time(
        instance.travel, draft[size]["location"], draft[size + 1]["location"]
    )

    clock, penalty, gaps, driven = before["end"], before["penalty"], before["gaps"], 0.0
    for position in range(1, part[0] + 1):
        driven += visits[position]["leg"]
    visit = draft[1]
    for position in range(2, route["length"] - shift + 2):
        node, arrival = instance.nodes[visit["node"]], clock + visit["leg"]
        start, driven = max(arrival, visit["opens"]), driven + visit["leg"]
        penalty += stop_cost(prices, vehicle, node, start)
        gaps += gap_cost(prices, node, start - arrival)
        clock = service_end(prices, node, start)
        visit = draft[position] if position <= size + 1 else visits[position + shift]
    overtime = overtime_cost(prices, clock + visit["leg"] - vehicle["deadline"])
    return float(penalty + gaps + overtime + prices["travel"] * (driven + visit["leg"]))
