"""Suites: the same agents under fixed, named conditions, each an evaluation of its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from darp_env.errors import InputError, require_choice
from darp_env.evaluation.agents import AgentSpec
from darp_env.evaluation.days import DaysOption, Trial, plan_trials
from darp_env.evaluation.evaluate import run_experiment
from darp_env.evaluation.experiment import Experiment, Failure, Workers
from darp_env.evaluation.output import paragraphs, write_frame, write_tables
from darp_env.evaluation.results import Results
from darp_env.evaluation.store import STORE_FILE, Store
from darp_env.evaluation.tables import Table, interval, number
from darp_env.files.tables.decoding import read_json, require_format
from darp_env.files.writing import FolderKind, check_folder, write_json, writing_file
from darp_env.runner.options import changed
from darp_env.vienna import Vienna

FORMAT = 1
SUITE_FILE = "suite.json"
_FOLDER = FolderKind("suite folder", (SUITE_FILE,))


class Condition(NamedTuple):
    """A change to the world that the agents would otherwise play in."""

    meaning: str
    changes: Mapping[str, Any]
    day_share: float = 1.0  # It plays this share of the days asked for, since a large city is slow.


# Results are cited by these names, so a released condition never changes.
SUITES = {
    "robustness": {
        "small": Condition("a fifth of the size", {"city.scale": 0.2}),
        "large": Condition("three times the size", {"city.scale": 3}, day_share=0.1),
        "quiet": Condition("85% of the demand", {"city.demand_factor": 0.85}),
        "busy": Condition("110% of the demand", {"city.demand_factor": 1.1}),
        "disrupted": Condition(
            "actual service, disruptions", {"service": "actual", "disruptions": {}}
        ),
        "rush-hour": Condition("rush-hour congestion", {"congestion": "rush-hour"}),
    },
}
_LEAST_DAYS = 2  # An interval needs so many.


@dataclass(frozen=True)
class SuiteResults:
    """The results of each condition that has any."""

    suite: str
    conditions: Mapping[str, Results]

    @classmethod
    def of(cls, folder: Path) -> Self:
        """Read all finished runs in a suite folder."""
        suite = _suite_in(folder)
        found = {
            name: Results.of(store) for name, store in open_conditions(folder) if store.finished()
        }
        if not found:
            raise InputError(f"{folder} has no finished runs yet; run `darp evaluate` again")
        return cls(suite, found)

    @property
    def cautions(self) -> list[str]:
        """What a reader must know before quoting a figure."""
        notes = [note for results in self.conditions.values() for note in results.cautions]
        if missing := [name for name in SUITES[self.suite] if name not in self.conditions]:
            notes.append(f"These conditions have no finished run: {', '.join(missing)}.")
        return list(dict.fromkeys(notes))

    def frame(self) -> pd.DataFrame:
        """Return `compare`'s rows for every condition.

        Gains are in the figure that the verdict is on.
        """
        frames = {name: r.compared_in(r.costs[0]) for name, r in self.conditions.items()}
        return pd.concat(frames, names=["condition", "agent"]).reset_index()

    def sentence(self) -> str:
        """Say who is better than the baseline throughout, and who is worse somewhere."""
        first = next(iter(self.conditions.values()))
        verdicts: dict[str, dict[str, str]] = {}
        for name, results in self.conditions.items():
            for agent, row in results.gains(results.costs[0]).iterrows():
                verdicts.setdefault(str(agent), {})[name] = results.verdict_on(str(agent), row)
        count = len(self.conditions)
        always = [a for a, v in verdicts.items() if list(v.values()) == ["better"] * count]
        subject = f"{', '.join(always) or 'no agent'} {'are' if always[1:] else 'is'}"
        claims = [f"{subject} shown to be better in all {count} conditions"]
        for agent, theirs in verdicts.items():
            if worse := [name for name, verdict in theirs.items() if verdict == "worse"]:
                claims.append(f"{agent} is worse in {', '.join(worse)}")
        baseline = first.agents[0]
        world = first.world_of(baseline, apart_from=self._varied)
        return f"Against {baseline} ({world}) under the same conditions, {'; '.join(claims)}."

    def table(self) -> Table:
        """Tabulate the gains, with a row for each condition and a column for each agent."""
        first = next(iter(self.conditions.values()))
        baseline, cost = first.agents[0], first.costs[0]
        agents = list({a: 0 for results in self.conditions.values() for a in results.agents[1:]})
        rows = []
        for name, results in self.conditions.items():
            figures = results.compared_in(cost)
            gains = {agent: _gain(row) for agent, row in figures.iterrows()}
            row = [f"{name}: {SUITES[self.suite][name].meaning}", str(figures["days"].iloc[0])]
            rows.append(
                [*row, number(figures[cost].iloc[0], 0), *(gains.get(a, "") for a in agents)]
            )
        figure = cost.replace("_", " ")
        notes = [
            f"Each agent's column is the per cent of {baseline}'s {figure} that it saves, with the "
            "95% interval."
        ]
        worlds = {agent: first.world_of(agent, apart_from=self._varied) for agent in first.agents}
        notes += [f"{a} plays in {w}." for a, w in worlds.items() if w != worlds[baseline]]
        header = ["condition", "days", f"{figure} of {baseline}", *agents]
        return Table(f"The suite {self.suite}", header, rows, notes=notes)

    @property
    def _varied(self) -> set[str]:
        """The options that the conditions change."""
        return {
            name
            for condition in SUITES[self.suite].values()
            for name in changed({}, condition.changes)
        }


def run_suite(
    suite: str,
    specs: Sequence[AgentSpec],
    options: Mapping[str, Any],
    days: tuple[DaysOption, int, int],
    folder: Path,
    workers: Workers,
) -> tuple[SuiteResults | None, list[Failure]]:
    """Complete every condition's runs, and write the tables. `days` is what `plan_trials` takes."""
    require_choice("suite", suite, SUITES)
    count, *seeds = days
    if not (count == "test" or isinstance(count, Integral)):
        raise InputError(f"the suite {suite} draws its own days; give --days a count, or test")
    if not isinstance(Experiment(specs, options).city, Vienna):
        raise InputError(
            f"the suite {suite} varies the synthetic Vienna, so it takes no other city"
        )
    plans = {}  # All are checked before any is played.
    for name, condition in SUITES[suite].items():
        if clash := [given for given in options if given in condition.changes]:
            raise InputError(f"the suite {suite} sets {clash[0]} itself, in its condition {name}")
        experiment = Experiment(specs, {**options, **condition.changes})
        trials = plan_trials(count, experiment.city, *seeds)
        trials = _first_days(trials, condition.day_share)
        experiment.require_published(trials)
        plans[name] = experiment, trials
    check_folder(folder, _FOLDER)
    if not is_suite_folder(folder):
        with writing_file(folder / SUITE_FILE) as scratch:
            write_json(scratch, {"format": FORMAT, "suite": suite})
    if _suite_in(folder) != suite:
        raise InputError(f"{folder} holds the suite {_suite_in(folder)}; choose a new folder")
    found: dict[str, Results] = {}
    failures: list[Failure] = []
    for name, (experiment, trials) in plans.items():
        results, failed = run_experiment(experiment, trials, folder / name, workers)
        found |= {} if results is None else {name: results}
        failures += failed
    if not found:
        return None, failures
    whole = SuiteResults.of(folder)
    write_frame(folder / "comparison.csv", whole.frame())
    write_tables(folder, [whole.table()], paragraphs([whole.sentence(), *whole.cautions]))
    return SuiteResults(suite, found), failures


