"""`darp solve`: a static problem."""

import argparse
import sys
from pathlib import Path

from darp_env.cli.figures import add_output_options, check_output, deliver
from darp_env.runner.static import DEFAULT_SECONDS, ROUTERS, solve


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("path", metavar="PATH", help="a day folder, or a file in Cordeau's format")
    parser.add_argument(
        "--seconds",
        type=float,
        metavar="S",
        help=f"time limit of the search (default: {DEFAULT_SECONDS:g}, unless --work is given)",
    )
    parser.add_argument(
        "--work",
        type=int,
        metavar="N",
        help="work limit, with which a seed repeats exactly; 50000000 takes about a second",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="S", help="of the search (default: 0)"
    )
    parser.add_argument(
        "--router", choices=ROUTERS, default="annealing", help="the search (default: annealing)"
    )
    add_output_options(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Solve, and say so if hard windows were missed."""
    inputs = [arguments.path]
    check_output(arguments, inputs)
    limits = {"seconds": arguments.seconds, "work": arguments.work}
    run = solve(arguments.path, seed=arguments.seed, router=arguments.router, **limits)
    deliver(run, arguments, inputs)
    late = run.summary["total_lateness"]
    if late > 0 and Path(arguments.path).is_file():
        print(
            f"Not feasible: this instance's windows are hard, and the best plan found is "
            f"{late:.6g} minutes late. Search for longer, with --seconds.",
            file=sys.stderr,
        )
    return 0
