"""Paired statistics. A day is one observation, however often it was played."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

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
    error = float(savings.std(ddof=1)) / math.sqrt(days)
    quantile = float(stdtrit(days - 1, (1 + LEVEL) / 2))
    p_value = float(2 * stdtr(days - 1, -abs(saved) / error)) if error else 0.0
    low, high = _fieller(savings, costs, quantile)
    margin = quantile * error
    return Gain(percent, 100 * low, 100 * high, saved, saved - margin, saved + margin, p_value)


def holm(p_values: Sequence[float]) -> list[float]:
    """Corrected for their number (Holm 1979). A NaN stays, and is not counted."""
    values = np.array(p_values, dtype=np.float64)
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    scaled = values[order] * np.arange(len(order), 0, -1)
    values[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return [float(value) for value in values]


def _fieller(savings: FloatArray, costs: FloatArray, quantile: float) -> tuple[float, float]:
    """The ratios r for which a t-test accepts that `savings - r * costs` has the mean 0.

    Unlike the savings' interval over the mean cost, it allows for that mean's own error
    (Fieller 1954). It has no bounds if the days are too few to tell the mean cost from 0.
    """
    means = np.array([savings.mean(), costs.mean()])
    terms = np.outer(means, means) - quantile**2 * np.cov(savings, costs) / len(costs)
    if terms[1, 1] <= 0:
        return math.nan, math.nan
    root = math.sqrt(max(terms[0, 1] ** 2 - terms[0, 0] * terms[1, 1], 0.0))
    return float((terms[0, 1] - root) / terms[1, 1]), float((terms[0, 1] + root) / terms[1, 1])
