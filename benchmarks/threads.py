"""How much faster two threads play two days of Pooling than one thread does.

The agent is `priced-driving`. A time includes drawing the days, the resets, every observation and
the agent. This benchmark reads the clock, so give it a machine with two idle cores.
"""

import argparse
import os
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

# The threads of a numerical library would compete with ours for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import gymnasium as gym
import numpy as np
from table import hardware, line, markdown

import darp_env
from darp_env.env.sources import city_of
from darp_env.problem.validation import require_number

POOLING = "DARP-Pooling-v0"
SEEDS = [0, 1]
HEADER = ("two days through", "one thread", "two threads", "times faster", "range", "busy cores")
# A way of playing takes the city, the threads and a step limit, and returns each day's return.
Way = Callable[[darp_env.City, int, int | None], list[float]]


def in_a_vector_environment(city: darp_env.City, threads: int, steps: int | None) -> list[float]:
    """Play the days in step with each other, in one `make_vec`."""
    agent: Any = darp_env.make_agent("priced-driving")
    envs = darp_env.make_vec(POOLING, 2, threads=threads, city=city, max_episode_steps=steps)
    observations, _ = envs.reset(seed=SEEDS)
    returns, playing = np.zeros(2), np.ones(2, np.bool_)
    while playing.any():
        observations, rewards, terminated, truncated, _ = envs.step(agent.act(observations))
        returns += rewards * playing
        playing &= ~(terminated | truncated)
    envs.close()
    return returns.tolist()


def in_single_environments(city: darp_env.City, threads: int, steps: int | None) -> list[float]:
    """Play each day from its start to its end in an environment of its own."""

    def play(seed: int) -> float:
        agent: Any = darp_env.make_agent("priced-driving")
        env = gym.make(POOLING, city=city, max_episode_steps=steps)
        observation, _ = env.reset(seed=seed)
        total, terminated, truncated = 0.0, False, False
        while not (terminated or truncated):
            observation, reward, terminated, truncated, _ = env.step(agent.act(observation))
            total += float(reward)
        return total

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(play, SEEDS))


WAYS: dict[str, Way] = {
    "`make_vec`": in_a_vector_environment,
    "`gym.make`, once for each day": in_single_environments,
}


def measure(way: Way, city: darp_env.City, rounds: int, steps: int | None) -> list[str]:
    """Time one thread and two in turn, and return the medians as the cells of a row."""
    way(city, 1, 2)  # This loads the kernels and derives the city's tables.
    seconds: dict[int, list[float]] = {1: [], 2: []}
    busy_cores, returns = [], []
    for number in range(rounds):
        for threads in (1, 2) if number % 2 else (2, 1):
            began, cpu_before = time.perf_counter(), time.process_time()
            returns.append(way(city, threads, steps))
            seconds[threads].append(time.perf_counter() - began)
            if threads == 2:
                busy_cores.append((time.process_time() - cpu_before) / seconds[2][-1])
    if any(each != returns[0] for each in returns):
        raise RuntimeError(f"the same days ended with different returns: {returns}")
    ratios = [one / two for one, two in zip(seconds[1], seconds[2], strict=True)]
    return [
        *(f"{statistics.median(seconds[threads]):.2f} s" for threads in (1, 2)),
        f"{statistics.median(ratios):.2f}",
        f"{min(ratios):.2f} to {max(ratios):.2f}",
        f"{statistics.median(busy_cores):.2f}",
    ]


def main(arguments: Sequence[str] | None = None) -> int:
    """Print a row for each way of playing. Far fewer than 2 busy cores may mean a busy machine."""
    parser = argparse.ArgumentParser(description=__doc__)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--city", metavar="FOLDER", help="an imported city, such as Manhattan")
    where.add_argument("--scale", type=float, default=10, help="of the grid city (default: 10)")
    parser.add_argument("--rounds", type=int, default=3, help="of both timings (default: 3)")
    parser.add_argument("--steps", type=int, help="end each day after so many (default: none)")
    options = parser.parse_args(arguments)
    try:
        require_number("--rounds", options.rounds, 1, 1000)
        city = city_of(options.city) if options.city else darp_env.GridCity(scale=options.scale)
        print(markdown(HEADER, []), flush=True)
        for name, way in WAYS.items():
            print(line([name, *measure(way, city, options.rounds, options.steps)]), flush=True)
    except darp_env.InputError as error:
        print(f"threads.py: {error}", file=sys.stderr)
        return 2
    print(f"\n{hardware()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
