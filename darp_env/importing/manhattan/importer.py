"""Turning the benchmark's folder into a city folder."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
from tqdm import tqdm

from darp_env.errors import InputError
from darp_env.files.streets import write_streets
from darp_env.files.tables.reader import PathLike
from darp_env.files.writing import check_folder, writing_folder
from darp_env.importing.city_folder import CITY_FOLDER, NOTES_FILE, write_about, write_outlines
from darp_env.importing.columns import Notify
from darp_env.importing.importer import ImportReport
from darp_env.importing.manhattan import reading, tables
from darp_env.importing.options import TripOptions, zones_file
from darp_env.importing.places import Places
from darp_env.importing.ride_city import PARTS, RideSettings, write_rides
from darp_env.importing.zones import assign_zones, zone_labels
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.day import Locations
from darp_env.problem.geometry import great_circle_km
from darp_env.problem.streets import Streets

NAME = "manhattan"
# The days of each part, as the benchmark's authors divide them.
SPLIT = dict(zip(PARTS, (range(3, 10), range(2, 3), range(11, 16)), strict=True))
_LISTED_STARTS = 3000


def import_manhattan(
    path: PathLike,
    out: PathLike,
    *,
    vehicles: int = RideSettings.vehicles,
    seats: int = RideSettings.seats,
    wait: float = RideSettings.wait,
    zones: int | PathLike | None = None,
    progress: bool = False,
) -> ImportReport:
    """Write the Manhattan ride-pooling benchmark as a city folder, which `load_city` reads.

    Parameters
    ----------
    path
        The folder that the benchmark's authors hand out, with ``zone_path.csv`` in it.
    out
        The folder to write. An earlier city there is replaced, unless its days were changed.
    vehicles, seats, wait
        The size of the fleet, the seats of a vehicle, and the most minutes from a call to its
        pickup. `load_city` can choose others later.
    zones
        The zones for reports and forecasts: a number of clusters, or a GeoJSON file of areas.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    ImportReport
        The days that were written, and each assumption.

    Raises
    ------
    InputError
        If a file is missing or cut short, if the table of paths leads in a circle, or if writing
        would lose a file.
    """
    folder, options = Path(path), TripOptions(zones=zones)
    settings = RideSettings(vehicles=vehicles, seats=seats, wait=wait)
    times_file = reading.require_files(folder)
    inputs = [folder, *options.files]
    check_folder(out, CITY_FOLDER, inputs)
    notes: list[str] = []
    files = _files_by_day(folder, notes.append)
    with tqdm(desc=f"Reading {folder}", bar_format="{desc} ...", leave=False, disable=not progress):
        streets, positions, starts = _read_network(folder, times_file, options, notes.append)
        days = {day: _read_calls(file, positions, notes.append) for day, file in files.items()}
    notes.append(
        f"The fleet has {vehicles:,} vehicles of {seats} seats. A call must be picked up within "
        f"{wait:g} minutes, and delivered within its direct time plus {2 * wait:g} minutes."
    )
    if vehicles > len(starts):
        notes.append(f"The {len(starts):,} places at which vehicles start are used more than once.")
    with writing_folder(out, CITY_FOLDER, inputs) as scratch:
        write_streets(scratch, streets)
        write_rides(scratch, streets, starts, days)
        rides = {name: value for name, value in asdict(settings).items() if name != "day"}
        labels = zone_labels(streets.locations.zone, str(folder))
        write_about(scratch, NAME, vehicles, labels, dated=False, rides=rides)
        if outlines := zones_file(options):
            write_outlines(scratch, outlines)
        (scratch / NOTES_FILE).write_text("\n".join(notes) + "\n", encoding="utf-8")
    train, _, test = (
        tuple(Path(out) / day for day in days if day.parent.name == part) for part in PARTS
    )
    return ImportReport(Path(out), train, test, sum(map(len, days.values())), {}, tuple(notes))


def _files_by_day(folder: Path, notify: Notify) -> dict[Path, Path]:
    """Map the path that each day gets in the city folder to the file that it comes from."""
    found = reading.day_files(folder)
    files: dict[Path, Path] = {}
    for part, numbers in SPLIT.items():
        present = [number for number in numbers if number in found]
        files |= {Path(part, f"day-{number}.csv"): found.pop(number) for number in present}
        notify(f"Days in {part}/: {', '.join(map(str, present)) or 'none'}.")
    if not files:
        raise InputError(
            f"{folder / reading.DAYS_FOLDER} has none of the days 2 to 9 and 11 to 15, such as "
            f"{reading.DAY_FILE.format(11)}; fetch the folder again"
        )
    if found:
        notify(f"Days that the benchmark does not use are left out: {', '.join(map(str, found))}.")
    return files


def _read_network(
    folder: Path, times_file: Path, options: TripOptions, notify: Notify
) -> tuple[Streets, IntArray, IntArray]:
    """Return the streets, each junction's position in them or -1, and where vehicles start."""
    paths_file = folder / reading.PATHS_FILE
    times, paths = reading.read_matrix(times_file), reading.read_matrix(paths_file)
    count = len(times)
    if len(paths) != count:
        raise InputError(
            f"{paths_file} has {len(paths):,} junctions, and {times_file.name} has {count:,}; "
            "fetch both again"
        )
    ignored = reading.read_junctions(folder / reading.IGNORED_FILE, count)
    kept = np.setdiff1d(np.arange(count), ignored)
    if len(kept) < 2:
        raise InputError(f"{folder / reading.IGNORED_FILE} leaves fewer than two junctions")
    notify(f"The city has {len(kept):,} junctions; {count - len(kept):,} others are ignored.")
    lat, lon = reading.read_coordinates(folder / reading.COORDINATES_FILE, count)
    if (unplaced := kept[np.isnan(lat[kept])]).size:
        file = folder / reading.COORDINATES_FILE
        raise InputError(f"{file} has no row for junction {unplaced[0]}, {reading.CUT}")
    if (outside := kept[(np.abs(lat[kept]) > 90) | (np.abs(lon[kept]) > 180)]).size:
        file = folder / reading.COORDINATES_FILE
        raise InputError(f"{file}: junction {outside[0]} needs a longitude and a latitude")
    positions = np.full(count, -1)
    positions[kept] = np.arange(len(kept))
    starts = _read_starts(folder / reading.STARTS_FILE, positions, (lat, lon), notify)

    seconds = tables.trusted_seconds(times_file, times, kept)
    following = tables.trusted_paths(paths_file, paths, kept, seconds)
    del times, paths  # This frees two large tables.
    locations = _locations(kept, lat[kept], lon[kept], options, notify)
    streets = Streets.of_seconds(locations, *tables.adding_up(seconds, following, notify))
    return streets, positions, starts


