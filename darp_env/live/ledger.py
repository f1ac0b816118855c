"""What a live dispatcher has been told: locations, vehicles, requests and events."""

import copy
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from darp_env.errors import InputError
from darp_env.files.tables.cells import as_text, clean
from darp_env.live.network import Network
from darp_env.problem.arrays import FloatArray, IntArray, Records
from darp_env.problem.day import Day, Locations, Requests, Vehicles
from darp_env.problem.records import REQUEST, VEHICLE, NumberedDay, as_records
from darp_env.problem.travel import Travel, travel_of

Table = TypeVar("Table", Locations, Requests, Vehicles)


class Event(NamedTuple):
    """Something that a vehicle did, or a cancellation. It names things by their ids."""

    kind: str  # one of `reports.EVENTS`, or "cancellation"
    time: float
    vehicle: str | None = None
    request: str | None = None  # of a service, a no-show or a cancellation
    location: str | None = None  # the destination of a departure
    until: float | None = None  # the expected end of a repair
    inferred: bool = False  # A later report implied it, and its own report has not come yet.
    off_plan: bool = (
        False  # The service, or the drive with someone aboard, was not the planned one.
    )


class Ledger:
    """The day so far, with its requests in the order in which they came.

    To try a message, change a `draft`. If that is given up, call `resume` on the original, since
    the two share their network.
    """

    def __init__(self, day: Day) -> None:
        """Take over the fleet and the locations of `day`, but none of its requests."""
        self.requests = rows_of(day.requests, np.zeros(0, np.int64))
        self.vehicles, self.locations, self.date = day.vehicles, day.locations, day.date
        empty = replace(day, requests=self.requests, incidents=None)
        self.network = Network(day.travel, NumberedDay.of(empty).location_rows)
        self._empty_day = replace(empty, travel=np.zeros((0, 0)))
        self._travel = travel_of(self.network.minutes, day.congestion)
        self.records = np.zeros(0, REQUEST)  # the requests as the engine reads them
        # How many locations were known after 0, 1, 2, ... requests.
        self._known_locations = np.array([self.network.num_known])
        self._positions = {
            "request": {},
            "vehicle": _positions_of(self.vehicles.id),
            "location": _positions_of(self.locations.id),
        }
        self.events: list[Event] = []
        self.digests: dict[str, None] = {}  # the digests of the accepted messages, in order
        self.clock = 0.0  # the latest time of any accepted message

    def draft(self) -> "Ledger":
        """Make a copy that can be changed."""
        other = copy.copy(self)
        other.events, other.digests = list(self.events), dict(self.digests)
        other._positions = dict(self._positions)
        return other

    def resume(self) -> None:
        """Undo what a draft has done to the network."""
        self.network.go_back(len(self.locations), int(self._known_locations[-1]))

    def find(self, what: str, name: object) -> int | None:
        """Return the position of a "request", "vehicle" or "location" in its table, or None."""
        positions, text = self._positions[what], as_text(name)
        return positions.get(text, positions.get(clean(text)))

    def position(self, what: str, name: object) -> int:
        """Do what `find` does, but refuse an unknown id."""
        if (position := self.find(what, name)) is None:
            raise InputError(f"unknown {what} {name!r}; give one of the dispatcher's {what} ids")
        return position

    def location_id(self, number: int) -> str:
        """Return the id of the location that the engine knows by `number`."""
        return self.locations.id[int(self.network.rows[number])]

    def location_number(self, name: object) -> int:
        """Return the engine's number for a location. The engine then knows that location."""
        row = self.position("location", name)
        if self.network.numbers[row] >= self.network.num_known:
            self.network.mention([row])
            self._known_locations = np.append(self._known_locations[:-1], self.network.num_known)
        return int(self.network.numbers[row])

    def add_requests(self, requests: Requests) -> Records:
        """Take in valid requests, and return their REQUEST records."""
        counts = []
        for ends in zip(requests.pickup.tolist(), requests.delivery.tolist(), strict=True):
            self.network.mention(ends)
            counts.append(self.network.num_known)
        self._known_locations = np.append(self._known_locations, np.array(counts, np.int64))
        first, records = len(self.records), as_records(requests, REQUEST)
        for end in ("pickup", "delivery"):
            records[end] = self.network.numbers[records[end]]
        parts = self.records.view(np.uint8), records.view(np.uint8)  # Bytes are joined faster.
        self.records = np.concatenate(parts).view(REQUEST)
        # The engine needs the calls in order, also where one has come late.
        np.maximum.accumulate(self.records["call"], out=self.records["call"])
        self._note_ids("request", requests.id)
        self.requests = joined(self.requests, requests)
        return self.records[first:]

    def add_vehicles(self, vehicles: Vehicles) -> None:
        """Take in valid vehicles."""
        for row in vehicles.depot.tolist():
            self.location_number(self.locations.id[row])
        self._note_ids("vehicle", vehicles.id)
        self.vehicles = joined(self.vehicles, vehicles)

    def add_location(
        self, one: Locations, minutes_to: FloatArray, minutes_from: FloatArray
    ) -> None:
        """Take in a table of one location, with its minutes to and from each of the others."""
        self.network.add(minutes_to, minutes_from)
        self._note_ids("location", one.id)
        self.locations = joined(self.locations, one)
        # Its kilometres are not known, so a run's `km` will follow the great circles.
        self._empty_day = replace(self._empty_day, distance=None)

    @property
    def travel(self) -> Travel:
        """The travel times as the engine reads them."""
        if self._travel.minutes is not self.network.minutes:
            self._travel = self._travel._replace(minutes=self.network.minutes)
        return self._travel

    @property
    def has_junctions(self) -> bool:
        """Whether the locations are the junctions of a street network."""
        return self._empty_day.next_junction is not None

    def day(self) -> Day:
        """Put together the day as it has been told so far, without its incidents."""
        travel = self.network.between(np.arange(len(self.locations)))
        return replace(self._tables(), travel=travel)

    def small_day(self, rows: IntArray) -> Day:
        """Make a day of the fleet and of some locations, against which requests are checked."""
        fleet = replace(self.vehicles, depot=np.zeros(len(self.vehicles), np.int64))
        places, travel = rows_of(self.locations, rows), self.network.between(rows)
        return Day(self._empty_day.requests, fleet, places, travel, self.date)

    def numbered(self) -> NumberedDay:
        """Give the day as the engine reads it. Its travel times are in `travel`, not in `day`."""
        vehicles = as_records(self.vehicles, VEHICLE)
        vehicles["depot"] = self.network.numbers[vehicles["depot"]]
        rows = np.arange(len(self.records)), self.network.rows.copy()
        return NumberedDay(
            self._tables(), self.records, vehicles, self.travel, *rows, self._known_locations
        )

    def _tables(self) -> Day:
        return replace(
            self._empty_day,
            requests=self.requests,
            vehicles=self.vehicles,
            locations=self.locations,
        )

    def _note_ids(self, what: str, ids: tuple[str, ...]) -> None:
        known = self._positions[what]
        self._positions[what] = known | _positions_of(ids, len(known))


def rows_of(table: Table, rows: IntArray) -> Table:
    """Copy some rows of a table."""
    columns: list[Any] = [
        tuple(map(column.__getitem__, rows.tolist())) if isinstance(column, tuple) else column[rows]
        for column in (getattr(table, field.name) for field in fields(table))
    ]
    return type(table)(*columns)


def joined(first: Table, second: Table) -> Table:
    """Make a table of the rows of both."""
    pairs = ((getattr(first, field.name), getattr(second, field.name)) for field in fields(first))
    columns: list[Any] = [a + b if isinstance(a, tuple) else np.append(a, b) for a, b in pairs]
    return type(first)(*columns)


def _positions_of(ids: tuple[str, ...], first: int = 0) -> dict[str, int]:
    return {name: position for position, name in enumerate(ids, first)}
