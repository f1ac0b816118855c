"""The provisional plan, by which Dispatch answers calls under the option `rejection`.

Dispatch binds a request only when its vehicle must leave, so the routes do not show what has been
accepted. The provisional plan does. It has a second route for each vehicle, with the stops that
are bound to that vehicle and with some of the accepted requests that are still unbound. A call
adds the lateness of its best insertion into this plan.

Accepting a call grants the option's `above` minutes of lateness. What its insertion does not use
of them joins the *allowance*. An action may make the provisional plan later only by spending the
allowance, so with `above=0` no accepted request becomes late.
"""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import KnownState
from darp_env.dispatch.rejection import ROUNDING, may_reject, planned_lateness
from darp_env.engine.model import Episode
from darp_env.routing.model import FIRST, REDUCED, SAVED, SECOND, SPARE, Plan
from darp_env.routing.routes.edits import (
    append,
    begin,
    capacity,
    copy_route,
    draft_with,
    draft_without,
)
from darp_env.routing.routes.insertion import draft_cheapest, sort_waiting
from darp_env.routing.routes.schedule import price, refresh


@inlined
def provisional_row(episode: Episode, index: int) -> int:
    """Return the row of the plan that holds a vehicle's provisional route.

    It lies in the bank SPARE, which is free because Dispatch calls no router.
    """
    return SPARE * len(episode.control.vehicles) + index


@inlined
def is_placed(known: KnownState, node: int) -> bool:
    """Say whether the request of `node` is unbound, and has a place in the provisional plan."""
    return bool(known.assignments[node >> 1]["provisional"])


@inlined
def is_unanswered(known: KnownState, request: int) -> bool:
    """Say whether an unbound request has just been called, and has not been accepted yet."""
    return may_reject(known, request) and not known.assignments[request]["accepted"]


@helper
def switch_pricing(episode: Episode) -> None:
    """Go from the pricing of the routes to that of the provisional plan, or back.

    The provisional plan seeks the least lateness. So travel only breaks its ties, and a break may
    lie anywhere in its window, however long the control has put it off.
    """
    instance, control = episode.dispatcher.instance, episode.control
    prices, scalars = instance.prices[0], control.scalars[0]
    prices["travel"], scalars["other_travel"] = scalars["other_travel"], prices["travel"]
    for index in range(len(control.vehicles)):
        vehicle, notes = instance.vehicles[index], control.vehicles[index]
        earliest = vehicle["break_earliest"]
        vehicle["break_earliest"], notes["other_break"] = notes["other_break"], earliest


@helper
def update_plan(episode: Episode) -> None:
    """Fit the provisional plan to this event. The queue must hold all unbound requests."""
    plan, known = episode.dispatcher.plan, episode.dispatcher.known
    switch_pricing(episode)
    for index in range(len(known.vehicles)):
        notes = episode.control.vehicles[index]
        before = notes["provisional_lateness"]
        _update_route(episode, index)
        notes["delayed"] = notes["provisional_lateness"] > before + ROUNDING
    for request in plan.waiting[: plan.progress[0]["num_waiting"]]:
        if not (is_placed(known, 2 * request) or is_unanswered(known, request)):
            _place(episode, request)
    for index in range(len(known.vehicles)):
        if episode.control.vehicles[index]["delayed"]:
            _relieve(episode, index)
    switch_pricing(episode)


@helper
def stops_needed(episode: Episode) -> int:
    """Return how many stops a row must hold, so that each provisional route can double."""
    longest = 0
    for index in range(len(episode.control.vehicles)):
        longest = max(
            longest, episode.dispatcher.plan.routes[provisional_row(episode, index)]["length"]
        )
    return 2 * longest + 2


