"""The dispatcher's response to an event.

The response runs through the phases of `Phase`. Where it needs Python, it returns a `Need`, and the
next call continues from the same phase.
"""

import math

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.dispatch.model import Dispatcher, Need, Phase
from darp_env.dispatch.orders import issue_orders
from darp_env.dispatch.rejection import answer_calls, lateness_of_orders
from darp_env.dispatch.riders import mend_routes
from darp_env.dispatch.search import LARGE_FLEET
from darp_env.dispatch.synchronisation import keep_better, queue_waiting, synchronise
from darp_env.dispatch.tracking import freezes_single_stops
from darp_env.problem.arrays import Records
from darp_env.routing.problem import add_nodes
from darp_env.routing.router import UNLIMITED, WORK_BETWEEN_PAUSES, set_limits
from darp_env.routing.routers.gvns import search
from darp_env.routing.routes.edits import capacity
from darp_env.routing.routes.insertion import insert_waiting


@step_kernel
def begin_response(dispatcher: Dispatcher, now: float, decides: bool) -> None:
    """Start the response to the event at `now`.

    `decides` is False for the day's last events, which call for no decision.
    """
    response = dispatcher.response[0]
    response["time"], response["decides"], response["phase"] = now, decides, Phase.CALLS.value
    if decides and response["improve"] and response["events"]:
        minutes = now - dispatcher.known.scalars[0]["now"]
        if _begin_search(dispatcher, response["per_minute"] * minutes):
            response["phase"], response["cost"] = Phase.BACKGROUND.value, _cost(dispatcher)


@step_kernel
def respond(dispatcher: Dispatcher, calls: Records, events: Records) -> int:
    """Take in new calls and events, search for a better plan, and issue new orders.

    `calls` has REQUEST records, and `events` has EVENT records. Return a `Need`.
    """
    instance, plan, known = dispatcher.instance, dispatcher.plan, dispatcher.known
    response, need = dispatcher.response[0], Need.NOTHING
    while need == Need.NOTHING and response["phase"] != Phase.IDLE:
        phase = response["phase"]
        if response["stops"] > capacity(plan):
            need = Need.LARGER_ARRAYS
        elif phase in (Phase.BACKGROUND.value, Phase.SEARCH.value):
            need = _search(dispatcher)
        elif phase == Phase.CALLS:
            need = _take_calls(dispatcher, calls)
        elif phase == Phase.SYNCHRONISE:
            known.scalars[0]["now"] = response["time"]
            synchronise(instance, plan, known, events)
            if freezes_single_stops(known):
                mend_routes(instance, plan, known)
            response["phase"] = Phase.COMPARE.value
        elif phase == Phase.COMPARE:
            _compare(dispatcher)
        elif phase == Phase.INSERT:
            if not response["inserts"] or _insert(dispatcher):
                _after_insertion(dispatcher)
        elif phase == Phase.ANSWER:
            if _answers(dispatcher):
                answer_calls(dispatcher)
            response["phase"] = Phase.ISSUE.value
        elif phase == Phase.ISSUE:
            issue_orders(instance, plan, known)
            response["phase"] = Phase.IDLE.value
        else:
            need = Need.ERROR
    return int(need.value)


@inlined
def _take_calls(dispatcher: Dispatcher, calls: Records) -> Need:
    """Add the new calls to the known requests, or ask for larger arrays if they do not fit."""
    known, response = dispatcher.known, dispatcher.response[0]
    first = known.scalars[0]["num_requests"]
    count = response["requests"] = first + len(calls)
    if count > min(len(known.requests), len(dispatcher.plan.waiting)):
        response["outgrown"] = count > len(known.requests)
        return Need.LARGER_ARRAYS
    for index in range(len(calls)):
        known.requests[first + index] = calls[index]
    add_nodes(dispatcher.instance, calls, first)
    known.scalars[0]["first_new"], known.scalars[0]["num_requests"] = first, count
    known.scalars[0]["first_rejected"], response["phase"] = count, Phase.SYNCHRONISE.value
    outgrown, response["outgrown"] = response["outgrown"], 0
    # The pivots are chosen anew when the arrays have grown, since twice as many places may be known
    # by now. Only a search uses them.
    renews = outgrown and response["improve"] and len(known.fleet) > LARGE_FLEET
    return Need.PIVOTS if renews else Need.NOTHING


