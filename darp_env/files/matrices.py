"""Matrices of travel times or next junctions as files: a header of ids, then a row for each."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darp_env.errors import InputError
from darp_env.files.tables.cells import (
    UNCOMPUTED,
    NumberStyle,
    as_text,
    clean,
    id_key,
    key,
    known_spellings,
)
from darp_env.files.tables.grids import UNCOMPUTED_REMEDY, Grid, open_grid
from darp_env.files.writing import csv_line
from darp_env.problem.arrays import FloatArray
from darp_env.problem.geometry import great_circle_km
from darp_env.problem.limits import MAX_LOCATIONS, MAX_MATRIX_BYTES, require_file, require_within
from darp_env.problem.validation import distance_fault, travel_fault

# how many of each unit make a minute
TRAVEL_UNITS = {"minutes": 1.0, "seconds": 60.0, "hours": 1 / 60}

_LONG_TRIP = 120.0  # minutes; in a service area, the median drive is shorter than this
_HUNDREDTHS = 30_000  # The texts of times below so many hundredths of a minute are cached.
_SAMPLED = 200  # The checks for a wrong unit look at no more than so many rows and columns.


def read_matrix(path: Path, ids: Sequence[str], unit: str | None = None) -> FloatArray:
    """Read the minutes between `ids`. The file may list them in any order, and among others."""
    require_within("locations", len(ids), MAX_LOCATIONS, path)
    travel = np.empty((len(ids), len(ids)))
    if _read_as_written(path, ids, travel, _plain_minutes):
        travel /= TRAVEL_UNITS[unit or "minutes"]
        if not any(travel_fault(minutes, origin) for origin, minutes in enumerate(travel)):
            return travel
    for origin, cells, place, delimiter in _rows_of(path, ids):
        cells[origin] = cells[origin].strip() or "0"
        travel[origin] = _numbers(cells, delimiter, place, ids, NumberStyle.minutes)
        travel[origin] /= TRAVEL_UNITS[unit or "minutes"]
        if (found := travel_fault(travel[origin], origin)) is not None:
            raise InputError(f"{place}, column {ids[found[0]]}: the travel time {found[1]}")
    return travel


def read_distances(path: Path, ids: Sequence[str]) -> FloatArray:
    """Read the kilometres between `ids`, from a file that is laid out like one of travel times."""
    km = np.empty((len(ids), len(ids)))
    for origin, cells, place, delimiter in _rows_of(path, ids):
        cells[origin] = cells[origin].strip() or "0"
        km[origin] = _numbers(cells, delimiter, place, ids, NumberStyle.number)
        if (found := distance_fault(km[origin], origin)) is not None:
            raise InputError(f"{place}, column {ids[found[0]]}: the distance {found[1]}")
    return km


def read_next_junctions(path: Path, ids: Sequence[str]) -> NDArray[np.int16]:
    """Read a matrix whose cells are among `ids`, as a day's `next_junction`."""
    table = np.empty((len(ids), len(ids)), np.int16)
    position = {name: index for index, name in enumerate(ids)}

    def plain_positions(text: str) -> NDArray[np.int16]:
        return np.fromiter(map(position.__getitem__, text.split(",")), np.int16)

    if _read_as_written(path, ids, table, plain_positions):
        np.fill_diagonal(table, range(len(ids)))
        return np.asfortranarray(table)
    for origin, cells, place, _ in _rows_of(path, ids):
        cells[origin] = ids[origin]
        for cell in set(cells).difference(position):
            name = known_spellings([clean(cell)], ids).get(clean(cell), clean(cell))
            if name not in position:
                raise InputError(
                    f"{place}, column {ids[cells.index(cell)]}: cannot use {cell!r}; give the id "
                    "of the junction that comes next"
                )
            position[cell] = position[name]
        table[origin] = np.fromiter(map(position.__getitem__, cells), np.int16, len(ids))
    return np.asfortranarray(table)


def _read_as_written(
    path: Path, ids: Sequence[str], table: NDArray[Any], parse: Callable[[str], NDArray[Any]]
) -> bool:
    """Fill `table` from a file that is laid out just as we write it, and say whether it was.

    That is several times faster than `_rows_of`, which reads any other file and names its faults.
    """
    require_file(path, MAX_MATRIX_BYTES)
    header = csv_line(["id", *ids]) + "\n"
    with suppress(KeyError, ValueError), path.open(encoding="utf-8") as file:
        if '"' in header or file.readline(len(header)) != header:
            return False
        for row, name, line in zip(table, ids, file, strict=True):
            label, _, cells = line.rstrip("\n").partition(",")
            if label != name or not cells or len(values := parse(cells)) != len(row):
                return False
            row[:] = values
        return True
    return False


def _plain_minutes(cells: str) -> FloatArray:
    return np.loadtxt([cells], delimiter=",", comments=None, ndmin=1)


