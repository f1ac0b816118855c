"""The explanatory variables of the demand model, named as in the paper's Table 1.

Their order is part of the format of a model file.
"""

import datetime as dt

import numpy as np

from darp_env.problem.arrays import FloatArray

MAX_LAG = 24
HOURS_A_YEAR = 24 * 365
WEEKDAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
NAMES = (
    "(Intercept)",
    *(f"time_{hour}" for hour in range(24)),
    *WEEKDAY_NAMES,
    "trend",
    *(f"{wave}_{i}" for wave in ("sin", "cos") for i in range(1, 5)),
    *(f"{kind}{lag}" for kind in ("AR_", "AR_opp") for lag in range(1, MAX_LAG + 1)),
)

INTERCEPT = 0
HOURS = slice(1, 25)
WEEKDAYS = slice(25, 32)
TREND = slice(32, 33)
SEASON = slice(33, 41)
SLOW = slice(TREND.start, SEASON.stop)
SAME_LAGS = slice(41, 65)
OPPOSITE_LAGS = slice(65, 89)
LAGS = slice(SAME_LAGS.start, OPPOSITE_LAGS.stop)

_FREQUENCIES = np.tile(2 * np.pi * np.arange(1, 5) / HOURS_A_YEAR, 2)
_PHASES = np.repeat([0, np.pi / 2], 4)  # a cosine is a sine a quarter turn ahead


def slow_terms(day: dt.date, first_day: dt.date, last_day: dt.date) -> FloatArray:
    """The trend and the season for each hour of a day, as (24, 9).

    The trend counts years from the history's first day and stands still outside the history:
    extrapolating an exponential would soon give absurd rates.
    """
    hour_of_year = 24 * (day - dt.date(day.year, 1, 1)).days + np.arange(24)
    terms = np.empty((24, SLOW.stop - SLOW.start))
    terms[:, 0] = (min(max(day, first_day), last_day) - first_day).days / 365
    terms[:, 1:] = np.sin(hour_of_year[:, None] * _FREQUENCIES + _PHASES)
    return terms
