"""Dynamic quality: against the published costs of Gendreau, Guertin, Potvin and Séguin (2006).

Budgets count work, so every cost repeats exactly. Finished runs are kept in --out and not
repeated: empty it after a change to a router or an agent.
"""

import argparse
import csv
import json
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from courier_agent import Steered
from courier_days import courier_day
from scipy.stats import t as student
from table import hardware, markdown, verdict
from tqdm import tqdm

from darp_env import Agent, Day, InputError, Run, StopKind, audit_run, read_gendreau, run_day
from darp_env.problem.validation import require_number

CLASSES = ("240_24", "240_33", "450_24")
MAX_SECONDS = 30.0  # of CPU, for an instance
MAX_GAPS = {"myopic": 10.0, "steered": 0.0}  # in % of the published sum
HEADER = (
    *("class", "agent", "published", "cost", "gap", "travel", "lateness", "overtime"),
    *("cost, late at the end", "most CPU seconds", "target met"),
)
TUNING = [
    (0.0, 720.0),
    *((price, horizon) for price in (0.1, 0.2, 0.4) for horizon in (30.0, 720.0)),
]


def play(agent: Agent | str, day: Day, seed: int) -> dict[str, float]:
    """One audited run under the benchmark's rules. A named agent searches as the paper does."""
    search = {"search": "paper"} if isinstance(agent, str) else {}
    began = time.process_time()
    run = run_day(agent, seed, day=day, freeze="stop", travel_price=1, **search)
    seconds = time.process_time() - began
    if faults := audit_run(run):
        raise RuntimeError(f"a run of {agent} breaks a rule: {faults[0]}")
    figures = {name: run.summary[name] for name in ("cost", "travel_time", "lateness", "overtime")}
    at_end = figures["cost"] - figures["lateness"] + lateness_at_end(run)
    return figures | {"at_end": at_end, "seconds": seconds}


def lateness_at_end(run: Run) -> float:
    """The lateness of the same stops if a service had to be over within its window."""
    requests, total = run.day.requests, 0.0
    for kind, latest in (
        (StopKind.PICKUP, requests.pickup_latest),
        (StopKind.DELIVERY, requests.delivery_latest),
    ):
        stops = run.stops[run.stops["kind"] == kind]
        total += np.maximum(stops["end"] - latest[stops["request"]], 0).sum()
    return float(total)


def published_costs(folder: Path) -> dict[str, float]:
    """By the instance's name."""
    if not (path := folder / "published.csv").is_file():
        raise InputError(f"{path} is missing; it needs the columns instance and cost")
    with path.open(encoding="utf-8", newline="") as file:
        return {row["instance"]: float(row["cost"]) for row in csv.DictReader(file)}


def kept_run(agent: str, path: Path, seed: int, out: Path) -> dict[str, float]:
    """From `out`, where it is put once it has been played."""
    kept = out / f"{path.stem}-{Path(agent).stem.replace(':', '.')}-{seed}.json"
    if not kept.exists():
        player, day = Steered() if agent == "steered" else agent, read_gendreau(path)
        play(player, courier_day(CLASSES[0], 0, requests=2), 0)  # loads the kernels off the clock
        kept.with_suffix(".part").write_text(json.dumps(play(player, day, seed)))
        kept.with_suffix(".part").replace(kept)
    figures: dict[str, float] = json.loads(kept.read_text())
    return figures


def table_row(kind: str, agent: str, published: float, runs: list[list[dict]]) -> list[str]:
    """`runs` has a list of instances for each seed. Figures are sums over them."""

    def sums(name: str) -> list[float]:
        return [sum(run[name] for run in instances) for instances in runs]

    gap = 100 * (fmean(sums("cost")) / published - 1)
    seconds = max(run["seconds"] for instances in runs for run in instances)
    met = gap < MAX_GAPS[agent] and seconds <= MAX_SECONDS if agent in MAX_GAPS else None
    parts = (
        f"{fmean(sums(name)):,.0f}" for name in ("travel_time", "lateness", "overtime", "at_end")
    )
    cost = f"{fmean(sums('cost')):,.0f}{margin(sums('cost'), ',.0f')}"
    return [
        kind,
        agent,
        f"{published:,.0f}",
        cost,
        f"{gap:+.1f}%",
        *parts,
        f"{seconds:.1f}",
        verdict(met),
    ]


def margin(values: Sequence[float], style: str) -> str:
    """Half of the 95% interval of their mean."""
    if (count := len(values)) < 2:
        return ""
    return f" ± {student.ppf(0.975, count - 1) * np.std(values, ddof=1) / count**0.5:{style}}"


def measure(folder: Path, agents: list[str], seeds: int, out: Path) -> str:
    """The table of the instances in `folder`."""
    costs, rows = published_costs(folder), []
    out.mkdir(parents=True, exist_ok=True)
    for agent in agents:
        for kind in CLASSES:
            if names := [name for name in costs if name.endswith(kind)]:
                runs = [
                    [kept_run(agent, folder / f"{name}.txt", seed, out) for name in names]
                    for seed in tqdm(range(seeds), f"{agent}, {kind}", disable=None)
                ]
                rows.append(table_row(kind, agent, sum(costs[name] for name in names), runs))
    return markdown(HEADER, sorted(rows))


def tune(days: int) -> str:
    """The change of cost that each setting brings on generated days, at a quarter of the work."""
    rows, unsteered = [], {}
    for price, horizon in tqdm(TUNING, disable=None):
        agent, cells = Steered(price, horizon=horizon, work=Steered.work / 4), []
        for kind in CLASSES:
            costs = np.array([play(agent, courier_day(kind, n), n)["cost"] for n in range(days)])
            changes = 100 * (costs - unsteered.setdefault(kind, costs)) / unsteered[kind].mean()
            cells.append(f"{changes.mean():+.1f}%{margin(changes, '.1f')}")
        rows.append([f"{price:g}", f"{horizon:g}", *cells])
    return markdown(("price", "horizon", *CLASSES), rows)


def main(argv: Sequence[str] | None = None) -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("folder", nargs="?", type=Path, help="the instances, and published.csv")
    what.add_argument("--tune", type=int, metavar="DAYS", help="compare settings on generated days")
    parser.add_argument("--agents", default="myopic,steered", help="default: %(default)s")
    parser.add_argument("--seeds", type=int, default=5, help="of the search (default: 5)")
    parser.add_argument("--out", type=Path, default=Path("results/gendreau"), metavar="DIR")
    arguments = parser.parse_args(argv)
    try:
        if arguments.folder is None:
            require_number("--tune", arguments.tune, 1, 1e6)
            print(tune(arguments.tune))
        else:
            require_number("--seeds", arguments.seeds, 1, 1e6)
            print(
                measure(
                    arguments.folder, arguments.agents.split(","), arguments.seeds, arguments.out
                )
            )
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(f"\n{hardware()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
