"""Which calls a step concerns, and what becomes of them."""

from typing import Any

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Dispatcher, KnownState, Stage
from darp_env.dispatch.rejection import reject
from darp_env.engine.controls.binding import bind_to_cheapest, note_binding
from darp_env.problem.arrays import IntArray, Record
from darp_env.protocol.interval import next_tick
from darp_env.routing.model import FIRST
from darp_env.routing.routes.edits import commit, draft_with


@helper
def take_queue(dispatcher: Dispatcher) -> None:
    """Empty the dispatcher's queue, so that the calls in it wait for a step.

    A request that was accepted is never dropped. If a disruption has taken one out of its route, it
    goes to its cheapest vehicle instead. The dispatcher then has orders to issue, so this function
    returns at once and must be called again.
    """
    plan, known = dispatcher.plan, dispatcher.known
    queue, scalars = plan.waiting[: plan.progress[0]["num_waiting"]], known.scalars[0]
    for request in queue:
        if known.assignments[request]["accepted"]:
            bind_to_cheapest(dispatcher, request)
            return
    for request in queue:
        assignment = known.assignments[request]
        assignment["stage"], assignment["vehicle"] = Stage.WAITING.value, -1
    plan.progress[0]["num_waiting"] = 0
    scalars["queued"] = next_waiting(known, scalars["queued"])


@inlined
def next_waiting(known: KnownState, first: int) -> int:
    """Return the first call from `first` on that has no answer yet.

    If there is none, the result is the number of calls so far.
    """
    count = known.scalars[0]["num_requests"]
    while first < count and known.assignments[first]["stage"] != Stage.WAITING:
        first += 1
    return first


@inlined
def list_calls(known: KnownState, rows: IntArray, scalars: Record) -> None:
    """Write the numbers of the next waiting calls into `rows`, as many as fit.

    `scalars` is Pooling's record, which notes how many they are and where the next step goes on.
    """
    count, request = 0, next_waiting(known, scalars["next_request"])
    while count < len(rows) and request < known.scalars[0]["num_requests"]:
        rows[count] = request
        count, request = count + 1, next_waiting(known, request + 1)
    scalars["num_calls"], scalars["next_request"] = count, request


@inlined
def is_offered_again(known: KnownState, request: int) -> bool:
    """Say whether a call's window opens only after the next step."""
    scalars = known.scalars[0]
    next_step = next_tick(scalars["now"], scalars["interval"])
    return bool(known.requests[request]["pickup_earliest"] > next_step)


@inlined
def accept(dispatcher: Dispatcher, request: int, vehicle: int, pair: Record) -> None:
    """Put a call into a vehicle's route, at the positions of their `pair`."""
    draft_with(dispatcher.plan, FIRST, vehicle, request, (pair["pickup"], pair["delivery"]))
    commit(dispatcher.instance, dispatcher.plan, FIRST)
    note_binding(dispatcher, request, vehicle)
    dispatcher.known.assignments[request]["accepted"] = 1


@inlined
def leave_unmatched(known: KnownState, control: Any, request: int) -> None:
    """Reject a call and count that at its hub, unless a later step can still serve it."""
    if not is_offered_again(known, request):
        reject(known, request)
        hub = control.map.hub_of[known.requests[request]["pickup"]]
        control.neighbourhoods.counts[hub]["newly_rejected"] += 1.0
