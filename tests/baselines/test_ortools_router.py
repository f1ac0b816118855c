import copy
import os
import random
import signal
import threading

import pytest

from baselines.ortools_model import GroupModel
from baselines.ortools_router import OrToolsRouter
from darp_env import Budget, InputError, RoutingProblem, Search, run_day
from darp_env.audit.runs import audit_run
from darp_env.problem.records import NumberedDay
from darp_env.runner.static import solve
from tests.days import LYING, WHEELCHAIR, random_rows, street, trip, van
from tests.episodes import assert_same_run, outside_faults, play
from tests.outside import SHARED, needs_shared

QUICK = OrToolsRouter(patience=500)


def problem_of(rows, routes=None):
    """The static problem of `rows`, planned by insertion, or as `routes` say."""
    day = NumberedDay.of(rows.day())
    problem = RoutingProblem(day.vehicles, day.travel, 0)
    problem.add_requests(day.requests)
    problem.plan.waiting[: len(day.requests)] = range(len(day.requests))
    problem.plan.progress["num_waiting"] = len(day.requests)
    problem.insert_waiting()
    assert routes is None or problem.adopt(routes)
    return problem


def offers(problem, moves=5000):
    """What OR-Tools proposes, before the exact evaluation has had its say."""
    answers, found = iter([False] * moves), []
    GroupModel(problem, range(len(problem.vehicles))).search(
        lambda: next(answers, True), found.append
    )
    return found


@pytest.mark.parametrize(
    ("loads", "room", "pooled"),
    [
        ([(2, 0, 0), (2, 0, 0)], (4, 0, 0), True),
        ([(2, 0, 0), (3, 0, 0)], (4, 0, 0), False),
        ([LYING, (2, 0, 0)], (4, 1, 1), True),
        ([LYING, (3, 0, 0)], (4, 1, 1), False),  # the stretcher takes two seats
        ([LYING, WHEELCHAIR], (4, 1, 2), True),
        ([LYING, WHEELCHAIR], (4, 1, 1), False),  # they share one place
        ([LYING, LYING], (4, 1, 2), False),
        ([WHEELCHAIR, WHEELCHAIR], (4, 2, 1), False),
    ],
)
def test_the_model_pools_exactly_what_fits(loads, room, pooled):
    rows = street([van(room=room)], [trip(10, 40, load=load) for load in loads])
    assert bool(offers(problem_of(rows, [[0, 1, 2, 3]]))) == pooled


@pytest.mark.parametrize(("ride", "pooled"), [(35, True), (34.9999, False)])
def test_the_model_keeps_ride_limits(ride, pooled):
    # Pooled, each rides for 30 minutes and sits through one 5-minute service of the other.
    rows = street([van()], [trip(10, 40, ride=ride, service=(5, 5))] * 2)
    assert bool(offers(problem_of(rows, [[0, 1, 2, 3]]))) == pooled


def test_lateness_counts_before_travel():
    # Serving 1 -> 2 on the way saves 2 minutes of travel, but makes the other pickup 1 late.
    rows = street([van()], [trip(1, 2, service=(1, 0)), trip(30, 31, (0, 30))])
    problem = problem_of(rows, [[0, 1, 2, 3]])
    OrToolsRouter().improve(problem, Budget(shakes=0))
    assert problem.routes() == [[2, 3, 0, 1]]


@pytest.mark.parametrize(("rest", "moved"), [((100, 110, 60), True), ((10, 20, 60), False)])
def test_the_model_knows_breaks(rest, moved):
    # The second van stands at the pickup, but can only serve it in time if its break is later.
    rows = street([van(), van(20, rest=rest)], [trip(20, 40, (25, 30))])
    assert offers(problem_of(rows, [[0, 1], []])) == ([[[], [0, 1]]] if moved else [])


