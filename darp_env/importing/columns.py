"""The columns of a trip list, and the names that they usually have."""

from collections.abc import Callable
from itertools import product
from pathlib import Path

from darp_env.errors import InputError
from darp_env.files.tables.cells import header_key
from darp_env.files.tables.reader import Table, read_table

Notify = Callable[[str], object]  # takes each line that the user should read

ENDS = ("origin", "destination")
SECONDS_HEADERS = ("rq time", "treq")  # of FleetPy and ExMAS

_NYC = "tpep|lpep|trip"  # the prefixes of New York's yellow, green and early taxi records


def _names(*parts: str) -> tuple[str, ...]:
    """Every combination of one alternative from each of `parts`."""
    choices = product(*(part.split("|") for part in parts))
    return tuple(" ".join(filter(None, words)) for words in choices)


def _end_columns(end: str, words: str) -> dict[str, tuple[str, ...]]:
    lat, lon = "lat|latitude", "lon|lng|long|longitude"
    zone = "zone|district|area|tract"
    place = "|station|stop|location"
    return {
        end: _names(words, place, "id") + _names(words, f"{place}|place|address"),
        f"{end}_lat": _names(words, place, lat) + _names(lat, words),
        f"{end}_lon": _names(words, place, lon) + _names(lon, words),
        f"{end}_zone": _names(words, zone, "|id") + _names(zone, words),
    }


USUAL_NAMES: dict[str, tuple[str, ...]] = {
    "time": (
        *_names("due|scheduled|sched|sch|requested|promised", "|pickup", "time|datetime|at"),
        *_names("pickup|pu|departure|start|started", "time|datetime|at"),
        *_names(_NYC, "pickup", "time|datetime|at"),
        *_names("due|time|datetime|timestamp|scheduled pickup|departure"),
        *SECONDS_HEADERS,
    ),
    "date": _names("service|trip|travel|due|pickup|start|", "date|day")
    + _names("ldate|day number"),
    "call": _names("call|called|booking|booked|request|order|created", "time|datetime|at")
    + _names("call|called|booked"),
    "arrival": _names("arrival|delivery|dropoff|stop|end|ended", "time|datetime|at")
    + _names(_NYC, "dropoff", "time|datetime|at")
    + _names("arrival"),
    "id": _names("trip|request|booking|ride|order", "id|number|no") + _names("id|trip|booking"),
    **_end_columns("origin", "origin|pickup|pu|from|start|orig"),
    **_end_columns("destination", "destination|delivery|dropoff|do|to|end|dest"),
    "mode": _names(
        "mode|transport mode|passenger types|passenger type|space type|mobility|mobility aid|am/wc"
    ),
    "carer": _names("carer|carers|companion|companions|escort|escorts|attendant|accompanied"),
    "passengers": _names("passengers|passenger count|party size|pax|riders"),
    "seats": _names("seats|seated|ambulatory"),
    "stretchers": _names("stretchers|stretcher"),
    "wheelchairs": _names("wheelchairs|wheelchair"),
    "priority": _names("priority|urgency"),
    "kind": _names("kind|direction"),
    **{name: (name,) for name in ("pickup_service", "delivery_service")},
    **{name: (name,) for name in ("pickup_service_actual", "delivery_service_actual")},
}


def read_trip_table(
    path: Path, mapped: dict[str, str], encoding: str | None, notify: Notify
) -> Table:
    """The table of a trip list, which collects its bad rows. `mapped` overrides usual names."""
    taken = {header_key(theirs) for theirs in mapped.values()}
    names = {
        ours: [name for name in usual if header_key(name) not in taken]
        for ours, usual in USUAL_NAMES.items()
    }
    names |= {ours: [theirs] if theirs else [] for ours, theirs in mapped.items()}
    table = read_table(path, names, encoding=encoding, collect_faults=True)
    for ours, theirs in mapped.items():
        if theirs and ours not in table:
            raise InputError(
                f"{path} has no column {theirs!r} for --map {ours}=; "
                f"its columns are {table.shown_header()}"
            )
    if "time" not in table and "date" not in table:
        raise missing_column(table, "for the time of each trip", "time")
    if not len(table):
        raise InputError(f"{path} has column names but no trips; export it again with its rows")
    table.reject_stand_ins(["id", "kind", *ENDS, *(f"{end}_zone" for end in ENDS)])
    notify(
        "Columns: " + ", ".join(f"{ours} = {theirs!r}" for ours, theirs in table.headers.items())
    )
    used = set(table.headers.values())
    if ignored := [name for name in table.header if name and name not in used]:
        notify(f"Ignored columns: {', '.join(map(repr, ignored))} (--map ours=theirs uses one).")
    return table


def missing_column(table: Table, purpose: str, *ours: str) -> InputError:
    """The error for a trip list in which a needed column was not recognised."""
    options = " ".join(f"--map {name}=COLUMN" for name in ours)
    return InputError(
        f"{table.source}: found no column {purpose}; name it with {options}. "
        f"The file's columns are {table.shown_header()}"
    )
