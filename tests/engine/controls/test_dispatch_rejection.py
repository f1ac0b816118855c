"""Rejection in Dispatch: a call is judged with all that was accepted before, bound or not."""

import math
from random import Random

import numpy as np
import pytest

from darp_env import DarpEnv, Stage, audit_run, make_agent, run_day
from darp_env.observation import DISPATCH_FEATURES
from tests.days import random_rows, street, trip, van
from tests.episodes import TRIGGERS, finish, play
from tests.streets import random_streets

DISPATCH = {"control": "dispatch", "search": "insert", "travel_price": 0.05}
HARD = DISPATCH | {"rejection": {"above": 0}}
REJECTION = DISPATCH_FEATURES["jobs"].index("rejection")
# One van cannot be at both pickups: whichever comes second is 20 minutes late.
CLASH = street(
    [van()], [trip(10, 10, (200, 200), call=5), trip(30, 30, (200, 200), call=6, ride=0)]
)


def zero(state):
    return state.neutral_action()


def any_prices(seed):
    """Wild prices on the pairs, and none on a rejection."""
    rng = np.random.default_rng(seed)

    def act(state):
        action = rng.normal(0, [0, 3, 30, 1e300][seed % 4], state.action_space.shape)
        action[:, -1] = 0
        return action

    return act


@pytest.mark.parametrize("count", [6, 60])
def test_one_idle_van_takes_all_bookings_that_do_not_clash(count):
    # Sixty bookings are more than a step has rows, and than a new route has room for.
    trips = [trip(0, 3, (20 + 9 * n, 20 + 9 * n)) for n in reversed(range(count))]
    summary = play(street([van()], trips), zero, **HARD).summary
    assert (summary["rejected"], summary["total_lateness"]) == (0, 0)


@pytest.mark.parametrize(("above", "rejected"), [(0, [(1, 6)]), (19.5, [(1, 6)]), (20, [])])
def test_a_call_that_clashes_with_an_unbound_request_adds_its_lateness(above, rejected):
    played = play(CLASH, zero, rejection={"above": above}, **DISPATCH)
    assert played.run.rejected.tolist() == rejected
    late = played.summary["lateness"]
    assert late == 0 if rejected else 20 <= late <= 2 * above


@pytest.mark.parametrize(("price", "column", "late"), [(0, 11, 0), (14, 11, 0), (16, 10, 20)])
def test_the_last_column_is_added_to_the_cost_of_a_rejection(price, column, late):
    env = DarpEnv(day=CLASH.day(), rejection={"above": 5}, **DISPATCH)
    seen, info = env.reset(seed=0)
    while info["job_request"][0] != 1:
        seen, *_, info = env.step(zero(env.state))
    assert env.state.now == 6 and seen["jobs"][0, REJECTION] == pytest.approx(5 - 20)
    action = zero(env.state)
    action[0, 10:] = -240, price
    assert env.step(action)[-1]["matching"][0] == column
    assert finish(env, zero).summary["lateness"] == late


def test_a_negative_price_rejects_a_call_that_adds_nothing():
    played = play(
        CLASH, lambda state: zero(state) - 61 * (np.arange(12) == 11), rejection={}, **DISPATCH
    )
    assert played.run.rejected.tolist() == [(0, 5), (1, 6)]


def test_a_van_sets_out_for_a_pickup_that_is_not_a_job_yet():
    # The drive takes 50 minutes, and a request is a job only for the last 30.
    played = play(street([van()], [trip(50, 51, (200, 200))]), zero, **HARD)
    assert played.stop(0)["start"] == 200


def test_a_pair_does_not_bind_if_it_would_make_an_accepted_request_late():
    # Only van 0 has a stretcher, and it is also the nearer one to the seated request.
    fleet = [van(0), van(12, room=(4, 0, 0))]
    trips = [trip(5, 40, (20, 20)), trip(0, 1, (60, 60), load=(0, 1, 0))]
    played = play(street(fleet, trips), zero, **HARD)
    assert [played.stop(request)["vehicle"] for request in (0, 1)] == [1, 0]
    assert (played.summary["rejected"], played.summary["lateness"]) == (0, 0)


def test_requests_that_fit_only_together_share_a_ride():
    trips = [trip(1, 50, (10, 10), (0, 60)), trip(2, 50, (11, 11), (0, 60))]
    summary = play(street([van()], trips), zero, **HARD).summary
    assert (summary["rejected"], summary["lateness"]) == (0, 0)


@pytest.mark.parametrize("above", [0, 4])
def test_no_action_makes_accepted_requests_later_than_was_granted(above):
    rejected, elsewhere = 0, 0
    for seed in range(120):
        random = Random(seed)
        options = {"freeze": random.choice(["slack", "departure", "stop"])}
        options |= {"trigger": random.choice(TRIGGERS), "linger": random.choice([0, 0, 5])}
        options |= DISPATCH | {"rejection": {"above": above}}
        rows = random_rows(random, (1, 4), (0, 25))
        summary = play(rows, any_prices(seed), **options).summary
        accepted = len(rows.requests) - summary["rejected"]
        # A break can cause overtime on a day without any request.
        idle = play(rows._replace(requests=[]), zero, **options).summary["overtime"]
        assert summary["lateness"] <= above * accepted + (idle if above else 0) + 1e-5, seed
        rejected += summary["rejected"]
        elsewhere += play(rows, zero, **options | {"control": "assign"}).summary["rejected"]
    assert 0.9 * elsewhere < rejected < 1.1 * elsewhere and rejected > 150


@pytest.mark.parametrize(
    "options",
    [
        {"freeze": "junction"},
        {"freeze": "stop", "congestion": [1, 1.5, 1, 2] * 6},
        {"congestion": [2, 1, 1.5] * 8, "linger": 5},
        {"interval": 5},
    ],
    ids=str,
)
def test_hard_windows_hold_on_streets_in_traffic_and_at_intervals(options):
    accepted = 0
    for seed in range(60):
        summary = play(random_streets(Random(seed)), any_prices(seed), **HARD | options).summary
        assert summary["lateness"] < 1e-5, seed
        accepted += summary["requests"] - summary["rejected"]
    assert accepted > 100


@pytest.mark.parametrize("agent", ["myopic", "matching", "neural-dispatch"])
def test_hard_windows_hold_on_a_day_of_vienna(agent):
    options = {"city": {"scale": 0.4}, "rejection": {"above": 0}, "env": "DARP-ViennaDispatch-v0"}
    run = run_day(agent, 200_000, **options)
    assert audit_run(run) == [] and run.summary["total_lateness"] == 0
    options["env"] = "DARP-ViennaAssign-v0"
    assert (
        run.summary["rejected"] <= 1.2 * run_day("myopic", 200_000, **options).summary["rejected"]
    )


def test_the_agent_never_sees_a_provisional_route_as_bound():
    rows = street([van()], [trip(50, 51, (200, 200)), trip(52, 53, (400, 400))])
    env = DarpEnv(day=rows.day(), **HARD)
    seen, done, agent, stages = env.reset(seed=0)[0], False, make_agent("matching"), set()
    while not done and env.state.now < 300:
        stages.add(env.state.assignments["stage"][1])
        seen, _, done, _, _ = env.step(agent.act(seen, env.state))
    assert stages == {Stage.WAITING} and math.isfinite(env.state.now)
