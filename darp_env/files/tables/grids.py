"""The rows of a CSV, TSV, xlsx or Parquet file as text, from its header on."""

import csv
import datetime as dt
import functools
import json
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

from darp_env.errors import InputError, import_extra
from darp_env.files.tables.cells import UNCOMPUTED, as_text, clean
from darp_env.files.tables.decoding import open_text, refuse_other_packings
from darp_env.problem.limits import MAX_ROWS, MAX_TABLE_BYTES, require_file, require_within

Row = tuple[int, list[str]]  # its number, as a spreadsheet shows it, and its cells
Recogniser = Callable[[list[str]], int]  # how many of a row's cells are expected headers

UNCOMPUTED_REMEDY = (
    "it is a formula with no stored value; open the workbook in a spreadsheet program and save it"
)

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 30  # rows
_WORKBOOK, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"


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
    if signature == _PARQUET:
        with path.open("rb") as raw:
            rows: Iterator[Row] = enumerate(_parquet_rows(path, raw, max_bytes), start=1)
            yield Grid([clean(name) for name in next(rows)[1]], _filled(rows), ",")
        return
    if signature == _WORKBOOK:
        with ExitStack() as stack:

            @functools.cache
            def book(values: bool) -> Any:
                raw = stack.enter_context(path.open("rb"))
                return stack.enter_context(closing(_open_workbook(path, raw, max_bytes, values)))

            names = [
                sheet.title for sheet in book(True).worksheets if sheet.sheet_state == "visible"
            ]
            yield _best_grid(
                path, [(_sheet_rows(path, book, name), "\t") for name in names], recognise
            )
        return
    with open_text(path, encoding, max_bytes) as file:
        head = list(islice(file, _HEADER_WITHIN))

        def fit(delimiter: str) -> tuple[int, int]:
            rows = _filled(_text_rows(path, head, delimiter, strict=False))
            return max((_fit(cells, recognise) for _, cells in rows), default=(0, 0))

        delimiter = max(_DELIMITERS, key=fit)
        rows = _text_rows(path, chain(head, file), delimiter, strict=True)
        yield _best_grid(path, [(rows, delimiter)], recognise)


def _fit(cells: list[str], recognise: Recogniser) -> tuple[int, int]:
    """Score a row as the header: by the names that are recognised, or else by its filled cells."""
    known = recognise(cells)
    return known, 0 if known else sum(map(bool, cells))


def _filled(rows: Iterator[Row]) -> Iterator[Row]:
    return (row for row in rows if any(cell.strip() for cell in row[1]))


