"""The report of an evaluation, a sweep or a study. It reads the stores, even unfinished ones."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd
from markupsafe import Markup

from darp_env.errors import InputError
from darp_env.evaluation.comparison import GAIN_COLUMNS, gain_between, means
from darp_env.evaluation.results import Results
from darp_env.evaluation.statistics import Gain
from darp_env.evaluation.store import STORE_FILE, Key, Store
from darp_env.evaluation.suites import SuiteResults, is_suite_folder, open_conditions
from darp_env.evaluation.sweep_results import ABOUT, SweepResults
from darp_env.evaluation.tables import Table
from darp_env.evaluation.verdict import verdict_sentence, verdict_table
from darp_env.files.tables.reader import PathLike
from darp_env.protocol.messages import TRIGGERS
from darp_env.study.runs import (
    ALGORITHMS,
    PERIODIC,
    STUDY_FILE,
    is_study_folder,
    open_parts,
    read_study,
    read_weeks,
)
from darp_env.study.tables import cell, grid_runs, paper_table, study_tables, study_world
from darp_env.views import page
from darp_env.views.evaluation_plots import day_plot, effort_plot, fleet_plot, gain_plot, hour_plot

_PHONE_WIDTH, _CELL_MARGIN = 42, 2  # in characters
_HOLLOW = "A hollow point has too few days for an interval."
_BARS = (
    "Each bar is the difference between two agents on the same day, and points up where the "
    "agent beat the baseline. The dashed line is the mean. Each panel has its own scale."
)
_LATENESS = (
    "Total lateness is the minutes by which pickups and deliveries begin late, plus the vehicles' "
    "overtime."
)


def write_evaluation_page(folder: PathLike, out: PathLike | None = None) -> Path:
    """Write the report of an evaluation, a suite, a sweep or a study as one HTML file.

    Parameters
    ----------
    folder
        The folder that ``darp evaluate``, ``darp sweep`` or ``darp study`` wrote.
    out
        The file to write, ending in ``.html``. By default, ``report.html`` in `folder`.

    Returns
    -------
    pathlib.Path
        The page.

    Raises
    ------
    InputError
        If the folder has no finished run, or if `out` holds anything but an earlier report.
    """
    folder = Path(folder)
    if is_study_folder(folder):
        title, (subtitle, body) = "The paper's study, run again", _study(folder)
    elif is_suite_folder(folder):
        title, (subtitle, body) = "Agents compared in a suite", _suite(folder)
    elif (folder / STORE_FILE).is_file():
        with Store(folder) as store:
            title, (subtitle, body) = (
                ("How many vehicles", _sweep(store))
                if store.about(ABOUT)
                else ("Agents compared", _evaluation(store))
            )
    else:
        raise InputError(
            f"{folder} has no stops.csv, {STORE_FILE} or {STUDY_FILE}; give the --out folder "
            "of `darp run`, `darp evaluate`, `darp sweep` or `darp study`"
        )
    return page.write_page(folder, title, body, subtitle=subtitle, out=out)


def _sweep(store: Store) -> tuple[str, list[Markup]]:
    if (results := SweepResults.of(store)) is None:
        raise InputError(f"{store.folder} has no finished day yet; run `darp sweep` again")
    answers = page.tag("ul", *(page.tag("li", answer) for answer in results.answers()))
    plot = page.plot(fleet_plot(results.curves, results.goal), "Trips on time, by fleet")
    body = [
        page.section("The answer", page.tag("p", results.question()), answers),
        *_failures(store),
        *(page.tag("p", caution, class_="warning") for caution in results.cautions()),
        page.section("Trips on time", plot, page.note("Bands and bars are 95% intervals.")),
        *map(_section, results.tables()),
    ]
    return _subtitle(results.evaluation), body


def _subtitle(results: Results) -> str:
    return " · ".join(results.played[name] for name in ("city", "days") if name in results.played)


def _evaluation(store: Store) -> tuple[str, list[Markup]]:
    if not store.finished():
        raise InputError(f"{store.folder} has no finished runs yet; run `darp evaluate` again")
    results, failures = Results.of(store), _failures(store)
    body = [_section(verdict_table(results), page.tag("p", verdict_sentence(results))), *failures]
    body += [page.tag("p", caution, class_="warning") for caution in results.cautions]
    if len(results.agents) > 1:
        objective, *others = results.costs
        body += [_gains(results, objective), _day_by_day(results)]
        body += [_section(results.gain_table(cost), page.tag("p", _LATENESS)) for cost in others]
    body += map(_section, [*results.mean_tables(), results.setup_table()])
    figure = results.gains_in
    effort = {
        str(agent): [(row["cpu_seconds"], row[figure])]
        for agent, row in results.comparison.iterrows()
    }
    title = f"{'Cost' if figure == 'cost' else 'Lateness'} against computing time"
    body += [*_hours(results), _effort(title, effort, figure.replace("_", " "))]
    return _subtitle(results), body + [_section(table) for table in results.group_tables()]


def _suite(folder: Path) -> tuple[str, list[Markup]]:
    results = SuiteResults.of(folder)
    body = [_section(results.table(), page.tag("p", results.sentence()))]
    for name, store in open_conditions(folder):
        body += _failures(store, f"{name}: ")
    body += [page.tag("p", caution, class_="warning") for caution in results.cautions]
    for name, theirs in results.conditions.items():
        table = replace(verdict_table(theirs), title=f"The condition {name}")
        body.append(_section(table, page.tag("p", verdict_sentence(theirs))))
    return f"{results.suite} · darp report on the folder of a condition gives all its tables", body


def _gains(results: Results, cost: str) -> Markup:
    gains = {str(agent): Gain(*row[GAIN_COLUMNS]) for agent, row in results.gains(cost).iterrows()}
    plot = gain_plot(gains, f"{cost.replace('_', ' ')} saved")
    meaning = results.cost_meaning if cost == "cost" else _LATENESS
    picture = page.plot(plot, "Gains with their intervals")
    return _section(results.gain_table(cost), page.tag("p", meaning), picture)


def _day_by_day(results: Results) -> Markup:
    cost, title = results.costs[0], f"Day by day against {results.agents[0]}"
    plot = day_plot(results.savings(cost), f"minutes of {cost.replace('_', ' ')} saved")
    return page.section(title, page.plot(plot, title), page.note(_BARS))


def _study(folder: Path) -> tuple[str, list[Markup]]:
    runs, world, body = read_study(folder), study_world(folder), []
    hours: list[Markup] = []
    settings = " · ".join([world.pop("city"), "its held-out days", *map(" ".join, world.items())])
    for part, store in open_parts(folder):
        body += _failures(store, f"{part.folder}: ")
        if not hours:
            hours = _hours(Results.of(store, _runs_of_busiest_agents(store)), f", {part.folder}")
    body += [*_study_gains(runs, 5, "planned"), *_study_gains(runs, 6, "actual"), *hours]
    body.append(_effort("Lateness against search time: background off and on", _background(runs)))
    body.append(_effort("Lateness against search time: horizons of the SVNS", _horizons(runs)))
    return settings, body + [_section(table) for table in study_tables(runs, read_weeks(folder))]


def _runs_of_busiest_agents(store: Store) -> set[Key]:
    """Return the runs of the agents that played the most, so that their lines can be compared."""
    finished = store.finished()
    counts = Counter(agent for agent, _, _ in finished)
    return {key for key in finished if counts[key[0]] == max(counts.values())}


def _study_gains(runs: pd.DataFrame, table: int, kind: str) -> list[Markup]:
    gains, paper, stated = {}, {}, paper_table(table)["gain"].to_dict()
    for trigger in TRIGGERS:
        for agent in ALGORITHMS[1:]:
            if not (theirs := cell(runs, kind, trigger, agent)).empty:
                name = f"{trigger} {agent}, {theirs['day'].nunique()} d"
                gains[name] = gain_between(cell(runs, kind, trigger, "myopic"), theirs)
                paper[name] = stated[trigger, agent]
    if not gains:
        return []
    plot = page.plot(gain_plot(gains, "total lateness saved", paper), "Gains with their intervals")
    return [page.section(f"Gains over myopic, {kind} service times", plot, page.note(_HOLLOW))]


def _background(runs: pd.DataFrame) -> dict[str, list[tuple[float, float]]]:
    """Return each agent's CPU time and lateness with and without background search.

    They are taken under the trigger RF, on the days and seeds that all of these runs share.
    """
    chosen = runs[runs["agent"].isin(PERIODIC) & (runs["trigger"] == "RF")]
    chosen = chosen[chosen["kind"] != "actual"]
    sizes = chosen.groupby(["day", "seed"])["agent"].transform("size")
    shared = chosen[sizes == sizes.max()]
    return {str(agent): _points(theirs, "kind") for agent, theirs in shared.groupby("agent")}


def _horizons(runs: pd.DataFrame) -> dict[str, list[tuple[float, float]]]:
    """Return the CPU time and lateness of each agent on Table 3's days, over all triggers."""
    grid = grid_runs(runs)
    families = grid["agent"].str.replace(r"svns-(\d+)-.*", r"\1 scenario(s)", regex=True)
    return {str(family): _points(theirs, "agent") for family, theirs in grid.groupby(families)}


