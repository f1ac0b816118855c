"""Reading the benchmark's files. Junctions are known by their numbers in those files."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from darp_env.errors import InputError
from darp_env.files.number_lines import number_rows, numbers_in, read_number_rows, text_lines
from darp_env.files.tables.decoding import open_text
from darp_env.problem import limits
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.rides import DAY_MINUTES

TIMES_FILES = ("zone_traveltime.csv", "zone_traveltime_short.csv")
PATHS_FILE, COORDINATES_FILE = "zone_path.csv", "zone_latlong.csv"
IGNORED_FILE, STARTS_FILE = "ignorezonelist.txt", "taxi_3000_final.txt"
DAYS_FOLDER, DAY_FILE = "files_60sec", "test_flow_5000_{}.txt"
CUT = "so it seems to be cut short; fetch it again"

_HEADING = re.compile(r"\"?flows:\s*(\d+)\s*-\s*(\d+)[\"\s,;]*", re.IGNORECASE)


def require_files(folder: Path) -> Path:
    """Refuse a folder that lacks one of the benchmark's files. Return that of the travel times."""
    times = next((name for name in TIMES_FILES if (folder / name).is_file()), TIMES_FILES[0])
    names = (times, PATHS_FILE, COORDINATES_FILE, IGNORED_FILE, STARTS_FILE, DAYS_FOLDER)
    missing = [name for name in names if not (folder / name).exists()]
    if len(missing) == len(names):
        raise InputError(
            f"{folder} is a folder, and not that of the Manhattan benchmark, which holds "
            f"{PATHS_FILE} and {DAYS_FOLDER}/; give that folder (ny), or the file of a trip list"
        )
    if missing:
        raise InputError(f"{folder} has no {' and no '.join(missing)}; fetch the folder again")
    return folder / times


def read_matrix(path: Path) -> NDArray[np.float32]:
    """Read a square table without headers. A cell that holds no number becomes NaN."""
    limits.require_file(path, limits.MAX_MATRIX_BYTES)
    table, filled = np.empty((0, 0), np.float32), 0
    with open_text(path, max_bytes=limits.MAX_MATRIX_BYTES) as file:
        for number, line in enumerate(file, start=1):
            if not line.strip(' \t\r\n,;"'):
                continue
            row = numbers_in(line)
            if not filled:
                limits.require_within("junctions", len(row), limits.MAX_LOCATIONS, path)
                table = np.empty((len(row), len(row)), np.float32)
            if len(row) != len(table):
                raise InputError(
                    f"{path}, line {number}: it has {len(row):,} values, and the first line has "
                    f"{len(table):,}, {CUT}"
                )
            if filled == len(table):
                raise InputError(
                    f"{path}, line {number}: it has more rows than its {len(table):,} columns; "
                    "it must be a square table without headers"
                )
            with np.errstate(over="ignore"):
                table[filled] = row
            filled += 1
    if 0 < filled == len(table) - 1 and np.isnan(table[:filled, -1]).all():
        return table[:filled, :filled]  # each line ends in a separator
    if filled < max(len(table), 1):
        raise InputError(f"{path} has {filled:,} rows of {len(table):,} columns, {CUT}")
    return table


def read_junctions(path: Path, count: int) -> IntArray:
    """Read a list with the number of a junction on each line."""
    rows, lines = read_number_rows(path, 1)
    return _whole_numbers(path, rows, lines, count, "junction")[:, 0]


def read_coordinates(path: Path, count: int) -> tuple[FloatArray, FloatArray]:
    """Read rows of junction, longitude and latitude. A junction without a row gets NaN."""
    lines, texts = text_lines(path)
    first = int(bool(texts) and np.isnan(numbers_in(texts[0])).all())  # a header is skipped
    lines, rows = lines[first:], number_rows(path, lines[first:], texts[first:], 3)
    junctions = _whole_numbers(path, rows[:, :1], lines, count, "junction")[:, 0]
    lat, lon = np.full((2, count), np.nan)
    lon[junctions], lat[junctions] = rows[:, 1], rows[:, 2]
    return lat, lon


def day_files(folder: Path) -> dict[int, Path]:
    """Return the file of each day that the benchmark's `folder` has, by the day's number."""
    pattern = re.compile(re.escape(DAY_FILE).replace(r"\{\}", r"(\d+)"))
    matches = ((pattern.fullmatch(path.name), path) for path in (folder / DAYS_FOLDER).glob("*"))
    return dict(sorted((int(match[1]), path) for match, path in matches if match))


def read_flows(path: Path, count: int) -> IntArray:
    """Read a day, and return a row of minute, origin and destination for each of its calls.

    The first line holds the number of minutes. Each minute has a heading such as "Flows:7-7", and
    under it rows of origin, destination and the number of such calls.
    """
    lines, texts = text_lines(path)
    stated = numbers_in(texts[0]) if texts else np.zeros(0)
    minutes = stated[0] if len(stated) and 0 < stated[0] <= DAY_MINUTES else DAY_MINUTES
    is_row, headings = np.ones(len(texts), np.bool_), 0
    for position, text in enumerate(texts):
        if ":" in text and (heading := _HEADING.fullmatch(text)):
            if int(heading[1]) != headings or headings == DAY_MINUTES:
                raise InputError(
                    f"{path}, line {lines[position]}: found {text!r} after {headings:,} minutes; "
                    f"a day needs one heading for each minute, in order, up to {DAY_MINUTES - 1}"
                )
            is_row[position], headings = False, headings + 1
    if headings < minutes:
        raise InputError(f"{path} has {headings:,} of the day's {minutes:,.0f} minutes, {CUT}")
    minute = np.cumsum(~is_row) - 1
    is_row[0] = False
    if (early := is_row & (minute < 0)).any():
        raise InputError(f"{path}, line {lines[early][0]}: expected the heading Flows:0-0")
    lines = lines[is_row]
    rows = number_rows(path, lines, [texts[row] for row in np.flatnonzero(is_row).tolist()], 3)
    ends = _whole_numbers(path, rows[:, :2], lines, count, "junction")
    calls = _whole_numbers(path, rows[:, 2:], lines, limits.MAX_REQUESTS, "count of calls")[:, 0]
    limits.require_within("calls", int(calls.sum()), limits.MAX_REQUESTS, path)
    return np.repeat(np.column_stack([minute[is_row], ends]), calls, axis=0)


def _whole_numbers(path: Path, rows: FloatArray, lines: IntArray, end: int, what: str) -> IntArray:
    """Refuse a cell that is no whole number from 0 to below `end`."""
    wrong = ~((rows >= 0) & (rows < end) & (rows == np.floor(rows)))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"{path}, line {lines[row]}: {rows[row, column]:g} is no {what}; "
            f"expected a whole number from 0 to {end - 1:,}"
        )
    return rows.astype(np.int64)
