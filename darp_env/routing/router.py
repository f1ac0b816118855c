"""What a router is, and how much it may search."""

import math
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple, Protocol, runtime_checkable

from darp_env.errors import InputError
from darp_env.routing.problem import RoutingProblem

UNLIMITED = 2**60
_WORK_BETWEEN_PAUSES = 500_000  # about 15 ms, after which Ctrl-C is heard
_WORK_BETWEEN_STOP_CHECKS = 25_000


class Budget(NamedTuple):
    """A router descends, and then searches on until the first of these limits is reached.

    The environment sets only `shakes` and `work`, so that its runs repeat exactly.
    """

    shakes: int = UNLIMITED  # iterations of the metaheuristic
    work: int = UNLIMITED  # moves looked at, plus stops timed
    seconds: float = math.inf
    stop: threading.Event | None = None  # another thread may end the search with it


@runtime_checkable
class Router(Protocol):
    """Improves a plan. It keeps nothing between calls, and takes its randomness from `problem`."""

    def improve(self, problem: RoutingProblem, budget: Budget) -> None:
        """Change the routes of `problem`, which serve every open request and must still do so."""


def require_router(router: object) -> None:
    """Refuse what is neither a router nor None, which stands for the GVNS."""
    if not (router is None or isinstance(router, Router)) or isinstance(router, type):
        raise InputError(f"unknown router {router!r}; use None or an object with `improve`")


def spend(problem: RoutingProblem, budget: Budget) -> Iterator[float]:
    """Set the kernels' limits, and yield the share of `seconds` used before each slice of work."""
    progress = problem.plan.progress[0]
    progress["shake_limit"] = progress["shakes"] + budget.shakes
    progress["work_limit"] = progress["work"] + budget.work
    began, used = time.perf_counter(), 0.0
    piece = _WORK_BETWEEN_STOP_CHECKS if budget.stop else _WORK_BETWEEN_PAUSES
    while used < 1.0 and not (budget.stop and budget.stop.is_set()):
        progress["pause"] = progress["work"] + piece
        yield used
        used = (time.perf_counter() - began) / budget.seconds if budget.seconds > 0 else 1.0
