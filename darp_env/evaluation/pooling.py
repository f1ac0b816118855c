"""Pooling the figures of many runs. A busy day weighs more in a share than a quiet one."""

import functools
import json
import math

import numpy as np
import pandas as pd

from darp_env.evaluation.lateness import LATE_MINUTES
from darp_env.evaluation.statistics import share_interval, weighted_percentile
from darp_env.evaluation.store import Key

_OF_ALL_RUNS = ("mean_wait", "mean_detour", "shared_share", "empty_share", "occupancy", "km")


def means(runs: pd.DataFrame) -> dict[str, float]:
    """Pool each figure of the `runs` into one number. A day's repeats are averaged first.

    Most figures are the mean over the days. A figure that is itself a share or a mean is weighted
    by its whole, such as the requests served or the minutes driven.
    """
    by_day = runs.drop(columns="seed").groupby("day").mean(numeric_only=True)
    figures = {str(name): float(value) for name, value in by_day.mean().items()}
    if runs.empty or not {"requests", "late_share"} <= set(runs):
        return figures
    served, late = served_of(runs), served_late_of(runs)
    weights = {
        "mean_late": _late_of(runs),
        # Up to release 0.2.0 a store has only the number of shifts.
        "utilisation": runs.get("vehicle_hours", runs.get("vehicles")),
        "requests_per_scenario": runs.get("scenarios"),
    }
    weights |= dict.fromkeys(("mean_wait", "mean_detour", "shared_share"), served)
    weights |= dict.fromkeys(("empty_share", "occupancy"), runs.get("travel_time"))
    for name, weight in weights.items():
        if name in runs and weight is not None:
            parts, wholes = daily(runs, runs[name] * weight), daily(runs, weight)
            figures[name] = float(parts.sum() / wholes.sum()) if wholes.sum() else figures[name]
    # A mean over only some of the runs would not be of the same days as the other figures.
    figures |= {name: math.nan for name in _OF_ALL_RUNS if name in runs and runs[name].isna().any()}
    if "lateness_p95" in runs:
        figures["lateness_p95"] = _percentile(runs, served)
    late, served = daily(runs, late), daily(runs, served)
    wanted = served.sum() + daily(runs, count_of(runs, "rejected")).sum()
    figures["served_share"] = float(served.sum() / wanted) if wanted else 1.0
    figures["late_share"] = float(late.sum() / served.sum()) if served.sum() else 0.0
    low, high = share_interval(late, served)
    return figures | {"late_share_low": low, "late_share_high": high}


def served_of(runs: pd.DataFrame) -> "pd.Series[float]":
    """Count each run's requests that were not rejected, not cancelled, and no no-show."""
    unserved = (count_of(runs, name) for name in ("rejected", "cancellations", "no_shows"))
    return runs["requests"] - sum(unserved)


def served_late_of(runs: pd.DataFrame) -> "pd.Series[float]":
    """Count each run's requests that were served late.

    Up to release 0.3.0 a store cannot tell these from the no-shows that a vehicle came late to.
    """
    estimate = _late_of(runs).clip(upper=served_of(runs))
    return runs["served_late"].fillna(estimate) if "served_late" in runs else estimate


def _late_of(runs: pd.DataFrame) -> "pd.Series[float]":
    """Count the requests that each run's summary calls late."""
    return (runs["late_share"] * (runs["requests"] - count_of(runs, "rejected"))).round()


def count_of(runs: pd.DataFrame, name: str) -> "pd.Series[float]":
    """Return a count that only some runs have, with 0 for the others."""
    return runs.reindex(columns=[name])[name].fillna(0)


def daily(runs: pd.DataFrame, values: "pd.Series[float]") -> "pd.Series[float]":
    """Average `values` by day. There is one value for each of the `runs`."""
    return values.groupby(runs["day"].to_numpy()).mean()


def _percentile(runs: pd.DataFrame, served: "pd.Series[float]") -> float:
    """Return the 95th percentile of lateness over the served requests of all runs.

    It is NaN if there are several runs and they do not hold the lateness of each request.
    """
    if len(runs) == 1:
        return float(runs["lateness_p95"].iloc[0])
    known = _late_minutes(runs.attrs.get(LATE_MINUTES, "[]"))
    repeats = runs.groupby("day")["seed"].transform("size")
    keys = zip(runs.get("policy", runs["agent"]), runs["day"], runs["seed"], strict=True)
    values: list[float] = []
    counts: list[float] = []
    for key, size, weight in zip(keys, served, repeats.max() / repeats, strict=True):
        if key not in known:
            return math.nan
        values += [0.0, *known[key]]
        counts += [weight * (size - len(known[key])), *[weight] * len(known[key])]
    return weighted_percentile(np.array(values), np.array(counts), 95)


@functools.lru_cache(maxsize=1)
def _late_minutes(text: str) -> dict[Key, list[float]]:
    return {(agent, day, seed): minutes for agent, day, seed, minutes in json.loads(text)}
