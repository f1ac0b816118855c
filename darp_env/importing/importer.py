"""Turning a trip list into a city folder."""

import datetime as dt
import re
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from tqdm import tqdm

from darp_env.errors import InputError
from darp_env.files.congestion import write_hourly_factors
from darp_env.files.folders import write_day_tables
from darp_env.files.incidents import write_incidents
from darp_env.files.matrices import write_matrix
from darp_env.files.rows import night_of
from darp_env.files.tables.reader import PathLike, Table
from darp_env.files.writing import check_folder, write_csv, writing_folder
from darp_env.importing import fleet
from darp_env.importing.bookings import Bookings, book, minutes_ahead, read_services
from darp_env.importing.city_folder import (
    CITY_FOLDER,
    FAR_FILE,
    NOTES_FILE,
    ROADS_FILE,
    TEST_DAYS,
    TRAIN_DAYS,
    UNUSED_FILE,
    write_city,
    write_outlines,
)
from darp_env.importing.columns import Notify
from darp_env.importing.congestion import drive_minutes, suggest_factors
from darp_env.importing.history import history_of
from darp_env.importing.network import Network
from darp_env.importing.options import ImportSettings, TripOptions, congestion_in, zones_file
from darp_env.importing.parties import read_loads, read_priorities
from darp_env.importing.places import place_column
from darp_env.importing.times import DAY_ZERO, TripTimes
from darp_env.importing.trip_list import (
    TripList,
    account_for_rows,
    read_trips,
    require_rows,
    unused_rows,
)
from darp_env.problem import limits
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.congestion import describe_congestion
from darp_env.problem.day import Locations, Vehicles
from darp_env.problem.streets import Streets
from darp_env.problem.validation import LOADS, can_be_carried, validate_locations


@dataclass(frozen=True)
class ImportReport:
    """What `import_trips` wrote and assumed.

    Parameters
    ----------
    folder
        The city folder.
    train_days, test_days
        The day folders to train on, and those that are held out.
    trips
        How many rows became requests.
    unused
        Why each other row did not, by its number in the file.
    notes
        The assumptions, a line each, as ``darp import`` prints them.
    """

    folder: Path
    train_days: tuple[Path, ...]
    test_days: tuple[Path, ...]
    trips: int
    unused: dict[int, str]
    notes: tuple[str, ...]


def import_trips(
    path: PathLike,
    out: PathLike,
    options: TripOptions | None = None,
    settings: ImportSettings | None = None,
    *,
    progress: bool = False,
) -> ImportReport:
    """Write a trip list as a city folder, which `load_city` reads.

    Parameters
    ----------
    path
        A CSV, TSV, xlsx or Parquet file with a row for each trip. Text may be compressed.
    out
        The folder to write. An earlier city there is replaced, unless its days were changed.
    options
        How to read the list: its columns, dates, time unit and zones.
    settings
        What the list leaves open: travel times or roads, the fleet, windows and test days.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    ImportReport
        The days that were written, each assumption, and why a row was not used.

    Raises
    ------
    InputError
        If an input cannot be read or has two readings, or if writing would lose a file.
    """
    options, settings = options or TripOptions(), settings or ImportSettings()
    inputs = [path, *options.files, *settings.files]
    check_folder(out, CITY_FOLDER, inputs)
    notes: list[str] = []
    with tqdm(desc=f"Reading {path}", bar_format="{desc} ...", leave=False, disable=not progress):
        city = _prepare(Path(path), options, settings, notes.append)
    table = city.trips.table
    days = _split(city.trips)
    train = len(days) - _held_out(len(days), settings)
    folders = [
        Path(TRAIN_DAYS if position < train else TEST_DAYS, name)
        for position, name in enumerate(days)
    ]
    unused = unused_rows(table)
    with (
        writing_folder(out, CITY_FOLDER, inputs) as scratch,
        tempfile.TemporaryFile(dir=scratch) as matrix_file,
    ):
        maps = city.route(scratch, list(days.values()), matrix_file, notes.append, progress)
        bookings = book(city.trips, city.parties, city.services, settings, notes.append)
        for part in (TRAIN_DAYS, TEST_DAYS):
            (scratch / part).mkdir()
        written = zip(folders, days.values(), maps, strict=True)
        for folder, rows, day in tqdm(
            written, "Writing days", len(days), unit="day", disable=not progress
        ):
            (scratch / folder).mkdir()
            city.write_day(scratch / folder, rows, bookings, day)
        training = np.concatenate([np.zeros(0, dtype=np.int64), *list(days.values())[:train]])
        city.write_history(scratch, training, bookings)
        free = city.direct / congestion_in(settings)[0]
        suggest_factors(
            city.trips, training, free, city.services["pickup_service_actual"], notes.append
        )
        if outlines := zones_file(options):
            write_outlines(scratch, outlines)
        account_for_rows(table, notes.append)
        notes.append(
            f"Days: {train} in {TRAIN_DAYS}/, which make up the history, and the last "
            f"{len(days) - train} held out in {TEST_DAYS}/ (see --test-days)."
        )
        write_csv(scratch / UNUSED_FILE, {"row": unused, "reason": unused.values()})
        (scratch / NOTES_FILE).write_text("\n".join(notes) + "\n", encoding="utf-8")
    paths = tuple(Path(out) / folder for folder in folders)
    used = len(table) - len(unused)
    return ImportReport(Path(out), paths[:train], paths[train:], used, unused, tuple(notes))


