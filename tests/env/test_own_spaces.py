"""A user's control may have any of Gymnasium's spaces, alone and in a vector environment."""

import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector.utils import iterate

from darp_env import Control, InputError, make_vec, run_day

SMALL = {"city": {"scale": 0.04}, "search": "insert"}
TEN = spaces.Discrete(10)
SPACES = [
    spaces.Tuple((TEN, TEN)),
    spaces.Tuple((TEN, spaces.Box(1, 2, (2,)), spaces.MultiBinary(2))),
    spaces.Dict(a=TEN, b=spaces.Discrete(3, start=1)),
    spaces.Dict(a=spaces.Tuple((TEN, spaces.Dict(b=spaces.MultiDiscrete([4, 5]))))),
    spaces.Box(0, 5, (2,), np.int64),
]


def noting(space, applied):
    """Return a control that notes each action, and shows the last one as its observation."""

    class Noting(Control):
        def __init__(self, slots):
            super().__init__(slots)
            self.action_space = self.observation_space = space
            self.last = self.neutral_action()

        def observe(self, state):
            return self.last

        def apply(self, action, state, commands):
            applied.append(action)
            self.last = action

    return Noting


@pytest.mark.parametrize("space", SPACES, ids=range(len(SPACES)))
def test_each_control_gets_its_own_environments_action(space):
    applied = []
    envs = make_vec("DARP-Vienna-v0", 2, control=noting(space, applied), **SMALL)
    envs.reset(seed=0)
    envs.action_space.seed(1)
    batch = envs.action_space.sample()
    assert data_equivalence(envs.step(batch)[0], batch, exact=True)
    assert data_equivalence(
        envs.step(list(iterate(envs.action_space, batch)))[0], batch, exact=True
    )
    assert len(applied) == 4 and all(action in space for action in applied)


@pytest.mark.parametrize("space", SPACES, ids=range(len(SPACES)))
def test_the_default_neutral_action_is_in_the_space(space):
    applied = []
    run_day(control=noting(space, applied), **SMALL)
    assert applied[0] in space


@pytest.mark.parametrize(
    ("space", "actions", "message"),
    [
        (SPACES[0], ([1, 2, 3],), "a tuple of 2 parts"),
        (SPACES[0], ([1, 2, 3], [1, 2]), "give 3 actions"),
        (SPACES[0], ([1, 2, 3], [1, 2, 10]), "environment 2: the action is 10"),
        (SPACES[2], {"a": [1, 2, 3]}, "the keys a, b"),
    ],
)
def test_a_wrong_batch_is_refused(space, actions, message):
    envs = make_vec("DARP-Vienna-v0", 3, control=noting(space, []), **SMALL)
    envs.reset(seed=0)
    with pytest.raises(InputError, match=message):
        envs.step(actions)


def test_a_box_of_floats_arrives_clipped_but_not_rounded():
    applied = []
    envs = make_vec("DARP-Vienna-v0", 1, control=noting(spaces.Box(-1, 1, (2,)), applied), **SMALL)
    envs.reset(seed=0)
    envs.step([[0.1, 5]])
    assert applied[0].dtype == np.float64 and applied[0].tolist() == [0.1, 1]


def test_a_space_without_zeros_needs_a_neutral_action():
    with pytest.raises(InputError, match="Noting must define neutral_action"):
        run_day(control=noting(spaces.Text(3), []), **SMALL)
