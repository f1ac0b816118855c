"""What a stop costs, and whether a load fits into a vehicle."""

from darp_env._numba.bits import signed
from darp_env._numba.jit import inlined
from darp_env.problem import capacity
from darp_env.problem.arrays import Record


@inlined
def places_of(record: Record) -> tuple[int, int, int]:
    """Return the seats, stretchers and wheelchairs of a vehicle, a visit or a node."""
    return record["seats"], signed(record["stretchers"]), signed(record["wheelchairs"])


@inlined
def fits(vehicle: Record, seats: int, stretchers: int, wheelchairs: int) -> bool:
    """Whether `vehicle` can hold this load."""
    return bool(capacity.fits((seats, stretchers, wheelchairs), places_of(vehicle)))


@inlined
def fits_with(vehicle: Record, visit: Record, pickup: Record) -> bool:
    """Whether the party of `pickup` can be aboard as the vehicle leaves `visit`."""
    return fits(
        vehicle,
        visit["seats"] + pickup["seats"],
        visit["stretchers"] + pickup["stretchers"],
        visit["wheelchairs"] + pickup["wheelchairs"],
    )


@inlined
def convex(minutes: float, convexity: float) -> float:
    """Return the price of being `minutes` late, which is minutes * (1 + convexity * minutes)."""
    late = max(0.0, minutes)
    return late * (1.0 + convexity * late) if convexity else late


@inlined
def overtime_cost(prices: Record, minutes: float) -> float:
    """Return the price of coming home `minutes` late."""
    extra = prices["overtime"] * max(minutes, 0.0)
    return float(convex(minutes, prices["overtime_convexity"]) + extra)


@inlined
def stop_cost(prices: Record, vehicle: Record, node: Record, start: float) -> float:
    """Return the price of serving `node` at `start`.

    The price never falls as `start` gets later. The shortcuts rely on that.
    """
    cost = convex(start - node["latest"], prices["convexity"])
    if node["steered_from"] <= prices["steer_until"]:
        if node["delivers"]:
            return float(cost + prices["delivery_delay"] * (start - node["opens"]))
        cost += prices["delay"] * (start - node["opens"]) + vehicle["reserve"]
        upright, walks = node["stretchers"] == 0, node["stretchers"] + node["wheelchairs"] == 0
        cost += prices["stretcher"] * (upright & (vehicle["stretchers"] > 0))
        cost += prices["wheelchair"] * (walks & (vehicle["wheelchairs"] > 0))
    return cost


@inlined
def delay_price(prices: Record, node: Record) -> float:
    """Return what steering charges for each minute that `node` starts after it opens."""
    if node["steered_from"] > prices["steer_until"]:
        return 0.0
    return float(prices["delivery_delay"] if node["delivers"] else prices["delay"])


@inlined
def gap_cost(prices: Record, node: Record, wait: float) -> float:
    """Return the price of waiting for `node`. A wait is wasted unless another job fits in it."""
    if node["steered_from"] > prices["steer_until"] or node["delivers"]:
        return 0.0
    return float(prices["gap"] * max(0.0, min(wait, prices["gap_span"] - wait)))


@inlined
def duration(prices: Record, node: Record) -> float:
    """Return how long the search expects a service to take, which includes its padding."""
    return float(node["service"] * (1.0 + prices["padding"]))


@inlined
def service_end(prices: Record, node: Record, start: float) -> float:
    """Return when the search expects a service to end.

    Under the time warp, a late service is taken to have begun at the end of its window.
    """
    if prices["time_warp"]:
        start = min(start, node["latest"])
    return start + duration(prices, node)