class _DayMap(NamedTuple):
    """The locations of a day, and which of them stands for each place that the day needs."""

    locations: Locations
    travel: FloatArray | None  # None if the times follow from coordinates, or are the city's
    places: IntArray  # positions in the `Network`, in order
    location_of_place: IntArray
    distance: FloatArray | None = None  # the kilometres on the roads

    def locate(self, places: IntArray) -> IntArray:
        """Return the positions in `locations` of some places of the `Network`."""
        return self.location_of_place[np.searchsorted(self.places, places)]


@dataclass(eq=False)
class _City:
    """Everything that the days of an import share."""

    name: str
    settings: ImportSettings
    trips: TripList
    network: Network
    vehicles: Vehicles
    parties: tuple[IntArray, list[str]]  # each trip's loads and priority
    services: dict[str, FloatArray]
    direct: FloatArray  # the travel time of each trip on free roads
    congestion: tuple[float, ...] | None  # the factor of each hour, which every day gets
    streets: Streets | None = None  # what `route` makes if the locations are junctions

    def route(
        self,
        folder: Path,
        days: list[IntArray],
        matrix_file: IO[bytes],
        notify: Notify,
        progress: bool,
    ) -> Iterable[_DayMap]:
        """Make the map of each day.

        On roads, this also replaces the trips' estimated travel times with the true ones. The days'
        matrices are kept in the temporary file `matrix_file` until they are written.
        """
        network, roads = self.network, self.network.roads
        groups = [network.places_of(rows) for rows in days]
        for group in () if self.settings.junctions else groups:
            limits.require_within(
                "locations", len(group), limits.MAX_LOCATIONS, "one day of the list"
            )
        if roads is None:
            return map(self._map_of, groups, map(network.matrix, groups))
        places = np.unique(np.concatenate(groups))
        points, ids = network.points(places), [network.ids[at] for at in places]
        write_csv(folder / FAR_FILE, roads.far_places(ids, points, not self.settings.junctions))
        roads.write_map(folder / ROADS_FILE, points)
        maps: Iterable[_DayMap]
        if self.settings.junctions:
            junctions = roads.junctions(points, progress)
            locations = network.junctions_as_locations(junctions, places)
            self.streets = Streets.of_seconds(locations, junctions.seconds, junctions.next_junction)
            maps = [shared := _DayMap(locations, None, places, junctions.of_place)] * len(days)
            rows = np.concatenate(days)
            origin, destination = shared.locate(self.trips.ends[rows]).T
            self.direct[rows] = self.streets.travel[origin, destination]
        else:
            within = [np.searchsorted(places, group) for group in groups]
            matrices, km = roads.matrices(points, within, matrix_file, progress)
            for number, (rows, group) in enumerate(zip(days, groups, strict=True)):
                origin, destination = np.searchsorted(group, self.trips.ends[rows]).T
                self.direct[rows] = matrices.read(number)[origin, destination]
            maps = (self._map_of(g, matrices.read(n), km.read(n)) for n, g in enumerate(groups))
        driven = _minutes_to_deadline(self.direct, self.trips.times, self.congestion)
        lead = minutes_ahead(driven, self.services, self.parties[1], self.settings)
        self.trips = replace(self.trips, times=self.trips.times.leaving(lead, same_day=True))
        return maps

    def write_day(self, folder: Path, rows: IntArray, bookings: Bookings, day: _DayMap) -> None:
        """Write the trips in `rows` as a day folder."""
        settings, times, ends = self.settings, self.trips.times, day.locate(self.trips.ends[rows])
        requests = bookings.requests(rows, ends, self.direct[rows], self.congestion)
        vehicles = replace(self.vehicles, depot=day.locate(self.vehicles.depot))
        date = dt.date.fromordinal(times.day[rows[0]]) if times.dated else None
        about: dict[str, object] = {"format": 1, "date": date, "city": self.name}
        if settings.speed:
            about["speed"] = settings.speed
        if settings.replay_incidents:
            about["format"] = 2
            write_incidents(folder, requests, vehicles, bookings.incidents(rows))
        if self.congestion is not None:
            about["format"] = 4
            write_hourly_factors(folder / "congestion.csv", self.congestion)
        if day.distance is not None:
            about["format"] = 4
            write_matrix(folder / "distance.csv", day.locations.id, day.distance)
        if self.streets is not None:
            about |= {"format": 4, "streets": "../.."}
        write_day_tables(folder, (vehicles, requests, day.locations), day.travel, about)

    def write_history(self, folder: Path, rows: IntArray, bookings: Bookings) -> None:
        """Write all of the city but its days, with the trips in `rows` as its history."""
        network, times = self.network, self.trips.times
        boarding = bookings.services["pickup_service"]
        direct = boarding + drive_minutes(self.direct, times.due + boarding, self.congestion)
        duration = np.where(np.isnan(times.duration), direct, times.duration).round(3)
        notice = np.where(bookings.call > 0, bookings.earliest - bookings.call, np.inf).round(3)
        history = history_of(self.trips, rows, network.zones, network.labels, duration, notice)
        write_city(folder, self.name, len(self.vehicles), history, self.streets)

    def _map_of(
        self, places: IntArray, travel: FloatArray | None, distance: FloatArray | None = None
    ) -> _DayMap:
        locations = self.network.select(places)
        validate_locations(locations)
        return _DayMap(locations, travel, places, np.arange(len(places)), distance)


