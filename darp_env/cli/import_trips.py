"""`darp import`: turn a trip list, or the Manhattan benchmark, into a city folder."""

import argparse
import shlex
from dataclasses import fields
from pathlib import Path

from darp_env.cli.help_text import describe
from darp_env.cli.trip_options import add_trip_options, trip_options
from darp_env.errors import InputError
from darp_env.files.matrices import TRAVEL_UNITS
from darp_env.importing import ImportSettings, import_manhattan, import_trips
from darp_env.problem.day import PRIORITY_BUFFER

_MINUTES = {
    "notice": "Let calls come so long before the due time; with inf, all are known in advance",
    "service_time": "Let each pickup and each delivery take so long",
    "lift_time": "Add so much to that for a wheelchair or a stretcher",
    "detour": "Let a ride take so much longer than the direct trip",
    "break_duration": "Give shifts of over six hours a break this long, or with 0 none",
}
_ABOUT = (
    "Turn your own list of trips into a city folder, whose days the other commands play with "
    "--city. Every assumption is printed, and the reason for every row that is not used."
)
_EXAMPLES = {
    "Import a list as it is:": "darp import trips.csv --out town",
    "Name its time column, and give the fleet and the zones:": (
        "darp import trips.csv --out town --map time=Abholung --shift 8x6:00-14:30 --zones "
        "districts.geojson"
    ),
    "Import the Manhattan ride-pooling benchmark:": "darp import Code/data/ny --out manhattan",
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    describe(parser, _ABOUT, _EXAMPLES)
    defaults = ImportSettings()
    parser.add_argument(
        "trips",
        metavar="TRIPS",
        help="Import this CSV, TSV, gzipped, xlsx or Parquet file. It needs a row for each trip, "
        "with a time and two places. A folder is read as the Manhattan ride-pooling benchmark.",
    )
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="Write the city to this folder."
    )
    parser.add_argument(
        "--test-days",
        type=int,
        metavar="COUNT",
        help="Hold out so many of the last days for testing. Default: a fifth.",
    )
    parser.add_argument(
        "--replay-incidents",
        action="store_true",
        help="Play the list's cancelled trips and no-shows as incidents, not leaving them out.",
    )
    add_trip_options(parser)

    travel = parser.add_argument_group("travel times")
    travel.add_argument(
        "--roads",
        metavar="FILE",
        help="Take the times from the roads in this OpenStreetMap extract (.osm.pbf, .osm) or "
        "GraphML of OSMnx. Default: a road model on the coordinates.",
    )
    travel.add_argument(
        "--junctions",
        action="store_true",
        help="Make the junctions of those roads the city's locations, and move each place to one. "
        "Vehicles can then turn at any junction, with --freeze junction.",
    )
    travel.add_argument(
        "--congestion",
        type=_congestion,
        default=defaults.congestion,
        metavar="FACTORS",
        help="Slow travel down: by one factor all day, by 24 with commas for the hours from 0:00, "
        "by a table of hour,factor, or by the profile rush-hour. The times on roads are at the "
        "speed limits and without stops, so they need a factor. Default: %(default)g.",
    )
    travel.add_argument(
        "--travel",
        metavar="FILE",
        help="Take the times from this matrix between place ids. Default: the road model.",
    )
    travel.add_argument(
        "--travel-unit",
        choices=tuple(TRAVEL_UNITS),
        help="Give the matrix's unit; OSRM writes seconds. Default: minutes, if that is plausible.",
    )
    travel.add_argument(
        "--speed",
        type=float,
        metavar="KM/H",
        help="Drive in straight lines at this speed. Default: the road model.",
    )

    fleet = parser.add_argument_group("the fleet")
    fleet.add_argument(
        "--fleet",
        metavar="FILE",
        help="Take the fleet from this table, which is like a day's vehicles.csv. Default: the "
        "options below.",
    )
    fleet.add_argument(
        "--vehicles",
        type=int,
        metavar="COUNT",
        help="Put so many vehicles on each shift that has no COUNT of its own. Default: enough "
        "for the busiest hour.",
    )
    fleet.add_argument(
        "--shift",
        dest="shifts",
        action="append",
        default=[],
        metavar="[COUNTx]START-END",
        help="Add a shift, such as 6:00-14:30 or 8x6:00-14:30. It may be repeated. Default: one "
        "shift around all trips.",
    )
    fleet.add_argument(
        "--capacity",
        type=_capacity,
        metavar="SEATS,STRETCHERS,WHEELCHAIRS",
        help="Give each vehicle this room. Default: four seats, and room for the largest party.",
    )
    fleet.add_argument(
        "--depot",
        metavar="ID|LAT,LON",
        help="Put the depot at this place id or position. Default: amid the trips.",
    )

    assumed = parser.add_argument_group("where the list does not say")
    assumed.add_argument(
        "--priority",
        choices=tuple(PRIORITY_BUFFER),
        default=defaults.priority,
        help="Give trips this priority. A pickup is late 10 minutes after its due time for low, 5 "
        "for medium, and else at once. Default: %(default)s.",
    )
    assumed.add_argument(
        "--on-time",
        type=float,
        metavar="MINUTES",
        help="Count every pickup as on time for so long after it is due. Default: by its priority.",
    )
    for name, meaning in _MINUTES.items():
        (fleet if name == "break_duration" else assumed).add_argument(
            f"--{name.replace('_', '-')}",
            type=float,
            default=getattr(defaults, name),
            metavar="MINUTES",
            help=f"{meaning}. Default: %(default)g.",
        )

    benchmark = parser.add_argument_group(
        "the Manhattan benchmark", "It also takes --vehicles, by default 1,000, and --zones."
    )
    benchmark.add_argument(
        "--seats", type=int, metavar="COUNT", help="Give each vehicle so many seats. Default: 4."
    )
    benchmark.add_argument(
        "--wait",
        type=float,
        metavar="MINUTES",
        help="Pick up each call within so long, and deliver it at most twice that long after a "
        "direct trip would. Default: 5.",
    )


