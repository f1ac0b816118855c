"""Pooling's step: its spaces, when it comes, and what an action leads to.

At each multiple of the option `interval`, these things happen in order:

- `_asks` finds that a step is due.
- `observe` gives each waiting call a row, and lists its *candidates*, the vehicles that can serve
  it on time with the least added driving. A call and a candidate are a *pair*. It also lists the
  places where each idle vehicle could wait.
- `_apply` adds the action's prices to the pairs' costs, and finds the cheapest matching in which a
  vehicle gets at most one call. A matched call joins its vehicle's route for good. An unmatched one
  is rejected, unless its window opens only after the next step.
- The dispatcher turns the changed routes into orders. `_asks` is then called again, sends the idle
  vehicles to the places that they chose, and sets the alarm for the next step.

If more calls wait than there are rows, further steps follow while the clock stands still.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from darp_env._numba.jit import inlined
from darp_env.dispatch.model import Phase
from darp_env.engine.controls.base import Action, CompiledControl, stepped_by
from darp_env.engine.controls.pooling import columns, model
from darp_env.engine.controls.pooling.calls import accept, leave_unmatched, take_queue
from darp_env.engine.controls.pooling.features import survey_city
from darp_env.engine.controls.pooling.maps import map_of
from darp_env.engine.controls.pooling.model import (
    MAX_PRICE,
    NUM_CANDIDATES,
    NUM_PLACES,
    NUM_STOPS,
    IdleVehicles,
    Map,
    Neighbourhoods,
)
from darp_env.engine.controls.pooling.observation import observe
from darp_env.engine.controls.pooling.waiting import (
    choose_places,
    empty_waiting,
    send_idle_vehicles,
)
from darp_env.engine.features import TABLE_BOUND
from darp_env.engine.layout import side_by_side
from darp_env.engine.matching import Matching, empty_matching, match
from darp_env.engine.model import Episode
from darp_env.problem.arrays import FloatArray, IntArray, Records
from darp_env.problem.records import NumberedDay
from darp_env.protocol.interval import first_tick, next_tick
from darp_env.routing.shortcuts.reach import Reach, empty_reach

# The observation space's bound on the number of a request, a location or a position.
_LARGEST_NUMBER = 2**31 - 1


class Pooling(CompiledControl):
    """The control whose action has a row for each call, and then a row for each vehicle.

    A call's row prices its ten candidates, and then leaving it unmatched. A vehicle's row prices
    the places where it could wait, and counts only while the vehicle is idle.
    """

    features: ClassVar = columns.POOLING_FEATURES
    bound, inserts, needs = TABLE_BOUND, True, ("interval", "rejection")

    def __init__(self, slots: int, num_zones: int) -> None:
        # A step has rows for this many calls.
        self._call_rows = max(3 * slots // 5, 16)
        self.shape = self._call_rows + slots, NUM_CANDIDATES + 1
        self.space = spaces.Box(-MAX_PRICE, MAX_PRICE, self.shape, np.float32)
        self.matched_rows = self.shape[0]
        # These are the leading axes of the observation's tables.
        calls, pairs, vehicles = (self._call_rows,), (self._call_rows, NUM_CANDIDATES), (slots,)
        stops, places = (slots, NUM_STOPS), (slots, NUM_PLACES)
        # This order is that of POOLING_FEATURES.
        leading_axes = calls, pairs, pairs, vehicles, stops, places, places, ()
        self.shapes = {
            name: (*shape, len(names))
            for (name, names), shape in zip(self.features.items(), leading_axes, strict=True)
        }
        self.masks = {
            "call_mask": calls,
            "pair_mask": pairs,
            "vehicle_mask": vehicles,
            "stop_mask": stops,
            "place_mask": places,
        }
        self.indices = {
            "call_request": calls,
            "call_pickup": calls,
            "call_delivery": calls,
            "pair_vehicle": pairs,
            "pair_pickup_position": pairs,
            "pair_delivery_position": pairs,
            "pair_waypoints": (*pairs, len(columns.WAYPOINTS)),
            "vehicle_location": vehicles,
            "vehicle_waypoints": (slots, len(columns.WAYPOINTS)),
            "stop_request": stops,
            "stop_location": stops,
            "place_location": places,
            "place_ahead": places,
        }
        self.largest_index = dict.fromkeys(self.indices.keys() - {"pair_vehicle"}, _LARGEST_NUMBER)

    def start(self, numbered: NumberedDay) -> Any:
        fleet, tables = len(numbered.vehicles), map_of(numbered)
        scalars = np.zeros(1, model.SCALARS)
        scalars["stepped_at"] = -math.inf
        return PoolingState(
            requests=np.zeros(self._call_rows, np.int64),
            pairs=np.zeros((self._call_rows, NUM_CANDIDATES), model.PAIR),
            matching=empty_matching(self._call_rows, NUM_CANDIDATES, fleet),
            reach=empty_reach(fleet),
            waiting=empty_waiting(fleet),
            map=tables,
            neighbourhoods=Neighbourhoods(
                counts=np.zeros(len(tables.closeness), model.HUB_COUNTS),
                features=np.zeros(len(tables.closeness), model.HUB_FEATURES),
            ),
            offsets=self._offsets(),
            scalars=scalars,
        )

    def derived_tables(self, numbered: NumberedDay) -> dict[str, Any]:
        return {"map": map_of(numbered)}

    def neutral(self) -> Action:
        return np.zeros(self.shape, np.float32)

    def _offsets(self) -> Records:
        """Say where each table begins in its row of the batch, as a record that kernels read."""
        offsets: dict[str, int] = {}
        for shapes in (self.shapes, self.masks, self.indices):
            offsets |= {name: part.start for name, (part, _) in side_by_side(shapes)[0].items()}
        return np.array([tuple(offsets.values())], [(name, "i8") for name in offsets])


@inlined
def _apply(episode: Episode, action: FloatArray) -> None:
    """Match the calls at the action's prices, and let the idle vehicles choose their places.

    `action` is flat: its rows of `width` prices lie end to end.
    """
    dispatcher, control = episode.dispatcher, episode.control
    matching, width = control.matching, NUM_CANDIDATES + 1
    for position in range(len(action)):
        action[position] = min(max(action[position], -MAX_PRICE), MAX_PRICE)
    for row in range(control.scalars[0]["num_calls"]):
        for choice in range(width):
            matching.costs[row, choice] += action[row * width + choice]
    match(matching)
    for row in range(control.scalars[0]["num_calls"]):
        request, choice = control.requests[row], matching.chosen[row]
        # `match` marks a call without candidates as UNUSED, but agents are told that it was
        # unmatched.
        matching.taken[row] = choice
        if choice == NUM_CANDIDATES:
            leave_unmatched(dispatcher.known, control, request)
        else:
            accept(dispatcher, request, matching.vehicles[row, choice], control.pairs[row, choice])
    choose_places(dispatcher, control, action[len(control.requests) * width :])


@inlined
def _asks(episode: Episode) -> bool:
    """Say whether a step is due. If none is, carry out the last moves and set the alarm.

    A step is due at the day's start. After that, one is due at each multiple of the interval, until
    the last shift has ended and no call waits any more.
    """
    dispatcher, control = episode.dispatcher, episode.control
    scalars, known = control.scalars[0], dispatcher.known.scalars[0]
    take_queue(dispatcher)
    if dispatcher.response[0]["phase"] != Phase.IDLE:
        return False

    now, interval = known["now"], known["interval"]
    # `queued` is the number of the first call that has no answer yet.
    calls_wait = known["queued"] < known["num_requests"]
    if scalars["stepped_at"] == now:
        if scalars["next_request"] < known["num_requests"]:
            return True  # Some calls found no row, so they get another step at the same time.
    elif scalars["stepped_at"] == -math.inf or (
        first_tick(now, interval) == now
        and (calls_wait or now < episode.scalars[0]["last_shift_end"])
    ):
        scalars["stepped_at"], scalars["next_request"] = now, known["queued"]
        survey_city(dispatcher, control)
        return True

    # The orders of the last action are in force by now, so moves can join them.
    if scalars["to_send"]:
        send_idle_vehicles(dispatcher, control)
    next_step = next_tick(now, interval)
    goes_on = calls_wait or next_step < episode.scalars[0]["last_shift_end"]
    dispatcher.known.orders.alarm[0] = next_step if goes_on else math.inf
    return False


@stepped_by(_apply, _asks, observe)
class PoolingState(NamedTuple):
    """The arrays that Pooling keeps in an episode, where they are `episode.control`."""

    requests: IntArray  # (rows,) the call in each row; the first `num_calls` count
    pairs: Records  # (rows, candidates) PAIR
    matching: Matching
    reach: Reach
    waiting: IdleVehicles
    map: Map
    neighbourhoods: Neighbourhoods
    offsets: Records  # (1,) where each table of the observation begins
    scalars: Records  # (1,) SCALARS
