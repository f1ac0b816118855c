"""The paper's Tables 2 to 6, each of our figures with the paper's in brackets."""

import math
from collections.abc import Mapping
from importlib import resources
from pathlib import Path

import pandas as pd

from darp_env.evaluation.comparison import gain_between, means
from darp_env.evaluation.output import write_frame, write_tables
from darp_env.evaluation.results import MEANS
from darp_env.evaluation.statistics import Gain, holm
from darp_env.evaluation.tables import Table, interval, number, p_value
from darp_env.evaluation.wording import stated_settings
from darp_env.protocol.messages import TRIGGERS
from darp_env.study.runs import (
    ALGORITHMS,
    PERIODIC,
    SVNS_GRID,
    open_parts,
    read_study,
    read_weeks,
)

_BRACKETS = "The paper's figures are in brackets."
_UNEVEN = "Means over different runs cannot be compared; gains use shared days and seeds only."
_PREFACE = """# The study's tables

`darp study` wrote this page from {runs:,} runs, which took {minutes:.0f} CPU minutes. The tables
are numbered as in Ritzinger et al. (2022). Lateness and travel are minutes a day. A gain is the
share of the total lateness that is saved, so a negative gain is a loss.

The world has {world}.

"""


def write_study(folder: Path) -> list[Table]:
    """Write a study's runs and tables into its folder, and return the tables."""
    runs = read_study(folder)
    tables = study_tables(runs, read_weeks(folder))
    write_frame(folder / "results.csv", runs)
    minutes = runs["cpu_seconds"].sum() / 60
    world = ", ".join(f"{name} {value}" for name, value in study_world(folder).items())
    write_tables(folder, tables, _PREFACE.format(runs=len(runs), minutes=minutes, world=world))
    return tables


def study_world(folder: Path) -> dict[str, str]:
    """Describe the options that a study's parts share."""
    settings, *_ = (stated_settings(store.settings) for _, store in open_parts(folder))
    return {name: value for name, value in settings.items() if name not in ("trigger", "service")}


def study_tables(runs: pd.DataFrame, weeks: Mapping[str, Mapping[str, float]]) -> list[Table]:
    """Make the study's tables. Cells without a finished run, and empty tables, are left out."""
    tables = [
        _instances(weeks),
        _svns_grid(runs),
        _background(runs),
        _algorithms(runs, 5, "planned"),
        _algorithms(runs, 6, "actual"),
        _over_all_triggers(runs),
        _waiting_against_svns(runs),
    ]
    return [table for table in tables if table.rows]


def cell(runs: pd.DataFrame, kind: str, trigger: str, agent: str) -> pd.DataFrame:
    """Select the runs of one agent in one part of the study."""
    return runs[(runs["kind"] == kind) & (runs["trigger"] == trigger) & (runs["agent"] == agent)]


def grid_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Select the runs of Table 3, on the days and seeds that all its settings have played."""
    grid = runs[(runs["kind"] == "planned") & runs["agent"].isin(("myopic", *SVNS_GRID))]
    cells = grid.groupby(["trigger", "agent"]).ngroups
    return grid[grid.groupby(["day", "seed"])["agent"].transform("size") == cells]


def paper_table(table: int) -> pd.DataFrame:
    """Read a table of the paper.

    Table 2 is indexed by week, and the others by trigger and agent.
    """
    with (resources.files("darp_env.study") / "data" / f"table{table}.csv").open() as file:
        return pd.read_csv(file, index_col=0 if table == 2 else [0, 1])


def _beside(ours: float, theirs: float, decimals: int, sign: str = "") -> str:
    """Format our figure, followed by the paper's in brackets if it has one."""
    paper = "" if math.isnan(theirs) else f" ({number(theirs, decimals, sign)})"
    return f"{number(ours, decimals, sign)}{paper}".strip()


def _instances(weeks: Mapping[str, Mapping[str, float]]) -> Table:
    paper = paper_table(2).reindex(list(weeks))
    rows = [
        [str(name).replace("_", " ")]
        + [
            _beside(figures.get(name, math.nan), paper[name][week], 3 if "dod" in name else 1)
            for week, figures in weeks.items()
        ]
        for name in paper.columns
    ]
    notes = [_BRACKETS, "Vienna's generator was tuned to them, so agreement is no validation."]
    notes.append(
        "dod, the degree of dynamism, is the share of requests that are called during the day. "
        "edod weighs each by how soon it must be served, in a day of 1,440 minutes."
    )
    return Table("Table 2: the study days, by week", ["mean", *weeks], rows, notes=notes)


def _svns_grid(runs: pd.DataFrame) -> Table:
    paper, shared, rows = paper_table(3), grid_runs(runs), []
    for agent in ("myopic", *SVNS_GRID):
        for trigger in TRIGGERS:
            if (theirs := cell(shared, "planned", trigger, agent)).empty:
                continue
            ours, stated = means(theirs), paper.reindex([(trigger, agent)]).iloc[0]
            averages = ours.get("sample_averages", math.nan) / ours["events"]
            requests = ours.get("requests_per_scenario", math.nan)
            figures = [
                _beside(ours["shakes"] / ours["events"], stated["shakes"], 1),
                _beside(averages, 1000 * stated["sample_averages"], 0),
                _beside(requests, stated["requests_per_scenario"], 1),
                _beside(ours["total_lateness"], stated["total_lateness"], 0),
                number(ours["cpu_seconds"]),
            ]
            rows.append([agent, trigger, *figures])
    header = ["agent", "trigger", "shakes", "averages", "requests", "total lateness", "CPU s"]
    notes = [
        f"On {shared['day'].nunique()} day(s). Shakes and sample averages an event; "
        "requests a scenario.",
        _BRACKETS,
    ]
    return Table("Table 3: settings of the SVNS", header, rows, 2, notes)


