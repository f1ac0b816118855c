"""A Ctrl-C always reaches the caller, and a failed step leaves nothing behind."""

import gc
import inspect
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

from darp_env import Control, DarpEnv, make_vec

VILLAGE = {"city": {"scale": 0.04}}


def places_that_lose_ctrl_c(act):
    """Interrupt `act` once at each place where our code leads into a library's Python code.

    Such code may run on behalf of numpy or of a weak reference, and both discard some exceptions.
    """
    tried, lost, interrupted = set(), [], []

    def interrupt_at_a_new_place(frame, event, _):
        caller = frame.f_back
        place = caller.f_code.co_filename, caller.f_lineno, frame.f_code.co_name
        # A generator is also entered to be closed, and then no signal is handled.
        is_generator = frame.f_code.co_flags & inspect.CO_GENERATOR
        leaves_ours = "darp_env" in place[0] and "darp_env" not in frame.f_code.co_filename
        if leaves_ours and place not in tried and not is_generator:
            tried.add(place)
            interrupted.append(place)
            raise KeyboardInterrupt  # This also switches the tracing off.

    tracer = sys.gettrace()
    while True:
        interrupted.clear()
        try:
            # A collection can begin on any line, and runs what other tests have left behind.
            gc.disable()
            sys.settrace(interrupt_at_a_new_place)
            act()
        except KeyboardInterrupt:
            continue
        finally:
            sys.settrace(tracer)
            gc.enable()
        if not interrupted:
            assert len(tried) > 50
            return lost
        lost += interrupted


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("DARP-ViennaAssign-v0", {"plays_per_day": 2, "disruptions": {}, "observation": "graph"}),
        ("DARP-ViennaDispatch-v0", {"rejection": {}, "service": "actual"}),
        ("DARP-Pooling-v0", {"city": {"vehicles": 2, "requests": 50}, "interval": 120}),
    ],
)
def test_no_ctrl_c_is_lost_while_days_are_drawn_played_and_forked(name, options):
    envs = make_vec(name, 2, **VILLAGE | options)
    actions = np.zeros(envs.action_space.shape, envs.action_space.dtype)

    def play():
        envs.reset(seed=1)
        envs.envs[0].state.fork(0)
        while not envs.step(actions)[2].any():
            pass
        envs.envs[0].finished_run()
        envs.step(actions)

    play()  # This loads the kernels and the city's past.
    assert places_that_lose_ctrl_c(play) == []


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_a_reset_after_a_failed_step_with_threads_equals_a_fresh_one(failure):
    class Failing:
        fails = False

        def improve(self, problem, budget):
            if self.fails:
                raise failure

    router = Failing()
    options = {"search": "fast", "router": router, "city": {"scale": 0.1}}
    envs = make_vec("DARP-Vienna-v0", 8, threads=3, **options)
    expected, _ = make_vec("DARP-Vienna-v0", 8, **options).reset(seed=5)
    envs.reset(seed=0)
    # Threads that have a head start would take any episode that is still marked as ready.
    wake = envs._stepper._wake_helpers
    envs._stepper._wake_helpers = lambda consult: (wake(consult), time.sleep(0.01))
    for _ in range(5):
        router.fails = True
        with pytest.raises(failure):
            envs.step(np.ones(envs.action_space.shape, np.float32))
        router.fails = False
        assert np.array_equal(envs.reset(seed=5)[0], expected)
        assert [env.state.steps for env in envs.envs] == [1] * 8
    envs.close()


def test_a_ctrl_c_in_a_users_control_undoes_the_step():
    interrupts = []

    class Counting(Control):
        def __init__(self, slots):
            super().__init__(slots)
            self.action_space, self.observation_space = spaces.Discrete(2), spaces.Box(0, 9, (1,))
            self.count = 0

        def observe(self, state):
            return [self.count]

        def apply(self, action, state, commands):
            self.count += 1
            if action and interrupts:
                raise interrupts.pop()

    options = {"control": Counting, "search": "insert", **VILLAGE}
    for env, action in (DarpEnv(**options), 1), (make_vec("DARP-Vienna-v0", 2, **options), [0, 1]):
        env.reset(seed=0)
        interrupts.append(KeyboardInterrupt)
        with pytest.raises(KeyboardInterrupt):
            env.step(action)
        assert (env.step(action)[0] == 1).all()


def test_a_step_that_is_interrupted_in_the_middle_asks_for_a_reset(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    envs = make_vec("DARP-ViennaAssign-v0", 2, **VILLAGE)
    envs.reset(seed=0)
    monkeypatch.setattr(envs, "_observations", interrupt)
    with pytest.raises(KeyboardInterrupt):
        envs.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded, match="a step failed"):
        envs.step([0, 0])
