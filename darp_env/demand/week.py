"""A history folded onto one week, and the pooled model that follows from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from darp_env.problem.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Week:
    """Trips by weekday, hour, origin and destination.

    A history that cannot tell weekdays apart has a week of one day.
    """

    trips: IntArray  # (7 or 1, 24, zones, zones)
    days: IntArray  # (7 or 1,), how many of each weekday the history has

    def __len__(self) -> int:
        return len(self.days)

    @cached_property
    def mean(self) -> FloatArray:
        """The mean number of trips in an hour, in the shape of `trips`."""
        return self.trips / self._exposure

    @cached_property
    def pooled(self) -> FloatArray:
        """The pooled model: the city's rate by weekday and hour, times the pair's share.

        Each hour of the day then leans towards what the pair has had in it, by the factor
        (trips + 1) / (expected + 1). So an hour that never had a trip expects less than one in
        the whole history.
        """
        times = _table_shares(self.trips.sum(axis=(2, 3)))
        pairs = _table_shares(self.trips.sum(axis=(0, 1)))
        expected = self.trips.sum() * times[:, :, None, None] * pairs
        leaning = (self.trips.sum(axis=0) + 1) / (expected.sum(axis=0) + 1)
        rates: FloatArray = expected * leaning / self._exposure
        return rates

    @cached_property
    def seen(self) -> BoolArray:
        """Whether the pair has had a trip at this hour of some day, and on this weekday."""
        hours: BoolArray = np.asarray(self.trips.any(axis=0, keepdims=True))
        return hours & self.trips.any(axis=1, keepdims=True)

    def fallback(self, busy: BoolArray) -> FloatArray:
        """Return the pooled rates, lowered on weekdays when a `busy` pair never had a trip."""
        idle = busy & ~self.trips.any(axis=1, keepdims=True)
        expected = (self.pooled * self._exposure).sum(axis=1, keepdims=True)
        rates: FloatArray = self.pooled / (1 + idle * expected)
        return rates

    @property
    def _exposure(self) -> FloatArray:
        return self.days.astype(np.float64)[:, None, None, None]


def _table_shares(counts: IntArray) -> FloatArray:
    """Return the shares of a two-way table, smoothed towards independent rows and columns."""
    rows, columns = (
        _shares(margin, np.full(len(margin), 1 / len(margin)))
        for margin in (counts.sum(axis=1), counts.sum(axis=0))
    )
    return _shares(counts, np.outer(rows, columns))


def _shares(counts: IntArray, prior: FloatArray) -> FloatArray:
    """Turn counts into shares that are never zero.

        shares = (counts + spread * prior) / (counts.sum() + spread)

    `spread` is 1 plus the number of cells that were seen exactly once. That number estimates how
    much is still unseen (Good-Turing).
    """
    spread = 1 + np.count_nonzero(counts == 1)
    shares: FloatArray = (counts + spread * prior) / (counts.sum() + spread)
    return shares
