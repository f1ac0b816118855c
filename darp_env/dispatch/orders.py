"""Turning the plan into orders for the vehicles, and predicting their times and their cost."""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import KnownState
from darp_env.dispatch.repositioning import spare_time
from darp_env.dispatch.tracking import is_frozen, node_of
from darp_env.dispatch.turning import can_turn, expected_at, order_turn
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.problem.travel import (
    arrival_time,
    departure_time,
    drive_time,
    drive_time_until,
    is_congested,
    least_time,
    next_slowdown,
    service_start,
)
from darp_env.protocol.messages import Status, write_order
from darp_env.routing.model import Instance, Plan


@helper
def issue_orders(instance: Instance, plan: Plan, known: KnownState) -> None:
    """Give each vehicle its frozen stops and then its planned route, as its new orders.

    Orders that still match their route are only timed again. The known state also gets the list of
    gaps, and the lateness and travel that lie ahead.
    """
    scalars = known.scalars[0]
    scalars["num_gaps"], lateness, travel = 0, 0.0, 0.0
    for vehicle in range(len(known.vehicles)):
        state, route = known.vehicles[vehicle], plan.routes[vehicle]
        unchanged = (
            state["issued"] == route["edits"] and state["break_after"] == route["break_after"]
        )
        unchanged = unchanged and instance.vehicles[vehicle]["max_duration"] == math.inf
        if not unchanged:
            _keep_frozen(known, vehicle)
            _append_route(instance, plan, known, vehicle)
            state["issued"], state["break_after"] = route["edits"], route["break_after"]
            if scalars["linger"] > 0.0:
                _allow_lingering(instance, known, vehicle)
        if not unchanged or state["timed_from"] < scalars["now"]:
            _project(instance, known, vehicle, unchanged)
        if can_turn(state):
            order_turn(known, vehicle, _next_destination(instance, known, vehicle))
            # The twin has counted the whole leg already, and the orders begin within it.
            travel -= expected_at(instance.travel, state, state["target"]) - state["until"]
        if state["gap"] >= 0:
            state["gap"], scalars["num_gaps"] = scalars["num_gaps"], scalars["num_gaps"] + 1
            known.gaps[state["gap"]] = known.own_gaps[vehicle]
        lateness, travel = lateness + state["lateness"], travel + state["travel"]
    scalars["lateness_ahead"], scalars["travel_ahead"] = lateness, travel


@inlined
def _keep_frozen(known: KnownState, vehicle: int) -> None:
    """Drop all of a vehicle's orders except the frozen stops that it has yet to begin."""
    state, header = known.vehicles[vehicle], known.orders.headers[vehicle]
    stops, frozen = known.orders.stops[vehicle], 0
    for cursor in range(state["cursor"], header["length"]):
        if is_frozen(known, stops[cursor]):
            stops[frozen] = stops[cursor]
            frozen += 1
    state["cursor"], state["frozen"], header["length"] = 0, frozen, frozen


@inlined
def _next_destination(instance: Instance, known: KnownState, index: int) -> int:
    """Say where a vehicle that can still turn should drive, now that it has its orders.

    A drive to a station goes on as long as it delays nothing. Without orders, a vehicle drives on
    only if it is on its way home.
    """
    state = known.vehicles[index]
    if state["repositioning"] and spare_time(instance, known, index, state["target"]) >= 0.0:
        return int(state["target"])
    if known.orders.headers[index]["length"] > 0:
        return int(known.orders.stops[index, 0]["location"])
    return int(instance.vehicles[index]["depot"])


@inlined
def _append_route(instance: Instance, plan: Plan, known: KnownState, index: int) -> None:
    """Append a vehicle's planned route, with its break, to its orders."""
    route, vehicle = plan.routes[index], instance.vehicles[index]
    stops, header = known.orders.stops[index], known.orders.headers[index]
    for position in range(route["length"] + 1):
        visit = plan.visits[index, position]
        if position > 0:
            request, order = visit["node"] >> 1, stops[header["length"]]
            assignment = known.assignments[request]
            kind = StopKind.RESCUE if assignment["stranded"] else StopKind.PICKUP
            kind = StopKind.DELIVERY if visit["node"] & 1 else kind
            service = instance.nodes[visit["node"]]["service"]
            write_order(order, kind.value, visit["location"], visit["opens"], service)
            order["request"], assignment["vehicle"] = request, index
            header["length"] += 1
        if position == route["break_after"]:
            order, opens = stops[header["length"]], vehicle["break_earliest"]
            write_order(
                order, StopKind.BREAK.value, visit["location"], opens, vehicle["break_duration"]
            )
            header["length"] += 1
    if vehicle["max_duration"] < math.inf and header["length"] > 0:
        leg = least_time(instance.travel, vehicle["location"], stops[0]["location"])
        stops[0]["opens"] = service_start(
            instance.travel, leg, route["departure"], stops[0]["opens"]
        )


