"""`control="relocate"`: an empty vehicle has time to spare. Where should it wait?

Choice 0 stays, 1 drives on to its next pickup, and the rest are the nearest hubs that it has time
for, nearest first. Hubs are the busiest stations so far that lie some way apart. They do not
depend on where the vehicles are.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import KnownState
from darp_env.dispatch.repositioning import send, spare_time
from darp_env.engine.controls.base import stepped_by
from darp_env.engine.controls.coverage import (
    Coverage,
    closeness,
    count_calls,
    empty_coverage,
    find_hubs,
    lead,
    time_responses,
)
from darp_env.engine.controls.task import (
    FLEET_FEATURES,
    Choices,
    TaskControl,
    chosen,
    clear,
    observe_choices,
    recent_calls,
)
from darp_env.engine.model import Episode
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.records import NumberedDay
from darp_env.problem.travel import drive_time, least_time
from darp_env.routing.model import Instance

CANDIDATE_FEATURES = (
    "open",  # 1; the row is 0 if the choice is masked
    "drive",
    "moves",  # 1 for all but choice 0
    "detour",  # what going there adds to the drive to the next pickup, or to the depot
    "stay",  # the hours that the vehicle could spend there, at most 1
    "demand",  # the share of known trips that end near there, times 10
    # The mean minutes by which the vehicle would reach a call before all others from there, minus
    # the same for staying.
    "lead",
    "backup",  # the same, measured against the second fastest of the other vehicles
    "saving",  # `lead` times the calls expected in the first 20 minutes of the stay
)
VEHICLE_FEATURES = (
    "stretcher",  # 1 if it has such a place
    "wheelchair",
    "has_next",  # 1 if a pickup is planned
    "lead",  # its lead if it stays where it is
    "backup",
)

_NUM_HUBS = 16
_LEAST_STAY = 5.0  # minutes
_ASK_AGAIN = 10.0  # minutes


class Relocate(TaskControl):
    """The agent chooses where an empty vehicle waits.

    The vehicles are asked one by one at the dispatcher's events, so that each decision can take the
    earlier ones into account.
    """

    features: ClassVar = {
        "candidates": CANDIDATE_FEATURES,
        "vehicle": VEHICLE_FEATURES,
        "fleet": FLEET_FEATURES,
    }
    num_choices = 6

    def start(self, numbered: NumberedDay) -> Any:
        asked, hubs = np.full(len(numbered.vehicles), -np.inf), np.full(_NUM_HUBS, -1)
        locations = np.zeros(self.num_choices, np.int64)
        return _Relocating(self.choices(), empty_coverage(numbered), asked, hubs, locations)


@inlined
def _apply(episode: Episode, action: FloatArray) -> None:
    dispatcher, choices = episode.dispatcher, episode.control.choices
    choice = chosen(choices, action)
    if choice:
        location = episode.control.locations[choice]
        send(dispatcher.instance, dispatcher.known, choices.vehicles[0], location)
        episode.scalars[0]["saving"] += 10.0 * float(choices.candidates[choice]["saving"])


@inlined
def _asks(episode: Episode) -> bool:
    """Find the next vehicle that has a choice and describe its candidates, or return False."""
    instance, known = episode.dispatcher.instance, episode.dispatcher.known
    control, coverage, scalars = episode.control, episode.control.coverage, known.scalars[0]
    now = scalars["now"]
    for index in range(len(known.vehicles)):
        state = known.vehicles[index]
        if now < control.asked[index] + _ASK_AGAIN or state["empty_at"] > now:
            continue
        if spare_time(instance, known, index, state["location"]) < _LEAST_STAY:
            continue
        if control.hubs[0] < 0 or coverage.scalars[0]["counted"] < scalars["num_requests"]:
            count_calls(instance, known, coverage)
            find_hubs(instance, coverage, control.hubs)
        if _list_candidates(instance, known, control, index):
            control.asked[index] = now
            _describe(instance, known, control, index)
            return True
    return False


@stepped_by(_apply, _asks, observe_choices)
class _Relocating(NamedTuple):
    choices: Choices
    coverage: Coverage
    asked: FloatArray  # when each vehicle was last asked
    hubs: IntArray  # the hubs' stations, padded with -1 if there are too few
    locations: IntArray  # the location of each candidate


@inlined
def _next_pickup(known: KnownState, index: int) -> int:
    """Return the location of an empty vehicle's next pickup, or -1 if none is planned."""
    for cursor in range(known.orders.headers[index]["length"]):
        if known.orders.stops[index, cursor]["request"] >= 0:
            return int(known.orders.stops[index, cursor]["location"])
    return -1


@helper
def _list_candidates(
    instance: Instance, known: KnownState, control: _Relocating, index: int
) -> bool:
    """List the locations where a vehicle could wait, and return False if it can only stay."""
    here, onward = known.vehicles[index]["location"], _next_pickup(known, index)
    locations, mask = control.locations, control.choices.mask
    drive = instance.travel.minutes[here]
    locations[0], locations[1] = here, onward
    mask[1] = 0 <= onward != here and spare_time(instance, known, index, onward) >= _LEAST_STAY
    for choice in range(2, len(locations)):
        nearest = -1
        for hub in control.hubs:
            if hub >= 0 and (nearest < 0 or drive[hub] < drive[nearest]):
                listed = False
                for earlier in locations[:choice]:
                    listed = listed or earlier == hub
                if not listed and spare_time(instance, known, index, hub) >= _LEAST_STAY:
                    nearest = hub
        locations[choice], mask[choice] = nearest, nearest >= 0
    return bool(mask[1] or mask[2])


@helper
def _describe(instance: Instance, known: KnownState, control: _Relocating, index: int) -> None:
    """Fill in the features of the vehicle `index` and of each of its candidates."""
    coverage, choices, locations = control.coverage, control.choices, control.locations
    time_responses(instance, known, coverage, index)
    vehicle, travel, subject = known.fleet[index], instance.travel, choices.subject[0]
    here, onward = locations[0], locations[1]
    subject["stretcher"], subject["wheelchair"] = (
        vehicle["stretchers"] > 0,
        vehicle["wheelchairs"] > 0,
    )
    subject["has_next"], onward = onward >= 0, onward if onward >= 0 else vehicle["depot"]
    lead_here, backup_here = lead(coverage, vehicle, travel.minutes[here], 0.0)
    subject["lead"], subject["backup"], now = lead_here, backup_here, known.scalars[0]["now"]
    direct = drive_time(travel, least_time(travel, here, onward), now)
    scalars, calls = coverage.scalars[0], recent_calls(known)
    for choice in range(len(locations)):
        row, there = choices.candidates[choice], locations[choice]
        choices.vehicles[choice] = index
        if not choices.mask[choice]:
            clear(choices.candidates, choice)
            continue
        drive = drive_time(travel, least_time(travel, here, there), now)
        drive_on = drive_time(travel, least_time(travel, there, onward), now + drive)
        row["open"], row["moves"], row["drive"] = 1.0, choice > 0, drive / 10.0
        row["detour"] = (drive + drive_on - direct) / 10.0
        stay = row["stay"] = min(spare_time(instance, known, index, there) / 60.0, 1.0)
        near, minutes = 0.0, travel.minutes[there]
        for station in range(len(coverage.demand)):
            near += coverage.demand[station] * closeness(coverage, minutes[station])
        row["demand"] = 10.0 * near / scalars["total"]
        first, second = lead(coverage, vehicle, minutes, 0.0)
        row["lead"], row["backup"] = first - lead_here, second - backup_here
        row["saving"] = (first - lead_here) * calls * min(stay, 1.0 / 3.0) / 10.0
