"""`darp_env.evaluate`: agents on the same days and seeds."""

import os
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from darp_env.evaluation.agents import AgentsOption, load_specs
from darp_env.evaluation.days import DaysOption, Trial, plan_trials
from darp_env.evaluation.experiment import (
    Experiment,
    Failure,
    Workers,
    checked,
    key_of,
    refuse_unplayable,
)
from darp_env.evaluation.output import write_results
from darp_env.evaluation.results import Results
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

    Parameters
    ----------
    agents
        A list of what `make_agent` takes, or of agent objects. A mapping gives them names. The
        first is the baseline. ``"AGENT@ID"``, or the pair ``(agent, "ID")``, plays in the world of
        that registered id, on the same days as the others. A list within the list, or
        ``"a.npz+b.npz"``, is one agent made of several policies, such as those of three training
        seeds. ``"published:NAME"`` stands for the leaderboard's results of that agent.
    days
        ``"test"`` for the city's test days, a number of days to draw from seeds, or the path of a
        day folder or of a folder of them.
    first_seed
        The seed of the first drawn day. For other days it is the seed of the search.
    repeats
        How often each day is played, with another seed of the search each time.
    out
        A folder for the results and tables. Each run is stored there as it ends, and is never
        played again. By default nothing is written.
    jobs
        How many processes play.
    scheduler
        The address of a Dask scheduler, whose workers then play.
    progress
        Whether to show a progress bar. By default, if standard error is a terminal.
    **options
        Options of `DarpEnv`, which win over an agent's own. With ``env``, a registered id, the
        agents that name no id play in its world. A name such as ``"city.scale"`` changes one
        setting of an option.

    Returns
    -------
    pandas.DataFrame
        ``agent``, ``day``, ``seed``, the figures of the run's summary, ``lateness_p95`` in minutes,
        ``cpu_seconds`` and ``vehicle_hours``. A run that fails is left out, with a warning that
        names its seed. If an agent has several policies, the column ``policy`` tells them apart.

    Raises
    ------
    InputError
        If an agent or option is unknown, or if `out` holds runs that are not comparable.
    RuntimeError
        If every run fails.

    Examples
    --------
    >>> runs = darp_env.evaluate(["myopic", "ia"], days=20, search="fast")
    >>> table = darp_env.compare(runs)
    """
    workers = Workers(jobs, scheduler, sys.stderr.isatty() if progress is None else progress)
    experiment = Experiment(load_specs(agents), options)
    trials = plan_trials(days, experiment.city, first_seed, repeats)
    folder = None if out is None else Path(out)
    return checked(*run_experiment(experiment, trials, folder, workers)).runs


def run_experiment(
    experiment: Experiment, trials: list[Trial], folder: Path | None, workers: Workers
) -> tuple[Results | None, list[Failure]]:
    """Play the missing runs, and write the folder's files.

    The results cover only the runs of this call, even if the folder holds others. They are None if
    every run failed.
    """
    experiment.require_published(trials)
    # The runs go day by day, so that an evaluation that is cut short is still paired.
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
