"""Rebuild each task's leaderboard and the learning curves. Run it again to resume."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from stock import RECIPES, VALIDATION, trained

import darp_env
from darp_env.evaluation.comparison import gain_between, means
from darp_env.evaluation.tables import Table, interval, number

SEEDS = (1, 2, 3)  # of stock PPO; each other algorithm is run with the first
RULES = {"Relocate": "best-coverage", "Steer": "constant-prices", "Assign": "early-pickup"}
# What `time darp-train NAME` took. This script plays the shipped policies as they are.
TRAINING_MINUTES = {"learned-relocate": 4.5, "learned-steer": 21.9, "learned-assign": 3.2}
HEADER = (
    *("agent", "cost", "lateness", "overtime", "travel", "total lateness saved %", "95% interval"),
    *("cost saved %", "95% interval", "more travel %", "training, CPU min"),
)
NO_SEARCH = (
    "This world has no search, so its myopic is a far weaker baseline than Steer's on the same "
    "days."
)
INTRODUCTION = """# Leaderboard

`python experiments/leaderboard.py --out leaderboard --pages docs` writes this page. The figures are
minutes a day on the {days} test days from seed 1000, and gains are against `myopic` in the same
world. Stock PPO's row is the mean of three training seeds, with intervals over the days. Training
times are from one core of an AMD EPYC.

![Total lateness saved by stock PPO against training time, on each task](learning.png)
"""


def leaderboard(task: str, options: argparse.Namespace) -> tuple[Table, list[dict]]:
    """The task's table, and stock PPO's runs."""
    shipped = f"learned-{task.lower()}"
    stock = {
        f"{name}-{seed}": trained(task, name, seed, options.out)
        for name in RECIPES[task]
        for seed in (SEEDS if name == "PPO" else SEEDS[:1])
    }
    agents = {name: name for name in ("myopic", "random", RULES[task], shipped)}
    runs = darp_env.evaluate(
        agents | {name: run["model"] for name, run in stock.items()},
        days=options.days,
        first_seed=1000,
        env=f"DARP-Vienna{task}-v0",
        out=options.out / task / "test",
        jobs=options.jobs,
    )
    played = dict(list(runs.groupby("agent")))
    myopic, ppo = played["myopic"], [f"PPO-{seed}" for seed in SEEDS]
    rows = [_row(name, played[name], myopic) for name in ("myopic", "random", RULES[task])]
    for name in RECIPES[task]:
        theirs = [run for run in stock if run.startswith(f"{name}-")]
        minutes = np.mean([stock[run]["minutes"] for run in theirs])
        rows.append(_row(f"stock {name}", runs[runs["agent"].isin(theirs)], myopic, minutes))
    rows.append(_row(shipped, played[shipped], myopic, TRAINING_MINUTES[shipped]))

    by_seed = ", ".join(number(gain_between(myopic, played[name]).percent) for name in ppo)
    lead = gain_between(played[RULES[task]], played[shipped])
    notes = [
        f"Stock PPO's seeds save {by_seed}%. Against {RULES[task]}, {shipped} saves "
        f"{number(lead.percent, 1, '+')}% of total lateness ({interval(lead.low, lead.high)})."
    ]
    notes = [NO_SEARCH, *notes] if task == "Assign" else notes
    return Table(f"DARP-Vienna{task}-v0", HEADER, rows, notes=notes), [stock[name] for name in ppo]


def _row(name: str, runs: pd.DataFrame, myopic: pd.DataFrame, minutes: float = np.nan) -> list[str]:
    figures = means(runs)
    cells = [number(figures[key], 0) for key in ("cost", "lateness", "overtime", "travel_time")]
    for key in ("total_lateness", "cost"):
        gain = gain_between(myopic, runs, key)
        cells += [number(gain.percent, 1, "+"), interval(gain.low, gain.high)]
    cells.append(number(-gain_between(myopic, runs, "travel_time").percent, 1, "+"))
    return [name, *cells[:4], *(cell * (runs is not myopic) for cell in cells[4:]), number(minutes)]


def draw_curves(curves: dict[str, list[dict]], path: Path) -> None:
    """The mean of the seeds, in the band from the worst to the best."""
    figure = Figure((3.3 * len(curves), 3), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for panel, (task, runs) in zip(panels, curves.items(), strict=True):
        steps, gains = np.array(runs[0]["steps"]), np.array([run["gains"] for run in runs])
        minutes = steps / steps[-1] * np.mean([run["minutes"] for run in runs])
        panel.fill_between(minutes, gains.min(axis=0), gains.max(axis=0), alpha=0.25, linewidth=0)
        panel.plot(minutes, gains.mean(axis=0), marker="o")
        panel.axhline(0, color="grey", linewidth=0.8)
        panel.set(title=task, xlabel="CPU minutes of training", xlim=(0, None))
    panels[0].set_ylabel("total lateness saved, %")
    days = VALIDATION["days"]
    figure.suptitle(f"Stock PPO on {days} validation days: mean and range of three seeds", size=10)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="for the models and the runs")
    parser.add_argument("--pages", type=Path, help="for the page and the picture (default: --out)")
    parser.add_argument("--tasks", nargs="+", choices=RULES, default=list(RULES))
    parser.add_argument("--days", type=int, default=500, help="(default: 500)")
    parser.add_argument("--jobs", type=int, default=1, help="processes that play (default: 1)")
    options = parser.parse_args()
    results = {task: leaderboard(task, options) for task in options.tasks}
    pages = options.pages or options.out
    tables = [table.as_markdown() for table, _ in results.values()]
    text = "\n".join([INTRODUCTION.format(days=options.days), *tables])
    (pages / "leaderboard.md").write_text(text, encoding="utf-8")
    draw_curves({task: runs for task, (_, runs) in results.items()}, pages / "learning.png")
    print(text)


if __name__ == "__main__":
    main()
