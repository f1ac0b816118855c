"""The options that say how to read a trip list, shared by `darp import` and `darp fit`."""

import argparse

from darp_env.errors import InputError
from darp_env.files.tables.cells import key
from darp_env.files.tables.dates import DATE_ORDERS
from darp_env.files.tables.time_units import TIME_UNITS
from darp_env.importing.columns import USUAL_NAMES
from darp_env.importing.options import COORDINATE_ORDERS, DEFAULT_ZONES, TripOptions
from darp_env.importing.status_words import MEANINGS


def add_trip_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `trip_options` reads."""
    group = parser.add_argument_group("reading the trip list")
    group.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="OURS=THEIRS",
        help="Name a column that is not recognised, or ignore one with OURS=. It may be repeated. "
        f"Ours are {', '.join(USUAL_NAMES)}. Default: the usual headers.",
    )
    group.add_argument(
        "--status",
        action="append",
        default=[],
        metavar="THEIRS=MEANING",
        help=f"Say what a status means: {', '.join(MEANINGS)}. It may be repeated. Default: the "
        "usual words. A status with two readings stops the import, and one that is not understood "
        "counts as served.",
    )
    group.add_argument(
        "--date-order",
        choices=DATE_ORDERS,
        help="Say how to read a date such as 03/04/2026. Default: as the other dates show.",
    )
    group.add_argument(
        "--time-unit",
        choices=TIME_UNITS,
        help="Give the unit of times that are bare numbers. 8:30 is 510 minutes, 30600 seconds, "
        "8.5 hours, 830 or 8.30 in hhmm, and 0.354 days. Default: minutes, if that is plausible.",
    )
    group.add_argument(
        "--am-pm",
        metavar="AM,PM",
        help="Give the list's two words for AM and PM. Default: those of the usual languages.",
    )
    group.add_argument(
        "--timezone",
        metavar="NAME",
        help="Convert times in UTC or with an offset to this zone, such as Europe/Vienna. "
        "Default: they are read as written.",
    )
    group.add_argument(
        "--encoding",
        metavar="NAME",
        help="Read the text in this encoding, such as cp1251. Default: UTF-8, UTF-16 or "
        "Windows-1252, whichever fits.",
    )
    group.add_argument(
        "--coordinates",
        choices=COORDINATE_ORDERS,
        help="Say whether the latitude and longitude columns hold what their headers say. "
        "Default: as named, unless they look swapped.",
    )
    group.add_argument(
        "--zones",
        metavar="COUNT|GEOJSON",
        help="Divide the city into so many clusters, or into the areas of a GeoJSON file. "
        f"Default: the list's zone columns, or else {DEFAULT_ZONES} clusters.",
    )
    group.add_argument(
        "--locations",
        metavar="FILE",
        help="Look up the list's place ids in this table of id,lat,lon,zone. Default: the list's "
        "own coordinates and zones.",
    )


def trip_options(arguments: argparse.Namespace) -> TripOptions:
    """Turn the parsed flags into `TripOptions`."""
    spelled = {key(name): name for name in USUAL_NAMES}
    columns = {}
    for pair in arguments.map:
        ours, equals, theirs = pair.partition("=")
        if not equals:
            raise InputError(f"--map {pair} has no '='; write it as --map time='Pickup Time'")
        columns[spelled.get(key(ours), ours)] = theirs.strip()
    meanings = {key(meaning): meaning for meaning in MEANINGS} | {"canceled": "cancelled"}
    statuses = {}
    for pair in arguments.status:
        theirs, equals, meaning = pair.rpartition("=")
        if not equals:
            raise InputError(f"--status {pair} has no '='; write it as --status CX=cancelled")
        statuses[theirs] = meanings.get(key(meaning), meaning)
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
        statuses=statuses,
        am_pm=None if arguments.am_pm is None else tuple(arguments.am_pm.split(",")),
    )
