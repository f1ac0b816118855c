"""Turning the plan into orders, and working out what they lead to."""

import math

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.dispatch.model import KnownState
from darp_env.dispatch.synchronisation import is_frozen
from darp_env.problem.arrays import Record
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import Status
from darp_env.routing.model import Instance, Plan


@step_kernel
def issue_orders(instance: Instance, plan: Plan, known: KnownState) -> float:
    """Give each vehicle its frozen stops and then its route. Returns the lateness still to come."""
    known.scalars[0]["num_gaps"] = 0
    lateness = 0.0
    for vehicle in range(len(known.vehicles)):
        state, header = known.vehicles[vehicle], known.orders.headers[vehicle]
        stops, frozen = known.orders.stops[vehicle], 0
        for cursor in range(state["cursor"], header["length"]):
            if is_frozen(known, stops[cursor]):
                stops[frozen] = stops[cursor]
                frozen += 1
        state["cursor"], state["frozen"], header["length"] = 0, frozen, frozen
        _append_route(instance, plan, known, vehicle)
        _project(instance, known, vehicle)
        lateness += state["lateness"]
    return lateness


@inlined
def _write(order: Record, kind: int, location: int, opens: float, service: float) -> None:
    order["kind"], order["request"], order["location"] = kind, -1, location
    order["opens"], order["service"], order["start"] = opens, service, opens


@inlined
def _append_route(instance: Instance, plan: Plan, known: KnownState, vehicle: int) -> None:
    route, vehicle_data = plan.routes[vehicle], instance.vehicles[vehicle]
    stops, header = known.orders.stops[vehicle], known.orders.headers[vehicle]
    for position in range(route["length"] + 1):
        visit = plan.visits[vehicle, position]
        if position > 0:
            request, order = visit["node"] >> 1, stops[header["length"]]
            assignment = known.assignments[request]
            kind = StopKind.RESCUE if assignment["stranded"] else StopKind.PICKUP
            kind = StopKind.DELIVERY if visit["node"] & 1 else kind
            service = instance.nodes[visit["node"]]["service"]
            _write(order, kind.value, visit["location"], visit["opens"], service)
            order["request"], assignment["vehicle"] = request, vehicle
            header["length"] += 1
        if position == route["break_after"]:
            order, opens = stops[header["length"]], vehicle_data["break_earliest"]
            _write(
                order,
                StopKind.BREAK.value,
                visit["location"],
                opens,
                vehicle_data["break_duration"],
            )
            header["length"] += 1
    if vehicle_data["max_duration"] < math.inf and header["length"] > 0:
        arrival = (
            route["departure"] + instance.travel[vehicle_data["location"], stops[0]["location"]]
        )
        stops[0]["opens"] = max(stops[0]["opens"], arrival)


@inlined
def _project(instance: Instance, known: KnownState, vehicle: int) -> None:
    """Time a vehicle's orders with planned durations, whatever the weights."""
    state, vehicle_data, scalars = (
        known.vehicles[vehicle],
        instance.vehicles[vehicle],
        known.scalars[0],
    )
    now, location, aboard = scalars["now"], state["location"], state["aboard"]
    free = state["until"] if state["status"] == Status.STANDING else max(state["until"], now)
    state["empty_location"], state["empty_at"] = location, max(free, now)
    state["gap"], lateness, deadline = -1, 0.0, vehicle_data["deadline"]
    for cursor in range(known.orders.headers[vehicle]["length"]):
        order = known.orders.stops[vehicle, cursor]
        leg = instance.travel[location, order["location"]]
        start = order["start"] = max(max(free, now) + leg, order["opens"])
        held_back = cursor == 0 and vehicle_data["max_duration"] < math.inf
        if held_back:
            deadline = min(deadline, start - leg + vehicle_data["max_duration"])
        if order["request"] >= 0:
            delivers = order["kind"] == StopKind.DELIVERY
            node = instance.nodes[2 * order["request"] + int(delivers)]
            lateness += max(0.0, start - node["latest"])
            ahead = start - leg > max(free, now) + TOLERANCE
            if ahead and aboard == 0 and state["gap"] < 0 and not held_back:
                gap, state["gap"] = known.gaps[scalars["num_gaps"]], scalars["num_gaps"]
                scalars["num_gaps"] += 1
                gap["vehicle"], gap["origin"] = vehicle, location
                gap["destination"], gap["free"] = order["location"], free
                gap["just_in_time"], gap["start"] = start - leg, start
            aboard += -1 if delivers else 1
        free, location = start + order["service"], order["location"]
        if cursor < state["frozen"]:
            state["empty_location"], state["empty_at"] = location, free
    if location != vehicle_data["depot"]:
        free = max(free, now) + instance.travel[location, vehicle_data["depot"]]
    state["lateness"] = lateness + max(0.0, free - deadline)


@helper
def send(instance: Instance, known: KnownState, vehicle: int, station: int) -> None:
    """Order an idle vehicle to `station`, unless that would delay a stop, its break or home."""
    state, vehicle_data = known.vehicles[vehicle], instance.vehicles[vehicle]
    stops, header, now = (
        known.orders.stops[vehicle],
        known.orders.headers[vehicle],
        known.scalars[0]["now"],
    )
    if (
        state["status"] != Status.STANDING
        or state["until"] > now
        or state["location"] == station
        or vehicle_data["max_duration"] < math.inf
        or state["frozen"] > 0
    ):
        return
    clock = now + instance.travel[state["location"], station]
    cursor = 0
    if header["length"] > 0 and stops[0]["kind"] == StopKind.BREAK:
        if clock > stops[0]["start"]:
            return
        clock, cursor = stops[0]["start"] + stops[0]["service"], 1
    location, due = vehicle_data["depot"], vehicle_data["deadline"]
    if cursor < header["length"]:
        location, due = stops[cursor]["location"], stops[cursor]["start"]
    if clock + instance.travel[station, location] > due:
        return
    if cursor == 1:
        stops[0]["location"] = station
    for cursor in range(header["length"], 0, -1):
        stops[cursor] = stops[cursor - 1]
    header["length"] += 1
    _write(stops[0], StopKind.MOVE.value, station, now, 0.0)
