"""The columns of a trip list, and the names that they usually have."""

import re
from collections.abc import Callable
from itertools import product
from pathlib import Path

from darp_env.errors import InputError
from darp_env.files.tables.cells import NO_VALUE, header_key
from darp_env.files.tables.reader import Header, Table, read_table

Notify = Callable[[str], object]  # takes each line that the user should read

ENDS = ("origin", "destination")
SECONDS_HEADERS = ("rq time", "treq")  # of FleetPy and ExMAS

_NYC = "tpep|lpep|trip"  # the prefixes of New York's yellow, green and early taxi records
_WHEN = "time|date|stamp|dt|and|at|on|local|original|yyyy|mm|dd|hh|ss"
_ASKED = "requested|req|desired|preferred|promised|negotiated|agreed|confirmed|booked|due|target"
_PLANNED = "scheduled|sched|sch|planned|estimated"
_PICKUP = "pickup|pu|departure|depart|leave"
_DELIVERY = "dropoff|drop|delivery|arrival|arrive|do"
_APPOINTMENT = "appointment|appt"
_BOOKING = "booking|call|request|order|reservation"
_MADE = "booked|called|ordered|reserved|created|creation|received|placed|made|entered|submitted"
_PEOPLE = "passenger|rider|pax|person|people|traveler|traveller"


def _names(*parts: str) -> tuple[str, ...]:
    """Return every header that has one word from each of the `parts`. A bar separates words."""
    choices = product(*(part.split("|") for part in parts))
    return tuple(" ".join(filter(None, words)) for words in choices)


def _any_order(*needed: str, more: str = "", given: str = "") -> re.Pattern[str]:
    """Make a pattern for headers that have one word of each of the `needed`, in any order.

    A bar separates the words. A header may also have the words in `more` and a few fillers, but no
    others. `given` is a look-ahead that it must pass as well.
    """
    word = "({})".format("|".join(filter(None, (*needed, more, "of|the|trip|ride"))))
    each = "".join(f"(?={word}*({words}){word}*$)" for words in needed)
    return re.compile(f"(?=.{{,60}}$){given}{each}.+")


def _time(*needed: str, more: str = "") -> re.Pattern[str]:
    """Make the pattern for the header of a time. One that has "date" must have "time" too."""
    return _any_order(*needed, more=f"{more}|{_WHEN}".strip("|"), given="(?=.*time|(?!.*date))")


def _date(*needed: str, more: str) -> re.Pattern[str]:
    return _any_order(*needed, "date", more=f"{more}|local|yyyy|mm|dd")


def _count(things: str, more: str = "") -> re.Pattern[str]:
    counting = "s|number|num|nbr|no|nr|count|total|qty|quantity|booked|requested|required|needed"
    return _any_order(things, more=f"{more}|{counting}".strip("|"))


def _end_columns(end: str, words: str) -> dict[str, tuple[Header, ...]]:
    lat, lon = "lat|latitude", "lon|lng|long|longitude"
    zone = "zone|district|area|tract"
    place = "|station|stop|location"
    return {
        end: _names(words, place, "id") + _names(words, f"{place}|place|address"),
        f"{end}_lat": _names(words, f"{place}|address|point", lat) + _names(lat, words),
        f"{end}_lon": _names(words, f"{place}|address|point", lon) + _names(lon, words),
        f"{end}_zone": _names(words, zone, "|id") + _names(zone, words),
    }


_PLAIN_PICKUP = (
    *_names("pickup|pu|departure|start|started", "time|datetime|at"),
    *_names(_NYC, "pickup", "time|datetime|at"),
)
# These headers name the time of the booking. It is the due time only if no column has a better one.
_BOOKING_HEADERS = tuple(map(header_key, (*SECONDS_HEADERS, "timestamp", "requested at")))
_NAMES_THE_PICKUP = re.compile(
    "pickup|pu(time|date|at)|depart|leave|start|due|promised|sch(?!.*dat$)"
)

