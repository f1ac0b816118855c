"""The first tests of `bounded_places` and `bounded_delivery`, on records that hold all they need.

Screening makes them millions of times a day, so all that depends on the request alone, or on the
arc alone, is worked out when its route is listed.
"""

import numpy as np

from darp_env._numba.jit import inlined
from darp_env.problem.arrays import Record
from darp_env.problem.capacity import places_offered, places_taken
from darp_env.problem.travel import least_time
from darp_env.routing.model import MIN_GAIN, Instance, Plan
from darp_env.routing.routes.costs import convex, delay_price, duration, places_of

# The four limits of `fits` are packed into one number, with a spare bit above each.
_MOST = 2**14 - 1
_SPARE_BITS = sum(_MOST + 1 << 15 * limit for limit in range(4))
_NO_ROOM = 1e300  # minutes of detour, added where a branch would be slower


@inlined
def _pack(places: tuple[int, int, int, int]) -> int:
    low = min(places[0], _MOST) | min(places[1], _MOST) << 15
    return int(low | min(places[2], _MOST) << 30 | min(places[3], _MOST) << 45)


@inlined
def _vacancies(vehicle: Record, visit: Record) -> int:
    """Taking a packed load from this leaves the spare bits set if it fits."""
    offered, taken = places_offered(places_of(vehicle)), places_taken(places_of(visit))
    return _SPARE_BITS | _pack(
        (offered[0] - taken[0], offered[1] - taken[1], offered[2] - taken[2], offered[3] - taken[3])
    )


@inlined
def _fits(vacancies: int, ride: Record) -> bool:
    return bool((vacancies - ride["load"]) & _SPARE_BITS == _SPARE_BITS)


@inlined
def describe_arc(instance: Instance, plan: Plan, vehicle: int, place: int, arc: Record) -> None:
    """Make `arc` the one that leaves position `place` of a live route."""
    route, prices, own = plan.routes[vehicle], instance.prices[0], instance.vehicles[vehicle]
    before, after = plan.visits[vehicle, place], plan.visits[vehicle, place + 1]
    arc["cost"], arc["floor"], arc["spare"] = route["cost"], route["floor"], before["spare"]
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
    """Make `ride` that of a request whose route saves `saving` without it."""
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
    """For a pickup on `arc`: its end, its lateness, the price of its wait, and the delivery's."""
    arrival = arc["end"] + least_time(instance.travel, arc["origin"], ride["origin"])
    start, late = max(arrival, ride["opens"]), max(0.0, arrival - ride["closes"])
    clock, waited = start + ride["duration"], ride["delay"] * (start - ride["opens"])
    return clock, late, waited, max(0.0, clock + ride["direct"] - ride["delivery_opens"])


@inlined
def _is_steered(instance: Instance) -> bool:
    """If not, delays and vehicles have no price."""
    return bool(instance.prices[0]["steer_until"] > -np.inf)


@inlined
def may_pick_up(instance: Instance, ride: Record, arc: Record) -> bool:
    """Whether `bounded_places` would ask `bounded_delivery` about a pickup on `arc`."""
    _, least, waited, behind = _approach(instance, ride, arc)
    if _is_steered(instance):
        least += waited + ride["delivery_delay"] * behind
    least = max(least, ride["opens"] + ride["service"] - arc["limit"])
    room = arc["cost"] + ride["saving"] - MIN_GAIN - arc["floor"]
    return bool(_fits(arc["vacancies"], ride) & (least < room))


@inlined
def _room(ride: Record, arc: Record) -> float:
    """What the request may add, and a little more, as `bounded_delivery` rounds differently."""
    bound = arc["cost"] + ride["saving"] - MIN_GAIN
    return float(bound - arc["floor"] + (1e-11 + 1e-14 * abs(bound)))


@inlined
def _detours(instance: Instance, ride: Record, arc: Record) -> tuple[float, float]:
    """If the delivery comes next; and if the patient rides along, where there is room for that."""
    reach = least_time(instance.travel, arc["origin"], ride["origin"]) - arc["leg"]
    next_ = least_time(instance.travel, ride["destination"], arc["destination"]) + (
        ride["direct"] + reach
    )
    along = reach + least_time(instance.travel, ride["origin"], arc["destination"])
    return next_, along + _NO_ROOM * (not _fits(arc["vacancies_after"], ride))


@inlined
def may_shorten(instance: Instance, ride: Record, arc: Record) -> bool:
    """Whether travel alone leaves `may_deliver` a chance. Under steering it mostly does."""
    if _is_steered(instance):
        return True
    next_, along = _detours(instance, ride, arc)
    return bool(instance.prices[0]["travel"] * min(next_, along) < _room(ride, arc))


@inlined
def may_deliver(instance: Instance, ride: Record, arc: Record) -> bool:
    """Whether `bounded_delivery` might then price a place."""
    clock, late, waited, behind = _approach(instance, ride, arc)
    prices, (detour, detour_along) = instance.prices[0], _detours(instance, ride, arc)
    room = _room(ride, arc) - arc["surcharges"][np.uint64(ride["surcharge"])]
    spare = arc["spare"] + 1e-11 - ride["service"]

    # Either the delivery comes next, or the patient rides along to the next visit.
    onward = least_time(instance.travel, ride["destination"], arc["destination"])
    arrival = ride["delivery_opens"] + behind + ride["delivery_duration"] + onward
    least = convex(late, prices["convexity"]) + (waited + ride["delivery_delay"] * behind)
    least += prices["travel"] * detour
    least += max(0.0, arrival - arc["limit"]) + arc["delay_rate"] * max(0.0, arrival - arc["start"])
    next_ = (least < room) & (detour + ride["delivery_service"] <= spare)
    start = max(
        clock + least_time(instance.travel, ride["origin"], arc["destination"]), arc["opens"]
    )
    least = waited + prices["travel"] * detour_along + max(0.0, start - arc["limit"])
    least += max(0.0, start + arc["duration"] - ride["delivery_latest"])
    least += arc["delay"] * max(0.0, start - arc["start"])
    return bool(next_ | (least < room) & (detour_along <= spare))
