"""What an evaluation found, as tables and as files."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from darp_env.evaluation.comparison import compare, read_groups, read_runs
from darp_env.evaluation.store import Key, Store
from darp_env.evaluation.tables import Table, interval, number, p_value
from darp_env.files.writing import discard_file, updating_file, write_csv
from darp_env.problem.day import PRIORITY_BUFFER

# The columns of the paper's Table 5: heading, factor and decimals.
MEANS = {
    "utilisation": ("util %", 100, 1),
    "late_share": ("late %", 100, 1),
    "mean_late": ("mean late", 1, 2),
    "travel_time": ("travel", 1, 0),
    "travel_gain": ("travel gain %", 1, 2),
    "lateness": ("lateness", 1, 1),
    "overtime": ("overtime", 1, 1),
    "total_lateness": ("total", 1, 1),
}
_OUR_MEANS = {"lateness_p95": ("p95", 1, 1), "cpu_seconds": ("CPU s", 1, 2)}
_REPORTED = ("priority", "mode", "zone")
_ALWAYS_STATED = ("city", "trigger", "service", "search", "freeze")
_PLAIN = ("None", "False", "GVNS()", "waits", "flat", "realised")
_FORESIGHT = "{} knows every call in advance: a reference for anticipation, not a proven bound."


@dataclass(frozen=True)
class Results:
    """The finished runs of a store, or some of them."""

    runs: pd.DataFrame
    comparison: pd.DataFrame
    groups: pd.DataFrame
    settings: Mapping[str, str]
    own_options: Mapping[str, Mapping[str, str]]

    @classmethod
    def of(
        cls, store: Store, only: Collection[Key] | None = None, order: Iterable[str] = ()
    ) -> Self:
        """The baseline is the first agent of `order`, or the store's, that has a finished run."""
        runs = read_runs(store, only)
        places = {agent: place for place, agent in enumerate(order or [store.baseline])}
        ranks = runs["agent"].map(lambda agent: places.get(agent, len(places)))
        runs = runs.iloc[ranks.argsort(kind="stable")].reset_index(drop=True)
        comparison = compare(runs)
        return cls(runs, comparison, read_groups(store, only), store.settings, store.own_options())

    @property
    def agents(self) -> list[str]:
        """The baseline first."""
        return list(self.comparison.index)

    @property
    def setting(self) -> str:
        """The options that matter, in a line."""
        return _listed(
            {n: v for n, v in self.settings.items() if n in _ALWAYS_STATED or v not in _PLAIN}
        )

    def tables(self, dimensions: Iterable[str] = _REPORTED) -> list[Table]:
        """The means, the gains if there is more than one agent, and lateness by `dimensions`."""
        costs = ["total_lateness", "cost"] if self._prices_travel else ["total_lateness"]
        gains = [self.gain_table(cost) for cost in costs] if len(self.agents) > 1 else []
        return [self.mean_table(), *gains, *self.group_tables(dimensions)]

    def group_tables(self, dimensions: Iterable[str] = _REPORTED) -> list[Table]:
        """Lateness by each of the requests' properties that the days give."""
        return [table for table in map(self._group_table, dimensions) if table.rows]

    def mean_table(self) -> Table:
        """The paper's Table 5, with the 95th percentile and the time taken."""
        columns = MEANS | ({"cost": ("cost", 1, 1)} if self._prices_travel else {}) | _OUR_MEANS
        rows = [
            [str(agent), number(row["days"], 0)]
            + [number(row[name] * factor, places) for name, (_, factor, places) in columns.items()]
            for agent, row in self.comparison.iterrows()
        ]
        notes = [f"Minutes a day; {self.setting}."]
        for agent in self.agents:
            if options := self.own_options[agent]:
                notes.append(f"{agent} plays with {_listed(options)}.")
            if options.get("foresight") == "True":
                notes.append(_FORESIGHT.format(agent))
                if "search" not in options:
                    notes.append("Its search is the evaluation's; leave that unset for its own.")
        if self.runs.groupby(["day", "seed"]).size().min() < len(self.agents):
            notes.append(
                "The agents' runs differ: compare their gains, which use shared runs only."
            )
        header = ["agent", "days", *(heading for heading, _, _ in columns.values())]
        return Table("Means", header, rows, notes=notes)

    def gain_table(self, cost: str = "total_lateness") -> Table:
        """Each agent against the baseline."""
        comparison = compare(self.runs.assign(total_lateness=self.runs[cost]))
        rows = [
            [
                str(agent),
                number(row["gain"], 1, "+"),
                interval(row["gain_low"], row["gain_high"]),
                number(row["saved"], 1, "+"),
                interval(row["saved_low"], row["saved_high"]),
                p_value(row["p_value"]),
                _verdict(row["saved"], row["p_value"]),
            ]
            for agent, row in comparison.iloc[1:].iterrows()
        ]
        header = ["agent", "gain %", "95% interval", "minutes", "95% interval", "p", "verdict"]
        note = f"Paired by day. p has Holm's correction for {len(rows)} comparison(s)."
        title = f"{cost.replace('_', ' ').capitalize()} saved against {self.agents[0]}"
        return Table(title, header, rows, notes=[note])

    def by(self, dimension: str, figure: str = "lateness") -> pd.DataFrame:
        """A row per group of requests, and a column per agent."""
        theirs = self.groups[self.groups["dimension"] == dimension]
        wide = theirs.pivot(index="group", columns="agent", values=figure)
        return wide.reindex(index=sorted(wide.index, key=_natural), columns=self.agents)

    @property
    def _prices_travel(self) -> bool:
        return "travel_price" in self.settings

    def _group_table(self, dimension: str) -> Table:
        lateness, shares = self.by(dimension), self.by(dimension, "late_share")
        sizes = self.by(dimension, "requests").bfill(axis=1).iloc[:, 0]
        rows = [
            [group or "none", number(sizes[group])]
            + [
                f"{minutes:.2f} ({share:.0%})" if share >= 0 else ""
                for minutes, share in zip(lateness.loc[group], shares.loc[group], strict=True)
            ]
            for group in (lateness.index if any(lateness.index) else ())
        ]
        title = f"Lateness by {dimension}: minutes a request (share late)"
        return Table(title, [dimension, "requests", *self.agents], rows)


