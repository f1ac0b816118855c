"""Solution quality: against the published costs of Cordeau's two sets, and against OR-Tools.

Solves are timed by the clock, so give each job a core of its own. Finished ones are kept in
--out and not repeated: empty it after a change to a router.
"""

import argparse
import csv
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

os.environ.setdefault("OMP_NUM_THREADS", "1")

from joblib import Parallel, delayed
from solves import SAME_COST, Result, Solve
from table import hardware, markdown, verdict
from tqdm import tqdm

from darp_env import InputError
from darp_env.problem.validation import require_number
from darp_env.runner.static import ROUTERS


class Collection(NamedTuple):
    """A folder of instances, and what the project asks of its router there."""

    costs_file: str
    seconds: float
    max_gap: float  # mean, in %
    min_matched: int  # instances at their published cost


COLLECTIONS = {
    "cordeau2006": Collection("optima.csv", 10, 0.2, 36),
    "cordeau2003": Collection("best_known.csv", 60, 1.5, 0),
}
PARTS = (*COLLECTIONS, "ortools", "vienna")
HEADER = (
    *("problems", "router", "seconds each", "feasible", "mean gap", "worst gap"),
    *("at published cost", "mean lateness", "mean travel", "better, same, worse than OR-Tools"),
    "target met",
)


class Series(NamedTuple):
    """A row of the table."""

    problems: str
    solves: list[Solve]
    published: Sequence[float] = ()
    peers: Sequence[Solve] = ()  # OR-Tools on the same problems
    target: Collection | None = None


def published_costs(folder: Path, costs_file: str) -> dict[Path, float]:
    """Each instance's file, and its cost."""
    try:
        with (folder / costs_file).open(encoding="utf-8-sig", newline="") as file:
            costs = {name: float(cost) for name, cost in filter(None, list(csv.reader(file))[1:])}
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {folder / costs_file} ({error}); it needs a header, and then a line "
            "`instance,cost` for each instance"
        ) from error
    files = {path.stem: path for path in folder.iterdir()}
    for name, cost in costs.items():
        require_number(f"the cost of {name} in {folder / costs_file}", cost, 1e-9, 1e12)
        if name not in files:
            raise InputError(f"{folder} has no file for {name}; add it, or mend {costs_file}")
    return {files[name]: cost for name, cost in costs.items()}


def plan(options: argparse.Namespace) -> list[Series]:
    """The rows that `options` ask for."""

    def solves(problems: Sequence[Path | int], router: str, seconds: float) -> list[Solve]:
        return [Solve(problem, router, seconds, options.seed, options.out) for problem in problems]

    def duel(name: str, problems: Sequence[Path | int], seconds: float, costs: list[float]) -> None:
        ours, peers = (solves(problems, router, seconds) for router in (options.router, "ortools"))
        rows.extend([Series(name, ours, costs, peers), Series(name, peers, costs)])

    rows: list[Series] = []
    for name, collection in COLLECTIONS.items():
        if not {name, "ortools"} & set(options.parts):
            continue
        costs = published_costs(options.folder / name, collection.costs_file)
        paths = [path for path in costs if not options.only or path.stem in options.only]
        published = [costs[path] for path in paths]
        if paths and name in options.parts:
            seconds = options.seconds or collection.seconds
            as_asked = seconds == collection.seconds and len(paths) == len(costs)
            ours = solves(paths, options.router, seconds)
            rows.append(Series(name, ours, published, target=collection if as_asked else None))
        if paths and "ortools" in options.parts:
            duel(name, paths, options.peer_seconds, published)
    known = {solve.name for series in rows for solve in series.solves}
    if unknown := sorted(set(options.only) - known):
        raise InputError(f"--only names {unknown[0]}, which is in none of the chosen sets")
    if "vienna" in options.parts:
        duel("Vienna test days", range(options.vienna_days), options.vienna_seconds, [])
    return rows


def cells(series: Series) -> list[str]:
    """The row of a finished series. Only feasible solutions have a gap."""
    results = [solve.result() for solve in series.solves]
    first, count = series.solves[0], len(results)
    met, costs, duel = None, [""] * 4, ""
    if series.published:
        pairs = zip(results, series.published, strict=True)
        feasible = [(result.travel, cost) for result, cost in pairs if result.feasible]
        gaps = [100 * (travel / cost - 1) for travel, cost in feasible]
        matched = sum(travel <= cost + SAME_COST for travel, cost in feasible)
        spread = [f"{fmean(gaps):.2f}%", f"{max(gaps):.2f}%"] if gaps else ["", ""]
        costs = [f"{len(feasible)} of {count}", *spread, str(matched)]
        if target := series.target:
            met = len(gaps) == count and fmean(gaps) <= target.max_gap
            met = met and matched >= target.min_matched
    if series.peers:
        outcomes = list(map(Result.compare, results, (peer.result() for peer in series.peers)))
        duel = ", ".join(str(outcomes.count(outcome)) for outcome in (1, 0, -1))
        lost = [s.name for s, outcome in zip(series.solves, outcomes, strict=True) if outcome < 0]
        duel += f" ({', '.join(lost)})" if lost else ""
        met = not lost
    means = [f"{fmean(column):.2f}" for column in zip(*results, strict=True)]
    problems = f"{series.problems} ({count})"
    return [problems, first.router, f"{first.seconds:g}", *costs, *means, duel, verdict(met)]


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """The checked options."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="holds cordeau2006/ and cordeau2003/")
    add("--out", type=Path, default=Path("runs/quality"), help="default: runs/quality")
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    add("--only", nargs="+", default=(), metavar="NAME", help="instances, such as a2-16 pr01")
    add("--router", choices=sorted(set(ROUTERS) - {"ortools"}), default="annealing")
    add("--seconds", type=float, help="against published costs (default: 10 and 60, by set)")
    add("--peer-seconds", type=float, default=5, help="against OR-Tools (default: 5)")
    add("--vienna-days", type=int, default=3, help="default: 3")
    add("--vienna-seconds", type=float, default=20, help="default: 20")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=1, help="solves at a time (default: 1)")
    add("--checker", type=Path, metavar="SCRIPT", help="is run on each run folder")
    options = parser.parse_args(arguments)
    for name in ("seconds", "peer_seconds", "vienna_seconds", "vienna_days", "jobs"):
        if (value := getattr(options, name)) is not None:
            highest = 20 if name == "vienna_days" else 1e6
            require_number(f"--{name.replace('_', '-')}", value, 0.001, highest)
    if options.checker and not options.checker.is_file():
        raise InputError(f"there is no checker script {options.checker}")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    """Exits with 1 if the checker refuses a run, and with 2 on bad input."""
    try:
        options = parse(arguments)
        rows = plan(options)
        # Problem by problem, so that a change of load hits both routers alike.
        solves = sorted({s for row in rows for s in row.solves}, key=lambda s: (s.name, s.folder))
        pending = [solve for solve in solves if not solve.done]
        running = Parallel(options.jobs, return_as="generator")(delayed(s.run)() for s in pending)
        list(tqdm(running, "solving", len(pending), disable=None))
    except InputError as error:
        print(f"quality.py: {error}", file=sys.stderr)
        return 2
    print(markdown(HEADER, map(cells, rows)), hardware("ortools"), sep="\n\n")
    if not options.checker:
        return 0
    passed = sum(solve.passes(options.checker) for solve in solves)
    print(f"{passed} of {len(solves)} runs pass {options.checker.name}.")
    return int(passed < len(solves))


if __name__ == "__main__":
    sys.exit(main())
