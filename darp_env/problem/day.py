"""A day of dial-a-ride work as plain columns. Times are minutes after midnight."""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from darp_env.problem.arrays import Columns, FloatArray, IntArray

# Minutes from a request's due time to the end of its pickup window (paper, section 5.1).
PRIORITY_BUFFER = {"low": 10.0, "medium": 5.0, "high": 0.0, "immediate": 0.0}


def with_buffer(priority: str, minutes: float) -> str:
    """Return the priority of a request whose window closes `minutes` after it is due.

    Minutes that differ from the priority's usual buffer become part of it, as in "low (15 min)".
    """
    name = priority.partition(" (")[0]
    return name if minutes == PRIORITY_BUFFER.get(name) else f"{name} ({minutes:.10g} min)"


def buffer_of(priority: str) -> float:
    """Return the minutes from a request's due time to the end of its pickup window."""
    if priority in PRIORITY_BUFFER:
        return PRIORITY_BUFFER[priority]
    stated = re.search(r" \((\d+(\.\d+)?) min\)$", priority)
    return float(stated[1]) if stated else 0.0


@dataclass(frozen=True, eq=False)
class Locations(Columns):
    """The places of a day. Other tables refer to them by position."""

    id: tuple[str, ...]
    lat: FloatArray  # NaN where unknown
    lon: FloatArray
    zone: tuple[str, ...]  # "" where unknown
    name: tuple[str, ...]
    # What a place is ("hospital", "centre", ...) if it is known whatever the day's requests
    # are, else "". Idle vehicles can be sent to landmarks.
    landmark: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, eq=False)
class Vehicles(Columns):
    """The fleet, with a row for each vehicle and shift."""

    id: tuple[str, ...]
    depot: IntArray
    shift_start: FloatArray
    shift_end: FloatArray
    seats: IntArray
    stretchers: IntArray
    wheelchairs: IntArray
    break_earliest: FloatArray
    break_latest: FloatArray
    break_duration: FloatArray  # Without a break, this and the two columns above are 0.
    max_duration: FloatArray  # infinite without a limit

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, eq=False)
class Requests(Columns):
    """The trips asked for, in any order."""

    id: tuple[str, ...]
    call: FloatArray  # 0 if known in advance
    pickup: IntArray
    delivery: IntArray
    pickup_earliest: FloatArray
    pickup_latest: FloatArray
    delivery_earliest: FloatArray
    delivery_latest: FloatArray
    max_ride: FloatArray
    seats: IntArray
    stretchers: IntArray
    wheelchairs: IntArray
    pickup_service: FloatArray
    delivery_service: FloatArray
    pickup_service_actual: FloatArray  # the planned time where nothing else is known
    delivery_service_actual: FloatArray
    kind: tuple[str, ...]  # "outbound", "inbound", "other", or any text
    priority: tuple[str, ...]  # a key of PRIORITY_BUFFER, or any text

    def __len__(self) -> int:
        return len(self.id)

    @property
    def due(self) -> FloatArray:
        """When each pickup is due: the end of its window less its priority's buffer."""
        buffers = {priority: buffer_of(priority) for priority in set(self.priority)}
        return self.pickup_latest - np.fromiter(map(buffers.get, self.priority), np.float64)


@dataclass(frozen=True, eq=False)
class Incidents(Columns):
    """What goes wrong on a day. The dispatcher learns of each when it happens."""

    # When each request is cancelled, or infinity. It has no effect once the pickup has begun.
    cancel_time: FloatArray
    # For each request, the minutes that its vehicle waits in vain, or 0 if the patient is there.
    no_show_wait: FloatArray
    breakdown_vehicle: IntArray  # This column and the next two have a row for each breakdown.
    breakdown_time: FloatArray
    repair_duration: FloatArray
    traffic: FloatArray  # (24,) the factor on travel times, by the hour of departure
    travel_noise: float = 0.0  # the standard deviation of the log of a leg's random factor
    seed: int = 0  # the seed of those random factors


@dataclass(frozen=True, eq=False)
class Day(Columns):
    """One day's problem: requests, a fleet, and the travel times between their places.

    Get one from `build_day`, `load_day` or a city. Its tables have an attribute for each column
    of the day folder's files, and refer to a location by its position.

    Parameters
    ----------
    requests
        The trips asked for, in any order.
    vehicles
        The fleet, a row for each vehicle and shift.
    locations
        Every place of the day.
    travel
        The minutes between the locations, as a matrix of (from, to) with 0 on the diagonal.
    date
        The calendar day, which the demand model reads, or None.
    city
        The name of its city. "vienna" selects the shipped forecast and history.
    incidents
        What goes wrong, or None for a day without disruptions.
    next_junction
        None, unless the locations are the junctions of a street network. Then it is a table of
        16-bit integers, as (from, to), with the junction that comes next on the quickest way. It
        lets a vehicle turn before its next stop, under ``freeze="junction"``.
    congestion
        None, or 24 factors that everyone knows, one for each hour of the clock from 0:00. In an
        hour with the factor f, a vehicle covers a minute of `travel` in f minutes.
    distance
        None, or the kilometres between the locations, as (from, to). They decide nothing, and
        only give the summary's `km`.
    """

    requests: Requests
    vehicles: Vehicles
    locations: Locations
    travel: FloatArray
    date: dt.date | None = None
    city: str | None = None
    incidents: Incidents | None = None
    next_junction: NDArray[np.int16] | None = None
    congestion: tuple[float, ...] | None = None
    distance: FloatArray | None = None

    def with_foresight(self, minutes: float = np.inf) -> "Day":
        """Return the same day with its calls made earlier. The time windows stay as they are.

        Parameters
        ----------
        minutes
            How much earlier each call comes. By default, every request is known in advance.
        """
        calls = np.maximum(self.requests.call - minutes, 0.0)
        return replace(self, requests=replace(self.requests, call=calls))
