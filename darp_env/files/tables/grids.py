"""The rows of a CSV, TSV or xlsx file as text, from its header on."""

import csv
import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from darp_env.errors import InputError
from darp_env.files.tables.cells import as_text, clean
from darp_env.files.tables.decoding import open_text
from darp_env.problem.limits import MAX_TABLE_BYTES, require_file, require_within

Row = tuple[int, list[str]]  # its number, as a spreadsheet shows it, and its cells
Recogniser = Callable[[list[str]], int]  # how many of a row's cells are expected headers

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 30  # rows
_WORKBOOK, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Grid:
    """A header, and the rows below it that are not empty."""

    header: list[str]
    rows: Iterator[Row]
    delimiter: str  # a tab for a workbook


@contextmanager
def open_grid(
    path: Path,
    recognise: Recogniser,
    encoding: str | None = None,
    max_bytes: int = MAX_TABLE_BYTES,
) -> Iterator[Grid]:
    """Read `path` with the delimiter, or from the sheet, that gives the best header."""
    require_file(path, max_bytes)
    with path.open("rb") as raw:
        signature = raw.read(4)
    if signature == _OLD_WORKBOOK:
        raise InputError(f"{path} is an old or encrypted workbook; save it as xlsx or CSV")
    if signature == _WORKBOOK:
        with path.open("rb") as raw, closing(_open_workbook(path, raw, max_bytes)) as book:
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            readings = [(_sheet_rows(path, sheet), "\t") for sheet in sheets]
            yield _best_grid(path, readings, recognise)
        return
    with open_text(path, encoding) as file:
        head = list(islice(file, _HEADER_WITHIN))

        def fit(delimiter: str) -> tuple[int, int]:
            rows = _filled(_text_rows(path, head, delimiter, strict=False))
            return max((_fit(cells, recognise) for _, cells in rows), default=(0, 0))

        delimiter = max(_DELIMITERS, key=fit)
        rows = _text_rows(path, chain(head, file), delimiter, strict=True)
        yield _best_grid(path, [(rows, delimiter)], recognise)


def _fit(cells: list[str], recognise: Recogniser) -> tuple[int, int]:
    """How much a row looks like the header; the width decides if nothing is recognised."""
    known = recognise(cells)
    return known, 0 if known else sum(map(bool, cells))


def _filled(rows: Iterator[Row]) -> Iterator[Row]:
    return (row for row in rows if any(cell.strip() for cell in row[1]))


def _best_grid(
    path: Path, readings: list[tuple[Iterator[Row], str]], recognise: Recogniser
) -> Grid:
    best, best_fit = None, (-1, 0)
    for all_rows, delimiter in readings:
        rows = _filled(all_rows)
        head = list(islice(rows, _HEADER_WITHIN))
        for position, (_, cells) in enumerate(head):
            if (fit := _fit(cells, recognise)) > best_fit:
                below = chain(head[position + 1 :], rows)
                best, best_fit = Grid([clean(cell) for cell in cells], below, delimiter), fit
    if best is None:
        raise InputError(f"{path} is empty; it needs at least a row of column names")
    return best


def _text_rows(path: Path, lines: Iterable[str], delimiter: str, strict: bool) -> Iterator[Row]:
    ran_out = False

    def watched() -> Iterator[str]:
        nonlocal ran_out
        yield from lines
        ran_out = True

    number = 0
    try:
        for cells in csv.reader(watched(), delimiter=delimiter, skipinitialspace=True):
            if ran_out and strict:  # only an open quote makes the reader look past the end
                raise csv.Error("a quotation mark is never closed")
            number += 1
            yield number, cells
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, row {number + 1}: {error}; check its quotes") from None


def _open_workbook(path: Path, raw: Any, max_bytes: int) -> Any:
    import openpyxl

    with _reading_workbook(path), warnings.catch_warnings():
        unpacked = sum(part.file_size for part in zipfile.ZipFile(raw).infolist())
        require_within("bytes when unpacked", unpacked, max_bytes, path)
        warnings.simplefilter("ignore")  # they are about styles, which do not matter here
        return openpyxl.load_workbook(raw, read_only=True, data_only=True)


@contextmanager
def _reading_workbook(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or cell layer
        raise InputError(
            f"{path} is not a readable workbook ({error}); save it as xlsx or CSV"
        ) from None


def _sheet_rows(path: Path, sheet: Any) -> Iterator[Row]:
    with _reading_workbook(path):
        sheet.reset_dimensions()  # some programs state a wrong size
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            yield number, [_sheet_text(cell) for cell in cells]


def _sheet_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, dt.datetime) and value.year <= 1900:  # a time past 24:00
        value = value - dt.datetime(1899, 12, 31)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # the sheet shows 007
    return as_text(value)
