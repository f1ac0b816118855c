"""Counting a history's trips by the hour, and making the data for each pair's regression."""

import datetime as dt
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from darp_env.demand import terms
from darp_env.demand.week import Week
from darp_env.errors import InputError
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.city import History
from darp_env.problem.limits import MAX_ZONES

MAX_DAYS = 7305  # twenty years
GAP_DAYS = 7  # This many days in a row without any trip are a gap in the records, and not a lull.
# Where this many trips a day are usual, chance leaves only one day in a thousand empty.
_BUSY_DAY = 7
# A weekday counts as closed below this share of a usual day's trips. It may still have the late
# trips of the day before.
_CLOSED_SHARE = 0.1
_DAYS_NEEDED = {"trend": 28, "season": 365, "lags": 14}
# With fewer hours in which both a lag and the count are positive, its estimate can run off to
# minus infinity, which AIC would reward.
MIN_COINCIDENCES = 5


class HourlyCounts:
    """A history's trips, counted by recorded day, hour and pair of zones."""

    def __init__(self, history: History) -> None:
        _check(history)
        self.zones = history.zones
        self.dated = history.dated
        day, self._hour = days_and_hours(history)
        recorded = recorded_days(history)
        trips = np.bincount(np.searchsorted(recorded, day))
        weekday = np.array([day.weekday() for day in recorded.tolist()])
        weekly = self.dated and _shows_weekdays(trips, weekday)
        weekday *= weekly
        # A holiday says nothing of the demand on days with service.
        usual = np.bincount(weekday, trips) / np.maximum(np.bincount(weekday, trips > 0), 1)
        kept = (trips > 0) | (usual[weekday] < _BUSY_DAY)
        self.days, self._weekday = recorded[kept], weekday[kept]
        self.first_day: dt.date = self.days[0].item()
        self.last_day: dt.date = self.days[-1].item()
        self._day = np.searchsorted(self.days, day)
        self._pair = history.origin.astype(np.int64) * len(self.zones) + history.destination
        self._order = np.argsort(self._pair, kind="stable")
        self._starts = np.searchsorted(self._pair[self._order], np.arange(len(self.zones) ** 2 + 1))

        days = np.bincount(self._weekday)
        shape = (len(days), 24, len(self.zones), len(self.zones))
        cell = (self._weekday[self._day] * 24 + self._hour) * len(self.zones) ** 2 + self._pair
        self.week = Week(np.bincount(cell, minlength=np.prod(shape)).reshape(shape), days)
        self.supported, self.notes = self._supported_terms()

    def of_pair(self, origin: int, destination: int) -> IntArray:
        """Return the counts of one pair of zones, as (day, hour)."""
        pair = origin * len(self.zones) + destination
        trips = self._order[self._starts[pair] : self._starts[pair + 1]]
        hours = 24 * self._day[trips] + self._hour[trips]
        return np.bincount(hours, minlength=24 * len(self.days)).reshape(-1, 24)

    def of_day(self, index: int) -> IntArray:
        """Return the counts of one of `days`, as (hour, origin, destination)."""
        size, trips = len(self.zones), self._day == index
        cells = self._hour[trips] * size**2 + self._pair[trips]
        return np.bincount(cells, minlength=24 * size**2).reshape(24, size, size)

    def peaks(self) -> IntArray:
        """Return the most trips that each pair has had in one hour, as (origin, destination)."""
        size = len(self.zones)
        cells, counts = np.unique(
            (24 * self._day + self._hour) * size**2 + self._pair, return_counts=True
        )
        peaks = np.zeros(size**2, dtype=np.int64)
        np.maximum.at(peaks, cells % size**2, counts)
        return peaks.reshape(size, size)

    def follows_on(self) -> BoolArray:
        """Say for each of `days` whether the day before it is recorded too."""
        return np.append(False, (np.diff(self.days) == np.timedelta64(1, "D")) & self.dated)

    def regression(self, origin: int, destination: int) -> tuple[IntArray, FloatArray, FloatArray]:
        """Return a pair's candidate terms, their values as (term, observation), and its counts.

        Hours and weekdays in which the pair never had a trip are left out of the observations,
        because their estimate would be minus infinity.
        """
        day, hour = np.nonzero(self.week.seen[self._weekday, :, origin, destination])
        counts = self.of_pair(origin, destination)[day, hour].astype(np.float64)
        values = np.empty((len(terms.NAMES), len(counts)))
        values[terms.INTERCEPT] = 1
        values[terms.HOURS] = hour == np.arange(24)[:, None]
        values[terms.WEEKDAYS] = self._weekday[day] == np.arange(7)[:, None]
        values[terms.SLOW] = self._slow_terms[day, hour].T
        values[terms.SAME_LAGS] = self._lags(origin, destination)[day, hour].T
        values[terms.OPPOSITE_LAGS] = self._lags(destination, origin)[day, hour].T

        usable = self.supported & (np.ptp(values, axis=1) > 0)
        usable[terms.INTERCEPT] = True
        usable[terms.LAGS] &= (values[terms.LAGS][:, counts > 0] >= 1).sum(axis=1) >= (
            MIN_COINCIDENCES
        )
        usable[terms.OPPOSITE_LAGS] &= origin != destination
        return np.flatnonzero(usable), values[usable], counts

    def _lags(self, origin: int, destination: int) -> FloatArray:
        """Return the counts of the hours before each hour, as (day, hour, lag).

        The mean stands in for an hour that is not recorded.
        """
        counts = self.of_pair(origin, destination)
        usual = self.week.mean[self._weekday - 1, :, origin, destination]
        before = np.where(self.follows_on()[:, None], np.roll(counts, 1, axis=0), usual)
        windows = sliding_window_view(np.hstack([before, counts]), terms.MAX_LAG, axis=1)
        return windows[:, :24, ::-1]

    @cached_property
    def _slow_terms(self) -> FloatArray:
        span = self.first_day, self.last_day
        return np.stack([terms.slow_terms(day, *span) for day in self.days.tolist()])

    def _supported_terms(self) -> tuple[BoolArray, tuple[str, ...]]:
        """Mark the terms that the history can support, with a note on each group left out."""
        supported = np.ones(len(terms.NAMES), dtype=np.bool_)
        notes = []
        groups = {"trend": terms.TREND, "season": terms.SEASON, "lags": terms.LAGS}
        if not self.dated:
            supported[terms.WEEKDAYS] = supported[terms.SLOW] = False
            notes.append("Left out weekday, trend and season: the history has no dates.")
            groups = {"lags": terms.LAGS}
        elif len(self.week) == 1:
            supported[terms.WEEKDAYS] = False
            notes.append("Left out the weekday: the history must have each weekday twice.")
        for name, group in groups.items():
            if len(self.days) < _DAYS_NEEDED[name]:
                supported[group] = False
                notes.append(
                    f"Left out the {name}: the history must have {_DAYS_NEEDED[name]} days, "
                    f"and has {len(self.days)}."
                )
        if gaps := (self.last_day - self.first_day).days + 1 - len(self.days):
            notes.append(f"Days without trips taken as holidays or gaps in the records: {gaps}.")
        return supported, tuple(notes)


