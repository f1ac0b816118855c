"""Route evaluation (paper, section 4.1.1): the exact cost of a fixed order of stops.

Whether an order keeps its capacities and ride limits does not depend on the clock. If it does
keep them, one backward pass gives each pickup the earliest start that no later wait can spoil.
Serving every stop as soon as possible from there is the earliest feasible schedule.

Only riders bring in the clock, since their pickups can no longer be put off. If the earliest
schedule delivers one of them too late, so does every other.
"""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Record, Records
from darp_env.problem.records import TOLERANCE
from darp_env.problem.travel import least_time
from darp_env.routing.model import LONG_ROUTE, NO_BREAK, Instance, Plan
from darp_env.routing.routes.availability import add_availability
from darp_env.routing.routes.costs import (
    delay_price,
    duration,
    fits,
    gap_cost,
    overtime_cost,
    service_end,
    stop_cost,
)


@helper
def price(instance: Instance, plan: Plan, row: int) -> float:
    """Schedule the nodes in `row`, and return their cost: infinite if they break a hard rule."""
    route, visits = plan.routes[row], plan.visits[row]
    vehicle, length = instance.vehicles[route["vehicle"]], route["length"]
    plan.progress[0]["work"] += length + 4
    route["cost"], route["first_split"] = math.inf, 0
    if not load(instance, visits, route, vehicle["location"]):
        return math.inf
    if vehicle["riders"] and not _keep_riders(instance, vehicle, visits, route):
        return math.inf

    prices = instance.prices[0]
    cost, route["departure"] = _walk(instance, vehicle, visits, route, NO_BREAK)
    route["break_after"] = NO_BREAK
    if vehicle["break_duration"] > 0.0:
        cost = _place_break(instance, vehicle, visits, route)
    travel_cost = prices["travel"] * route["driven"]
    route["floor"] = visits[length + 1]["penalty"] + travel_cost
    route["cost"] = cost + travel_cost
    if len(instance.values):
        add_availability(instance, plan, row)
    if length > LONG_ROUTE:  # a break that delays so many stops would leave the bounds useless
        route["floor"] = route["cost"]
    return float(route["cost"])


@inlined
def load(instance: Instance, visits: Records, route: Record, location: int) -> bool:
    """Fill in places, legs, loads and openings. False if a capacity or a ride limit is broken."""
    vehicle = instance.vehicles[route["vehicle"]]
    aboard = seats = stretchers = wheelchairs = 0
    if vehicle["riders"]:  # a draft may lack some, so they are counted from the route
        for position in range(1, route["length"] + 1):
            node = instance.nodes[visits[position]["node"]]
            if node["carrier"] >= 0:
                aboard, seats = aboard + 1, seats - node["seats"]
                stretchers -= node["stretchers"]
                wheelchairs -= node["wheelchairs"]
    origin = visits[0]
    origin["aboard"], origin["seats"] = aboard, seats
    origin["stretchers"], origin["wheelchairs"] = stretchers, wheelchairs
    origin["location"], driven = location, 0.0
    for position in range(1, route["length"] + 1):
        visit = visits[position]
        node = instance.nodes[visit["node"]]
        aboard += 1 - 2 * (visit["node"] & 1)
        seats += node["seats"]
        stretchers += node["stretchers"]
        wheelchairs += node["wheelchairs"]
        if not fits(vehicle, seats, stretchers, wheelchairs):
            return False
        visit["aboard"], visit["seats"] = aboard, seats
        visit["stretchers"], visit["wheelchairs"] = stretchers, wheelchairs
        visit["opens"], visit["latest"] = node["opens"], node["latest"]
        visit["leg"] = least_time(instance.travel, location, node["location"])
        location = visit["location"] = node["location"]
        driven += visit["leg"]
    home = visits[route["length"] + 1]
    home["location"], home["latest"] = vehicle["depot"], vehicle["deadline"]
    home["leg"] = least_time(instance.travel, location, vehicle["depot"])
    route["driven"] = driven + home["leg"]
    return _keep_rides(instance.nodes, visits, route["length"])


