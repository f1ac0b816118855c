"""The SVNS: its scenarios, its sample average, and what they do to a plan."""

import math
from random import Random
from statistics import mean

import numpy as np
import pytest

from darp_env import GVNS, Budget, DarpEnv, InputError, make_agent, run_day
from darp_env.routing.descent.sample import (
    LIVE,
    _exact_gain,
    _rough_gain,
    empty_sample,
    forget_offers,
    note_move,
    sample_average,
)
from darp_env.routing.model import FIRST, SECOND
from darp_env.routing.routers.scenarios import draw_sample
from darp_env.routing.routers.svns import SVNS
from darp_env.routing.routes.edits import append, begin, commit
from darp_env.routing.routes.schedule import price
from tests.days import LYING, random_rows, street, trip, van
from tests.episodes import LIGHT, SERVICES, finish
from tests.routing import reference
from tests.routing.problems import Expecting, insert, problem_of, random_plan

SEED = 100_000


def sample_of(problem, first_request, starts):
    sample = empty_sample(problem.instance, first_request, len(starts) - 1, starts[-1])
    sample.scenarios["start"], sample.scenarios["end"] = starts[:-1], starts[1:]
    return sample


def swapped_pair(random, starts):
    """Three vehicles, four real requests, a sample, and drafts that swap the first two routes."""
    rows = random_rows(random, (3, 3), (10, 10), metric=True)
    rows.vehicles[1] |= {"seats": 4, "stretchers": 1, "wheelchairs": 1}
    routes = random_plan(random, rows, range(4))
    problem = problem_of(rows, routes)
    instance, plan, sample = problem.instance, problem.plan, sample_of(problem, 4, starts)
    for vehicle in range(3):
        forget_offers(instance, plan, sample, vehicle)
    average = sample_average(instance, plan, sample)
    for vehicle, draft in enumerate((FIRST, SECOND)):
        begin(plan, draft, vehicle)
        for node in routes[1 - vehicle]:
            append(plan, draft, node)
    feasible = price(instance, plan, FIRST) + price(instance, plan, SECOND) < math.inf
    return rows, routes, problem, sample, average, feasible


def assert_is_average(found, rows, routes, scenarios):
    """Places that cost the same may differ for the next request, so there is a range."""
    costs = [reference.scenario_costs(rows, routes, scenario) for scenario in scenarios]
    assert mean(map(min, costs)) - 1e-7 <= found <= mean(map(max, costs)) + 1e-7


def test_the_sample_average_is_the_references_before_and_after_a_move():
    # Requests 0 to 3 are real. Then come scenarios of two, no, one and three requests.
    scenarios, changed = [(4, 5), (), (6,), (7, 8, 9)], 0
    for random in map(Random, range(40)):
        rows, routes, problem, sample, before, feasible = swapped_pair(random, [0, 2, 2, 3, 6])
        assert_is_average(before, rows, routes, scenarios)
        assert problem.routes() == routes
        if not feasible:
            continue
        instance, plan, moved = problem.instance, problem.plan, [routes[1], routes[0], routes[2]]
        _rough_gain(instance, plan, sample)
        after = before - _exact_gain(instance, plan, sample)[0]
        assert_is_average(after, rows, moved, scenarios)
        assert problem.routes() == routes
        changed += abs(after - before) > 0.1

        # What is kept for the next move is that of the new plan.
        commit(instance, plan, FIRST)
        commit(instance, plan, SECOND)
        note_move(instance, plan, sample)
        assert sample.served[LIVE]["cost"].sum() / 4 == pytest.approx(after)
        assert_is_average(sample_average(instance, plan, sample), rows, moved, scenarios)
    assert changed >= 10


def test_the_rough_estimate_never_understates_scenarios_of_one_request():
    exact = 0
    for random in map(Random, range(40)):
        _, _, problem, sample, _, feasible = swapped_pair(random, range(7))
        if feasible:
            rough = _rough_gain(problem.instance, problem.plan, sample)
            gain = _exact_gain(problem.instance, problem.plan, sample)[0]
            assert rough >= gain - 1e-9
            exact += rough == pytest.approx(gain) and abs(gain) > 0.1
    assert exact >= 3


