"""Agents that misbehave on purpose. Worker processes import them by name."""

import os
import time
from pathlib import Path

import numpy as np

from baselines.waiting import MyopicAgent

# `state.seed` in the episode of seed 100,001.
SECOND_DAY = int(np.random.SeedSequence(100_001).generate_state(1)[0])


def midway(state):
    return state.seed == SECOND_DAY and state.events == 5


class Raises(MyopicAgent):
    def act(self, observation, state):
        if midway(state) and not os.environ.get("MENDED"):
            raise ZeroDivisionError("no luck")
        return super().act(observation, state)


class Crashes(MyopicAgent):
    def act(self, observation, state):
        if midway(state):
            os._exit(1)
        return super().act(observation, state)


class CrashesOnce(MyopicAgent):
    def __init__(self, marker):
        super().__init__()
        self.marker = marker

    def act(self, observation, state):
        if midway(state) and not self.marker.exists():
            self.marker.touch()
            os._exit(1)
        return super().act(observation, state)


class Hangs(MyopicAgent):
    """On the second day, if HANG names a file in which to say so."""

    def act(self, observation, state):
        if midway(state) and os.environ.get("HANG"):
            Path(os.environ["HANG"]).write_text(str(os.getpid()))
            time.sleep(600)
        return super().act(observation, state)


class Forgetful(MyopicAgent):
    """It keeps a count across episodes, and draws from numpy's global generator."""

    steps = 0

    def act(self, observation, state):
        self.steps += 1
        return np.random.uniform(-1, 1, state.slots) * (-1) ** self.steps  # noqa: NPY002


forgetful = Forgetful()
