"""Keeping the pieces and the holes of the routes in the tables that `screening` searches.

It assumes that a route is unchanged as long as its `version` is. In a large fleet it also assumes
that a relocation which saves almost no driving is not worth making.
"""

from darp_env._numba.bits import signed
from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Record
from darp_env.problem.travel import least_time
from darp_env.routing.descent.moves import next_split, price_removals
from darp_env.routing.model import Instance, Plan, Segment
from darp_env.routing.shortcuts.move_bounds import segment_saving
from darp_env.routing.shortcuts.relocations import describe_arc, describe_ride
from darp_env.routing.shortcuts.tables import HOLES, PIECES, UNLISTED, Neighbourhood

BOTH_SIDES = 3
# Where moves stay nearby, a relocation must also save more than this many minutes of driving.
_NEGLIGIBLE = 2.0
_STEPS_A_MINUTE = 10.0  # on the axis of a pivot

Table = tuple[int, int]  # a neighbourhood, and PIECES or HOLES


@inlined
def know_removals(instance: Instance, plan: Plan, vehicle: int, neighbourhood: int) -> None:
    """Price the removals of a route, if the neighbourhood needs them."""
    if neighbourhood <= Neighbourhood.EXCHANGE and not plan.routes[vehicle]["removals_known"]:
        price_removals(instance, plan, vehicle)


@inlined
def update_tables(instance: Instance, plan: Plan, vehicle: int, neighbourhood: int) -> None:
    """Update the tables for the routes that `vehicle` will meet, and list its own route last."""
    tables = plan.tables
    listings, count, pieces, holes = tables.listings[neighbourhood], 0, 0, 0
    for other in range(len(listings)):
        route, listing = plan.routes[other], listings[other]
        listing["promising"] = listing["work"][0] = listing["work"][1] = 0
        if listing["version"] != route["version"] or other == vehicle:
            if listing["version"] != UNLISTED:
                pieces, holes = pieces + listing["pieces"], holes + listing["holes"]
            listing["version"], listing["promising"] = UNLISTED, BOTH_SIDES
            # Removals count as work, so a full search prices them only when it meets the route.
            known = route["removals_known"] or neighbourhood > Neighbourhood.EXCHANGE
            if (known or len(tables.pivots)) and not route["unsearched"] >> neighbourhood & 1:
                tables.found[count] = other
                count += 1
    for side, outdated in enumerate((pieces, holes)):
        _drop_unlisted(plan, (neighbourhood, side), outdated)

    tables.found[count], sizes = vehicle, tables.sizes[neighbourhood]
    for position in range(count + 1):
        other, pieces, holes = signed(tables.found[position]), sizes[PIECES], sizes[HOLES]
        listing = listings[other]
        listing["version"] = plan.routes[other]["version"]
        listing["singles"] = listing["promising"] = 0
        if neighbourhood <= Neighbourhood.EXCHANGE:
            _list_requests(instance, plan, other, neighbourhood)
        else:
            _list_segments(instance, plan, other, neighbourhood)
        listing["pieces"], listing["holes"] = sizes[PIECES] - pieces, sizes[HOLES] - holes


@inlined
def _drop_unlisted(plan: Plan, table: Table, count: int) -> None:
    """Remove the `count` spans of routes that are no longer listed.

    It searches from the end of the table, since the routes that keep changing were listed last.
    """
    tables = plan.tables
    spans, boxes, listings = tables.spans[table], tables.boxes[table], tables.listings[table[0]]
    index = size = tables.sizes[table]
    tables.sizes[table] -= count
    while size > tables.sizes[table]:
        index -= 1
        if listings[spans[index]["vehicle"]]["version"] == UNLISTED:
            size -= 1
            spans[index] = spans[size]
            for row in range(len(boxes)):
                boxes[row, index] = boxes[row, size]


@inlined
def _list_requests(instance: Instance, plan: Plan, vehicle: int, neighbourhood: int) -> None:
    """List a route for the moves of single requests.

    Its pieces are its pickups. Its holes are all its arcs for a relocation, and the places that its
    pickups leave for an exchange.
    """
    route, visits, tables = plan.routes[vehicle], plan.visits[vehicle], plan.tables
    pieces, holes = (neighbourhood, PIECES), (neighbourhood, HOLES)
    relocates = neighbourhood == Neighbourhood.RELOCATE
    negligible = _NEGLIGIBLE * instance.prices[0]["travel"] if len(tables.pivots) else 0.0
    know_removals(instance, plan, vehicle, neighbourhood)
    for position in range(route["length"] + 1):
        visit, request = visits[position], visits[position]["node"] >> 1
        if relocates:
            key = len(instance.vehicles) + visit["node"] if position else vehicle
            where = visit["location"], visit["end"], visits[position + 1]["limit"]
            _add_span(instance, plan, holes, vehicle, where, route["cost"] - route["floor"])[
                "key"
            ] = key
            describe_arc(instance, plan, vehicle, position, tables.arcs[key])
        if position == 0 or visit["node"] & 1:
            continue
        pickup, removal = instance.nodes[visit["node"]], plan.removals[request]
        slack = removal["saving"] - negligible if relocates else removal["above_floor"]
        where = pickup["location"], pickup["opens"] + pickup["service"], pickup["closes"]
        _add_span(instance, plan, pieces, vehicle, where, slack)["key"] = request
        if relocates:
            describe_ride(instance, request, slack, tables.rides[request])
        else:
            where = removal["before_location"], removal["before_end"], removal["after_limit"]
            _add_span(instance, plan, holes, vehicle, where, slack)["key"] = request