def _read_starts(
    path: Path, positions: IntArray, coordinates: tuple[FloatArray, FloatArray], notify: Notify
) -> IntArray:
    """Read the positions at which vehicles start. An ignored junction gives way to the nearest."""
    junctions = reading.read_junctions(path, len(positions))
    # A small network of someone's own may list fewer places than the file's name says.
    if len(junctions) < (_LISTED_STARTS if len(positions) >= _LISTED_STARTS else 1):
        raise InputError(f"{path} lists only {len(junctions):,} vehicles, {reading.CUT}")
    starts, (lat, lon), kept = positions[junctions], coordinates, positions >= 0
    if moved := np.flatnonzero(starts < 0).tolist():
        notify(f"Vehicles at ignored junctions start at the nearest other one: {len(moved):,}.")
    for vehicle in moved:
        at = junctions[vehicle]
        starts[vehicle] = np.argmin(great_circle_km(lat[at], lon[at], lat[kept], lon[kept]))
    return starts


def _locations(
    numbers: IntArray, lat: FloatArray, lon: FloatArray, options: TripOptions, notify: Notify
) -> Locations:
    """Make locations of the junctions. The one nearest to each zone's middle is a landmark."""
    ids, blank = list(map(str, numbers.tolist())), [""] * len(numbers)
    zones = np.array(assign_zones(Places(ids, lat, lon, blank), options, notify))
    landmarks = blank.copy()
    for zone in np.unique(zones):
        members = np.flatnonzero(zones == zone)
        north, east = lat[members], lon[members]
        km = great_circle_km(north.mean(), east.mean(), north, east)
        landmarks[members[np.argmin(km)]] = "centre"
    return Locations(tuple(ids), lat, lon, tuple(zones.tolist()), tuple(blank), tuple(landmarks))


def _read_calls(path: Path, positions: IntArray, notify: Notify) -> IntArray:
    """Read a day's calls between positions, without those that the benchmark drops."""
    calls = reading.read_flows(path, len(positions))
    calls[:, 1:] = positions[calls[:, 1:]]
    usable = (calls[:, 1] != calls[:, 2]) & (calls[:, 1:] >= 0).all(axis=1)
    notify(
        f"{path.name}: {np.count_nonzero(usable):,} calls, and {np.count_nonzero(~usable):,} "
        "more that end where they start or touch an ignored junction."
    )
    return np.asarray(calls[usable])
