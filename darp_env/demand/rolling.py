"""The forecast and the history as they stand at one moment of a day."""

import copy
import datetime as dt
import math

import numpy as np

from darp_env._numba.jit import step_kernel
from darp_env.demand.model import DemandModel
from darp_env.demand.past_calls import PastCalls, past_calls
from darp_env.errors import InputError
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray, Records
from darp_env.problem.city import City, History
from darp_env.problem.known import sealed
from darp_env.problem.records import NumberedDay

_ANY_WEDNESDAY = dt.date(2025, 1, 15)  # stands in for the date of an undated day
_NOTICE_QUANTILES = (np.arange(256) + 0.5) / 256
# How busy the day is, is estimated anew after this many minutes. A router asks too often for it to
# be done every time.
_JUDGE_EVERY = 5.0
_REMEDY = (
    "make a city folder with `darp import`, fit it with `darp fit`, and pass it as `city` (--city)"
)


class RollingForecast:
    """Expected demand for the hour ahead. Its lags count only requests that were called in time.

    Routers are given this object. So the methods that could show later calls are private, although
    the engine uses them.
    """

    def __init__(
        self, numbered: NumberedDay, zones: tuple[str, ...], city: City | None, foresight: float
    ) -> None:
        """Take `city` as the day's own city, or None if nothing is known of the day's past."""
        self._city, self.zones = city, zones
        # With `foresight=True` no call is to come. With minutes, the past's calls come earlier too.
        self._all_known = foresight is True
        self._foresight = 0.0 if self._all_known else float(foresight)
        self._forecast = city.forecast() if city else None
        if self._forecast is not None and tuple(self._forecast.zones) != zones:
            raise InputError("the city's demand model has other zones than the city; fit it again")
        self._set_day(numbered)
        self._first_hour = int(numbered.vehicles["shift_start"].min() // 60)
        self._hourly: tuple[int, FloatArray, FloatArray] | None = None
        self._notice: FloatArray | None = None
        self._judged: tuple[float, BoolArray, float] | None = None
        self._now, self._num_called = 0.0, 0

    def _set_day(self, numbered: NumberedDay) -> None:
        """Take in the day, or a live day anew once it has grown."""
        numbers = {zone: number for number, zone in enumerate(self.zones)}
        labels = numbered.day.locations.zone
        zone_of = np.array([numbers.get(label, -1) for label in labels], dtype=np.int64)
        self._numbered = numbered
        self._zone_of: IntArray = zone_of[numbered.location_rows]

    def _for_day(self, numbered: NumberedDay) -> "RollingForecast":
        """Copy the forecast for a day that has the same past, and only the locations known now."""
        other = copy.copy(self)
        other._numbered, other._zone_of = numbered, self.location_zones().copy()
        return other

    def _set_clock(self, now: float, num_called: int) -> None:
        """Set the current time, and the number of requests that have been called by then."""
        self._now, self._num_called = now, num_called

    def hours_ahead(self) -> int:
        """Return for how many hours the forecast may be worked out at once.

        For a user's own model this is 1, because that model must not learn of later calls.
        """
        hours = self._numbered.vehicles["shift_end"].max() // 60 + 1 - self._first_hour
        return int(min(max(hours, 1), 24)) if type(self._forecast) is DemandModel else 1

    def _fill_hours(self, hours: FloatArray) -> None:
        """Fill each row of `hours` with the forecast of one hour, starting with the current one.

        A row has the shape (2, zones), and holds the pickups expected in that hour and the next. It
        stays 0 if there is no demand model. The forecast depends on no decision, but it does depend
        on the calls until that hour, so only the engine may use this method.
        """
        first, requests = int(self._now // 60), self._numbered.requests
        for row in range(len(hours) if self._forecast is not None else 0):
            self._by_pair(first + row, requests).sum(axis=2, out=hours[row])

    def expected_demand(self) -> FloatArray:
        """Return the requests expected to be due in the next 60 minutes, by pickup zone."""
        by_origin, passed = self._expected()[1], self._now / 60 - self._now // 60
        demand: FloatArray = (1 - passed) * by_origin[0] + passed * by_origin[1]
        return demand

    def rates(self) -> FloatArray:
        """Return the current requests per hour, by origin zone and destination zone."""
        rates: FloatArray = self._expected()[0][0]
        return rates

    def history(self) -> History:
        """Return the city's past trips."""
        history = self._city.history() if self._city else None
        if history is None:
            raise InputError(
                f"this agent needs a history of trips, and the day has none; {_REMEDY}"
            )
        return history

    def past_calls(self) -> PastCalls:
        """Return the requests of the city's training days."""
        if self._city is None:
            raise InputError(
                "looking ahead needs a history of other days, and this day has none; make a city "
                "folder with `darp import`, or a RecordedCity, and pass it as `city` (--city)"
            )
        return past_calls(self._city, self._foresight)

    def later_calls(self, minutes: float) -> tuple[IntArray | slice, float]:
        """Return the rows of `past_calls` that were called in the next `minutes`, and a weight.

        The weight is the number of today's calls that each of those rows stands for.
        """
        now, judged = self._now, max(self._now // _JUDGE_EVERY * _JUDGE_EVERY, 0.0)
        past = self.past_calls()
        if self._judged is None or self._judged[0] != judged:
            called = self._numbered.requests[: self._num_called]
            called = called[: np.searchsorted(called["call"], judged, "right")]
            days = past.other_days(self._numbered.day.date, called)
            level = 0.0 if self._all_known else past.level(judged, len(called))
            self._judged = judged, days, level / days.sum()
        return past.between(now, now + minutes, self._judged[1]), self._judged[2]

    def expected_calls(self, minutes: float, notice: float) -> float:
        """See `State.expected_calls`."""
        rows, weight = self.later_calls(minutes)
        return weight * int(np.count_nonzero(self.past_calls().notice[rows] <= notice))

    def notice(self) -> FloatArray:
        """Return equally likely values of the minutes from a call to its window's opening.

        A notice that is unknown counts as 0.
        """
        if self._notice is None:
            history = self._city.history() if self._city else None
            self._notice = np.zeros(1)
            if history is not None and len(history):
                notice = np.nan_to_num(history.notice, nan=0.0)
                self._notice = np.quantile(notice, _NOTICE_QUANTILES, method="lower")
            self._notice = self._notice + self._foresight
        return self._notice

    def location_zones(self) -> IntArray:
        """Return the zone of each location that is known by now, or -1 if it has none."""
        return sealed(self._zone_of[: self._numbered.known_locations[self._num_called]])

    def _expected(self) -> tuple[FloatArray, FloatArray]:
        """Return the demand of this hour and the next, both by pair of zones and by origin."""
        hour = int(self._now // 60)
        if self._hourly is None or self._hourly[0] != hour:
            by_pair = self._by_pair(hour, self._numbered.requests[: self._num_called])
            self._hourly = hour, by_pair, by_pair.sum(axis=2)
        return self._hourly[1:]

    def _by_pair(self, hour: int, requests: Records) -> FloatArray:
        """Forecast `hour` and the next by pair of zones, from the recent counts of `requests`."""
        if self._forecast is None:
            raise InputError(f"this agent needs a demand model, and the day has none; {_REMEDY}")
        # The counts are by due hour, origin and destination. They are NaN before the first shift,
        # and in the hour under way.
        counts = np.zeros((min(hour, 24) + 1, len(self.zones), len(self.zones)))
        first = max(self._first_hour - hour + len(counts) - 1, 0)
        counts[:first] = counts[-1] = np.nan
        _count(requests, self._zone_of, hour, counts[first:-1])
        midnight = dt.datetime.combine(self._numbered.day.date or _ANY_WEDNESDAY, dt.time())
        by_pair = np.empty((2, *counts.shape[1:]))
        for ahead, recent in enumerate((counts[:-1], counts[-24:])):
            when = midnight + dt.timedelta(hours=hour + ahead)
            by_pair[ahead] = self._forecast.expected(when, recent)
        return by_pair


@step_kernel
def _count(requests: Records, zone_of: IntArray, hour: int, counts: FloatArray) -> None:
    """Count the requests that were called by `hour`, and were due in the hours just before it."""
    for request in requests:
        if request["call"] > 60 * hour:
            break
        origin, destination = zone_of[request["pickup"]], zone_of[request["delivery"]]
        row = math.floor(request["due"]) // 60 - hour + len(counts)
        if 0 <= row < len(counts) and min(origin, destination) >= 0:
            counts[row, origin, destination] += 1.0
