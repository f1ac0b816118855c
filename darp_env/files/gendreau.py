"""The dynamic pickup and delivery instances of Gendreau, Guertin, Potvin and Séguin (2006)."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from darp_env.errors import InputError
from darp_env.files.number_lines import Line, numbers_of, read_lines
from darp_env.files.rows import build_day
from darp_env.files.tables.reader import PathLike
from darp_env.problem import limits
from darp_env.problem.day import Day
from darp_env.problem.validation import require_number

DEPOT = 2.0, 2.5  # km
SPEED = 30.0  # km/h
FLEETS = {240: 10, 450: 20}  # vehicles, by the horizon in minutes

_ENDS, _FIELDS = ("pickup", "delivery"), ("service", "x", "y", "earliest", "latest")
_COLUMNS = ("call", *(f"{end}_{field}" for end in _ENDS for field in _FIELDS))
_TIMES = tuple(name for name in _COLUMNS if not name.endswith(("_x", "_y")))
_NO_LOAD = {"seats": 0, "stretchers": 0, "wheelchairs": 0}
_MAX_KM = 1e4


def read_gendreau(
    path: PathLike, *, horizon: float | None = None, vehicles: int | None = None
) -> Day:
    """Read an instance of Gendreau et al. (2006) as a day that begins at minute 0.

    The vehicles start and end at (2, 2.5) and drive straight at 30 km/h, with no capacity, ride
    limit or break. The published costs are those of `freeze="stop"` and `travel_price=1`.

    Parameters
    ----------
    path
        A row for each request: its call, and then service, x, y, earliest and latest for the pickup
        and for the delivery, in seconds and kilometres. Rows with a negative call are skipped.
    horizon
        The length of the shift in minutes. By default it is taken from the file's name, which then
        ends in the horizon and the calls an hour, as `req_rapide_1_240_24` does.
    vehicles
        By default 10 for a horizon of 240 minutes, and 20 for 450.

    Returns
    -------
    Day
        A request's id is its line number.

    Raises
    ------
    InputError
        If a row is damaged, naming its line, or if the horizon or the fleet is unknown.
    """
    path = Path(path)
    lines = [line for line in read_lines(path) if not _is_debris(line)]
    if not lines:
        raise InputError(f"{path} has no requests; a Gendreau file has a row for each")
    limits.require_within("locations", 2 * len(lines) + 1, limits.MAX_LOCATIONS, path)
    rows = [_checked_row(path, line) for line in lines]

    if horizon is None and (named := re.search(r"_(\d+)_\d+(\.[A-Za-z]\w*)?$", path.name)):
        horizon = int(named[1])
    if horizon is None or (vehicles is None and horizon not in FLEETS):
        raise InputError(
            f"{path}: its name does not tell the fleet; let it end like _240_24 or _450_24, "
            "or give read_gendreau the horizon and the vehicles"
        )
    require_number("horizon", horizon, 1, limits.MAX_START)
    vehicles = FLEETS[int(horizon)] if vehicles is None else vehicles
    require_number("vehicles", vehicles, 1, limits.MAX_VEHICLES, whole=True)
    return gendreau_day(rows, horizon, int(vehicles), [number for number, _ in lines])


def gendreau_day(
    rows: Sequence[Sequence[float]], horizon: float, vehicles: int, ids: Sequence[int]
) -> Day:
    """Make a day from rows that have the columns and the units of the file."""
    places, requests = {"depot": DEPOT}, []
    for name, values in zip(ids, rows, strict=True):
        row = dict(zip(_COLUMNS, values, strict=True))
        places |= {f"{end} {name}": (row[f"{end}_x"], row[f"{end}_y"]) for end in _ENDS}
        request = {"id": name, "max_ride": limits.MAX_MINUTES, **_NO_LOAD}
        request |= {column: row[column] / 60 for column in _TIMES}
        requests.append(request | {end: f"{end} {name}" for end in _ENDS})
    vehicle = {"depot": "depot", "shift_start": 0, "shift_end": horizon, **_NO_LOAD}
    x, y = np.array(list(places.values())).T
    travel = np.hypot(x[:, None] - x, y[:, None] - y) * 60 / SPEED
    return build_day([vehicle | {"id": n + 1} for n in range(vehicles)], requests, places, travel)


def _is_debris(line: Line) -> bool:
    """Tell whether a line is no request.

    The authors' generator left rows with the calls -1 and -2, which are followed by arbitrary
    bytes.
    """
    _, words = line
    return len(words) <= len(_COLUMNS) and bool(re.fullmatch(r"[-\u2212]0*[1-9][\d.]*", words[0]))


def _checked_row(path: Path, line: Line) -> list[float]:
    values = numbers_of(path, line, _COLUMNS, "Gendreau")
    row, where = dict(zip(_COLUMNS, values, strict=True)), f"{path}, line {line[0]}"
    for name, value in row.items():
        low, high = (0, 60 * limits.MAX_START) if name in _TIMES else (-_MAX_KM, _MAX_KM)
        if not low <= value <= high:
            raise InputError(f"{where}, column {name}: {value:g} is not from {low:g} to {high:g}")
    for end in _ENDS:
        if row[f"{end}_earliest"] > row[f"{end}_latest"]:
            raise InputError(f"{where}: the {end}'s window ends before it starts; mend it")
    return values
