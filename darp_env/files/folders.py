"""Reading and writing day folders and run folders. What is saved loads again exactly."""

import datetime as dt
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darp_env.errors import InputError, require_choice
from darp_env.files import doubts, matrices, rows
from darp_env.files.congestion import read_congestion, write_hourly_factors
from darp_env.files.incidents import read_incidents, write_incidents
from darp_env.files.matrices import TRAVEL_UNITS
from darp_env.files.streets import read_streets
from darp_env.files.tables.cells import as_text, clean, usual_spellings
from darp_env.files.tables.dates import find_timezone, parse_stamp
from darp_env.files.tables.decoding import read_json, require_format
from darp_env.files.tables.reader import PathLike, Table, read_table
from darp_env.files.tables.time_units import TIME_UNITS
from darp_env.files.writing import FileKind, FolderKind, write_csv, write_json, writing_folder
from darp_env.problem import limits
from darp_env.problem.arrays import FloatArray, Records
from darp_env.problem.day import Day, Locations, Requests, Vehicles
from darp_env.problem.run import LOG_ROW, REJECTED_ROW, Run, StopKind
from darp_env.problem.validation import MAX_TRAVEL_NOISE, require_number, validate_day

NEWEST_FORMAT = 4  # of day folders and run folders; only a run can have format 3
STOP_TIMES = ("arrival", "start", "end", "departure")

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".txt")
_PACKED = (".parquet", ".csv.gz", ".tsv.gz")  # These are tried only if none above is found.
_TABLES = {
    "vehicles": (rows.VEHICLE_COLUMNS, limits.MAX_VEHICLES),
    "requests": (rows.REQUEST_COLUMNS, limits.MAX_REQUESTS),
    "locations": (rows.LOCATION_COLUMNS, limits.MAX_LOCATIONS),
}
_STOP_COLUMNS = ("vehicle", "kind", "request", "location", *STOP_TIMES)
# A request has two stops, and a vehicle may turn on its way to each.
_MOST_STOPS = 8 * limits.MAX_REQUESTS
_MOST_STOP_BYTES = 150 * _MOST_STOPS

# A day folder may be someone's only copy, with columns of their own, so none is ever replaced.
DAY_FOLDER = FolderKind("day folder", markers=())
REPORT_FILE = "report.html"
REPORT = FileKind("report", rb"<!DOCTYPE html>.*<footer>darp-env ")
DAY_FILES = ("day.json", "travel.csv", *(f"{name}.csv" for name in _TABLES))
RUN_FOLDER = FolderKind(
    "run folder",
    markers=("day.json", "stops.csv", "summary.json"),
    contents=(
        *DAY_FILES,
        "incidents.csv",
        "traffic.csv",
        "rejected.csv",
        "next_junction.csv",
        "congestion.csv",
        "distance.csv",
    ),
    derived={REPORT_FILE: REPORT},
)


def format_of(day: Day, rejected: int = 0, options: Mapping[str, Any] | None = None) -> int:
    """Return the oldest format that can hold `day`, or a run with these rejections and options."""
    if (
        day.next_junction is not None
        or day.congestion is not None
        or day.distance is not None
        or (options or {}).get("interval")
    ):
        return 4
    return 3 if rejected else 1 if day.incidents is None else 2


def streets_folder(folder: Path) -> Path | None:
    """Return the city folder whose streets the day `folder` uses, or None if it has its own."""
    about, path = _read_about(folder)
    if (relative := about.get("streets")) is None:
        return None
    if not isinstance(relative, str):
        raise InputError(f'{path}: streets is {relative!r}; give the path of its city, as "../.."')
    return (folder / relative).resolve()


def is_day_folder(path: PathLike) -> bool:
    """Tell whether `path` is a folder with a table of requests."""
    return Path(path).is_dir() and _find_file(Path(path), "requests") is not None


def is_run_folder(path: PathLike) -> bool:
    """Tell whether `path` has the files that only a run adds to a day folder."""
    return all((Path(path) / name).is_file() for name in RUN_FOLDER.markers)


