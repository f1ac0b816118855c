"""Score the model on the end of a history, which it was not fitted to."""

import dataclasses
import datetime as dt
from dataclasses import dataclass

import numpy as np

from darp_env.demand.fitting import estimate
from darp_env.demand.hourly import HourlyCounts, days_and_hours
from darp_env.demand.model import DemandModel
from darp_env.demand.week import Week
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.city import History

MODEL = "model, knowing the day so far"
CALENDAR = "model, without recent counts"
POOLED = "pooled model alone"
MEAN = "mean by hour and weekday"


@dataclass(frozen=True, eq=False)
class Holdout:
    """A model of a history's first part, and how it and simpler forecasts do on the rest."""

    model: DemandModel
    weekly: bool  # False if the mean is by hour alone, for want of weekdays
    dated: bool
    days: tuple[dt.date, ...]
    deviances: dict[str, FloatArray]  # for each forecast, (day,)
    totals: dict[str, float]  # for each forecast, the trips that it expected
    observed: IntArray  # trips as (day, hour, origin)
    expected: FloatArray  # the same, as the model forecast them

    def __str__(self) -> str:
        span = f" ({self.days[0]} to {self.days[-1]})" if self.dated else ""
        lines = [
            f"Held out: {self.observed.sum():,} trips on the last {len(self.days)} days{span}.",
            f"{'Forecast':<29}{'Trips':>10}{'Poisson deviance':>18}  Against the mean  Days better",
        ]
        for name, by_day in self.deviances.items():
            label = "mean by hour" if name == MEAN and not self.weekly else name
            line = f"{label:<29}{self.totals[name]:>10,.0f}{by_day.sum():>18,.0f}"
            if name != MEAN:
                mean = self.deviances[MEAN]
                line += f"{by_day.sum() / mean.sum() - 1:>+18.1%}{(by_day < mean).sum():>13}"
            lines.append(line)
        return "\n".join(lines)


def hold_out(history: History, days: int, *, jobs: int = 1, progress: bool = False) -> Holdout:
    """Fit to all but the last `days` days, and forecast those hour by hour."""
    whole = HourlyCounts(history)
    first = len(whole.days) - days
    if not 0 < first < len(whole.days):
        raise InputError(
            f"cannot hold out {days} of the history's {len(whole.days)} days; "
            "hold out at least one, and leave at least one to fit to"
        )
    estimates = estimate(HourlyCounts(_before(history, whole.days[first])), jobs, progress)
    model, week = DemandModel(estimates), estimates.week
    mean = _smoothed_mean(week)

    dates = tuple(whole.days[first:].tolist())
    deviances = {name: np.zeros(days) for name in (MODEL, CALENDAR, POOLED, MEAN)}
    totals = dict.fromkeys(deviances, 0.0)
    observed = np.zeros((days, 24, len(model.zones)), dtype=np.int64)
    expected = np.zeros(observed.shape)
    for index, date in enumerate(dates):
        counts = whole.of_day(first + index)
        hours = [dt.datetime.combine(date, dt.time(hour)) for hour in range(24)]
        known = counts.astype(np.float64)
        forecasts = {
            MODEL: np.stack([model.expected(when, known[: when.hour]) for when in hours]),
            CALENDAR: np.stack([model.expected(when) for when in hours]),
            POOLED: week.pooled[date.weekday() % len(week)],
            MEAN: mean[date.weekday() % len(week)],
        }
        for name, rates in forecasts.items():
            deviances[name][index] = poisson_deviance(counts, rates)
            totals[name] += rates.sum()
        observed[index], expected[index] = counts.sum(axis=2), forecasts[MODEL].sum(axis=2)
    return Holdout(
        model, len(week) > 1, history.dated, dates, deviances, totals, observed, expected
    )


def poisson_deviance(counts: IntArray, rates: FloatArray) -> float:
    """Return 2 * sum(counts * log(counts / rates) + rates - counts), with 0 * log(0) = 0."""
    some = counts > 0
    logs = counts[some] @ np.log(counts[some] / rates[some])
    return 2 * float(logs + rates.sum() - counts.sum())


def _smoothed_mean(week: Week) -> FloatArray:
    """The mean by hour and weekday, as if each cell had seen one more trip at the pooled rate.

    A mean of zero would make one trip's deviance infinite. Filling only the zeros would expect
    too many trips, so every cell is smoothed alike, and each weekday keeps its total.
    """
    smoothed = (week.trips + 1) / (week.days[:, None, None, None] + 1 / week.pooled)
    total, wanted = (rates.sum(axis=(1, 2, 3), keepdims=True) for rates in (smoothed, week.mean))
    return np.asarray(smoothed * np.where(wanted > 0, wanted / total, 1))


def _before(history: History, day: np.datetime64) -> History:
    """Return the part of a history that lies before `day`."""
    earlier = days_and_hours(history)[0] < day
    columns = {
        name: column[earlier]
        for name, column in vars(history).items()
        if isinstance(column, np.ndarray)
    }
    return dataclasses.replace(history, **columns)  # type: ignore[arg-type]
