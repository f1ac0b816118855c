"""When the day's cost is charged. Under every rule, the rewards sum to minus that cost."""

from darp_env._numba.jit import inlined, step_kernel
from darp_env.dispatch.model import KnownState
from darp_env.env.episode import Episode
from darp_env.problem.arrays import Record, Records
from darp_env.problem.run import StopKind

REWARDS = ("realised", "planned", "shaped")
# What "shaped" charges in advance for a minute of each.
_DRIVING, _PICKUP_DELAY, _DELIVERY_DELAY, _SAVING = 0.5, 1.0, 0.3, -0.4


class Rewards:
    """The rewards of one episode.

    Time that the plan wastes makes other calls late, often hours on, which a learner can hardly
    trace. So "shaped" charges it in advance, and refunds that evenly until the last shift ends. It
    is a potential in the sense of Ng, Harada and Russell (1999).
    """

    def __init__(self, rule: str, travel_price: float, episode: Episode) -> None:
        self._rule, self._travel_price = rule, travel_price
        self._end = float(episode.numbered.vehicles["shift_end"].max())
        self._charged = self._waste = 0.0
        self._refund_rate = 0.0  # for each minute that is left

    def collect(self, episode: Episode, saving: float) -> float:
        """Minus what has been charged since the last call. `saving` is the control's."""
        twin, dispatcher = episode.twin, episode.dispatcher
        lateness, travel, advance = twin.lateness + twin.overtime, twin.travel_time, 0.0
        if self._rule != "realised" and episode.running:
            lateness = twin.lateness + dispatcher.lateness_ahead
            travel += float(dispatcher.known.scalars[0]["travel_ahead"])
        if self._rule == "shaped" and episode.running and (left := self._end - twin.now) > 0:
            waste = _DRIVING * travel + _delays(dispatcher.known, twin.log) + _SAVING * saving
            self._refund_rate += (waste - self._waste) / left
            self._waste = waste
            advance = self._refund_rate * left
        before, self._charged = self._charged, lateness + self._travel_price * travel + advance
        return before - self._charged


@step_kernel
def _delays(known: KnownState, log: Records) -> float:
    """The charge for all stops, past or planned, that start after their window opens."""
    charge = 0.0
    for row in log:
        charge += _delay(known, row)
    for vehicle in range(len(known.vehicles)):
        for cursor in range(known.orders.headers[vehicle]["length"]):
            charge += _delay(known, known.orders.stops[vehicle, cursor])
    return charge


@inlined
def _delay(known: KnownState, stop: Record) -> float:
    """Beyond the window it is lateness, which is charged anyway."""
    if stop["kind"] != StopKind.PICKUP and stop["kind"] != StopKind.DELIVERY:
        return 0.0
    request = known.requests[stop["request"]]
    if stop["kind"] == StopKind.PICKUP:
        start = min(stop["start"], request["pickup_latest"])
        return float(_PICKUP_DELAY * (start - request["pickup_earliest"]))
    start = min(stop["start"], request["delivery_latest"])
    return float(_DELIVERY_DELAY * (start - request["delivery_earliest"]))
