"""Running the world from one decision to the next.

Within an instant, what merely happens (calls, arrivals, ends) comes before the decision, and
what vehicles choose to do (depart, begin a service or a break) comes after it.
"""

import math

from darp_env._numba.jit import inlined, step_kernel
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import EventKind, Orders, Status
from darp_env.twin.intents import form_intent
from darp_env.twin.log import add_row, emit
from darp_env.twin.model import Intent, Truth, World
from darp_env.twin.transitions import begin, finish


@step_kernel
def advance(truth: Truth, world: World, orders: Orders, opening: bool) -> bool:
    """Follow new `orders` up to the next decision. False if the day ends first.

    With `opening`, only gather what is known at the first shift start.
    """
    ledger = world.ledger[0]
    ledger["num_events"] = 0
    if opening:
        _hear_callers(truth, world)
        return True
    for index in range(len(world.motions)):
        world.motions[index]["cursor"] = 0
        if world.motions[index]["status"] == Status.STANDING:
            form_intent(truth, world, orders, index)

    decided = ledger["now"]
    while True:
        upcoming = _next_caller(truth, world)
        for index in range(len(world.motions)):
            motion = world.motions[index]
            if motion["due"] <= ledger["now"] and _is_choice(motion["status"], motion["intent"]):
                begin(truth, world, orders, index)
            upcoming = min(upcoming, motion["due"])
        if upcoming == math.inf:
            return False

        ledger["now"] = upcoming
        triggered = _hear_callers(truth, world)
        for index in range(len(world.motions)):
            motion = world.motions[index]
            if motion["due"] <= upcoming and motion["status"] != Status.STANDING:
                # A service of no length ends in the instant that has had its decision.
                triggered |= finish(truth, world, index) and upcoming > decided
                form_intent(truth, world, orders, index)
            if motion["due"] <= upcoming and motion["intent"] == Intent.BREAK_DOWN:
                begin(truth, world, orders, index)
                triggered = True
        if triggered:
            return True


@inlined
def _is_choice(status: int, intent: int) -> bool:
    return status == Status.STANDING and intent != Intent.BREAK_DOWN


@inlined
def _next_caller(truth: Truth, world: World) -> float:
    """When the telephone next rings."""
    ledger, time = world.ledger[0], math.inf
    if ledger["called"] < len(truth.requests):
        time = truth.requests[ledger["called"]]["call"]
    if ledger["cancelled"] < len(truth.cancel_order):
        time = min(time, world.trips[truth.cancel_order[ledger["cancelled"]]]["cancel_time"])
    return time


@inlined
def _hear_callers(truth: Truth, world: World) -> bool:
    """Take the calls and cancellations up to now, and say whether there were any."""
    ledger, heard = world.ledger[0], False
    while ledger["called"] < len(truth.requests):
        if truth.requests[ledger["called"]]["call"] > ledger["now"]:
            break
        ledger["called"] += 1
        heard = True
    while ledger["cancelled"] < len(truth.cancel_order):
        request = truth.cancel_order[ledger["cancelled"]]
        trip = world.trips[request]
        if trip["cancel_time"] > ledger["now"]:
            break
        ledger["cancelled"] += 1
        if not trip["begun"]:
            location = truth.requests[request]["pickup"]
            row = add_row(world, -1, StopKind.CANCEL.value, location, trip["cancel_time"])
            row["request"] = emit(world, EventKind.CANCELLATION.value, -1)["request"] = request
            heard = True
    return heard