def write_results(store: Store) -> None:
    """Write the files that follow from all of a store's runs, if it has a folder and any."""
    if store.folder is None:
        return
    with store.locked():  # so that of two commands, the last to write has the runs of both
        _write_failures(store, store.folder / "failures.txt")
        if not store.finished():
            return
        results = Results.of(store)
        write_frame(store.folder / "results.csv", results.runs)
        write_frame(store.folder / "comparison.csv", results.comparison.reset_index())
        write_frame(store.folder / "lateness.csv", results.groups)
        write_tables(store.folder, results.tables())


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    """As CSV, in which no name is a formula."""
    with updating_file(path) as scratch:
        write_csv(scratch, {str(name): column.tolist() for name, column in frame.items()})


def write_tables(folder: Path, tables: Collection[Table]) -> None:
    """As Markdown and as LaTeX."""
    for name, form in (("tables.md", Table.as_markdown), ("tables.tex", Table.as_latex)):
        with updating_file(folder / name) as scratch:
            scratch.write_text("\n".join(map(form, tables)), encoding="utf-8")


def _write_failures(store: Store, path: Path) -> None:
    entries = [
        f"{agent}, day {day}, seed {seed}: {error}\n{details}"
        for (agent, day, seed), error, details in store.failures()
    ]
    if not entries:
        discard_file(path)
        return
    with updating_file(path) as scratch:
        scratch.write_text("\n".join(entries), encoding="utf-8")


def _verdict(saved: float, p: float) -> str:
    if p < 0.05:
        return "better" if saved > 0 else "worse"
    return "not told apart" if p <= 1 else "too few days"


def _listed(options: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in options.items())


def _natural(label: str) -> tuple[int, int, str]:
    """Priorities by urgency, and numbers by value."""
    if label in PRIORITY_BUFFER:
        return 0, list(PRIORITY_BUFFER).index(label), label
    return (1, int(label), label) if label.isdecimal() else (2, 0, label)
