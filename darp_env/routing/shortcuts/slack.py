"""Measuring how much delay and detour each stop of a route can bear. The bounds read this.

It assumes that no drive takes less than its leg. Under congestion a delay can shrink on the way, if
it moves a drive out of the rush hour. So a delay only counts as far as it would still arrive if
every later drive took its least time.
"""

import math

from darp_env._numba.jit import helper
from darp_env.problem.arrays import Record, Records
from darp_env.problem.records import TOLERANCE
from darp_env.routing.model import LONG_ROUTE, Instance, Plan
from darp_env.routing.routes.costs import delay_price, duration


@helper
def measure_slack(instance: Instance, plan: Plan, row: int) -> None:
    """Fill in `limit`, `delay_rate` and `max_detour` for each visit of a priced, feasible row."""
    visits, length = plan.visits[row], plan.routes[row]["length"]
    nodes, prices = instance.nodes, instance.prices[0]
    for position in range(length + 2):
        visits[position]["limit"], visits[position]["max_detour"] = (
            visits[position]["latest"],
            math.inf,
        )

    true_times = prices["padding"] == 0.0 and not prices["time_warp"]
    for position in range(1, length):
        pickup = visits[position]
        if pickup["node"] & 1:
            continue
        node = nodes[pickup["node"]]
        later = position + 1
        max_detour = node["max_ride"] + TOLERANCE - visits[later]["leg"]
        while visits[later]["node"] != pickup["node"] + 1:
            max_detour -= nodes[visits[later]["node"]]["service"] + visits[later + 1]["leg"]
            later += 1
        for riding in range(position, later):
            visits[riding]["max_detour"] = min(visits[riding]["max_detour"], max_detour)
        if true_times:  # A later delivery would drag its pickup into lateness.
            drags_pickup = max(pickup["start"], node["latest"]) + node["service"] + node["max_ride"]
            visits[later]["limit"] = min(visits[later]["limit"], drags_pickup)

    if plan.routes[row]["first_split"] > 0:
        _limit_detours_for_riders(instance, visits, plan.routes[row])

    home = visits[length + 1]
    home["limit"], home["delay_rate"] = max(home["limit"], home["start"]), 0.0
    counts_late, late_behind = length > LONG_ROUTE, False
    for position in range(length, 0, -1):
        visit, after = visits[position], visits[position + 1]
        in_time = after["limit"] - after["leg"] - duration(prices, nodes[visit["node"]])
        visit["limit"] = max(visit["start"], min(visit["limit"], in_time))
        visit["delay_rate"] = delay_price(prices, nodes[visit["node"]])
        if visit["end"] + after["leg"] >= after["start"] and not prices["time_warp"]:
            visit["delay_rate"] += after["delay_rate"]  # No wait absorbs a delay on the way there.
        else:
            late_behind = False
        if counts_late and visit["start"] >= visit["latest"]:
            visit["delay_rate"] += late_behind  # `limit` counts the last of the late stops.
            late_behind = True


@helper
def _limit_detours_for_riders(instance: Instance, visits: Records, route: Record) -> None:
    """Lower `max_detour` to the detour that the riders could bear if the vehicle never waited."""
    clock = instance.vehicles[route["vehicle"]]["planned_ready"]
    for position in range(1, route["first_split"] + 1):
        node = instance.nodes[visits[position]["node"]]
        clock += visits[position]["leg"]
        max_detour = node["deliver_by"] + TOLERANCE - clock
        for riding in range(position if max_detour < math.inf else 0):
            visits[riding]["max_detour"] = min(visits[riding]["max_detour"], max_detour)
        clock += node["service"]
