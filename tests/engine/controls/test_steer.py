"""The steps and weights of `control="steer"`, and the fleet's features."""

from dataclasses import asdict

import gymnasium as gym
import numpy as np
import pytest

import darp_env
from darp_env import DarpEnv, Weights, steer_action
from darp_env.engine.controls.task import FLEET_FEATURES
from tests.days import street, trip, van
from tests.episodes import play


def test_a_step_ends_at_the_first_event_of_a_later_quarter():
    calls = [trip(0, 1, (500, 600), call=time) for time in (3, 14, 15, 29, 50, 59)]
    played = play(street([van()], calls), lambda state: np.zeros(13), control="steer", trigger="RN")
    assert played.times == [0, 15, 50]


def test_the_router_gets_the_weights_on_top_of_the_price_of_travel(town):
    weights = Weights(0.9, 0.2, 0.09, 0.5, 0.003, 0.3, 2.5, 0.6, 0.07, 0.03, 7, 24, 17)
    env = DarpEnv(city=town, control="steer", search="fast", travel_price=0.05)
    env.reset(seed=100_000)
    env.step(steer_action(weights))
    prices = env._simulation.routing.problem.instance.prices[0]
    wanted = asdict(weights) | {"travel": 0.35}
    assert {name: prices[name] for name in wanted} == pytest.approx(wanted, abs=1e-5)


def test_the_fleets_features():
    # At 100, van 0 has just been called to a pickup that it reaches 20 minutes late.
    vans = [
        van(0, (0, 150)),
        van(0, (0, 400), (1, 0, 0), (110, 140, 5)),
        van(0, (130, 400), (1, 0, 0)),
    ]
    requests = [trip(20, 20, (100, 100), call=100, load=(2, 0, 0)), trip(0, 1, (150, 300))]
    env = DarpEnv(day=street(vans, requests).day(), control="steer", search="insert")
    env.reset(seed=0)
    seen = dict(zip(FLEET_FEATURES, env.step(np.zeros(13))[0], strict=True))
    halves = dict.fromkeys(("joining", "leaving", "breaks_due", "backlog", "booked", "calls"), 0.5)
    others = {"time": -0.5, "on_duty": 2 / 3, "idle": 1, "lateness": np.log(2), "overdue": 0}
    assert seen == pytest.approx(halves | others)


def test_a_subclass_as_the_manual_of_0_2_0_showed_it(town, monkeypatch):
    from darp_env.env.controls.steer import Steer

    from darp_env.env.environment import CONTROLS

    class Hurry(Steer):
        def __init__(self, slots, num_zones):
            super().__init__(slots, num_zones)
            self.space = gym.spaces.Discrete(2)

        def apply(self, action, episode):
            super().apply(darp_env.steer_action(darp_env.Weights(delay=0.8 * action)), episode)

        def neutral(self):
            return 0

    monkeypatch.setitem(CONTROLS, "hurry", Hurry)
    hurry, waits = (darp_env.run_day(city=town, control=name) for name in ("hurry", "waits"))
    assert hurry.summary["cost"] == waits.summary["cost"]
    envs = darp_env.make_vec("DARP-Vienna-v0", 2, city=town, control="hurry")
    envs.reset(seed=[0, 0])
    rewards = sum(envs.step(np.arange(2))[1] for _ in range(40))
    assert rewards[0] != rewards[1]
    with pytest.raises(darp_env.InputError, match="observe would never be called"):
        type("Blind", (Steer,), {"observe": None})
