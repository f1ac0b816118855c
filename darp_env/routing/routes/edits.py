"""Drafting routes, putting a draft in force, and undoing a trial.

A trial is a series of changes that may have to be taken back as a whole, such as a shaking and the
descent that follows it. Drafting only lists the nodes, so a draft has no times or cost until it is
priced.
"""

from darp_env._numba.jit import helper, inlined
from darp_env.routing.model import SAVED, TRIAL, Instance, Plan
from darp_env.routing.routes.schedule import refresh
from darp_env.routing.shortcuts.splicing import part_around, price_part
from darp_env.routing.shortcuts.tables import NUM_NEIGHBOURHOODS

ALL_NEIGHBOURHOODS = 2**NUM_NEIGHBOURHOODS - 1
_Pair = tuple[int, int]


@inlined
def capacity(plan: Plan) -> int:
    """Return the most stops that a row can hold."""
    return int(plan.visits.shape[1]) - 2


@inlined
def begin(plan: Plan, draft: int, vehicle: int) -> None:
    """Empty `draft`, and make it a route of `vehicle`."""
    route = plan.routes[draft]
    route["vehicle"], route["length"], route["edits"] = vehicle, 0, route["edits"] + 1


@inlined
def append(plan: Plan, draft: int, node: int) -> None:
    """Add one node to `draft`."""
    route = plan.routes[draft]
    route["length"] += 1
    plan.visits[draft, route["length"]]["node"] = node


@helper
def extend(plan: Plan, draft: int, row: int, after: int, through: int) -> None:
    """Add to `draft` the nodes of `row` from behind position `after` up to `through`."""
    route, source, target = plan.routes[draft], plan.visits[row], plan.visits[draft]
    shift = route["length"] - after
    for position in range(after + 1, through + 1):
        target[position + shift]["node"] = source[position]["node"]
    route["length"] += max(through - after, 0)


@helper
def copy_route(plan: Plan, draft: int, row: int) -> None:
    """Make `draft` the same order of stops as `row`."""
    begin(plan, draft, plan.routes[row]["vehicle"])
    extend(plan, draft, row, 0, plan.routes[row]["length"])


@helper
def draft_with(plan: Plan, draft: int, row: int, request: int, places: _Pair) -> None:
    """Draft `row` with the pickup and the delivery of `request` behind the two `places`."""
    _draft_part_with(plan, (draft, row), request, places, (0, plan.routes[row]["length"]))


@inlined
def _draft_part_with(plan: Plan, rows: _Pair, request: int, places: _Pair, part: _Pair) -> None:
    """Do the job of `draft_with` for only a `part` of the route. `rows` are (draft, row)."""
    draft, row = rows
    begin(plan, draft, plan.routes[row]["vehicle"])
    extend(plan, draft, row, part[0], places[0])
    append(plan, draft, 2 * request)
    extend(plan, draft, row, places[0], places[1])
    append(plan, draft, 2 * request + 1)
    extend(plan, draft, row, places[1], part[1])


@helper
def draft_without(plan: Plan, draft: int, row: int, request: int) -> None:
    """Draft `row` without `request`."""
    _draft_part_without(plan, (draft, row), request, (0, plan.routes[row]["length"]))


@inlined
def _draft_part_without(plan: Plan, rows: _Pair, request: int, part: _Pair) -> None:
    """Do the job of `draft_without` for only a `part` of the route. `rows` are (draft, row)."""
    draft, row = rows
    begin(plan, draft, plan.routes[row]["vehicle"])
    for position in range(part[0] + 1, part[1] + 1):
        node = plan.visits[row, position]["node"]
        if node >> 1 != request:
            append(plan, draft, node)


@helper
def price_with(instance: Instance, plan: Plan, row: int, request: int, places: _Pair) -> float:
    """Return the cost of `row` with `request` at `places`. It overwrites the draft TRIAL."""
    part = part_around(instance, plan, row, places)
    _draft_part_with(plan, (TRIAL, row), request, places, part)
    return price_part(instance, plan, row, part)


@inlined
def price_without(instance: Instance, plan: Plan, row: int, position: int) -> float:
    """Return the cost of `row` without the request at `position`. It overwrites the draft TRIAL."""
    part = part_around(instance, plan, row, (position - 1, position))
    _draft_part_without(plan, (TRIAL, row), plan.visits[row, position]["node"] >> 1, part)
    return price_part(instance, plan, row, part)


@inlined
def enqueue(plan: Plan, request: int) -> None:
    """Queue `request` for insertion. It must be in no route."""
    progress = plan.progress[0]
    plan.waiting[progress["num_waiting"]] = request
    progress["num_waiting"] += 1


@helper
def commit(instance: Instance, plan: Plan, draft: int) -> float:
    """Make `draft` its vehicle's live route, and return the new cost.

    The first change to a route in a trial saves the old route, so that `swap_trial` can restore it.
    """
    vehicle = plan.routes[draft]["vehicle"]
    route = plan.routes[vehicle]
    if not route["saved"]:
        saved = SAVED * len(instance.vehicles) + vehicle
        copy_route(plan, saved, vehicle)
        route["saved"], plan.routes[saved]["unsearched"] = 1, route["unsearched"]
    copy_route(plan, vehicle, draft)
    route["unsearched"] = ALL_NEIGHBOURHOODS
    return refresh(instance, plan, vehicle)


@inlined
def begin_trial(instance: Instance, plan: Plan) -> None:
    """Begin a trial: `swap_trial` will return to the plan as it is now."""
    for vehicle in range(len(instance.vehicles)):
        plan.routes[vehicle]["saved"] = 0


@helper
def swap_trial(instance: Instance, plan: Plan) -> None:
    """Undo every change since `begin_trial`. A second call does them again."""
    for vehicle in range(len(instance.vehicles)):
        route = plan.routes[vehicle]
        if route["saved"]:
            saved = SAVED * len(instance.vehicles) + vehicle
            copy_route(plan, TRIAL, vehicle)
            copy_route(plan, vehicle, saved)
            copy_route(plan, saved, TRIAL)
            other = plan.routes[saved]
            route["unsearched"], other["unsearched"] = other["unsearched"], route["unsearched"]
            refresh(instance, plan, vehicle)
