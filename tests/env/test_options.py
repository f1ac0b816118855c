"""`travel_price`, tables of entities, and what tools for reinforcement learning rely on."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from darp_env import SVNS, DarpEnv, InputError, Search, audit_run, make_agent, run_day
from darp_env.engine.layout import REQUEST_FEATURES
from darp_env.env.environment import CONTROLS
from tests.days import street, trip, van
from tests.episodes import assert_same_run, play

SEED = 100_000
WITH_A_PLAN = [name for name in CONTROLS if name not in ("dispatch", "pooling")]


@pytest.mark.parametrize("control", ["waits", "full"])
@pytest.mark.parametrize(("price", "vehicle", "cost"), [(0, 0, 0), (0.05, 0, 2.1), (1, 1, 13)])
def test_the_router_and_the_reward_share_the_price_of_travel(control, price, vehicle, cost):
    # Van 0 is on time, but drives 42 minutes. Van 1 drives 4, and starts 9 minutes too late.
    rows = street([van(0), van(19, (38, 600))], [trip(20, 21, (25, 30), call=1)])
    played = play(rows, lambda state: state.neutral_action(), control=control, travel_price=price)
    assert played.stop(0)["vehicle"] == vehicle
    assert played.summary["cost"] == pytest.approx(cost) == -sum(played.rewards)
    played.summary["cost"] += 1
    assert "summary: cost" in audit_run(played.run)[0]


def test_planned_travel_is_charged_when_it_is_planned():
    rows = street([van()], [trip(10, 12, call=5), trip(12, 12, call=50)])
    assert play(rows, reward="planned", travel_price=0.5, trigger="RN").rewards == [-12, 0, 0]


def test_shaping_charges_in_advance_and_refunds_evenly():
    # Planned at 100: 24 minutes of driving, a pickup 4 minutes into its window and 6 beyond it, and
    # a delivery 2 into its. Half of the time from then to the shift's end has passed at 350.
    requests = [
        trip(10, 12, (100, 104), (110, 900), call=100),
        trip(12, 12, (350, 900), (350, 900), call=350),
    ]
    advance = 0.5 * 24 + 4 + 0.3 * 2
    rewards = play(street([van()], requests), reward="shaped", trigger="RN").rewards
    assert rewards == pytest.approx([-6 - advance, advance / 2, advance / 2])


@pytest.mark.parametrize("price", [-1, float("nan"), "0.05", None])
def test_a_bad_price_is_refused(price):
    with pytest.raises(InputError, match="travel_price"):
        DarpEnv(travel_price=price)


def test_mappings_stand_for_settings_and_survive_json(town):
    options = {"city": {"scale": 0.1}, "search": {"per_event": 1}, "disruptions": {"seed": 2}}
    spec = EnvSpec.from_json(gym.make("DARP-Vienna-v0", **options).spec.to_json())
    objects = {"city": town, "search": Search(per_event=1), "disruptions": {"seed": 2}}
    assert_same_run(run_day(seed=SEED, **spec.kwargs), run_day(seed=SEED, **objects))
    with pytest.raises(InputError, match="did you mean 'improve'"):
        DarpEnv(search={"improved": False})


def test_a_worker_survives_questions_before_reset_and_monitors_the_days_figures():
    options = {"day": street([van()], [trip(10, 12, (0, 4))]).day(), "trigger": "RN"}
    envs = make_vec_env(
        "darp_env:DARP-Vienna-v0",
        env_kwargs=options,
        monitor_kwargs={"info_keywords": ("total_lateness", "travel_time")},
        vec_env_cls=SubprocVecEnv,
    )
    try:
        assert not envs.has_attr("state")
        envs.reset()
        assert envs.has_attr("state")
        episode = envs.step(np.ones((1, *envs.action_space.shape)))[3][0]["episode"]
        assert (episode["total_lateness"], episode["travel_time"]) == (6, 24)
    finally:
        envs.close()


def test_a_router_that_would_be_ignored_gets_a_warning():
    with pytest.warns(UserWarning, match="never calls a router, so SVNS"):
        DarpEnv(search={"improve": False}, router=SVNS())


@pytest.mark.parametrize("control", WITH_A_PLAN)
def test_myopic_and_random_play_under_every_control(town, control):
    options = {"city": town, "search": "insert"}
    myopic = run_day("myopic", SEED, **options)
    assert_same_run(run_day("myopic", SEED, control=control, **options), myopic)
    random = run_day("random", SEED, control=control, **options)
    assert audit_run(random) == [] and random.stops.tolist() != myopic.stops.tolist()


@pytest.mark.parametrize("control", WITH_A_PLAN)
def test_entities_are_the_fleet_and_the_open_requests(town, control):
    env = DarpEnv(
        city=town, search="insert", control=control, observation="entities", disruptions={}
    )
    (seen, _), done, agent = env.reset(seed=SEED), False, make_agent("random")
    while not done:
        state, shown = env.state, seen["request_mask"] == 1
        assert seen in env.observation_space and not seen["requests"][~shown].any()
        assert seen["vehicle_mask"].tolist() == seen["vehicles"][:, 0].tolist()
        assert seen["vehicle_mask"].sum() == len(state.fleet)
        pending = np.flatnonzero(state.assignments["stage"] <= 2)
        pending = pending[np.argsort(state.requests["pickup_earliest"][pending], kind="stable")]
        assert (
            seen["request_vehicle"][shown].tolist()
            == state.assignments["vehicle"][pending].tolist()
        )
        closes = state.requests["pickup_latest"][pending] - state.now
        column = seen["requests"][shown, REQUEST_FEATURES.index("closes_in")]
        assert column == pytest.approx(closes / (60 + abs(closes)), abs=1e-6)
        seen, _, done, _, _ = env.step(agent.act(seen, state))


def test_of_too_many_open_requests_the_soonest_are_shown():
    requests = [trip(0, 0, (500 - number, 900)) for number in range(260)]
    env = DarpEnv(
        day=street([van(room=(1, 0, 0))] * 20, requests).day(),
        search="insert",
        observation="entities",
    )
    opens = env.reset(seed=0)[0]["requests"][:, REQUEST_FEATURES.index("opens_in")]
    assert opens == pytest.approx([time / (60 + time) for time in range(241, 497)])
