"""Write a rule for the Assign task, and compare it with the built-in agents on the same days."""

import argparse

import numpy as np

import darp_env

OPEN, COST, TRAVEL, APPROACH = range(4)  # the first columns of the part "candidates"


class NearAndCheap:
    """Prefers a vehicle that is near the pickup, even if it costs a little more."""

    def __init__(self):
        self.env_options = {"control": "assign", "observation": "dict"}

    def act(self, observation, state):
        candidates = observation["candidates"]
        score = candidates[:, COST] + 0.5 * candidates[:, APPROACH]
        return int(np.where(candidates[:, OPEN], score, np.inf).argmin())


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--days", type=int, default=50, help="validation days (default: 50)")
days = parser.parse_args().days

agents = {"myopic": "myopic", "mine": NearAndCheap(), "learned": "learned-assign"}
runs = darp_env.evaluate(agents, days=days, first_seed=100_000, env="DARP-ViennaAssign-v0")
print(darp_env.compare(runs)[["total_lateness", "gain", "gain_low", "gain_high"]].round(1))
