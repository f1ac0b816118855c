"""A street network's tables are held once, however many environments play on it."""

import tracemalloc

import numpy as np
import pytest

from darp_env import GridCity, make_vec, parallel_env

POOLING = "DARP-Pooling-v0"


@pytest.fixture(scope="module")
def city():
    """Many junctions, but so few calls and vehicles that all else is small beside its tables."""
    return GridCity(scale=4, vehicles=1, requests=25)


def assert_copies_no_table(city, play):
    play()  # The first time, kernels are loaded and the tables are derived.
    tracemalloc.start()
    try:
        play()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < city.draw_day(0).next_junction.nbytes  # This is the smallest of the tables.


@pytest.mark.parametrize(
    "options",
    [{}, {"day": 0}, {"disruptions": {}}, {"reward": lambda charges: -charges["rejected"]}],
    ids=["drawn days", "one day", "disruptions", "a reward function"],
)
def test_a_vector_environment(city, options):
    def play():
        envs = make_vec(POOLING, 2, city=city, max_episode_steps=2, **options)
        envs.reset(seed=0)
        for _ in range(4):
            envs.step(np.zeros(envs.action_space.shape))
        assert np.shares_memory(*(env.state.travel[0] for env in envs.envs))
        envs.envs[0].state.fork(0)

    assert_copies_no_table(city, play)


def test_a_multi_agent_environment(city):
    def play():
        fleet = parallel_env(POOLING, city=city)
        fleet.reset(seed=0)
        fleet.step({agent: np.zeros(37) for agent in fleet.agents})

    assert_copies_no_table(city, play)
