"""Helpers for controls that may leave a request without a vehicle from one event to the next.

To bind a request is to give it to a vehicle.
"""

import math

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.dispatch.model import Dispatcher, Phase, Stage
from darp_env.dispatch.rejection import may_reject
from darp_env.problem.arrays import Record
from darp_env.routing.model import FIRST, Plan
from darp_env.routing.routes.insertion import insert_cheapest

# A request that is this many minutes past its pickup window goes to its cheapest vehicle.
_TOO_LATE = 120.0
_LONGEST_WINDOW = 1440.0  # For that rule, a window counts as at most this many minutes long.


@helper
def note_binding(dispatcher: Dispatcher, request: int, vehicle: int) -> None:
    """Record that a request has just joined a route, and have the dispatcher issue new orders."""
    response = dispatcher.response[0]
    assignment = dispatcher.known.assignments[request]
    assignment["stage"], assignment["provisional"] = Stage.OPEN.value, 0
    response["stops"] = max(response["stops"], 2 * dispatcher.plan.routes[vehicle]["length"])
    response["phase"] = Phase.ISSUE.value


@inlined
def too_late_at(pickup: Record) -> float:
    """Return the time at which a request that is still unbound gets a vehicle by force."""
    return float(min(pickup["closes"], pickup["opens"] + _LONGEST_WINDOW) + _TOO_LATE)


@step_kernel
def bind_a_late_request(dispatcher: Dispatcher) -> bool:
    """Give one queued request that is far too late to its cheapest vehicle.

    This keeps an agent that never binds a request from making the day endless. Return False if no
    request is that late.
    """
    instance, plan, known = dispatcher.instance, dispatcher.plan, dispatcher.known
    for request in plan.waiting[: plan.progress[0]["num_waiting"]]:
        late = known.scalars[0]["now"] >= too_late_at(instance.nodes[2 * request])
        if late and not may_reject(known, request):
            bind_to_cheapest(dispatcher, request)
            return True
    return False


@helper
def bind_to_cheapest(dispatcher: Dispatcher, request: int) -> None:
    """Give a queued request to its cheapest vehicle. If none can carry it, the day is stuck."""
    instance, plan = dispatcher.instance, dispatcher.plan
    dequeue(plan, request)
    if insert_cheapest(instance, plan, request, -1, math.inf) < math.inf:
        note_binding(dispatcher, request, plan.routes[FIRST]["vehicle"])
    else:
        dispatcher.response[0]["phase"] = Phase.STUCK.value


@helper
def dequeue(plan: Plan, request: int) -> None:
    """Remove a request from the queue, and keep the others in their order."""
    num_remaining = 0
    for other in plan.waiting[: plan.progress[0]["num_waiting"]]:
        plan.waiting[num_remaining] = other
        num_remaining += other != request
    plan.progress[0]["num_waiting"] = num_remaining