def load_day(path: PathLike) -> Day:
    """Read and validate a `Day`.

    Parameters
    ----------
    path
        A day folder, or a run folder.

    Raises
    ------
    InputError
        If a file is missing, a value is wrong or its unit is in doubt, or the format is newer than
        this release. A wrong value is named by file, row and column.
    """
    folder = _require_folder(path, "day")
    about, about_path = _read_about(folder)
    streets = read_streets(city_folder) if (city_folder := streets_folder(folder)) else None
    tables = {
        name: read_table(_require_table(folder, name), columns, max_rows=most)
        for name, (columns, most) in _TABLES.items()
        if not (streets and name == "locations")
    }
    tables.setdefault("locations", Table(f"the junctions of {city_folder}", {}, {}, [], ()))
    timezone = find_timezone(about["timezone"]) if about.get("timezone") else None
    date = _date_in(about, about_path)
    time_unit = _unit_in(about, about_path, "time_unit", TIME_UNITS)
    travel_unit = _unit_in(about, about_path, "travel_unit", TRAVEL_UNITS)
    # `write_day` leaves these keys. What it wrote must load again exactly, whatever the release.
    saved = {"format", "date", "city"} <= about.keys()
    if not saved:
        tables["locations"].reject_stand_ins(["zone"])
        tables["locations"].rewrite("zone", usual_spellings(tables["locations"].text("zone")))
    clock = rows.clock_of(tables["vehicles"], tables["requests"], date, timezone, time_unit)
    unit_doubt = None if time_unit else doubts.doubt_about_times(tables)
    _refuse_or_warn(unit_doubt, saved)
    locations = streets.locations if streets else rows.locations_from(tables["locations"])
    if streets:
        travel = streets.travel
    elif matrix := _find_file(folder, "travel"):
        travel = matrices.read_matrix(matrix, locations.id, travel_unit)
        if about.get("whole_seconds"):
            matrices.round_to_seconds(travel)
        max_ride = tables["requests"].minutes("max_ride") / (60 if time_unit == "seconds" else 1)
        travel_doubt = doubts.doubt_about_travel(travel, locations, max_ride, travel_unit)
        _refuse_or_warn(travel_doubt and f"{matrix}, {travel_doubt}", saved)
    else:
        speed = _number_in(about, about_path, "speed", 1, 1000)
        travel = rows.travel_between(locations, tables["locations"], speed)
    following = streets.next_junction if streets else _read_junctions(folder, about, locations)
    day = rows.assemble_day(tables, locations, travel, clock, following)
    if not (time_unit or unit_doubt or doubts.fits_minutes(day.vehicles, day.requests, travel)):
        _refuse_or_warn(doubts.doubt_about_times(tables, brief=False), saved)

    events, traffic = _find_file(folder, "incidents"), _find_file(folder, "traffic")
    noise = _number_in(about, about_path, "travel_noise", 0, MAX_TRAVEL_NOISE)
    incidents = None
    if events or traffic or noise:
        seed = int(_number_in(about, about_path, "noise_seed", -(2**64), 2**64) or 0)
        listed_ids = tables["vehicles"].text("id")
        incidents = read_incidents(
            events, traffic, day, listed_ids, clock, travel_noise=noise or 0.0, seed=seed
        )
    factors = _find_file(folder, "congestion")
    day = replace(day, congestion=read_congestion(factors) if factors else None)
    if kilometres := _find_file(folder, "distance"):
        day = replace(day, distance=matrices.read_distances(kilometres, locations.id))
    city = about.get("city")
    return replace(day, city=clean(as_text(city)) or None, incidents=incidents)


def save_day(day: Day, path: PathLike) -> None:
    """Write a day folder, which `load_day` reads back exactly.

    Parameters
    ----------
    day
        The day to write.
    path
        A new or empty folder.

    Raises
    ------
    InputError
        If the day is not valid, or the folder holds anything.
    """
    validate_day(day)
    with writing_folder(path, DAY_FOLDER) as folder:
        write_day(folder, day)


def write_day(folder: Path, day: Day) -> None:
    """Write the files of a day into `folder`, without checking what is there."""
    about: dict[str, Any] = {"format": format_of(day), "date": day.date, "city": day.city}
    if day.incidents is not None:
        write_incidents(folder, day.requests, day.vehicles, day.incidents)
        about |= {"travel_noise": day.incidents.travel_noise, "noise_seed": day.incidents.seed}
    if day.congestion is not None:
        write_hourly_factors(folder / "congestion.csv", day.congestion)
    if day.distance is not None:
        matrices.write_matrix(folder / "distance.csv", day.locations.id, day.distance)
    if day.next_junction is not None:
        about["junctions"] = True
        path = folder / "next_junction.csv"
        matrices.write_next_junctions(path, day.locations.id, day.next_junction)
    write_day_tables(folder, (day.vehicles, day.requests, day.locations), day.travel, about)


