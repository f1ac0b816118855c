"""Turning the times in a day's tables into minutes after that day's midnight."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from itertools import compress

import numpy as np

from darp_env.files.tables import dates, time_units
from darp_env.files.tables.cells import clock_minutes, clock_text
from darp_env.files.tables.dates import day_comes_first, holds_date, minutes_after, parse_stamp
from darp_env.files.tables.reader import Table
from darp_env.problem.arrays import BoolArray, FloatArray
from darp_env.problem.limits import MAX_START

# An end that lies at least so many minutes before its start is taken to be on the next day. If it
# lies nearer, it is a mistake.
_OVERNIGHT_GAP = 600.0


class DayClock:
    """The reader of a day's times, which may be minutes, times of day or full dates.

    Dates with offsets are all put on the clock of the first shift's start, in `timezone` if
    there is one, so that a change of clocks adds or drops no minutes.
    """

    def __init__(
        self,
        columns: Sequence[tuple[Table, str]],
        date: dt.date | None = None,
        timezone: dt.tzinfo | None = None,
        unit: str | None = None,
    ) -> None:
        """Work out the day's date, its offset from UTC, and the order of day and month.

        `columns` are the columns that hold times, and the first of them is the one that begins the
        day. `unit` is the unit of their bare numbers, if the user stated one.
        """
        self.date = date
        self._unit = unit
        self._timezone = timezone
        self._offset: dt.tzinfo | None = None
        self._day_first = True
        for table, column in columns:
            beside = [name for other, name in columns if other is table and name != "call"]
            self.settle(table, column, beside if column != "call" else ())
        worded = [pair for pair in columns if not _is_plain(*pair)]
        dated = [pair for pair in worded if any(map(holds_date, set(pair[0].text(pair[1]))))]
        if not dated:
            return
        table, column = next((pair for pair in dated if pair[1] != "call"), dated[0])
        cells = sorted(filter(holds_date, set(table.text(column))))
        self._day_first = self._settle_order(dated, cells)
        self._reject_other_years([pair for pair in dated if pair[1] != "call"])
        stamps = [self._local(stamp) for stamp in _stamps(table, column, self._day_first).values()]
        if stamps:
            first = min(stamps, key=lambda stamp: stamp.replace(tzinfo=None))
            offset = first.utcoffset()
            self._offset = None if offset is None else dt.timezone(offset)
            self.date = date or first.date()

    def settle(self, table: Table, column: str, beside: Sequence[str] = ()) -> None:
        """Rewrite the cells of a column that cannot be read by themselves.

        Their meaning depends on the stated unit, on the column's other cells, or on the columns
        `beside` it.
        """
        if self._unit is None and all(_is_plain(table, name) for name in (column, *beside)):
            return
        if self._unit is None:
            time_units.mend_among_clocks(table, column, beside)
        else:
            time_units.apply_unit(table, [column], self._unit)
        dates.refuse_decimal_hours(table, column)
        # The order of day and month is not settled yet, and changes no year.
        stamps = _stamps(table, column, False) | _stamps(table, column, True)
        empty = {cell: stamp for cell, stamp in stamps.items() if dates.is_placeholder(stamp)}
        if 2 * len(empty) > len(stamps):
            table.rewrite(column, {c: clock_text(minutes_after(s, s)) for c, s in empty.items()})

    def durations(self, table: Table, column: str, empty: float = np.nan) -> FloatArray:
        """Read a column of durations as minutes. Of the stated units, only seconds apply here."""
        if self._unit == "seconds":
            time_units.apply_unit(table, [column], self._unit)
        return table.minutes(column, empty)

    def times(self, table: Table, column: str, empty: float = np.nan) -> FloatArray:
        """Read a column of times as minutes after the day's midnight.

        A call on an earlier date becomes 0, which means that it was known in advance.
        """
        if (values := table.plain_numbers(column)) is not None:
            return values

        def parse(cell: str) -> float:
            if not holds_date(cell):
                day_before = column == "call" and (clock_minutes(cell) or 0) < 0
                return 0.0 if day_before else table.style.minutes(cell)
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
        """Read the two `columns` that hold the start and the end of a window.

        An end that is written as a time of day moves to the next morning in two cases: if it lies
        ten hours or more before the start or before `after`, or if it is no later than `night`. The
        start moves with it, unless the window spans midnight.
        """
        start, end = (self.times(table, column) for column in columns)
        behind = np.fmax(start, after) - end >= _OVERNIGHT_GAP
        hours = behind & (self._unit == "hours")  # a shift from 22 to 6
        tomorrow = hours | ((behind | (end <= night)) & on_clock(table, columns[1]))
        both = tomorrow & (start <= end) & (hours | on_clock(table, columns[0]))
        return start + 1440.0 * both, end + 1440.0 * tomorrow

    def _reject_other_years(self, dated: list[tuple[Table, str]]) -> None:
        """Reject the dates that lie whole years from the median date, as typing errors do."""
        stamps = [_stamps(*pair, self._day_first) for pair in dated]
        days = sorted(stamp.date() for column in stamps for stamp in column.values())
        if not days:
            return
        usual = days[(len(days) - 1) // 2]
        for (table, column), found in zip(dated, stamps, strict=True):
            apart = dates.is_years_from(usual.toordinal(), [s.toordinal() for s in found.values()])
            remedy = f"the other times are of {usual}, so check its year"
            table.reject_cells(column, set(compress(found, apart)), remedy)

    def _local(self, stamp: dt.datetime) -> dt.datetime:
        if self._timezone is None:
            return stamp
        if stamp.tzinfo is None:
            return stamp.replace(tzinfo=self._timezone)
        return stamp.astimezone(self._timezone)

    def _settle_order(self, dated: list[tuple[Table, str]], cells: list[str]) -> bool:
        """Tell whether dates begin with the day.

        The day's own date settles that, if it is known.
        """
        for day_first in (True, False):
            with suppress(ValueError):
                if any(parse_stamp(cell, day_first).date() == self.date for cell in cells):
                    return day_first
        return day_comes_first(dated, 'state the day in day.json, as {"date": "2026-12-21"}')


def doubt_about_unit(
    tables: Sequence[tuple[Table, Sequence[str]]], option: str, brief: bool
) -> str | None:
    """Say why the bare times of a fleet or a day may not be minutes, or return None.

    Each table comes with its columns of times, and the first of those holds the start of each row.
    `option` tells the user how to state a unit, and has `{}` in the unit's place. `brief` says that
    the trips fit into a day of a few minutes, as those of a textbook do. Small numbers that count
    from 0 are then not suspected of being hours.
    """
    numbers = [time_units.bare_numbers(*pair) for pair in tables]
    pooled = {cell: value for found in numbers for cell, value in found.items()}
    from_zero = any({"0", "0.0"} & set(table.text(columns[0])) for table, columns in tables)
    for (table, columns), found in zip(tables, numbers, strict=True):
        cells, units = [*found], []
        opening = time_units.bare_numbers(table, columns[:1])
        dotted = [
            cell
            for column in columns
            for cell in time_units.dotted_among_minutes(time_units.bare_numbers(table, [column]))
        ]
        if time_units.spelled_as_clock(found):
            units = ["hhmm"]
        elif opening and np.median([*opening.values()]) > MAX_START:
            cells, units = [*opening], ["seconds"]
        elif dotted:
            cells, units = sorted(dotted), ["hhmm"]
        elif time_units.could_be_hhmm(found, False) and time_units.fits_unit(pooled, "hhmm"):
            units = ["hhmm"]
        elif not (from_zero and brief):
            units = time_units.small_units(found)
        if units:
            options = option.format(" or ".join(("minutes",) if dotted else ("minutes", *units)))
            readings = time_units.both_readings(table, columns, cells[0], ["minutes", *units])
            return f"{readings}; write times with a colon, as 8:30, or {options}"
    return None


def _is_plain(table: Table, column: str) -> bool:
    return table.plain_numbers(column) is not None


def _stamps(table: Table, column: str, day_first: bool) -> dict[str, dt.datetime]:
    """Parse the cells of a column that hold a date. Those that cannot be read are left out."""
    stamps = {}
    for cell in sorted(filter(holds_date, set(table.text(column)))):
        with suppress(ValueError):  # Reading the column will report the bad cell.
            stamps[cell] = parse_stamp(cell, day_first)
    return stamps


def on_clock(table: Table, column: str) -> BoolArray:
    """Mark the cells that are times of day, which could lie before or after midnight."""
    cells = table.text(column)
    distinct = () if _is_plain(table, column) else set(cells)
    clocks = {cell for cell in distinct if clock_minutes(cell) is not None}
    return np.fromiter(map(clocks.__contains__, cells), np.bool_, len(cells))
