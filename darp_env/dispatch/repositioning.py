"""Sending an idle vehicle to wait somewhere else."""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Freeze, KnownState
from darp_env.dispatch.turning import can_turn, order_turn
from darp_env.problem.run import StopKind
from darp_env.problem.travel import arrival_time, least_time
from darp_env.protocol.messages import Status, write_order
from darp_env.routing.model import Instance


@inlined
def _is_idle(instance: Instance, known: KnownState, index: int) -> bool:
    """Say whether a vehicle is bound to nothing, and stands free or can turn at a junction."""
    state, scalars = known.vehicles[index], known.scalars[0]
    stands = state["status"] == Status.STANDING and state["until"] <= scalars["now"]
    drives = state["status"] == Status.DRIVING and scalars["freeze"] == Freeze.JUNCTION
    # A vehicle with a `max_duration` must not leave its depot early, since that starts its day.
    may_leave = instance.vehicles[index]["max_duration"] == math.inf
    return bool((stands or drives) and may_leave and state["frozen"] + state["aboard"] == 0)


@helper
def spare_time(instance: Instance, known: KnownState, index: int, station: int) -> float:
    """Work out how long an idle vehicle could stay at `station`, not counting its break.

    The result is negative if the vehicle is not idle, or if going there would delay a stop, its
    break or its way home.
    """
    if not _is_idle(instance, known, index):
        return -1.0
    state, vehicle, travel = known.vehicles[index], instance.vehicles[index], instance.travel
    stops, length = known.orders.stops[index], known.orders.headers[index]["length"]
    ready = max(state["until"], known.scalars[0]["now"])
    clock = arrival_time(travel, least_time(travel, state["location"], station), ready)
    cursor, before_break = 0, 0.0
    if length > 0 and stops[0]["kind"] == StopKind.BREAK:
        before_break = stops[0]["start"] - clock
        clock, cursor = stops[0]["start"] + stops[0]["service"], 1
    location, due = vehicle["depot"], vehicle["deadline"]
    if cursor < length:
        location, due = stops[cursor]["location"], stops[cursor]["start"]
    afterwards = due - arrival_time(travel, least_time(travel, station, location), clock)
    return -1.0 if min(before_break, afterwards) < 0.0 else float(before_break + afterwards)


@helper
def send(instance: Instance, known: KnownState, index: int, station: int) -> None:
    """Order an idle vehicle to `station`, if it has the time to spare."""
    state, header = known.vehicles[index], known.orders.headers[index]
    there = state["location"] == station
    if (there and not can_turn(state)) or spare_time(instance, known, index, station) < 0.0:
        return
    if can_turn(state):
        order_turn(known, index, station)
        state["repositioning"] = 1
        if there or state["target"] == station:  # The leg under way now ends at the station.
            return
    stops = known.orders.stops[index]
    if header["length"] > 0 and stops[0]["kind"] == StopKind.BREAK:
        stops[0]["location"] = station
    for cursor in range(header["length"], 0, -1):
        stops[cursor] = stops[cursor - 1]
    header["length"], state["issued"] = header["length"] + 1, -1
    write_order(stops[0], StopKind.MOVE.value, station, known.scalars[0]["now"], 0.0)