def write_day_tables(
    folder: Path,
    tables: tuple[Vehicles, Requests, Locations],
    travel: FloatArray | None,
    about: dict[str, Any],
) -> None:
    """Write the tables, and `about` as day.json.

    Without `travel`, loading uses the coordinates. If `about` has the key "streets", it takes the
    locations and their tables from the city folder at that relative path.
    """
    fleet, trips, locations = tables
    places = np.array(locations.id, dtype=object)
    vehicles, requests = _columns(fleet), _columns(trips)
    vehicles["depot"] = places[fleet.depot]
    vehicles["max_duration"] = [None if np.isinf(most) else most for most in fleet.max_duration]
    for column in ("break_earliest", "break_latest", "break_duration"):
        vehicles[column] = np.where(fleet.break_duration > 0, vehicles[column], np.nan)
    requests["pickup"] = places[trips.pickup]
    requests["delivery"] = places[trips.delivery]
    write_csv(folder / "vehicles.csv", vehicles)
    write_csv(folder / "requests.csv", requests)
    if "streets" not in about:
        write_csv(folder / "locations.csv", _columns(locations))
    if travel is not None:
        if about.get("junctions") and (seconds := matrices.whole_seconds(travel)) is not None:
            about = about | {"whole_seconds": True}
            matrices.write_seconds(folder / "travel.csv", locations.id, seconds)
        else:
            matrices.write_matrix(folder / "travel.csv", locations.id, travel)
    write_json(folder / "day.json", about | doubts.units_to_state(*tables, travel))


def load_run(path: PathLike) -> Run:
    """Read a finished day as a `Run`. `audit_run` tells whether it keeps the rules.

    Parameters
    ----------
    path
        A run folder, as `save_run` and `darp run --out` write.

    Raises
    ------
    InputError
        If a file is missing or damaged, or the format is newer than this release.
    """
    folder = _require_folder(path, "run")
    if not (folder / "summary.json").exists():
        raise InputError(f"{folder} has no summary.json; give a folder from `darp run --out`")
    summary = read_json(folder / "summary.json")
    require_format(summary, NEWEST_FORMAT, folder / "summary.json")
    day = load_day(folder)
    run = Run(day, _read_stops(_require_table(folder, "stops"), day), summary)
    if listed := _find_file(folder, "rejected"):
        return replace(run, rejected=_read_rejected(listed, day))
    if summary.get("rejected"):
        raise InputError(f"{folder} has no rejected.csv, though its summary counts rejections")
    return run


