"""The dispatcher's response to an event. Where it needs Python, it returns, and later goes on."""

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
    """Turn to the event at `now`. The day's last events call for no decision."""
    response = dispatcher.response[0]
    response["time"], response["decides"], response["phase"] = now, decides, Phase.CALLS.value
    if decides and response["improve"] and response["events"]:
        minutes = now - dispatcher.known.scalars[0]["now"]
        if _begin_search(dispatcher, response["per_minute"] * minutes):
            response["phase"], response["cost"] = Phase.BACKGROUND.value, _cost(dispatcher)


@step_kernel
def respond(dispatcher: Dispatcher, calls: Records, events: Records) -> int:
    """Take in REQUEST and EVENT records, search, and issue new orders. Returns a `Need`."""
    instance, plan, known = dispatcher.instance, dispatcher.plan, dispatcher.known
    response, need = dispatcher.response[0], Need.NOTHING
    while need == Need.NOTHING and response["phase"] != Phase.IDLE:
        phase = response["phase"]
        if response["stops"] > capacity(plan):
            need = Need.ROOM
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
    known, response = dispatcher.known, dispatcher.response[0]
    first = known.scalars[0]["num_requests"]
    count = response["requests"] = first + len(calls)
    if count > min(len(known.requests), len(dispatcher.plan.waiting)):
        response["outgrown"] = count > len(known.requests)
        return Need.ROOM
    for index in range(len(calls)):
        known.requests[first + index] = calls[index]
    add_nodes(dispatcher.instance, calls, first)
    known.scalars[0]["first_new"], known.scalars[0]["num_requests"] = first, count
    known.scalars[0]["first_rejected"], response["phase"] = count, Phase.SYNCHRONISE.value
    outgrown, response["outgrown"] = response["outgrown"], 0
    # Twice as many places may be known by now. Only a search uses the pivots.
    renews = outgrown and response["improve"] and len(known.fleet) > LARGE_FLEET
    return Need.PIVOTS if renews else Need.NOTHING


@inlined
def _compare(dispatcher: Dispatcher) -> None:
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
    if response["inserts"]:  # else a control may leave them waiting
        known.scalars[0]["queued"] = known.scalars[0]["num_requests"]
    response["diverged"], response["phase"] = 0, Phase.INSERT.value


@inlined
def _answers(dispatcher: Dispatcher) -> bool:
    """With hard windows, even a search without a call must not trade lateness for travel."""
    scalars = dispatcher.known.scalars[0]
    called = scalars["first_new"] < scalars["num_requests"]
    return bool(dispatcher.response[0]["rejects"] and (called or scalars["above"] == 0.0))


@helper
def _insert(dispatcher: Dispatcher) -> bool:
    """False if the routes need room first, to double, or if a request fits nowhere."""
    response = dispatcher.response[0]
    longest = insert_waiting(dispatcher.instance, dispatcher.plan)
    response["stops"] = 2 * longest
    if longest < 0:
        response["phase"] = Phase.STUCK.value
    return longest == 0


@inlined
def _after_insertion(dispatcher: Dispatcher) -> None:
    response = dispatcher.response[0]
    response["phase"] = Phase.ANSWER.value
    if response["decides"] and response["improve"]:
        amount = response["per_event"] if response["events"] else response["initial"]
        _begin_search(dispatcher, amount)
        response["phase"] = Phase.SEARCH.value
    response["events"] += response["decides"]


@helper
def _begin_search(dispatcher: Dispatcher, amount: float) -> int:
    """Set the budget to the whole units that `amount` makes up, and return them."""
    response, progress = dispatcher.response[0], dispatcher.plan.progress
    total = min(response["owed"] + amount, float(UNLIMITED))
    whole = response["amount"] = math.floor(total)
    response["owed"] = total - whole
    if response["compiled"]:
        by_work = whole > 0 and response["counts_work"] == 1
        shakes, work = (UNLIMITED, whole) if by_work else (whole, UNLIMITED)
        set_limits(progress, shakes, work, WORK_BETWEEN_PAUSES)
    return int(whole)


@inlined
def _search(dispatcher: Dispatcher) -> Need:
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
    """`RoutingProblem.cost`, summed as numpy sums up to 128 numbers: in eight lanes, by pairs."""
    routes, count = dispatcher.plan.routes, len(dispatcher.instance.vehicles)
    whole, total, half, pair = count - count % 8, 0.0, 0.0, 0.0
    for lane in range(8):
        own = 0.0
        for vehicle in range(lane, whole, 8):
            own += routes[vehicle]["cost"]
        pair += own
        if lane % 2 == 1:
            half, pair = half + pair, 0.0
        if lane % 4 == 3:
            total, half = total + half, 0.0
    for vehicle in range(whole, count):
        total += routes[vehicle]["cost"]
    return total
