"""The state machine of a vehicle, which is STANDING between any two other statuses."""

from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Record
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.problem.traffic import traffic_factor
from darp_env.problem.travel import drive_time, is_congested, least_time, next_junction, ride_limit
from darp_env.protocol.messages import EventKind, Orders, Status
from darp_env.twin.intents import deadline
from darp_env.twin.log import emit, leave_row, open_row
from darp_env.twin.model import Intent, SimState, Trigger, TrueDay, Urgency

GRACE = 1e-4  # minutes by which a limit may be missed and not count as broken, as in the audit


@inlined
def excess(time: float, limit: float) -> float:
    """Return by how much `time` is past `limit`, or 0 if that is no more than a rounding error."""
    return time - limit if time > limit + 10 * TOLERANCE else 0.0


@helper
def begin(day: TrueDay, sim: SimState, orders: Orders, index: int) -> None:
    """Carry out the intent of a standing vehicle."""
    state, now = sim.vehicles[index], sim.scalars[0]["now"]
    header, order = orders.headers[index], orders.stops[index, state["cursor"]]
    ordered = order["kind"] if state["cursor"] < header["length"] else StopKind.END.value
    if state["intent"] == Intent.SERVE:
        state["cursor"] += 1
        _serve(day, sim, index, order)
        return
    leave_row(sim, index)
    if state["intent"] == Intent.DRIVE:
        state["cursor"] += int(ordered == StopKind.MOVE)
        _drive(day, sim, index)
    elif state["intent"] == Intent.REST:
        vehicle = day.fleet[index]
        state["break_pending"] = 0
        sim.scalars[0]["late_breaks"] += int(now > vehicle["break_latest"] + GRACE)
        open_row(sim, index, StopKind.BREAK.value)
        emit(sim, EventKind.BREAK_START.value, index)
        state["status"], state["due"] = Status.ON_BREAK.value, now + vehicle["break_duration"]
    else:
        repaired = now + day.breakdowns[state["breakdown"]]["repair"]
        state["breakdown"] += 1
        state["aboard"] = 0
        open_row(sim, index, StopKind.BREAKDOWN.value)
        emit(sim, EventKind.BREAKDOWN.value, index)["until"] = repaired
        state["status"], state["due"] = Status.BROKEN_DOWN.value, repaired


@inlined
def _drive(day: TrueDay, sim: SimState, index: int) -> None:
    """Start a vehicle's drive to its target, and count the whole drive as travel time at once."""
    state, scalars = sim.vehicles[index], sim.scalars[0]
    origin, target, now = state["location"], state["target"], scalars["now"]
    minutes = _actual_drive(day, origin, target, now)
    scalars["travel_time"] += minutes
    state["travel_time"] += minutes
    emit(sim, EventKind.DEPARTURE.value, index)["location"] = target
    state["status"], state["due"] = Status.DRIVING.value, now + minutes
    state["location"], state["set_off"] = target, now


@inlined
def _actual_drive(day: TrueDay, origin: int, destination: int, departure: float) -> float:
    """Give the minutes that a drive really takes."""
    minutes = drive_time(day.travel, least_time(day.travel, origin, destination), departure)
    return minutes * traffic_factor(day.traffic, origin, destination, departure)


@helper
def turn(day: TrueDay, sim: SimState, index: int, junction: int) -> None:
    """End a driving vehicle's leg at `junction`.

    In light traffic the vehicle may have passed it already. The leg then ends at the first junction
    that is still ahead.
    """
    state, scalars = sim.vehicles[index], sim.scalars[0]
    origin, target = sim.log[state["last_row"]]["location"], state["location"]
    for _ in range(len(day.travel.minutes)):
        if junction == target:
            return
        due = state["set_off"] + _actual_drive(day, origin, junction, state["set_off"])
        if due >= scalars["now"]:
            scalars["travel_time"] += due - state["due"]
            state["travel_time"] += due - state["due"]
            state["location"], state["due"] = junction, due
            return
        junction = next_junction(day.travel, junction, target)