def days_and_hours(history: History) -> tuple[NDArray[np.datetime64], IntArray]:
    """Return the day and the hour of the clock in which each trip is due."""
    hours = history.due.astype("datetime64[h]")
    return hours.astype("datetime64[D]"), hours.astype(np.int64) % 24


def recorded_days(history: History) -> NDArray[np.datetime64]:
    """Return the days with trips and, if there are dates, short runs of empty days between."""
    days = np.unique(days_and_hours(history)[0])
    if history.dated and len(days):
        steps = np.diff(days).astype(np.int64)
        lulls = [
            days[:-1][(steps > n) & (steps <= GAP_DAYS)] + np.timedelta64(n, "D")
            for n in range(1, GAP_DAYS)
        ]
        days = np.sort(np.concatenate([days, *lulls]))
    if len(days) > MAX_DAYS:
        raise InputError(f"the history has {len(days)} days; keep the latest {MAX_DAYS} or fewer")
    return days


def _shows_weekdays(trips: IntArray, weekday: IntArray) -> bool:
    """Say whether the days, with these numbers of `trips`, can tell the weekdays apart.

    They can if each weekday occurs twice. Less is enough if they clearly show that the service is
    closed on some weekdays.
    """
    days = np.bincount(weekday, minlength=7)
    usual = trips[trips > 0].mean()
    closed = np.bincount(weekday, trips, 7) < _CLOSED_SHARE * usual * days
    if usual < _BUSY_DAY or not (days.all() and closed.any()):
        return bool(days.min() >= 2)
    # One empty day in midweek may be a holiday, unless all the others have come round again.
    return bool(days[~closed].min() >= 2 or (days[:5][closed[:5]] >= 2).all())


def _check(history: History) -> None:
    if not len(history):
        raise InputError(
            "the history is empty; a demand model needs trips, "
            "each with a time, an origin zone and a destination zone"
        )
    size = len(history.zones)
    if size > MAX_ZONES:
        raise InputError(
            f"the history has {size} zones, and a demand model takes up to {MAX_ZONES}; "
            "use larger zones"
        )
    if len(set(history.zones)) < size:
        raise InputError("the history lists a zone twice; give each zone a label of its own")
    ends = np.stack([history.origin, history.destination])
    unusable = np.isnat(history.due) | ((ends < 0) | (ends >= size)).any(axis=0)
    if unusable.any():
        raise InputError(
            f"trip {unusable.argmax()} of the history lacks a time or a zone; mend or remove it"
        )
