"""What a sweep found: a row for each case, the answer in words, and what it rests on."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from darp_env.evaluation.pooling import count_of, daily, means, served_late_of, served_of
from darp_env.evaluation.results import NO_ACTUAL_TIMES, TRAINING_DAYS, Results
from darp_env.evaluation.statistics import share_difference, share_interval
from darp_env.evaluation.store import STORE_FILE, Store
from darp_env.evaluation.tables import Table, interval, markdown_text, number
from darp_env.evaluation.variation import USUAL_NOTICE, Variation
from darp_env.evaluation.wording import describe_world, explained, stated_settings
from darp_env.files.tables.decoding import require_format
from darp_env.runner.worlds import DEFAULT_WORLD

ABOUT, FORMAT = "sweep", 1  # its entry in the store's table `about`
_FIGURES = ("total_lateness", "lateness_p95", "overtime", "travel_time", "vehicle_hours")
_NOTES = (
    "On time: served, and late at neither end, of the trips of all days together.",
    "A rejected trip is not on time. Cancelled trips and no-shows are left out.",
    "Intervals are 95%, and allow for how days differ. Changes are in points, paired by day.",
    "Lateness, with overtime, and travel are minutes a day. Vehicle hours are those of the shifts.",
)
_ON_TIME = "A pickup may begin {} minutes after it is due. An appointment's time stays as it is."
_EFFORT = "The search effort changes the answer: a dispatcher that plans worse needs more vehicles."
_RULES = {
    "vehicles": "A vehicle is one shift. Each shift and size of vehicle keeps its share of the "
    "city's own fleet as nearly as whole numbers allow (Sainte-Laguë). One that joins is a copy, "
    "with the same depot and break.",
    "same_day": "Trips are booked on the day at random, first among those that really were. All "
    "others are known before the day begins.",
    "demand": "With less demand, trips are dropped at random. With more, each added trip is one of "
    "the day's own at the time of another.",
}


def describe_case(case: Variation) -> str:
    """As "12 vehicles, 20% booked on the day". A store knows its runs by this name."""
    fleet = "own fleet" if case.vehicles is None else _vehicles(case.vehicles)
    return f"{fleet}, {_describe_trips(case)}"


def _describe_trips(case: Variation) -> str:
    parts = [] if case.same_day is None else [f"{100 * case.same_day:g}% booked on the day"]
    parts += [] if case.demand == 1 else [f"{100 * case.demand:.7g}% of the demand"]
    return ", ".join(parts) or "trips as they are"


@dataclass(frozen=True)
class SweepResults:
    """Of the latest command, on the days that all its cases have finished."""

    about: Mapping[str, Any]
    evaluation: Results
    table: pd.DataFrame  # a row for each case; shares are from 0 to 1

    @classmethod
    def of(cls, store: Store) -> Self | None:
        """None if no day is finished."""
        about = json.loads(store.about(ABOUT))
        require_format(about, FORMAT, (store.folder or Path()) / STORE_FILE)
        finished, trials = store.finished(), [tuple(trial) for trial in about["trials"]]
        names = [n for n in about["cases"] if any((n, *trial) in finished for trial in trials)]
        shared = [trial for trial in trials if all((n, *trial) in finished for n in names)]
        if not (keys := {(name, *trial) for name in names for trial in shared}):
            return None
        evaluation = Results.of(store, keys, names)
        cases = {name: Variation(**about["cases"][name]) for name in names}
        return cls(about, evaluation, _table(cases, evaluation.runs, about["goal"]))

    @property
    def goal(self) -> float:
        """The per cent of trips that are to be on time."""
        return float(self.about["goal"])

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run."""
        return self.evaluation.runs.rename(columns={"agent": "case"})

    @property
    def curves(self) -> dict[str, pd.DataFrame]:
        """The rows of `table` that differ in their fleet alone."""
        return {str(trips): rows for trips, rows in self.table.groupby("trips", sort=False)}

    @property
    def options(self) -> dict[str, str]:
        """All that the agent played with."""
        options = self.evaluation.options_of(self.evaluation.agents[0])
        # The default id stands for no setting, and would only suggest another city.
        return {n: v for n, v in options.items() if (n, v) != ("env", DEFAULT_WORLD)}

    def question(self) -> str:
        """What `answers` answer."""
        options = self.options
        within = f" (picked up within {options['on_time']} minutes)" if "on_time" in options else ""
        return (
            f"The smallest fleet with {self.goal:g}% of trips on time{within}, when "
            f"{options['agent']} dispatches ({describe_world(options)}) and every fleet has the "
            "same mix of shifts as your own. Other shifts may need fewer vehicles:"
        )

    def answers(self) -> list[str]:
        """One for each curve."""
        return [f"With {trips}: {_answer(rows, self.goal)}" for trips, rows in self.curves.items()]

    def cautions(self) -> list[str]:
        """What was not played as asked."""
        notes = list(self.about["too_small"])
        notes += [n for n in (TRAINING_DAYS, NO_ACTUAL_TIMES) if n in self.evaluation.cautions]
        if most := self.table["ride_violations"].max():
            notes.append(
                f"Ride limits were broken, up to {most:.3g} times a day. Such a trip still counts "
                "as on time if it began and ended within its windows."
            )
        wanted = len(self.about["cases"]) * len(self.about["trials"])
        if len(self.runs) < wanted:
            notes.append(
                f"Only {len(self.runs):,} of {wanted:,} runs count, since others failed or are "
                "still to be played. The same command goes on."
            )
        return notes

    def preface(self) -> str:
        """The answer, in Markdown."""
        lines = [self.question(), *self.answers(), *self.cautions()]
        return "".join(f"{markdown_text(line)}\n\n" for line in lines)

    def tables(self) -> list[Table]:
        """The figures, and then the assumptions."""
        return [*self.figure_tables(), *self.assumption_tables()]

    def figure_tables(self) -> list[Table]:
        """One for each curve."""
        tables, first = [], next(iter(self.curves))
        for trips, rows in self.curves.items():
            columns = {
                "vehicles": [f"{count:.4g}" for count in rows["vehicles"]],
                "on time %": [_percent(share, self.goal) for share in rows["on_time"]],
                "interval": list(_intervals(rows, "on_time", "")),
                "change from the row above": _changes(rows, "fleet_change"),
                f"change from {first}": _changes(rows, "trips_change"),
                "lateness": [number(minutes) for minutes in rows["total_lateness"]],
                "rejected a day": list(map(number, rows["rejected"])) * self._rejects,
                "ride limits broken a day": list(map(number, rows["ride_violations"]))
                * bool(self.table["ride_violations"].any()),
                "travel": [number(minutes, 0) for minutes in rows["travel_time"]],
                "vehicle hours": [number(hours) for hours in rows["vehicle_hours"]],
            }
            shown = {heading: cells for heading, cells in columns.items() if any(cells)}
            notes = _NOTES if trips == first else ()
            cells = list(zip(*shown.values(), strict=True))
            tables.append(Table(f"With {trips}", list(shown), cells, notes=notes))
        return tables

    def assumption_tables(self) -> list[Table]:
        """All that the figures rest on."""
        played, cases = self.evaluation.played, self.about["cases"].values()
        stated = {"days": played["days"]} | stated_settings(self.options)
        if "city" not in played:
            stated.pop("city", None)
        on_time, notice = stated.pop("on_time", None), stated.pop("notice", None)
        rows = [[name, explained(name, value)] for name, value in stated.items()]
        rows.append(
            ["on time", _ON_TIME.format(on_time) if on_time else "within the days' windows"]
        )
        varied = [n for n in _RULES if any(case[n] != getattr(Variation, n) for case in cases)]
        rows += [[name.replace("_", " "), _RULES[name]] for name in varied]
        if notice or "same_day" in varied:
            own = "" if notice else "at the trip's own time if it has one, and else "
            minutes = notice or f"{USUAL_NOTICE:g}"
            rows.append(
                ["notice", f"A call on the day comes {own}{minutes} minutes before it is due."]
            )
        header, *shifts = self.about["shifts"]
        tables = [
            Table("What is assumed", ["about", "assumption"], rows, 2, [_EFFORT]),
            Table("Vehicles on each shift, on the first day", header, shifts),
        ]
        if lines := [[line] for line in self.about["imported"]]:
            header = ["These hold where the sweep does not replace them"]
            tables.append(Table("What the import assumed", header, lines))
        return tables

    @property
    def _rejects(self) -> bool:
        return bool(self.table["rejected"].any())


