"""Finding the few routes with which a route may have an improving move.

Nearly every move fails its lower bound, and meeting them pair by pair, in random order, is slow.
But each move puts a *piece* of one route (a request or a segment) into a *hole* of another, and can
gain only if the two overlap in time. So the pieces and the holes of the whole fleet are kept in
flat tables, where vector instructions find those that overlap. Only they meet the move's bound.

It assumes only what the moves' own bounds assume. So the descent takes the same course as it would
with those bounds alone, and counts the same work. A large fleet is the exception: its tables have
pivots, and a piece and a hole must also be near each other, which can overlook an improvement.
"""

import math

import numpy as np

from darp_env._numba.bits import WORD, at_most, lowest, signed
from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Record
from darp_env.problem.travel import least_time
from darp_env.routing.model import Instance, Plan
from darp_env.routing.shortcuts.listing import Table, update_tables
from darp_env.routing.shortcuts.move_bounds import exchange_allowance, may_swap
from darp_env.routing.shortcuts.relocations import may_deliver, may_pick_up, may_shorten
from darp_env.routing.shortcuts.tables import HOLES, PIECES, Neighbourhood


@helper
def screen(instance: Instance, plan: Plan, vehicle: int, neighbourhood: int) -> None:
    """Note in each route's listing in which directions a move with `vehicle` may improve."""
    update_tables(instance, plan, vehicle, neighbourhood)
    if neighbourhood == Neighbourhood.RELOCATE:  # It takes longest, so it is compiled on its own.
        _screen(instance, plan, vehicle, Neighbourhood.RELOCATE.value)
    else:
        _screen(instance, plan, vehicle, neighbourhood)


@inlined
def _screen(instance: Instance, plan: Plan, vehicle: int, neighbourhood: int) -> None:
    """Match the pieces of `vehicle` with the others' holes, and its holes with their pieces."""
    tables = plan.tables
    listings, sizes = tables.listings[neighbourhood], tables.sizes[neighbourhood]
    pieces, holes = tables.spans[neighbourhood, PIECES], tables.spans[neighbourhood, HOLES]
    # The route's own spans are the last.
    num_pieces = sizes[PIECES] - listings[vehicle]["pieces"]
    num_holes = sizes[HOLES] - listings[vehicle]["holes"]
    for index in range(num_pieces, sizes[PIECES]):
        piece = pieces[index]
        for match in range(_match(instance, plan, (neighbourhood, PIECES), index, num_holes)):
            hole = holes[tables.found[match]]
            _check_bound(instance, plan, (neighbourhood, 0), piece, hole, listings[hole["vehicle"]])
    if is_exchange(neighbourhood):
        return
    for index in range(num_holes, sizes[HOLES]):
        hole = holes[index]
        for match in range(_match(instance, plan, (neighbourhood, HOLES), index, num_pieces)):
            piece = pieces[tables.found[match]]
            _check_bound(
                instance, plan, (neighbourhood, 1), piece, hole, listings[piece["vehicle"]]
            )


@inlined
def is_exchange(neighbourhood: int) -> bool:
    """Whether a neighbourhood's moves are the same from either side, so side 0 has them all."""
    return neighbourhood & 1 == 1


@inlined
def _match(instance: Instance, plan: Plan, table: Table, index: int, size: int) -> int:
    """Find which of the first `size` spans of the opposite table fit the span `index`.

    It writes their rows to `tables.found`, and returns their number.
    """
    tables, opposite, count = plan.tables, (table[0], 1 - table[1]), 0
    for first in range(0, size, WORD):
        bits = -1 if size - first >= WORD else ~(-1 << int(size - first))
        bits &= _overlapping(plan, table, index, 0, first)
        for axis in range(1, 1 + len(tables.pivots)):
            bits &= _overlapping(plan, table, index, axis, first)
        if is_exchange(table[0]):  # a piece has the row of the hole that it leaves
            bits &= _overlapping(plan, opposite, index, 0, first)
        # The loads from the travel matrix are slow, but can overlap if no branch depends on them.
        left = bits
        while left:
            fits = _may_fit(instance, plan, table, index, first + lowest(left))
            bits ^= left & -left & signed(fits) - 1
            left &= left - 1
        while bits:
            tables.found[np.uint64(count)] = first + lowest(bits)
            bits, count = bits & bits - 1, count + 1
    return count


