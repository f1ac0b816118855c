"""Replanning with riders aboard: `freeze="stop"`."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from darp_env import (
    DarpEnv,
    Disruptions,
    RealTimeDispatcher,
    Search,
    Stage,
    audit_run,
    full_action,
    make_agent,
    run_day,
)
from tests.days import LYING, Rows, street, trip, van
from tests.dispatch.random_days import random_run, under_way
from tests.episodes import LIGHT, TRIGGERS, finish, outside_faults, play
from tests.outside import needs_shared


def stops(played, vehicle=0):
    return played.log(vehicle)[1:-1]


@pytest.mark.parametrize("trigger", TRIGGERS)
@pytest.mark.parametrize(("freeze", "start"), [("slack", 59), ("stop", 15)])
def test_a_second_caller_boards_where_the_van_is_loading(freeze, start, trigger):
    trips = [trip(10, 32, service=(5, 0)), trip(10, 32, (12, 20), call=12)]
    played = play(street([van()], trips), freeze=freeze, trigger=trigger)
    assert played.stop(1)["start"] == start


def test_the_stop_that_a_van_is_on_the_road_to_stays_next():
    # The van arrives at 30 with its rider, and would save 10 minutes by serving the caller first.
    trips = [trip(0, 30, service=(0, 10)), trip(30, 40, (0, 30), call=5)]
    assert stops(play(street([van()], trips), freeze="stop"))[1:3] == [
        ("delivery", 30, 30),
        ("pickup", 30, 40),
    ]


@pytest.mark.parametrize(("actual", "second"), [(2, "delivery"), (8, "pickup")])
def test_a_ride_limit_counts_from_the_real_end_of_the_pickup(actual, second):
    # Waiting for the caller delivers the rider at minute 36, which is 34 after 2 and 28 after 8.
    first = trip(0, 30, (0, 0), (35, 900), ride=33, service=(2, 0), actual=(actual, 0))
    caller = trip(0, 40, (6, 8), call=1, service=(0, 0), actual=(0, 0))
    played = play(street([van()], [first, caller]), freeze="stop", service="actual")
    assert stops(played)[1][0] == second and played.summary["ride_violations"] == 0


def test_an_overrun_takes_out_the_pickup_that_would_break_a_ride_limit():
    trips = [trip(0, 30, (0, 0), ride=40), trip(10, 30, (0, 10), service=(2, 0), actual=(8, 0))]
    trips.append(trip(20, 30, (0, 22), service=(5, 0)))
    block, stop = (
        play(street([van()], trips), freeze=f, service="actual") for f in ("slack", "stop")
    )
    assert (block.summary["ride_violations"], stop.summary["ride_violations"]) == (1, 0)
    assert stop.stop(0, "delivery")["start"] < stop.stop(2)["start"]


@pytest.mark.parametrize(("latest", "kinds"), [(50, "pdbpd"), (70, "ppddb")])
def test_a_new_rider_must_leave_time_for_the_break(latest, kinds):
    trips = [trip(0, 30, (0, 0), service=(2, 0)), trip(10, 60, (0, 12), call=1)]
    played = play(street([van(rest=(40, latest, 30))], trips), freeze="stop")
    assert "".join(kind[0] for kind, _, _ in stops(played)) == kinds


@pytest.mark.parametrize(
    ("freeze", "wait", "leaves"),
    [("stop", 1, 70), ("stop", 0, 36), ("stop", -1, 2), ("slack", 1, 2)],
)
def test_a_loaded_van_waits_as_its_share_says(freeze, wait, leaves):
    seen = {}

    def act(state):
        seen[state.now] = state.gaps[["free", "just_in_time", "aboard"]].tolist()
        return [wait]

    rows = street([van()], [trip(0, 30, arrive=(100, 110), service=(2, 0))])
    assert play(rows, act, freeze=freeze).stop(0)["departure"] == leaves
    assert seen[2] == [(2, 70, 1)] * (freeze == "stop")


def test_a_loaded_van_that_drove_ahead_takes_other_work_from_there():
    trips = [trip(0, 30, arrive=(100, 110)), trip(35, 36, (0, 40), call=10)]
    played = play(street([van()], trips), -1, freeze="stop")
    assert stops(played)[1:3] == [("move", 30, 30), ("pickup", 35, 35)]
    # Under the rule that blocks freeze, the same log is at fault.
    options = played.summary["options"] | {"freeze": "slack"}
    faults = audit_run(replace(played.run, summary=played.summary | {"options": options}))
    assert "still aboard" in faults[0] and "joins a block" in faults[1]


def test_a_loaded_van_is_not_idle_and_goes_to_no_station():
    seen = {}

    def act(state):
        seen[state.now] = state.vehicles[["frozen", "aboard", "empty_at"]][0].tolist()
        return full_action(state, stations=0)

    rows = street([van()], [trip(10, 30, arrive=(100, 110), service=(2, 3))])
    played = play(rows, act, freeze="stop", control="full")
    assert seen[12] == (0, 1, 103) and stops(played)[:2] == [
        ("pickup", 10, 10),
        ("delivery", 30, 100),
    ]


class Swapper:
    """Swaps the two vehicles' routes in the background, whatever that costs."""

    def improve(self, problem, budget):
        if budget.shakes:
            problem.adopt(problem.routes()[::-1])


