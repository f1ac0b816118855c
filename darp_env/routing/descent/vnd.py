"""Variable neighbourhood descent with first improvement (paper, section 4.1.2)."""

import numpy as np

from darp_env._numba.bits import signed
from darp_env._numba.jit import helper, inlined
from darp_env.routing.descent.moves import (
    exchange,
    exchange_blocks,
    relocate,
    relocate_block,
    reorder,
)
from darp_env.routing.descent.sample import Sample
from darp_env.routing.model import Instance, Plan
from darp_env.routing.rng import draw_vehicle, randrange, successor
from darp_env.routing.shortcuts.listing import BOTH_SIDES, know_removals
from darp_env.routing.shortcuts.screening import is_exchange, screen, skipped_work
from darp_env.routing.shortcuts.switch import uses_shortcuts
from darp_env.routing.shortcuts.tables import NUM_NEIGHBOURHOODS, Neighbourhood

# In a large fleet, a route that costs less than this beyond its travel only tries relocations.
_PUNCTUAL = 0.5


@helper
def descend(instance: Instance, plan: Plan, sample: Sample | None, work_limit: int) -> bool:
    """Improve `plan` until no neighbourhood has an improving move.

    After each improvement it starts again with the first neighbourhood. It returns False if the
    work reaches `work_limit` first.
    """
    progress, num_vehicles = plan.progress[0], len(instance.vehicles)
    neighbourhood = 0
    while neighbourhood < NUM_NEIGHBOURHOODS:
        improved = False
        vehicle = randrange(progress, num_vehicles)
        for _ in range(num_vehicles):
            vehicle = vehicle + 1 if vehicle + 1 < num_vehicles else 0
            route = plan.routes[vehicle]
            if route["unsearched"] >> neighbourhood & 1:
                if progress["work"] >= work_limit:
                    return False
                improved = _improve_route(instance, plan, sample, vehicle, neighbourhood)
                if improved:
                    break
                route["unsearched"] -= 1 << neighbourhood
        neighbourhood = 0 if improved else neighbourhood + 1
    return True


@inlined
def _improve_route(
    instance: Instance, plan: Plan, sample: Sample | None, vehicle: int, neighbourhood: int
) -> bool:
    """Look for an improving move between the route of `vehicle` and any other, and make it.

    It tries the other routes in random order, and gives up at the move limit.
    """
    progress, num_vehicles = plan.progress[0], len(instance.vehicles)
    reorders = neighbourhood == Neighbourhood.RELOCATE and instance.vehicles[vehicle]["riders"] > 0
    if reorders and reorder(instance, plan, sample, vehicle):
        return True
    if sample is None and len(plan.tables.pivots) and uses_shortcuts(plan):
        return _improve_nearby(instance, plan, vehicle, neighbourhood)
    give_up, screened = progress["work"] + progress["move_limit"], False
    # Screening cannot foresee what a sample gains, and the time warp breaks its assumptions.
    unscreened = plan.routes[vehicle]["sample_gain"] > 0.0 or instance.prices[0]["time_warp"] != 0
    unscreened = unscreened or not uses_shortcuts(plan)
    listings = plan.tables.listings[neighbourhood]
    own, state = listings[vehicle], progress["random"]
    for drawn in range(num_vehicles):
        state = progress["random"] = successor(state)  # No move draws from this stream.
        other = np.uint64(draw_vehicle(state, plan.routes, drawn, num_vehicles))
        route, listing = plan.routes[other], listings[other]
        meets = ~route["unsearched"] >> neighbourhood & 1  # If not, they meet on the other's turn.
        if not screened:
            if not meets:
                continue
            know_removals(instance, plan, vehicle, neighbourhood)
            if not unscreened:
                screen(instance, plan, vehicle, neighbourhood)
            screened = True
        if unscreened or (sample is not None and route["sample_gain"] > 0.0):
            listing["promising"] = BOTH_SIDES
        if not listing["promising"] & -meets:
            work = skipped_work(own, listing, neighbourhood, 0)
            progress["work"] += meets * (work + skipped_work(own, listing, neighbourhood, 1))
        elif _improve_pair(instance, plan, sample, (vehicle, signed(other)), neighbourhood):
            return True
        if progress["work"] >= give_up:
            break
    return False


@inlined
def _improve_nearby(instance: Instance, plan: Plan, vehicle: int, neighbourhood: int) -> bool:
    """Do the job of `_improve_route` in a large fleet, trying only the promising routes."""
    progress, route, num_vehicles = plan.progress[0], plan.routes[vehicle], len(instance.vehicles)
    penalty = route["cost"] - instance.prices[0]["travel"] * route["driven"]
    if neighbourhood != Neighbourhood.RELOCATE and penalty < _PUNCTUAL:
        return False
    screen(instance, plan, vehicle, neighbourhood)
    progress["work"] += num_vehicles
    give_up, listings = (
        progress["work"] + progress["move_limit"],
        plan.tables.listings[neighbourhood],
    )
    other = randrange(progress, num_vehicles)
    for _ in range(num_vehicles):
        other = other + 1 if other + 1 < num_vehicles else 0
        promising = listings[np.uint64(other)]["promising"]
        if promising and not plan.routes[other]["unsearched"] >> neighbourhood & 1:
            if _improve_pair(instance, plan, None, (vehicle, other), neighbourhood):
                return True
            if progress["work"] >= give_up:
                break
    return False


@helper
def _improve_pair(
    instance: Instance, plan: Plan, sample: Sample | None, pair: tuple[int, int], neighbourhood: int
) -> bool:
    """Try the moves from the first route to the second, and then those back."""
    know_removals(instance, plan, pair[1], neighbourhood)
    listings = plan.tables.listings[neighbourhood]
    own, other = listings[pair[0]], listings[pair[1]]
    for side in range(1 if is_exchange(neighbourhood) else 2):
        source, target = pair[side], pair[1 - side]
        if not other["promising"] >> side & 1:
            plan.progress[0]["work"] += skipped_work(own, other, neighbourhood, side)
            continue
        if neighbourhood == Neighbourhood.RELOCATE:
            improved = relocate(instance, plan, sample, source, target)
        elif neighbourhood == Neighbourhood.EXCHANGE:
            improved = exchange(instance, plan, sample, source, target)
        elif neighbourhood == Neighbourhood.BLOCK_RELOCATE:
            improved = relocate_block(instance, plan, sample, source, target)
        else:
            improved = exchange_blocks(instance, plan, sample, source, target)
        if improved:
            return True
    return False
