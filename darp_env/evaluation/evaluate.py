"""`darp_env.evaluate`: agents on the same days and seeds."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from darp_env.evaluation.agents import AgentsOption, enter
from darp_env.evaluation.days import DaysOption, Trial, plan_trials
from darp_env.evaluation.experiment import (
    Contest,
    Failure,
    Workforce,
    describe_failures,
    key_of,
    refuse_unplayable,
)
from darp_env.evaluation.results import Findings, write_findings
from darp_env.evaluation.store import Store


def evaluate(
    agents: AgentsOption,
    days: DaysOption = "test",
    *,
    first_seed: int = 0,
    repeats: int = 1,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Play every agent on the same days, and return a row per run. `compare` sums them up.

    `agents` lists what `make_agent` takes, or agent objects; a mapping gives them names. `days` is
    "test", a count of seeded days from `first_seed` on, or the path of day folders. `options` are
    `gym.make`'s, and win over an agent's own. With `out`, each run is stored as it ends and is
    never played again. A run that fails is left out, with a warning that names its seed.
    """
    workforce = Workforce(jobs, scheduler, sys.stderr.isatty() if progress is None else progress)
    contest = Contest(enter(agents), options)
    trials = plan_trials(days, contest.city, first_seed, repeats)
    findings, failures = hold(contest, trials, None if out is None else Path(out), workforce)
    if findings is None:
        raise RuntimeError(f"every run failed:\n{failures[0]}\n{failures[0].outcome.details}")
    if failures:
        warnings.warn(describe_failures(failures), RuntimeWarning, stacklevel=2)
    return findings.runs


def hold(
    contest: Contest, trials: list[Trial], folder: Path | None, workforce: Workforce
) -> tuple[Findings | None, list[Failure]]:
    """Complete the runs and write the folder's files. The findings are of these runs alone."""
    # Day by day, so that an evaluation cut short is still paired.
    tasks = [contest.task(entrant, trial) for trial in trials for entrant in contest.entrants]
    keys = set(map(key_of, tasks))
    with Store(folder, create=True) as store:
        contest.admit_to(store, trials)
        failures = workforce.complete([(store, task) for task in tasks])
        write_findings(store)
        refuse_unplayable(failures, keys)
        if len(failures) == len(tasks):
            return None, failures
        names = [entrant.name for entrant in contest.entrants]
        return Findings.of(store, keys, names), failures
