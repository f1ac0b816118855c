"""Making a day from rows that have the columns of the day folder's files."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from darp_env.errors import InputError
from darp_env.files.day_clock import DayClock, on_clock
from darp_env.files.tables.cells import key, unique_name
from darp_env.files.tables.reader import Table, table_of
from darp_env.problem.arrays import FloatArray
from darp_env.problem.day import PRIORITY_BUFFER, Day, Locations, Requests, Vehicles
from darp_env.problem.geometry import look_swapped, travel_matrix
from darp_env.problem.validation import LOADS, validate_day, validate_locations

Rows = Iterable[Mapping[str, object]]

VEHICLE_COLUMNS = tuple(field.name for field in fields(Vehicles))
REQUEST_COLUMNS = tuple(field.name for field in fields(Requests))
LOCATION_COLUMNS = tuple(field.name for field in fields(Locations))

_SHIFT = ("shift_start", "shift_end")
_BREAK = ("break_earliest", "break_latest")
_PICKUP = ("pickup_earliest", "pickup_latest")
_DELIVERY = ("delivery_earliest", "delivery_latest")
VEHICLE_TIMES = (*_SHIFT, *_BREAK)
REQUEST_TIMES = (*_PICKUP, *_DELIVERY, "call")
_OPTIONAL = {"pickup_service_actual", "delivery_service_actual", "kind", "priority"}
KINDS = ("outbound", "inbound", "other")


def build_day(
    vehicles: Rows,
    requests: Rows,
    locations: Iterable[Mapping[str, object] | str | int],
    travel: ArrayLike | None = None,
) -> Day:
    """Make a `Day` from rows that have the columns of a day folder's files.

    Times of day are minutes after midnight, or text such as "8:30". Durations are minutes.

    Parameters
    ----------
    vehicles
        A mapping for each row of `vehicles.csv`.
    requests
        A mapping for each row of `requests.csv`.
    locations
        A mapping for each row of `locations.csv`, or just the ids.
    travel
        Minutes from each location (row) to each other (column), in the order of `locations`.
        Without it, every location needs `lat` and `lon`.

    Raises
    ------
    InputError
        If a value is missing or wrong, naming its row and column.
    """
    places = (place if isinstance(place, Mapping) else {"id": place} for place in locations)
    tables = {
        "vehicles": table_of("vehicles", vehicles, VEHICLE_COLUMNS),
        "requests": table_of("requests", requests, REQUEST_COLUMNS),
        "locations": table_of("locations", places, LOCATION_COLUMNS),
    }
    try:
        matrix = None if travel is None else np.array(travel, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError("travel must be a square table of minutes, a row per location") from None
    clock = clock_of(tables["vehicles"], tables["requests"])
    known = locations_from(tables["locations"])
    if matrix is None:
        matrix = travel_between(known, tables["locations"])
    return assemble_day(tables, known, matrix, clock)


def with_requests(day: Day, requests: Rows) -> Day:
    """Return `day` with these rows as its requests. It is validated, and has no incidents."""
    table = table_of("requests", requests, REQUEST_COLUMNS)
    times = [(table, column) for column in REQUEST_TIMES]
    clock, night = DayClock(times, day.date, None), night_of(day.vehicles)
    parsed = _requests_from(table, day.locations.id, "the locations", clock, night)
    changed = replace(day, requests=parsed, incidents=None)
    validate_day(changed, lambda _, row, column: table.locate(row, column))
    return changed


def clock_of(
    vehicles: Table,
    requests: Table,
    date: dt.date | None = None,
    timezone: dt.tzinfo | None = None,
    unit: str | None = None,
) -> DayClock:
    """Make the clock on which the times of both tables are read."""
    columns = [(vehicles, column) for column in VEHICLE_TIMES]
    columns += [(requests, column) for column in REQUEST_TIMES]
    return DayClock(columns, date, timezone, unit)


def assemble_day(
    tables: Mapping[str, Table],
    locations: Locations,
    travel: FloatArray,
    clock: DayClock,
    next_junction: NDArray[np.int16] | None = None,
) -> Day:
    """Make a day from its `tables` and validate it. An error names the cell that is at fault."""
    among = tables["locations"].source
    vehicles = vehicles_from(tables["vehicles"], locations.id, among, clock)
    requests = _requests_from(tables["requests"], locations.id, among, clock, night_of(vehicles))
    day = Day(requests, vehicles, locations, travel, clock.date, next_junction=next_junction)
    validate_day(day, lambda table, row, column: tables[table].locate(row, column))
    return day


def locations_from(table: Table) -> Locations:
    """Read and validate the locations in a table."""
    table.require(["id"])
    texts = {name: tuple(table.text(name)) for name in ("id", "zone", "name", "landmark")}
    locations = Locations(lat=table.numbers("lat"), lon=table.numbers("lon"), **texts)
    validate_locations(locations, lambda _, row, column: table.locate(row, column))
    return locations


def travel_between(locations: Locations, table: Table, speed: float | None = None) -> FloatArray:
    """Work out the travel times from the coordinates of the `locations`, which `table` lists."""
    remedy = "give every location lat and lon, or give travel times (travel.csv)"
    table.reject_where(np.isnan(locations.lat), "lat", remedy)
    if look_swapped(locations.lat, locations.lon):
        raise InputError(
            f"{table.source}: lat and lon look swapped; exchange the two column names, "
            "or give travel times (travel.csv) if they are right"
        )
    return travel_matrix(locations.lat, locations.lon, speed)


def vehicles_from(table: Table, places: tuple[str, ...], among: str, clock: DayClock) -> Vehicles:
    """Read the fleet in a table.

    Each depot must be one of the `places`. `among` names the table of those, for an error message.
    """
    table.require(["id", "depot", *_SHIFT, *LOADS])
    if not len(table):
        raise InputError(f"{table.source} has no rows; give at least one vehicle")
    shift_start, shift_end = clock.window(table, _SHIFT)
    break_earliest, break_latest = clock.window(table, _BREAK, after=shift_start)
    break_duration = clock.durations(table, "break_duration")
    table.reject_where(
        np.isnan(break_duration) & (break_latest > 0),
        "break_duration",
        "give the break's minutes, or empty its window too",
    )
    break_duration[np.isnan(break_duration)] = 0.0
    return Vehicles(
        id=_shift_ids(table, shift_start, shift_end),
        depot=table.positions("depot", places, among),
        shift_start=shift_start,
        shift_end=shift_end,
        break_earliest=np.where(break_duration == 0, 0.0, break_earliest),
        break_latest=np.where(break_duration == 0, 0.0, break_latest),
        break_duration=break_duration,
        max_duration=clock.durations(table, "max_duration", np.inf),
        **{name: table.counts(name) for name in LOADS},
    )


def _shift_ids(table: Table, start: FloatArray, end: FloatArray) -> tuple[str, ...]:
    """Give each row an id of its own. The later parts of a split shift become `van#2` and so on."""
    listed_ids = table.text("id")
    ids, taken = list(listed_ids), Counter(set(listed_ids))
    ends: dict[str, float] = {}
    for row in np.argsort(start, kind="stable").tolist():
        name = listed_ids[row]
        if name and name in ends:
            if start[row] < ends[name]:
                remedy = "give each vehicle its own, or shifts that do not overlap"
                table.reject(row, "id", f"the id {name!r} is a duplicate; {remedy}")
            ids[row] = unique_name(name, taken)
        ends[name] = end[row]
    return tuple(ids)


def night_of(vehicles: Vehicles) -> float:
    """Return the time of day up to which a time belongs to the next morning.

    These are the early hours that only a shift past midnight covers. The result is 0 or less if
    there are none.
    """
    return float(min(vehicles.shift_end.max() - 1440, vehicles.shift_start.min() - 1))


def _requests_from(
    table: Table, places: tuple[str, ...], among: str, clock: DayClock, night: float
) -> Requests:
    table.require(column for column in REQUEST_COLUMNS if column not in _OPTIONAL)
    pickup_earliest, pickup_latest = clock.window(table, _PICKUP, night=night)
    delivery_earliest, delivery_latest = clock.window(table, _DELIVERY, after=pickup_earliest)
    call = clock.times(table, "call")
    call += 1440.0 * (on_clock(table, "call") & (call > 0) & (call + 1440 <= pickup_latest))
    services = {}
    for column in ("pickup_service", "delivery_service"):
        planned, actual = (clock.durations(table, name) for name in (column, f"{column}_actual"))
        services[column] = planned
        services[f"{column}_actual"] = np.where(np.isnan(actual), planned, actual)
    return Requests(
        id=tuple(table.text("id")),
        call=call,
        pickup=table.positions("pickup", places, among),
        delivery=table.positions("delivery", places, among),
        pickup_earliest=pickup_earliest,
        pickup_latest=pickup_latest,
        delivery_earliest=delivery_earliest,
        delivery_latest=delivery_latest,
        max_ride=clock.durations(table, "max_ride"),
        seats=table.counts("seats"),
        stretchers=table.counts("stretchers"),
        wheelchairs=table.counts("wheelchairs"),
        kind=in_our_spelling(table.text("kind"), KINDS),
        priority=in_our_spelling(table.text("priority"), PRIORITY_BUFFER),
        **services,
    )


def in_our_spelling(cells: list[str], words: Iterable[str]) -> tuple[str, ...]:
    """Return the `cells`, and correct those that are one of `words` in another case or spacing."""
    spelled = {cell: key(cell) if key(cell) in words else cell for cell in set(cells)}
    return tuple(spelled[cell] for cell in cells)
