"""`darp_env.sweep`: how many vehicles a service needs."""

import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from darp_env.evaluation.agents import AgentOption
from darp_env.evaluation.days import DaysOption
from darp_env.evaluation.experiment import Workers, checked
from darp_env.evaluation.sweep import plan_cases, run_sweep
from darp_env.views.evaluation_page import write_evaluation_page


def sweep(
    agent: AgentOption = "myopic",
    days: DaysOption = "test",
    *,
    vehicles: int | Iterable[int] | None = None,
    same_day: float | Iterable[float] | None = None,
    demand: float | Iterable[float] = 1.0,
    on_time: float | Iterable[float] | None = None,
    notice: float | Iterable[float] | None = None,
    goal: float = 95.0,
    price: Mapping[str, float] | None = None,
    first_seed: int = 0,
    repeats: int = 1,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Play the same days with every combination of fleet, booking rules and demand.

    Parameters
    ----------
    agent
        The agent that dispatches, in any form that `evaluate` takes.
    days, first_seed, repeats, jobs, scheduler, progress
        As for `evaluate`.
    vehicles
        The fleets to try, such as ``range(10, 17)``. Each shift and size of vehicle keeps its share
        of the day's own fleet, which is the default. A fleet without room for some party is left
        out, with a warning.
    same_day
        The shares of trips, from 0 to 1, that are booked on the day. By default the trips keep
        their own calls.
    demand
        Factors on the number of trips.
    on_time
        Minutes after its due time for which a pickup is on time. By default the days' own windows
        apply. Several numbers are each tried.
    notice
        Minutes from a call on the day to the due time. By default the trip's own, or else 45.
        Several numbers are each tried.
    goal
        The per cent of all trips that are to be on time.
    price
        The money that an ``hour`` of a shift or of overtime costs, a ``km``, and a ``rejection``,
        as in ``{"hour": 45, "km": 0.4, "rejection": 30}``. One that is left out is 0. Prices change
        no decision, so trips are rejected only under the option ``rejection``.
    out
        A folder for the runs, the tables and ``report.html``. The same call resumes it. By default
        nothing is written.
    **options
        As for `evaluate`, such as ``city`` and ``search``.

    Returns
    -------
    pandas.DataFrame
        A row for each case, which ``vehicles``, ``same_day``, ``demand``, ``on_time_minutes`` and
        ``notice`` describe. It has ``meets_goal``, ``vehicles_at_once`` (the most shifts that
        overlap), figures a day, and the `service_figures` of all days together. With prices it
        has ``day_cost`` and ``trip_cost``. ``attrs["answer"]`` names the smallest fleets in words.
        These have 95% intervals, in columns that end in ``_low`` and ``_high``:

        - ``on_time``: served and not late, of the trips that were not cancelled and no no-show;
        - ``fleet_change``: its change from the next smaller fleet;
        - ``trips_change``: its change from the first case that has this fleet;
        - ``cost_change``: with prices, the change in ``day_cost`` from the next smaller fleet.

    Raises
    ------
    InputError
        If a setting is wrong, no fleet has room for every party, or `out` holds other runs.
    RuntimeError
        If no day is finished, since runs fail.

    Examples
    --------
    >>> table = darp_env.sweep(city="town", vehicles=range(10, 17), same_day=[0, 0.2], on_time=15)
    >>> print(table.attrs["answer"])
    """
    workers = Workers(jobs, scheduler, sys.stderr.isatty() if progress is None else progress)
    cases = plan_cases(vehicles, same_day, demand, on_time, notice)
    folder = None if out is None else Path(out)
    played = days, first_seed, repeats
    results = checked(*run_sweep(agent, cases, goal, played, options, folder, workers, price))
    for message in results.about["too_small"]:
        warnings.warn(message, stacklevel=2)
    if folder is not None:
        write_evaluation_page(folder)
    results.table.attrs["answer"] = "\n".join([results.question(), *results.answers()])
    return results.table
