"""The cases of a sweep: their names, and a row of figures for each."""

import math
from collections.abc import Collection, Iterable, Mapping

import pandas as pd

from darp_env.evaluation.pooling import count_of, daily, means, served_late_of, served_of
from darp_env.evaluation.prices import Prices
from darp_env.evaluation.service import SERVICE_COLUMNS
from darp_env.evaluation.statistics import paired_gain, share_difference, share_interval
from darp_env.evaluation.variation import Variation

RULES = ("on_time", "notice")
_FIGURES = ("total_lateness", "lateness_p95", "overtime", "travel_time", "vehicle_hours")


def varied_rules(cases: Collection[Variation]) -> list[str]:
    """List the `RULES` in which the cases differ. The others are settings of the whole sweep."""
    return [rule for rule in RULES if len({getattr(case, rule) for case in cases}) > 1]


def describe_case(case: Variation, varied: Iterable[str] = ()) -> str:
    """Name a case, as "12 vehicles, 20% booked on the day". A store knows its runs by this name."""
    fleet = "own fleet" if case.vehicles is None else describe_fleet(case.vehicles)
    return f"{fleet}, {_describe_trips(case, varied)}"


def describe_fleet(count: float) -> str:
    """Write a number of vehicles. It is a mean where the days' own fleets differ."""
    return f"{round(count, 2):g} vehicle{'' if count == 1 else 's'}"


def _describe_trips(case: Variation, varied: Iterable[str]) -> str:
    parts = [] if case.same_day is None else [f"{100 * case.same_day:g}% booked on the day"]
    parts += [] if case.demand == 1 else [f"{100 * case.demand:.7g}% of the demand"]
    words = {"on_time": "pickups within {:.10g} minutes", "notice": "{:.10g} minutes of notice"}
    parts += [words[rule].format(getattr(case, rule)) for rule in varied]
    return ", ".join(parts) or "trips as they are"


def case_table(
    cases: Mapping[str, Variation], runs: pd.DataFrame, goal: float, prices: Prices | None = None
) -> pd.DataFrame:
    """Return a row for each case that has `runs`, with the columns that `sweep` describes."""
    rows, counts, costs, varied = [], {}, {}, varied_rules(cases.values())
    smaller: dict[str, str] = {}  # the latest case of each curve
    first: dict[int | None, str] = {}  # the first case of each fleet
    for key, theirs in runs.groupby("agent", sort=False):
        name = str(key)
        case, figures, served = cases[name], means(theirs), served_of(theirs)
        punctual, wanted = served - served_late_of(theirs), served + count_of(theirs, "rejected")
        hits, trips = counts[name] = daily(theirs, punctual), daily(theirs, wanted)
        share = hits.sum() / trips.sum() if trips.sum() else 1.0
        curve = _describe_trips(case, varied)
        below = smaller.get(curve)

        row = {"trips": curve, "vehicles": case.vehicles or figures["vehicles"]}
        row |= {"same_day": _or_nan(case.same_day), "demand": case.demand}
        row |= {"days": len(trips), "requests": figures["requests"]}
        row |= _bounded("on_time", share, *share_interval(hits, trips))
        row["meets_goal"] = 100 * share >= goal - 1e-9
        for column, other in (("fleet_change", below), ("trips_change", first.get(case.vehicles))):
            change = share_difference(counts[other], counts[name]) if other else (math.nan,) * 3
            row |= _bounded(column, *change)
        for count in ("rejected", "ride_violations"):
            row[count] = daily(theirs, count_of(theirs, count)).mean()
        row |= {figure: figures[figure] for figure in _FIGURES}
        row |= {"on_time_minutes": _or_nan(case.on_time), "notice": _or_nan(case.notice)}
        # The operator needs as many vans as the fullest day does.
        row["vehicles_at_once"] = theirs.reindex(columns=["vehicles_at_once"]).iloc[:, 0].max()
        row |= {n: figures.get(n, math.nan) for n in (*SERVICE_COLUMNS, "km_great_circle")}
        if prices is not None:
            cost = costs[name] = daily(theirs, prices.costs(theirs))
            row["day_cost"] = cost.mean()
            row["trip_cost"] = cost.sum() / trips.sum() if trips.sum() else math.nan
            added = paired_gain(cost, costs[below])[3:6] if below else (math.nan,) * 3
            row |= _bounded("cost_change", *added)
        smaller[curve] = name
        first.setdefault(case.vehicles, name)
        rows.append(row)
    return pd.DataFrame(rows)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _bounded(name: str, *values: float) -> dict[str, float]:
    """Name a value and the two ends of its interval as `name`, `name_low` and `name_high`."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