def _table(cases: Mapping[str, Variation], runs: pd.DataFrame, goal: float) -> pd.DataFrame:
    rows, counts = [], {}
    before: dict[object, str] = {}  # the latest case of each curve, and the first of each fleet
    for name, theirs in runs.groupby("agent", sort=False):
        case, figures = cases[name := str(name)], means(theirs)
        served = served_of(theirs)
        punctual, wanted = served - served_late_of(theirs), served + count_of(theirs, "rejected")
        hits, trips = counts[name] = daily(theirs, punctual), daily(theirs, wanted)
        share = hits.sum() / trips.sum() if trips.sum() else 1.0
        row = {"trips": _describe_trips(case), "vehicles": case.vehicles or figures["vehicles"]}
        row |= {"same_day": math.nan if case.same_day is None else case.same_day}
        row |= {"demand": case.demand, "days": len(trips), "requests": figures["requests"]}
        row |= _bounded("on_time", share, *share_interval(hits, trips))
        row["meets_goal"] = 100 * share >= goal - 1e-9
        for column, key in (("fleet_change", row["trips"]), ("trips_change", case.vehicles)):
            change = (math.nan,) * 3
            if key in before:
                change = share_difference(counts[before[key]], counts[name])
            row |= _bounded(column, *change)
        before[row["trips"]] = name
        before.setdefault(case.vehicles, name)
        for count in ("rejected", "ride_violations"):
            row[count] = daily(theirs, count_of(theirs, count)).mean()
        rows.append(row | {figure: figures[figure] for figure in _FIGURES})
    return pd.DataFrame(rows)


