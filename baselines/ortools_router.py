"""OR-Tools' guided local search as a router."""

import contextlib
import itertools
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from darp_env.errors import InputError
from darp_env.problem.validation import require_number
from darp_env.routing.model import MIN_GAIN
from darp_env.routing.problem import RoutingProblem
from darp_env.routing.router import UNLIMITED, Budget

from .ortools_groups import draw_vehicle, group_around
from .ortools_model import GroupModel, Routes, lateness_of
from .waiting import MyopicAgent

WORK_PER_MOVE = 100  # so that a unit of work takes about as long as in the compiled routers
_MOVES_BETWEEN_CHECKS = 500  # about a millisecond
_MOVES_PER_MODEL = 2000  # Building a model takes as long as this many moves.
_GROWTH = 1.2  # A group grows by this factor each time that the patience doubles.
_MAX_LEVEL = 10  # The patience doubles at most this often.
# Up to here, one long search did as well as many on groups.
_WHOLE_VEHICLES, _WHOLE_REQUESTS = 16, 150


@dataclass(frozen=True)
class OrToolsRouter:
    """OR-Tools' guided local search, in rounds that each replan a small group of vehicles.

    A round takes one vehicle and those best placed to serve one of its requests, and starts from
    their part of the plan. What it finds is priced exactly, and adopted only if it is cheaper.

    In place of a descent, there is a round for each late route that has changed. Each shake is one
    further round. The groups and the patience grow while rounds find nothing. Once nobody is late,
    a problem of up to 16 vehicles and 150 requests is searched whole instead, unless the budget
    counts shakes. A move counts as 100 units of work, and building a model as 200,000. Only a
    budget in seconds reads a clock, so a seed repeats exactly in the environment, with one release
    of OR-Tools.

    Parameters
    ----------
    vehicles
        The most vehicles in a group.
    requests
        A group of two or more vehicles takes no other once it has this many requests.
    patience
        The moves without a gain that end a round.

    Notes
    -----
    The model only approximates the following rules, and has all others exactly:

    - Times are whole numbers of 0.00001 minutes, rounded in the plan's favour.
    - A minute of lateness costs 1,000 of travel. No stop may be later than the whole group is at
      the start, so a punctual group has hard windows.
    - A break can move in the order, but its place is fixed where the plan takes it, so a changed
      route may pay for a detour that it will not drive.
    - `max_duration` is hard for a punctual vehicle. A late one leaves no earlier than planned, and
      pays for returning after that time plus `max_duration`.
    - `Weights` and the time warp are left out. They count only when a solution is adopted.
    """

    vehicles: int = 4
    requests: int = 24
    patience: int = 5000

    def __post_init__(self) -> None:
        require_number("vehicles", self.vehicles, 2, 1e6, whole=True)
        require_number("requests", self.requests, 1, 1e6, whole=True)
        require_number("patience", self.patience, 1, 1e12, whole=True)

    def improve(self, problem: RoutingProblem, budget: Budget) -> None:
        """See `Router`. Any `work` above 0 allows at least `patience` moves."""
        if problem.congestion is not None and set(problem.congestion) != {1.0}:
            raise InputError(
                "OR-Tools' model has one travel time for each pair of places, so this router "
                "cannot plan with congestion; use the GVNS or the annealing, or drop congestion"
            )
        deadline = time.perf_counter() + budget.seconds
        fleet, requests = range(len(problem.vehicles)), sum(map(len, problem.routes())) // 2
        if requests == 0 or budget.work == 0:
            return
        is_small = len(fleet) <= _WHOLE_VEHICLES and requests <= _WHOLE_REQUESTS
        random = np.random.default_rng(problem.draw_seed())
        moves_left = max(budget.work // WORK_PER_MOVE, self.patience)
        shakes = failures = 0
        with _deferring_interrupts() as interrupt:

            def is_stopped() -> bool:
                asked = interrupt.is_set() or bool(budget.stop and budget.stop.is_set())
                return asked or time.perf_counter() >= deadline

            while moves_left > 0 and not is_stopped():
                if is_small and budget.shakes == UNLIMITED and lateness_of(problem, fleet) == 0:
                    _search(problem, list(fleet), moves_left, moves_left, is_stopped)
                    break
                vehicle, before = _next_to_descend(problem), problem.cost
                if vehicle is None:
                    if shakes == budget.shakes:
                        break
                    shakes, vehicle = shakes + 1, draw_vehicle(problem, random)
                level = min(failures // len(fleet), _MAX_LEVEL)
                sizes = (int(size * _GROWTH**level) for size in (self.vehicles, self.requests))
                group = group_around(problem, vehicle, random, *sizes)
                moves_left -= _search(
                    problem, group, self.patience * 2**level, moves_left, is_stopped
                )
                problem.plan.routes["unsearched"][vehicle] = 0
                failures = max(failures - 1, 0) if problem.cost < before else failures + 1
        problem.count_shakes(shakes)


class OrToolsAgent(MyopicAgent):
    """The myopic policy, with OR-Tools in the place of the GVNS."""

    def __init__(self) -> None:
        self.env_options = {"router": OrToolsRouter()}


def _next_to_descend(problem: RoutingProblem) -> int | None:
    """Return the vehicle with the dearest late route that has changed since its last round."""
    routes = problem.plan.routes[: len(problem.vehicles)]
    changed = np.flatnonzero((routes["unsearched"] != 0) & (routes["length"] > 0)).tolist()
    late = [vehicle for vehicle in changed if lateness_of(problem, [vehicle]) > 0]
    return max(late, key=lambda vehicle: routes[vehicle]["cost"], default=None)


def _search(
    problem: RoutingProblem,
    group: list[int],
    patience: int,
    limit: int,
    is_stopped: Callable[[], bool],
) -> int:
    """Search a group for one round of about `limit` moves at most, and return the moves spent."""
    moves, until = 0, patience

    def offer(routes: Routes) -> None:
        nonlocal until
        _adopt_if_better(problem, dict(zip(group, routes, strict=True)))
        until = moves + patience

    def answers() -> Iterator[Iterator[bool]]:
        nonlocal moves
        while moves < min(until, limit) and not is_stopped():
            moves += _MOVES_BETWEEN_CHECKS
            yield itertools.repeat(False, _MOVES_BETWEEN_CHECKS)
        yield itertools.repeat(True)

    # OR-Tools asks at every move. This answers in C, where a Python function would slow it.
    GroupModel(problem, group).search(itertools.chain.from_iterable(answers()).__next__, offer)
    return moves + _MOVES_PER_MODEL


def _adopt_if_better(problem: RoutingProblem, new: dict[int, list[int]]) -> None:
    """Adopt the `new` routes if they are cheaper when they are priced exactly.

    The model only approximates some rules, so it may be wrong about that.
    """
    old, cost = problem.routes(), problem.cost
    unsearched = problem.plan.routes["unsearched"].copy()
    problem.adopt([new.get(vehicle, route) for vehicle, route in enumerate(old)])
    if problem.cost >= cost - MIN_GAIN:  # Equality counts, since a large cost swallows MIN_GAIN.
        problem.adopt(old)
        problem.plan.routes["unsearched"] = unsearched  # Otherwise the descent might never end.


@contextlib.contextmanager
def _deferring_interrupts() -> Iterator[threading.Event]:
    """Note Ctrl-C and deliver it afterwards: OR-Tools swallows what its callbacks raise."""
    interrupt = threading.Event()
    in_main = threading.current_thread() is threading.main_thread()
    if not (in_main and callable(handler := signal.getsignal(signal.SIGINT))):
        yield interrupt
        return
    signal.signal(signal.SIGINT, lambda *_: interrupt.set())
    try:
        yield interrupt
    finally:
        signal.signal(signal.SIGINT, handler)
        if interrupt.is_set():
            signal.raise_signal(signal.SIGINT)
