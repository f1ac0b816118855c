"""Whole days with congestion that everyone knows."""

import math
from dataclasses import replace
from random import Random

import gymnasium as gym
import numpy as np
import pytest

from darp_env import (
    GVNS,
    Annealing,
    DarpEnv,
    Disruptions,
    InputError,
    Search,
    Vienna,
    audit_run,
    run_day,
    solve,
)
from darp_env.problem.congestion import RUSH_HOUR
from tests.days import congested, hourly, random_rows, street, trip, van
from tests.episodes import LIGHT, TRIGGERS, finish, outside_faults, play, random_actions
from tests.outside import needs_shared

SLOW_AT_ONE = hourly({1: 2})
SMALL = Vienna(scale=0.3)
ROUGH = {"cancel_share": 0.2, "no_show_share": 0.15, "breakdown_rate": 0.4, "repair_duration": 30}


def random_run(seed, roomy=True, **options):
    """An awkward day with random factors, options and actions. `play` has audited the run."""
    random = Random(seed)
    rows = random_rows(random, (1, 4), (0, 16))
    for request in rows.requests if seed % 2 else ():  # so that more rides are shared
        request["max_ride"] += random.choice([0, 10, 40])
    chosen = {
        "trigger": random.choice(TRIGGERS),
        "freeze": random.choice(["slack", "departure", "stop"]),
        "control": random.choice(["waits", "full", "steer", "relocate", "assign", "dispatch"]),
        "search": random.choice(["insert", "fast", LIGHT, Search(per_minute=1, time_warp=True)]),
        "reward": random.choice(["realised", "planned"]),
        "travel_price": random.choice([0, 1]),
        "linger": random.choice([0, 5, 60]),
        "rejection": random.choice([None, None, None, {"above": 0}, {"price": 10}]),
    }
    if chosen["control"] in ("assign", "dispatch"):
        chosen["search"] = "insert"
    if chosen["search"] != "insert":
        chosen["router"] = random.choice([GVNS(), Annealing()])
    return play(congested(random, rows, roomy), random_actions(seed), seed, **chosen | options).run


def test_a_vehicle_leaves_earlier_for_the_rush_hour_and_is_on_time():
    rows = street([van()], [trip(20, 30, (100, 100), (0, 200))])
    played = play(rows, congestion=SLOW_AT_ONE)
    assert played.log(column="departure")[0] == ("start", 0, 60)
    assert played.log()[1:3] == [("pickup", 20, 100), ("delivery", 30, 120)]
    assert (played.summary["lateness"], played.summary["travel_time"]) == (0, 40 + 20 + 30)


def test_surprising_traffic_multiplies_the_congestion():
    calm = {"cancel_share": 0, "no_show_share": 0, "breakdown_rate": 0, "travel_noise": 0}
    surprise = Disruptions(**calm, traffic=hourly({1: 1.5}))
    rows = street([van()], [trip(20, 30, (100, 100))])
    assert play(rows, congestion=SLOW_AT_ONE, disruptions=surprise).stop(0)["start"] == 120


@pytest.mark.parametrize("freeze", ["slack", "stop"])
def test_a_ride_limit_gives_way_to_the_direct_trip_and_is_counted(freeze):
    requests = [trip(0, 20, (60, 60), ride=25), trip(5, 10), trip(20, 0, (200, 200), ride=25)]
    played = play(street([van()], requests), congestion=SLOW_AT_ONE, freeze=freeze)
    assert played.stop(0, "delivery")["start"] == 100
    assert (played.summary["extended_rides"], played.summary["ride_violations"]) == (1, 0)
    assert "extended_rides" not in play(street([van()], requests)).summary


def test_a_vehicle_does_not_linger_a_shared_ride_into_the_rush_hour():
    requests = [trip(10, 30, (35, 100), ride=20), trip(15, 20, (40, 100))]
    played = play(street([van()], requests), congestion=SLOW_AT_ONE, linger=30)
    assert (played.stop(0)["start"], played.stop(0, "delivery")["start"]) == (40, 60)


@pytest.mark.parametrize(("opens", "leaves"), [(90, 60), (0, 30)])
def test_a_vehicle_with_a_longest_duration_leaves_late_but_slows_no_ride(opens, leaves):
    # It leaves at 60 to be there at 100, or at 30 so that the ride ends as the slow hour begins.
    rows = street([van(max_duration=60)], [trip(20, 30, (opens, 100))])
    played = play(rows, congestion=SLOW_AT_ONE)
    assert played.log(column="departure")[0] == ("start", 0, leaves)
    assert (played.summary["lateness"], played.summary["overtime"]) == (0, 30)


@pytest.mark.parametrize(
    "options",
    [
        {"search": "standard", "linger": 5},
        {"agent": "tuned", "search": "fast", "freeze": "stop", "service": "actual"},
        {"search": "fast", "disruptions": {}, "rejection": {"price": 5}},
        {"agent": "matching", "env": "DARP-ViennaDispatch-v0"},
    ],
)
def test_factors_of_1_change_nothing(options):
    plain, ones = (run_day(city=SMALL, congestion=c, **options) for c in (None, [1] * 24))
    assert ones.stops.tolist() == plain.stops.tolist()
    own = {"options": None, "format": None, "extended_rides": 0}
    assert ones.summary | own == plain.summary | own and ones.summary["extended_rides"] == 0


