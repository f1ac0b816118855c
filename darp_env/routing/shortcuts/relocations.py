"""The first tests of `place_bounds`, on compact records that hold all they need.

Screening makes these tests millions of times a day. So all that depends on the request alone (a
ride), or on the place between two stops alone (an arc), is worked out when its route is listed. The
tests assume what `place_bounds` assumes.
"""

import numpy as np

from darp_env._numba.jit import inlined
from darp_env.problem.arrays import Record
from darp_env.problem.capacity import places_offered, places_taken
from darp_env.problem.travel import least_time
from darp_env.routing.model import MIN_GAIN, Instance, Plan
from darp_env.routing.routes.costs import convex, delay_price, duration, places_of

# The four limits of `fits` are packed into one number, with a guard bit above each.
_MOST = 2**14 - 1
_GUARD_BITS = sum(_MOST + 1 << 15 * limit for limit in range(4))
_IMPOSSIBLE = 1e300  # a detour that stands for a load that does not fit; a branch would be slower


@inlined
def _pack(places: tuple[int, int, int, int]) -> int:
    """Pack a number for each of the four limits of capacity into one integer."""
    low = min(places[0], _MOST) | min(places[1], _MOST) << 15
    return int(low | min(places[2], _MOST) << 30 | min(places[3], _MOST) << 45)


@inlined
def _vacancies(vehicle: Record, visit: Record) -> int:
    """Return the packed places that are free as a vehicle leaves `visit`.

    Subtracting a packed load from this leaves all the guard bits set if the load fits.
    """
    offered, taken = places_offered(places_of(vehicle)), places_taken(places_of(visit))
    return _GUARD_BITS | _pack(
        (offered[0] - taken[0], offered[1] - taken[1], offered[2] - taken[2], offered[3] - taken[3])
    )


@inlined
def _fits(vacancies: int, ride: Record) -> bool:
    """Whether the load of `ride` fits into packed `vacancies`."""
    return bool((vacancies - ride["load"]) & _GUARD_BITS == _GUARD_BITS)


@inlined
def describe_arc(instance: Instance, plan: Plan, vehicle: int, place: int, arc: Record) -> None:
    """Fill in `arc` with the drive that leaves position `place` of a live route."""
    route, prices, own = plan.routes[vehicle], instance.prices[0], instance.vehicles[vehicle]
    before, after = plan.visits[vehicle, place], plan.visits[vehicle, place + 1]
    arc["cost"], arc["floor"], arc["max_detour"] = (
        route["cost"],
        route["floor"],
        before["max_detour"],
    )
    arc["origin"], arc["end"] = before["location"], before["end"]
    arc["destination"], arc["leg"], arc["limit"] = after["location"], after["leg"], after["limit"]
    arc["start"], arc["delay_rate"] = after["start"], after["delay_rate"]
    arc["opens"], arc["duration"] = after["opens"], after["end"] - after["start"]
    arc["vacancies"] = _vacancies(own, before)
    arc["vacancies_after"] = 0
    if place < route["length"]:
        arc["vacancies_after"] = _vacancies(own, after)
        arc["delay"] = delay_price(prices, instance.nodes[after["node"]])
    arc["surcharges"][1] = own["reserve"]
    arc["surcharges"][2] = own["reserve"] + prices["stretcher"] * (own["stretchers"] > 0)
    arc["surcharges"][3] = arc["surcharges"][2] + prices["wheelchair"] * (own["wheelchairs"] > 0)


@inlined
def describe_ride(instance: Instance, request: int, saving: float, ride: Record) -> None:
    """Fill in `ride` with a request whose route would save `saving` without it."""
    pickup, delivery = instance.nodes[2 * request], instance.nodes[2 * request + 1]
    stretchers, wheelchairs = pickup["stretchers"], pickup["wheelchairs"]
    prices, ride["saving"] = instance.prices[0], saving
    ride["origin"], ride["destination"] = pickup["location"], delivery["location"]
    ride["direct"] = least_time(instance.travel, pickup["location"], delivery["location"])
    ride["opens"], ride["closes"] = pickup["opens"], pickup["closes"]
    ride["delivery_opens"], ride["delivery_latest"] = delivery["opens"], delivery["latest"]
    ride["service"], ride["delivery_service"] = pickup["service"], delivery["service"]
    ride["duration"], ride["delay"] = duration(prices, pickup), delay_price(prices, pickup)
    ride["delivery_duration"] = duration(prices, delivery)
    ride["delivery_delay"] = delay_price(prices, delivery)
    berths = stretchers + wheelchairs
    ride["load"] = _pack(places_taken(places_of(pickup)))
    steered = pickup["steered_from"] <= prices["steer_until"]
    ride["surcharge"] = 1 + int(stretchers == 0) + int(berths == 0) if steered else 0


