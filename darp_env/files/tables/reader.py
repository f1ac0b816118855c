"""The one reader of tables: day folders, run folders, fleets and trip lists all come through it."""

import functools
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, repeat
from pathlib import Path
from typing import TypeVar

import numpy as np

from darp_env.errors import InputError
from darp_env.files.tables.cells import (
    NO_VALUE,
    UNCOMPUTED,
    NumberStyle,
    as_text,
    clean,
    header_key,
    is_ditto,
    key,
    known_spellings,
)
from darp_env.files.tables.decoding import open_bytes
from darp_env.files.tables.grids import UNCOMPUTED_REMEDY, open_grid
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.limits import MAX_ROWS, MAX_TABLE_BYTES, require_within

PathLike = str | os.PathLike[str]
Value = TypeVar("Value")
Header = str | re.Pattern[str]  # a pattern is matched against the `header_key`

_SHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"}
_DIGITS_AND_POINTS = re.compile(r"[0-9.]*")
_NEEDS_NO_CLEANING = re.compile(r"[!-&(-~]*")  # ASCII without blanks and apostrophes
_ROWS_AT_ONCE = 500


@dataclass(eq=False)
class Table:
    """A file's columns as text, with methods that convert them and name any cell that is wrong."""

    source: str
    columns: dict[str, list[str]]  # the columns that the file has, by our names for them
    headers: dict[str, str]  # the file's name for each of those columns
    header: list[str]  # the file's whole header
    row_numbers: Sequence[int]
    delimiter: str = ","
    # If this is a dict, a bad row raises no error. Its first fault is noted here, by the row's
    # position.
    faults: dict[int, str] | None = field(default=None)
    # For each column that `plain_numbers` has read: the cells that it had then, and the answer.
    _plain: dict[str, tuple[list[str], FloatArray | None]] = field(
        default_factory=dict, init=False, repr=False
    )

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    @functools.cached_property
    def style(self) -> NumberStyle:
        """How the table writes its numbers."""
        return NumberStyle.of(chain.from_iterable(self.columns.values()), self.delimiter)

    @property
    def usable(self) -> BoolArray:
        """A mask of the rows that have not been rejected."""
        usable = np.ones(len(self), dtype=np.bool_)
        usable[list(self.faults or ())] = False
        return usable

    def locate(self, row: int, column: str) -> str:
        """Name a cell by its file, row and column, for a message."""
        name = self.headers.get(column, column)
        return f"{self.source}, row {self.row_numbers[row]}, column {name}"

    def reject(self, row: int, column: str, fault: str) -> None:
        """Raise a cell's fault, or note it if the table collects them."""
        message = f"{self.locate(row, column)}: {fault}"
        if self.faults is not None:
            self.faults.setdefault(row, message)
            return
        name = self.columns["id"][row] if "id" in self and column != "id" else ""
        raise InputError(f"{message} (id {name!r})" if name else message)

    def reject_where(self, bad: BoolArray, column: str, remedy: str) -> None:
        """`reject` each cell of `column` that is marked as `bad`."""
        cells = self.text(column)
        for row in np.flatnonzero(bad).tolist():
            shown = f"cannot use {_shortened(cells[row])}" if cells[row] else "the value is missing"
            self.reject(row, column, f"{shown}; {remedy}")

    def reject_cells(self, column: str, bad: Collection[str], remedy: str) -> None:
        """`reject` each cell of `column` whose text is among the `bad`."""
        if bad:
            self.reject_where(np.array([cell in bad for cell in self.text(column)]), column, remedy)

    def reject_stand_ins(self, columns: Iterable[str]) -> None:
        """`reject` ditto marks and a spreadsheet's errors in columns that accept any other text."""
        for column in columns:
            cells = set(self.text(column))
            remedy = "it is a ditto mark, so write the value out"
            self.reject_cells(column, set(filter(is_ditto, cells)), remedy)
            self.reject_cells(column, cells & _SHEET_ERRORS, "a formula failed, so mend it")

    def rewrite(self, column: str, texts: Mapping[str, str]) -> None:
        """Replace the cells of `column` that are keys of `texts`."""
        if texts:
            self.columns[column] = [texts.get(cell, cell) for cell in self.columns[column]]

    def require(self, columns: Iterable[str]) -> None:
        """Refuse a table that lacks one of `columns`."""
        if missing := [column for column in columns if column not in self]:
            raise InputError(
                f"{self.source} has no column {', '.join(missing)}; add it, or rename one of "
                f"its columns ({self.shown_header()})"
            )

    def shown_header(self) -> str:
        """List the file's column names, for a message."""
        return ", ".join(_shortened(name) for name in self.header[:40] if name)

    def text(self, column: str) -> list[str]:
        """Return a column's cells. They are all empty if the file lacks the column."""
        return self.columns[column] if column in self else [""] * len(self)

    def convert(self, column: str, parse: Callable[[str], Value], empty: Value) -> list[Value]:
        """Parse each distinct cell once. Cells with no value, and bad ones, give `empty`."""
        cells = self.text(column)
        values, remedies = {}, {}
        for cell in set(cells):
            try:
                values[cell] = empty if cell.lower() in NO_VALUE else parse(cell)
            except (ValueError, OverflowError) as error:
                values[cell], remedies[cell] = empty, str(error)
        if remedies:
            for row, cell in enumerate(cells):
                if cell in remedies:
                    self.reject(row, column, f"cannot read {_shortened(cell)}; {remedies[cell]}")
        return [values[cell] for cell in cells]

    def plain_numbers(self, column: str) -> FloatArray | None:
        """Return a column's values if each cell is only digits and a decimal point, and else None.

        Such cells cannot be dates or clock times. Programs write large tables in this way, and
        they are read many times faster.
        """
        cells = self.text(column)
        if column not in self._plain or self._plain[column][0] is not cells:
            values = None
            if self.delimiter == "," and _DIGITS_AND_POINTS.fullmatch("".join(cells)):
                with suppress(ValueError):  # a cell is empty, or has several points
                    values = np.fromiter(map(float, cells), np.float64, len(cells))
            self._plain[column] = cells, values
        values = self._plain[column][1]
        return None if values is None else values.copy()

    def numbers(self, column: str, empty: float = np.nan) -> FloatArray:
        """Read a column of numbers. A cell without a value gives `empty`."""
        if (values := self.plain_numbers(column)) is not None:
            return values
        return np.array(self.convert(column, self.style.number, empty), dtype=np.float64)

    def minutes(self, column: str, empty: float = np.nan) -> FloatArray:
        """Read a column of minutes, which are written as numbers or as on a clock."""
        if (values := self.plain_numbers(column)) is not None:
            return values
        return np.array(self.convert(column, self.style.minutes, empty), dtype=np.float64)

    def counts(self, column: str, empty: float = np.nan) -> IntArray:
        """Read a column of whole numbers that are not negative."""
        values = self.numbers(column, empty)
        whole = (values >= 0) & (values < 2**31) & (values == np.floor(values))
        self.reject_where(~whole, column, "give a whole number, 0 or more")
        return np.where(whole, values, 0).astype(np.int64)

    def positions(
        self, column: str, ids: Sequence[str], among: str, optional: bool = False
    ) -> IntArray:
        """Return the position in `ids` of each cell of a column.

        An empty cell gives -1 if the column is `optional`. Any other unknown id is rejected, with a
        message that sends the user to the table named `among`.
        """
        position = {name: index for index, name in enumerate(ids)}
        cells = self.text(column)
        position |= {cell: position[name] for cell, name in known_spellings(cells, ids).items()}
        found = np.fromiter(map(position.get, cells, repeat(-1)), np.int64, len(cells))
        needed = np.fromiter(map(bool, cells), np.bool_, len(cells)) | (not optional)
        self.reject_where((found < 0) & needed, column, f"give an id from {among}")
        return found

    def words(self, column: str, choices: Mapping[str, Value], empty: Value) -> list[Value]:
        """Translate a column by `choices`, whose words may be written in any case and spacing."""
        meanings = {key(word): meaning for word, meaning in choices.items()}

        def parse(cell: str) -> Value:
            if key(cell) not in meanings:
                raise ValueError(f"use one of {', '.join(choices)}")
            return meanings[key(cell)]

        return self.convert(column, parse, empty)


