"""What a sweep found: a row for each case, the answer in words, and what it rests on."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from darp_env.evaluation.prices import Prices
from darp_env.evaluation.results import NO_ACTUAL_TIMES, TRAINING_DAYS, Results
from darp_env.evaluation.service import GREAT_CIRCLE, service_table
from darp_env.evaluation.store import STORE_FILE, Store
from darp_env.evaluation.sweep_cases import RULES, case_table, describe_fleet
from darp_env.evaluation.tables import Table, interval, markdown_text, number
from darp_env.evaluation.variation import USUAL_NOTICE, Variation
from darp_env.evaluation.wording import describe_world, explained, stated_settings
from darp_env.files.tables.decoding import require_format
from darp_env.runner.worlds import DEFAULT_WORLD

ABOUT = "sweep"  # the entry of a sweep in the store's table `about`
FORMAT = 2  # Format 2 adds prices, and cases that differ in `on_time` or `notice`.
_NOTES = (
    "On time: served, and late at neither end, of the trips of all days together.",
    "A rejected trip is not on time. Cancelled trips and no-shows are left out.",
    "Intervals are 95%, and allow for how days differ. Changes are in points, paired by day.",
    "A vehicle is one shift. Out at once: the most shifts that overlap, and so the vans needed.",
    "Lateness, with overtime, and travel are minutes a day. Vehicle hours are those of the shifts.",
)
_COST_NOTES = (
    "The cost of a trip is that of all days, divided by the trips that were served or rejected.",
    "The change is paired by day, and has its 95% interval.",
)
_NO_OVERFLOW = (
    "A rejected trip has a price, but this dispatcher may reject none. To let trips overflow to "
    "taxis, add --rejection, as in --rejection 30."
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


@dataclass(frozen=True)
class SweepResults:
    """The results of the latest command, on the days that all its cases have finished."""

    about: Mapping[str, Any]
    evaluation: Results
    table: pd.DataFrame  # a row for each case; shares are from 0 to 1

    @classmethod
    def of(cls, store: Store) -> Self | None:
        """Read the sweep in `store`. Return None if no day is finished."""
        about = json.loads(store.about(ABOUT))
        require_format(about, FORMAT, (store.folder or Path()) / STORE_FILE)
        finished, trials = store.finished(), [tuple(trial) for trial in about["trials"]]
        names = [n for n in about["cases"] if any((n, *trial) in finished for trial in trials)]
        shared = [trial for trial in trials if all((n, *trial) in finished for n in names)]
        if not (keys := {(name, *trial) for name in names for trial in shared}):
            return None
        evaluation = Results.of(store, keys, names)
        cases = {name: Variation(**case) for name, case in about["cases"].items()}
        table = case_table(cases, evaluation.runs, about["goal"], _prices_in(about))
        return cls(about, evaluation, table)

    @property
    def prices(self) -> Prices | None:
        """The operator's prices, if any were given."""
        return _prices_in(self.about)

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
        """The rows of `table`, in groups that differ only in their fleet. Each is one curve."""
        return {str(trips): rows for trips, rows in self.table.groupby("trips", sort=False)}

    @property
    def options(self) -> dict[str, str]:
        """All options that the agent played with."""
        options = self.evaluation.options_of(self.evaluation.agents[0])
        # The default id stands for no setting, and would only suggest another city.
        return {n: v for n, v in options.items() if (n, v) != ("env", DEFAULT_WORLD)}

    def question(self) -> str:
        """State the question that `answers` answer."""
        options = self.options
        within = f" (picked up within {options['on_time']} minutes)" if "on_time" in options else ""
        return (
            f"The smallest fleet with {self.goal:g}% of trips on time{within}, when "
            f"{options['agent']} dispatches ({describe_world(options)}) and every fleet has the "
            "same mix of shifts as your own. Other shifts may need fewer vehicles:"
        )

    def answers(self) -> list[str]:
        """Name each curve's smallest fleet and, if there are prices, its cheapest."""
        answers = []
        for trips, rows in self.curves.items():
            sentences = [_answer(rows, self.goal), _at_once(rows)]
            if self.prices is not None:
                sentences.append(_cheapest(rows, self.goal, bool(self.prices.rejection)))
            answers.append(f"With {trips}: {' '.join(filter(None, sentences))}")
        return answers

    def cautions(self) -> list[str]:
        """List what was not played as asked, and what a reader could take wrongly."""
        notes = list(self.about["too_small"])
        notes += [n for n in (TRAINING_DAYS, NO_ACTUAL_TIMES) if n in self.evaluation.cautions]
        if most := self.table["ride_violations"].max():
            notes.append(
                f"Ride limits were broken, up to {most:.3g} times a day. Such a trip still counts "
                "as on time if it began and ended within its windows."
            )
        if self.prices and self.prices.km and (self.table["km_great_circle"] > 0).any():
            notes.append(f"{GREAT_CIRCLE} So the costs are too low.")
        if self.prices and self.prices.rejection and "rejected" not in self.evaluation.runs:
            notes.append(_NO_OVERFLOW)
        wanted = len(self.about["cases"]) * len(self.about["trials"])
        if len(self.runs) < wanted:
            notes.append(
                f"Only {len(self.runs):,} of {wanted:,} runs count, since others failed or are "
                "still to be played. The same command goes on."
            )
        return notes

    def preface(self) -> str:
        """Return the answer in Markdown."""
        lines = [self.question(), *self.answers(), *self.cautions()]
        return "".join(f"{markdown_text(line)}\n\n" for line in lines)

    def tables(self) -> list[Table]:
        """Tabulate the figures, and then the assumptions."""
        return [*self.figure_tables(), *self.assumption_tables()]

    def figure_tables(self) -> list[Table]:
        """Tabulate each curve: its trips on time, its rides and driving, and any costs."""
        tables, first = [], next(iter(self.curves))
        for trips, rows in self.curves.items():
            fleets = [f"{round(count, 2):g}" for count in rows["vehicles"]]
            columns = {
                "vehicles": fleets,
                "out at once": [number(count, 0) for count in rows["vehicles_at_once"]],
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
            notes: Sequence[str] = _NOTES if trips == first else ()
            cells = list(zip(*shown.values(), strict=True))
            tables.append(Table(f"With {trips}", list(shown), cells, notes=notes))
            title = f"Rides and driving, with {trips}"
            tables.append(service_table(title, "vehicles", fleets, rows, explains=trips == first))
            if self.prices is not None:
                notes = (f"The prices are {self.prices}.", *_COST_NOTES) if trips == first else ()
                tables.append(_cost_table(f"Costs, with {trips}", fleets, rows, notes))
        return tables

    def assumption_tables(self) -> list[Table]:
        """Tabulate all that the figures rest on."""
        played, cases = self.evaluation.played, self.about["cases"].values()
        stated = {"days": played["days"]} | stated_settings(self.options)
        if "city" not in played:
            stated.pop("city", None)
        on_time, notice = (_values_of(rule, cases) for rule in RULES)
        stated = {name: value for name, value in stated.items() if name not in RULES}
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
        if self.prices is not None:
            rows.append(["prices", str(self.prices)])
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


def _prices_in(about: Mapping[str, Any]) -> Prices | None:
    return Prices(**about["prices"]) if about.get("prices") else None


def _values_of(rule: str, cases: Iterable[Mapping[str, Any]]) -> str:
    """List the minutes that the cases have for a rule, as "10 or 15"."""
    values = dict.fromkeys(case[rule] for case in cases if case[rule] is not None)
    return " or ".join(f"{minutes:g}" for minutes in values)


def _cost_table(
    title: str, fleets: Sequence[str], rows: pd.DataFrame, notes: Sequence[str]
) -> Table:
    changes = rows[["cost_change", "cost_change_low", "cost_change_high"]].to_numpy()
    columns = {
        "vehicles": fleets,
        "cost a day": [number(cost, 0) for cost in rows["day_cost"]],
        "change from the row above": [
            number(change, 0, "+") + ("" if math.isnan(low) else f" ({interval(low, high, 0)})")
            for change, low, high in changes
        ],
        "cost a trip": [number(cost, 2) for cost in rows["trip_cost"]],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    return Table(title, list(shown), list(zip(*shown.values(), strict=True)), notes=notes)


def _row_of_answer(rows: pd.DataFrame) -> "pd.Series[Any]":
    """Return the row of the smallest fleet that meets the goal, or else of the best."""
    meets = rows["meets_goal"]
    return rows.iloc[int((meets if meets.any() else rows["on_time"]).argmax())]


def _at_once(rows: pd.DataFrame) -> str:
    """Say how many vehicles of the answer's fleet are on shift at the same time."""
    named = _row_of_answer(rows)
    if math.isnan(most := named["vehicles_at_once"]):  # Up to release 0.3.0 it was not stored.
        return ""
    return f"The fleet of {round(named['vehicles'], 2):g} has at most {most:g} out at once."


def _cheapest(rows: pd.DataFrame, goal: float, taxis: bool) -> str:
    """Name the cheapest fleet that meets the goal.

    With `taxis`, a rejected trip is taken to go by taxi, and counts as on time.
    """
    taxis = taxis and bool(rows["rejected"].any())
    shares = rows["on_time"] + taxis * (1 - rows["served_share"])
    if (enough := rows[100 * shares >= goal - 1e-9]).empty:
        return ""
    best = enough.iloc[int(enough["day_cost"].argmin())]
    opening = "If taxis take the rejected trips on time, the" if taxis else "The"
    costs = f"{best['day_cost']:,.0f} a day"
    costs += "" if math.isnan(best["trip_cost"]) else f" and {best['trip_cost']:,.2f} a trip"
    overflow = f", with {number(best['rejected'])} trips by taxi a day" if taxis else ""
    fleet = describe_fleet(best["vehicles"])
    found = f"{opening} cheapest fleet that meets the goal is {fleet}, at {costs}{overflow}."
    return " ".join([found, *_caveats_on_cost(rows, enough, best)])


def _caveats_on_cost(
    rows: pd.DataFrame, enough: pd.DataFrame, best: "pd.Series[Any]"
) -> Iterator[str]:
    """Say where the `best` fleet may not be the cheapest.

    That is so if the intervals do not tell it from a neighbour that is `enough` for the goal, or if
    it is the largest fleet that was tried.
    """
    fleets = rows["vehicles"].tolist()
    place = fleets.index(best["vehicles"])
    # The change between two neighbours stands in the row of the larger.
    for other, row in ((place - 1, place), (place + 1, place + 1)):
        if 0 <= other < len(fleets) and fleets[other] in set(enough["vehicles"]):
            change = rows.iloc[row]
            if change["cost_change_low"] <= 0 <= change["cost_change_high"]:
                yield f"The intervals do not tell its cost from that of {fleets[other]:g}."
    if 0 < place == len(fleets) - 1:
        yield "No larger fleet was tried."


def _answer(rows: pd.DataFrame, goal: float) -> str:
    """Name the fleet of one curve, and say whether the intervals settle it."""
    fleets, meets = rows["vehicles"], rows["meets_goal"]
    surely_enough, possibly_enough = (
        fleets[100 * rows[f"on_time_{end}"] >= goal] for end in ("low", "high")
    )
    best = _row_of_answer(rows)
    found = f"{describe_fleet(best['vehicles'])}, at {_percent(best['on_time'], goal)}%"
    if bounds := interval(100 * best["on_time_low"], 100 * best["on_time_high"], sign=""):
        found += f" ({bounds})"
    if not meets.any():
        found = f"no fleet that was tried meets the goal. The best is {found}"
    if not bounds:
        return f"{found}. One day cannot settle that."
    if not meets.any():
        verdict = "leave it open" if len(possibly_enough) else "settle that"
        return f"{found}. The intervals {verdict}; try more vehicles."
    count, caveats = best["vehicles"], []
    if possibly_enough.min() < count:
        caveats.append(f"{possibly_enough.min():.6g} may be enough")
    if surely_enough.min() != count:
        caveats.append(
            f"{surely_enough.min():.6g} may be needed"
            if len(surely_enough)
            else "even the largest may fall short"
        )
    verdict = f"leave it open: {', and '.join(caveats)}" if caveats else "settle that"
    if count > 1 and count - 1 not in set(fleets):
        verdict += " it is enough" * (not caveats) + f". A fleet of {count - 1:.6g} was not tried"
    return f"{found}. The intervals {verdict}."


def _percent(share: float, goal: float) -> str:
    """Write a share in per cent. One that misses the goal is never rounded up to it."""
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
