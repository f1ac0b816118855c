"""What a router is, and how much it may search."""

import math
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple, Protocol, runtime_checkable

from darp_env._numba.jit import step_kernel
from darp_env.errors import InputError
from darp_env.problem.arrays import Records
from darp_env.routing.problem import RoutingProblem

UNLIMITED = 2**60
WORK_BETWEEN_PAUSES = 500_000  # about 15 ms, after which Ctrl-C is heard
_WORK_BETWEEN_STOP_CHECKS = 25_000


class Budget(NamedTuple):
    """The limits of a search. A router descends, and then searches until it reaches one.

    The environment sets only `shakes` and `work`, so that its runs repeat exactly.

    Parameters
    ----------
    shakes
        The most iterations of the metaheuristic.
    work
        The most work, which counts the moves looked at and the stops timed.
    seconds
        The most seconds on the wall clock.
    stop
        Another thread may set it to end the search.
    """

    shakes: int = UNLIMITED
    work: int = UNLIMITED
    seconds: float = math.inf
    stop: threading.Event | None = None


@runtime_checkable
class Router(Protocol):
    """A router improves a plan. It keeps nothing between calls, and draws from `problem`."""

    def improve(self, problem: RoutingProblem, budget: Budget) -> None:
        """Make the plan cheaper, if that can be done.

        Parameters
        ----------
        problem
            Its routes serve every open request, and must still do so afterwards.
        budget
            How much to search.
        """


def require_router(router: object) -> None:
    """Refuse what is neither a router nor None, which stands for the GVNS."""
    if not (router is None or isinstance(router, Router)) or isinstance(router, type):
        raise InputError(f"unknown router {router!r}; use None or an object with `improve`")


def spend(problem: RoutingProblem, budget: Budget) -> Iterator[float]:
    """Set the kernels' limits for a budget, and divide the search into slices of work.

    Before each slice it yields the share of the budget's seconds that is used. Between slices,
    Python can look at the clock and hear Ctrl-C.
    """
    problem._fit_tables()
    progress = problem.plan.progress
    began, used = time.perf_counter(), 0.0
    piece = _WORK_BETWEEN_STOP_CHECKS if budget.stop else WORK_BETWEEN_PAUSES
    set_limits(progress, int(budget.shakes), int(budget.work), piece)
    while used < 1.0 and not (budget.stop and budget.stop.is_set()):
        yield used
        progress["pause"] = progress["work"] + piece
        used = (time.perf_counter() - began) / budget.seconds if budget.seconds > 0 else 1.0


@step_kernel
def set_limits(progresses: Records, shakes: int, work: int, piece: int) -> None:
    """Begin a budget of so many shakes and so much work, with a pause after `piece` of work."""
    progress = progresses[0]
    progress["shake_limit"] = progress["shakes"] + shakes
    progress["work_limit"], progress["pause"] = progress["work"] + work, progress["work"] + piece
