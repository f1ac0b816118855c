"""Following the fleet through its events, and freezing the stops that vehicles commit to."""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Freeze, KnownState, Stage
from darp_env.dispatch.turning import expected_at, follow_road, note_turns
from darp_env.problem.arrays import Record, Records
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.problem.travel import departure_time, least_time
from darp_env.protocol.messages import EventKind, Status, next_order
from darp_env.routing.model import Instance
from darp_env.routing.problem import tighten

_NEVER_LATE = 1e7  # This is finite, because the search's bounds subtract windows from each other.


@helper
def track_events(instance: Instance, known: KnownState, events: Records) -> None:
    """Update `known` with the `events`, which happened under the orders in force."""
    now, turns = known.scalars[0]["now"], known.scalars[0]["freeze"] == Freeze.JUNCTION
    if turns:
        note_turns(known)
    for index in range(len(events)):
        event = events[index]
        if event["kind"] == EventKind.CANCELLATION:
            assignment = known.assignments[event["request"]]
            if assignment["stage"] != Stage.WAITING:
                state = known.vehicles[assignment["vehicle"]]
                state["surprised"], state["issued"] = 1, -1
            assignment["stage"], assignment["delivery_open"] = Stage.CANCELLED.value, 0
        else:
            _track_vehicle(instance, known, event)
    for vehicle in range(len(known.vehicles)):
        if known.vehicles[vehicle]["status"] == Status.DRIVING:
            if turns:
                follow_road(instance.travel, known.vehicles[vehicle], now)
            _freeze_on_the_road(instance, known, vehicle, now + TOLERANCE)


@inlined
def freezes_single_stops(known: KnownState) -> bool:
    """Say whether stops freeze one by one, so that a loaded vehicle's route can still change."""
    return bool(known.scalars[0]["freeze"] >= Freeze.STOP.value)


@inlined
def is_open(known: KnownState, node: int) -> bool:
    """Say whether the search is still free to plan the stop `node`."""
    assignment = known.assignments[node >> 1]
    return bool(assignment["stage"] == Stage.OPEN or node & assignment["delivery_open"])


@inlined
def is_frozen(known: KnownState, order: Record) -> bool:
    """Say whether `order` is a stop that its vehicle is bound to."""
    if order["request"] < 0:
        return False
    stage = known.assignments[order["request"]]["stage"]
    return bool(stage == Stage.FROZEN or stage == Stage.ABOARD) and not is_open(
        known, node_of(order)
    )


@inlined
def node_of(order: Record) -> int:
    """Return the node of an order: 2 * request for a pickup, and 2 * request + 1 for a delivery."""
    return int(2 * order["request"] + (order["kind"] == StopKind.DELIVERY))


@inlined
def _track_vehicle(instance: Instance, known: KnownState, event: Record) -> None:
    """Update the known state of a vehicle with one of its events."""
    vehicle, kind, time = event["vehicle"], event["kind"], event["time"]
    state, orders = known.vehicles[vehicle], known.orders
    state["cursor"] = next_order(orders, vehicle, state["cursor"], state["break_pending"] == 1)
    order = orders.stops[vehicle, state["cursor"]]
    status, until, turns = Status.STANDING, time, known.scalars[0]["freeze"] == Freeze.JUNCTION
    if kind == EventKind.DEPARTURE:
        ordered = state["cursor"] < orders.headers[vehicle]["length"]
        state["repositioning"] = ordered and order["kind"] == StopKind.MOVE
        state["cursor"] += state["repositioning"]
        state["origin"], state["target"] = state["location"], event["location"]
        status, state["since"] = Status.DRIVING, time
        if not turns:  # Otherwise `follow_road` finds how far it is bound to drive.
            state["location"] = state["target"]
            until = expected_at(instance.travel, state, state["target"])
    elif kind == EventKind.ARRIVAL:
        if turns:  # Traffic may have carried it past the junction at which it was to turn.
            state["location"] = state["target"] = event["location"]
            state["until"] = expected_at(instance.travel, state, state["location"])
        _freeze_on_the_road(instance, known, vehicle, time)
    elif kind == EventKind.SERVICE_START:
        _start_service(known, vehicle, order)
        status, until = Status.SERVING, time + order["service"]
    elif kind == EventKind.SERVICE_END:
        if known.assignments[state["serving"]]["delivery_open"]:
            known.assignments[state["serving"]]["boarded"] = time
    elif kind == EventKind.BREAK_START:
        state["break_pending"] = 0
        status, until = Status.ON_BREAK, time + known.fleet[vehicle]["break_duration"]
    elif kind == EventKind.NO_SHOW:
        assignment = known.assignments[state["serving"]]
        assignment["stage"], assignment["delivery_open"] = Stage.CANCELLED.value, 0
        state["aboard"], state["surprised"] = state["aboard"] - 1, 1
    elif kind == EventKind.BREAKDOWN:
        _release(instance, known, vehicle, time)
        status, until = Status.BROKEN_DOWN, event["until"]
    if status == Status.STANDING and abs(time - state["until"]) > TOLERANCE:
        state["surprised"] = 1
    state["status"], state["since"], state["until"] = status.value, time, until
    state["left"], state["issued"] = min(state["left"], time), -1