def _background(runs: pd.DataFrame) -> Table:
    paper, rows, gains = paper_table(4), [], []
    for agent in PERIODIC:
        for trigger in TRIGGERS:
            off, on = (cell(runs, kind, trigger, agent) for kind in ("periodic", "planned"))
            on = on.merge(off[["day", "seed"]])
            if on.empty:
                continue
            ours, stated = means(on), paper.reindex([(trigger, agent)]).iloc[0]
            found, kept = ours["background_gain"], ours["synchronised_gain"]
            gains.append(gain_between(off, on))
            figures = [
                _beside(
                    gain_between(off, on, "travel_time").percent, stated["travel_gain"], 1, "+"
                ),
                _beside(ours["events"], stated["events"], 0),
                _beside(ours["cpu_seconds"] / ours["events"], stated["seconds"], 3),
                _beside(ours["shakes"] / ours["events"], stated["shakes"], 1),
                _beside(found, stated["background_gain"], 0),
                _beside(kept, stated["synchronised_gain"], 0),
                _beside(found - kept, stated["lost"], 0),
                *_gain(gains[-1], stated["gain"]),
            ]
            rows.append([agent, trigger, _played(on), *figures])
    header = ["agent", "trigger", "days", "travel gain %", "events", "seconds", "shakes", "found"]
    header += ["kept", "lost", "gain %", "95% interval", "p"]
    notes = [
        "Gains are over the same agent without background search. Seconds and shakes are an "
        "event's; found, kept and lost are minutes of plan cost before and after synchronising.",
        _BRACKETS,
    ]
    return Table("Table 4: background search", header, _with_p(rows, gains), 2, notes)


def _algorithms(runs: pd.DataFrame, table: int, kind: str) -> Table:
    paper, rows, gains = paper_table(table), [], []
    for trigger in TRIGGERS:
        myopic = cell(runs, kind, trigger, "myopic")
        for agent in ALGORITHMS:
            if (theirs := cell(runs, kind, trigger, agent)).empty:
                continue
            stated = paper.reindex([(trigger, agent)]).iloc[0]
            gain = travel = over_rf = Gain()
            if agent != "myopic":
                gain = gain_between(myopic, theirs)
                travel = gain_between(myopic, theirs, "travel_time")
            if trigger != "RF":
                over_rf = gain_between(cell(runs, kind, "RF", agent), theirs)
            ours = means(theirs) | {"travel_gain": travel.percent}
            figures = [
                _beside(ours[name] * factor, stated[name], min(decimals, 1))
                for name, (_, factor, decimals) in MEANS.items()
            ]
            figures += [*_gain(over_rf, stated["trigger_gain"]), *_gain(gain, stated["gain"])]
            rows.append([trigger, agent, _played(theirs), *figures])
            gains.append(gain)
    header = ["trigger", "agent", "days", *(heading for heading, _, _ in MEANS.values())]
    header += ["over RF %", "95% interval", "over myopic %", "95% interval", "p"]
    notes = [_BRACKETS, "p is for the gain over myopic, with Holm's correction over the table."]
    notes += [_UNEVEN] if len({row[2] for row in rows}) > 1 else []
    return Table(f"Table {table}: {kind} service times", header, _with_p(rows, gains), 2, notes)


def _over_all_triggers(runs: pd.DataFrame) -> Table:
    """Tabulate the gains over myopic, averaged over the triggers.

    One run of a day is noisy, so the mean of three tells more than a row of Table 5 or 6.
    """
    rows, gains = [], []
    for table, kind in ((5, "planned"), (6, "actual")):
        totals = paper_table(table)["total_lateness"].groupby("agent").mean()
        ours, keys = runs[runs["kind"] == kind], ["trigger", "day", "seed"]
        myopic = ours[ours["agent"] == "myopic"]
        for agent in ALGORITHMS[1:]:
            theirs = ours[ours["agent"] == agent].merge(myopic[keys])
            if not theirs.empty:
                gains.append(gain_between(myopic.merge(theirs[keys]), theirs))
                figures = _gain(gains[-1], 100 * (1 - totals[agent] / totals["myopic"]))
                rows.append([kind, agent, str(theirs["day"].nunique()), *figures])
    header = ["service", "agent", "days", "gain %", "95% interval", "p"]
    title = "Gains over myopic, averaged over the triggers"
    return Table(title, header, _with_p(rows, gains), 2, [_BRACKETS])


def _waiting_against_svns(runs: pd.DataFrame) -> Table:
    rows, gains = [], []
    for kind in ("planned", "actual"):
        for trigger in TRIGGERS:
            svns, waiting = (cell(runs, kind, trigger, agent) for agent in ("svns-10-3", "ia"))
            if not (svns.empty or waiting.empty):
                gains.append(gain_between(svns, waiting))
                days = len(set(svns["day"]) & set(waiting["day"]))
                rows.append([kind, trigger, str(days), *_gain(gains[-1], math.nan)])
    header = ["service", "trigger", "days", "gain %", "95% interval", "p"]
    return Table("Total lateness that ia saves against svns-10-3", header, _with_p(rows, gains), 2)


def _played(runs: pd.DataFrame) -> str:
    days = runs["day"].nunique()
    return str(days) if len(runs) == days else f"{days}, {len(runs)} runs"


def _gain(gain: Gain, stated: float) -> list[str]:
    return [_beside(gain.percent, stated, 1, "+"), interval(gain.low, gain.high)]


def _with_p(rows: list[list[str]], gains: list[Gain]) -> list[list[str]]:
    """Append to each row the p-value of its gain, with Holm's correction over all rows."""
    corrected = holm([gain.p_value for gain in gains])
    return [[*row, p_value(value)] for row, value in zip(rows, corrected, strict=True)]
