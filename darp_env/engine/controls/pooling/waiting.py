"""Where idle vehicles can wait, and the benchmark's rule for that.

The rule draws as many pickups as there are idle vehicles from the latest calls, and shares them
out by least total travel. Above 100 vehicles it does so in lots of 100, since the time for one
matching grows with the cube of its size.
"""

from typing import Any

import numpy as np

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Dispatcher, KnownState
from darp_env.dispatch.repositioning import send, spare_time
from darp_env.engine.controls.pooling.assignment import assign, empty_assignment
from darp_env.engine.controls.pooling.model import NUM_PLACES, RULE, STAY, IdleVehicles
from darp_env.engine.matching import UNUSED
from darp_env.problem.travel import has_junctions, next_junction
from darp_env.routing.model import Instance
from darp_env.routing.rng import randrange

_RECENT_CALLS = 1000
_MOST_DRAWN = 500  # With more idle vehicles than this, several go to the same pickup.
_LOT = 100
_QUIET = 15.0  # minutes without a call, after which idle vehicles are left where they are
_LOOK_AHEAD = 120  # seconds


def empty_waiting(num_vehicles: int) -> IdleVehicles:
    """Make the buffers for a fleet."""
    return IdleVehicles(
        idle=np.zeros(num_vehicles, np.int64),
        places=np.full((num_vehicles, NUM_PLACES), -1),
        chosen=np.full(num_vehicles, UNUSED),
        drawn=np.zeros(num_vehicles, np.uint64),
        assignment=empty_assignment(min(num_vehicles, _LOT)),
    )


@helper
def offer_places(dispatcher: Dispatcher, control: Any) -> None:
    """List the idle vehicles, and the places that each could reach without delaying anything."""
    instance, known, waiting = dispatcher.instance, dispatcher.known, control.waiting
    count = 0
    for index in range(len(known.vehicles)):
        if _is_idle(dispatcher, index):
            waiting.idle[count], count = index, count + 1
    control.scalars[0]["num_idle"] = count

    calls_come = _calls_keep_coming(known)
    if calls_come:
        _apply_rule(dispatcher, control, count)
    for index in waiting.idle[:count]:
        places = waiting.places[index]
        for column in range(NUM_PLACES):
            if column == STAY:
                places[column] = known.vehicles[index]["location"]
                continue
            if calls_come and column != RULE:
                places[column] = _draw_pickup(dispatcher)
            if not calls_come or spare_time(instance, known, index, places[column]) < 0.0:
                places[column] = -1


@inlined
def _is_idle(dispatcher: Dispatcher, index: int) -> bool:
    """Say whether a vehicle has no request, and could stay where it is until the next step."""
    known = dispatcher.known
    if dispatcher.plan.routes[index]["length"] > 0:
        return False
    spare = spare_time(dispatcher.instance, known, index, known.vehicles[index]["location"])
    return bool(spare >= known.scalars[0]["interval"])


@inlined
def _calls_keep_coming(known: KnownState) -> bool:
    """Say whether the latest call came less than _QUIET minutes ago."""
    count, now = known.scalars[0]["num_requests"], known.scalars[0]["now"]
    return bool(count > 0 and known.requests[count - 1]["call"] > now - _QUIET)


@inlined
def _draw_pickup(dispatcher: Dispatcher) -> int:
    """Draw the pickup of one of the latest calls."""
    count = dispatcher.known.scalars[0]["num_requests"]
    back = randrange(dispatcher.plan.progress[0], min(count, _RECENT_CALLS))
    return int(dispatcher.known.requests[count - 1 - back]["pickup"])


@inlined
def _apply_rule(dispatcher: Dispatcher, control: Any, count: int) -> None:
    """Fill in the column RULE of `places` for the `count` idle vehicles."""
    waiting, vehicles = control.waiting, dispatcher.known.vehicles
    drawn, assignment = waiting.drawn, waiting.assignment
    for position in range(min(count, _MOST_DRAWN)):
        drawn[position] = _draw_pickup(dispatcher)
    for position in range(_MOST_DRAWN, count):
        drawn[position] = drawn[position - _MOST_DRAWN]
    for first in range(0, count, _LOT):
        lot, pickups = waiting.idle[first : min(first + _LOT, count)], drawn[first:]
        for row in range(len(lot)):
            seconds = control.map.seconds.leaving[vehicles[lot[row]]["location"]]
            costs = assignment.costs[row]
            for column in range(len(lot)):
                costs[column] = seconds[pickups[column]]
        assign(assignment, len(lot))
        for row in range(len(lot)):
            waiting.places[lot[row], RULE] = pickups[assignment.column_of[row]]


@inlined
def place_ahead(instance: Instance, control: Any, origin: int, place: int) -> int:
    """Find the junction that is two minutes along the way from `origin` to `place`.

    An idle vehicle chooses again at the next step, so that junction says more than the place
    itself. On a day without junctions, the result is `place`.
    """
    if not has_junctions(instance.travel):
        return place
    seconds, junction = control.map.seconds.leaving[origin], origin
    for _ in range(len(seconds)):
        if junction == place or seconds[junction] >= _LOOK_AHEAD:
            break
        junction = next_junction(instance.travel, junction, place)
    return junction


@inlined
def choose_places(dispatcher: Dispatcher, control: Any, prices: Any) -> None:
    """Let each vehicle that is still idle take its cheapest place, the first among equals.

    `prices` is the flat part of the action that has a row for each vehicle.
    """
    waiting, width = control.waiting, control.matching.costs.shape[1]
    for index in range(len(waiting.chosen)):
        waiting.chosen[index] = UNUSED
    for index in waiting.idle[: control.scalars[0]["num_idle"]]:
        if dispatcher.plan.routes[index]["length"] > 0:
            continue
        best, vehicle_prices = UNUSED, prices[index * width :]
        for column in range(NUM_PLACES):
            if waiting.places[index, column] >= 0 and (
                best < 0 or vehicle_prices[column] < vehicle_prices[best]
            ):
                best = column
        waiting.chosen[index] = best
    control.scalars[0]["to_send"] = 1


@inlined
def send_idle_vehicles(dispatcher: Dispatcher, control: Any) -> None:
    """Turn the choices of the last action into orders."""
    waiting = control.waiting
    for index in waiting.idle[: control.scalars[0]["num_idle"]]:
        if waiting.chosen[index] != UNUSED:
            place = waiting.places[index, waiting.chosen[index]]
            send(dispatcher.instance, dispatcher.known, index, place)
    control.scalars[0]["to_send"] = 0