@helper
def list_calls(episode: Episode, most: int) -> None:
    """Give the first rows of the jobs to at most `most` unanswered calls, the soonest first.

    Each row gets its cost of rejection, which is `above` less the lateness that the call adds. That
    assumes that the calls in the rows above are answered as an action of zeros would.
    """
    instance, plan = episode.dispatcher.instance, episode.dispatcher.plan
    known, scalars = episode.dispatcher.known, episode.control.scalars[0]
    if known.scalars[0]["first_new"] == known.scalars[0]["num_requests"]:
        return
    switch_pricing(episode)
    _back_up(episode)
    sort_waiting(instance, plan)
    for position in range(plan.progress[0]["num_waiting"] - 1, -1, -1):
        request = plan.waiting[position]
        if not is_unanswered(known, request):
            continue
        if scalars["num_calls"] == most or stops_needed(episode) > capacity(plan):
            scalars["more_calls"] = 1
            break
        job = episode.control.jobs[scalars["num_calls"]]
        scalars["num_calls"] += 1
        job["subject"], job["rank"] = request, -math.inf
        job["rejection"] = known.scalars[0]["above"] + ROUNDING - _draft_best(episode, request)
        if job["rejection"] > 0.0:
            adopt(episode, FIRST)
    _restore(episode)
    switch_pricing(episode)


@helper
def accept(episode: Episode, request: int) -> None:
    """Put a call into the provisional plan, and add what it leaves of `above` to the allowance."""
    switch_pricing(episode)
    unused = episode.dispatcher.known.scalars[0]["above"] - max(_place(episode, request), 0.0)
    episode.control.scalars[0]["allowance"] += max(unused, 0.0)
    switch_pricing(episode)


@helper
def make_way(episode: Episode, request: int, index: int, places: tuple[int, int]) -> bool:
    """Change the provisional plan for a pair that is to bind, if the allowance pays for that.

    The request is to join the route of the vehicle `index` behind the two `places`. If the result
    is False, the provisional plan is as it was.
    """
    plan = episode.dispatcher.plan
    assignment, before = episode.dispatcher.known.assignments[request], _total_lateness(episode)
    if plan.routes[provisional_row(episode, index)]["length"] + 2 > capacity(plan):
        return False
    switch_pricing(episode)
    _back_up(episode)
    was_provisional, assignment["provisional"] = assignment["provisional"], 0
    draft_with(plan, FIRST, index, request, places)
    append_unbound(episode, FIRST, index)
    adopt(episode, FIRST)
    for other in range(len(episode.control.vehicles)):
        if other != index and _holds(plan, provisional_row(episode, other), 2 * request):
            draft_without(plan, FIRST, provisional_row(episode, other), request)
            adopt(episode, FIRST)
    if before + ROUNDING < _total_lateness(episode) < math.inf:
        _relieve(episode, index)
    allowed = spend(episode, _total_lateness(episode) - before)
    if not allowed:
        assignment["provisional"] = was_provisional
        _restore(episode)
    switch_pricing(episode)
    return allowed


@inlined
def spend(episode: Episode, lateness: float) -> bool:
    """Take `lateness` from the allowance. If too little is left, take nothing and return False."""
    scalars = episode.control.scalars[0]
    if not lateness <= scalars["allowance"] + ROUNDING:
        return False
    scalars["allowance"] = max(scalars["allowance"] - max(lateness, 0.0), 0.0)
    return True


@helper
def append_unbound(episode: Episode, draft: int, index: int) -> None:
    """Add the unbound stops of a vehicle's provisional route to `draft`, in their order."""
    plan, row = episode.dispatcher.plan, provisional_row(episode, index)
    for position in range(1, plan.routes[row]["length"] + 1):
        node = plan.visits[row, position]["node"]
        if is_placed(episode.dispatcher.known, node):
            append(plan, draft, node)


@helper
def adopt(episode: Episode, draft: int) -> float:
    """Make `draft` the provisional route of its vehicle, and return that route's lateness."""
    instance, plan = episode.dispatcher.instance, episode.dispatcher.plan
    index = plan.routes[draft]["vehicle"]
    row = provisional_row(episode, index)
    copy_route(plan, row, draft)
    refresh(instance, plan, row)
    lateness = planned_lateness(instance, plan, row)
    episode.control.vehicles[index]["provisional_lateness"] = lateness
    return lateness


