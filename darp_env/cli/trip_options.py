"""The options that say how to read a trip list, shared by `darp import` and `darp fit`."""

import argparse

from darp_env.errors import InputError
from darp_env.files.tables.cells import key
from darp_env.files.tables.dates import DATE_ORDERS
from darp_env.files.tables.time_units import TIME_UNITS
from darp_env.importing.columns import USUAL_NAMES
from darp_env.importing.options import COORDINATE_ORDERS, DEFAULT_ZONES, TripOptions


def add_trip_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `trip_options` reads."""
    group = parser.add_argument_group("reading the trip list")
    group.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="OURS=THEIRS",
        help="name a column that is not recognised, or ignore one with OURS=; may be repeated. "
        f"Ours are {', '.join(USUAL_NAMES)}",
    )
    group.add_argument("--date-order", choices=DATE_ORDERS, help="how to read 03/04/2026")
    group.add_argument(
        "--time-unit",
        choices=TIME_UNITS,
        help="of times that are bare numbers: 8:30 is 510 minutes (the default), 30600 seconds, "
        "8.5 hours, 830 or 8.30 in hhmm, and 0.354 days",
    )
    group.add_argument(
        "--timezone",
        metavar="NAME",
        help="the city's, such as Europe/Vienna, for times in UTC or with an offset",
    )
    group.add_argument(
        "--encoding", metavar="NAME", help="if it is not UTF-8, UTF-16 or Windows-1252"
    )
    group.add_argument(
        "--coordinates",
        choices=COORDINATE_ORDERS,
        help="whether the latitude and longitude columns hold what they say",
    )
    group.add_argument(
        "--zones",
        metavar="COUNT|GEOJSON",
        help="a number of clusters or a file of areas "
        f"(default: the list's zone columns, else {DEFAULT_ZONES} clusters)",
    )
    group.add_argument(
        "--locations", metavar="FILE", help="a table of id,lat,lon,zone for the list's place ids"
    )


def trip_options(arguments: argparse.Namespace) -> TripOptions:
    """The options that were given."""
    spelled = {key(name): name for name in USUAL_NAMES}
    columns = {}
    for pair in arguments.map:
        ours, equals, theirs = pair.partition("=")
        if not equals:
            raise InputError(f"--map {pair} has no '='; write it as --map time='Pickup Time'")
        columns[spelled.get(key(ours), ours)] = theirs.strip()
    zones = arguments.zones
    return TripOptions(
        columns=columns,
        date_order=arguments.date_order,
        time_unit=arguments.time_unit,
        timezone=arguments.timezone,
        encoding=arguments.encoding,
        coordinates=arguments.coordinates,
        zones=int(zones) if zones and zones.removeprefix("-").isdecimal() else zones,
        locations=arguments.locations,
    )
