"""`darp study`: the paper's Tables 2 to 6, with our figures beside its own."""

import argparse
from pathlib import Path

from darp_env.cli.help_text import describe
from darp_env.cli.work_options import add_work_options, report_failures, workers_from
from darp_env.dispatch.routing import FREEZES
from darp_env.study.runs import SIZES, run_study
from darp_env.study.tables import write_study

_ABOUT = (
    "Repeat the experiments of Ritzinger et al. (2022), and print their Tables 2 to 6 with our "
    "figures beside theirs. `darp report` then plots them."
)
_EXAMPLES = {
    "Play the smallest study:": "darp study --out study",
    "Add to it:": "darp study --size medium --out study",
    "Play it in the world in which the paper's gains appear:": (
        "darp study --env DARP-ViennaPaper-v0 --size medium --out paper"
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    describe(parser, _ABOUT, _EXAMPLES)
    parser.add_argument(
        "--size",
        choices=SIZES,
        default="quick",
        help="Choose how much to play. With quick, the SVNS plays only a few days. With medium, "
        "every cell has the paper's number of days. With full, each day is played 20 times, as in "
        "the paper. A larger size adds to a smaller one in the same folder. Default: %(default)s.",
    )
    parser.add_argument(
        "--days",
        type=int,
        metavar="COUNT",
        help="Play at most COUNT study days. Default: as many as the size has.",
    )
    parser.add_argument(
        "--repeats",
        type=int,
        metavar="N",
        help="Let myopic, ia and ca play each day N times, with different seeds for the search. "
        "Default: as often as the size has.",
    )
    add_work_options(parser)
    parser.add_argument(
        "--env",
        metavar="ID",
        help="Play in the world of this Gymnasium id, such as DARP-ViennaPaper-v0. The options "
        "below win over it. Default: DARP-Vienna-v0.",
    )
    parser.add_argument(
        "--search",
        choices=("standard", "background", "paper"),
        help="Search with our usual effort, almost only between events, or with about the paper's "
        "effort. Default: standard.",
    )
    parser.add_argument(
        "--freeze",
        choices=FREEZES,
        help="Choose what can no longer be replanned, as for `darp run`. Default: slack.",
    )
    parser.add_argument(
        "--city",
        metavar="DIR",
        help="Use the days of this city folder, which `darp import` wrote. Default: Vienna.",
    )


def execute(arguments: argparse.Namespace) -> int:
    """Play what is missing and print the tables. The status is 1 if a run failed."""
    folder, given = Path(arguments.out), vars(arguments)
    options = {name: given[name] for name in ("env", "search", "freeze", "city") if given[name]}
    size, workers = SIZES[arguments.size], workers_from(arguments)
    failures = run_study(folder, size, options, workers, arguments.days, arguments.repeats)
    status = report_failures(failures)
    print("\n".join(table.as_text() for table in write_study(folder)))
    print(f"The tables are also in {folder / 'tables.md'}; for plots, run: darp report {folder}")
    return status
