"""Rejecting calls. A request that has been accepted is never dropped.

The dispatcher first plans the new calls like any others. `answer_calls` then takes out those that
add more lateness than the option's `above` allows.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.dispatch.model import Dispatcher, KnownState, Stage
from darp_env.dispatch.riders import draft_orders
from darp_env.errors import InputError, from_keywords
from darp_env.problem.limits import MAX_MINUTES
from darp_env.problem.travel import arrival_time, service_start
from darp_env.problem.validation import require_number
from darp_env.routing.model import FIRST, Instance, Plan
from darp_env.routing.routes.edits import commit, draft_without
from darp_env.routing.routes.insertion import insert_cheapest
from darp_env.routing.routes.schedule import price

ROUNDING = 1e-7  # Lateness of so few minutes is an error of rounding.


@dataclass(frozen=True)
class Rejection:
    """The settings for `gym.make(..., rejection=...)`, which allow calls to be rejected.

    A request can be rejected only at its call, or at the day's start if it was booked before. The
    dispatcher rejects it if, after that event's search, serving it adds more than `above` minutes
    of lateness.

    Under `control="assign"` and `"dispatch"` the agent decides, and `myopic` keeps to that limit.
    Under `control="pooling"` windows are hard whatever `above` is, and a call that stays unmatched
    is rejected once its window is about to open.

    Parameters
    ----------
    price
        What each rejection adds to the day's cost, in minutes of lateness.
    above
        The most minutes of total lateness that a request may add. None stands for `price`, and 0
        gives hard windows.

    Raises
    ------
    InputError
        If either is negative or not finite.
    """

    price: float = 60
    above: float | None = None

    def __post_init__(self) -> None:
        require_number("the price of a rejection", self.price, 0, MAX_MINUTES**2)
        if self.above is not None:
            require_number("the rejection's above", self.above, 0, MAX_MINUTES**2)


RejectionOption = Rejection | Mapping[str, Any] | None


def rejection_of(option: RejectionOption) -> Rejection | None:
    """Return the settings that a `rejection` option names.

    A mapping holds the keywords of `Rejection`, so `{}` gives its defaults.
    """
    if isinstance(option, Mapping):
        return from_keywords(Rejection, option)
    if not (option is None or isinstance(option, Rejection)):
        raise InputError(f"unknown rejection {option!r}; use None, Rejection(...) or its keywords")
    return option


@helper
def reject(known: KnownState, request: int) -> None:
    """Record that a request is rejected. It must be in no route, and not in the queue."""
    assignment, scalars = known.assignments[request], known.scalars[0]
    assignment["stage"], assignment["vehicle"] = Stage.REJECTED.value, -1
    assignment["rejected_at"] = scalars["now"]
    scalars["num_rejected"] += 1
    scalars["first_rejected"] = min(scalars["first_rejected"], request)


@inlined
def may_reject(known: KnownState, request: int) -> bool:
    """Say whether the option `rejection` is on, and `request` was called at this event."""
    return bool(known.scalars[0]["above"] < math.inf and request >= known.scalars[0]["first_new"])


@helper
def planned_lateness(instance: Instance, plan: Plan, row: int) -> float:
    """Return the lateness and overtime of a priced row, without any of the router's weights."""
    route, visits = plan.routes[row], plan.visits[row]
    vehicle = instance.vehicles[route["vehicle"]]
    if route["cost"] == math.inf:
        return math.inf
    clock, lateness = max(vehicle["ready"], route["departure"]), 0.0
    deadline, home = (
        min(vehicle["deadline"], clock + vehicle["max_duration"]),
        visits[route["length"] + 1],
    )
    if (
        route["length"] == 0
        and vehicle["location"] == vehicle["depot"]
        and route["break_after"] < 0
    ):
        clock = vehicle["free"]  # The vehicle is home already.
    for position in range(route["length"] + 1):
        if position > 0:
            visit = visits[position]
            clock = service_start(instance.travel, visit["leg"], clock, visit["opens"])
            lateness += max(0.0, clock - visit["latest"])
            clock += instance.nodes[visit["node"]]["service"]
        if position == route["break_after"]:
            clock = max(clock, vehicle["break_earliest"]) + vehicle["break_duration"]
    return lateness + max(0.0, arrival_time(instance.travel, home["leg"], clock) - deadline)


