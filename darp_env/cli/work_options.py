"""Which days are played and by whom, as flags of `darp evaluate`, `sweep` and `study`."""

import argparse
import re
import sys
from collections.abc import Sequence

from joblib import cpu_count  # type: ignore[import-untyped]

from darp_env.evaluation.experiment import Failure, Workers, describe_failures


def add_day_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `plan_trials` takes."""
    parser.add_argument(
        "--days",
        type=lambda text: int(text) if re.fullmatch(r"-?\d+", text) else text,
        default="test",
        metavar="test|COUNT|PATH",
        help="Play the city's held-out days (in Vienna the 20 study days), so many days drawn "
        "from seeds, or the day folders at a path. Default: %(default)s.",
    )
    parser.add_argument(
        "--first-seed",
        type=int,
        default=0,
        metavar="S",
        help="Draw the first day from this seed, and count up. For other days it is the seed of "
        "the search. Default: %(default)s.",
    )
    parser.add_argument(
        "--repeats",
        type=int,
        default=1,
        metavar="N",
        help="Play each day N times, with different seeds for the search. Default: %(default)s.",
    )


def add_work_options(parser: argparse.ArgumentParser) -> None:
    """Add `--out`, and the flags that `workers_from` reads."""
    parser.add_argument(
        "--out",
        required=True,
        metavar="DIR",
        help="Keep the results in this folder. The same command resumes it after an interruption.",
    )
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="Play in N processes. Default: one for each core."
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="Play on the Dask cluster with this scheduler. Default: on this machine.",
    )


def workers_from(arguments: argparse.Namespace) -> Workers:
    """Make the workers that the flags ask for. They show their progress on standard error."""
    jobs = cpu_count() if arguments.jobs is None else arguments.jobs
    return Workers(jobs, arguments.scheduler, progress=True)


def report_failures(failures: Sequence[Failure]) -> int:
    """Print the failed runs, and return the exit status: 1 if there are any, and else 0."""
    if failures:
        advice = "failures.txt has the tracebacks; the same command tries these runs again"
        print(describe_failures(failures), advice, sep="\n", file=sys.stderr)
    return 1 if failures else 0