@inlined
def _serve(day: TrueDay, sim: SimState, index: int, order: Record) -> None:
    """Begin the service of `order`, and count its lateness and any breach of its ride limit."""
    state, scalars = sim.vehicles[index], sim.scalars[0]
    request, trip = day.requests[order["request"]], sim.trips[order["request"]]
    now, kind = scalars["now"], order["kind"]
    service, late = trip["pickup_service"], 0.0
    if kind == StopKind.DELIVERY:
        service, late = trip["delivery_service"], excess(now, request["delivery_latest"])
        scalars["ride_violations"] += int(now > trip["deliver_by"] + GRACE)
        used = min(now, request["delivery_latest"]) - request["delivery_earliest"]
        scalars["delivery_delay"] += used
        state["aboard"] -= 1
    elif trip["no_show_wait"] > 0.0:
        kind, service = StopKind.NO_SHOW.value, trip["no_show_wait"]
    else:
        ride = request["max_ride"]
        if kind == StopKind.RESCUE or is_congested(day.travel):
            direct = least_time(day.travel, state["location"], request["delivery"])
            ride = ride_limit(day.travel, ride, direct, now + service)
        if kind != StopKind.RESCUE:
            late = excess(now, request["pickup_latest"])
            used = min(now, request["pickup_latest"]) - request["pickup_earliest"]
            scalars["pickup_delay"] += used
        trip["deliver_by"] = now + service + ride
        state["aboard"] += 1
    trip["begun"], trip["late"] = 1, trip["late"] | int(late > 0.0)
    scalars["lateness"] += late
    state["lateness"] += late
    scalars["service_time"] += 0.0 if kind == StopKind.NO_SHOW else service

    # The arrival is this stop's own, unless the vehicle came here before anyone had called.
    row = sim.log[max(state["last_row"], 0)]
    if state["last_row"] < 0 or row["kind"] != StopKind.MOVE or state["set_off"] < request["call"]:
        leave_row(sim, index)
        row = open_row(sim, index, kind)
    row["kind"], row["request"], row["start"] = kind, order["request"], now
    emit(sim, EventKind.SERVICE_START.value, index)
    state["status"], state["due"] = Status.SERVING.value, now + service


@helper
def finish(day: TrueDay, sim: SimState, index: int) -> int:
    """End a vehicle's drive, service, break or repair, so that it stands.

    Return the `Urgency` with which this calls for a decision.
    """
    state, scalars = sim.vehicles[index], sim.scalars[0]
    status, urgency = state["status"], Urgency.NONE
    if status == Status.DRIVING:
        open_row(sim, index, StopKind.MOVE.value)
        kind = EventKind.ARRIVAL
    elif status == Status.ON_BREAK:
        kind = EventKind.BREAK_END
    elif status == Status.BROKEN_DOWN:
        kind = EventKind.REPAIRED
    elif sim.log[state["last_row"]]["kind"] == StopKind.NO_SHOW:
        kind, urgency = EventKind.NO_SHOW, Urgency.AT_ONCE
    else:
        kind = EventKind.SERVICE_END
        at_split = scalars["trigger"] == Trigger.RZ and state["aboard"] == 0
        if scalars["trigger"] == Trigger.RF or at_split:
            urgency = Urgency.NEXT_TICK
    emit(sim, kind.value, index)["location"] = state["location"]
    row = sim.log[state["last_row"]]
    row["end"] = row["departure"] = state["free"] = scalars["now"]
    state["status"] = Status.STANDING.value

    vehicle = day.fleet[index]
    if state["location"] == vehicle["depot"]:
        overtime = excess(scalars["now"], deadline(vehicle, state))
        scalars["overtime"] += overtime - state["overtime"]
        state["overtime"] = overtime
    return int(urgency.value)