def _best_grid(
    path: Path, readings: list[tuple[Iterator[Row], str]], recognise: Recogniser
) -> Grid:
    """Take as the header the row that fits best, among the first rows of all `readings`."""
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
    """Yield the rows of a text file. A misplaced quotation mark is an error only if `strict`."""
    ran_out = False

    def watched() -> Iterator[str]:
        nonlocal ran_out
        yield from lines
        ran_out = True

    number = lines_read = 0
    reader = csv.reader(watched(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if ran_out and strict:  # only an open quote makes the reader look past the end
                raise csv.Error("a quotation mark is never closed, or is a ditto mark")
            if strict and reader.line_num > lines_read + 1 and _swallowed_a_row(cells, delimiter):
                raise csv.Error("a lone quotation mark, as for ditto, joins it to the next row")
            number, lines_read = number + 1, reader.line_num
            yield number, cells
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, row {number + 1}: {error}; check its quotes") from None


def _swallowed_a_row(cells: list[str], delimiter: str) -> bool:
    """Tell whether two lone quotation marks in different lines have made one cell of a row."""
    edges = (delimiter, "\r", "\n")
    return any(
        cell.startswith(edges) and cell.endswith(edges) and "\n" in cell
        for cell in cells
        if cell.count(delimiter) >= max(2, len(cells) - 1) and any(map(str.isalnum, cell))
    )


def _parquet_rows(path: Path, raw: Any, max_bytes: int) -> Iterator[list[str]]:
    """Yield the header of a Parquet file, and then its rows, as text."""
    arrow, parquet = (import_extra(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))

    def texts(column: Any) -> list[str]:
        if arrow.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if arrow.types.is_duration(column.type):
            return ["" if span is None else str(span) for span in column.to_pylist()]
        try:
            cells: list[str] = column.cast(arrow.string()).fill_null("").to_pylist()
        except arrow.ArrowException:  # a list or a geometry
            return [as_text(value) for value in column.to_pylist()]
        # pandas also stores whole numbers as floats if their column has gaps.
        if arrow.types.is_floating(column.type):
            return [
                f"{Decimal(cell):f}" if "e+" in cell else "" if cell == "nan" else cell
                for cell in cells
            ]
        return cells

    try:
        file = parquet.ParquetFile(raw)
        require_within("rows", file.metadata.num_rows, MAX_ROWS, path)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        require_within(
            "bytes when unpacked", sum(g.total_byte_size for g in groups), max_bytes, path
        )
        # pandas stores an index last, or only its range. In a CSV file it would come first.
        names = file.schema_arrow.names
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(len(names)), key=lambda at: names[at] not in index)
        ranges = [level for level in index if isinstance(level, dict)]
        counters = [count(level["start"], level["step"]) for level in ranges]
        header = [level["name"] for level in ranges] + [names[at] for at in order]
        yield [re.sub(r"^__index_level_\d+__$", "", as_text(name)) for name in header]
        for batch in file.iter_batches(batch_size=1 + 10**6 // max(1, len(names))):
            for cells in zip(*(texts(batch.column(at)) for at in order), strict=True):
                numbers = [str(next(counter)) for counter in counters]
                yield [*numbers, *cells] if any(cells) else []
    except (arrow.ArrowException, OSError, KeyError, json.JSONDecodeError) as error:
        if isinstance(error, MemoryError):
            raise
        raise InputError(f"{path} is not a readable Parquet file ({error})") from None


def _open_workbook(path: Path, raw: Any, max_bytes: int, values: bool) -> Any:
    import openpyxl

    with _reading_workbook(path), warnings.catch_warnings():
        archive = zipfile.ZipFile(raw)
        if not {"[Content_Types].xml", "mimetype"} & {*archive.namelist()}:  # It is no document.
            refuse_other_packings(path)
        unpacked = sum(part.file_size for part in archive.infolist())
        require_within("bytes when unpacked", unpacked, max_bytes, path)
        warnings.simplefilter("ignore")  # The warnings are about styles, which do not matter here.
        return openpyxl.load_workbook(raw, read_only=True, data_only=values)


@contextmanager
def _reading_workbook(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or cell layer
        raise InputError(
            f"{path} is not a readable workbook ({error}); save it as xlsx or CSV"
        ) from None


def _sheet_rows(path: Path, book: Callable[[bool], Any], name: str) -> Iterator[Row]:
    """Yield the rows of the sheet `name` as text.

    `book(True)` is the workbook with its stored values, and `book(False)` is that with its
    formulas.
    """
    from openpyxl.cell.read_only import EMPTY_CELL

    def rows(values: bool) -> Any:
        book(values)[name].reset_dimensions()  # some programs state a wrong size
        return book(values)[name].iter_rows()

    @functools.cache
    def formulas() -> set[str]:
        return {cell.coordinate for row in rows(False) for cell in row if cell.data_type == "f"}

    def text(cell: Any) -> str:
        # A formula whose result is empty text has a type. Only another blank cell can be an
        # uncomputed formula, so only for that is the sheet read a second time.
        blank = cell.value is None and cell is not EMPTY_CELL and cell.data_type != "str"
        return UNCOMPUTED if blank and cell.coordinate in formulas() else _sheet_text(cell)

    with _reading_workbook(path):
        for number, cells in enumerate(rows(True), start=1):
            yield number, [text(cell) for cell in cells]


def _span_text(span: dt.timedelta) -> str:
    minutes, seconds = divmod(round(abs(span.total_seconds())), 60)
    return f"{'-' * (span.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _sheet_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, dt.datetime) and value.year <= 1900:  # a time, perhaps past 24:00
        value = value - min(dt.datetime(1899, 12, 31), dt.datetime.combine(value, dt.time()))
    if isinstance(value, dt.timedelta):
        return _span_text(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # The sheet shows 7 as 007.
    return as_text(value)