@pytest.mark.parametrize("trigger", TRIGGERS)
def test_a_rider_whom_the_background_search_gave_away_stays_aboard(trigger):
    trips = [trip(10, 30, service=(5, 0)), trip(12, 31, (0, 60), call=12, load=LYING)]
    search = Search(per_minute=1)
    options = {"freeze": "stop", "search": search, "router": Swapper(), "trigger": trigger}
    played = play(street([van(0), van(60)], trips), **options)
    assert played.stop(0)["vehicle"] == played.stop(0, "delivery")["vehicle"] == 0


def test_a_background_plan_that_takes_away_a_riders_shortcut_is_given_up():
    # From place 0 to 2 takes 20 minutes, but 4 by way of place 1. By the call at 8, the first
    # rider has lost too much time for the direct way, and the stop at 1 was given to the other van.
    travel = np.array([[0, 2, 20], [2, 0, 2], [2, 2, 0]], dtype=float)
    first, second = trip(0, 2, (1, 1), (0, 15), ride=20), trip(0, 0, (6, 6), service=(5, 0))
    trips = [first, second, trip(1, 1, (13, 13)), trip(0, 0, (300, 400), call=8)]
    options = {
        "freeze": "stop",
        "search": Search(per_minute=1),
        "router": Swapper(),
        "trigger": "RN",
    }
    played = play(Rows([van(), van(shift=(0, 14))], trips, travel), **options)
    assert played.stop(2)["vehicle"] == 0 and played.stop(0, "delivery")["start"] == 15


def test_in_real_time_only_the_next_stop_is_frozen():
    day = street([van()], [trip(0, 30, service=(5, 0))]).day()
    with RealTimeDispatcher(day, response=0.01, freeze="stop") as dispatcher:
        dispatcher.report(0, "0", "service_start")
        plan = dispatcher.call(2, trip(10, 20, (0, 15)) | {"id": "new"})["0"]
        assert [(stop.location, stop.frozen) for stop in plan] == [
            (place, False) for place in ("10", "20", "30")
        ]
        dispatcher.report(5, "0", "service_end")
        plan = dispatcher.report(5, "0", "departure", location="10")["0"]
        assert [stop.frozen for stop in plan] == [True, False, False]


def test_a_request_is_frozen_on_the_road_and_then_aboard():
    seen = {}

    def act(state):
        seen[state.now] = state.assignments["stage"].tolist()[:2]
        return [1]

    shared = [trip(10, 30, (0, 10), service=(2, 0)), trip(20, 25, (22, 22))]
    play(street([van()], [*shared, trip(5, 6, (300, 400), call=5)]), act, freeze="stop")
    assert (seen[5], seen[12]) == ([Stage.FROZEN, Stage.OPEN], [Stage.ABOARD, Stage.OPEN])


@pytest.mark.parametrize("disrupted", [False, True])
def test_random_days_pass_the_audit(disrupted):
    seen = sum((under_way(random_run(seed, disrupted)) for seed in range(200)), Counter())
    assert len(seen) == 3 and min(seen.values()) >= 5


@needs_shared
def test_random_days_pass_the_independent_check(tmp_path):
    for seed in range(200, 260):
        assert outside_faults(random_run(seed), tmp_path) == [], f"seed {seed}"


@pytest.mark.parametrize("name", ["ca", "ia"])
def test_the_papers_waiting_strategies_decide_loaded_arcs(name):
    agent, waits = make_agent(name), []

    def act(state):
        action, gaps = agent.act(None, state), state.gaps
        waits.extend(action[gaps["vehicle"][gaps["aboard"] > 0]])
        return action

    env = DarpEnv(freeze="stop", search="insert")
    env.reset(seed=100_000)
    assert audit_run(finish(env, act).run) == [] and min(waits) < 0 < max(waits)


@pytest.mark.parametrize("name", ["ca", "ia", "svns-3-30", "ortools", "learned", "learned-full"])
@pytest.mark.parametrize("trouble", [{}, {"service": "actual", "disruptions": Disruptions()}])
def test_every_agent_plays(town, name, trouble):
    search = "fast" if name == "ortools" else LIGHT
    run = run_day(name, 100_000, city=town, freeze="stop", search=search, **trouble)
    assert audit_run(run) == [] and under_way(run)["joined a trip"]