@inlined
def _keep_rides(nodes: Records, visits: Records, length: int) -> bool:
    """Open each pickup late enough for its ride limit. False if no schedule keeps one."""
    for position in range(length - 1, 0, -1):
        pickup = visits[position]
        if pickup["node"] & 1:
            continue
        node = nodes[pickup["node"]]
        later = position + 1
        ride, clock = visits[later]["leg"], visits[later]["opens"]
        while visits[later]["node"] != pickup["node"] + 1:
            step = nodes[visits[later]["node"]]["service"] + visits[later + 1]["leg"]
            later += 1
            ride += step
            clock = max(clock + step, visits[later]["opens"])
        if ride > node["max_ride"] + TOLERANCE:
            return False
        pickup["opens"] = max(pickup["opens"], clock - node["max_ride"] - node["service"])
    return True


@helper
def _keep_riders(instance: Instance, vehicle: Record, visits: Records, route: Record) -> bool:
    """Find the first zero split. False if a rider is delivered too late, or the break is missed."""
    clock, position = vehicle["planned_ready"], 0
    while visits[position]["aboard"] > 0:
        position += 1
        node = instance.nodes[visits[position]["node"]]
        clock = max(clock + visits[position]["leg"], visits[position]["opens"])
        if clock > node["deliver_by"] + TOLERANCE:
            return False
        clock += node["service"]
    route["first_split"] = position
    return bool(clock <= vehicle["empty_by"] + TOLERANCE)


@inlined
def _walk(
    instance: Instance, vehicle: Record, visits: Records, route: Record, break_after: int
) -> tuple[float, float]:
    """The cost without travel, and for a `max_duration` the latest departure that adds no lateness.

    The cost is infinite if the break misses its window, unless it is at the first zero split: then
    nothing can be done about it. The walk with NO_BREAK leaves its times in `visits`.
    """
    prices, length = instance.prices[0], route["length"]
    clock = true_clock = vehicle["ready"]  # they part under the time warp
    penalty = gaps = busy = start = 0.0
    departure, first = math.inf, 0
    plain = not prices["time_warp"] and vehicle["max_duration"] == math.inf
    if plain and break_after != NO_BREAK:  # up to the break, all is as without it
        first, visit = break_after, visits[break_after]
        clock, penalty, gaps = visit["end"], visit["penalty"], visit["gaps"]
    for position in range(first, length + 1):
        visit = visits[position]
        if position > first:
            node = instance.nodes[visit["node"]]
            arrival = clock + visit["leg"]
            start = max(arrival, visit["opens"])
            penalty += stop_cost(prices, vehicle, node, start)
            gaps += gap_cost(prices, node, start - arrival)
            clock = service_end(prices, node, start)
            if not plain:
                departure = min(departure, max(start, node["latest"]) - busy - visit["leg"])
                busy += visit["leg"] + duration(prices, node)
                true_clock = max(true_clock + visit["leg"], visit["opens"]) + duration(prices, node)
        if break_after == NO_BREAK:
            visit["start"], visit["end"] = start, clock
            visit["penalty"], visit["gaps"] = penalty, gaps
        elif position == break_after:
            true_clock = clock if plain else true_clock
            if true_clock > vehicle["break_latest"] + TOLERANCE and position > route["first_split"]:
                return math.inf, 0.0
            departure = min(departure, max(true_clock, vehicle["break_latest"]) - busy)
            busy += vehicle["break_duration"]
            clock = max(clock, vehicle["break_earliest"]) + vehicle["break_duration"]
            true_clock = max(true_clock, vehicle["break_earliest"]) + vehicle["break_duration"]

    home = visits[length + 1]
    back = clock + home["leg"]
    if length == 0 and break_after == NO_BREAK and vehicle["location"] == vehicle["depot"]:
        back = vehicle["free"]  # it is home already
    overtime = back - vehicle["deadline"]
    if break_after == NO_BREAK:
        home["start"] = back
        home["penalty"] = penalty + overtime_cost(prices, overtime)
    if plain:
        departure = vehicle["ready"]
    else:
        busy += home["leg"]
        departure = max(vehicle["ready"], min(departure, max(back, vehicle["deadline"]) - busy))
        overtime = max(overtime, max(back - departure, busy) - vehicle["max_duration"])
    return penalty + gaps + overtime_cost(prices, overtime), departure


