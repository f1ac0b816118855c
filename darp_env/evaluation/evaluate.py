"""`darp_env.evaluate`: agents on the same days and seeds."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from darp_env.evaluation.agents import AgentsOption, load_specs
from darp_env.evaluation.days import DaysOption, Trial, plan_trials
from darp_env.evaluation.experiment import (
    Experiment,
    Failure,
    Workers,
    describe_failures,
    key_of,
    refuse_unplayable,
)
from darp_env.evaluation.results import Results, write_results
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
    `gym.make`'s, and win over an agent's own; `env` is an id, in whose world all then play.
    With `out`, each run is stored as it ends and is
    never played again. A run that fails is left out, with a warning that names its seed.
    """
    workers = Workers(jobs, scheduler, sys.stderr.isatty() if progress is None else progress)
    experiment = Experiment(load_specs(agents), options)
    trials = plan_trials(days, experiment.city, first_seed, repeats)
    results, failures = run_experiment(
        experiment, trials, None if out is None else Path(out), workers
    )
    if results is None:
        raise RuntimeError(f"every run failed:\n{failures[0]}\n{failures[0].outcome.details}")
    if failures:
        warnings.warn(describe_failures(failures), RuntimeWarning, stacklevel=2)
    return results.runs


def run_experiment(
    experiment: Experiment, trials: list[Trial], folder: Path | None, workers: Workers
) -> tuple[Results | None, list[Failure]]:
    """Complete the runs and write the folder's files. The results are of these runs alone."""
    # Day by day, so that an evaluation cut short is still paired.
    run_specs = [experiment.run_spec(spec, trial) for trial in trials for spec in experiment.specs]
    keys = set(map(key_of, run_specs))
    with Store(folder, create=True) as store:
        experiment.admit_to(store, trials)
        failures = workers.complete([(store, run_spec) for run_spec in run_specs])
        write_results(store)
        refuse_unplayable(failures, keys)
        if len(failures) == len(run_specs):
            return None, failures
        names = [spec.name for spec in experiment.specs]
        return Results.of(store, keys, names), failures
