"""`darp study`: the paper's Tables 2 to 6, with our figures beside its own."""

import argparse
from pathlib import Path

from darp_env.cli.work_options import add_work_options, report_failures, workers_from
from darp_env.dispatch.dispatcher import FREEZES
from darp_env.study.runs import SIZES, run_study
from darp_env.study.tables import write_study


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "--size",
        choices=SIZES,
        default="quick",
        help="quick (the default, about 10 minutes on two cores) and medium play the slow SVNS "
        "settings on few days; full plays all 20 days 20 times, and needs a cluster",
    )
    parser.add_argument("--days", type=int, metavar="COUNT", help="play at most COUNT test days")
    add_work_options(parser)
    parser.add_argument(
        "--search", choices=("standard", "paper"), help="search effort (default: standard)"
    )
    parser.add_argument("--freeze", choices=FREEZES, help="as for `darp run` (default: slack)")
    parser.add_argument(
        "--city", metavar="DIR", help="a folder from `darp import` (default: Vienna)"
    )


def execute(arguments: argparse.Namespace) -> int:
    """Play what is missing and print the tables. The status is 1 if a run failed."""
    folder, given = Path(arguments.out), vars(arguments)
    options = {name: given[name] for name in ("search", "freeze", "city") if given[name]}
    failures = run_study(
        folder, SIZES[arguments.size], options, workers_from(arguments), arguments.days
    )
    status = report_failures(failures)
    print("\n".join(table.as_text() for table in write_study(folder)))
    print(f"The tables are also in {folder / 'tables.md'}; for plots, run: darp report {folder}")
    return status
