"""What is it worth to know the rush hour, against meeting the same factors as a surprise?"""

import argparse
from pathlib import Path

import darp_env
from darp_env.evaluation.comparison import gain_between
from darp_env.evaluation.tables import Table, interval, number

AGENTS = ["myopic", "tuned"]
FIRST_TEST_SEED = 1000
# These disruptions have nothing but their traffic, whose default factors are the rush hour's.
SURPRISE = {"cancel_share": 0, "no_show_share": 0, "breakdown_rate": 0, "travel_noise": 0}
WORLDS = {"surprise": {"disruptions": SURPRISE}, "known": {"congestion": "rush-hour"}}
FIGURES = {
    "total_lateness": "total lateness",
    "late_share": "late, %",
    "travel_time": "travel",
    "ride_violations": "ride limits broken",
    "extended_rides": "extended",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--city", help="a folder from `darp import`, played on its test days")
    parser.add_argument("--days", type=int, default=500, help="of Vienna")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    days = {"days": arguments.days, "first_seed": FIRST_TEST_SEED}
    options = {"city": arguments.city} if arguments.city else days
    options |= {"search": "fast", "jobs": arguments.jobs}
    runs = {
        name: darp_env.evaluate(AGENTS, out=arguments.out / name, **world, **options)
        for name, world in WORLDS.items()
    }
    rows = []
    for agent in AGENTS:
        own = {name: each[each["agent"] == agent] for name, each in runs.items()}
        gain = gain_between(own["surprise"], own["known"])
        saved = f"{number(gain.percent, 1)} ({interval(gain.low, gain.high)})"
        for name, each in own.items():
            means = each.reindex(columns=list(FIGURES), fill_value=0).mean()
            means["late_share"] *= 100
            cells = [number(mean, 2) for mean in means]
            rows.append([agent, name, *cells, saved if name == "known" else ""])
    header = ["agent", "rush hour", *FIGURES.values(), "lateness saved, %"]
    print(Table("Means of a day", header, rows, 2).as_text())


if __name__ == "__main__":
    main()
