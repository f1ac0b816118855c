"""Choose the intensity algorithm's two sizes, on days that no comparison reports."""

import argparse
import itertools

import numpy as np

import darp_env
from baselines.intensity import IntensityAgent
from darp_env.runner.simulation import play

FIRST_SEED = 100_000
SIDES = (0.5, 1.0, 2.0)  # km
INTERVALS = (10.0, 30.0, 90.0)  # minutes


def total_lateness(agent, days):
    env = darp_env.DarpEnv(search="fast")
    seeds = range(FIRST_SEED, FIRST_SEED + days)
    return np.array([play(env, agent, seed)["total_lateness"] for seed in seeds])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=60)
    days = parser.parse_args().days
    myopic = total_lateness(darp_env.make_agent("myopic"), days)
    print(f"Myopic, fast search, {days} days: total lateness {myopic.mean():.0f}")
    print("side, km  interval, min  change, % (95% interval)")
    for side, interval in itertools.product(SIDES, INTERVALS):
        change = (
            100 * (total_lateness(IntensityAgent(side, interval), days) - myopic) / myopic.mean()
        )
        margin = 1.96 * change.std(ddof=1) / np.sqrt(days)
        print(f"{side:8g}  {interval:13g}  {change.mean():+.1f} ± {margin:.1f}", flush=True)


if __name__ == "__main__":
    main()
