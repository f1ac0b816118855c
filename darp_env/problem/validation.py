"""The rules that every day meets before it is run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from darp_env.errors import InputError
from darp_env.problem import limits
from darp_env.problem.arrays import BoolArray, FloatArray, as_array, convert_columns
from darp_env.problem.capacity import fits
from darp_env.problem.congestion import checked_factors
from darp_env.problem.day import Day, Incidents, Locations, Requests, Vehicles
from darp_env.problem.streets import find_circle

LOADS = ("seats", "stretchers", "wheelchairs")
SERVICES = (
    "pickup_service",
    "delivery_service",
    "pickup_service_actual",
    "delivery_service_actual",
)
MAX_TRAVEL_NOISE = 2.0
MAX_TRAFFIC = 100.0

_MOST_KM = 2_000  # More is a table in metres, or a mark for "no route".
# The tables of fewer junctions are checked each time, which takes a millisecond or two.
_MANY_JUNCTIONS = 256
# The large tables that were found valid and are still in use, by their `id` and their size.
_CHECKED: WeakValueDictionary[tuple[int, int], NDArray[Any]] = WeakValueDictionary()

# A locator says where a value stands in the day's files, for error messages. It is given the table
# ("requests", ...), the row and the column.
Locator = Callable[[str, int, str], str]


def require_number(name: str, value: Any, least: float, most: float, whole: bool = False) -> None:
    """Raise `InputError` unless the setting `name` is a number from `least` to `most`."""
    numeric = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (numeric and least <= value <= most):
        span = f"from {least:.15g}" + (f" to {most:.15g}" if np.isfinite(most) else "")
        raise InputError(f"{name} is {value!r}; give a {'whole ' * whole}number {span}")


def can_be_carried(load: Sequence[Any], vehicles: Vehicles) -> BoolArray:
    """Say for each party whether some vehicle has room for it.

    `load` has three columns: the parties' seats, stretchers and wheelchairs.
    """
    carried = np.zeros(len(load[0]), dtype=np.bool_)
    for room in set(zip(*(getattr(vehicles, name).tolist() for name in LOADS), strict=True)):
        carried |= fits(load, room)
    return carried


def validate_day(day: Day, locate: Locator | None = None) -> None:
    """Raise `InputError` at the first rule that `day` breaks."""
    limits.require_within("requests", len(day.requests), limits.MAX_REQUESTS)
    validate_locations(day.locations, locate)
    convert_columns(day)
    validate_network(day.locations, day.travel, day.next_junction)
    validate_vehicles(day.vehicles, len(day.locations), locate)
    _validate_requests(day, _Rules("request", day.requests, locate))
    if day.congestion is not None:
        object.__setattr__(day, "congestion", checked_factors(day.congestion))
    if day.distance is not None:
        object.__setattr__(day, "distance", _checked_distance(day.distance, day.locations.id))
    if day.incidents is not None:
        _validate_incidents(day, day.incidents)


@dataclass
class _Rules:
    """The checks on the columns of one table, whose errors name the row at fault."""

    noun: str
    table: Requests | Vehicles | Locations
    locate: Locator | None

    def refuse(self, row: int, column: str, fault: str) -> InputError:
        """Make the error for a `fault` in one cell."""
        source = f"{self.locate(f'{self.noun}s', row, column)}: " if self.locate else ""
        return InputError(f"{source}{self.noun} {self.table.id[row]!r}: {fault}")

    def require(self, holds: BoolArray, column: str, rule: str) -> None:
        """Refuse the first row for which `holds` is False, quoting its `column` and `rule`."""
        if not holds.all():
            row = int(np.argmin(holds))
            value = getattr(self.table, column)[row]
            shown = "missing" if np.isnan(value) else f"{value:.10g}"
            raise self.refuse(row, column, f"{column} is {shown}; {rule}")

    def shapes_and_ids(self) -> None:
        """Check that every column has a value for each row, and every row an id of its own."""
        convert_columns(self.table, f"{self.noun}s: ")
        ids = self.table.id
        for field in fields(self.table):
            column = getattr(self.table, field.name)
            if getattr(column, "shape", None) not in (None, (len(ids),)) or len(column) != len(ids):
                raise InputError(f"{self.noun}s: {field.name} needs one value for each id")
        distinct = set(ids)
        if len(distinct) == len(ids) and "" not in distinct:
            return
        seen = set()
        for row, name in enumerate(ids):
            if name in seen or not name:
                fault = "is a duplicate" if name else "is missing"
                raise self.refuse(row, "id", f"the id {fault}; give each {self.noun} its own")
            seen.add(name)

    def within(self, columns: tuple[str, ...], most: float, what: str = "minutes") -> None:
        """Check that every value in `columns` is from 0 to `most`."""
        rule = f"give {what} from 0 to {most:,.0f}"
        for column in columns:
            values = getattr(self.table, column)
            self.require((values >= 0) & (values <= most), column, rule)

    def ordered(self, first: str, last: str, remedy: str) -> None:
        """Check that no value in the column `last` is less than that in the column `first`."""
        ordered = getattr(self.table, first) <= getattr(self.table, last)
        self.require(ordered, last, f"that is before {first}, and {remedy}")


def validate_locations(locations: Locations, locate: Locator | None = None) -> None:
    """Make those checks of `validate_day` that concern only the locations."""
    limits.require_within("locations", len(locations), limits.MAX_LOCATIONS)
    rules = _Rules("location", locations, locate)
    rules.shapes_and_ids()
    lat, lon = locations.lat, locations.lon
    rules.require(~(np.abs(lat) > 90), "lat", "give degrees from -90 to 90 (is it the longitude?)")
    rules.require(~(np.abs(lon) > 180), "lon", "give degrees from -180 to 180")
    rules.require(np.isnan(lat) <= np.isnan(lon), "lat", "give both coordinates or neither")
    rules.require(np.isnan(lon) <= np.isnan(lat), "lon", "give both coordinates or neither")


def validate_vehicles(vehicles: Vehicles, places: int, locate: Locator | None = None) -> None:
    """Make those checks of `validate_day` that concern only the fleet."""
    limits.require_within("vehicles", len(vehicles), limits.MAX_VEHICLES)
    if not len(vehicles):
        raise InputError("the day has no vehicles; give at least one")
    rules = _Rules("vehicle", vehicles, locate)
    rules.shapes_and_ids()
    rules.within(("depot",), places - 1, "a position in locations")
    rules.within(LOADS, limits.MAX_LOAD, "a count")
    rules.within(("shift_start", "break_earliest"), limits.MAX_START)
    rules.within(("shift_end", "break_latest", "break_duration"), limits.MAX_MINUTES)
    rules.ordered("shift_start", "shift_end", "an end after midnight counts on from 1440")
    rules.ordered("break_earliest", "break_latest", "a window cannot end before it starts")
    no_break = vehicles.break_duration == 0
    outside = "the break's window must reach into the shift"
    rules.require(
        no_break | (vehicles.break_latest >= vehicles.shift_start), "break_latest", outside
    )
    rules.require(
        no_break | (vehicles.break_earliest <= vehicles.shift_end), "break_earliest", outside
    )
    rules.require(vehicles.max_duration > 0, "max_duration", "give minutes above 0, or no limit")


def validate_network(
    locations: Locations, travel: FloatArray, next_junction: NDArray[Any] | None
) -> None:
    """Make those checks of `validate_day` that concern the tables between the locations.

    The days of a city share the tables of its streets, so large ones are checked only once.
    """
    ids, key = locations.id, (id(next_junction), len(locations))
    if next_junction is None:
        _validate_travel(travel, ids)
    elif _CHECKED.get(key) is not next_junction or _CHECKED.get((id(travel), key[1])) is not travel:
        _validate_travel(travel, ids)
        _validate_junctions(np.asarray(next_junction), ids)
        if len(ids) >= _MANY_JUNCTIONS and isinstance(next_junction, np.ndarray):
            _CHECKED[key], _CHECKED[id(travel), key[1]] = next_junction, travel


def _validate_travel(travel: FloatArray, ids: tuple[str, ...]) -> None:
    if travel.shape != (len(ids), len(ids)):
        raise InputError(
            f"travel has shape {travel.shape}; it needs a row and a column for each of the "
            f"{len(ids)} locations"
        )
    # Read as unsigned integers, negative numbers and NaN exceed every valid time. So one pass finds
    # them all.
    most = np.float64(limits.MAX_MINUTES).view(np.uint64)
    if travel.view(np.uint64).max(initial=0) <= most and not travel.diagonal().any():
        return
    for origin, minutes in enumerate(travel):
        if (found := travel_fault(minutes, origin)) is not None:
            destination, fault = found
            raise InputError(f"travel from {ids[origin]!r} to {ids[destination]!r} {fault}")


def _checked_distance(table: FloatArray, ids: tuple[str, ...]) -> FloatArray:
    km = as_array("distance", table, np.float64)
    if km.shape != (len(ids), len(ids)):
        raise InputError(
            f"distance has shape {km.shape}; it needs a row and a column for each of the "
            f"{len(ids)} locations"
        )
    for origin, row in enumerate(km):
        if (found := distance_fault(row, origin)) is not None:
            raise InputError(f"distance from {ids[origin]!r} to {ids[found[0]]!r} {found[1]}")
    return km


def distance_fault(km: FloatArray, origin: int) -> tuple[int, str] | None:
    """Find the first wrong cell in the row `origin` of a table of distances, and say why it is."""
    if km[origin] != 0:
        return origin, f"is {km[origin]:g}; it must be 0 within one location"
    if (sound := (km >= 0) & (km <= _MOST_KM)).all():
        return None
    column = int(sound.argmin())
    return column, f"is {km[column]:g}; give kilometres from 0 to {_MOST_KM:,}"


def _validate_junctions(table: NDArray[Any], ids: tuple[str, ...]) -> None:
    count = len(ids)
    if table.shape != (count, count) or table.dtype.kind not in "iu":
        raise InputError(
            f"next_junction has shape {table.shape} and type {table.dtype}; it needs whole numbers "
            f"in a row and a column for each of the {count} locations"
        )
    if count and (table.min() < 0 or table.max() >= count):
        origin, destination = np.argwhere((table < 0) | (table >= count))[0]
        raise InputError(
            f"next_junction from {ids[origin]!r} to {ids[destination]!r} is "
            f"{table[origin, destination]}; give a position in locations, from 0 to {count - 1}"
        )
    if (circle := find_circle(table)) is not None:
        raise InputError(
            f"next_junction leads in a circle from {ids[circle[0]]!r}, and never arrives at "
            f"{ids[circle[1]]!r}; give the junction that comes next on the quickest way"
        )


def travel_fault(minutes: FloatArray, origin: int) -> tuple[int, str] | None:
    """Find the first wrong cell in the row `origin` of a travel matrix, and say why it is."""
    valid = (minutes >= 0) & (minutes <= limits.MAX_MINUTES)
    if not valid.all():
        column = int(np.argmin(valid))
        shown = "missing" if np.isnan(minutes[column]) else f"{minutes[column]:g}"
        return column, f"is {shown}; give minutes from 0 to {limits.MAX_MINUTES:,.0f}"
    if minutes[origin] != 0:
        return origin, f"is {minutes[origin]:g}; within a location it must be 0"
    return None


def _validate_requests(day: Day, rules: _Rules) -> None:
    requests = day.requests
    rules.shapes_and_ids()
    rules.within(("pickup", "delivery"), len(day.locations) - 1, "a position in locations")
    rules.within(LOADS, limits.MAX_LOAD, "a count")
    rules.within(("call", "pickup_earliest", "delivery_earliest"), limits.MAX_START)
    rules.within(("pickup_latest", "delivery_latest", "max_ride", *SERVICES), limits.MAX_MINUTES)
    for stop in ("pickup", "delivery"):
        rules.ordered(f"{stop}_earliest", f"{stop}_latest", "a window cannot end before it starts")

    direct = day.travel[requests.pickup, requests.delivery]
    if (too_short := requests.max_ride < direct - 1e-9).any():
        needed = direct[np.argmax(too_short)]
        rules.require(
            ~too_short, "max_ride", f"raise it to the direct trip's {needed:.10g} minutes"
        )

    load = (requests.seats, requests.stretchers, requests.wheelchairs)
    carried = can_be_carried(load, day.vehicles)
    if not carried.all():
        row = int(np.argmin(carried))
        party = ", ".join(f"{name} {count[row]}" for name, count in zip(LOADS, load, strict=True))
        column = "stretchers" if load[1][row] else "wheelchairs" if load[2][row] else "seats"
        fault = f"no vehicle has room for its party ({party}); split it, or add a larger vehicle"
        raise rules.refuse(row, column, fault)


def _validate_incidents(day: Day, incidents: Incidents) -> None:
    convert_columns(incidents, "incidents: ")
    requests, breakdowns = len(day.requests), len(incidents.breakdown_vehicle)
    columns = {
        "cancel_time": (requests, np.inf),
        "no_show_wait": (requests, limits.MAX_MINUTES),
        "breakdown_vehicle": (breakdowns, len(day.vehicles) - 1),
        "breakdown_time": (breakdowns, limits.MAX_MINUTES),
        "repair_duration": (breakdowns, limits.MAX_MINUTES),
        "traffic": (24, MAX_TRAFFIC),
    }
    for name, (count, most) in columns.items():
        values = getattr(incidents, name)
        if values.shape != (count,):
            raise InputError(f"incidents: {name} has shape {values.shape}; give {count} values")
        valid = (values >= 0) & (values <= most)
        if not valid.all():
            row = int(np.argmin(valid))
            raise InputError(f"incidents: {name}[{row}] is {values[row]}; give 0 to {most:g}")
    if not incidents.traffic.all():
        raise InputError("incidents: a traffic factor is 0; give 1 for the planned travel times")
    if not 0 <= incidents.travel_noise <= MAX_TRAVEL_NOISE:
        raise InputError(
            f"incidents: travel_noise is {incidents.travel_noise}; give 0 to {MAX_TRAVEL_NOISE:g}"
        )
