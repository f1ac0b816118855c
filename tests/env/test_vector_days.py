"""Which days the environments of a vector environment play, and which they share."""

import shutil

import numpy as np
import pytest
from gymnasium import spaces

from darp_env import Control, InputError, Vienna, make_vec, save_day

ASSIGN, VILLAGE = "DARP-ViennaAssign-v0", {"city": {"scale": 0.04}}


class Paced(Control):
    """With the action 0 a day ends after one step, and with the action 1 after three."""

    failures = 0

    def __init__(self, slots):
        super().__init__(slots)
        self.action_space, self.observation_space = spaces.Discrete(2), spaces.Box(0, 1, (1,))
        self.length = 1

    def asks(self, state, commands):
        return not commands.acted and state.steps < self.length

    def observe(self, state):
        if Paced.failures:
            Paced.failures -= 1
            raise ZeroDivisionError
        return [0]

    def apply(self, action, state, commands):
        self.length = 1 + 2 * action


def neighbours(**options):
    options |= {"plays_per_day": 2, "control": Paced, "search": "insert"}
    return make_vec("DARP-Vienna-v0", 2, **options, **VILLAGE)


def days_of(envs):
    return [env.state.seed for env in envs.envs]


@pytest.mark.parametrize("options", [None, {"reset_mask": np.ones(2, bool)}])
@pytest.mark.parametrize("actions", [[0, 1], [1, 0]])
def test_a_reset_brings_neighbours_to_one_day_that_neither_has_played(actions, options):
    envs = neighbours()
    envs.reset(seed=0)
    played = set()
    for _ in range(6):
        envs.step(actions)
        played |= set(days_of(envs))
    assert len(set(days_of(envs))) == 2
    for _ in range(2):
        envs.reset(options=options)
        first, second = days_of(envs)
        assert first == second and first not in played
        played.add(first)


def test_resetting_finished_neighbours_by_a_mask_skips_no_day():
    envs, played = neighbours(autoreset_mode="Disabled"), ([], [])
    envs.reset(seed=0)
    for _ in range(12):
        ended = envs.step([0, 1])[2]
        for index in np.flatnonzero(ended):
            played[index].append(days_of(envs)[index])
        envs.reset(options={"reset_mask": ended})
    assert len(played[1]) == 4 and played[0][:4] == played[1]


def test_a_step_that_is_undone_and_tried_again_plays_the_same_days():
    usual, failing, played = neighbours(), neighbours(), set()
    usual.reset(seed=0), failing.reset(seed=0)
    for _ in range(8):
        Paced.failures = 1
        with pytest.raises(ZeroDivisionError):
            failing.step([0, 1])
        usual.step([0, 1]), failing.step([0, 1])
        assert days_of(failing) == days_of(usual)
        played |= set(days_of(usual))
    usual.reset(), failing.reset()
    assert len(played) == 5 and days_of(failing) == days_of(usual)


def test_each_environment_can_be_given_its_own_day():
    envs = make_vec(ASSIGN, 4, plays_per_day=2, **VILLAGE)
    for days in ([3, None], (3, 3, None, None)):
        envs.reset(seed=0, options={"day": days})
        assert [env._episode_options["day"] for env in envs.envs] == [3, 3, None, None]
    with pytest.raises(InputError, match="give 2 days"):
        envs.reset(options={"day": [0, 1, 2, 3]})
    with pytest.raises(InputError, match="unknown reset option 'days'"):
        envs.reset(options={"days": [0, 1]})
    with pytest.raises(InputError, match="a seed is -1"):
        envs.reset(seed=-1)
    envs.step(np.zeros(4, int))  # None of those refusals has ended the days.


def test_environments_that_play_one_day_hold_it_once(tmp_path):
    town = Vienna(scale=0.04)
    save_day(town.test_day(0), tmp_path / "day")
    fixed, drawing = (make_vec(ASSIGN, 3, city=town, day=day) for day in (1, None))
    for envs, options in (fixed, None), (drawing, {"day": str(tmp_path / "day")}):
        envs.reset(options=options)
        assert len({id(env.state._numbered) for env in envs.envs}) == 1

    shutil.rmtree(tmp_path / "day")
    save_day(other := town.test_day(1), tmp_path / "day")
    drawing.reset(options={"day": str(tmp_path / "day")})
    assert len(drawing.envs[0].state._numbered.requests) == len(other.requests)
    assert drawing.envs[0].state._numbered.day.date == other.date


def test_the_generators_are_those_of_the_environments():
    envs = make_vec(ASSIGN, 4, plays_per_day=2, **VILLAGE)
    envs.reset(seed=3)
    assert envs.np_random_seed == (3, 3, 4, 4)
    assert envs.np_random == tuple(env.np_random for env in envs.envs)
    days = []
    for _ in range(2):
        envs.np_random = np.random.default_rng(0)
        envs.reset()
        days.append(days_of(envs))
    assert days[0] == days[1] and days[0][0] == days[0][1] != days[0][2]
