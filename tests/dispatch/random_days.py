"""Random days under `freeze="stop"`, with random options and actions.

`python -m tests.dispatch.random_days 10000` plays that many without disruptions through both
checkers, and as many with disruptions through the audit.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path
from random import Random

from darp_env import GVNS, Annealing, Disruptions, Search, StopKind
from tests.days import random_rows
from tests.episodes import LIGHT, SERVICES, TRIGGERS, outside_faults, play, random_actions

SEARCHES = ("insert", "fast", LIGHT, Search(per_minute=3), Search(per_minute=1, time_warp=True))


def random_run(seed, disrupted=False, **options):
    """The run, which `play` has audited. Long windows and rides make for shared ones."""
    random = Random(seed)
    rows = random_rows(random, (1, 4), (0, 16))
    for request in rows.requests if seed % 2 else ():
        request["max_ride"] += random.choice([0, 30, 90])
        for column in ("delivery_earliest", "delivery_latest"):
            request[column] += 20
    chosen = {
        "trigger": random.choice(TRIGGERS),
        "service": random.choice(SERVICES),
        "search": random.choice(SEARCHES),
        "control": random.choice(["waits", "full"]),
        "reward": random.choice(["realised", "planned"]),
        "travel_price": random.choice([0, 1]),
    }
    if chosen["search"] != "insert":
        chosen["router"] = random.choice([GVNS(), Annealing()])
    if disrupted:
        shares = {"cancel_share": 0.2, "no_show_share": 0.15, "breakdown_rate": 0.4}
        chosen["disruptions"] = Disruptions(**shares, repair_duration=30, seed=seed)
    chosen |= options
    return play(rows, random_actions(seed), seed, freeze="stop", **chosen).run


def under_way(run):
    """How often a run does what only this rule allows."""
    counts, aboard, since = Counter(), 0, 0.0
    for stop in run.stops:
        if stop["kind"] in (StopKind.PICKUP, StopKind.RESCUE):
            since = since if aboard else stop["start"]
            counts["joined a trip"] += bool(run.day.requests.call[stop["request"]] > since)
            aboard += 1
        aboard -= stop["kind"] == StopKind.DELIVERY
        aboard *= stop["kind"] != StopKind.BREAKDOWN
        counts["waited loaded"] += bool(aboard and stop["departure"] > stop["end"] + 1e-6)
        counts["moved loaded"] += bool(aboard and stop["kind"] == StopKind.MOVE)
    return counts


if __name__ == "__main__":
    seen = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for day in range(int(sys.argv[1])):
            calm = random_run(day)
            assert outside_faults(calm, Path(folder) / "run") == [], day
            seen += under_way(calm) + under_way(random_run(day, disrupted=True))
    print(f"No faults. Stops that needed the rule: {dict(seen)}")
