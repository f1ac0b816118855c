"""Following a driving vehicle from junction to junction, under `freeze="junction"`.

The dispatcher takes such a vehicle to be driving to the next junction on its way: that is its
`location`, and it is there at `until`. So routes are planned from that junction. `target` is where
the vehicle really ends up if it is not told to turn.
"""

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import KnownState
from darp_env.problem.arrays import Record
from darp_env.problem.records import TOLERANCE
from darp_env.problem.travel import Travel, arrival_time, free_time, least_time, next_junction
from darp_env.protocol.messages import NO_TURN, Status


@inlined
def expected_at(travel: Travel, state: Record, junction: int) -> float:
    """Work out when a driving vehicle should reach a junction on its way."""
    return arrival_time(travel, least_time(travel, state["origin"], junction), state["since"])


@helper
def follow_road(travel: Travel, state: Record, now: float) -> None:
    """Move a driving vehicle on to the first junction that it reaches at or after `now`.

    A junction is passed over if the matrix says that the way through it is longer than the whole
    drive. Planning from there would make stops late that are not.
    """
    origin, target, junction = state["origin"], state["target"], state["location"]
    if junction == target or (junction != origin and state["until"] >= now):
        return
    state["issued"], whole = -1, free_time(travel, origin, target) + TOLERANCE
    for _ in range(len(travel.minutes)):  # A table that leads in a circle must not hang the day.
        junction = next_junction(travel, junction, target)
        if junction == target:
            break
        until = expected_at(travel, state, junction)
        if (
            until >= now
            and junction != origin
            and free_time(travel, origin, junction) + free_time(travel, junction, target) <= whole
        ):
            state["location"], state["until"] = junction, until
            return
    state["location"], state["until"] = target, expected_at(travel, state, target)


@inlined
def can_turn(state: Record) -> bool:
    """Say whether a vehicle has a junction ahead of it before the end of its leg."""
    return bool(state["status"] == Status.DRIVING and state["location"] != state["target"])


@inlined
def order_turn(known: KnownState, index: int, destination: int) -> None:
    """End a vehicle's leg at its next junction, unless the leg already leads to `destination`."""
    state = known.vehicles[index]
    turns = can_turn(state) and destination != state["target"]
    known.orders.headers[index]["turn_at"] = state["location"] if turns else NO_TURN


@inlined
def note_turns(known: KnownState) -> None:
    """Assume that the vehicles have made the turns that their last orders asked for."""
    for index in range(len(known.vehicles)):
        header = known.orders.headers[index]
        if header["turn_at"] != NO_TURN:
            known.vehicles[index]["target"], header["turn_at"] = header["turn_at"], NO_TURN