def _first_days(trials: Sequence[Trial], share: float) -> list[Trial]:
    """Keep the trials of the first `share` of the days, but of enough days for an interval."""
    days = list(dict.fromkeys(trial.day for trial in trials))
    kept = set(days[: max(round(share * len(days)), _LEAST_DAYS)])
    return [trial for trial in trials if trial.day in kept]


def is_suite_folder(folder: Path) -> bool:
    """Tell whether `darp evaluate --suite` wrote this folder."""
    return (folder / SUITE_FILE).is_file()


def open_conditions(folder: Path) -> Iterator[tuple[str, Store]]:
    """Open the store of each condition that has been begun, one after another."""
    for name in SUITES[_suite_in(folder)]:
        if (folder / name / STORE_FILE).is_file():
            with Store(folder / name) as store:
                yield name, store


def _suite_in(folder: Path) -> str:
    about = read_json(folder / SUITE_FILE)
    require_format(about, FORMAT, folder / SUITE_FILE)
    require_choice(f"suite in {folder / SUITE_FILE}", about.get("suite"), SUITES)
    return str(about["suite"])


def _gain(row: "pd.Series[float]") -> str:
    bounds = interval(row["gain_low"], row["gain_high"], sign="")
    return number(row["gain"]) + (f" ({bounds})" if bounds else "")