@inlined
def _may_fit(instance: Instance, plan: Plan, table: Table, index: int, row: int) -> bool:
    """Whether the travel times let the span `index` meet `row` of the opposite table.

    It also notes the work that the descent would have counted for them.
    """
    tables, (neighbourhood, side) = plan.tables, table
    spans, others = tables.spans[table], tables.spans[neighbourhood, 1 - side]
    piece, hole = (spans[index], others[row]) if side == PIECES else (others[row], spans[index])
    if neighbourhood == Neighbourhood.RELOCATE:
        ride, arc = tables.rides[piece["key"]], tables.arcs[hole["key"]]
        picks_up = may_pick_up(instance, ride, arc)
        fits = picks_up & may_shorten(instance, ride, arc)
        tables.listings[neighbourhood, signed(others[row]["vehicle"])]["work"][side] += 2 * picks_up
        return fits
    in_time = (
        least_time(instance.travel, hole["location"], piece["location"]) < piece["by"] - hole["by"]
    )
    if neighbourhood == Neighbourhood.EXCHANGE:
        return bool(in_time)
    legs = _legs_in_and_out(instance, piece, hole)
    if neighbourhood == Neighbourhood.BLOCK_EXCHANGE:
        legs += _legs_in_and_out(instance, spans[row], others[index])
    return bool(in_time & (instance.prices[0]["travel"] * legs < piece["saving"] + hole["saving"]))


@inlined
def _legs_in_and_out(instance: Instance, piece: Record, hole: Record) -> float:
    """Return the leg that leads into a segment in a hole, plus the one that leads out of it."""
    approach = least_time(instance.travel, hole["location"], piece["location"])
    return approach + least_time(instance.travel, piece["exit"], hole["exit"])


@inlined
def _overlapping(plan: Plan, table: Table, index: int, axis: int, first: int) -> int:
    """Return a bit for each span of the opposite table, from `first` on.

    The bit is set if that span overlaps the span `index` on the given axis.
    """
    box, boxes = plan.tables.boxes[table][:, index], plan.tables.boxes[table[0], 1 - table[1]]
    begun = at_most(boxes[2 * axis], first, np.int16(-box[2 * axis + 1]))
    return begun & at_most(boxes[2 * axis + 1], first, np.int16(-box[2 * axis]))


@inlined
def _check_bound(
    instance: Instance, plan: Plan, move: Table, piece: Record, hole: Record, listing: Record
) -> None:
    """Mark the `listing` of the other route if the move passes its lower bound."""
    neighbourhood, side = move
    if neighbourhood == Neighbourhood.RELOCATE:
        ride, arc = plan.tables.rides[piece["key"]], plan.tables.arcs[hole["key"]]
        passes = may_deliver(instance, ride, arc)
    elif neighbourhood == Neighbourhood.EXCHANGE:
        requests = signed(piece["key"]), signed(hole["key"])
        passes = exchange_allowance(instance, plan, requests) > -math.inf
    else:
        vehicles = signed(piece["vehicle"]), signed(hole["vehicle"])
        leaving = signed(piece["after"]), signed(piece["through"])
        replaced = signed(hole["after"]), signed(hole["through"])
        passes = leaving[1] - leaving[0] != 2 or replaced[1] - replaced[0] != 2
        passes = passes and may_swap(instance, plan, vehicles, leaving, replaced)
    listing["promising"] |= int(passes) << side


@inlined
def skipped_work(own: Record, other: Record, neighbourhood: int, side: int) -> int:
    """Return the work that trying all moves on one side of two routes would have counted."""
    source, target = (other, own) if side else (own, other)
    if neighbourhood == Neighbourhood.RELOCATE:
        return int(source["pieces"] + other["work"][side])
    if neighbourhood == Neighbourhood.BLOCK_RELOCATE:
        return int(source["pieces"] * target["holes"])
    if side:
        return 0
    if neighbourhood == Neighbourhood.EXCHANGE:
        return int(own["pieces"] * other["pieces"])
    # Blocks meet blocks and tails meet tails, and a last block is both.
    pairs = (own["pieces"] + 1 >> 1) * (other["pieces"] + 1 >> 1)
    return int(max(2 * pairs - 1, 0) - own["singles"] * other["singles"])