def save_run(run: Run, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Write a run folder: the day, its stop log and its summary.

    Parameters
    ----------
    run
        The finished day.
    path
        A new or empty folder, or an earlier run folder, which is replaced.
    inputs
        Files and folders that the run was made from, and that must not be replaced.

    Raises
    ------
    InputError
        If writing would destroy an input, or a file that someone else wrote or changed.
    """
    day, stops = run.day, run.stops

    def named(column: str, ids: tuple[str, ...]) -> NDArray[np.object_]:
        return np.asarray(np.array([*ids, ""], dtype=object)[np.maximum(stops[column], -1)])

    columns = {
        "vehicle": named("vehicle", day.vehicles.id),
        "kind": named("kind", tuple(kind.name.lower() for kind in StopKind)),
        "request": named("request", day.requests.id),
        "location": named("location", day.locations.id),
        **{name: stops[name] for name in STOP_TIMES},
    }
    with writing_folder(path, RUN_FOLDER, inputs) as folder:
        write_day(folder, day)
        write_csv(folder / "stops.csv", columns)
        if len(run.rejected) or "rejected" in run.summary:
            ids = [day.requests.id[row] for row in run.rejected["request"].tolist()]
            write_csv(folder / "rejected.csv", {"request": ids, "time": run.rejected["time"]})
        write_json(folder / "summary.json", run.summary)


def _read_about(folder: Path) -> tuple[dict[str, Any], Path]:
    """Return the contents of the folder's day.json, which may be absent, and its path."""
    path = _find_file(folder, "day", (".json",)) or folder / "day.json"
    about = read_json(path) if path.exists() else {}
    require_format(about, NEWEST_FORMAT, path)
    return about, path


def _read_junctions(
    folder: Path, about: dict[str, Any], locations: Locations
) -> NDArray[np.int16] | None:
    if path := _find_file(folder, "next_junction"):
        return matrices.read_next_junctions(path, locations.id)
    if about.get("junctions"):
        raise InputError(f"{folder} has no next_junction.csv, though its day.json says junctions")
    return None


def _read_rejected(path: Path, day: Day) -> Records:
    table = read_table(path, ("request", "time"))
    table.require(("request", "time"))
    rejected = np.zeros(len(table), REJECTED_ROW)
    rejected["request"] = table.positions("request", day.requests.id, "requests.csv")
    rejected["time"] = table.minutes("time")
    table.reject_where(~np.isfinite(rejected["time"]), "time", "give minutes after midnight")
    return rejected


def _read_stops(path: Path, day: Day) -> Records:
    table = read_table(path, _STOP_COLUMNS, max_rows=_MOST_STOPS, max_bytes=_MOST_STOP_BYTES)
    table.require(_STOP_COLUMNS)
    stops = np.zeros(len(table), dtype=LOG_ROW)
    stops["kind"] = table.words("kind", {kind.name.lower(): int(kind) for kind in StopKind}, -1)
    table.reject_where(stops["kind"] < 0, "kind", "give the kind of stop")
    ids = {"vehicle": day.vehicles.id, "request": day.requests.id, "location": day.locations.id}
    for column, names in ids.items():
        stops[column] = table.positions(column, names, f"{column}s.csv", optional=True)
    for column in STOP_TIMES:
        stops[column] = table.minutes(column)
        table.reject_where(~np.isfinite(stops[column]), column, "give minutes after midnight")
    return stops


def _columns(table: Vehicles | Requests | Locations) -> dict[str, Any]:
    return {field.name: getattr(table, field.name) for field in fields(table)}


def _require_folder(path: PathLike, kind: str) -> Path:
    folder = Path(path)
    if not folder.is_dir():
        fault = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {fault}; give the path of a {kind} folder")
    return folder


def _find_file(folder: Path, name: str, suffixes: tuple[str, ...] = _SUFFIXES) -> Path | None:
    """Find the table `name` in a folder, in any case and with any of the `suffixes`."""
    entries = sorted(folder.iterdir())
    found: list[Path] = []
    for endings in (suffixes, _PACKED) if suffixes == _SUFFIXES else (suffixes,):
        names = {name + ending for ending in endings}
        found = found or [entry for entry in entries if entry.name.lower() in names]
    if len(found) > 1:
        raise InputError(f"{folder} has both {found[0].name} and {found[1].name}; keep one")
    return found[0] if found else None


def _require_table(folder: Path, name: str) -> Path:
    found = _find_file(folder, name)
    if found is None:
        raise InputError(
            f"{folder} has no {name}.csv; a day folder needs vehicles.csv, requests.csv and "
            "locations.csv, and a run folder stops.csv too"
        )
    return found


def _refuse_or_warn(message: str | None, saved: bool) -> None:
    """Raise a doubt about a unit as an error, or only warn of it if darp-env `saved` the folder.

    A saved folder must load again. The warning is there because it may have been edited since.
    """
    if message and not saved:
        raise InputError(message)
    if message:
        warnings.warn(f"{message}. It is read as minutes, as it was saved", stacklevel=3)


def _unit_in(about: dict[str, Any], path: Path, name: str, units: Collection[str]) -> str | None:
    unit: str | None = about.get(name)
    require_choice(f"{name} in {path}:", unit, (*units, None))
    return unit


def _date_in(about: dict[str, Any], path: Path) -> dt.date | None:
    if about.get("date") is None:
        return None
    readings = set()
    for day_first in (True, False):
        with suppress(ValueError):
            readings.add(parse_stamp(str(about["date"]).strip(), day_first).date())
    if len(readings) != 1:
        raise InputError(f'{path}: date is {about["date"]!r}; write it as "2026-12-21"')
    return readings.pop()


def _number_in(
    about: dict[str, Any], path: Path, name: str, least: float, most: float
) -> float | None:
    value: float | None = about.get(name)
    if value is not None:
        require_number(f"{path}: {name}", value, least, most)
    return value