def _rows_of(path: Path, ids: Sequence[str]) -> Iterator[tuple[int, list[str], str, str]]:
    """Yield a row's origin, its cells in the order of `ids`, its place and the delimiter."""
    position = {name: index for index, name in enumerate(ids)}
    with _open_matrix(path, ids) as grid:
        first = next(grid.rows, (0, []))
        label = _label_column(grid.header, first[1])
        columns = _columns_of(path, ids, grid.header, label)
        in_order = columns == list(range(1, len(ids) + 1))
        headed = {grid.header[column]: name for column, name in zip(columns, ids, strict=True)}
        alike = Counter(map(id_key, grid.header))
        loose = {id_key(name): name for name in ids if alike[id_key(name)] == 1}
        missing = dict(position)
        for number, row in chain([first], grid.rows):
            row.extend([""] * (len(grid.header) - len(row)))
            name = clean(row[label])
            name = name if name in position else headed.get(name) or loose.get(id_key(name), "")
            if not name:
                continue
            place = f"{path}, row {number}"
            if missing.pop(name, None) is None:
                raise InputError(f"{place}: {name!r} has a row already; remove one of the two")
            if any(cell.strip() for cell in row[len(grid.header) :]):
                raise InputError(f"{place}: it has more cells than the header; check its commas")
            cells = row[1 : len(ids) + 1] if in_order else [row[column] for column in columns]
            yield position[name], cells, place, grid.delimiter
    if missing:
        raise InputError(f"{path} has no row for location {next(iter(missing))!r}; add it")


def doubt_about_cells(travel: FloatArray, ids: Sequence[str], unit: str | None) -> str | None:
    """Say what is wrong with a matrix that is all zero or marks "no route", or return None."""
    top = travel.max(initial=0)
    if not top:
        zero = "every travel time is 0; fill in the matrix"
        return f"{_cell_name(ids, 0, 1)}: {zero}" if len(ids) > 1 else None
    written = top * TRAVEL_UNITS[unit or "minutes"]
    if written < 998.5:
        return None
    lower = travel.max(where=travel < top, initial=0)
    nines = set(f"{written:.0f}") == {"9"}
    sample = _sample(travel)
    usual = np.median(sample[sample > 0]) if sample.any() else top
    if not ((nines and top >= 2 * lower) or top >= 10 * (lower or 1000) or top >= 100 * usual):
        return None
    origin, destination = np.unravel_index(np.argmax(travel), travel.shape)
    return (
        f"{_cell_name(ids, int(origin), int(destination))}: {written:.10g} looks like a mark for "
        f'"no route" (in {np.count_nonzero(travel == top):,} cells); put in the time of a detour, '
        "or leave the place out"
    )


def doubt_about_scale(
    travel: FloatArray, ids: Sequence[str], lat: FloatArray, lon: FloatArray, longest: float = 0.0
) -> str | None:
    """Say why a matrix may not be in minutes, or return None.

    The evidence is the median drive, and the speed that it implies between the coordinates.
    `longest` is the day's longest ride limit, up to which a drive is not suspicious for its length
    alone.
    """
    sample = _sample(travel)
    if not sample.any():
        return None
    step = _step(travel)
    north, east = lat[::step], lon[::step]
    km = great_circle_km(north[:, None], east[:, None], north, east)
    moving = (sample > 0) & (km > 0)
    speed = np.median(60 * km[moving] / sample[moving]) if moving.any() else np.nan  # km/h
    usual = np.quantile(sample[sample > 0], 0.5, method="lower")
    if speed > 300 and usual < 2:
        unit = "hours"
    elif (speed < 1.5 and usual > 30) or (usual > max(_LONG_TRIP, longest) and not speed >= 5):
        unit = "seconds"
    else:
        return None
    origin, destination = (step * np.argwhere(sample == usual)[0]).tolist()
    return (
        f"{_cell_name(ids, origin, destination)}: a usual trip such as this could take {usual:g} "
        f"minutes, or {usual / TRAVEL_UNITS[unit]:.3g} if the matrix is in {unit}"
    )


def ids_in_matrix(path: Path, ids: Sequence[str]) -> dict[str, str]:
    """Map each of the `ids` that the file has a column for to the header of that column."""
    with _open_matrix(path, ids) as grid:
        headers = {name: name for name in grid.header} | known_spellings(ids, grid.header)
    return {name: headers[name] for name in ids if name in headers}


def write_matrix(path: Path, ids: Sequence[str], travel: FloatArray) -> None:
    """Write a matrix of minutes or kilometres at full precision."""

    def cells_of(minutes: FloatArray) -> Iterable[str]:
        steps = np.clip(np.round(100 * minutes), 0, _HUNDREDTHS - 1).astype(np.int64)
        exact = (steps / 100 == minutes).all()
        return _hundredths()[steps].tolist() if exact else map(as_text, minutes.tolist())

    _write_rows(path, ids, map(cells_of, travel))


