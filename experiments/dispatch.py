"""Dispatch's agents beside `myopic` with search, and what the limit on candidates costs."""

import argparse

import darp_env
from darp_env.baselines import MatchingAgent
from darp_env.engine.controls.dispatch.control import Dispatch
from darp_env.env.environment import CONTROLS

DISPATCH = "DARP-ViennaDispatch-v0"
COLUMNS = ["total_lateness", "overtime", "gain", "gain_low", "gain_high", "travel_gain"]


class AllPairs(Dispatch):
    """Every vehicle is a candidate for every job."""

    def __init__(self, slots, num_zones):
        self.num_candidates = slots
        super().__init__(slots, num_zones)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", required=True, help="a folder for the runs; it is resumed")
    parser.add_argument("--days", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=1000)
    options, unlimited = parser.parse_args(), MatchingAgent()
    CONTROLS["all-pairs"], unlimited.env_options["control"] = AllPairs, "all-pairs"
    agents = {"myopic": "myopic", "matching": f"matching@{DISPATCH}", "zero": f"myopic@{DISPATCH}"}
    agents |= {"random": f"random@{DISPATCH}", "all-pairs": (unlimited, DISPATCH)}
    runs = darp_env.evaluate(agents, options.days, first_seed=options.first_seed, out=options.out)
    print(darp_env.compare(runs)[[*COLUMNS, "cpu_seconds"]].round(2).to_string())
    print(darp_env.compare(runs, "all-pairs").loc[["matching"], COLUMNS].round(2).to_string())


if __name__ == "__main__":
    main()
