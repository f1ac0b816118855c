"""What an evaluation found, and its tables. `verdict` sums it up, and `output` writes it."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from darp_env.evaluation.comparison import compare, paired_days, read_groups, read_runs
from darp_env.evaluation.days import SEEDED
from darp_env.evaluation.objective import at_common_prices, may_reject
from darp_env.evaluation.pooling import count_of
from darp_env.evaluation.service import service_table
from darp_env.evaluation.settings import default_of, rejection_price
from darp_env.evaluation.store import Key, Store
from darp_env.evaluation.tables import Table, interval, more_or_less, number, p_value
from darp_env.evaluation.wording import (
    changes_of,
    chosen_day,
    describe_days,
    describe_world,
    explained,
    in_words,
    is_recorded,
    lacks_search,
    stated_settings,
)
from darp_env.problem.day import PRIORITY_BUFFER
from darp_env.runner.agents import PUBLISHED

# These are the columns of the paper's Table 5, each with its heading, factor and decimals.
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
_PRICES = ("travel_price", "rejection")  # the options that add to the cost
_DAY = {
    "total_lateness": ("total lateness", 1, 1),
    "lateness": ("at stops", 1, 1),
    "overtime": ("overtime", 1, 1),
    "travel_time": ("travel", 1, 0),
}
_DAY_NOTES = (
    "Total lateness is the lateness at stops plus the overtime.",
    "At stops: by how much pickups and deliveries began after their time windows had closed.",
    "Overtime: by how much vehicles came home after their shifts. Travel: all vehicles' driving.",
)
_SERVICE = {
    "days": ("days played", 1, 0),
    "late_share": ("requests late, %", 100, 1),
    "late_share_low": ("95% interval", 100, 1),
    "mean_late": ("minutes if late", 1, 1),
    "lateness_p95": ("95th percentile", 1, 1),
    "utilisation": ("fleet busy, %", 100, 1),
    "cpu_seconds": ("CPU seconds a day", 1, 2),
}
_IF_ANY = {
    "rejected": "rejected a day",
    "ride_violations": "ride limits broken a day",
    "extended_rides": "ride limits extended for congestion a day",
    "late_breaks": "breaks begun late a day",
}
_SERVICE_NOTES = (
    "Shares and percentiles are of the requests that were served, on all days together.",
    "A request is late if its pickup or its delivery is. Minutes if late: the mean of those.",
    "95th percentile: 19 of 20 requests are at most so many minutes late.",
    "Fleet busy: the share of the shifts that goes to driving and to serving stops.",
)
_GAIN_NOTES = (
    "Gain: the minutes saved, in % of those of the first agent, the baseline. Above 0 is better.",
    "95% interval: where the true mean plausibly lies, judging by the days that both played.",
    "p: the chance of so large a difference between equal agents (paired t-test, Holm-corrected).",
    "The verdict needs a p under 0.05. Travel is the driving time, against the baseline's.",
)
_DIMENSION_NOTES = {
    "priority": "Priority sets how long after its due time a pickup is still punctual.",
    "mode": "Mode is how the patient travels.",
    "zone": "A request counts in the zone of its pickup.",
}
_NO_SEARCH = (
    "{} plays in a world without search, where no request is moved once it has a vehicle. A gain "
    "over it is no gain over a dispatcher that searches, such as myopic with its usual search."
)
_UNPRICED = (
    "{} rejects calls and {} may not, so there is no price to compare them at. Let all agents "
    "reject at one price, as with --rejection 60."
)
_UNEVEN = "The agents' runs differ: compare their gains, which use shared runs only."
_FREE_REJECTIONS = "Rejections cost nothing here, so an agent gains by serving fewer people."
NO_ACTUAL_TIMES = (
    "Actual service was asked for, but some or all of these days have no actual service times, so "
    "their stops took the planned time."
)
TRAINING_DAYS = (
    "Seeds draw this city's training days, on which its forecast was fitted and agents may have "
    "been trained. Its held-out days are played with --days test."
)
_FORESIGHT = "{} knows every call in advance: a reference for anticipation, not a proven bound."


@dataclass(frozen=True)
class Results:
    """The finished runs of a store, or some of them."""

    runs: pd.DataFrame
    comparison: pd.DataFrame
    groups: pd.DataFrame
    settings: Mapping[str, str]
    own_options: Mapping[str, Mapping[str, str]]
    day_folders: Collection[str]  # the names of the days that were given as folders
    world: str = ""  # the name of the world of the agents that name none of their own
    published: Collection[str] = ()  # the agents whose runs are the leaderboard's
    _compared: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls, store: Store, only: Collection[Key] | None = None, order: Iterable[str] = ()
    ) -> Self:
        """Read the runs of a store, or `only` some of them.

        The agents come in the given `order`. Without one, the store's baseline comes first. The
        first agent that has a finished run is the baseline.
        """
        runs = read_runs(store, only)
        agent_of, own_options = store.agent_of, store.own_options()
        ordered = dict.fromkeys(agent_of.get(name, name) for name in order or [store.baseline])
        places = {agent: place for place, agent in enumerate(ordered)}
        for policy, agent in agent_of.items():
            own_options.setdefault(agent, own_options[policy])
        ranks = runs["agent"].map(lambda agent: places.get(agent, len(places)))
        runs = runs.iloc[ranks.argsort(kind="stable")].reset_index(drop=True)
        published = [n for n, who in store.identities().items() if who.startswith(PUBLISHED)]
        played = store.settings, own_options, store.day_folders(), store.world, published
        return cls(runs, compare(runs), read_groups(store, only), *played)

    @property
    def agents(self) -> list[str]:
        """The agents' names, with the baseline first."""
        return list(self.comparison.index)

    @property
    def costs(self) -> list[str]:
        """The figures that agents are compared by. The verdict is on the first."""
        priced = may_reject(self.runs) or self._travel_price is not None
        return ["cost", "total_lateness"] if priced else ["total_lateness"]

    @property
    def gains_in(self) -> str:
        """The figure that the gains of `comparison` are in."""
        return "cost" if may_reject(self.runs) else "total_lateness"

    @property
    def cost_meaning(self) -> str:
        """A sentence that says what the figure `cost` adds up."""
        parts = ["total lateness"]
        if self._travel_price is not None:
            parts.append(f"{self._travel_price} times travel")
        if not math.isnan(price := rejection_price(self.options_of(self.agents[0]))):
            parts.append(f"{price:g} for each rejection")
        return f"Cost is {' plus '.join(parts)}."

    @property
    def _travel_price(self) -> str | None:
        """The price of travel, if there is one and it is the same for all agents."""
        first, *others = (self.options_of(agent).get("travel_price", "0") for agent in self.agents)
        return first if first != "0" and all(price == first for price in others) else None

    @property
    def shared(self) -> dict[str, str]:
        """The options that all agents share.

        They are the evaluation's, unless every agent names the same id and so plays in that world.
        """
        first, *others = (self.own_options[agent] for agent in self.agents)
        if "env" not in first or any(own.get("env") != first["env"] for own in others):
            return dict(self.settings)
        agreed = {n: v for n, v in first.items() if all(own.get(n) == v for own in others)}
        options = {**self.settings, **agreed}
        return {n: v for n, v in options.items() if not (n in _PRICES and v == default_of(n))}

    def options_of(self, agent: str) -> dict[str, str]:
        """Return all options that `agent` played with. `env` is the name of its world."""
        options = {"env": self.world, **self.settings, **self.own_options[agent]}
        return options | ({"city": ""} if self._has_no_city else {})

    @property
    def _has_no_city(self) -> bool:
        """Whether all days were given as folders, so that Vienna is only the default."""
        given = self.runs["day"].isin(self.day_folders)
        return self.settings["city"] == "Vienna()" and bool(given.all())

    @property
    def worlds(self) -> dict[str, str]:
        """Each agent's world, in a few words."""
        return {agent: self.world_of(agent) for agent in self.agents}

    def world_of(self, agent: str, apart_from: Collection[str] = ()) -> str:
        """Name the agent's world, and each of its options that differs from that world's id.

        The options in `apart_from` are not mentioned.
        """
        options = self.options_of(agent)
        changes = [text for name, text in changes_of(options).items() if name not in apart_from]
        return ", ".join([describe_world(options), *changes])

    @property
    def cautions(self) -> list[str]:
        """What a reader must know before quoting a figure."""
        drawn = self.runs["day"].str.startswith(SEEDED) & ~self.runs["day"].isin(self.day_folders)
        city = self.settings["city"]
        draws_training_days = is_recorded(city) and not chosen_day(city)
        notes = [TRAINING_DAYS] if draws_training_days and drawn.any() else []
        baseline = self.options_of(self.agents[0])
        # Pooling binds every pair for good, so no dispatcher may search there.
        if lacks_search(baseline) and baseline.get("control") != "pooling":
            notes.append(_NO_SEARCH.format(self.agents[0]))
        for agent in self.agents:
            if self.own_options[agent].get("foresight") == "True":
                notes.append(_FORESIGHT.format(agent))
        if self.runs.groupby(["day", "seed"])["agent"].nunique().min() < len(self.agents):
            notes.append(_UNEVEN)
        if count_of(self.runs, "lacks_actual_times").any():
            notes.append(NO_ACTUAL_TIMES)
        if rejection_price(baseline) == 0:
            notes.append(_FREE_REJECTIONS)
        return notes + [_UNPRICED.format(agent, self.agents[0]) for agent in self.incomparable]

    @property
    def incomparable(self) -> list[str]:
        """The agents that reject calls although the baseline may not."""
        return list(self.comparison.index[self.comparison[self.gains_in].isna()])

    @property
    def played(self) -> dict[str, str]:
        """The days and seeds, and the options that matter."""
        stated = stated_settings(self.shared)
        if self._has_no_city:
            del stated["city"]
        return {"days": describe_days(self.runs, self.day_folders, self.settings["city"])} | stated

    def tables(self, dimensions: Collection[str] = tuple(_DIMENSION_NOTES)) -> list[Table]:
        """Return what was played, the means, the gains, and the groups of `dimensions`."""
        gains = [self.gain_table(cost) for cost in self.costs] if len(self.agents) > 1 else []
        return [self.setup_table(), *self.mean_tables(), *gains, *self.group_tables(dimensions)]

    def group_tables(self, dimensions: Collection[str] = tuple(_DIMENSION_NOTES)) -> list[Table]:
        """Tabulate lateness and rejections by each property of the requests that the days give."""
        tables = [self._lateness_table(dimension) for dimension in dimensions]
        if "rejected" in self.groups:
            tables += [self._rejection_table(dimension) for dimension in dimensions]
        return [table for table in tables if table.rows]

    def setup_table(self) -> Table:
        """Tabulate what all agents played, and note where one differs."""
        rows = [[name, explained(name, value)] for name, value in self.played.items()]
        notes, shared = [], self.shared
        for agent in self.agents:
            options = self.own_options[agent]
            differing = (in_words(n, v) for n, v in options.items() if v != shared.get(n))
            if listed := ", ".join(differing):
                notes.append(f"{agent} plays with {listed}.")
            if options.get("foresight") == "True" and "search" not in options:
                notes.append("Its search is the evaluation's; leave that unset for its own.")
            if agent in self.published:
                notes.append(f"The runs of {agent} are the leaderboard's, as are its CPU times.")
        return Table("What was played", ["option", "value"], rows, labels=2, notes=notes)

    def mean_tables(self) -> list[Table]:
        """Tabulate the minutes of a day, the lateness of requests, and the rides and driving."""
        columns, notes = dict(_DAY), list(_DAY_NOTES)
        if "cost" in self.costs:
            columns["cost"] = "cost", 1, 1
            notes.append(self.cost_meaning)
        notes += [_UNEVEN] if _UNEVEN in self.cautions else []
        day = self._means(self.comparison, columns)
        for row, world in zip(day, ("world", *self.worlds.values()), strict=True):
            row.insert(1, world)
        rides = service_table("Rides and driving", "agent", self.agents, self.comparison)
        return [Table("Minutes a day", day[0], day[1:], 2, notes), self._service_table(), rides]

    def gains(self, cost: str) -> pd.DataFrame:
        """Return `compare`'s rows for all but the baseline, with the gains in `cost`."""
        return self.compared_in(cost).iloc[1:]

    def compared_in(self, cost: str) -> pd.DataFrame:
        """Return `compare`'s rows for all agents, with the gains in `cost`."""
        if cost != self.gains_in and cost not in self._compared:
            self._compared[cost] = compare(self.runs, figure=cost)
        return self._compared.get(cost, self.comparison)

    def gain_table(self, cost: str = "total_lateness") -> Table:
        """Tabulate each agent against the baseline. Only the first of `costs` has a verdict."""
        decides = cost == self.costs[0]
        rows = [
            [
                str(agent),
                number(row["gain"], 1, "+"),
                interval(row["gain_low"], row["gain_high"]),
                number(row["saved"], 1, "+"),
                interval(row["saved_low"], row["saved_high"]),
                p_value(row["p_value"]),
                *([self.verdict_on(str(agent), row)] if decides else []),
                more_or_less(row["travel_gain"]),
            ]
            for agent, row in self.gains(cost).iterrows()
        ]
        header = ["agent", "gain %", "95% interval", "minutes a day", "95% interval", "p"]
        title = f"{cost.replace('_', ' ').capitalize()} saved against {self.agents[0]}"
        baseline = self.agents[0]
        notes = [
            f"The baseline is {baseline} ({self.worlds[baseline]}), with "
            f"{number(self.comparison[cost].iloc[0])} minutes a day.",
            *(_GAIN_NOTES if decides else ()),
        ]
        return Table(title, [*header, *["verdict"] * decides, "travel"], rows, notes=notes)

    def verdict_on(self, agent: str, row: "pd.Series[float]") -> str:
        """Put into words what the agent's row of `gains` shows."""
        if agent in self.incomparable:
            return "not comparable"
        if row["p_value"] < 0.05:
            return "better" if row["saved"] > 0 else "worse"
        return "not told apart" if row["p_value"] <= 1 else "too few days"

    def savings(self, cost: str) -> pd.DataFrame:
        """Return the `cost` saved against the baseline, by day (row) and agent (column)."""
        priced = at_common_prices(self.runs, self.agents[0])
        by_agent = {agent: priced[priced["agent"] == agent] for agent in self.agents}
        baseline = by_agent.pop(self.agents[0])
        pairs = {agent: paired_days(baseline, runs, cost) for agent, runs in by_agent.items()}
        saved = pd.DataFrame({n: a.mean(axis=1) - b.mean(axis=1) for n, (a, b) in pairs.items()})
        return saved.reindex(baseline["day"].unique())

    def by(self, dimension: str, figure: str = "lateness") -> pd.DataFrame:
        """Tabulate a figure by group of requests (row) and agent (column)."""
        theirs = self.groups[self.groups["dimension"] == dimension]
        wide = theirs.pivot(index="group", columns="agent", values=figure)
        return wide.reindex(index=sorted(wide.index, key=_group_order), columns=self.agents)

    def _service_table(self) -> Table:
        figures, columns = self.comparison, dict(_SERVICE)
        # An earlier release stored the runs, without each request's lateness.
        if figures["lateness_p95"].isna().any():
            by_day = self.runs.groupby(["agent", "day"])["lateness_p95"].mean()
            figures = figures.assign(lateness_p95=by_day.groupby("agent").mean())
            columns["lateness_p95"] = "95th percentile, mean of days", 1, 1
        for name, heading in _IF_ANY.items():
            if name in figures and figures[name].any():
                columns[name] = heading, 1, 1
        header, *rows = self._means(figures, columns)
        bounds = 100 * figures[["late_share_low", "late_share_high"]].to_numpy()
        for row, (low, high) in zip(rows, bounds, strict=True):
            row[header.index("95% interval")] = interval(low, high, sign="")
        return Table("Requests, fleet and computing", header, rows, notes=_SERVICE_NOTES)

    @staticmethod
    def _means(
        figures: pd.DataFrame, columns: Mapping[str, tuple[str, int, int]]
    ) -> list[list[str]]:
        """Format the `columns` of `figures` as a header, followed by a row for each agent."""
        return [["agent", *(heading for heading, _, _ in columns.values())]] + [
            [str(agent), *(number(row[n] * f, places) for n, (_, f, places) in columns.items())]
            for agent, row in figures.iterrows()
        ]

    def _lateness_table(self, dimension: str) -> Table:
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
        return Table(
            title,
            [dimension, "served a day", *self.agents],
            rows,
            notes=[_DIMENSION_NOTES[dimension]],
        )

    def _rejection_table(self, dimension: str) -> Table:
        counts, shares = self.by(dimension, "rejected"), self.by(dimension, "rejected_share")
        rows = [
            [group or "none"]
            + [
                f"{count:.2f} ({share:.0%})" if share >= 0 else ""
                for count, share in zip(counts.loc[group], shares.loc[group], strict=True)
            ]
            for group in (counts.index if any(counts.index) else ())
        ]
        title = f"Rejections by {dimension}: requests a day (share rejected)"
        return Table(title, [dimension, *self.agents], rows, notes=[_DIMENSION_NOTES[dimension]])


def _group_order(label: str) -> tuple[int, int, str]:
    """Return a key that sorts priorities by urgency, then numbers by value, then other labels."""
    if (priority := label.partition(" (")[0]) in PRIORITY_BUFFER:
        return 0, list(PRIORITY_BUFFER).index(priority), label
    return (1, int(label), label) if label.isdecimal() else (2, 0, label)
