"""Paired statistics. A day is one observation, however often it was played."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.stats.multitest import multipletests

from darp_env.problem.arrays import FloatArray

LEVEL = 0.95


class Gain(NamedTuple):
    """How much less of a cost an agent has than the baseline. What the days cannot tell is NaN."""

    percent: float = math.nan  # of the baseline's mean
    low: float = math.nan
    high: float = math.nan
    saved: float = math.nan  # a day, in the cost's own unit
    saved_low: float = math.nan
    saved_high: float = math.nan
    p_value: float = math.nan  # two-sided paired t-test, not yet corrected


def paired_gain(baseline: ArrayLike, agent: ArrayLike) -> Gain:
    """The gain and its 95% intervals, from one cost a day for each of the two."""
    costs = np.asarray(baseline, dtype=np.float64)
    savings = costs - np.asarray(agent, dtype=np.float64)
    days = len(savings)
    if days == 0:
        return Gain()
    if not savings.any():
        return Gain(0.0, saved=0.0) if days == 1 else Gain(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
    saved = float(savings.mean())
    percent = 100 * saved / float(costs.mean()) if costs.mean() else math.nan
    if days == 1:
        return Gain(percent, saved=saved)
    low, high = (100 * bound for bound in _fieller(savings, costs))
    if np.ptp(savings) <= 1e-12 * abs(saved):  # the same on every day, which SciPy warns of
        return Gain(percent, low, high, saved, saved, saved, 0.0)
    test = stats.ttest_1samp(savings, 0.0)
    least, most = map(float, test.confidence_interval(LEVEL))
    return Gain(percent, low, high, saved, least, most, float(test.pvalue))


def share_interval(counts: ArrayLike, totals: ArrayLike) -> tuple[float, float]:
    """The 95% interval of the sum of `counts` over that of `totals`, from one of each a day.

    Requests of one day are late together. So it is Clopper and Pearson's interval for as many
    independent requests as would vary as the days do (Korn and Graubard 1998).
    """
    count, total = np.asarray(counts, dtype=np.float64), np.asarray(totals, dtype=np.float64)
    days, size = np.count_nonzero(total), total.sum()
    if days < 2:
        return math.nan, math.nan
    share = min(count.sum() / size, 1.0)
    variance = np.square(count - share * total).sum() * days / (days - 1) / size**2
    tail = (1 - LEVEL) / 2
    if variance > 1e-24:
        fewer = (stats.norm.ppf(tail) / stats.t.ppf(tail, days - 1)) ** 2
        size = min(size, fewer * share * (1 - share) / variance)
    hits, misses = share * size, (1 - share) * size
    low = stats.beta.ppf(tail, hits, misses + 1) if hits else 0.0
    return float(low), float(stats.beta.ppf(1 - tail, hits + 1, misses) if misses else 1.0)


def share_difference(
    first: tuple[ArrayLike, ArrayLike], second: tuple[ArrayLike, ArrayLike]
) -> tuple[float, float, float]:
    """The second share less the first, and its paired 95% interval, by daily counts and totals."""
    counts, totals = np.array([first, second], dtype=np.float64).swapaxes(0, 1)
    sizes, days = totals.sum(axis=1, keepdims=True), totals.shape[1]
    if not sizes.all():
        return math.nan, math.nan, math.nan
    shares = counts.sum(axis=1, keepdims=True) / sizes
    difference = float(np.diff(shares, axis=0).item())
    if days < 2:
        return difference, math.nan, math.nan
    errors = np.diff((counts - shares * totals) / sizes, axis=0)  # each day's, to first order
    margin = stats.t.ppf((1 + LEVEL) / 2, days - 1) * math.sqrt(days * errors.var(ddof=1))
    return difference, max(difference - margin, -1.0), min(difference + margin, 1.0)


def weighted_percentile(values: FloatArray, counts: FloatArray, percent: float) -> float:
    """NumPy's percentile of the values, each repeated by its count, which need not be whole."""
    order = np.argsort(values)
    ends = np.cumsum(counts[order])
    place = percent / 100 * max(ends[-1] - 1, 0)
    around = np.searchsorted(ends, [place // 1, place // 1 + 1], side="right")
    below, above = values[order][np.minimum(around, len(values) - 1)]
    return float(below + place % 1 * (above - below))


def holm(p_values: Sequence[float]) -> list[float]:
    """Corrected for their number (Holm 1979). A NaN stays, and is not counted."""
    values = np.array(p_values, dtype=np.float64)
    if (known := ~np.isnan(values)).sum() > 1:
        values[known] = multipletests(values[known], method="holm")[1]
    return [float(value) for value in values]


def _fieller(savings: FloatArray, costs: FloatArray) -> tuple[float, float]:
    """The ratios r for which a t-test accepts that `savings - r * costs` has the mean 0.

    Unlike the savings' interval over the mean cost, it allows for that mean's own error
    (Fieller 1954). It has no bounds if the days are too few to tell the mean cost from 0.
    """
    quantile = stats.t.ppf((1 + LEVEL) / 2, len(costs) - 1)
    means = np.array([savings.mean(), costs.mean()])
    terms = np.outer(means, means) - quantile**2 * np.cov(savings, costs) / len(costs)
    if terms[1, 1] <= 0:
        return math.nan, math.nan
    root = math.sqrt(max(terms[0, 1] ** 2 - terms[0, 0] * terms[1, 1], 0.0))
    return float((terms[0, 1] - root) / terms[1, 1]), float((terms[0, 1] + root) / terms[1, 1])
