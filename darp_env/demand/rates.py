"""All pairs' regressions, arranged so that one hour's rates take a few array operations."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from darp_env.demand import terms
from darp_env.demand.estimates import Estimates, Status
from darp_env.problem.arrays import BoolArray, FloatArray


class _HourOfWeek(NamedTuple):
    """The part of one hour's rates that is the same in every week."""

    log_rates: FloatArray  # (pairs,), with every lag at its mean; the pooled rate if not `own`
    own: BoolArray  # (pairs,), whether the pair's regression applies
    lag_means: FloatArray  # (lag terms,)


class Rates:
    """Evaluates estimates for a city with `factor` times the history's demand.

    Pairs are flat here: origin * zones + destination.
    """

    def __init__(self, estimates: Estimates, factor: float) -> None:
        week, num_zones = estimates.week, len(estimates.zones)
        self._span = estimates.first_day, estimates.last_day
        self._factor = factor
        self._num_pairs = num_zones**2
        self._coefficients = estimates.coefficients.reshape(self._num_pairs, -1)
        self._slow = np.ascontiguousarray(self._coefficients[:, terms.SLOW].T, dtype=np.float64)

        by_hour = (len(week) * 24, self._num_pairs)
        fitted = estimates.status == Status.FITTED
        self._own = (fitted & week.seen).reshape(by_hour)
        self._pooled = week.fallback(fitted).reshape(by_hour)
        self._mean = factor * week.mean.reshape(by_hour)
        peak = estimates.peak.ravel().astype(np.float64)
        self._log_ceiling = np.log(np.maximum(peak, self._pooled.max(axis=0)))

        # Few lag terms are chosen, so they are kept as a list, shortest lag first.
        lags = self._coefficients[:, terms.LAGS].reshape(self._num_pairs, 2, terms.MAX_LAG).T
        back, opposite, self._pair = np.nonzero(lags)
        origin, destination = np.divmod(self._pair, num_zones)
        self._source = np.where(opposite, destination * num_zones + origin, self._pair)
        self._lag = back + 1
        self._weight = lags[back, opposite, self._pair].astype(np.float64) / factor
        self._most = factor * peak[self._source]
        self._from_end = self._source - self._lag * self._num_pairs
        self._reached = np.searchsorted(self._lag, np.arange(terms.MAX_LAG + 1), side="right")

        self._hours_of_week: dict[int, _HourOfWeek] = {}
        self._latest_day = (self._span[0], terms.slow_terms(self._span[0], *self._span))

    def at(self, day: dt.date, hour: int, recent: FloatArray | None) -> FloatArray:
        """Return each pair's rate in an hour of the clock, given the `recent` hourly counts."""
        usual = self._hour_of_week((24 * day.weekday() + hour) % len(self._mean))
        log_rates = self._slow_terms(day)[hour] @ self._slow
        if recent is not None and (reached := self._reached[min(len(recent), terms.MAX_LAG)]):
            surprise = recent.take(self._from_end[:reached])
            # A regression says nothing about counts beyond those that it was fitted to.
            np.minimum(np.maximum(surprise, 0, out=surprise), self._most[:reached], out=surprise)
            surprise -= usual.lag_means[:reached]
            surprise[np.isnan(surprise)] = 0
            surprise *= self._weight[:reached]
            log_rates += np.bincount(self._pair[:reached], surprise, self._num_pairs)
        log_rates *= usual.own
        log_rates += usual.log_rates
        rates: FloatArray = self._factor * np.exp(np.minimum(log_rates, self._log_ceiling))
        return rates

    def _slow_terms(self, day: dt.date) -> FloatArray:
        # The cache is read once and written once, so that threads may share this object.
        latest = self._latest_day
        if latest[0] != day:
            latest = self._latest_day = (day, terms.slow_terms(day, *self._span))
        return latest[1]

    def _hour_of_week(self, index: int) -> _HourOfWeek:
        if index not in self._hours_of_week:
            weekday, hour = divmod(index, 24)
            columns = [terms.INTERCEPT, terms.HOURS.start + hour, terms.WEEKDAYS.start + weekday]
            lag_means = self._mean[(index - self._lag) % len(self._mean), self._source]
            log_rates = self._coefficients[:, columns].sum(axis=1, dtype=np.float64)
            log_rates += np.bincount(self._pair, self._weight * lag_means, self._num_pairs)
            own = self._own[index]
            log_rates = np.where(own, log_rates, np.log(self._pooled[index]))
            self._hours_of_week[index] = _HourOfWeek(log_rates, own, lag_means)
        return self._hours_of_week[index]