def _bounded(name: str, *values: float) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def _answer(rows: pd.DataFrame, goal: float) -> str:
    """The fleet of one curve, and whether the intervals settle it."""
    fleets, meets = rows["vehicles"], rows["meets_goal"]
    surely, possibly = (fleets[100 * rows[f"on_time_{end}"] >= goal] for end in ("low", "high"))
    best = rows.iloc[int((meets if meets.any() else rows["on_time"]).argmax())]
    found = f"{_vehicles(best['vehicles'])}, at {_percent(best['on_time'], goal)}%"
    if bounds := interval(100 * best["on_time_low"], 100 * best["on_time_high"], sign=""):
        found += f" ({bounds})"
    if not meets.any():
        found = f"no fleet that was tried meets the goal. The best is {found}"
    if not bounds:
        return f"{found}. One day cannot settle that."
    if not meets.any():
        verdict = "leave it open" if len(possibly) else "settle that"
        return f"{found}. The intervals {verdict}; try more vehicles."
    count, doubts = best["vehicles"], []
    if possibly.min() < count:
        doubts.append(f"{possibly.min():.4g} may be enough")
    if surely.min() != count:
        doubts.append(
            f"{surely.min():.4g} may be needed"
            if len(surely)
            else "even the largest may fall short"
        )
    verdict = f"leave it open: {', and '.join(doubts)}" if doubts else "settle that"
    if count > 1 and count - 1 not in set(fleets):
        verdict += " it is enough" * (not doubts) + f". A fleet of {count - 1:.4g} was not tried"
    return f"{found}. The intervals {verdict}."


def _vehicles(count: float) -> str:
    return f"{count:.4g} vehicle{'' if count == 1 else 's'}"


def _percent(share: float, goal: float) -> str:
    """One that misses the goal is never rounded up to it."""
    percent = 100 * share
    missed = percent < goal - 1e-9 and round(percent, 1) >= goal
    return number(math.floor(100 * percent) / 100, 2) if missed else number(percent)


def _intervals(rows: pd.DataFrame, name: str, sign: str) -> Iterator[str]:
    for low, high in zip(rows[f"{name}_low"], rows[f"{name}_high"], strict=True):
        yield interval(100 * low, 100 * high, sign=sign)


def _changes(rows: pd.DataFrame, name: str) -> list[str]:
    return [
        number(100 * change, 1, "+") + (f" ({bounds})" if bounds else "")
        for change, bounds in zip(rows[name], _intervals(rows, name, "+"), strict=True)
    ]
