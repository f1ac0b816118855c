"""What the controls of the learning tasks share: a small observation of named features.

The features of the fleet come last. Times are in tens of minutes, unless a feature says otherwise.
Every feature is clipped to [-10, 10].
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import inlined, step_kernel
from darp_env.dispatch.model import KnownState
from darp_env.engine.controls.base import CompiledControl
from darp_env.engine.model import Batch, Episode
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray, Record, Records
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import Status

# Counts are divided by the number of vehicles on duty, so that they mean the same in any fleet.
FLEET_FEATURES = (
    "time",  # -1 at the first shift's start, 1 at the last one's end
    "on_duty",  # the share of the fleet that is on duty
    "joining",  # shifts that start within the hour
    "leaving",  # shifts that end within the hour
    "breaks_due",  # breaks that must begin within the hour
    "idle",  # vehicles that are bound to nothing
    "backlog",  # pickups to come whose window is open
    "booked",  # pickups to come whose window opens within the hour
    "calls",  # the calls of the last hour
    "lateness",  # log(1 + x), where x is the planned lateness per vehicle on duty
    "overdue",  # services that are taking longer than planned
)


def row_of(features: tuple[str, ...]) -> np.dtype[Any]:
    """Make the dtype of a row with these features, so that kernels can fill it in by name."""
    return np.dtype([(name, "f4") for name in features])


_FLEET_ROW = row_of(FLEET_FEATURES)
_BOUND = 10.0


@bundle
class Choices(NamedTuple):
    """The decision at hand, if the action is a choice."""

    mask: BoolArray  # which choices are open
    vehicles: IntArray  # the vehicle that each choice concerns
    candidates: Records  # `candidates` and `subject` are the first two parts of the observation.
    subject: Records


class TaskControl(CompiledControl):
    """The base of the controls whose spaces are the same for every fleet and city."""

    bound = _BOUND
    features: ClassVar[dict[str, tuple[str, ...]]]  # the names of the features in each part

    def __init__(self, slots: int, num_zones: int) -> None:
        count = self.num_choices
        self.shapes = {
            name: (count, len(features)) if name == "candidates" else (len(features),)
            for name, features in self.features.items()
        }
        if count:
            self.space = spaces.Discrete(count)

    def choices(self) -> Choices:
        """Make the `Choices` as they are before the first decision, with only choice 0 open."""
        candidate_features, subject_features, _ = self.features.values()
        count = self.num_choices
        parts = np.zeros(count, row_of(candidate_features)), np.zeros(1, row_of(subject_features))
        return Choices(np.arange(count) == 0, np.full(count, -1), *parts)

    def neutral(self) -> Any:
        return 0


@inlined
def chosen(choices: Choices, action: FloatArray) -> int:
    """Return the choice that the action names, or 0 if that choice is masked."""
    return int(action[0]) if choices.mask[int(action[0])] else 0


@inlined
def observe_choices(episode: Episode, batch: Batch, index: int) -> None:
    """Write the open choices and their features into the episode's row of the batch.

    At the end of the day only choice 0 is open, and only the fleet has features.
    """
    choices, flat = episode.control.choices, batch.features[index]
    running = episode.scalars[0]["running"] == 1
    for choice in range(len(choices.mask)):
        is_open = choices.mask[choice] and running
        batch.masks[index, choice] = choices.mask[choice] = is_open or choice == 0
        batch.candidates[index, choice] = choices.vehicles[choice] if is_open else -1
    position = 0
    for part in (choices.candidates.view(np.float32), choices.subject.view(np.float32)):
        for number in part:
            flat[position] = number if running else 0.0
            position += 1
    describe_fleet(episode.dispatcher.known, flat)


@inlined
def clear(rows: Records, row: int) -> None:
    """Set every feature of a row to 0."""
    numbers = rows[row : row + 1].view(np.float32)
    for column in range(len(numbers)):
        numbers[column] = 0.0


@inlined
def recent_calls(known: KnownState) -> int:
    """Count the calls that came in the last hour."""
    since, first = max(known.scalars[0]["now"] - 60.0, 0.0), known.scalars[0]["num_requests"]
    while first > 0 and known.requests[first - 1]["call"] > since:
        first -= 1
    return int(known.scalars[0]["num_requests"] - first)


@step_kernel
def describe_fleet(known: KnownState, flat: NDArray[np.float32]) -> None:
    """Write the fleet's features at the end of an observation, and clip all of it to the bound."""
    row: Record = flat[len(flat) - len(FLEET_FEATURES) :].view(_FLEET_ROW)[0]
    now, first, last = known.scalars[0]["now"], np.inf, -np.inf
    on_duty = joining = leaving = breaks_due = idle = backlog = booked = overdue = 0
    lateness = 0.0
    for index in range(len(known.vehicles)):
        vehicle, state = known.fleet[index], known.vehicles[index]
        first, last = min(first, vehicle["shift_start"]), max(last, vehicle["shift_end"])
        joining += now < vehicle["shift_start"] <= now + 60.0
        if vehicle["shift_start"] <= now < vehicle["shift_end"]:
            on_duty += 1
            leaving += vehicle["shift_end"] <= now + 60.0
            breaks_due += state["break_pending"] == 1 and vehicle["break_latest"] <= now + 60.0
            idle += state["empty_at"] <= now
        overdue += state["status"] == Status.SERVING and state["until"] < now - TOLERANCE
        lateness += state["lateness"]
        for cursor in range(known.orders.headers[index]["length"]):
            order = known.orders.stops[index, cursor]
            if order["request"] >= 0 and order["kind"] != StopKind.DELIVERY:
                backlog += order["opens"] <= now
                booked += now < order["opens"] <= now + 60.0
    per_vehicle = 1.0 / max(on_duty, 1)
    row["time"] = 2.0 * (now - first) / max(last - first, 1.0) - 1.0
    row["on_duty"], row["joining"] = on_duty / len(known.vehicles), joining * per_vehicle
    row["leaving"], row["breaks_due"] = leaving * per_vehicle, breaks_due * per_vehicle
    row["idle"], row["backlog"], row["booked"] = (
        idle * per_vehicle,
        backlog * per_vehicle,
        booked * per_vehicle,
    )
    row["calls"], row["overdue"] = recent_calls(known) * per_vehicle, overdue * per_vehicle
    row["lateness"] = math.log1p(lateness * per_vehicle / 10.0)
    for position in range(len(flat)):
        flat[position] = min(max(flat[position], -_BOUND), _BOUND)
