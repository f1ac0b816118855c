"""The vehicle state machine. From STANDING a vehicle enters any other status, and returns."""

from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Record
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.problem.traffic import traffic_factor
from darp_env.protocol.messages import EventKind, Orders, Status
from darp_env.twin.intents import deadline
from darp_env.twin.log import emit, leave_row, open_row
from darp_env.twin.model import Intent, Trigger, Truth, World


@inlined
def excess(time: float, limit: float) -> float:
    """By how much `time` is past `limit`, rounding aside."""
    return time - limit if time > limit + 10 * TOLERANCE else 0.0


@helper
def begin(truth: Truth, world: World, orders: Orders, index: int) -> None:
    """Carry out the intent of a standing vehicle."""
    motion, now = world.motions[index], world.ledger[0]["now"]
    duty, order = orders.duties[index], orders.stops[index, motion["cursor"]]
    ordered = order["kind"] if motion["cursor"] < duty["length"] else StopKind.END.value
    if motion["intent"] == Intent.SERVE:
        motion["cursor"] += 1
        _serve(truth, world, index, order)
        return
    leave_row(world, index)
    if motion["intent"] == Intent.DRIVE:
        motion["cursor"] += int(ordered == StopKind.MOVE)
        _drive(truth, world, index)
    elif motion["intent"] == Intent.REST:
        vehicle = truth.vehicles[index]
        motion["break_pending"] = 0
        world.ledger[0]["late_breaks"] += int(excess(now, vehicle["break_latest"]) > 0.0)
        open_row(world, index, StopKind.BREAK.value)
        emit(world, EventKind.BREAK_START.value, index)
        motion["status"], motion["due"] = Status.ON_BREAK.value, now + vehicle["break_duration"]
    else:
        repaired = now + truth.breakdowns[motion["breakdown"]]["repair"]
        motion["breakdown"] += 1
        motion["aboard"] = 0
        open_row(world, index, StopKind.BREAKDOWN.value)
        emit(world, EventKind.BREAKDOWN.value, index)["until"] = repaired
        motion["status"], motion["due"] = Status.BROKEN_DOWN.value, repaired


@inlined
def _drive(truth: Truth, world: World, index: int) -> None:
    motion, ledger = world.motions[index], world.ledger[0]
    origin, target, now = motion["location"], motion["target"], ledger["now"]
    leg = truth.travel[origin, target] * traffic_factor(truth.traffic, origin, target, now)
    ledger["travel_time"] += leg
    emit(world, EventKind.DEPARTURE.value, index)["location"] = target
    motion["status"], motion["due"] = Status.DRIVING.value, now + leg
    motion["location"], motion["set_off"] = target, now


@inlined
def _serve(truth: Truth, world: World, index: int, order: Record) -> None:
    motion, ledger = world.motions[index], world.ledger[0]
    request, trip = truth.requests[order["request"]], world.trips[order["request"]]
    now, kind = ledger["now"], order["kind"]
    service, late = trip["pickup_service"], 0.0
    if kind == StopKind.DELIVERY:
        service, late = trip["delivery_service"], excess(now, request["delivery_latest"])
        ledger["ride_violations"] += int(excess(now, trip["deliver_by"]) > 0.0)
        motion["aboard"] -= 1
    elif trip["no_show_wait"] > 0.0:
        kind, service = StopKind.NO_SHOW.value, trip["no_show_wait"]
    else:
        ride = request["max_ride"]
        if kind == StopKind.RESCUE:
            ride = max(ride, truth.travel[motion["location"], request["delivery"]])
        else:
            late = excess(now, request["pickup_latest"])
        trip["deliver_by"] = now + service + ride
        motion["aboard"] += 1
    trip["begun"], trip["late"] = 1, trip["late"] | int(late > 0.0)
    ledger["lateness"] += late
    ledger["service_time"] += 0.0 if kind == StopKind.NO_SHOW else service

    # The arrival is this stop's own, unless the vehicle came here before anyone had called.
    row = world.log[max(motion["last_row"], 0)]
    if (
        motion["last_row"] < 0
        or row["kind"] != StopKind.MOVE
        or motion["set_off"] < request["call"]
    ):
        leave_row(world, index)
        row = open_row(world, index, kind)
    row["kind"], row["request"], row["start"] = kind, order["request"], now
    emit(world, EventKind.SERVICE_START.value, index)
    motion["status"], motion["due"] = Status.SERVING.value, now + service


@helper
def finish(truth: Truth, world: World, index: int) -> bool:
    """Bring a busy vehicle to stand, and say whether that calls for a decision."""
    motion, ledger = world.motions[index], world.ledger[0]
    status, triggers = motion["status"], False
    if status == Status.DRIVING:
        open_row(world, index, StopKind.MOVE.value)
        kind = EventKind.ARRIVAL
    elif status == Status.ON_BREAK:
        kind = EventKind.BREAK_END
    elif status == Status.BROKEN_DOWN:
        kind = EventKind.REPAIRED
    elif world.log[motion["last_row"]]["kind"] == StopKind.NO_SHOW:
        kind, triggers = EventKind.NO_SHOW, True
    else:
        kind = EventKind.SERVICE_END
        at_split = ledger["trigger"] == Trigger.RZ and motion["aboard"] == 0
        triggers = ledger["trigger"] == Trigger.RF or at_split
    emit(world, kind.value, index)
    row = world.log[motion["last_row"]]
    row["end"] = row["departure"] = motion["free"] = ledger["now"]
    motion["status"] = Status.STANDING.value

    vehicle = truth.vehicles[index]
    if motion["location"] == vehicle["depot"]:
        overtime = excess(ledger["now"], deadline(vehicle, motion))
        ledger["overtime"] += overtime - motion["overtime"]
        motion["overtime"] = overtime
    return triggers
