"""What a stop costs, and what a vehicle holds."""

from darp_env.jit import inlined
from darp_env.problem.arrays import Record


@inlined
def fits(crew: Record, seats: int, stretchers: int, wheelchairs: int) -> bool:
    """The capacity rule with upgrading: a stretcher in use takes two seats."""
    return bool(
        seats + 2 * stretchers <= crew["seats"]
        and stretchers <= crew["stretchers"]
        and wheelchairs <= crew["wheelchairs"]
        and stretchers + wheelchairs <= max(crew["stretchers"], crew["wheelchairs"])
    )


@inlined
def fits_with(crew: Record, visit: Record, pickup: Record) -> bool:
    """Whether the party of `pickup` can be aboard as the vehicle leaves `visit`."""
    return fits(
        crew,
        visit["seats"] + pickup["seats"],
        visit["stretchers"] + pickup["stretchers"],
        visit["wheelchairs"] + pickup["wheelchairs"],
    )


@inlined
def convex(minutes: float, convexity: float) -> float:
    """The price of being `minutes` late."""
    return minutes * (1.0 + convexity * minutes) if minutes > 0.0 else 0.0


@inlined
def stop_cost(prices: Record, crew: Record, node: Record, start: float) -> float:
    """The price of serving `node` at `start`. It never falls with time, which pruning relies on."""
    cost = convex(start - node["latest"], prices["convexity"])
    if node["steered_from"] <= prices["steer_until"]:
        cost += prices["delay"] * (start - node["opens"]) + crew["reserve"]
        if node["stretchers"] == 0:
            if crew["stretchers"] > 0:
                cost += prices["stretcher"]
            if crew["wheelchairs"] > 0 and node["wheelchairs"] == 0:
                cost += prices["wheelchair"]
    return cost


@inlined
def gap_cost(prices: Record, node: Record, wait: float) -> float:
    """The price of waiting for `node`: time is wasted unless another job could fit in it."""
    if node["steered_from"] > prices["steer_until"]:
        return 0.0
    return float(prices["gap"] * max(0.0, min(wait, prices["gap_span"] - wait)))


@inlined
def duration(prices: Record, node: Record) -> float:
    """How long the search expects a service to take."""
    return float(node["service"] * (1.0 + prices["padding"]))


@inlined
def service_end(prices: Record, node: Record, start: float) -> float:
    """When the search takes a service to end. The time warp forgets lateness once it is paid."""
    if prices["time_warp"]:
        start = min(start, node["latest"])
    return start + duration(prices, node)
