"""Following the fleet through its events, and freezing the blocks that it commits to."""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Board, Stage
from darp_env.problem.arrays import Record, Records
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import EventKind, Status, next_order
from darp_env.routing.model import Instance
from darp_env.routing.problem import tighten

_NEVER_LATE = 1e7  # finite, because bounds subtract windows from each other


@helper
def track_events(instance: Instance, board: Board, events: Records) -> None:
    """Bring `board` up to its clock. The `events` follow the orders in force."""
    for index in range(len(events)):
        event = events[index]
        if event["kind"] == EventKind.CANCELLATION:
            ticket = board.tickets[event["request"]]
            if ticket["stage"] != Stage.WAITING:
                board.tracks[ticket["vehicle"]]["surprised"] = 1
            ticket["stage"] = Stage.CANCELLED.value
        else:
            _track_vehicle(instance, board, event)
    for vehicle in range(len(board.tracks)):
        if board.tracks[vehicle]["status"] == Status.DRIVING:
            _freeze_on_the_road(instance, board, vehicle, board.desk[0]["now"] + TOLERANCE)


@inlined
def _track_vehicle(instance: Instance, board: Board, event: Record) -> None:
    vehicle, kind, time = event["vehicle"], event["kind"], event["time"]
    track, orders = board.tracks[vehicle], board.orders
    track["cursor"] = next_order(orders, vehicle, track["cursor"], track["break_pending"] == 1)
    order = orders.stops[vehicle, track["cursor"]]
    status, until = Status.STANDING, time
    if kind == EventKind.DEPARTURE:
        if track["cursor"] < orders.duties[vehicle]["length"] and order["kind"] == StopKind.MOVE:
            track["cursor"] += 1
        track["origin"], track["location"] = track["location"], event["location"]
        status, until = Status.DRIVING, time + instance.travel[track["origin"], track["location"]]
    elif kind == EventKind.ARRIVAL:
        _freeze_on_the_road(instance, board, vehicle, time)
    elif kind == EventKind.SERVICE_START:
        _start_service(board, vehicle, order)
        status, until = Status.SERVING, time + order["service"]
    elif kind == EventKind.BREAK_START:
        track["break_pending"] = 0
        status, until = Status.ON_BREAK, time + board.vehicles[vehicle]["break_duration"]
    elif kind == EventKind.NO_SHOW:
        board.tickets[track["serving"]]["stage"] = Stage.CANCELLED.value
        track["aboard"], track["surprised"] = track["aboard"] - 1, 1
    elif kind == EventKind.BREAKDOWN:
        _release(instance, board, vehicle, time)
        status, until = Status.BROKEN_DOWN, event["until"]
    if status == Status.STANDING and abs(time - track["until"]) > TOLERANCE:
        track["surprised"] = 1
    track["status"], track["since"], track["until"] = status.value, time, until
    track["left"] = min(track["left"], time)


@inlined
def _start_service(board: Board, vehicle: int, order: Record) -> None:
    track, ticket = board.tracks[vehicle], board.tickets[order["request"]]
    if ticket["stage"] == Stage.OPEN:
        _freeze_block(board, vehicle, track["cursor"])
    delivers = order["kind"] == StopKind.DELIVERY
    ticket["stage"] = Stage.DONE.value if delivers else Stage.ABOARD.value
    track["aboard"] += -1 if delivers else 1
    track["serving"] = order["request"]
    track["cursor"] += 1


@helper
def _freeze_on_the_road(instance: Instance, board: Board, vehicle: int, until: float) -> None:
    """Freeze the block that a vehicle drives to, if its time to leave came before `until`."""
    track = board.tracks[vehicle]
    cursor = next_order(board.orders, vehicle, track["cursor"], track["break_pending"] == 1)
    order = board.orders.stops[vehicle, cursor]
    if (
        cursor < board.orders.duties[vehicle]["length"]
        and order["request"] >= 0
        and order["location"] == track["location"]
        and board.tickets[order["request"]]["stage"] == Stage.OPEN
    ):
        just_in_time = order["opens"] - instance.travel[track["origin"], track["location"]]
        if board.desk[0]["freeze_on_departure"]:
            just_in_time = -math.inf
        if just_in_time < until:
            _freeze_block(board, vehicle, cursor)


@inlined
def _freeze_block(board: Board, vehicle: int, first: int) -> None:
    board.tracks[vehicle]["froze"] = 1
    aboard = 0
    for cursor in range(first, board.orders.duties[vehicle]["length"]):
        order = board.orders.stops[vehicle, cursor]
        ticket = board.tickets[order["request"]]
        if ticket["stage"] == Stage.OPEN:
            ticket["stage"] = Stage.FROZEN.value
        aboard += -1 if order["kind"] == StopKind.DELIVERY else 1
        if aboard == 0:
            break


@inlined
def _release(instance: Instance, board: Board, vehicle: int, time: float) -> None:
    """A broken-down vehicle gives up all its requests. Those aboard wait where it stands."""
    track = board.tracks[vehicle]
    for cursor in range(track["cursor"], board.orders.duties[vehicle]["length"]):
        order = board.orders.stops[vehicle, cursor]
        if order["kind"] != StopKind.DELIVERY:
            continue
        request = order["request"]
        ticket = board.tickets[request]
        if ticket["stage"] == Stage.ABOARD:
            pickup = instance.nodes[2 * request]
            pickup["location"], pickup["opens"] = track["location"], time
            pickup["latest"], ticket["stranded"] = _NEVER_LATE, 1
            direct = instance.travel[track["location"], order["location"]]
            pickup["max_ride"] = max(board.requests[request]["max_ride"], direct)
            instance.nodes[2 * request + 1]["max_ride"] = pickup["max_ride"]
            tighten(instance, request)
        if ticket["stage"] != Stage.CANCELLED:
            ticket["stage"] = Stage.WAITING.value
    track["cursor"] = board.orders.duties[vehicle]["length"]
    track["aboard"], track["surprised"] = 0, 1
