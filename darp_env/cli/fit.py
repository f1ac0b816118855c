"""`darp fit`: fit the demand model, and test it on held-out days."""

import argparse
import sys
from pathlib import Path

from darp_env.cli.help_text import describe
from darp_env.cli.trip_options import add_trip_options, trip_options
from darp_env.demand import fit_demand
from darp_env.demand.holdout import hold_out
from darp_env.demand.model import DEMAND_FILE, MODEL_FILE
from darp_env.errors import InputError, require_choice
from darp_env.files.writing import check_file, writing_file
from darp_env.importing import TripOptions, read_history
from darp_env.importing.city_folder import is_city_folder
from darp_env.problem.city import History

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_ABOUT = (
    "Fit the model that forecasts the requests between zones for each hour. Agents that "
    "anticipate demand, such as ca, need it."
)
_EXAMPLES = {
    "Give an imported city its forecast:": "darp fit town",
    "See how well the last two weeks are forecast:": (
        "darp fit trips.csv --hold-out 14 --plot week.png"
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    describe(parser, _ABOUT, _EXAMPLES)
    parser.add_argument(
        "trips",
        metavar="TRIPS",
        help="Fit to this trip list, to a city folder from `darp import`, or with `vienna` to "
        "Vienna's synthetic history. A list needs a time and two zones or places for each trip.",
    )
    parser.add_argument(
        "--out",
        metavar="MODEL",
        type=Path,
        help="Write the model of all the trips to this file. Default: a city folder's "
        f"{DEMAND_FILE}, or else none.",
    )
    parser.add_argument(
        "--hold-out",
        metavar="DAYS",
        type=int,
        help="Fit without the last DAYS days, and print the error on them beside that of a mean "
        "by hour and weekday. Default: no such test.",
    )
    parser.add_argument(
        "--plot",
        metavar="FILE",
        type=Path,
        help="Draw the first held-out week in this .png, .pdf or .svg file. Default: no plot.",
    )
    parser.add_argument(
        "--jobs",
        metavar="N",
        type=int,
        default=1,
        help="Fit with N processes. Default: %(default)s.",
    )
    add_trip_options(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Test on held-out days if asked to, and then fit to all of them."""
    trips, out, plot = Path(arguments.trips), arguments.out, arguments.plot
    if arguments.trips != "vienna" and not trips.exists():
        raise InputError(f"{trips} does not exist; give a trip list, a city folder or `vienna`")
    if out is None and is_city_folder(trips):
        out = trips / DEMAND_FILE
    _check_outputs(arguments, out)

    history = _read(arguments)
    if arguments.hold_out is not None:
        holdout = hold_out(history, arguments.hold_out, jobs=arguments.jobs, progress=True)
        print(f"Fitted to the earlier days:\n{holdout.model.summary()}\n\n{holdout}\n", flush=True)
        if plot:
            from darp_env.demand.plot import PLOT_FILE, render

            with writing_file(plot, kind=PLOT_FILE) as scratch:
                scratch.write_bytes(render(holdout, plot.suffix[1:].lower()))
            print(f"Wrote {plot}")
    if out:
        model = fit_demand(history, jobs=arguments.jobs, progress=True)
        model.save(out)
        print(f"{model.summary()}\nWrote {out}")
    return 0


def _check_outputs(arguments: argparse.Namespace, out: Path | None) -> None:
    """Refuse bad output options now, and not only after the fit."""
    trips, plot = Path(arguments.trips), arguments.plot
    if out is None and arguments.hold_out is None:
        raise InputError("give --out MODEL to write the model, or --hold-out DAYS to test it")
    if plot:
        if arguments.hold_out is None:
            raise InputError("--plot draws the held-out days; give --hold-out DAYS too")
        require_choice("--plot ending", plot.suffix.lower(), _PLOT_SUFFIXES)
        if out and out.resolve() == plot.resolve():
            raise InputError(f"--out and --plot are both {out}; give two files")
    inputs = [trips, *trip_options(arguments).files]
    if is_city_folder(trips):
        inputs += [*trips.rglob("*.csv"), *trips.rglob("*.json")]
    if out:
        check_file(out, inputs, MODEL_FILE)
    if plot:
        from darp_env.demand.plot import PLOT_FILE

        check_file(plot, inputs, PLOT_FILE)


def _read(arguments: argparse.Namespace) -> History:
    trips, options = Path(arguments.trips), trip_options(arguments)
    # A user's own trips of that name come first.
    if arguments.trips == "vienna" and not (trips.is_file() or is_city_folder(trips)):
        from darp_env.vienna import Vienna

        if options != TripOptions():
            raise InputError("`vienna` is no trip list; leave out the options for reading one")
        return Vienna().history()
    return read_history(trips, options, notify=lambda line: print(line, file=sys.stderr))