def drawn(notice, rates=((0, 60, 0), (30, 0, 0), (0, 0, 600))):
    """1,000 scenarios of the minutes 100 to 104. Zone 0 is the places 0 to 9, zone 1 the rest."""
    pattern = trip(1, 3, (50, 55), ride=32, load=LYING, service=(7, 4))
    problem = problem_of(street([van()], [pattern]))
    problem.now, problem.forecast = 100, Expecting(rates, [0] * 10 + [1] * 51, notice)
    problem.reserve_requests(8000)
    sample = sample_of(problem, 1, [0] * 1000 + [7999])
    draw_sample(problem.instance, SVNS(1000, 4)._source(problem), sample)
    sizes = sample.scenarios["end"] - sample.scenarios["start"]
    nodes = problem.instance.nodes[2 : 2 + 2 * sizes.sum()]
    return sizes, nodes[::2], nodes[1::2]


def test_scenarios_are_poisson_draws_of_the_forecast():
    sizes, pickups, deliveries = drawn(notice=[0])
    assert (sizes.mean(), sizes.var()) == pytest.approx((6, 6), rel=0.1)  # zone 2 has no place
    outward = pickups["location"] < 10
    assert outward.mean() == pytest.approx(2 / 3, abs=0.02)
    assert np.array_equal(outward, deliveries["location"] >= 10)
    assert set(pickups["location"]) == set(range(61))
    assert np.histogram(pickups["opens"], 4, (100, 104))[0] == pytest.approx([1500] * 4, rel=0.1)


def test_a_sampled_request_resembles_a_real_one():
    _, pickups, deliveries = drawn(notice=[0], rates=((0, 6), (0, 0)))
    direct = abs(pickups["location"] - deliveries["location"])
    assert set(pickups[["stretchers", "service"]].tolist()) == {(1, 7)}
    assert set(deliveries[["stretchers", "service"]].tolist()) == {(-1, 4)}
    assert pickups["latest"] == pytest.approx(pickups["opens"] + 5)
    assert pickups["max_ride"] == pytest.approx(direct + 30)
    assert deliveries["latest"] == pytest.approx(pickups["latest"] + 7 + direct + 30)


def test_scenarios_leave_out_what_would_have_been_called():
    # Half are booked ahead. The others give 3 minutes' notice, so only the last minute is unknown.
    sizes, pickups, _ = drawn(notice=[3, math.inf])
    assert sizes.mean() == pytest.approx(6 / 2 / 4, rel=0.1)
    assert 103 < pickups["opens"].min() < pickups["opens"].max() <= 104


@pytest.mark.parametrize(
    ("router", "routes"), [(GVNS(), [[0, 1], []]), (SVNS(50, 3), [[], [0, 1]])]
)
def test_it_keeps_a_vehicle_where_demand_is_expected(router, routes):
    # Either van is in time for the long job. Van 0 is nearer, but calls come from its depot.
    rows = street([van(0), van(45)], [trip(20, 21, (25, 25), service=(60, 0))])
    problem = insert(problem_of(rows), [0])
    problem.prospect = Expecting([[5]], [0] + [-1] * 60)  # as in release 0.1.0
    assert problem.forecast is problem.prospect
    router.improve(problem, Budget(shakes=0))
    assert problem.routes() == routes


def test_a_detour_for_demand_that_is_no_longer_expected_is_undone():
    rows = street([van(0), van(45)], [trip(20, 21, (25, 25), service=(60, 0))])
    problem = insert(problem_of(rows), [0])
    # The whole fleet is looked at once an event, and not again in the background.
    for now, rate, routes in ((0, 5, [[], [0, 1]]), (0, 0, [[], [0, 1]]), (1, 0, [[0, 1], []])):
        problem.now, problem.forecast = now, Expecting([[rate]], [0] + [-1] * 60)
        SVNS(50, 3).improve(problem, Budget(shakes=0))
        assert problem.routes() == routes


