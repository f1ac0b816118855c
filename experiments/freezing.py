"""What does freeze="stop" save, and do the paper's waiting strategies gain under it?"""

import argparse
from pathlib import Path

import darp_env
from darp_env.evaluation.comparison import gain_between
from darp_env.evaluation.tables import Table, interval, number

RULES = ("slack", "stop")
AGENTS = {"planned": ["myopic", "drive-first", "ca", "ia"], "actual": ["myopic"]}
FIRST_TEST_SEED = 1000
COSTS = ("total_lateness", "travel_time")


def gains(first, second):
    found = (gain_between(first, second, cost) for cost in COSTS)
    return [f"{number(gain.percent, 1, '+')} ({interval(gain.low, gain.high)})" for gain in found]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--city", help="a folder from `darp import`, played on its test days")
    parser.add_argument("--days", type=int, default=200, help="of Vienna")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    days = {"days": arguments.days, "first_seed": FIRST_TEST_SEED}
    options = {"city": arguments.city} if arguments.city else days
    options |= {"search": "fast", "jobs": arguments.jobs}
    rows = []
    for service, agents in AGENTS.items():
        myopic = {}
        for rule in RULES:
            out = arguments.out / f"{rule}-{service}"
            runs = darp_env.evaluate(agents, out=out, freeze=rule, service=service, **options)
            myopic[rule] = runs[runs["agent"] == "myopic"]
            for agent in agents:
                own = runs[runs["agent"] == agent]
                means = [number(own[name].mean(), 1) for name in (*COSTS, "ride_violations")]
                baseline = myopic["slack" if agent == "myopic" else rule]
                rows.append([service, rule, agent, *means, *gains(baseline, own)])
    header = ["service", "freeze", "agent", "lateness", "travel", "long rides"]
    header += ["lateness saved %", "travel saved %"]
    title = "Against myopic under the same rule, and for myopic itself against slack"
    print(Table(title, header, rows, 3).as_text())


if __name__ == "__main__":
    main()
