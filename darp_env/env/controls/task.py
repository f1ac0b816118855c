"""What the tasks' controls share: a small observation of named features, the fleet's last.

Times are in tens of minutes, unless a feature says otherwise. All are clipped to the bound.
"""

import math
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env._numba.jit import inlined, step_kernel
from darp_env.dispatch.model import KnownState
from darp_env.env.controls.base import Control
from darp_env.env.episode import Episode
from darp_env.problem.arrays import Record, Records
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import Status

# Counts are for each vehicle on duty, so that they mean the same in any fleet.
FLEET_FEATURES = (
    "time",  # -1 at the first shift's start, 1 at the last one's end
    "on_duty",  # the share of the fleet
    "joining",  # shifts that start within the hour
    "leaving",  # shifts that end within the hour
    "breaks_due",  # breaks that must begin within the hour
    "idle",  # vehicles that are bound to nothing
    "backlog",  # pickups to come whose window is open
    "booked",  # pickups to come whose window opens within the hour
    "calls",  # in the last hour
    "lateness",  # log(1 + x) of that in the plan
    "overdue",  # services that are taking longer than planned
)


def row_of(features: tuple[str, ...]) -> np.dtype[Any]:
    """The record that kernels fill in."""
    return np.dtype([(name, "f4") for name in features])


class TaskControl(Control):
    """Its spaces are the same for every fleet and city."""

    bound = 10.0
    features: ClassVar[dict[str, tuple[str, ...]]]  # of each part
    num_candidates: ClassVar[int] = 0  # the rows of the part "candidates", if the action is one

    def __init__(self, slots: int, num_zones: int) -> None:
        count = self.num_candidates
        self.shapes, self.parts = {}, {}
        for name, features in self.features.items():
            self.shapes[name] = (count, len(features)) if name == "candidates" else (len(features),)
            self.parts[name] = np.zeros(count if name == "candidates" else 1, row_of(features))
        if count:
            self.space = spaces.Discrete(count)
            self.mask, self.vehicles = np.arange(count) == 0, np.full(count, -1)

    def observe(self, episode: Episode) -> NDArray[np.float32]:
        if self.mask is not None and not episode.running:
            self.mask[1:], self.vehicles[:] = False, -1
            for part in self.parts.values():
                part.fill(0)
        _describe_fleet(episode.dispatcher.known, self.parts["fleet"])
        flat = np.concatenate([part.view(np.float32) for part in self.parts.values()])
        np.maximum(np.minimum(flat, self.bound, out=flat), -self.bound, out=flat)
        return flat

    def neutral(self) -> Any:
        return 0


@inlined
def clear(rows: Records, row: int) -> None:
    """Set every feature of a row to 0."""
    numbers = rows[row : row + 1].view(np.float32)
    for column in range(len(numbers)):
        numbers[column] = 0.0


@inlined
def recent_calls(known: KnownState) -> int:
    """How many came in the last hour."""
    since, first = max(known.scalars[0]["now"] - 60.0, 0.0), known.scalars[0]["num_requests"]
    while first > 0 and known.requests[first - 1]["call"] > since:
        first -= 1
    return int(known.scalars[0]["num_requests"] - first)


@step_kernel
def _describe_fleet(known: KnownState, rows: Records) -> None:
    row: Record = rows[0]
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
    each = 1.0 / max(on_duty, 1)
    row["time"] = 2.0 * (now - first) / max(last - first, 1.0) - 1.0
    row["on_duty"], row["joining"] = on_duty / len(known.vehicles), joining * each
    row["leaving"], row["breaks_due"] = leaving * each, breaks_due * each
    row["idle"], row["backlog"], row["booked"] = idle * each, backlog * each, booked * each
    row["calls"], row["overdue"] = recent_calls(known) * each, overdue * each
    row["lateness"] = math.log1p(lateness * each / 10.0)