def _prepare(path: Path, options: TripOptions, settings: ImportSettings, notify: Notify) -> _City:
    """Read the trip list and the fleet, and reject the trips that cannot be played."""
    fleet_table = fleet.read_fleet(settings)
    trips = read_trips(path, options, settings, notify)
    table = trips.table
    known = {*trips.places.label, *trips.listed}
    settings = replace(settings, depot=fleet.respell_depots(fleet_table, settings.depot, known))
    depots = [settings.depot or "depot", *(fleet_table.text("depot") if fleet_table else [])]
    network = Network(trips, options, settings, depots, notify)
    loads = read_loads(table, notify)
    priorities = read_priorities(table, settings.priority, notify)
    services = read_services(table, loads, settings, options.time_unit, notify)
    direct = network.direct_minutes()
    remedy = "the trip would take over a day, so check its travel time"
    table.reject_where(direct > 1440, place_column(table, "destination", ""), remedy)
    require_rows(table)
    if (congestion := congestion_in(settings)[1]) is not None:
        notify(f"Every day has the congestion factors {describe_congestion(congestion)}.")
    driven = _minutes_to_deadline(direct, trips.times, congestion)
    lead = minutes_ahead(driven, services, priorities, settings)
    trips = replace(trips, times=trips.times.leaving(lead))
    if fleet_table is None:
        driven = drive_minutes(direct, trips.times.due, congestion)
        work = driven, services["pickup_service"] + services["delivery_service"]
        fleet_table = fleet.assume_fleet(settings, trips.times, table.usable, work, loads, notify)
    due = trips.times.due[table.usable]
    vehicles = fleet.station_fleet(fleet_table, network, settings, options.time_unit, due, notify)
    network.add_centres()
    _reject_oversized(table, loads, vehicles)
    if settings.fleet is not None or settings.shifts:
        trips = replace(trips, times=_joined_to_night_shift(trips, vehicles, notify))
    # A day whose city is "vienna" would be given the forecast of the synthetic one.
    stem = Path(re.sub(r"(?i)\.(gz|bz2|xz)$", "", path.name)).stem
    name = f"{stem}-imported" if stem.lower() == "vienna" else stem
    parties = loads, priorities
    return _City(name, settings, trips, network, vehicles, parties, services, direct, congestion)