@pytest.mark.parametrize("limit", [{"shift": (0, 39)}, {"max_duration": 39}, {}])
def test_the_model_knows_the_end_of_a_shift(limit):
    # The second van would need 40 minutes, and the first needs 80.
    rows = street([van(), van(20, **limit)], [trip(20, 40)])
    assert bool(offers(problem_of(rows, [[0, 1], []]))) == (not limit)


def test_every_plan_is_a_solution_of_the_model_and_every_offer_keeps_the_hard_rules():
    improved = 0
    for seed in range(60):
        problem = problem_of(random_rows(random.Random(seed), requests=(1, 7), static=True))
        model = GroupModel(problem, range(len(problem.vehicles)))
        assert model.search(lambda: True, print), seed
        found = offers(problem, 1000)
        assert all(copy.deepcopy(problem).adopt(routes) for routes in found), seed
        improved += bool(found)
    assert improved >= 10  # or the check above would be idle


@pytest.mark.parametrize("budget", [Budget(shakes=2), Budget(work=200_000)])
def test_a_plan_never_gets_worse(budget):
    gains = []
    for seed in range(30):
        problem = problem_of(random_rows(random.Random(seed), (1, 6), static=True))
        before = problem.cost
        QUICK.improve(problem, budget)
        gains.append(before - problem.cost)
    assert min(gains) >= 0 and max(gains) > 1


@pytest.mark.parametrize("seed", range(8))
def test_random_days_pass_the_audit(seed):
    search = Search(per_event=0.3, per_minute=0.01, time_warp=seed == 0)
    service = "actual" if seed % 2 else "planned"
    play(random_rows(random.Random(seed)), 0.0, router=QUICK, search=search, service=service)


@pytest.fixture(scope="module")
def town_run(town):
    return run_day("ortools", 100_000, city=town, search="fast", trigger="RN")


def test_the_agent_repeats_and_beats_insertion(town, town_run):
    options = {"city": town, "trigger": "RN"}
    assert_same_run(town_run, run_day("ortools", 100_000, search="fast", **options))
    inserted = run_day("myopic", 100_000, search="insert", **options)
    assert town_run.summary["total_lateness"] < inserted.summary["total_lateness"]
    assert audit_run(town_run) == []


@needs_shared
def test_runs_pass_the_outside_check(town_run, tmp_path):
    assert outside_faults(town_run, tmp_path / "town") == []
    run = solve(SHARED / "benchmarks/cordeau2006/a2-16.txt", work=20_000_000, router="ortools")
    assert outside_faults(run, tmp_path / "cordeau") == []
    assert run.summary["total_lateness"] == 0
    assert run.summary["travel_time"] == pytest.approx(294.25, rel=0.01)


@pytest.fixture(params=[3, 20], ids=["whole", "in groups"])
def busy_problem(request):
    vehicles = (request.param, request.param)
    return problem_of(random_rows(random.Random(1), vehicles, (20, 20), static=True))


def test_no_work_or_no_time_changes_nothing(busy_problem):
    stop = threading.Event()
    stop.set()
    before = busy_problem.routes()
    for budget in (Budget(work=0), Budget(seconds=0), Budget(stop=stop)):
        OrToolsRouter().improve(busy_problem, budget)
    assert busy_problem.routes() == before


def test_seconds_or_another_thread_end_an_unlimited_search(busy_problem):
    other, before = copy.deepcopy(busy_problem), busy_problem.cost
    OrToolsRouter().improve(busy_problem, Budget(seconds=0.3))
    stop = threading.Event()
    threading.Timer(0.3, stop.set).start()
    OrToolsRouter().improve(other, Budget(stop=stop))
    assert stop.is_set() and max(busy_problem.cost, other.cost) <= before


def test_ctrl_c_ends_the_search(busy_problem):
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            OrToolsRouter().improve(busy_problem, Budget())
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("setting", [{"vehicles": 1}, {"requests": 0}, {"patience": 1.5}])
def test_bad_settings_are_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        OrToolsRouter(**setting)
