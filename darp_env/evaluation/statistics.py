"""Paired statistics. A day is one observation, however often it was played."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats
from statsmodels.stats.multitest import multipletests

from darp_env.problem.arrays import FloatArray

LEVEL = 0.95
_LEAST_EXPONENT = -12  # A p-value that is solved for is 0 below ten to this power.


class Gain(NamedTuple):
    """How much less of a cost an agent has than the baseline. What the days cannot tell is NaN."""

    percent: float = math.nan  # the saving, in per cent of the baseline's mean
    low: float = math.nan
    high: float = math.nan
    saved: float = math.nan  # the saving of a day, in the cost's own unit
    saved_low: float = math.nan
    saved_high: float = math.nan
    p_value: float = math.nan  # two-sided paired t-test, not yet corrected


class _Spread(NamedTuple):
    """One source of error: the days, or the policies of one agent."""

    covariance: FloatArray  # (2, 2), of the mean saving and the baseline's mean cost
    degrees: int  # its degrees of freedom


def paired_gain(baseline: ArrayLike, agent: ArrayLike) -> Gain:
    """Return the gain and its 95% intervals, from the cost of each day for both agents.

    With one policy each, this is the paired t-test. An agent of several policies has a column for
    each, and its policies are a sample too. The margins of error then add up like this (Banerjee
    1961)::

        margin = sqrt(margin_days**2 + margin_baseline_policies**2 + margin_agent_policies**2)
    """
    first, second = (np.asarray(costs, dtype=np.float64) for costs in (baseline, agent))
    if len(first) == 0:
        return Gain()
    first, second = first.reshape(len(first), -1), second.reshape(len(second), -1)
    costs = first.mean(axis=1)
    savings, days = costs - second.mean(axis=1), len(costs)
    if not savings.any():
        return Gain(0.0, saved=0.0) if days == 1 else Gain(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
    saved, cost = float(savings.mean()), float(costs.mean())
    percent = 100 * saved / cost if cost else math.nan
    if days == 1:
        return Gain(percent, saved=saved)
    spreads = [_Spread(np.cov(savings, costs) / days, days - 1)]
    # The baseline's policies move both the saving and the cost, and the agent's only the saving.
    for policies, moves in ((first, [[1, 1], [1, 1]]), (second, [[1, 0], [0, 0]])):
        if (count := policies.shape[1]) > 1:
            variance = policies.mean(axis=0).var(ddof=1) / count
            spreads.append(_Spread(variance * np.array(moves), count - 1))
    margins = _squared_margins(spreads, 1 - LEVEL)
    low, high = (100 * bound for bound in _fieller(saved, cost, margins))
    margin = math.sqrt(margins[0, 0])
    if margin <= 1e-12 * abs(saved):  # The saving is the same on every day.
        return Gain(percent, low, high, saved, saved, saved, 0.0)
    return Gain(percent, low, high, saved, saved - margin, saved + margin, _p_value(saved, spreads))


def _squared_margins(spreads: Sequence[_Spread], alpha: float) -> FloatArray:
    """Add up the covariances, each times the square of its own two-sided t quantile."""
    terms = [stats.t.isf(alpha / 2, degrees) ** 2 * covariance for covariance, degrees in spreads]
    return np.asarray(np.sum(terms, axis=0))


def _p_value(saved: float, spreads: Sequence[_Spread]) -> float:
    """Find the level at which the interval of the saving just reaches 0."""
    if len(spreads) == 1:
        [(covariance, degrees)] = spreads
        return float(2 * stats.t.sf(abs(saved) / math.sqrt(covariance[0, 0]), degrees))

    def excess(exponent: float) -> float:
        return math.sqrt(_squared_margins(spreads, 10**exponent)[0, 0]) - abs(saved)

    if excess(0) >= 0:
        return 1.0
    least = _LEAST_EXPONENT
    return 0.0 if excess(least) <= 0 else float(10 ** optimize.brentq(excess, least, 0, xtol=1e-9))


def share_interval(counts: ArrayLike, totals: ArrayLike) -> tuple[float, float]:
    """Return the 95% interval of the share ``sum(counts) / sum(totals)``.

    Both arguments have one number for each day. The requests of one day are not independent, since
    they tend to be late together. So this is Clopper and Pearson's interval for the number of
    independent requests at which the share would vary as much as it does over the days (Korn and
    Graubard 1998).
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
    """Return the second share less the first, and the two ends of its paired 95% interval.

    Each share is given as its counts and its totals, with one of each for every day.
    """
    counts, totals = np.array([first, second], dtype=np.float64).swapaxes(0, 1)
    sizes, days = totals.sum(axis=1, keepdims=True), totals.shape[1]
    if not sizes.all():
        return math.nan, math.nan, math.nan
    shares = counts.sum(axis=1, keepdims=True) / sizes
    difference = float(np.diff(shares, axis=0).item())
    if days < 2:
        return difference, math.nan, math.nan
    # This is each day's part in the error of the difference, to first order.
    errors = np.diff((counts - shares * totals) / sizes, axis=0)
    margin = stats.t.ppf((1 + LEVEL) / 2, days - 1) * math.sqrt(days * errors.var(ddof=1))
    return difference, max(difference - margin, -1.0), min(difference + margin, 1.0)


def weighted_percentile(values: FloatArray, counts: FloatArray, percent: float) -> float:
    """Return NumPy's percentile of the values, as if each were repeated by its count.

    The counts need not be whole.
    """
    order = np.argsort(values)
    ends = np.cumsum(counts[order])
    place = percent / 100 * max(ends[-1] - 1, 0)
    around = np.searchsorted(ends, [place // 1, place // 1 + 1], side="right")
    below, above = values[order][np.minimum(around, len(values) - 1)]
    return float(below + place % 1 * (above - below))


def holm(p_values: Sequence[float]) -> list[float]:
    """Correct p-values for how many there are (Holm 1979). A NaN stays, and is not counted."""
    values = np.array(p_values, dtype=np.float64)
    if (known := ~np.isnan(values)).sum() > 1:
        values[known] = multipletests(values[known], method="holm")[1]
    return [float(value) for value in values]


def _fieller(saved: float, cost: float, squared_margins: FloatArray) -> tuple[float, float]:
    """Find the ratios r for which `saved - r * cost` is within its margin of error of 0.

    Unlike the saving's interval divided by the mean cost, this allows for that mean's own error
    (Fieller 1954). It has no bounds if the days are too few to tell the mean cost from 0.
    """
    terms = np.outer([saved, cost], [saved, cost]) - squared_margins
    if terms[1, 1] <= 0:
        return math.nan, math.nan
    root = math.sqrt(max(terms[0, 1] ** 2 - terms[0, 0] * terms[1, 1], 0.0))
    return float((terms[0, 1] - root) / terms[1, 1]), float((terms[0, 1] + root) / terms[1, 1])
