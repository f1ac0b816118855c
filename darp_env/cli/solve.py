"""`darp solve`: a static problem."""

import argparse
import sys
from pathlib import Path

from darp_env.cli.env_options import CONGESTION_HELP
from darp_env.cli.figures import add_output_options, check_output, deliver
from darp_env.cli.help_text import describe
from darp_env.runner.static import DEFAULT_SECONDS, ROUTERS, solve

_ABOUT = "Plan the routes of a static problem, in which every request is known from the start."
_EXAMPLES = {
    "Search a benchmark instance for 30 seconds:": (
        "darp solve a4-40.txt --seconds 30 --out runs/a4-40"
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    describe(parser, _ABOUT, _EXAMPLES)
    parser.add_argument(
        "path",
        metavar="PATH",
        help="Solve this day folder, or this benchmark file in Cordeau's format.",
    )
    parser.add_argument(
        "--seconds",
        type=float,
        metavar="S",
        help=f"Search for so many seconds. Default: {DEFAULT_SECONDS:g}, unless --work is given.",
    )
    parser.add_argument(
        "--work",
        type=int,
        metavar="N",
        help="Search for so many units of work, with which a seed repeats exactly. 50000000 take "
        "about a second. Default: no such limit.",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="S", help="Seed the search. Default: %(default)s."
    )
    parser.add_argument(
        "--router",
        choices=ROUTERS,
        default="annealing",
        help="Search with this method. Default: %(default)s.",
    )
    parser.add_argument("--congestion", metavar="FACTORS", help=CONGESTION_HELP)
    add_output_options(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Solve, and say so if hard windows were missed."""
    inputs = [arguments.path]
    check_output(arguments, inputs)
    names = ("seconds", "work", "seed", "router", "congestion")
    run = solve(arguments.path, **{name: getattr(arguments, name) for name in names})
    deliver(run, arguments, inputs)
    late = run.summary["total_lateness"]
    if late > 0 and Path(arguments.path).is_file():
        print(
            f"Not feasible: this instance's windows are hard, and the best plan found is "
            f"{late:.6g} minutes late. Search for longer, with --seconds.",
            file=sys.stderr,
        )
    return 0