@inlined
def _list_segments(instance: Instance, plan: Plan, vehicle: int, neighbourhood: int) -> None:
    """List a route for the moves of segments.

    Its pieces are its blocks and tails. Its holes are its zero splits for a relocation, and the
    places that its pieces leave for an exchange.
    """
    length, start = plan.routes[vehicle]["length"], plan.routes[vehicle]["first_split"]
    pieces, holes = (neighbourhood, PIECES), (neighbourhood, HOLES)
    relocates = neighbourhood == Neighbourhood.BLOCK_RELOCATE
    while True:
        if relocates:
            _add_segment(instance, plan, holes, vehicle, (start, start))
        if start == length:
            return
        block_end = next_split(plan.visits[vehicle], start)
        plan.tables.listings[neighbourhood, vehicle]["singles"] += block_end == start + 2
        for is_tail in range(1 + (block_end < length)):
            end = length if is_tail else block_end
            if not relocates:
                _add_segment(instance, plan, holes, vehicle, (start, end))
            if not (relocates and end == start + 2):
                _add_segment(instance, plan, pieces, vehicle, (start, end))
        start = block_end


@helper
def _add_segment(
    instance: Instance, plan: Plan, table: Table, vehicle: int, segment: Segment
) -> None:
    """Add the span of a segment, or of the hole that the segment leaves, to `table`."""
    visits = plan.visits[vehicle]
    before, first, last = visits[segment[0]], visits[segment[0] + 1], visits[segment[1]]
    where = before["location"], before["end"], visits[segment[1] + 1]["latest"]
    if table[1] == PIECES:
        done = min(max(first["opens"], last["opens"]), last["latest"])
        where = first["location"], done + instance.nodes[last["node"]]["service"], first["latest"]
    slack = segment_saving(instance, plan, vehicle, segment)
    span = _add_span(instance, plan, table, vehicle, where, slack)
    span["after"], span["through"] = segment
    after = visits[segment[1] + 1]
    span["exit"] = last["location"] if table[1] == PIECES else after["location"]
    if table[0] == Neighbourhood.BLOCK_RELOCATE and table[1] == PIECES:
        closing = least_time(instance.travel, before["location"], after["location"])
        span["saving"] -= instance.prices[0]["travel"] * closing


@helper
def _add_span(
    instance: Instance,
    plan: Plan,
    table: Table,
    vehicle: int,
    where: tuple[int, float, float],
    slack: float,
) -> Record:
    """Add a span to `table` and return it. `where` is its location and its two times.

    A hole lasts from when it can be left to when it must be closed. A piece lasts from when it can
    be done to when it must be begun, so it may end before it begins. Both are widened by `slack`,
    the lateness that a move could afford.
    """
    tables, index = plan.tables, plan.tables.sizes[table]
    tables.sizes[table] += 1
    span, boxes, is_piece = tables.spans[table][index], tables.boxes[table], table[1] == PIECES
    slack += 1e-6 + 1e-12 * plan.routes[vehicle]["cost"]  # The moves round their sums differently.
    span["saving"] = slack
    location, begins, ends = where[0], where[1] - slack, where[2] + slack
    span["vehicle"], span["location"], span["by"] = vehicle, location, ends if is_piece else begins
    boxes[0, index], boxes[1, index] = _rounded(begins), -_rounded(ends)
    reach = tables.radius + max(slack, 0.0) if is_piece else 0.0
    for axis in range(len(tables.pivots)):
        centre = least_time(instance.travel, tables.pivots[axis], location)
        boxes[2 * axis + 2, index] = _rounded(_STEPS_A_MINUTE * (centre - reach))
        boxes[2 * axis + 3, index] = -_rounded(_STEPS_A_MINUTE * (centre + reach))
    return span


@inlined
def _rounded(number: float) -> int:
    """Round a number to 16 bits. That keeps the order, so spans that overlap still do."""
    return int(min(max(-32767.0, number + 0.5), 32767.0))
