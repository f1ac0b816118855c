"""Bad options and actions are named, and cost nothing."""

import math

import gymnasium as gym
import numpy as np
import pytest

from darp_env import GVNS, DarpEnv, InputError, RecordedCity
from tests.days import street, trip, van
from tests.episodes import assert_same_run, finish

DAY = street([van(), van(60)], [trip(10, 20, (50, 60)), trip(50, 40, (90, 99), call=30)]).day()


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("trigger", "rf"),
        ("service", "real"),
        ("search", "best"),
        ("search", 3),
        ("router", "gvns"),
        ("router", GVNS),
        ("freeze", None),
        ("control", "all"),
        ("observation", ["flat"]),
        ("reward", "sparse"),
        ("render_mode", "ansi"),
        ("slots", 0),
        ("slots", 2.5),
        ("day", 20),
        ("day", -1),
        ("day", True),
        ("day", 1.0),
        ("city", 7),
        ("disruptions", True),
        ("foresight", "yes"),
    ],
)
def test_a_bad_value_is_named_with_its_option(option, value):
    with pytest.raises(InputError, match=option) as raised:
        DarpEnv(**{option: value})
    assert repr(value) in str(raised.value)


def test_an_unknown_option_is_named():
    with pytest.raises(TypeError, match="triger"):
        gym.make("DARP-Vienna-v0", triger="RF")
    with pytest.raises(InputError, match="reset option 'date'"):
        DarpEnv(day=DAY).reset(options={"date": 1})


@pytest.mark.parametrize("option", ["day", "city"])
def test_a_missing_folder_is_named(option, tmp_path):
    with pytest.raises(InputError, match="nowhere"):
        DarpEnv(**{option: tmp_path / "nowhere"})


def test_a_city_folder_is_not_taken_for_a_day(request):
    with pytest.raises(InputError, match=r"is a city folder.*--city"):
        DarpEnv(day=request.config.rootpath / "tests/fixtures/city_format1")


def test_a_city_without_test_days_says_so():
    with pytest.raises(InputError, match="no day is held out"):
        DarpEnv(city=RecordedCity([DAY]), day=0)


def test_a_day_with_more_vehicles_than_slots_is_refused():
    with pytest.raises(InputError, match="slots=2"):
        DarpEnv(day=DAY, slots=1).reset()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([-1, math.nan], "NaN at position 1"),
        (np.float32([-1, math.nan]), "NaN at position 1"),
        (np.float32([-1]), r"shape \(1,\), not \(2,\)"),
        ([-1], r"shape \(1,\), not \(2,\)"),
        ([[-1, -1]], "shape"),
        (-1, "shape"),
        (None, "shape"),
        (["go", "stay"], "2 numbers"),
        ({"waits": [1, 1]}, "2 numbers"),
    ],
)
def test_a_bad_action_is_refused_and_the_episode_goes_on(action, message):
    env, untroubled = DarpEnv(day=DAY), DarpEnv(day=DAY)
    env.reset(seed=0)
    untroubled.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert_same_run(finish(env).run, finish(untroubled).run)


def test_nan_is_refused_in_every_part_of_a_full_action():
    env = DarpEnv(day=DAY, control="full")
    env.reset(seed=0)
    for position, action in enumerate(np.diag(np.full(env.action_space.shape, np.nan))):
        with pytest.raises(InputError, match=f"position {position}"):
            env.step(action)
