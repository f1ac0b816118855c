"""Playing a sweep. It is an evaluation of one agent, and its store lists each case as an agent."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from darp_env.errors import InputError
from darp_env.evaluation.agents import AgentOption, load_one_spec
from darp_env.evaluation.days import DaysOption, Trial, day_of, plan_trials
from darp_env.evaluation.experiment import Experiment, Failure, Workers, key_of, refuse_unplayable
from darp_env.evaluation.output import write_failures, write_frame, write_tables
from darp_env.evaluation.prices import Prices
from darp_env.evaluation.store import Store
from darp_env.evaluation.sweep_cases import RULES, describe_case, varied_rules
from darp_env.evaluation.sweep_results import ABOUT, FORMAT, SweepResults
from darp_env.evaluation.variation import Variation, with_fleet
from darp_env.files.tables.cells import clock_text
from darp_env.importing.city_folder import NOTES_FILE
from darp_env.problem import limits
from darp_env.problem.city import City
from darp_env.problem.validation import LOADS, can_be_carried, require_number

Numbers = float | Iterable[float] | None
_MOST_CASES = 1000


def plan_cases(
    vehicles: Numbers,
    same_day: Numbers,
    demand: Numbers,
    on_time: Numbers,
    notice: Numbers,
) -> list[Variation]:
    """List every combination of the numbers as a case, with the fleets in ascending order."""
    windows, notices = _numbers("on_time", on_time, 0, 1440), _numbers("notice", notice, 0, 1440)
    fleets = sorted(map(int, _numbers("vehicles", vehicles, 1, limits.MAX_VEHICLES, whole=True)))
    shares = _numbers("the share same_day", same_day, 0, 1)
    factors = _numbers("the factor demand", demand, 0.01, 10)
    given: list[Sequence[Any]] = [windows, notices, factors or [1.0], shares, fleets]
    axes: list[Sequence[Any]] = [axis or (None,) for axis in given]
    if (size := math.prod(map(len, axes))) > _MOST_CASES:
        raise InputError(f"that makes {size:,} cases; give at most {_MOST_CASES:,}")
    return [
        Variation(count, share, factor, window, ahead)
        for window, ahead, factor, share, count in itertools.product(*axes)
    ]


def _numbers(name: str, given: Any, least: float, most: float, whole: bool = False) -> list[float]:
    if given is None:
        return []
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"{name} is empty; give at least one number")
    for value in values:
        require_number(name, value, least, most, whole)
    return list(dict.fromkeys(round(float(value), 6) for value in values))


def run_sweep(
    agent: AgentOption,
    cases: Sequence[Variation],
    goal: float,
    days: tuple[DaysOption, int, int],
    options: Mapping[str, Any],
    folder: Path | None,
    workers: Workers,
    price: Mapping[str, float] | None = None,
) -> tuple[SweepResults | None, list[Failure]]:
    """Complete the runs and write the folder's tables. `days` is what `plan_trials` takes."""
    require_number("the goal", goal, 0, 100)
    if goal <= 1:
        raise InputError(f"the goal is {goal:g}; give it in per cent, as 95")
    prices = None if price is None else Prices.of(price)
    spec = load_one_spec(agent)
    city = Experiment([spec], options).city
    trials = plan_trials(days[0], city, *days[1:])
    too_small, varied = _check_days(cases, trials, city, prices), varied_rules(cases)
    named = {describe_case(case, varied): case for case in cases if case.vehicles not in too_small}
    if not named:
        raise InputError(f"{[*too_small.values()][-1]} Give more vehicles")
    experiment = Experiment([replace(spec, name=name) for name in named], options)
    rules = {rule: getattr(cases[0], rule) for rule in RULES if rule not in varied}
    experiment.settings["agent"] = spec.name
    experiment.settings |= {name: f"{v:g}" for name, v in rules.items() if v is not None}
    about = {
        "format": FORMAT,
        "goal": float(goal),
        # Prices are not among the settings, so changing them needs no new runs.
        "prices": prices and asdict(prices),
        "cases": {name: asdict(case) for name, case in named.items()},
        "trials": [[trial.day, trial.seed] for trial in trials],
        "too_small": list(too_small.values()),
        "shifts": _shifts(named.values(), trials[0], city),
        "imported": _import_notes(city),
    }
    run_specs = [
        replace(experiment.run_spec(case, trial), variation=named[case.name])
        for trial in trials
        for case in experiment.specs
    ]
    with Store(folder, create=True) as store:
        experiment.admit_to(store, trials)
        store.set_about(ABOUT, json.dumps(about, default=float))
        failures = workers.complete([(store, run_spec) for run_spec in run_specs])
        write_failures(store)
        results = SweepResults.of(store)
        if results is None:
            refuse_unplayable(failures, map(key_of, run_specs))
        elif folder is not None:
            with store.locked():
                write_frame(folder / "sweep.csv", results.table)
                write_frame(folder / "results.csv", results.runs)
                write_tables(folder, results.tables(), results.preface())
    return results, failures


def _check_days(
    cases: Sequence[Variation], trials: Sequence[Trial], city: City, prices: Prices | None
) -> dict[int, str]:
    """Refuse days that do not suit the sweep, and describe each fleet that is too small for one.

    A fleet is too small if none of its vehicles has room for some party.
    """
    fleets = sorted({case.vehicles for case in cases if case.vehicles is not None})
    most = Variation(demand=max(case.demand for case in cases))
    found: dict[int, str] = {}
    for name, trial in {trial.day: trial for trial in trials}.items():
        day = most.apply(day_of(trial, city))
        limits.require_within("requests", len(day.requests), limits.MAX_REQUESTS)
        if prices is not None:
            prices.require_known_km(day, name)
        load = [getattr(day.requests, column) for column in LOADS]
        for count in fleets:
            carried = can_be_carried(load, with_fleet(day, count).vehicles)
            if carried.all():
                break  # a larger fleet has these vehicles too
            row = int(np.argmin(carried))
            party = ", ".join(f"{n} {c[row]}" for n, c in zip(LOADS, load, strict=True) if c[row])
            found.setdefault(
                count,
                f"A fleet of {count} is left out: none of its vehicles has room for the party of "
                f"trip {day.requests.id[row]!r} on day {name} ({party}).",
            )
    return dict(sorted(found.items()))


def _shifts(cases: Iterable[Variation], trial: Trial, city: City) -> list[list[str]]:
    """Count the first day's vehicles, with a row for each shift and a column for each fleet."""
    day = day_of(trial, city)
    counts = sorted({case.vehicles or len(day.vehicles) for case in cases})
    fleets = [day.vehicles, *(with_fleet(day, count).vehicles for count in counts)]
    shifts = [list(zip(fleet.shift_start, fleet.shift_end, strict=True)) for fleet in fleets]
    return [["shift", "own fleet", *map(str, counts)]] + [
        ["-".join(map(clock_text, shift)), *(str(theirs.count(shift)) for theirs in shifts)]
        for shift in sorted(set(shifts[0]))
    ]


def _import_notes(city: City) -> list[str]:
    """Return the assumptions that the city's import wrote down, if the city is a folder."""
    folder: Path | None = getattr(city, "_folder", None)
    if folder is None or not (folder / NOTES_FILE).is_file():
        return []
    text = (folder / NOTES_FILE).read_text("utf-8-sig", errors="replace")
    return [line for line in text.splitlines() if line.strip()]