@step_kernel
def lateness_of_orders(dispatcher: Dispatcher) -> float:
    """Return the lateness of the orders in force, which lack this event's calls.

    The result is infinite if those orders also leave out an earlier request.
    """
    instance, plan, known, lateness = dispatcher.instance, dispatcher.plan, dispatcher.known, 0.0
    for request in range(known.scalars[0]["first_new"]):
        if known.assignments[request]["stage"] == Stage.WAITING:
            return math.inf
    for vehicle in range(len(instance.vehicles)):
        row = vehicle
        if not draft_orders(plan, known, vehicle):
            row = FIRST
            price(instance, plan, FIRST)
        lateness += planned_lateness(instance, plan, row)
    return lateness


@step_kernel
def answer_calls(dispatcher: Dispatcher) -> None:
    """Reject those of this event's calls that add too much lateness to the new plan.

    First the calls that add too much to their own route are taken out. If the whole plan is then
    still later than the remaining calls may make it, it goes back to the orders in force, without
    any of the calls. Each call that is out gets one more try, and is otherwise rejected.
    """
    instance, plan, known = dispatcher.instance, dispatcher.plan, dispatcher.known
    scalars, lateness = known.scalars[0], 0.0
    first, last = scalars["first_new"], scalars["num_requests"]
    for vehicle in range(len(instance.vehicles)):
        while _take_out_worst(instance, plan, known, vehicle):
            pass
        lateness += planned_lateness(instance, plan, vehicle)
    num_planned = 0
    for request in range(first, last):
        num_planned += known.assignments[request]["stage"] == Stage.OPEN
    # The search may have passed the lateness on to a route without any of the calls.
    if (
        lateness
        > dispatcher.response[0]["lateness_before"] + num_planned * scalars["above"] + ROUNDING
    ):
        for vehicle in range(len(instance.vehicles)):
            if not draft_orders(plan, known, vehicle):
                commit(instance, plan, FIRST)
        for request in range(first, last):
            if known.assignments[request]["stage"] == Stage.OPEN:
                known.assignments[request]["stage"] = Stage.WAITING.value
    for request in range(first, last):
        if known.assignments[request]["stage"] == Stage.WAITING:
            _try_again(instance, plan, known, request)


@helper
def _lateness_added_by(instance: Instance, plan: Plan, vehicle: int, request: int) -> float:
    """Return the lateness that `request` adds to its route, and draft FIRST without it."""
    draft_without(plan, FIRST, vehicle, request)
    price(instance, plan, FIRST)
    return planned_lateness(instance, plan, vehicle) - planned_lateness(instance, plan, FIRST)


@inlined
def _take_out_worst(instance: Instance, plan: Plan, known: KnownState, vehicle: int) -> bool:
    """Take out the new request that adds most lateness to a route, if that is too much.

    Return whether one was taken out.
    """
    worst, most = -1, known.scalars[0]["above"] + ROUNDING
    for position in range(1, plan.routes[vehicle]["length"]):
        node = plan.visits[vehicle, position]["node"]
        if not node & 1 and may_reject(known, node >> 1):
            added = _lateness_added_by(instance, plan, vehicle, node >> 1)
            if added > most:
                worst, most = node >> 1, added
    if worst >= 0:
        draft_without(plan, FIRST, vehicle, worst)
        commit(instance, plan, FIRST)
        known.assignments[worst]["stage"] = Stage.WAITING.value
    return worst >= 0


@inlined
def _try_again(instance: Instance, plan: Plan, known: KnownState, request: int) -> None:
    """Insert a call at its cheapest place, or reject it if it still adds too much there.

    It may fit now, since other calls have been taken out.
    """
    if insert_cheapest(instance, plan, request, -1, math.inf) < math.inf:
        vehicle = plan.routes[FIRST]["vehicle"]
        added = _lateness_added_by(instance, plan, vehicle, request)
        if added <= known.scalars[0]["above"] + ROUNDING:
            known.assignments[request]["stage"] = Stage.OPEN.value
            return
        commit(instance, plan, FIRST)
    reject(known, request)
