"""`darp import`: turn a trip list into a city folder."""

import argparse
import shlex
from dataclasses import fields

from darp_env.cli.trip_options import add_trip_options, trip_options
from darp_env.files.matrices import TRAVEL_UNITS
from darp_env.importing import ImportSettings, import_trips
from darp_env.problem.day import PRIORITY_BUFFER

_MINUTES = {
    "notice": "from call to due time; inf books every trip ahead",
    "service_time": "at each end of a trip",
    "lift_time": "more for a wheelchair or stretcher",
    "detour": "that a ride may take over its direct trip",
    "break_duration": "on shifts of over six hours; 0 for none",
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    defaults = ImportSettings()
    parser.add_argument(
        "trips",
        metavar="TRIPS",
        help="a CSV, TSV, gzipped, xlsx or Parquet file with a row per trip: a time and two places",
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the city folder to write")
    parser.add_argument(
        "--test-days",
        type=int,
        metavar="COUNT",
        help="how many of the last days to hold out (default: a fifth)",
    )
    add_trip_options(parser)

    travel = parser.add_argument_group("travel times (default: a road model on the coordinates)")
    travel.add_argument("--travel", metavar="FILE", help="a matrix of times between place ids")
    travel.add_argument(
        "--travel-unit",
        choices=tuple(TRAVEL_UNITS),
        help="of the matrix (default: minutes, if they are plausible); OSRM gives seconds",
    )
    travel.add_argument(
        "--speed", type=float, metavar="KM/H", help="a constant speed along the great circle"
    )

    fleet = parser.add_argument_group("the fleet (default: one shift, sized for the peak hour)")
    fleet.add_argument("--fleet", metavar="FILE", help="a table like a day's vehicles.csv")
    fleet.add_argument(
        "--vehicles", type=int, metavar="COUNT", help="on each shift that has no COUNT of its own"
    )
    fleet.add_argument(
        "--shift",
        dest="shifts",
        action="append",
        default=[],
        metavar="[COUNTx]START-END",
        help="such as 6:00-14:30 or 8x6:00-14:30; may be repeated",
    )
    fleet.add_argument(
        "--capacity",
        type=_capacity,
        metavar="SEATS,STRETCHERS,WHEELCHAIRS",
        help="of each vehicle (default: four seats, and room for the largest party)",
    )
    fleet.add_argument(
        "--depot", metavar="ID|LAT,LON", help="a place id or a position (default: amid the trips)"
    )

    assumed = parser.add_argument_group("where the list does not say")
    assumed.add_argument(
        "--priority",
        choices=tuple(PRIORITY_BUFFER),
        default=defaults.priority,
        help="sets the pickup window (default: %(default)s)",
    )
    for name, meaning in _MINUTES.items():
        (fleet if name == "break_duration" else assumed).add_argument(
            f"--{name.replace('_', '-')}",
            type=float,
            default=getattr(defaults, name),
            metavar="MINUTES",
            help=f"{meaning} (default: %(default)g)",
        )


def execute(arguments: argparse.Namespace) -> int:
    """Import the list, and print every assumption."""
    settings = {field.name: getattr(arguments, field.name) for field in fields(ImportSettings)}
    options = trip_options(arguments)
    report = import_trips(
        arguments.trips, arguments.out, options, ImportSettings(**settings), progress=True
    )
    print("\n".join(report.notes))
    if report.unused:
        print(f"Every row that was not used is in {report.folder / 'unused.csv'}.")
    city = shlex.quote(str(report.folder))
    day = " --day 0" if report.test_days else ""
    print("For ride pooling, run with --freeze stop, so that riders can join a trip under way.")
    print(f"Wrote {report.folder}. Next: darp fit {city}, and darp run --city {city}{day}")
    return 0


def _capacity(text: str) -> tuple[int, ...]:
    try:
        seats, stretchers, wheelchairs = map(int, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError("give three whole numbers, as 4,1,1") from None
    return seats, stretchers, wheelchairs