@inlined
def _start_service(known: KnownState, vehicle: int, order: Record) -> None:
    """Record that a vehicle has begun to serve `order`, and freeze the stop if it was open."""
    state, assignment = known.vehicles[vehicle], known.assignments[order["request"]]
    if is_open(known, node_of(order)):
        _freeze(known, vehicle, state["cursor"])
    delivers = order["kind"] == StopKind.DELIVERY
    assignment["stage"] = Stage.DONE.value if delivers else Stage.ABOARD.value
    state["aboard"] += -1 if delivers else 1
    state["serving"] = order["request"]
    state["cursor"] += 1


@helper
def _freeze_on_the_road(instance: Instance, known: KnownState, vehicle: int, until: float) -> None:
    """Freeze the stop that a vehicle is driving to, if it had to leave for it before `until`.

    Under `Freeze.DEPARTURE` the stop freezes however early the vehicle has left.
    """
    state = known.vehicles[vehicle]
    cursor = next_order(known.orders, vehicle, state["cursor"], state["break_pending"] == 1)
    order = known.orders.stops[vehicle, cursor]
    if (
        cursor < known.orders.headers[vehicle]["length"]
        and order["request"] >= 0
        and order["location"] == state["location"]
        and is_open(known, node_of(order))
    ):
        leg = least_time(instance.travel, state["origin"], state["location"])
        just_in_time = departure_time(instance.travel, leg, order["opens"] + order["linger"])
        if known.scalars[0]["freeze"] == Freeze.DEPARTURE:
            just_in_time = -math.inf
        if just_in_time < until:
            _freeze(known, vehicle, cursor)


@inlined
def _freeze(known: KnownState, vehicle: int, first: int) -> None:
    """Bind a vehicle to the order `first`, and to the rest of its block if the rule says so."""
    known.vehicles[vehicle]["froze"], known.vehicles[vehicle]["issued"] = 1, -1
    aboard = 0
    for cursor in range(first, known.orders.headers[vehicle]["length"]):
        order = known.orders.stops[vehicle, cursor]
        assignment = known.assignments[order["request"]]
        if assignment["stage"] == Stage.OPEN:
            assignment["stage"] = Stage.FROZEN.value
        aboard += -1 if order["kind"] == StopKind.DELIVERY else 1
        if freezes_single_stops(known):
            assignment["delivery_open"] = aboard > 0
            break
        if aboard == 0:
            break


@inlined
def _release(instance: Instance, known: KnownState, vehicle: int, time: float) -> None:
    """Take all requests away from a vehicle that has broken down.

    The passengers aboard wait to be picked up where the vehicle stands.
    """
    state = known.vehicles[vehicle]
    for cursor in range(state["cursor"], known.orders.headers[vehicle]["length"]):
        order = known.orders.stops[vehicle, cursor]
        if order["kind"] != StopKind.DELIVERY:
            continue
        request = order["request"]
        assignment, delivery = known.assignments[request], instance.nodes[2 * request + 1]
        assignment["delivery_open"], delivery["carrier"], delivery["deliver_by"] = 0, -1, math.inf
        if assignment["stage"] == Stage.ABOARD:
            pickup = instance.nodes[2 * request]
            pickup["location"], pickup["opens"] = state["location"], time
            pickup["latest"], pickup["pinned"], assignment["stranded"] = _NEVER_LATE, -1, 1
            direct = least_time(instance.travel, state["location"], order["location"])
            pickup["max_ride"] = max(known.requests[request]["max_ride"], direct)
            delivery["max_ride"] = pickup["max_ride"]
            tighten(instance, request)
        if assignment["stage"] != Stage.CANCELLED:
            assignment["stage"] = Stage.WAITING.value
    state["cursor"] = known.orders.headers[vehicle]["length"]
    state["aboard"], state["surprised"], known.scalars[0]["queued"] = 0, 1, 0
