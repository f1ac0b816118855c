"""Solving a static problem: all requests are known at once."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

from darp_env.dispatch.search import Search
from darp_env.errors import InputError, require_choice
from darp_env.files.congestion import CongestionOption, congestion_label, congestion_of
from darp_env.files.cordeau import read_cordeau
from darp_env.files.folders import load_day
from darp_env.problem.day import Day
from darp_env.problem.run import Run
from darp_env.problem.validation import require_number
from darp_env.routing.problem import RoutingProblem
from darp_env.routing.router import UNLIMITED, Budget, Router
from darp_env.runner.loading import load_attribute
from darp_env.runner.simulation import run_day

ROUTERS = {
    "annealing": "darp_env.routing.routers.annealing:Annealing",
    "gvns": "darp_env.routing.routers.gvns:GVNS",
    "ortools": "darp_env.baselines.ortools_router:OrToolsRouter",
}
DEFAULT_SECONDS = 10.0


def solve(
    problem: Day | str | os.PathLike[str],
    *,
    seconds: float | None = None,
    work: int | None = None,
    seed: int = 0,
    router: Router | str = "annealing",
    congestion: CongestionOption = None,
) -> Run:
    """Plan a day whose requests are all known at once, and drive the plan with planned times.

    The search ends after `seconds` or `work`, whichever comes first; with neither, after 10
    seconds.

    Parameters
    ----------
    problem
        A day, a day folder or a Cordeau file.
    seconds
        The most seconds that the search may take on the wall clock. Compiling kernels is not
        counted.
    work
        The most work, which counts the moves looked at and the stops timed. Only a search that ends
        at this limit repeats exactly.
    seed
        The seed of the search's random choices.
    router
        "annealing", "gvns", "ortools", or any router.
    congestion
        As the environment's option: 24 factors, "rush-hour" or a table. None keeps the day's own.

    Returns
    -------
    Run
        The day, its stop log and its summary.

    Raises
    ------
    InputError
        If the problem cannot be read, or a limit or the router is wrong.
    """
    if seconds is None and work is None:
        seconds = DEFAULT_SECONDS
    if seconds is not None:
        require_number("seconds", seconds, 0, 1e9)
    if work is not None:
        require_number("work", work, 0, UNLIMITED, whole=True)
    if isinstance(router, str):
        require_choice("router", router, ROUTERS)
    solver = load_attribute(ROUTERS[router])() if isinstance(router, str) else router
    if not isinstance(solver, Router) or isinstance(solver, type):
        raise InputError(f"unknown router {router!r}; use a name or an object with `improve`")

    budget = Budget(
        work=UNLIMITED if work is None else work, seconds=math.inf if seconds is None else seconds
    )
    day = replace(read_problem(problem), incidents=None)
    if factors := congestion_of(congestion):
        day = replace(day, congestion=factors)
    # With no call left to come, the first decision is the only one.
    options = {"trigger": "RN", "search": Search(), "router": _Budgeted(solver, budget)}
    run = run_day("myopic", seed, day=day, foresight=True, **options)  # type: ignore[arg-type]
    run.summary["options"] = {
        "agent": "solve",
        "seed": seed,
        "trigger": "RN",
        "service": "planned",
        "search": "solve",
        "router": router if isinstance(router, str) else type(router).__name__,
        "seconds": seconds,
        "work": work,
    } | ({"congestion": congestion_label(factors)} if factors else {})
    return run


def read_problem(problem: Day | str | os.PathLike[str]) -> Day:
    """Return the day of a problem, which may be a `Day`, a day folder or a Cordeau file."""
    if isinstance(problem, Day):
        return problem
    if not Path(problem).exists():
        raise InputError(f"{problem} does not exist; give a day folder or a Cordeau file")
    return load_day(problem) if Path(problem).is_dir() else read_cordeau(problem)


@dataclass(frozen=True)
class _Budgeted:
    """A router that spends its own budget, whatever budget it is called with."""

    router: Router
    budget: Budget

    def improve(self, problem: RoutingProblem, budget: Budget) -> None:
        # This first call loads the router's kernels before the clock starts.
        self.router.improve(problem, Budget(work=0))
        self.router.improve(problem, self.budget)