def read_table(
    path: PathLike,
    columns: Iterable[str] | Mapping[str, Sequence[Header]],
    *,
    encoding: str | None = None,
    max_rows: int = MAX_ROWS,
    max_bytes: int = MAX_TABLE_BYTES,
    collect_faults: bool = False,
) -> Table:
    """Read the named `columns` of a CSV, TSV, xlsx or Parquet file, however it was saved.

    A mapping gives for each column the headers that it may have, the best first. Headers match
    in any case and spacing, and other columns are ignored.
    """
    path = Path(path)
    names = columns if isinstance(columns, Mapping) else {name: (name,) for name in columns}
    wanted = {
        name: [header_key(header) if isinstance(header, str) else header for header in headers]
        for name, headers in names.items()
    }
    known = set(chain.from_iterable(wanted.values()))
    patterns = [header for header in known if not isinstance(header, str)]

    def recognise(row: list[str]) -> int:
        keys = set(map(header_key, row))
        return sum(key in known or any(each.fullmatch(key) for each in patterns) for key in keys)

    with open_grid(path, recognise, encoding, max_bytes) as grid:
        _refuse_too_many_lines(path, max(max_rows, MAX_ROWS))
        found = _find_columns(path, grid.header, wanted)
        cells: dict[str, list[str]] = {name: [] for name in found}
        width = len(grid.header)
        numbers: list[int] = []
        faults: dict[int, str] = {}
        batch: list[list[str]] = []
        for number, row in grid.rows:
            if len(numbers) == max_rows:
                raise InputError(f"{path} is past the limit of {max_rows:,} rows, so split it")
            if len(row) < width:
                row.extend([""] * (width - len(row)))
            elif len(row) > width and any(cell.strip() for cell in row[width:]):
                faults[len(numbers)] = (
                    f"{path}, row {number}: it has more cells than the header; "
                    f"put quotes around a value that contains {grid.delimiter!r}"
                )
                if not collect_faults:
                    raise InputError(faults[len(numbers)])
            numbers.append(number)
            batch.append(row)
            if len(batch) == _ROWS_AT_ONCE:
                _move_to_columns(batch, found, cells)
        _move_to_columns(batch, found, cells)
    headers = {name: grid.header[position] for name, position in found.items()}
    collected = faults if collect_faults else None
    table = Table(str(path), cells, headers, grid.header, numbers, grid.delimiter, collected)
    # Where one formula has no value, none has, so leaving out those rows would only mislead.
    for name, column in cells.items():
        if UNCOMPUTED in column:
            raise InputError(f"{table.locate(column.index(UNCOMPUTED), name)}: {UNCOMPUTED_REMEDY}")
    return table


