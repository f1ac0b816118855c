"""The rewards, whose rules differ in when they charge the day's cost.

Under every rule, the rewards of a day sum to minus its cost. "realised" charges a cost when it
occurs, and "planned" as soon as the plan contains it.

Time that the plan wastes makes other calls late, often hours later, and a learner can hardly trace
that back. So "shaped" also charges wasted time in advance. It refunds the advance evenly until the
last shift ends, and refunds whatever is left at the last step. The advance is a potential in the
sense of Ng, Harada and Russell (1999).
"""

from darp_env._numba.jit import inlined, step_kernel
from darp_env.dispatch.model import KnownState
from darp_env.engine.model import Charging, Episode
from darp_env.problem.arrays import FloatArray
from darp_env.problem.run import StopKind

REWARDS = tuple(rule.name.lower() for rule in Charging)
# What "shaped" charges in advance for one minute of each of these.
_DRIVING, _PICKUP_DELAY, _DELIVERY_DELAY, _SAVING = 0.5, 1.0, 0.3, -0.4


@inlined
def collect(episode: Episode, charges: FloatArray) -> float:
    """Return the reward, which is minus the cost that has been charged since the last call.

    `charges` is filled with the amounts that have really accrued since then, in the order of
    CHARGES.
    """
    scalars, world, known = episode.scalars[0], episode.sim.scalars[0], episode.dispatcher.known
    lateness, travel, advance = world["lateness"] + world["overtime"], world["travel_time"], 0.0
    rejected = float(known.scalars[0]["num_rejected"])
    for kind, total in enumerate((world["lateness"], world["overtime"], travel, rejected)):
        charges[kind], scalars["realised"][kind] = total - scalars["realised"][kind], total
    if scalars["charging"] != Charging.REALISED and scalars["running"]:
        lateness = (
            world["lateness"] + known.scalars[0]["lateness_ahead"] + scalars["unbound_lateness"]
        )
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
    """Return the advance charge for planned stops that start after their window opens.

    A delay counts only until the window closes, because the rest is charged as lateness.
    """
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
