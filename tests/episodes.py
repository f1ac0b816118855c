"""Playing days in tests, and reading and checking what happened."""

import functools
import runpy
from typing import NamedTuple

import numpy as np
import pytest

from darp_env import DarpEnv, Run, Search, StopKind
from darp_env.audit.runs import audit_run
from darp_env.files.folders import save_run
from tests.outside import SHARED

TRIGGERS = ("RF", "RZ", "RN")
SERVICES = ("planned", "actual")
LIGHT = Search(initial=5, per_event=0.5, per_minute=0.2)  # a little of every kind of search


class Played(NamedTuple):
    run: Run
    times: list[float]  # of the decisions
    rewards: list[float]

    @property
    def summary(self):
        return self.run.summary

    def log(self, vehicle=0, column="start"):
        """A vehicle's rows as (kind, place, time)."""
        rows = self.run.stops[self.run.stops["vehicle"] == vehicle]
        return [
            (StopKind(row["kind"]).name.lower(), int(row["location"]), float(row[column]))
            for row in rows
        ]

    def stop(self, request, kind="pickup"):
        """The row of one end of a request."""
        stops = self.run.stops
        (row,) = stops[(stops["request"] == request) & (stops["kind"] == StopKind[kind.upper()])]
        return row


def play(rows, act=1.0, seed=0, **options):
    """Play `Rows` and audit the run. `act` is a wait for all, or a function of the state."""
    env = DarpEnv(day=rows.day(), **{"search": "fast"} | options)
    _, info = env.reset(seed=seed)
    played = finish(env, act, [info["time"]])
    assert audit_run(played.run) == []
    assert sum(played.rewards) == pytest.approx(-played.summary["cost"], abs=1e-6)
    return played


def finish(env, act=1.0, times=()):
    """Play the rest of the episode under way."""
    times, rewards = list(times), []
    for _ in range(5000):
        action = act(env.state) if callable(act) else np.full(env.state.slots, act)
        observation, reward, done, truncated, info = env.step(action)
        assert not truncated and observation in env.observation_space
        rewards.append(reward)
        if done:
            return Played(env.finished_run(), times, rewards)
        times.append(info["time"])
    pytest.fail("the episode does not end")


def random_actions(seed):
    """A policy that leans to the extremes, and to 0, which is neutral for all but the waits."""
    rng = np.random.default_rng(seed)

    def act(state):
        if not state.action_space.shape:  # masked choices too
            return rng.integers(state.action_space.n)
        size = state.action_space.shape
        corners = rng.choice([-1.0, 0.0, 1.0], size)
        return np.where(rng.random(size) < 0.5, corners, rng.uniform(-1, 1, size))

    return act


@functools.cache
def _outside_audit():
    return runpy.run_path(str(SHARED / "check_run.py"))["Audit"]


def outside_faults(run, folder):
    """What the independent check_run.py finds in `run`, once it is saved in `folder`."""
    save_run(run, folder)
    return _outside_audit()(folder).faults


def assert_same_run(first, second):
    """To the last bit. The options may differ."""
    assert first.stops.tolist() == second.stops.tolist()
    assert first.summary | {"options": None} == second.summary | {"options": None}