# For each of our columns, these are the headers that it may have, the best first.
USUAL_NAMES: dict[str, tuple[Header, ...]] = {
    "earliest_pickup": (
        _time("earliest", more=f"{_PICKUP}|start|possible|{_ASKED}|s|sec|seconds"),
        _time("window|tw", "start|open|opens|begin|from|earliest", more=_PICKUP),
        _time(_PICKUP, "after|notbefore|ready"),
        *_names("ready", "time|at"),
    ),
    "time": (
        *_names("due|scheduled|sched|sch|requested|promised", "|pickup", "time|datetime|at"),
        _time(_ASKED, _PICKUP, more="rider|customer|client"),
        _time(_PLANNED, _PICKUP),
        *_PLAIN_PICKUP,
        *_names("due|time|datetime|scheduled pickup|departure"),
        _time(f"{_PICKUP}|start", "time"),
        "timestamp",
        *SECONDS_HEADERS,
        _time(f"{_PICKUP}|start", "time", more="actual"),
        _any_order("time", "date", more=f"{_WHEN}|requested|{_PLANNED}|service|travel"),
        *_names("time", "requested|scheduled|promised"),
    ),
    "appointment": (
        _time(_APPOINTMENT, more=f"{_ASKED}|{_PLANNED}|{_DELIVERY}|start"),
        _time(f"{_ASKED}|required|latest|by|deadline", _DELIVERY, more="rider|customer|client"),
        "deadline",
    ),
    "anchor": (
        _any_order("anchor", more=f"time|type|{_BOOKING}"),
        *_names("|requested", "time type"),
    ),
    "date": (
        *_names("service|trip|travel|due|pickup|start|", "date|day"),
        *_names("ldate|day number"),
        _date(more=f"service|travel|requested|{_PLANNED}|{_PICKUP}"),
        _date(_APPOINTMENT, more=_PLANNED),
    ),
    "call": (
        *_names("call|called|booking|booked|request|order|created", "time|datetime|at"),
        *_names("call|called|booked"),
        _time(f"{_BOOKING}|{_MADE}", "time"),
        _time(_MADE, more=_BOOKING),
    ),
    "call_date": (_date(f"{_BOOKING}|{_MADE}", more="on"),),
    "actual_pickup": (_time("actual|real", f"{_PICKUP}|start"), *_PLAIN_PICKUP),
    "arrival": (
        *_names("arrival|delivery|dropoff|stop|end|ended", "time|datetime|at"),
        *_names(_NYC, "dropoff", "time|datetime|at"),
        "arrival",
        _time(f"{_DELIVERY}|end", "time", more="actual"),
        _time(_PLANNED, _DELIVERY),
    ),
    "status": (
        *_names("trip|request|ride|booking|order|", "status"),
        _any_order("status|outcome|disposition", more=f"{_BOOKING}|final|code|name|description"),
        *_names("trip|request|ride|booking|order", "state|result"),
    ),
    "cancelled": (_any_order("cancell?ed|cancel", more="is|was|flag|yn"),),
    "no_show": (_any_order("noshow", more="is|was|flag|yn"),),
    "cancel_time": (_time("cancell?ed|cancell?ation|cancel", "time|at|on", more=_BOOKING),),
    "id": _names("trip|request|booking|ride|order", "id|number|no") + _names("id|trip|booking"),
    **_end_columns("origin", "origin|pickup|pu|from|start|orig"),
    **_end_columns("destination", "destination|delivery|dropoff|do|to|end|dest"),
    "mode": (
        *_names("mode|transport mode|passenger types|passenger type|space type|mobility"),
        *_names("mobility aid|am/wc"),
        _any_order("mobility", more=f"{_PEOPLE}|type|aid|device|need|s"),
    ),
    "carer": (
        *_names("carer|carers|companion|companions|escort|escorts|attendant|accompanied"),
        _count(
            "carer|companion|escort|attendant|guest|pca|additional|extra",
            f"{_PEOPLE}|personal|care",
        ),
    ),
    "passengers": (
        *_names("passengers|passenger count|party size|pax|riders"),
        # "Passenger" alone would be a name, and "Passenger No" an id.
        re.compile(f"(?!({_PEOPLE})(n[a-z]+)?$){_count(_PEOPLE, 'in|party|on|board').pattern}"),
        *_names("group size|number in party|size of party|people"),
    ),
    "seats": (*_names("seats|seated|ambulatory"), _count("seats|seated|ambulatory", _PEOPLE)),
    "stretchers": (*_names("stretchers|stretcher"), _count("stretcher", _PEOPLE)),
    "wheelchairs": (
        *_names("wheelchairs|wheelchair"),
        _count("wheelchair", f"{_PEOPLE}|user|space|accessible|access|need|require"),
    ),
    "priority": _names("priority|urgency"),
    "kind": _names("kind|direction"),
    **{name: (name,) for name in ("pickup_service", "delivery_service")},
    **{name: (name,) for name in ("pickup_service_actual", "delivery_service_actual")},
}