@inlined
def _place_break(instance: Instance, vehicle: Record, visits: Records, route: Record) -> float:
    """Put the break at the first of the cheapest zero splits, and return `_walk`'s cost."""
    length = route["length"]
    first = 0
    if not instance.prices[0]["time_warp"] and vehicle["max_duration"] == math.inf:
        # Work that is done before the break's window opens gains nothing from waiting for it.
        for position in range(1, length + 1):
            if visits[position]["end"] > vehicle["break_earliest"]:
                break
            if visits[position]["aboard"] == 0:
                first = position
    best = math.inf
    for position in range(first, length + 1):
        if visits[position]["aboard"] > 0:
            continue
        cost, departure = _walk(instance, vehicle, visits, route, position)
        if cost < best - TOLERANCE:
            best, route["break_after"], route["departure"] = cost, position, departure
        if cost == math.inf or cost <= visits[length + 1]["penalty"]:
            break
    return best


@helper
def measure_slack(instance: Instance, plan: Plan, row: int) -> None:
    """Fill in `limit`, `delay_rate` and `spare` of a priced, feasible row, for pruning."""
    visits, length = plan.visits[row], plan.routes[row]["length"]
    nodes, prices = instance.nodes, instance.prices[0]
    for position in range(length + 2):
        visits[position]["limit"], visits[position]["spare"] = visits[position]["latest"], math.inf

    true_times = prices["padding"] == 0.0 and not prices["time_warp"]
    for position in range(1, length):
        pickup = visits[position]
        if pickup["node"] & 1:
            continue
        node = nodes[pickup["node"]]
        later = position + 1
        spare = node["max_ride"] + TOLERANCE - visits[later]["leg"]
        while visits[later]["node"] != pickup["node"] + 1:
            spare -= nodes[visits[later]["node"]]["service"] + visits[later + 1]["leg"]
            later += 1
        for riding in range(position, later):
            visits[riding]["spare"] = min(visits[riding]["spare"], spare)
        if true_times:  # a later delivery would drag its pickup into lateness
            drags = max(pickup["start"], node["latest"]) + node["service"] + node["max_ride"]
            visits[later]["limit"] = min(visits[later]["limit"], drags)

    if plan.routes[row]["first_split"] > 0:
        _spare_riders(instance, visits, plan.routes[row])

    home = visits[length + 1]
    home["limit"], home["delay_rate"] = max(home["limit"], home["start"]), 0.0
    counts_late, late_behind = length > LONG_ROUTE, False
    for position in range(length, 0, -1):
        visit, after = visits[position], visits[position + 1]
        in_time = after["limit"] - after["leg"] - duration(prices, nodes[visit["node"]])
        visit["limit"] = max(visit["start"], min(visit["limit"], in_time))
        visit["delay_rate"] = delay_price(prices, nodes[visit["node"]])
        if visit["end"] + after["leg"] >= after["start"] and not prices["time_warp"]:
            visit["delay_rate"] += after["delay_rate"]  # no wait absorbs a delay on the way there
        else:
            late_behind = False
        if counts_late and visit["start"] >= visit["latest"]:
            visit["delay_rate"] += late_behind  # the last of them is in `limit`
            late_behind = True


@helper
def _spare_riders(instance: Instance, visits: Records, route: Record) -> None:
    """Lower `spare` to the detour that the riders could bear if the vehicle never waited."""
    clock = instance.vehicles[route["vehicle"]]["planned_ready"]
    for position in range(1, route["first_split"] + 1):
        node = instance.nodes[visits[position]["node"]]
        clock += visits[position]["leg"]
        spare = node["deliver_by"] + TOLERANCE - clock
        for riding in range(position if spare < math.inf else 0):
            visits[riding]["spare"] = min(visits[riding]["spare"], spare)
        clock += node["service"]


@helper
def refresh(instance: Instance, plan: Plan, row: int) -> float:
    """Bring all that is cached about `row` up to date, and return its cost."""
    plan.routes[row]["removals_known"] = 0
    plan.routes[row]["version"] += 1
    cost = price(instance, plan, row)
    if cost < math.inf:
        measure_slack(instance, plan, row)
    return cost


@inlined
def total_cost(instance: Instance, plan: Plan) -> float:
    """The cost of the live routes."""
    cost = 0.0
    for vehicle in range(len(instance.vehicles)):
        cost += plan.routes[vehicle]["cost"]
    return cost
