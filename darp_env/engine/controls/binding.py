"""For controls that leave requests without a vehicle from one event to the next."""

import math

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.dispatch.model import Dispatcher, Phase, Stage
from darp_env.dispatch.rejection import may_reject
from darp_env.problem.arrays import Record
from darp_env.routing.model import FIRST, Plan
from darp_env.routing.routes.insertion import insert_cheapest

_TOO_LATE = 120.0  # minutes, after which a request goes to its cheapest vehicle
_LONGEST_WINDOW = 1440.0  # minutes; no more counts towards that


@helper
def note_binding(dispatcher: Dispatcher, request: int, vehicle: int) -> None:
    """Have orders issued for a request that has just joined a route."""
    response = dispatcher.response[0]
    assignment = dispatcher.known.assignments[request]
    assignment["stage"], assignment["provisional"] = Stage.OPEN.value, 0
    response["stops"] = max(response["stops"], 2 * dispatcher.plan.routes[vehicle]["length"])
    response["phase"] = Phase.ISSUE.value


@inlined
def too_late_at(pickup: Record) -> float:
    return float(min(pickup["closes"], pickup["opens"] + _LONGEST_WINDOW) + _TOO_LATE)


@step_kernel
def bind_a_late_request(dispatcher: Dispatcher) -> bool:
    """One from the queue, so that no action makes a day endless. False if there is none."""
    instance, plan, known = dispatcher.instance, dispatcher.plan, dispatcher.known
    for request in plan.waiting[: plan.progress[0]["num_waiting"]]:
        late = known.scalars[0]["now"] >= too_late_at(instance.nodes[2 * request])
        if late and not may_reject(known, request):
            dequeue(plan, request)
            if insert_cheapest(instance, plan, request, -1, math.inf) < math.inf:
                note_binding(dispatcher, request, plan.routes[FIRST]["vehicle"])
            else:
                dispatcher.response[0]["phase"] = Phase.STUCK.value
            return True
    return False


@helper
def dequeue(plan: Plan, request: int) -> None:
    """Take it off the queue, which keeps its order."""
    kept = 0
    for other in plan.waiting[: plan.progress[0]["num_waiting"]]:
        plan.waiting[kept] = other
        kept += other != request
    plan.progress[0]["num_waiting"] = kept