@inlined
def _compare(dispatcher: Dispatcher) -> None:
    """Choose between the background's plan and the orders in force, and queue waiting requests."""
    instance, plan, known = dispatcher.instance, dispatcher.plan, dispatcher.known
    response = dispatcher.response[0]
    if response["diverged"]:
        if not _insert(dispatcher):
            return
        adopt = response["adopt_background"] == 1
        response["synchronised_gain"] += keep_better(instance, plan, known, adopt)
    if _answers(dispatcher):
        response["lateness_before"] = lateness_of_orders(dispatcher)
    queue_waiting(plan, known)
    if response["inserts"]:  # Otherwise a control inserts them, and may leave some waiting.
        known.scalars[0]["queued"] = known.scalars[0]["num_requests"]
    response["diverged"], response["phase"] = 0, Phase.INSERT.value


@inlined
def _answers(dispatcher: Dispatcher) -> bool:
    """Say whether the dispatcher has to check the plan for rejections at this event.

    With hard windows it checks even if nobody has called, because a search must not accept lateness
    to save travel.
    """
    scalars = dispatcher.known.scalars[0]
    called = scalars["first_new"] < scalars["num_requests"]
    return bool(dispatcher.response[0]["rejects"] and (called or scalars["above"] == 0.0))


@helper
def _insert(dispatcher: Dispatcher) -> bool:
    """Insert the queued requests, and return whether all of them are in.

    The result is False if the routes' arrays must first double, or if a request fits nowhere.
    """
    response = dispatcher.response[0]
    longest = insert_waiting(dispatcher.instance, dispatcher.plan)
    response["stops"] = 2 * longest
    if longest < 0:
        response["phase"] = Phase.STUCK.value
    return longest == 0


@inlined
def _after_insertion(dispatcher: Dispatcher) -> None:
    """Count the event and begin its search, or go on to the answers if there is no search."""
    response = dispatcher.response[0]
    response["phase"] = Phase.ANSWER.value
    if response["decides"] and response["improve"]:
        amount = response["per_event"] if response["events"] else response["initial"]
        _begin_search(dispatcher, amount)
        response["phase"] = Phase.SEARCH.value
    response["events"] += response["decides"]


@helper
def _begin_search(dispatcher: Dispatcher, amount: float) -> int:
    """Set the search's budget, and return it.

    The budget is the whole part of `amount` plus the fraction that earlier budgets left. The new
    fraction is carried over to the next search.
    """
    response, progress = dispatcher.response[0], dispatcher.plan.progress
    total = min(response["budget_remainder"] + amount, float(UNLIMITED))
    whole = response["amount"] = math.floor(total)
    response["budget_remainder"] = total - whole
    if response["compiled"]:
        by_work = whole > 0 and response["counts_work"] == 1
        shakes, work = (UNLIMITED, whole) if by_work else (whole, UNLIMITED)
        set_limits(progress, shakes, work, WORK_BETWEEN_PAUSES)
    return int(whole)


@inlined
def _search(dispatcher: Dispatcher) -> Need:
    """Run or resume the search under way, and move on to the next phase once it is done."""
    response, progress = dispatcher.response[0], dispatcher.plan.progress[0]
    if not response["compiled"]:
        response["in_python"] ^= 1
        if response["in_python"]:
            return Need.ROUTER
    elif not search(dispatcher.instance, dispatcher.plan, True):
        progress["pause"] = progress["work"] + WORK_BETWEEN_PAUSES
        return Need.PAUSE
    if response["phase"] == Phase.BACKGROUND:
        response["background_gain"] += response["cost"] - _cost(dispatcher)
        response["diverged"], response["phase"] = 1, Phase.CALLS.value
    else:
        response["phase"] = Phase.ANSWER.value
    return Need.NOTHING


@helper
def _cost(dispatcher: Dispatcher) -> float:
    """Return `RoutingProblem.cost`, added up in the same order so that it rounds alike.

    Numpy sums up to 128 numbers in eight lanes, and then adds the lanes in pairs.
    """
    routes, count = dispatcher.plan.routes, len(dispatcher.instance.vehicles)
    whole, total, half, pair = count - count % 8, 0.0, 0.0, 0.0
    for lane in range(8):
        lane_sum = 0.0
        for vehicle in range(lane, whole, 8):
            lane_sum += routes[vehicle]["cost"]
        pair += lane_sum
        if lane % 2 == 1:
            half, pair = half + pair, 0.0
        if lane % 4 == 3:
            total, half = total + half, 0.0
    for vehicle in range(whole, count):
        total += routes[vehicle]["cost"]
    return total