@helper
def _allow_lingering(instance: Instance, known: KnownState, index: int) -> None:
    """Work out how long after its opening an empty vehicle may reach each pickup.

    Lingering must make no stop late, and no late stop later. A delay can only shrink along a block,
    so it makes no ride longer. For that to hold under congestion, no drive with somebody aboard is
    put off into a slower hour.
    """
    vehicle, state, travel = instance.vehicles[index], known.vehicles[index], instance.travel
    stops, length = known.orders.stops[index], known.orders.headers[index]["length"]
    limit, location, aboard = vehicle["deadline"], vehicle["depot"], 0
    held_back = length > 0 and vehicle["max_duration"] < math.inf
    if held_back:
        leg = least_time(travel, state["location"], stops[0]["location"])
        leaves = departure_time(travel, leg, stops[0]["opens"])
        limit = min(limit, leaves + vehicle["max_duration"])
    for cursor in range(length - 1, int(held_back) - 1, -1):
        order, latest = stops[cursor], vehicle["break_latest"]
        if order["request"] >= 0:
            latest = instance.nodes[node_of(order)]["latest"]
            aboard += 1 if order["kind"] == StopKind.DELIVERY else -1
        if aboard > 0 and cursor > 0 and is_congested(travel):
            latest = min(latest, next_slowdown(travel, stops[cursor - 1]["opens"]))
        leg = least_time(travel, order["location"], location)
        limit -= drive_time_until(travel, leg, limit) + order["service"]
        limit, location = max(order["opens"], min(limit, latest)), order["location"]
        waits = order["kind"] == StopKind.PICKUP and aboard == 0
        order["linger"] = min(known.scalars[0]["linger"], limit - order["opens"]) if waits else 0.0


@inlined
def _project(instance: Instance, known: KnownState, index: int, unchanged: bool) -> None:
    """Predict the times of a vehicle's orders, its next gap, its lateness and its travel.

    The prediction uses planned durations, whatever the router's weights are. If the orders are
    `unchanged` since the last event and begin at the same times, the rest is known already.
    """
    state, vehicle, scalars = known.vehicles[index], instance.vehicles[index], known.scalars[0]
    now, location, aboard = scalars["now"], state["location"], state["aboard"]
    free = state["until"] if state["status"] == Status.STANDING else max(state["until"], now)
    state["empty_location"] = location
    state["empty_at"] = state["timed_from"] = max(free, now)
    state["gap"], lateness, travel, deadline = -1, 0.0, 0.0, vehicle["deadline"]
    header = known.orders.headers[index]
    for cursor in range(header["length"]):
        order, bound = known.orders.stops[index, cursor], cursor < state["frozen"]
        leg = least_time(instance.travel, location, order["location"])
        aim = order["opens"] + order["linger"] * (location != order["location"])
        start = service_start(instance.travel, leg, max(free, now), aim)
        just_in_time = departure_time(instance.travel, leg, start)
        may_wait = aboard == 0 or header["loaded_gaps"] == 1
        travel += drive_time(instance.travel, leg, just_in_time if may_wait else max(free, now))
        unchanged, order["start"] = unchanged and start == order["start"], start
        held_back = cursor == 0 and vehicle["max_duration"] < math.inf
        if held_back:
            deadline = min(deadline, just_in_time + vehicle["max_duration"])
        if order["request"] >= 0:
            delivers = order["kind"] == StopKind.DELIVERY
            node = instance.nodes[2 * order["request"] + int(delivers)]
            lateness += max(0.0, start - node["latest"])
            ahead = just_in_time > max(free, now) + TOLERANCE
            if ahead and state["gap"] < 0 and may_wait and not held_back:
                gap, state["gap"] = known.own_gaps[index], 0
                gap["vehicle"], gap["origin"] = index, location
                gap["destination"], gap["free"] = order["location"], free
                gap["just_in_time"], gap["start"], gap["aboard"] = just_in_time, start, aboard
            aboard += -1 if delivers else 1
            bound |= node["carrier"] >= 0
        free, location = start + order["service"], order["location"]
        if bound:
            state["empty_location"], state["empty_at"] = location, free
        elif unchanged and state["gap"] >= 0 and not vehicle["riders"]:
            return
    if location != vehicle["depot"]:
        leg = least_time(instance.travel, location, vehicle["depot"])
        leaves = max(free, now, departure_time(instance.travel, leg, deadline))
        travel += drive_time(instance.travel, leg, leaves)
        free = arrival_time(instance.travel, leg, max(free, now))
    state["lateness"], state["travel"] = lateness + max(0.0, free - deadline), travel
