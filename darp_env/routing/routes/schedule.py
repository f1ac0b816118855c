"""Route evaluation (paper, section 4.1.1): the exact cost of a fixed order of stops.

Pricing has two passes. The first checks the capacities and the ride limits, and opens each pickup
so late that no wait on the way can make its ride too long. The second walks along the route and
serves every stop as soon as possible, which gives the earliest feasible schedule.

Whether an order is feasible does not depend on the clock, with two exceptions:

- Riders have boarded already, so their pickups can no longer be put off. If the earliest schedule
  delivers one of them too late, so does every other.
- Under congestion, a ride that has stops on its way must also keep its limit in the traffic that
  it meets. A pickup is never put off in order to wait for faster roads.
"""

import math

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.problem.arrays import Record, Records
from darp_env.problem.records import TOLERANCE
from darp_env.problem.travel import (
    drive_time,
    drive_time_until,
    is_congested,
    least_time,
    service_start,
)
from darp_env.routing.model import LONG_ROUTE, NO_BREAK, Instance, Plan
from darp_env.routing.routes.availability import add_availability
from darp_env.routing.routes.congestion import hold_back, may_board_by
from darp_env.routing.routes.costs import (
    duration,
    fits,
    gap_cost,
    overtime_cost,
    service_end,
    stop_cost,
)
from darp_env.routing.shortcuts.slack import measure_slack


@helper
def price(instance: Instance, plan: Plan, row: int) -> float:
    """Schedule the nodes in `row`, and return their cost: infinite if they break a hard rule."""
    if is_congested(instance.travel):
        return _price_congested(instance, plan, row)
    return _price(instance, plan, row)


@step_kernel
def _price_congested(instance: Instance, plan: Plan, row: int) -> float:
    """This is compiled on its own, so that other days pay nothing for congestion's branches."""
    return _price(instance, plan, row)


@inlined
def _price(instance: Instance, plan: Plan, row: int) -> float:
    """Do the job of `price`, which has chosen how this is compiled."""
    route, visits = plan.routes[row], plan.visits[row]
    vehicle, length = instance.vehicles[route["vehicle"]], route["length"]
    plan.progress[0]["work"] += length + 4
    route["cost"], route["first_split"] = math.inf, 0
    if not load(instance, visits, route, vehicle["location"]):
        return math.inf
    if vehicle["riders"] and not _keep_riders(instance, vehicle, visits, route):
        return math.inf

    prices = instance.prices[0]
    cost, route["departure"], slowed = _walk(instance, vehicle, visits, route, NO_BREAK)
    route["break_after"] = NO_BREAK
    if cost == math.inf:
        return math.inf
    if vehicle["break_duration"] > 0.0:
        cost, slowed = _place_break(instance, vehicle, visits, route)
    route["driven"], travel_cost = route["legs"] + slowed, prices["travel"] * route["legs"]
    route["floor"] = visits[length + 1]["penalty"] + travel_cost
    route["cost"] = cost + travel_cost
    if len(instance.values):
        add_availability(instance, plan, row)
    if length > LONG_ROUTE:  # A break that delays so many stops would leave the bounds useless.
        route["floor"] = route["cost"]
    return float(route["cost"])


@inlined
def load(instance: Instance, visits: Records, route: Record, location: int) -> bool:
    """Fill in the places, legs, loads and openings of a route that starts at `location`.

    It returns False if the route breaks a capacity or a ride limit.
    """
    vehicle = instance.vehicles[route["vehicle"]]
    aboard = seats = stretchers = wheelchairs = 0
    if vehicle["riders"]:  # A draft may lack some riders, so they are counted from the route.
        for position in range(1, route["length"] + 1):
            node = instance.nodes[visits[position]["node"]]
            if node["carrier"] >= 0:
                aboard, seats = aboard + 1, seats - node["seats"]
                stretchers -= node["stretchers"]
                wheelchairs -= node["wheelchairs"]
    origin = visits[0]
    origin["aboard"], origin["seats"] = aboard, seats
    origin["stretchers"], origin["wheelchairs"] = stretchers, wheelchairs
    origin["location"], legs = location, 0.0
    for position in range(1, route["length"] + 1):
        visit = visits[position]
        node = instance.nodes[visit["node"]]
        aboard += 1 - 2 * (visit["node"] & 1)
        seats += node["seats"]
        stretchers += node["stretchers"]
        wheelchairs += node["wheelchairs"]
        if not fits(vehicle, seats, stretchers, wheelchairs):
            return False
        if node["pinned"] >= 0 and node["pinned"] != route["vehicle"]:
            return False
        visit["aboard"], visit["seats"] = aboard, seats
        visit["stretchers"], visit["wheelchairs"] = stretchers, wheelchairs
        visit["opens"], visit["latest"] = node["opens"], node["latest"]
        visit["leg"] = least_time(instance.travel, location, node["location"])
        location = visit["location"] = node["location"]
        legs += visit["leg"]
    home = visits[route["length"] + 1]
    home["location"], home["latest"] = vehicle["depot"], vehicle["deadline"]
    home["leg"] = least_time(instance.travel, location, vehicle["depot"])
    route["legs"] = legs + home["leg"]
    return _keep_rides(instance, visits, route["length"])


