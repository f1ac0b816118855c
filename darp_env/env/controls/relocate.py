"""`control="relocate"`: an empty vehicle has time to spare. Where should it wait?

Choice 0 stays, 1 drives on to its next pickup, and the rest are the nearest hubs that it has time
for, nearest first. Hubs are the busiest stations so far that lie some way apart. They do not
depend on where the vehicles are.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.dispatch.model import KnownState
from darp_env.dispatch.orders import send, spare_time
from darp_env.env.controls.base import read_choice
from darp_env.env.controls.coverage import (
    Coverage,
    closeness,
    count_calls,
    empty_coverage,
    lead,
    time_responses,
)
from darp_env.env.controls.task import FLEET_FEATURES, TaskControl, clear, recent_calls
from darp_env.env.episode import Episode
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray, Records
from darp_env.routing.model import Instance

CANDIDATE_FEATURES = (
    "open",  # 1; the row is 0 if the choice is masked
    "drive",
    "moves",  # 1 for all but choice 0
    "detour",  # what it adds to the way to the next pickup, or home
    "stay",  # the hours that the vehicle could spend there, at most 1
    "demand",  # the share of known trips that end near there, times 10
    "lead",  # minutes by which it would beat all others to a call, on average; less that of staying
    "backup",  # the same against the second of the others
    "saving",  # `lead` times the calls expected in the first 20 minutes of the stay
)
VEHICLE_FEATURES = (
    "stretcher",  # 1 if it has such a place
    "wheelchair",
    "has_next",  # 1 if a pickup is planned
    "lead",  # of staying
    "backup",
)

_NUM_HUBS = 16
_HUB_SPACING = 0.3  # of the mean drive between stations
_LEAST_STAY = 5.0  # minutes
_ASK_AGAIN = 10.0  # minutes


@bundle
class _Choices(NamedTuple):
    asked: FloatArray  # when each vehicle last was
    hubs: IntArray  # -1 where there are too few
    locations: IntArray  # of the candidates
    mask: BoolArray
    candidates: Records  # the two parts of the observation
    vehicle: Records


class Relocate(TaskControl):
    """Vehicles are asked one by one at the dispatcher's events, so each knows the others' moves."""

    features: ClassVar = {
        "candidates": CANDIDATE_FEATURES,
        "vehicle": VEHICLE_FEATURES,
        "fleet": FLEET_FEATURES,
    }
    num_candidates = 6
    mask: BoolArray

    def begin(self, episode: Episode) -> None:
        self._coverage, self.saving = empty_coverage(episode), 0.0
        asked = np.full(len(episode.numbered.vehicles), -np.inf)
        hubs, locations = np.full(_NUM_HUBS, -1), np.zeros(self.num_candidates, np.int64)
        parts = self.parts["candidates"], self.parts["vehicle"]
        self._choices = _Choices(asked, hubs, locations, self.mask, *parts)
        self.advance(episode)

    def apply(self, action: Any, episode: Episode) -> None:
        if choice := read_choice(action, self.mask):
            dispatcher, location = episode.dispatcher, self._choices.locations[choice]
            _send(dispatcher.problem.instance, dispatcher.known, self.vehicles[0], location)
            self.saving += 10.0 * float(self._choices.candidates[choice]["saving"])

    def advance(self, episode: Episode) -> None:
        dispatcher = episode.dispatcher
        while episode.running:
            instance, known = dispatcher.problem.instance, dispatcher.known
            if (vehicle := _ask_next(instance, known, self._coverage, self._choices)) >= 0:
                self.vehicles.fill(vehicle)
                return
            episode.advance()


@step_kernel
def _send(instance: Instance, known: KnownState, vehicle: int, location: int) -> None:
    send(instance, known, vehicle, location)


@step_kernel
def _ask_next(instance: Instance, known: KnownState, coverage: Coverage, choices: _Choices) -> int:
    """Describe the choices of the next vehicle that has any, and return it; or -1."""
    now = known.scalars[0]["now"]
    for index in range(len(known.vehicles)):
        state = known.vehicles[index]
        if now < choices.asked[index] + _ASK_AGAIN or state["empty_at"] > now:
            continue
        if spare_time(instance, known, index, state["location"]) < _LEAST_STAY:
            continue
        if choices.hubs[0] < 0 or coverage.scalars[0]["counted"] < known.scalars[0]["num_requests"]:
            count_calls(instance, known, coverage)
            _find_hubs(instance, coverage, choices.hubs)
        if _list_candidates(instance, known, choices, index):
            choices.asked[index] = now
            _describe(instance, known, coverage, choices, index)
            return index
    return -1


@helper
def _find_hubs(instance: Instance, coverage: Coverage, hubs: IntArray) -> None:
    spacing, nearby = _HUB_SPACING * coverage.scalars[0]["spread"], coverage.nearby
    for rank in range(len(hubs)):
        best = -1
        for station in range(len(nearby)):
            if best < 0 or nearby[station] > nearby[best]:
                apart = True
                for hub in hubs[:rank]:
                    apart = apart and hub >= 0 and instance.travel[hub, station] > spacing
                best = station if apart else best
        hubs[rank] = best


@inlined
def _next_pickup(known: KnownState, index: int) -> int:
    for cursor in range(known.orders.headers[index]["length"]):
        if known.orders.stops[index, cursor]["request"] >= 0:
            return int(known.orders.stops[index, cursor]["location"])
    return -1


@helper
def _list_candidates(instance: Instance, known: KnownState, choices: _Choices, index: int) -> bool:
    """False if the vehicle can only stay."""
    here, onward = known.vehicles[index]["location"], _next_pickup(known, index)
    locations, mask, drive = choices.locations, choices.mask, instance.travel[here]
    locations[0], locations[1] = here, onward
    mask[1] = 0 <= onward != here and spare_time(instance, known, index, onward) >= _LEAST_STAY
    for choice in range(2, len(locations)):
        nearest = -1
        for hub in choices.hubs:
            if hub >= 0 and (nearest < 0 or drive[hub] < drive[nearest]):
                listed = False
                for earlier in locations[:choice]:
                    listed = listed or earlier == hub
                if not listed and spare_time(instance, known, index, hub) >= _LEAST_STAY:
                    nearest = hub
        locations[choice], mask[choice] = nearest, nearest >= 0
    return bool(mask[1] or mask[2])


@helper
def _describe(
    instance: Instance, known: KnownState, coverage: Coverage, choices: _Choices, index: int
) -> None:
    time_responses(instance, known, coverage, index)
    vehicle, travel, own = known.fleet[index], instance.travel, choices.vehicle[0]
    here, onward = choices.locations[0], choices.locations[1]
    own["stretcher"], own["wheelchair"] = vehicle["stretchers"] > 0, vehicle["wheelchairs"] > 0
    own["has_next"], onward = onward >= 0, onward if onward >= 0 else vehicle["depot"]
    own["lead"], own["backup"] = lead_here, backup_here = lead(coverage, vehicle, travel[here], 0.0)
    scalars, calls = coverage.scalars[0], recent_calls(known)
    for choice in range(len(choices.locations)):
        row, there = choices.candidates[choice], choices.locations[choice]
        if not choices.mask[choice]:
            clear(choices.candidates, choice)
            continue
        row["open"], row["moves"], row["drive"] = 1.0, choice > 0, travel[here, there] / 10.0
        row["detour"] = (travel[here, there] + travel[there, onward] - travel[here, onward]) / 10.0
        stay = row["stay"] = min(spare_time(instance, known, index, there) / 60.0, 1.0)
        near = 0.0
        for station in range(len(coverage.demand)):
            near += coverage.demand[station] * closeness(coverage, travel[there, station])
        row["demand"] = 10.0 * near / scalars["total"]
        first, second = lead(coverage, vehicle, travel[there], 0.0)
        row["lead"], row["backup"] = first - lead_here, second - backup_here
        row["saving"] = (first - lead_here) * calls * min(stay, 1.0 / 3.0) / 10.0
