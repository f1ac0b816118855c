"""Variable neighbourhood descent with first improvement (paper, section 4.1.2)."""

from enum import IntEnum

from darp_env._numba.jit import helper, inlined
from darp_env.routing.edits import NUM_NEIGHBOURHOODS
from darp_env.routing.model import Instance, Plan
from darp_env.routing.moves import (
    exchange,
    exchange_blocks,
    price_removals,
    relocate,
    relocate_block,
    reorder,
)
from darp_env.routing.rng import draw_vehicle, randrange
from darp_env.routing.sample import Sample


class Neighbourhood(IntEnum):
    """In the order that the descent tries them."""

    RELOCATE = 0
    EXCHANGE = 1
    BLOCK_RELOCATE = 2
    BLOCK_EXCHANGE = 3


@helper
def descend(instance: Instance, plan: Plan, sample: Sample | None, work_limit: int) -> bool:
    """Improve `plan` until no neighbourhood can. False if `work_limit` came first."""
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
    """Try the other routes in random order, until a move gains or the move limit is reached."""
    progress, num_vehicles = plan.progress[0], len(instance.vehicles)
    reorders = neighbourhood == Neighbourhood.RELOCATE and instance.vehicles[vehicle]["riders"] > 0
    if reorders and reorder(instance, plan, sample, vehicle):
        return True
    give_up = progress["work"] + progress["move_limit"]
    for drawn in range(num_vehicles):
        other = draw_vehicle(progress, plan.routes, drawn, num_vehicles)
        if plan.routes[other]["unsearched"] >> neighbourhood & 1:
            continue  # the pair is tried on that route's turn
        if neighbourhood <= Neighbourhood.EXCHANGE:
            for member in (vehicle, other):
                if not plan.routes[member]["removals_known"]:
                    price_removals(instance, plan, member)
        if neighbourhood == Neighbourhood.RELOCATE:
            improved = relocate(instance, plan, sample, vehicle, other)
            improved = improved or relocate(instance, plan, sample, other, vehicle)
        elif neighbourhood == Neighbourhood.EXCHANGE:
            improved = exchange(instance, plan, sample, vehicle, other)
        elif neighbourhood == Neighbourhood.BLOCK_RELOCATE:
            improved = relocate_block(instance, plan, sample, vehicle, other)
            improved = improved or relocate_block(instance, plan, sample, other, vehicle)
        else:
            improved = exchange_blocks(instance, plan, sample, vehicle, other)
        if improved or progress["work"] >= give_up:
            return improved
    return False