@inlined
def _keep_rides(instance: Instance, visits: Records, length: int) -> bool:
    """Open each pickup so late that no wait on its way can break its ride limit.

    It returns False if a ride is too long even without any wait.
    """
    nodes, travel = instance.nodes, instance.travel
    for position in range(length - 1, 0, -1):
        pickup = visits[position]
        if pickup["node"] & 1:
            continue
        node = nodes[pickup["node"]]
        later = position + 1
        ride, clock = visits[later]["leg"], visits[later]["opens"]
        while visits[later]["node"] != pickup["node"] + 1:
            service, leg = nodes[visits[later]["node"]]["service"], visits[later + 1]["leg"]
            later += 1
            ride += service + leg
            step = service + drive_time(travel, leg, clock + service)
            clock = max(clock + step, visits[later]["opens"])
        if ride > node["max_ride"] + TOLERANCE:
            return False
        # For a direct trip whose limit gives way, the node's own opening is late enough.
        if later > position + 1 or not is_congested(travel):
            pickup["opens"] = max(pickup["opens"], clock - node["max_ride"] - node["service"])
    return True


@helper
def _keep_riders(instance: Instance, vehicle: Record, visits: Records, route: Record) -> bool:
    """Find the position at which the last rider has left, and note it as `first_split`.

    It returns False if a rider is delivered too late, or if the riders make the break late.
    """
    clock, position = vehicle["planned_ready"], 0
    while visits[position]["aboard"] > 0:
        position += 1
        node = instance.nodes[visits[position]["node"]]
        clock = service_start(
            instance.travel, visits[position]["leg"], clock, visits[position]["opens"]
        )
        if clock > node["deliver_by"] + TOLERANCE:
            return False
        clock += node["service"]
    route["first_split"] = position
    return bool(clock <= vehicle["empty_by"] + TOLERANCE)


