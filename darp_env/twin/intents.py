"""What a standing vehicle does next under its orders, and when."""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Record
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import Orders, next_order
from darp_env.twin.model import Intent, Truth, World


@inlined
def deadline(vehicle: Record, motion: Record) -> float:
    """Returning later is overtime."""
    return float(min(vehicle["shift_end"], motion["left"] + vehicle["max_duration"]))


@helper
def form_intent(truth: Truth, world: World, orders: Orders, index: int) -> None:
    """Set the `intent` of a standing vehicle, and when it is `due`."""
    vehicle, motion = truth.vehicles[index], world.motions[index]
    ready = max(world.ledger[0]["now"], motion["free"])
    cursor = motion["cursor"] = next_order(
        orders, index, motion["cursor"], motion["break_pending"] == 1
    )
    intent, due = Intent.NOTHING, math.inf
    if cursor < orders.duties[index]["length"]:
        order = orders.stops[index, cursor]
        if order["kind"] == StopKind.BREAK:
            intent, due = Intent.REST, order["opens"]
        elif _break_is_slipping(truth, orders, index, motion, ready):
            intent, due = Intent.REST, vehicle["break_earliest"]
        elif order["location"] == motion["location"]:
            intent, due = Intent.SERVE, order["opens"]
        else:
            intent, due, motion["target"] = Intent.DRIVE, ready, order["location"]
            if motion["aboard"] == 0 and order["kind"] != StopKind.MOVE:
                due = order["opens"] - truth.travel[motion["location"], order["location"]]
                if motion["left"] < math.inf or vehicle["max_duration"] == math.inf:
                    due -= (1.0 - orders.duties[index]["share"]) * (due - motion["free"])
    elif motion["location"] != vehicle["depot"]:
        intent, motion["target"] = Intent.DRIVE, vehicle["depot"]
        due = deadline(vehicle, motion) - truth.travel[motion["location"], vehicle["depot"]]
    due = max(due, ready)

    breakdown = truth.breakdowns[motion["breakdown"]]
    if breakdown["vehicle"] == index:
        fails = max(breakdown["time"], ready)
        if fails <= due and (due < math.inf or fails < deadline(vehicle, motion)):
            intent, due = Intent.BREAK_DOWN, fails
    motion["intent"], motion["due"] = intent.value, due


@inlined
def _break_is_slipping(
    truth: Truth, orders: Orders, index: int, motion: Record, ready: float
) -> bool:
    """Whether an empty vehicle would miss its break's window by following its orders."""
    if not motion["break_pending"] or motion["aboard"] > 0:
        return False
    clock, location = ready, motion["location"]
    for cursor in range(motion["cursor"], orders.duties[index]["length"]):
        order = orders.stops[index, cursor]
        if order["kind"] == StopKind.BREAK:
            break
        clock = max(clock + truth.travel[location, order["location"]], order["opens"])
        clock, location = clock + order["service"], order["location"]
    # The plan may end exactly at the window's end, give or take the rounding that it allows.
    return bool(clock > truth.vehicles[index]["break_latest"] + 10 * TOLERANCE)