def _points(runs: pd.DataFrame, by: str) -> list[tuple[float, float]]:
    figures = (means(theirs) for _, theirs in runs.groupby(by))
    return sorted((mean["cpu_seconds"], mean["total_lateness"]) for mean in figures)


def _effort(
    title: str, series: dict[str, list[tuple[float, float]]], figure: str = "total lateness"
) -> Markup:
    if not series:
        return Markup()
    return page.section(title, page.plot(effort_plot(series, figure), title))


def _hours(results: Results, of: str = "") -> list[Markup]:
    # Without rounding, the plot of a punctual day would show the errors of floats.
    lateness, title = results.by("hour").round(6), f"Lateness by hour{of}"
    return [] if lateness.empty else [page.section(title, page.plot(hour_plot(lateness), title))]


def _section(table: Table, *above: Markup) -> Markup:
    rows = page.table(table.header, table.rows, table.labels, stacks=_is_wide(table))
    return page.section(table.title, *above, rows, *map(page.note, table.notes))


def _is_wide(table: Table) -> bool:
    """Tell whether a phone could show the table's columns only by scrolling sideways."""
    width = 0
    for place, (heading, *cells) in enumerate(zip(table.header, *table.rows, strict=True)):
        # Headings and labels wrap between words, and figures do not.
        unbroken = " ".join(cells).split() if place < table.labels else cells
        width += max(map(len, [*heading.split(), *unbroken]), default=0) + _CELL_MARGIN
    return width > _PHONE_WIDTH and len(table.header) > 2


def _failures(store: Store, where: str = "") -> list[Markup]:
    failures = store.failures()
    if not failures:
        return []
    (agent, day, seed), error, _ = failures[0]
    text = f"{where}{len(failures)} run(s) failed, first {agent} on day {day}, seed {seed}: {error}"
    return [page.tag("p", text, class_="warning")]
