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
from darp_env.twin.model import Intent, SimState, TrueDay
from darp_env.twin.transitions import begin, finish


@step_kernel
def advance(day: TrueDay, sim: SimState, orders: Orders, opening: bool) -> bool:
    """Follow new `orders` up to the next decision. False if the day ends first.

    With `opening`, only gather what is known at the first shift start.
    """
    scalars = sim.scalars[0]
    scalars["num_events"] = 0
    if opening:
        _reveal_calls(day, sim)
        return True
    for index in range(len(sim.vehicles)):
        sim.vehicles[index]["cursor"] = 0
        if sim.vehicles[index]["status"] == Status.STANDING:
            form_intent(day, sim, orders, index)

    decided = scalars["now"]
    while True:
        upcoming = min(_next_call(day, sim), orders.alarm[0])
        for index in range(len(sim.vehicles)):
            state = sim.vehicles[index]
            if state["due"] <= scalars["now"] and _is_choice(state["status"], state["intent"]):
                begin(day, sim, orders, index)
            upcoming = min(upcoming, state["due"])
        if upcoming == math.inf:
            return False

        scalars["now"] = upcoming
        triggered = _reveal_calls(day, sim) or upcoming == orders.alarm[0]
        for index in range(len(sim.vehicles)):
            state = sim.vehicles[index]
            if state["due"] <= upcoming and state["status"] != Status.STANDING:
                # A service of no length ends in the instant that has had its decision.
                triggered |= finish(day, sim, index) and upcoming > decided
                form_intent(day, sim, orders, index)
            if state["due"] <= upcoming and state["intent"] == Intent.BREAK_DOWN:
                begin(day, sim, orders, index)
                triggered = True
        if triggered:
            return True


@inlined
def rows_per_step(sim: SimState) -> int:
    """The most rows of the log between two decisions, since the whole day may pass."""
    return 3 * len(sim.trips) + 8 * len(sim.vehicles)


@inlined
def _is_choice(status: int, intent: int) -> bool:
    return status == Status.STANDING and intent != Intent.BREAK_DOWN


@inlined
def _next_call(day: TrueDay, sim: SimState) -> float:
    """When the next call or cancellation comes."""
    scalars, time = sim.scalars[0], math.inf
    if scalars["called"] < len(day.requests):
        time = day.requests[scalars["called"]]["call"]
    if scalars["cancelled"] < len(day.cancel_order):
        time = min(time, sim.trips[day.cancel_order[scalars["cancelled"]]]["cancel_time"])
    return time


@inlined
def _reveal_calls(day: TrueDay, sim: SimState) -> bool:
    """Take the calls and cancellations up to now, and say whether there were any."""
    scalars, heard = sim.scalars[0], False
    while scalars["called"] < len(day.requests):
        if day.requests[scalars["called"]]["call"] > scalars["now"]:
            break
        scalars["called"] += 1
        heard = True
    while scalars["cancelled"] < len(day.cancel_order):
        request = day.cancel_order[scalars["cancelled"]]
        trip = sim.trips[request]
        if trip["cancel_time"] > scalars["now"]:
            break
        scalars["cancelled"] += 1
        if not trip["begun"]:
            location = day.requests[request]["pickup"]
            row = add_row(sim, -1, StopKind.CANCEL.value, location, trip["cancel_time"])
            row["request"] = emit(sim, EventKind.CANCELLATION.value, -1)["request"] = request
            heard = True
    return heard
