"""`darp report`: write the HTML page of a run, an evaluation or a study."""

import argparse
from pathlib import Path

from darp_env.errors import InputError
from darp_env.files.folders import is_day_folder


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "folder",
        metavar="DIR",
        help="the --out folder of `darp run`, `solve`, `evaluate` or `study`",
    )
    parser.add_argument("--out", metavar="FILE", help="the page (default: DIR/report.html)")
    parser.add_argument("--city", metavar="DIR", help="A city.")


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
