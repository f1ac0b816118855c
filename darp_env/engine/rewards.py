"""When the day's cost is charged. Under every rule, the rewards sum to minus that cost.

Time that the plan wastes makes other calls late, often hours on, which a learner can hardly trace.
So "shaped" charges it in advance, and refunds that evenly until the last shift ends, or all at the
last step. It is a potential in the sense of Ng, Harada and Russell (1999).
"""

from darp_env._numba.jit import inlined, step_kernel
from darp_env.dispatch.model import KnownState
from darp_env.engine.model import Charging, Episode
from darp_env.problem.arrays import FloatArray
from darp_env.problem.run import StopKind

REWARDS = tuple(rule.name.lower() for rule in Charging)
# What "shaped" charges in advance for a minute of each.
_DRIVING, _PICKUP_DELAY, _DELIVERY_DELAY, _SAVING = 0.5, 1.0, 0.3, -0.4


@inlined
def collect(episode: Episode, charges: FloatArray) -> float:
    """Minus what has been charged since the last call. It also fills in the `charges`."""
    scalars, world, known = episode.scalars[0], episode.sim.scalars[0], episode.dispatcher.known
    lateness, travel, advance = world["lateness"] + world["overtime"], world["travel_time"], 0.0
    rejected = float(known.scalars[0]["num_rejected"])
    for kind, total in enumerate((world["lateness"], world["overtime"], travel, rejected)):
        charges[kind], scalars["realised"][kind] = total - scalars["realised"][kind], total
    if scalars["charging"] != Charging.REALISED and scalars["running"]:
        lateness = world["lateness"] + known.scalars[0]["lateness_ahead"] + scalars["sure"]
        travel += known.scalars[0]["travel_ahead"]
        left = scalars["last_shift_end"] - world["now"]
        if scalars["charging"] == Charging.SHAPED and left > 0:
            delays = _PICKUP_DELAY * world["pickup_delay"] + delays_ahead(known)
            delays += _DELIVERY_DELAY * world["delivery_delay"]
            waste = _DRIVING * travel + delays + _SAVING * scalars["saving"]
            scalars["refund_rate"] += (waste - scalars["waste"]) / left
            scalars["waste"], advance = waste, scalars["refund_rate"] * left
    before = scalars["charged"]
    scalars["charged"] = lateness + scalars["travel_price"] * travel + advance
    scalars["charged"] += scalars["rejection_price"] * rejected
    return float(before - scalars["charged"])


@step_kernel
def delays_ahead(known: KnownState) -> float:
    """The charge for planned stops that start after their window opens, lateness aside."""
    pickups = deliveries = 0.0
    for vehicle in range(len(known.vehicles)):
        for cursor in range(known.orders.headers[vehicle]["length"]):
            stop = known.orders.stops[vehicle, cursor]
            if stop["kind"] == StopKind.PICKUP:
                request = known.requests[stop["request"]]
                pickups += min(stop["start"], request["pickup_latest"]) - request["pickup_earliest"]
            elif stop["kind"] == StopKind.DELIVERY:
                request = known.requests[stop["request"]]
                start = min(stop["start"], request["delivery_latest"])
                deliveries += start - request["delivery_earliest"]
    return _PICKUP_DELAY * pickups + _DELIVERY_DELAY * deliveries