@inlined
def _walk(
    instance: Instance, vehicle: Record, visits: Records, route: Record, break_after: int
) -> tuple[float, float, float]:
    """Time the route with its break behind the position `break_after`, or with NO_BREAK.

    The first result is the cost, without the price of the legs. The second is the departure from
    the depot: for a vehicle with a `max_duration`, the latest one that adds no lateness. The third
    is the minutes that congestion adds to the legs. The walk with NO_BREAK leaves its times in
    `visits`.

    The cost is infinite if congestion makes a ride too long, or if the break misses its window. A
    break at the first zero split may be late, since nothing can be done about that.
    """
    prices, length, travel = instance.prices[0], route["length"], instance.travel
    clock = true_clock = vehicle["ready"]  # The two differ only under the time warp.
    penalty = gaps = slowed = busy = start = 0.0
    departure, first = math.inf, 0
    plain = not prices["time_warp"] and vehicle["max_duration"] == math.inf
    if plain and break_after != NO_BREAK:  # Up to the break, all is as it was without it.
        first, visit = break_after, visits[break_after]
        clock, penalty, gaps = visit["end"], visit["penalty"], visit["gaps"]
        slowed = visit["slowed"] if is_congested(travel) else 0.0
    for position in range(first, length + 1):
        visit = visits[position]
        if position > first:
            node, leg = instance.nodes[visit["node"]], visit["leg"]
            minutes = drive_time(travel, leg, clock)
            arrival = clock + minutes
            start = true_start = max(arrival, visit["opens"])
            penalty += stop_cost(prices, vehicle, node, start)
            gaps += gap_cost(prices, node, start - arrival)
            if not plain:
                departure = min(departure, max(start, node["latest"]) - busy - leg)
                busy += leg + duration(prices, node)
                true_start = service_start(travel, leg, true_clock, visit["opens"])
                true_clock = true_start + duration(prices, node)
            if is_congested(travel):
                if not may_board_by(instance, visits, position, true_start):
                    return math.inf, 0.0, 0.0
                if start > arrival and not visits[position - 1]["aboard"]:
                    minutes = drive_time_until(travel, leg, start)  # It waits before it drives.
                slowed += minutes - leg
            clock = service_end(prices, node, start)
        if break_after == NO_BREAK:
            visit["start"], visit["end"] = start, clock
            visit["penalty"], visit["gaps"] = penalty, gaps
            if is_congested(travel):
                visit["slowed"] = slowed
        elif position == break_after:
            true_clock = clock if plain else true_clock
            if true_clock > vehicle["break_latest"] + TOLERANCE and position > route["first_split"]:
                return math.inf, 0.0, 0.0
            departure = min(departure, max(true_clock, vehicle["break_latest"]) - busy)
            busy += vehicle["break_duration"]
            clock = max(clock, vehicle["break_earliest"]) + vehicle["break_duration"]
            true_clock = max(true_clock, vehicle["break_earliest"]) + vehicle["break_duration"]

    home = visits[length + 1]
    minutes = drive_time(travel, home["leg"], clock)
    back = clock + minutes
    if length == 0 and break_after == NO_BREAK and vehicle["location"] == vehicle["depot"]:
        back = vehicle["free"]  # The vehicle is home already.
    overtime = back - vehicle["deadline"]
    if break_after == NO_BREAK:
        home["start"] = back
        home["penalty"] = penalty + overtime_cost(prices, overtime)
    if is_congested(travel):
        if overtime < 0.0:  # The vehicle stays where it is until it has to go home.
            minutes = drive_time_until(travel, home["leg"], vehicle["deadline"])
        slowed += minutes - home["leg"]
        gaps += prices["travel"] * slowed  # Like the gaps, this is no part of the route's floor.
        departure = vehicle["ready"]
        if vehicle["max_duration"] < math.inf:
            departure, back = hold_back(instance, visits, route, break_after)
            overtime = max(overtime, back - departure - vehicle["max_duration"])
    elif plain:
        departure = vehicle["ready"]
    else:
        busy += home["leg"]
        departure = max(vehicle["ready"], min(departure, max(back, vehicle["deadline"]) - busy))
        overtime = max(overtime, max(back - departure, busy) - vehicle["max_duration"])
    return penalty + gaps + overtime_cost(prices, overtime), departure, slowed


@inlined
def _place_break(
    instance: Instance, vehicle: Record, visits: Records, route: Record
) -> tuple[float, float]:
    """Put the break at the first of the cheapest zero splits.

    It returns the cost of that walk, and the minutes that congestion adds to it.
    """
    length = route["length"]
    first = 0
    if not instance.prices[0]["time_warp"] and vehicle["max_duration"] == math.inf:
        # Work that is done before the break's window opens gains nothing from waiting for it.
        for position in range(1, length + 1):
            if visits[position]["end"] > vehicle["break_earliest"]:
                break
            if visits[position]["aboard"] == 0:
                first = position
    best, slowed_at_best = math.inf, 0.0
    for position in range(first, length + 1):
        if visits[position]["aboard"] > 0:
            continue
        cost, departure, slowed = _walk(instance, vehicle, visits, route, position)
        if cost < best - TOLERANCE:
            best, slowed_at_best = cost, slowed
            route["break_after"], route["departure"] = position, departure
        # A break that misses its window misses it at every later place too. But a ride that the
        # break pushes into the rush hour may be kept if the break comes behind it.
        if cost == math.inf and is_congested(instance.travel):
            if visits[position]["end"] > vehicle["break_latest"] + TOLERANCE:
                break
        elif cost == math.inf or cost <= visits[length + 1]["penalty"]:
            break
    return best, slowed_at_best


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
    """Return the cost of all the live routes."""
    cost = 0.0
    for vehicle in range(len(instance.vehicles)):
        cost += plan.routes[vehicle]["cost"]
    return cost