def read_trip_table(
    path: Path, mapped: dict[str, str], encoding: str | None, notify: Notify
) -> Table:
    """Read a trip list as a table that collects its bad rows. `mapped` wins over usual names."""
    taken = {header_key(theirs) for theirs in mapped.values()}
    names = {
        ours: [name for name in usual if not isinstance(name, str) or header_key(name) not in taken]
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
    _choose_due_time(table, mapped)
    used = set(table.headers.values())
    ignored = [name for name in table.header if name and name not in used]
    # A time of arrival stands in for that of the pickup, unless another column may hold that.
    by_arrival = "arrival" in table and not re.search("(?i)time|pick|depart", " ".join(ignored))
    if not (by_arrival or any(name in table for name in ("time", "date", "appointment"))):
        raise missing_column(table, "for the time of each trip", "time")
    if not len(table):
        raise InputError(f"{path} has column names but no trips; export it again with its rows")
    labels = ["id", "kind", "status", *ENDS, *(f"{end}_zone" for end in ENDS)]
    table.reject_stand_ins(labels)
    for column in labels:
        cells = set(table.text(column))
        # pandas writes whole numbers as 7.0 in a column that has gaps.
        if "" in cells and all(re.fullmatch(r"(\d+\.0)?", cell) for cell in cells):
            table.rewrite(column, {cell: cell[:-2] for cell in cells if cell})
    notify(
        "Columns: " + ", ".join(f"{ours} = {theirs!r}" for ours, theirs in table.headers.items())
    )
    if ignored:
        notify(f"Ignored columns: {', '.join(map(repr, ignored))} (--map ours=theirs uses one).")
    return table


def _choose_due_time(table: Table, mapped: dict[str, str]) -> None:
    """Make the earliest pickup the column `time`, unless the list has a due time as well."""

    def rename(old: str, new: str | None) -> None:
        cells, header = table.columns.pop(old), table.headers.pop(old)
        if new is not None and new not in table and new not in mapped:
            table.columns[new], table.headers[new] = cells, header

    if "actual_pickup" in table and table.headers["actual_pickup"] == table.headers.get("time"):
        rename("actual_pickup", None)
    if "earliest_pickup" not in table:
        return
    earliest, other = table.headers["earliest_pickup"], table.headers.get("time", "")
    if "time" in mapped or all(cell.lower() in NO_VALUE for cell in table.text("earliest_pickup")):
        rename("earliest_pickup", None)
        return
    if header_key(other) in _BOOKING_HEADERS:
        rename("time", "call")
    elif "actual" in header_key(other):
        rename("time", "actual_pickup")
    elif _NAMES_THE_PICKUP.search(header_key(other)):
        rename("earliest_pickup", None)
        return
    elif other:
        raise InputError(
            f"{table.source}: beside column {earliest}, column {other} could be the time of the "
            f"booking or of the pickup; add --map 'time={earliest}' --map 'call={other}' for the "
            f"first, or --map 'time={other}' for the second"
        )
    rename("earliest_pickup", "time")
    # A booking that names neither an earliest pickup nor an appointment is for a ride at once.
    rows = zip(*map(table.text, ("time", "call", "appointment")), strict=True)
    table.columns["time"] = [
        call if {time.lower(), appointment.lower()} <= NO_VALUE else time
        for time, call, appointment in rows
    ]


def missing_column(table: Table, purpose: str, *ours: str) -> InputError:
    """Make the error for a trip list in which a needed column was not recognised."""
    options = " ".join(f"--map {name}=COLUMN" for name in ours)
    return InputError(
        f"{table.source}: found no column {purpose}; name it with {options}. "
        f"The file's columns are {table.shown_header()}"
    )