def execute(arguments: argparse.Namespace) -> int:
    """Import the list, and print every assumption."""
    if Path(arguments.trips).is_dir():
        return _import_benchmark(arguments)
    if arguments.seats is not None or arguments.wait is not None:
        raise InputError(
            "--seats and --wait are for the folder of the Manhattan benchmark; for a trip list, "
            "use --capacity and --on-time"
        )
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
    freeze = "junction" if arguments.junctions else "stop"
    print(
        f"For ride pooling, run with --freeze {freeze}, so that riders can join a trip under way."
    )
    print(f"Wrote {report.folder}. Next: darp fit {city}, and darp run --city {city}{day}")
    return 0


def _import_benchmark(arguments: argparse.Namespace) -> int:
    """Import the Manhattan benchmark, and refuse the options that only a trip list has."""
    parser = argparse.ArgumentParser()
    configure(parser)
    settings = ("vehicles", "seats", "wait")
    for action in parser._actions:
        value = getattr(arguments, action.dest, action.default)
        if action.dest not in (*settings, "zones", "trips", "out") and value != action.default:
            raise InputError(
                f"{action.option_strings[0]} is for trip lists; the Manhattan benchmark takes "
                "--vehicles, --seats, --wait and --zones"
            )
    given = {name: value for name in settings if (value := getattr(arguments, name)) is not None}
    zones = trip_options(arguments).zones
    report = import_manhattan(arguments.trips, arguments.out, zones=zones, progress=True, **given)
    print("\n".join(report.notes))
    day = " --day 0" if report.test_days else ""
    city = shlex.quote(str(report.folder))
    print(f"Wrote {report.folder}. Next: darp run --env DARP-Pooling-v0 --city {city}{day}")
    return 0


def _congestion(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _capacity(text: str) -> tuple[int, ...]:
    try:
        seats, stretchers, wheelchairs = map(int, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError("give three whole numbers, as 4,1,1") from None
    return seats, stretchers, wheelchairs