@inlined
def _update_route(episode: Episode, index: int) -> None:
    """Drop the stops of a provisional route that are no longer to be planned.

    If the rest breaks a hard rule or lacks a bound stop, the provisional route becomes a copy of
    the vehicle's real one, and its unbound requests lose their places.
    """
    plan, known, row = (
        episode.dispatcher.plan,
        episode.dispatcher.known,
        provisional_row(episode, index),
    )
    begin(plan, FIRST, index)
    num_bound = 0
    for position in range(1, plan.routes[row]["length"] + 1):
        node = plan.visits[row, position]["node"]
        bound = _holds(plan, index, node)
        if bound or is_placed(known, node):
            append(plan, FIRST, node)
        num_bound += bound
    if adopt(episode, FIRST) == math.inf or num_bound < plan.routes[index]["length"]:
        for position in range(1, plan.routes[row]["length"] + 1):
            node = plan.visits[row, position]["node"]
            if is_placed(known, node):
                known.assignments[node >> 1]["provisional"] = 0
        adopt(episode, index)


@helper
def _holds(plan: Plan, row: int, node: int) -> bool:
    """Say whether the route in `row` has the stop `node`."""
    found = False
    for position in range(1, plan.routes[row]["length"] + 1):
        found |= plan.visits[row, position]["node"] == node
    return found


@helper
def _draft_best(episode: Episode, request: int) -> float:
    """Draft the best insertion of `request` into FIRST, and return the lateness that it adds."""
    instance, plan = episode.dispatcher.instance, episode.dispatcher.plan
    if draft_cheapest(instance, plan, request, SPARE, -1, math.inf) == math.inf:
        return math.inf
    price(instance, plan, FIRST)
    before = episode.control.vehicles[plan.routes[FIRST]["vehicle"]]["provisional_lateness"]
    return float(planned_lateness(instance, plan, FIRST) - before)


@helper
def _place(episode: Episode, request: int) -> float:
    """Insert an accepted request, and return the lateness that it adds."""
    assignment, added = episode.dispatcher.known.assignments[request], _draft_best(episode, request)
    assignment["accepted"] = 1
    if added < math.inf:  # Otherwise the rows are full, and will have grown by the next step.
        assignment["provisional"] = 1
        adopt(episode, FIRST)
    return added


@helper
def _relieve(episode: Episode, index: int) -> None:
    """Move the unbound requests of a late provisional route to wherever they add less lateness."""
    plan, notes = episode.dispatcher.plan, episode.control.vehicles[index]
    row = provisional_row(episode, index)
    copy_route(plan, REDUCED, row)
    for position in range(plan.routes[REDUCED]["length"], 0, -1):
        node, before = plan.visits[REDUCED, position]["node"], notes["provisional_lateness"]
        if node & 1 or before <= ROUNDING or not is_placed(episode.dispatcher.known, node):
            continue
        copy_route(plan, SECOND, row)
        draft_without(plan, FIRST, row, node >> 1)
        saved = before - adopt(episode, FIRST)
        better = saved > ROUNDING and _draft_best(episode, node >> 1) < saved - ROUNDING
        adopt(episode, FIRST if better else SECOND)


@helper
def _total_lateness(episode: Episode) -> float:
    """Return the lateness of all provisional routes together."""
    total = 0.0
    for notes in episode.control.vehicles:
        total += notes["provisional_lateness"]
    return total


@helper
def _back_up(episode: Episode) -> None:
    """Copy the provisional plan into the bank SAVED."""
    count = len(episode.control.vehicles)
    for index in range(count):
        copy_route(episode.dispatcher.plan, SAVED * count + index, provisional_row(episode, index))


@helper
def _restore(episode: Episode) -> None:
    """Make the copy in the bank SAVED the provisional plan again."""
    count = len(episode.control.vehicles)
    for index in range(count):
        adopt(episode, SAVED * count + index)
