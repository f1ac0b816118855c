"""Why do background search and the SVNS gain less here than in the paper?"""

import argparse
from dataclasses import replace
from pathlib import Path

import darp_env
from baselines.waiting import MyopicAgent
from darp_env.evaluation.comparison import compare

PAPER = darp_env.Search.of("paper")
SECOND = PAPER.per_minute / 60  # the work of one second, which the paper allows an event
COLUMNS = ["days", "total_lateness", "travel_gain", "gain", "gain_low", "gain_high", "p_value"]


def searching(search):
    agent = MyopicAgent()
    agent.env_options = {"search": search}
    return agent


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()

    # How much search at an event must be missing for the background to have half to gain?
    periodic = replace(PAPER, per_minute=0)
    efforts = {
        "standard": "myopic",
        "whole descent": searching("fast"),
        "a second's work": searching(replace(periodic, per_event=SECOND)),
        "a tenth of that": searching(replace(periodic, per_event=SECOND / 10)),
        "insertion only": searching("insert"),
    }
    # With no horizon the scenarios are empty, so any loss would be a fault in the SVNS's search.
    samples = ["myopic", "svns-10-0", "svns-1-3", "svns-10-3"]
    for name, agents, options in (
        ("effort", efforts, {}),
        ("samples", samples, {"search": "fast"}),
    ):
        runs = darp_env.evaluate(agents, arguments.days, out=arguments.out / name, **options)
        print(compare(runs)[COLUMNS].round(3).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
