"""`darp report`: write the HTML page of a run, an evaluation or a study."""

import argparse
from pathlib import Path

from darp_env.cli.help_text import describe
from darp_env.errors import InputError
from darp_env.files.folders import is_day_folder

_ABOUT = (
    "Write one HTML page that needs no network. It replays a run on a map, or shows the tables "
    "and plots of an evaluation, a sweep or a study."
)
_EXAMPLES = {
    "Write results/report.html:": "darp report results",
    "Write a run's page elsewhere:": "darp report runs/monday --out monday.html",
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    describe(parser, _ABOUT, _EXAMPLES)
    parser.add_argument(
        "folder",
        metavar="DIR",
        help="Report on this folder, which `darp run`, `solve`, `evaluate`, `sweep` or "
        "`study` wrote.",
    )
    parser.add_argument(
        "--out", metavar="FILE", help="Write the page to this file. Default: DIR/report.html."
    )
    parser.add_argument(
        "--city",
        metavar="DIR",
        help="Draw a run's map with the boundaries of this city folder. Default: the city that "
        "the run was played in, if it is still there.",
    )


def execute(arguments: argparse.Namespace) -> int:
    """Write the page, and print its path."""
    folder = Path(arguments.folder)
    if not folder.is_dir():
        fault = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {fault}; give the folder of a run, an evaluation or a study")
    if is_day_folder(folder) or (folder / "stops.csv").exists():
        from darp_env.views.run_page import write_run_page

        path = write_run_page(folder, arguments.out, city=arguments.city)
    else:
        from darp_env.views.evaluation_page import write_evaluation_page

        if arguments.city:
            raise InputError(f"--city is for the map of a run, and {folder} is no run folder")
        path = write_evaluation_page(folder, arguments.out)
    print(f"Report: {path}")
    return 0
