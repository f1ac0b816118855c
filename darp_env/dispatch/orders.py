"""Turning the plan into orders, and working out what they lead to."""

import math

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.dispatch.model import Board
from darp_env.dispatch.synchronisation import is_frozen
from darp_env.problem.arrays import Record
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import Status
from darp_env.routing.model import Instance, Plan


@step_kernel
def issue_orders(instance: Instance, plan: Plan, board: Board) -> float:
    """Give each vehicle its frozen stops and then its route. Returns the lateness still to come."""
    board.desk[0]["num_gaps"] = 0
    lateness = 0.0
    for vehicle in range(len(board.tracks)):
        track, duty = board.tracks[vehicle], board.orders.duties[vehicle]
        stops, frozen = board.orders.stops[vehicle], 0
        for cursor in range(track["cursor"], duty["length"]):
            if is_frozen(board, stops[cursor]):
                stops[frozen] = stops[cursor]
                frozen += 1
        track["cursor"], track["frozen"], duty["length"] = 0, frozen, frozen
        _append_route(instance, plan, board, vehicle)
        _project(instance, board, vehicle)
        lateness += track["lateness"]
    return lateness


@inlined
def _write(order: Record, kind: int, location: int, opens: float, service: float) -> None:
    order["kind"], order["request"], order["location"] = kind, -1, location
    order["opens"], order["service"], order["start"] = opens, service, opens


@inlined
def _append_route(instance: Instance, plan: Plan, board: Board, vehicle: int) -> None:
    route, crew = plan.routes[vehicle], instance.crews[vehicle]
    stops, duty = board.orders.stops[vehicle], board.orders.duties[vehicle]
    for position in range(route["length"] + 1):
        visit = plan.visits[vehicle, position]
        if position > 0:
            request, order = visit["node"] >> 1, stops[duty["length"]]
            ticket = board.tickets[request]
            kind = StopKind.RESCUE if ticket["stranded"] else StopKind.PICKUP
            kind = StopKind.DELIVERY if visit["node"] & 1 else kind
            service = instance.nodes[visit["node"]]["service"]
            _write(order, kind.value, visit["location"], visit["opens"], service)
            order["request"], ticket["vehicle"] = request, vehicle
            duty["length"] += 1
        if position == route["break_after"]:
            order, opens = stops[duty["length"]], crew["break_earliest"]
            _write(order, StopKind.BREAK.value, visit["location"], opens, crew["break_duration"])
            duty["length"] += 1
    if crew["max_duration"] < math.inf and duty["length"] > 0:
        arrival = route["departure"] + instance.travel[crew["location"], stops[0]["location"]]
        stops[0]["opens"] = max(stops[0]["opens"], arrival)


@inlined
def _project(instance: Instance, board: Board, vehicle: int) -> None:
    """Time a vehicle's orders with planned durations, whatever the weights."""
    track, crew, desk = board.tracks[vehicle], instance.crews[vehicle], board.desk[0]
    now, location, aboard = desk["now"], track["location"], track["aboard"]
    free = track["until"] if track["status"] == Status.STANDING else max(track["until"], now)
    track["empty_location"], track["empty_at"] = location, max(free, now)
    track["gap"], lateness, deadline = -1, 0.0, crew["deadline"]
    for cursor in range(board.orders.duties[vehicle]["length"]):
        order = board.orders.stops[vehicle, cursor]
        leg = instance.travel[location, order["location"]]
        start = order["start"] = max(max(free, now) + leg, order["opens"])
        held_back = cursor == 0 and crew["max_duration"] < math.inf
        if held_back:
            deadline = min(deadline, start - leg + crew["max_duration"])
        if order["request"] >= 0:
            delivers = order["kind"] == StopKind.DELIVERY
            node = instance.nodes[2 * order["request"] + int(delivers)]
            lateness += max(0.0, start - node["latest"])
            ahead = start - leg > max(free, now) + TOLERANCE
            if ahead and aboard == 0 and track["gap"] < 0 and not held_back:
                gap, track["gap"] = board.gaps[desk["num_gaps"]], desk["num_gaps"]
                desk["num_gaps"] += 1
                gap["vehicle"], gap["origin"] = vehicle, location
                gap["destination"], gap["free"] = order["location"], free
                gap["just_in_time"], gap["start"] = start - leg, start
            aboard += -1 if delivers else 1
        free, location = start + order["service"], order["location"]
        if cursor < track["frozen"]:
            track["empty_location"], track["empty_at"] = location, free
    if location != crew["depot"]:
        free = max(free, now) + instance.travel[location, crew["depot"]]
    track["lateness"] = lateness + max(0.0, free - deadline)


@helper
def send(instance: Instance, board: Board, vehicle: int, station: int) -> None:
    """Order an idle vehicle to `station`, unless that would delay a stop, its break or home."""
    track, crew = board.tracks[vehicle], instance.crews[vehicle]
    stops, duty, now = (
        board.orders.stops[vehicle],
        board.orders.duties[vehicle],
        board.desk[0]["now"],
    )
    if (
        track["status"] != Status.STANDING
        or track["until"] > now
        or track["location"] == station
        or crew["max_duration"] < math.inf
        or track["frozen"] > 0
    ):
        return
    clock = now + instance.travel[track["location"], station]
    cursor = 0
    if duty["length"] > 0 and stops[0]["kind"] == StopKind.BREAK:
        if clock > stops[0]["start"]:
            return
        clock, cursor = stops[0]["start"] + stops[0]["service"], 1
    location, due = crew["depot"], crew["deadline"]
    if cursor < duty["length"]:
        location, due = stops[cursor]["location"], stops[cursor]["start"]
    if clock + instance.travel[station, location] > due:
        return
    if cursor == 1:
        stops[0]["location"] = station
    for cursor in range(duty["length"], 0, -1):
        stops[cursor] = stops[cursor - 1]
    duty["length"] += 1
    _write(stops[0], StopKind.MOVE.value, station, now, 0.0)