def _minutes_to_deadline(
    direct: FloatArray, times: TripTimes, congestion: tuple[float, ...] | None
) -> FloatArray:
    """Return how long each direct drive takes if it ends at the trip's deadline."""
    return drive_minutes(direct, times.due + np.nan_to_num(times.deadline), congestion, ending=True)


def _reject_oversized(table: Table, loads: IntArray, vehicles: Vehicles) -> None:
    carried = can_be_carried((loads[:, 0], loads[:, 1], loads[:, 2]), vehicles)
    column = next((name for name in ("mode", *LOADS, "passengers") if name in table), "seats")
    remedy = "no vehicle has room for this party, so see --capacity or --fleet"
    table.reject_where(~carried, column, remedy)
    require_rows(table)


def _joined_to_night_shift(trips: TripList, vehicles: Vehicles, notify: Notify) -> TripTimes:
    """Move trips after midnight to the day before, if one of its shifts is still on duty."""
    times = trips.times
    at_night = trips.table.usable & (times.due <= night_of(vehicles))
    if not at_night.any():
        return times
    notify(f"Trips after midnight belong to the day whose shift covers them: {at_night.sum():,}.")
    several_days = times.dated or "date" in trips.table
    return replace(times, day=times.day - at_night * several_days, due=times.due + 1440 * at_night)


def _split(trips: TripList) -> dict[str, IntArray]:
    """Return the rows of each day in order of time, by the name of its folder."""
    times, source = trips.times, trips.table.source
    rows = np.flatnonzero(trips.table.usable)
    rows = rows[np.lexsort((times.due[rows], times.day[rows]))]
    ordinals, starts = np.unique(times.day[rows], return_index=True)
    limits.require_within("days", len(ordinals), limits.MAX_DAYS, source)
    digits = max(3, len(str(ordinals[-1] - DAY_ZERO.toordinal())))
    days = {}
    for ordinal, of_day in zip(ordinals.tolist(), np.split(rows, starts[1:]), strict=True):
        number = ordinal - DAY_ZERO.toordinal()
        name = str(dt.date.fromordinal(ordinal)) if times.dated else f"day-{number:0{digits}}"
        limits.require_within("requests", len(of_day), limits.MAX_REQUESTS, f"{name} of {source}")
        days[name] = of_day
    return days


def _held_out(days: int, settings: ImportSettings) -> int:
    """Count the test days. By default they are a fifth, and at least one of several days."""
    if settings.test_days is None:
        return max(days // 5, min(days - 1, 1))
    if settings.test_days > days:
        raise InputError(f"--test-days is {settings.test_days}, but the list has {days} days")
    return settings.test_days