@pytest.mark.parametrize("shortcuts", [False, True])
@pytest.mark.parametrize("freeze", ["slack", "stop"])
def test_factors_of_2_are_a_doubled_matrix(freeze, shortcuts):
    day = Vienna(scale=0.15).draw_day(3)
    direct = day.travel[day.requests.pickup, day.requests.delivery]
    day = replace(day, requests=replace(day.requests, max_ride=day.requests.max_ride + direct))
    options = {"search": Search(shortcuts=shortcuts, move_limit=10**6), "freeze": freeze}
    slowed = run_day(day=day, congestion=[2] * 24, **options)
    doubled = run_day(day=replace(day, travel=2 * day.travel), **options)
    assert slowed.stops.tolist() == doubled.stops.tolist()
    assert slowed.summary["travel_time"] == doubled.summary["travel_time"]


def test_random_days_break_no_ride_limit_and_no_break():
    extended = 0
    for seed in range(300):
        summary = random_run(seed, roomy=seed % 3 == 0).summary
        assert (summary["ride_violations"], summary["late_breaks"]) == (0, 0), seed
        extended += summary["extended_rides"]
    assert extended > 20


def test_random_days_with_surprises_pass_the_audit():
    for seed in range(100):
        random_run(seed, False, service="actual", disruptions=Disruptions(**ROUGH, seed=seed))


@needs_shared
def test_random_days_pass_the_independent_check(tmp_path):
    for seed in range(300, 380):
        assert outside_faults(random_run(seed), tmp_path / "run") == [], seed


def test_the_audit_notices_a_run_that_ignored_the_congestion():
    run = play(street([van()], [trip(20, 30, (100, 100))])).run
    faults = audit_run(replace(run, day=replace(run.day, congestion=SLOW_AT_ONE)))
    assert any("the drive takes 20, not 40" in fault for fault in faults)


def test_the_option_wins_over_the_days_own_and_the_state_shows_it():
    day = street([van()], [trip(20, 30)])._replace(congestion=SLOW_AT_ONE).day()
    for option, factors in ((None, SLOW_AT_ONE), ("rush-hour", RUSH_HOUR)):
        env = DarpEnv(day=day, congestion=option)
        env.reset(seed=0)
        assert env.state.congestion == factors
        assert env.state.travel[0, 1] == env.state.drive_time(0, 1) == 20
        assert env.state.drive_time(0, 1, departure=60) == 20 * factors[1]
    with pytest.raises(InputError, match="destination is 3"):
        env.state.drive_time(0, 3)
    assert finish(env).summary["options"]["congestion"] == "rush-hour"
    assert day.congestion == SLOW_AT_ONE


@pytest.mark.parametrize("options", [{}, {"service": "actual", "disruptions": {}}])
def test_a_fork_keeps_the_congestion(options):
    env = gym.make("DARP-Vienna-v0", city=SMALL, search="fast", congestion="rush-hour", **options)
    env.reset(seed=0)
    while env.unwrapped.state.now < 450:
        env.step(np.ones(env.action_space.shape, np.float32))
    fork = env.unwrapped.state.fork(1)
    assert fork.state.congestion == RUSH_HOUR
    assert audit_run(finish(fork).run) == []


@pytest.mark.parametrize("agent", ["svns", "learned-value", "ca"])
def test_agents_with_routers_of_their_own_keep_the_rules(agent):
    run = run_day(agent, city=Vienna(scale=0.15), search="fast", congestion="rush-hour")
    assert audit_run(run) == []


@pytest.mark.parametrize("router", ["annealing", "gvns"])
def test_a_static_problem_is_solved_for_its_congestion(router):
    # On free roads one vehicle does both. In the slow hour it would be 10 minutes late.
    requests = [trip(0, 10, (60, 60), (0, 80)), trip(20, 30, (60, 90))]
    day = street([van(), van(60)], requests).day()
    used = []
    for congestion in (None, SLOW_AT_ONE):
        run = solve(day, work=10_000, router=router, congestion=congestion)
        assert audit_run(run) == [] and run.summary["total_lateness"] == 0
        used.append(len(set(run.stops["vehicle"])))
    assert used == [1, 2]


def test_or_tools_says_that_it_cannot_plan_with_congestion():
    day = street([van()], [trip(0, 10)]).day()
    with pytest.raises(InputError, match="cannot plan with congestion"):
        solve(day, seconds=1, router="ortools", congestion="rush-hour")


@pytest.mark.parametrize(
    ("option", "named"),
    [
        ([1.3] * 23, "has 23 factors"),
        (1.3, "give 24 factors"),
        ("1.3", "has 1 factor;"),
        ({7: 1.3}, "give 24 factors"),
        ([1] * 23 + [0], "hour 23 is 0"),
        ([1] * 23 + [-1], "hour 23 is -1"),
        ([math.nan] + [1] * 23, "hour 0 is nan"),
        ([130] * 24, "from 0.1 to 10"),
        (["slow"] * 24, "hour 0 is 'slow'"),
        (np.ones((24, 2)), "hour 0"),
        ("rush hour", 'no file; give "rush-hour"'),
        (True, "give 24 factors"),
    ],
)
def test_bad_factors_are_refused_by_name(option, named):
    with pytest.raises(InputError, match=f"congestion.*{named}"):
        DarpEnv(congestion=option)


def test_a_days_own_bad_factors_are_refused():
    with pytest.raises(InputError, match="congestion has 2 factors"):
        DarpEnv(day=replace(street([van()], []).day(), congestion=(1, 2)))
