"""Days of ride pooling, on which everyone wants to leave at once.

The rules are those of the Manhattan benchmark (Shah, Lowalekar and Varakantham 2020).
"""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from darp_env.errors import InputError
from darp_env.problem import limits
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.city import History
from darp_env.problem.day import Day, Requests, Vehicles, with_buffer
from darp_env.problem.streets import Streets
from darp_env.problem.validation import require_number

SEATS, WAIT = 4, 5.0  # the benchmark's seats in a vehicle, and its longest wait in minutes
DAY_MINUTES = 1440


def require_service(seats: int, wait: float) -> None:
    """Raise `InputError` if the number of seats or the longest wait is out of range."""
    require_number("seats", seats, 1, limits.MAX_LOAD, whole=True)
    require_number("wait", wait, 0, DAY_MINUTES)


def day_of_rides(city: str, streets: Streets, calls: IntArray, fleet: Vehicles, wait: float) -> Day:
    """Make a day of `calls`, which has a row of minute, origin and destination for each rider.

    A rider must be picked up within `wait` minutes of the call. The delivery may come twice that
    long after the end of a direct trip that began at the call. Stops take no time.
    """
    count = len(calls)
    minute = calls[:, 0].astype(np.float64)
    pickup, delivery = (calls[:, column].astype(np.int64) for column in (1, 2))
    longest_ride = streets.travel[pickup, delivery] + 2 * wait
    requests = Requests(
        id=tuple(map(str, range(1, count + 1))),
        call=minute,
        pickup=pickup,
        delivery=delivery,
        pickup_earliest=minute.copy(),
        pickup_latest=minute + wait,
        delivery_earliest=minute.copy(),
        delivery_latest=minute + longest_ride,
        max_ride=longest_ride,
        seats=np.ones(count, np.int64),
        stretchers=np.zeros(count, np.int64),
        wheelchairs=np.zeros(count, np.int64),
        pickup_service=np.zeros(count),
        delivery_service=np.zeros(count),
        pickup_service_actual=np.zeros(count),
        delivery_service_actual=np.zeros(count),
        kind=("other",) * count,
        priority=(with_buffer("immediate", wait),) * count,
    )
    return Day(
        requests,
        fleet,
        streets.locations,
        streets.travel,
        city=city,
        next_junction=streets.next_junction,
    )


def fleet_at(starts: IntArray, seats: int, wait: float, longest_trip: float) -> Vehicles:
    """Make a vehicle for each junction of `starts`, which is on duty all day without a break.

    The shift ends on a full hour, at 2:00 or later. That leaves time for the longest trip of the
    day's last minute and for the way home, so that the end of the day costs no call.
    """
    count = len(starts)
    hours_after_midnight = max(2, math.ceil(2 * (longest_trip + wait) / 60))
    return Vehicles(
        id=tuple(map(str, range(1, count + 1))),
        depot=np.array(starts, np.int64),
        shift_start=np.zeros(count),
        shift_end=np.full(count, DAY_MINUTES + 60.0 * hours_after_midnight),
        seats=np.full(count, seats, np.int64),
        stretchers=np.zeros(count, np.int64),
        wheelchairs=np.zeros(count, np.int64),
        break_earliest=np.zeros(count),
        break_latest=np.zeros(count),
        break_duration=np.zeros(count),
        max_duration=np.full(count, np.inf),
    )


def history_of(streets: Streets, zones: tuple[str, ...], days: Sequence[IntArray]) -> History:
    """Make a history of the calls of some `days`, which are numbered and have no dates."""
    minute, origin, destination = np.concatenate(days).astype(np.int64).T
    minute = minute + DAY_MINUTES * np.repeat(np.arange(len(days)), list(map(len, days)))
    at, zone_of = streets.locations, _zone_numbers(streets, zones)
    return History(
        zones,
        due=np.datetime64("2001-01-01T00:00") + minute.astype("timedelta64[m]"),
        origin=zone_of[origin],
        destination=zone_of[destination],
        origin_lat=at.lat[origin],
        origin_lon=at.lon[origin],
        destination_lat=at.lat[destination],
        destination_lon=at.lon[destination],
        duration=streets.travel[origin, destination],
        notice=np.zeros(len(minute)),
        dated=False,
    )


@dataclass(frozen=True, eq=False)
class HourlyForecast:
    """A forecast that expects the same calls on every day."""

    zones: tuple[str, ...]
    calls: FloatArray  # as (hour, origin zone, destination zone)

    @classmethod
    def of_days(
        cls, streets: Streets, zones: tuple[str, ...], days: Sequence[IntArray]
    ) -> "HourlyForecast":
        """Take the mean of the calls of some `days`."""
        zone_of, shape = _zone_numbers(streets, zones), (24, len(zones), len(zones))
        counts = np.zeros(math.prod(shape))
        for minute, origin, destination in (calls.T for calls in days):
            cells = np.ravel_multi_index(
                (minute // 60, zone_of[origin], zone_of[destination]), shape
            )
            counts += np.bincount(cells, minlength=len(counts))
        return cls(zones, counts.reshape(shape) / len(days))

    def scaled(self, factor: float) -> "HourlyForecast":
        """Return the forecast for a city with `factor` times as many calls."""
        return HourlyForecast(self.zones, factor * self.calls)

    def expected(self, when: dt.datetime, recent: FloatArray | None = None) -> FloatArray:
        """Return the calls expected in the hour of `when`, by origin zone and destination zone."""
        return np.array(self.calls[when.hour])


def _zone_numbers(streets: Streets, zones: tuple[str, ...]) -> IntArray:
    """Return the position in `zones` of each junction's zone."""
    if unknown := set(streets.locations.zone).difference(zones):
        raise InputError(f"a junction has the zone {min(unknown)!r}, which the city does not list")
    return np.array(list(map(zones.index, streets.locations.zone)), dtype=np.int64)
