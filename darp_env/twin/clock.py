"""Running the world from one decision to the next.

Within an instant, what merely happens (calls, arrivals, ends) comes before the decision, and
what vehicles choose to do (depart, begin a service or a break) comes after it. Vehicles that are
due in the same instant act in the order of their numbers.

With an `interval`, calls, ends of service and the dispatcher's alarm wait for the next tick.
Cancellations, no-shows and breakdowns still bring a decision at once.
"""

import math

from darp_env._numba.jit import inlined, step_kernel
from darp_env.problem.run import StopKind
from darp_env.protocol.interval import first_tick
from darp_env.protocol.messages import NO_TURN, EventKind, Orders, Status
from darp_env.twin.agenda import earliest_due, fill_agenda, first_due, reschedule
from darp_env.twin.intents import form_intent
from darp_env.twin.log import add_row, emit
from darp_env.twin.model import Intent, SimState, TrueDay, Urgency
from darp_env.twin.transitions import begin, finish, turn


@step_kernel
def advance(day: TrueDay, sim: SimState, orders: Orders, opening: bool) -> bool:
    """Follow new `orders` up to the next decision. Returns False if the day ends first.

    With `opening`, only gather what is known at the first shift start.
    """
    scalars = sim.scalars[0]
    scalars["num_events"] = 0
    if opening:
        _reveal_calls(day, sim)
        _reveal_cancellations(day, sim)
        return True
    _take_orders(day, sim, orders)

    last_decision, interval = scalars["now"], scalars["interval"]
    decision = first_tick(min(_next_call(day, sim), orders.alarm[0]), interval)
    while True:
        _begin_choices(day, sim, orders)
        now = min(decision, _next_cancellation(day, sim), earliest_due(sim.agenda))
        if now == math.inf:
            return False
        scalars["now"] = now
        cancelled = _reveal_cancellations(day, sim)
        # A service of no length ends in the instant that has had its decision.
        urgency = _finish_due(day, sim, orders, now > last_decision)
        if urgency == Urgency.NEXT_TICK:
            decision = min(decision, first_tick(now, interval))
        if now == decision or cancelled or urgency == Urgency.AT_ONCE:
            _reveal_calls(day, sim)
            return True


@inlined
def rows_per_step(sim: SimState) -> int:
    """Return a bound on the rows that the log gains between two decisions.

    The bound covers a whole day, since that much may pass without a decision.
    """
    return 3 * len(sim.trips) + 8 * len(sim.vehicles)


@inlined
def _take_orders(day: TrueDay, sim: SimState, orders: Orders) -> None:
    """Let each vehicle read its new orders."""
    for index in range(len(sim.vehicles)):
        state, junction = sim.vehicles[index], orders.headers[index]["turn_at"]
        state["cursor"] = 0
        if state["status"] == Status.STANDING:
            form_intent(day, sim, orders, index)
        elif state["status"] == Status.DRIVING and junction != NO_TURN:
            turn(day, sim, index, junction)
    fill_agenda(sim.agenda, sim.vehicles)


@inlined
def _begin_choices(day: TrueDay, sim: SimState, orders: Orders) -> None:
    """Let the standing vehicles whose time has come depart, or begin a service or a break."""
    now = sim.scalars[0]["now"]
    index = first_due(sim.agenda, 0, now)
    while index >= 0:
        state = sim.vehicles[index]
        if state["status"] == Status.STANDING and state["intent"] != Intent.BREAK_DOWN:
            begin(day, sim, orders, index)
            reschedule(sim.agenda, index, state["due"])
        index = first_due(sim.agenda, index + 1, now)


@inlined
def _finish_due(day: TrueDay, sim: SimState, orders: Orders, ends_count: bool) -> int:
    """End the activities that are due now, and let breakdowns happen.

    Return the greatest `Urgency` among them. If `ends_count` is False, only a breakdown calls for a
    decision.
    """
    now, urgency = sim.scalars[0]["now"], Urgency.NONE.value
    index = first_due(sim.agenda, 0, now)
    while index >= 0:
        state = sim.vehicles[index]
        if state["status"] != Status.STANDING:
            urgency = max(urgency, finish(day, sim, index) * ends_count)
            form_intent(day, sim, orders, index)
        if state["due"] <= now and state["intent"] == Intent.BREAK_DOWN:
            begin(day, sim, orders, index)
            urgency = Urgency.AT_ONCE.value
        reschedule(sim.agenda, index, state["due"])
        index = first_due(sim.agenda, index + 1, now)
    return int(urgency)


@inlined
def _next_call(day: TrueDay, sim: SimState) -> float:
    called = sim.scalars[0]["called"]
    return float(day.requests[called]["call"]) if called < len(day.requests) else math.inf


@inlined
def _next_cancellation(day: TrueDay, sim: SimState) -> float:
    cancelled = sim.scalars[0]["cancelled"]
    if cancelled == len(day.cancel_order):
        return math.inf
    return float(sim.trips[day.cancel_order[cancelled]]["cancel_time"])


@inlined
def _reveal_calls(day: TrueDay, sim: SimState) -> None:
    """Make the calls up to now known."""
    scalars = sim.scalars[0]
    while _next_call(day, sim) <= scalars["now"]:
        scalars["called"] += 1


@inlined
def _reveal_cancellations(day: TrueDay, sim: SimState) -> bool:
    """Report the cancellations up to now, and say whether any came in time to count."""
    scalars, heard = sim.scalars[0], False
    while _next_cancellation(day, sim) <= scalars["now"]:
        request = day.cancel_order[scalars["cancelled"]]
        trip = sim.trips[request]
        scalars["cancelled"] += 1
        if not trip["begun"]:
            location = day.requests[request]["pickup"]
            row = add_row(sim, -1, StopKind.CANCEL.value, location, trip["cancel_time"])
            row["request"] = emit(sim, EventKind.CANCELLATION.value, -1)["request"] = request
            heard = True
    return heard
