"""The parts of pricing a route that only a day with congestion needs."""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Record, Records
from darp_env.problem.records import TOLERANCE
from darp_env.problem.travel import (
    arrival_time,
    departure_time,
    greatest_time,
    next_slowdown,
    service_start,
)
from darp_env.routing.model import Instance
from darp_env.routing.routes.costs import duration


@inlined
def may_board_by(instance: Instance, visits: Records, position: int, start: float) -> bool:
    """Say whether the stop at `position` keeps its ride limit at any start up to `start`.

    Only a pickup with other stops before its delivery can fail, since the limit of a direct trip
    gives way.
    """
    node = visits[position]["node"]
    if node & 1 or visits[position + 1]["node"] == node + 1:
        return True
    longest = _longest_ride(instance, visits, position, start)
    return bool(longest <= instance.nodes[node]["max_ride"] + TOLERANCE)


@helper
def _longest_ride(instance: Instance, visits: Records, position: int, start: float) -> float:
    """Return an upper bound on a ride without its waits, if its pickup starts by `start`.

    The search may expect a stop later than it will happen, as when it pads service times. So each
    leg counts with its greatest time for any start from the pickup's opening on. Waits need no
    check, since the pickup opens late enough for them.
    """
    travel, pickup = instance.travel, visits[position]
    first, last, ride = pickup["opens"], start, 0.0
    service = instance.nodes[pickup["node"]]["service"]
    while True:
        position += 1
        visit, first, last = visits[position], first + service, last + service
        ride += greatest_time(travel, visit["leg"], first, last)
        if visit["node"] == pickup["node"] + 1:
            return ride
        first = arrival_time(travel, visit["leg"], first)
        last = arrival_time(travel, visit["leg"], last)
        service = instance.nodes[visit["node"]]["service"]
        ride += service


@helper
def hold_back(
    instance: Instance, visits: Records, route: Record, break_after: int
) -> tuple[float, float]:
    """Return when a vehicle with a `max_duration` leaves its depot, and when it is back.

    The vehicle leaves as late as it can without adding lateness. It puts off no drive with somebody
    aboard into a slower hour, so no ride gets longer.
    """
    vehicle, travel = instance.vehicles[route["vehicle"]], instance.travel
    clock = vehicle["ready"]  # This follows the earliest schedule.
    departure = unhindered = math.inf  # `unhindered` leaves at `departure`, and never waits
    for position in range(route["length"] + 2):
        visit = visits[position]
        if position > 0:
            latest = visit["latest"]
            if visits[position - 1]["aboard"]:
                latest = min(latest, next_slowdown(travel, clock))
            opens = visit["opens"] if position <= route["length"] else -math.inf
            start = service_start(travel, visit["leg"], clock, opens)
            service = _service(instance, visits, route, position)
            clock, done_by = start + service, max(start, latest) + service
            unhindered = arrival_time(travel, visit["leg"], unhindered) + service
            if unhindered > done_by:
                unhindered = done_by
                departure = _departure_for(
                    instance, visits, route, (position, break_after), done_by
                )
        if position == break_after:
            done_by = max(clock, vehicle["break_latest"])
            if unhindered > done_by:
                unhindered = done_by
                departure = _departure_for(
                    instance, visits, route, (position, break_after), done_by
                )
            clock = max(clock, vehicle["break_earliest"]) + vehicle["break_duration"]
            unhindered += vehicle["break_duration"]
    return max(departure, vehicle["ready"]), max(clock, unhindered)


@inlined
def _service(instance: Instance, visits: Records, route: Record, position: int) -> float:
    """Return the minutes of service at a position from 1 on. The depot has none."""
    if position > route["length"]:
        return 0.0
    return duration(instance.prices[0], instance.nodes[visits[position]["node"]])


@helper
def _departure_for(
    instance: Instance, visits: Records, route: Record, positions: tuple[int, int], done_by: float
) -> float:
    """Return when a vehicle that never waits must set out, to finish a stop by `done_by`.

    `positions` are that of the stop, and the one that the break follows.
    """
    last, break_after = positions
    clock = done_by
    for position in range(last, 0, -1):
        start = clock - _service(instance, visits, route, position)
        clock = departure_time(instance.travel, visits[position]["leg"], start)
        if position - 1 == break_after:
            clock -= instance.vehicles[route["vehicle"]]["break_duration"]
    return clock
