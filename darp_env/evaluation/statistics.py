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