def table_of(source: str, rows: Iterable[Mapping[str, object]], columns: Sequence[str]) -> Table:
    """Make a table from mappings of Python values. Messages count its rows from 0."""
    listed = list(rows)
    for number, row in enumerate(listed):
        if not isinstance(row, Mapping):
            raise InputError(f"{source}, row {number}: give a mapping of column names to values")
    header = list(dict.fromkeys(str(name) for row in listed for name in row))
    cells = {
        name: [clean(as_text(row.get(name))) for row in listed]
        for name in columns
        if name in header or not listed
    }
    return Table(source, cells, {}, header, range(len(listed)))


def _move_to_columns(
    rows: list[list[str]], positions: dict[str, int], columns: dict[str, list[str]]
) -> None:
    """Append the cleaned cells of `rows` to the `columns`, and empty `rows`."""
    by_position = list(zip(*rows, strict=False))
    for name, position in positions.items() if rows else ():
        cells = by_position[position]
        if _NEEDS_NO_CLEANING.fullmatch("".join(cells)):
            columns[name] += cells
        else:
            cleaned = {cell: clean(cell) for cell in set(cells)}
            columns[name] += map(cleaned.__getitem__, cells)
    rows.clear()


def _refuse_too_many_lines(path: Path, max_rows: int) -> None:
    """Refuse a file by counting its lines, which is far quicker than reading it as a table."""
    with open_bytes(path) as file:
        lines = sum(chunk.count(b"\n") for chunk in iter(lambda: file.read(1 << 20), b""))
    require_within("rows", lines - 1, max_rows, path)


def _find_columns(path: Path, header: list[str], wanted: dict[str, list[Header]]) -> dict[str, int]:
    """Return the position in the `header` of each `wanted` column that the file has."""
    keys = [header_key(name) for name in header]
    named = set(chain.from_iterable(wanted.values()))
    found: dict[str, int] = {}
    for name, candidates in wanted.items():
        # A pattern may not match a header that some column names exactly, or that another column
        # has taken.
        free = [key for at, key in enumerate(keys) if key not in named and at not in found.values()]
        matches = (
            key
            for each in candidates
            for key in ([each] if isinstance(each, str) else filter(each.fullmatch, free))
            if key in keys
        )
        if (match := next(matches, None)) is None:
            continue
        found[name] = keys.index(match)
        if keys.count(match) > 1:
            raise InputError(f"{path} has two columns named {header[found[name]]!r}; remove one")
    return found


def _shortened(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else f"{cell[:57]}...")
