"""What `darp run` and `darp solve` do with a finished run."""

import argparse
import json
import sys
from collections.abc import Sequence
from typing import Any

from darp_env.evaluation.lateness import late_share_of_served
from darp_env.files.folders import RUN_FOLDER, save_run
from darp_env.files.writing import check_folder
from darp_env.problem.run import Run

# The summary's key, its label, and its format.
_ROWS = (
    ("requests", "requests", ",.0f"),
    ("vehicles", "vehicles", ",.0f"),
    ("utilisation", "utilisation", ".1%"),
    ("late_share", "requests served late", ".1%"),
    ("mean_late", "their mean lateness (min)", ",.2f"),
    ("travel_time", "travel time (min)", ",.2f"),
    ("lateness", "lateness (min)", ",.2f"),
    ("overtime", "overtime (min)", ",.2f"),
    ("total_lateness", "total lateness (min)", ",.2f"),
    ("served_share", "requests served", ".1%"),
    ("mean_wait", "mean wait (min)", ",.2f"),
    ("mean_detour", "mean detour (min)", "z,.2f"),
    ("shared_share", "rides shared", ".1%"),
    ("empty_share", "driven empty", ".1%"),
    ("occupancy", "occupancy", ",.2f"),
    ("km", "driven (km)", ",.1f"),
    ("events", "events", ",.0f"),
    ("shakes", "shakings", ",.0f"),
)
_IF_ANY = (
    "rejected",
    "ride_violations",
    "extended_rides",
    "late_breaks",
    "cancellations",
    "no_shows",
    "breakdowns",
    "rescues",
)


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `deliver` reads."""
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="Save the run in this folder, replacing an earlier run. Default: it is not saved.",
    )
    parser.add_argument("--json", action="store_true", help="Print the summary as JSON.")


def check_output(arguments: argparse.Namespace, inputs: Sequence[str]) -> None:
    """Refuse a bad `--out` before the work is done."""
    if arguments.out:
        check_folder(arguments.out, RUN_FOLDER, inputs)


def deliver(
    run: Run,
    arguments: argparse.Namespace,
    inputs: Sequence[str],
    paper: dict[str, float] | None = None,
) -> None:
    """Print the run's figures, beside the `paper`'s if there are any, and save it."""
    shown = run.summary | {"late_share": late_share_of_served(run)}
    print(json.dumps(run.summary, indent=2) if arguments.json else table(shown, paper))
    if arguments.out:
        save_run(run, arguments.out, inputs)
        print(f"Wrote the run to {arguments.out}", file=sys.stderr)


def table(summary: dict[str, Any], paper: dict[str, float] | None) -> str:
    """Write a line for each figure of a run."""
    rows = [*_ROWS, *((key, key.replace("_", " "), ",.0f") for key in _IF_ANY if summary.get(key))]
    if summary["options"].get("travel_price"):
        rows.append(("cost", "cost, with priced travel", ",.2f"))
    elif "rejected" in summary:
        rows.append(("cost", "cost, with rejections", ",.2f"))
    lines = [f"{'':26}{'this day':>12}{'paper, mean day':>18}"] if paper else []
    for key, label, style in rows:
        if key not in summary:  # Kilometres are unknown without coordinates.
            continue
        straight = key == "km" and summary["km_great_circle"]
        name = "driven (great-circle km)" if straight else label
        beside = f"{paper[key]:{style}}".rjust(18) if paper and key in paper else ""
        lines.append(f"{name:26}{format(summary[key], style):>12}{beside}")
    if paper:
        lines.append(
            "Vienna days are synthetic and calibrated to the paper: this is no validation."
        )
    return "\n".join(lines)
