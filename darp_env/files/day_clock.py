"""Turning the times in a day's tables into minutes after that day's midnight."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from darp_env.files.tables.cells import clock_minutes
from darp_env.files.tables.dates import day_comes_first, holds_date, minutes_after, parse_stamp
from darp_env.files.tables.reader import Table
from darp_env.problem.arrays import BoolArray, FloatArray

# An end this far before its start on the clock is tomorrow's. A nearer one is a mistake.
_PAST_MIDNIGHT = 600.0


class DayClock:
    """Reads minutes, times of day and full dates alike.

    Dates with offsets are all put on the clock of the first shift's start, in `timezone` if
    there is one, so that a change of clocks adds or drops no minutes.
    """

    def __init__(
        self,
        columns: Sequence[tuple[Table, str]],
        date: dt.date | None = None,
        timezone: dt.tzinfo | None = None,
    ) -> None:
        """`columns` are those that hold times, the one that begins the day first."""
        self.date = date
        self._timezone = timezone
        self._offset: dt.tzinfo | None = None
        self._day_first = True
        dated = [pair for pair in columns if any(map(holds_date, set(pair[0].text(pair[1]))))]
        if not dated:
            return
        table, column = next((pair for pair in dated if pair[1] != "call"), dated[0])
        cells = sorted(filter(holds_date, set(table.text(column))))
        self._day_first = self._settle_order(dated, cells)
        stamps = []
        for cell in cells:
            with suppress(ValueError):  # reading the column will name the cell
                stamps.append(self._local(parse_stamp(cell, self._day_first)))
        if stamps:
            first = min(stamps, key=lambda stamp: stamp.replace(tzinfo=None))
            offset = first.utcoffset()
            self._offset = None if offset is None else dt.timezone(offset)
            self.date = date or first.date()

    def times(self, table: Table, column: str, empty: float = np.nan) -> FloatArray:
        """A column of times. A call on an earlier date was known in advance."""

        def parse(cell: str) -> float:
            if not holds_date(cell):
                return table.style.minutes(cell)
            stamp = self._local(parse_stamp(cell, self._day_first))
            if stamp.tzinfo is not None and self._offset is not None:
                stamp = stamp.astimezone(self._offset)
            minutes = minutes_after(self.date or stamp.date(), stamp)
            return max(minutes, 0.0) if column == "call" else minutes

        return np.array(table.convert(column, parse, empty), dtype=np.float64)

    def window(
        self,
        table: Table,
        columns: tuple[str, str],
        after: FloatArray | float = 0.0,
        night: float = -1.0,
    ) -> tuple[FloatArray, FloatArray]:
        """A start and an end, moved to the next morning where times of day imply it.

        They do if the end lies far before the start or before `after`, or not after `night`.
        """
        start, end = (self.times(table, column) for column in columns)
        tomorrow = (np.fmax(start, after) - end >= _PAST_MIDNIGHT) | (end <= night)
        tomorrow &= on_clock(table, columns[1])
        both = tomorrow & (start <= end) & on_clock(table, columns[0])
        return start + 1440.0 * both, end + 1440.0 * tomorrow

    def _local(self, stamp: dt.datetime) -> dt.datetime:
        if self._timezone is None:
            return stamp
        if stamp.tzinfo is None:
            return stamp.replace(tzinfo=self._timezone)
        return stamp.astimezone(self._timezone)

    def _settle_order(self, dated: list[tuple[Table, str]], cells: list[str]) -> bool:
        for day_first in (True, False):
            with suppress(ValueError):
                if any(parse_stamp(cell, day_first).date() == self.date for cell in cells):
                    return day_first
        return day_comes_first(dated, 'state the day in day.json, as {"date": "2026-12-21"}')


def on_clock(table: Table, column: str) -> BoolArray:
    """Which cells are times of day, and so do not say on which side of midnight they lie."""
    cells = table.text(column)
    return np.array([clock_minutes(cell) is not None for cell in cells], dtype=np.bool_)