@inlined
def _approach(instance: Instance, ride: Record, arc: Record) -> tuple[float, float, float, float]:
    """Time a pickup on `arc`.

    The results are when the pickup ends, its lateness, the price of its delay, and the least
    minutes by which its delivery follows the delivery's opening.
    """
    arrival = arc["end"] + least_time(instance.travel, arc["origin"], ride["origin"])
    start, late = max(arrival, ride["opens"]), max(0.0, arrival - ride["closes"])
    clock, waited = start + ride["duration"], ride["delay"] * (start - ride["opens"])
    return clock, late, waited, max(0.0, clock + ride["direct"] - ride["delivery_opens"])


@inlined
def _is_steered(instance: Instance) -> bool:
    """Whether a policy has put prices on delays and on the choice of vehicle."""
    return bool(instance.prices[0]["steer_until"] > -np.inf)


@inlined
def may_pick_up(instance: Instance, ride: Record, arc: Record) -> bool:
    """Whether `bounded_places` would ask `bounded_delivery` about a pickup on `arc`."""
    _, least, waited, behind = _approach(instance, ride, arc)
    if _is_steered(instance):
        least += waited + ride["delivery_delay"] * behind
    least = max(least, ride["opens"] + ride["service"] - arc["limit"])
    allowance = arc["cost"] + ride["saving"] - MIN_GAIN - arc["floor"]
    return bool(_fits(arc["vacancies"], ride) & (least < allowance))


@inlined
def _allowance(ride: Record, arc: Record) -> float:
    """Return the most that the request may add to the floor of the arc's route.

    It is a little too large, since `bounded_delivery` rounds its sums differently.
    """
    bound = arc["cost"] + ride["saving"] - MIN_GAIN
    return float(bound - arc["floor"] + (1e-11 + 1e-14 * abs(bound)))


@inlined
def _detours(instance: Instance, ride: Record, arc: Record) -> tuple[float, float]:
    """Return the detour if the delivery comes next, and the one if the patient rides along."""
    approach = least_time(instance.travel, arc["origin"], ride["origin"]) - arc["leg"]
    delivery_next = least_time(instance.travel, ride["destination"], arc["destination"]) + (
        ride["direct"] + approach
    )
    riding_along = approach + least_time(instance.travel, ride["origin"], arc["destination"])
    return delivery_next, riding_along + _IMPOSSIBLE * (not _fits(arc["vacancies_after"], ride))


@inlined
def may_shorten(instance: Instance, ride: Record, arc: Record) -> bool:
    """Whether the detour alone leaves `may_deliver` a chance. Under steering it is not tested."""
    if _is_steered(instance):
        return True
    delivery_next, riding_along = _detours(instance, ride, arc)
    return bool(
        instance.prices[0]["travel"] * min(delivery_next, riding_along) < _allowance(ride, arc)
    )


@inlined
def may_deliver(instance: Instance, ride: Record, arc: Record) -> bool:
    """Whether `bounded_delivery` might price a place for a pickup on `arc`."""
    clock, late, waited, behind = _approach(instance, ride, arc)
    prices, (detour, detour_along) = instance.prices[0], _detours(instance, ride, arc)
    allowance = _allowance(ride, arc) - arc["surcharges"][np.uint64(ride["surcharge"])]
    max_detour = arc["max_detour"] + 1e-11 - ride["service"]

    # Either the delivery comes next, or the patient rides along to the next visit.
    onward = least_time(instance.travel, ride["destination"], arc["destination"])
    arrival = ride["delivery_opens"] + behind + ride["delivery_duration"] + onward
    least = convex(late, prices["convexity"]) + (waited + ride["delivery_delay"] * behind)
    least += prices["travel"] * detour
    least += max(0.0, arrival - arc["limit"]) + arc["delay_rate"] * max(0.0, arrival - arc["start"])
    delivery_next = (least < allowance) & (detour + ride["delivery_service"] <= max_detour)
    start = max(
        clock + least_time(instance.travel, ride["origin"], arc["destination"]), arc["opens"]
    )
    least = waited + prices["travel"] * detour_along + max(0.0, start - arc["limit"])
    least += max(0.0, start + arc["duration"] - ride["delivery_latest"])
    least += arc["delay"] * max(0.0, start - arc["start"])
    return bool(delivery_next | (least < allowance) & (detour_along <= max_detour))