@pytest.mark.parametrize(("rate", "routes"), [(0.1, [[0, 1], []]), (1, [[], [0, 1]])])
def test_a_detour_must_save_the_sample_half_a_minute(rate, routes):
    # A call costs 40 minutes if van 0 is away. That is 0.2 a scenario at one rate, 2 at the other.
    rows = street([van(0), van(45)], [trip(20, 21, (25, 25), service=(60, 0))])
    problem = insert(problem_of(rows), [0])
    problem.forecast = Expecting([[rate]], [0] + [-1] * 60)
    SVNS(1000, 3).improve(problem, Budget(shakes=0))
    assert problem.routes() == routes


@pytest.mark.parametrize("scenarios", [10, 1000])
def test_a_short_budget_goes_first_to_the_routes_that_changed(scenarios):
    # An earlier sample has left twelve routes to look at. The last two vans have swapped jobs.
    vans = [van(0)] * 12 + [van(40), van(60)]
    jobs = [trip(0, 1, (5, 5), service=(60, 0))] * 12 + [trip(p, p - 1, (2, 2)) for p in (60, 40)]
    for seed in range(10):
        problem = problem_of(street(vans, jobs), [[2 * job, 2 * job + 1] for job in range(14)])
        problem.plan.progress["random"] += 10**8 * seed
        problem.plan.routes["unsearched"][:12] = 0
        problem.plan.routes["overruled"][:12] = 1
        problem.forecast = Expecting([[20]], [0] + [-1] * 60)
        SVNS(scenarios, 3).improve(problem, Budget(work=600))
        assert problem.routes()[12:] == [[26, 27], [24, 25]]
        assert not problem.plan.routes["unsearched"][:14].any()


def test_sampled_requests_never_reach_the_plan(town):
    def act(state):
        planned = np.concatenate(state.plan)["request"]
        assert planned.max(initial=-1) < len(state.requests)
        return np.ones(state.slots)

    env = DarpEnv(city=town, search=LIGHT, router=SVNS(3, 60))
    env.reset(seed=SEED)
    run = finish(env, act).run
    assert run.summary["requests_per_scenario"] > 1
    assert np.count_nonzero(run.stops["request"] >= 0) == 2 * len(run.day.requests)


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("search", ["fast", LIGHT], ids=["fast", "shaking"])
def test_with_empty_scenarios_it_is_the_gvns(town, search, service):
    options = {"city": town, "search": search, "service": service}
    empty, plain = (run_day(name, SEED, **options) for name in ("svns-10-0", "myopic"))
    assert empty.stops.tolist() == plain.stops.tolist()
    assert empty.summary["shakes"] == plain.summary["shakes"]
    assert empty.summary["requests_per_scenario"] == 0


def test_the_summary_counts_its_samples(town):
    short, long = (
        run_day(name, SEED, city=town, search="fast").summary
        for name in ("svns-50-10", "svns-7-30")
    )
    assert (short["scenarios"], long["scenarios"]) == (50 * short["events"], 7 * long["events"])
    assert short["sample_averages"] > short["events"]
    assert long["requests_per_scenario"] > 3 * short["requests_per_scenario"] > 0


def test_it_gets_the_same_shakings_or_the_same_work():
    def shakes(router, budget):
        rows = random_rows(Random(1), (4, 4), (25, 25))
        problem = insert(problem_of(rows), range(25))
        problem.now, problem.forecast = 60, Expecting([[30]], [0] * len(rows.travel))
        router.improve(problem, budget)
        return problem.plan.progress[0]["shakes"]

    assert shakes(SVNS(), Budget(shakes=30)) == shakes(GVNS(), Budget(shakes=30)) == 30
    assert 0 < shakes(SVNS(), Budget(work=10**6)) < shakes(GVNS(), Budget(work=10**6)) / 1.5


def test_its_names():
    routers = [make_agent(name).env_options["router"] for name in ("svns", "svns-50-2.5")]
    assert routers == [SVNS(10, 3), SVNS(50, 2.5)]


@pytest.mark.parametrize(
    ("sizes", "message"), [((0, 3), "scenarios"), ((1.5, 3), "scenarios"), ((1, -1), "horizon")]
)
def test_a_bad_size_is_named(sizes, message):
    with pytest.raises(InputError, match=message):
        SVNS(*sizes)