def write_seconds(path: Path, ids: Sequence[str], seconds: NDArray[np.uint16]) -> None:
    """Write whole seconds as minutes with six decimals, which `round_to_seconds` makes exact."""
    texts = [as_text(round(second / 60, 6)) for second in range(int(seconds.max()) + 1)]
    cells = np.array(texts, dtype=object)
    _write_rows(path, ids, (cells[row].tolist() for row in seconds))


def write_next_junctions(path: Path, ids: Sequence[str], table: NDArray[np.int16]) -> None:
    """Write a day's `next_junction` as a matrix of ids."""
    cells = np.array([csv_line([name]) for name in ids], dtype=object)
    _write_rows(path, ids, (cells[row].tolist() for row in np.ascontiguousarray(table)))


def whole_seconds(travel: FloatArray) -> NDArray[np.uint16] | None:
    """Return the matrix in seconds, or None unless all are whole and fit into 16 bits."""
    seconds = np.empty(travel.shape, np.uint16)
    for row, minutes in zip(seconds, travel, strict=True):
        row[:] = np.minimum(np.rint(60 * minutes), np.iinfo(np.uint16).max)
        if not np.array_equal(row / 60, minutes):
            return None
    return seconds


def round_to_seconds(travel: FloatArray) -> None:
    """Undo the rounding of `write_seconds`. A time that someone has changed stays as it is."""
    for minutes in travel:
        exact = np.rint(60 * minutes) / 60
        np.copyto(minutes, exact, where=np.abs(minutes - exact) < 1e-6)


def _write_rows(path: Path, ids: Sequence[str], rows: Iterable[Iterable[str]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(["id", *ids]) + "\n")
        for name, cells in zip(ids, rows, strict=True):
            file.write(f"{csv_line([name])},{','.join(cells)}\n")


@functools.cache
def _hundredths() -> NDArray[np.object_]:
    """Return the texts of 0, 0.01, 0.02 and so on. A look-up is far quicker than formatting."""
    return np.array([as_text(step / 100) for step in range(_HUNDREDTHS)], dtype=object)


def _cell_name(ids: Sequence[str], origin: int, destination: int) -> str:
    return f"row {ids[origin]!r}, column {ids[destination]!r}"


def _step(travel: FloatArray) -> int:
    return 1 + len(travel) // _SAMPLED


def _sample(travel: FloatArray) -> FloatArray:
    return travel[:: _step(travel), :: _step(travel)]


def _open_matrix(path: Path, ids: Sequence[str]) -> AbstractContextManager[Grid]:
    known = {id_key(name) for name in (*ids, "id")}

    key_of = functools.cache(lambda cell: id_key(clean(cell)))  # most cells repeat

    def recognise(row: list[str]) -> int:
        return len(known.intersection(map(key_of, row)))

    return open_grid(path, recognise, max_bytes=MAX_MATRIX_BYTES)


def _label_column(header: list[str], first_row: list[str]) -> int:
    """Find the column that holds the ids of the rows.

    That is the column named `id`, or else one that has an id in its first row. Failing both it is
    the first column, or the second if the first is an index that pandas wrote.
    """
    numbered = (
        len(first_row) > 2
        and header[0] == ""
        and first_row[0].isdecimal()
        and not id_key(header[1]).isdecimal()
        and clean(first_row[1]) in header
    )
    named = (at for at, name in enumerate(header) if key(name) == "id")
    words = {name for name in header if any(map(str.isalpha, name))}
    worded = (at for at, cell in enumerate(first_row) if clean(cell) in words)
    return next(chain(named, worded), int(numbered))


def _columns_of(path: Path, ids: Sequence[str], header: list[str], label: int) -> list[int]:
    """Find each id's column in the header. Case and spacing may differ if only one column fits."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    wanted = set(ids)
    for column, name in enumerate(header):
        if column != label:
            exact.setdefault(name, []).append(column)
            if name not in wanted:
                loose.setdefault(id_key(name), []).append(column)
    columns = []
    for name in ids:
        found = exact.get(name) or loose.pop(id_key(name), [])
        if len(found) != 1:
            raise InputError(
                f"{path} has {len(found) or 'no'} columns for location {name!r}; "
                "its header must be id and then each location once"
            )
        columns.append(found[0])
    return columns


def _numbers(
    cells: list[str],
    delimiter: str,
    place: str,
    ids: Sequence[str],
    read: Callable[[NumberStyle, str], float],
) -> FloatArray:
    """Parse the cells of one row.

    An error names the row by its `place`, and the column by its id.
    """
    with suppress(ValueError):
        return np.fromiter(map(float, cells), np.float64, len(cells))
    cells = [clean(cell) for cell in cells]
    style = NumberStyle.of(cells, delimiter)
    numbers = np.empty(len(cells))
    for column, cell in enumerate(cells):
        if cell == UNCOMPUTED:
            raise InputError(f"{place}, column {ids[column]}: {UNCOMPUTED_REMEDY}")
        try:
            numbers[column] = read(style, cell) if cell else np.nan
        except ValueError as remedy:
            message = f"{place}, column {ids[column]}: cannot read {cell!r}; {remedy}"
            raise InputError(message) from None
    return numbers
