"""What a standing vehicle does next under its orders, and when."""

import math

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.problem.arrays import Record
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.problem.travel import departure_time, least_time, service_start
from darp_env.protocol.messages import Orders, next_order
from darp_env.twin.model import Intent, SimState, TrueDay


@inlined
def deadline(vehicle: Record, state: Record) -> float:
    """Return the time after which a vehicle's return to its depot counts as overtime."""
    return float(min(vehicle["shift_end"], state["left"] + vehicle["max_duration"]))


@step_kernel
def form_intents(day: TrueDay, sim: SimState, orders: Orders) -> None:
    """Set the intent of every vehicle as if it were standing.

    Live dispatch passes these intents on to the drivers.
    """
    for index in range(len(sim.vehicles)):
        form_intent(day, sim, orders, index)


@helper
def form_intent(day: TrueDay, sim: SimState, orders: Orders, index: int) -> None:
    """Set the `intent` of a standing vehicle, and when it is `due`."""
    vehicle, state = day.fleet[index], sim.vehicles[index]
    ready = max(sim.scalars[0]["now"], state["free"])
    cursor = state["cursor"] = next_order(
        orders, index, state["cursor"], state["break_pending"] == 1
    )
    intent, due = Intent.NOTHING, math.inf
    if cursor < orders.headers[index]["length"]:
        order = orders.stops[index, cursor]
        if order["kind"] == StopKind.BREAK:
            intent, due = Intent.REST, order["opens"]
        elif _break_is_slipping(day, orders, index, state, ready):
            intent, due = Intent.REST, vehicle["break_earliest"]
        elif order["location"] == state["location"] and order["kind"] != StopKind.MOVE:
            intent, due = Intent.SERVE, order["opens"]
        else:
            intent, due, state["target"] = Intent.DRIVE, ready, order["location"]
            may_wait = state["aboard"] == 0 or orders.headers[index]["loaded_gaps"] == 1
            if may_wait and order["kind"] != StopKind.MOVE:
                aim = order["opens"] + order["linger"]
                leg = least_time(day.travel, state["location"], order["location"])
                due = departure_time(day.travel, leg, aim)
                if state["left"] < math.inf or vehicle["max_duration"] == math.inf:
                    due -= (1.0 - orders.headers[index]["share"]) * (due - state["free"])
    elif state["location"] != vehicle["depot"]:
        intent, state["target"] = Intent.DRIVE, vehicle["depot"]
        leg = least_time(day.travel, state["location"], vehicle["depot"])
        due = departure_time(day.travel, leg, deadline(vehicle, state))
    due = max(due, ready)

    breakdown = day.breakdowns[state["breakdown"]]
    if breakdown["vehicle"] == index:
        fails = max(breakdown["time"], ready)
        if fails <= due and (due < math.inf or fails < deadline(vehicle, state)):
            intent, due = Intent.BREAK_DOWN, fails
    state["intent"], state["due"] = intent.value, due


@inlined
def _break_is_slipping(
    day: TrueDay, orders: Orders, index: int, state: Record, ready: float
) -> bool:
    """Say whether an empty vehicle would miss its break's window by following its orders."""
    if not state["break_pending"] or state["aboard"] > 0:
        return False
    clock, location = ready, state["location"]
    for cursor in range(state["cursor"], orders.headers[index]["length"]):
        order = orders.stops[index, cursor]
        if order["kind"] == StopKind.BREAK:
            break
        leg = least_time(day.travel, location, order["location"])
        clock = service_start(day.travel, leg, clock, order["opens"])
        clock, location = clock + order["service"], order["location"]
    # The plan may end exactly at the window's end, give or take the rounding that it allows.
    return bool(clock > day.fleet[index]["break_latest"] + 10 * TOLERANCE)
