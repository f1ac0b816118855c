"""On what conditions do the paper's findings hold? Run it again to resume."""

import argparse
import math
from dataclasses import replace
from pathlib import Path

import darp_env
from darp_env.evaluation.comparison import gain_between
from darp_env.evaluation.tables import Table, interval, number

ENV = "DARP-ViennaPaper-v0"
FIRST_TEST_SEED = 1000
WAITING = ("ca", "ia", "half")


def play(arguments, folder, agents, **options):
    """Each agent's runs in the paper's world, as `options` change it. Parts share the folders."""
    runs = darp_env.evaluate(
        agents,
        arguments.days,
        first_seed=FIRST_TEST_SEED,
        out=arguments.out / folder,
        jobs=arguments.jobs,
        env=ENV,
        **options,
    )
    return dict(list(runs.groupby("agent", sort=False)))


def play_fast(arguments, agents, freeze="slack", linger=0):
    options = {"search": "fast", "freeze": freeze, "linger": linger}
    return play(arguments, f"fast-{freeze}-{linger}", agents, **options)


def gain(first, second, cost="total_lateness"):
    found = gain_between(first, second, cost)
    return f"{number(found.percent, 1, '+')} ({interval(found.low, found.high)})"


def mean(runs, figure="total_lateness"):
    return number(runs[figure].mean(), 0)


def waiting(arguments):
    from stock import trained  # only this part needs torch

    agents = {name: name for name in ("myopic", *WAITING, "drive-first", "learned-waits")}
    agents["stock PPO"] = trained("Paper", "PPO", 1, arguments.out)["model"]
    played = play(arguments, "agents", agents)
    played["myopic, linger 0"] = play(arguments, "punctual", ["myopic"], linger=0)["myopic"]
    myopic, learned = played["myopic"], played["learned-waits"]
    rows = [
        [name, mean(runs), mean(runs, "travel_time"), gain(myopic, runs), gain(runs, learned)]
        for name, runs in played.items()
    ]
    header = ["agent", "total lateness", "travel", "gain %", "learned-waits over it %"]
    return Table("Waiting", header, rows)


def linger(arguments):
    rows = []
    for freeze in ("slack", "departure"):
        for minutes in (0, 3, 5, math.inf):
            played = play_fast(arguments, ["myopic", *WAITING], freeze, minutes)
            gains = [gain(played["myopic"], played[name]) for name in WAITING]
            rows.append([freeze, str(minutes), mean(played["myopic"]), *gains])
    return Table("Gains at fast, %", ["freeze", "linger", "myopic", *WAITING], rows, 2)


def background(arguments):
    rows = []
    for search, folder in (("background", "agents"), ("standard", "standard")):
        periodic = replace(darp_env.Search.of(search), per_minute=0)
        off = play(arguments, f"{search}-off", ["myopic"], search=periodic)["myopic"]
        on = play(arguments, folder, ["myopic"], search=search)["myopic"]
        rows.append([search, mean(off), mean(on), mean(on, "background_gain"), gain(off, on)])
    return Table("Background search", ["search", "without", "with", "found", "gain %"], rows)


def svns(arguments):
    agents = ["myopic", "svns-10-3"]
    worlds = {
        "fast, linger 0": play_fast(arguments, agents),
        ENV: play(arguments, "agents", agents),
    }
    rows = [
        [world, gain(*played.values()), gain(*played.values(), "travel_time")]
        for world, played in worlds.items()
    ]
    return Table("S.10.3", ["world", "gain %", "travel saved %"], rows)


PARTS = {part.__name__: part for part in (waiting, linger, background, svns)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--days", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    for name in arguments.parts:
        print(PARTS[name](arguments).as_text(), flush=True)


if __name__ == "__main__":
    main()
