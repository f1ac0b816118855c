"""When the trips of a list are due, called and delivered, on the city's own clock."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np

from darp_env.errors import InputError
from darp_env.files.tables.cells import clock_minutes
from darp_env.files.tables.dates import (
    day_comes_first,
    find_timezone,
    holds_date,
    minutes_after,
    parse_stamp,
)
from darp_env.files.tables.reader import Table
from darp_env.importing.columns import Notify
from darp_env.importing.options import TripOptions
from darp_env.problem.arrays import FloatArray, IntArray

DAY_ZERO = dt.date(2001, 1, 1)  # stands for day number 0 where a date is needed

_SERIAL_ZERO = dt.datetime(1899, 12, 30)  # spreadsheets count days from here
_SERIALS = (30_000, 60_000)  # 1982 to 2064
_UNIX_SECONDS = (5e8, 4e9)
_TWO_DAYS = 2880.0
_NIGHT_ENDS = 1440.0 + 360.0  # until then, a trip can belong to the service date before it
_BARE_NUMBER = re.compile(r"\d{1,4}(?:[.,]\d+)?")
_ENOUGH_TO_TELL = 30  # distinct numbers, of which real minutes would have some end in 60 to 99
_NONE = (np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class TripTimes:
    """A value per row of the list."""

    day: IntArray  # the ordinal of its date
    due: FloatArray  # minutes after that day's midnight
    notice: FloatArray  # from the call to the due time; NaN where unknown, like `duration`
    duration: FloatArray  # from the due time to the delivery
    dated: bool


@dataclass(frozen=True, eq=False)
class _Column:
    """Local times. NaN marks a part that the cell lacks."""

    day: FloatArray
    minutes: FloatArray
    offset: FloatArray  # from UTC


def read_times(table: Table, options: TripOptions, notify: Notify) -> TripTimes:
    """The times of all rows; those without a usable one are rejected."""
    reader = _Reader(table, options, notify)
    column = "time" if "time" in table else "date"
    due = reader.column(column)
    table.reject_where(np.isnan(due.minutes), column, "give the time at which the pickup is due")
    stamped = ~np.isnan(due.day)
    if stamped.any() and not np.nansum(due.minutes):
        raise InputError(
            f"{table.source}: column {table.headers[column]} has dates but no times of day; "
            "name the column of times with --map time=COLUMN"
        )
    day, minutes, dated = due.day, due.minutes, bool(stamped.any())
    if column == "time" and "date" in table:
        stated, has_dates = reader.service_days()
        if has_dates or not dated:
            since = minutes + 1440 * np.where(stamped, day - stated, 0)
            belongs = ~stamped | ((since >= 0) & (since < _NIGHT_ENDS))
            day, minutes = np.where(belongs, stated, day), np.where(belongs, since, minutes)
            dated = has_dates
        table.reject_where(np.isnan(day), "date", "give the trip's date or day number")
    elif dated:
        table.reject_where(~stamped, column, "give a date with the time, as the other rows do")
    else:
        notify("There are no dates or day numbers, so all trips are taken to be of one day.")
        day = np.full(len(table), DAY_ZERO.toordinal() + 1.0)
    due = _Column(day, minutes, due.offset)

    notice = -_minutes_from(due, reader.column("call"), dated, later=False)
    table.reject_where(notice < 0, "call", "a call cannot come after its pickup is due")
    # The arrival only informs the history, so a bad one costs no trip.
    duration = _minutes_from(due, reader.column("arrival", lenient=True), dated, later=True)
    duration[~((duration >= 0) & (duration < 1440))] = np.nan
    return TripTimes(np.nan_to_num(day).astype(np.int64), minutes, notice, duration, dated)


def _minutes_from(due: _Column, other: _Column, dated: bool, later: bool) -> FloatArray:
    """Minutes that pass from `due` to `other`, which is expected `later` or earlier."""
    same_day = np.isnan(other.day) | (not dated)
    passed = other.minutes - due.minutes + 1440 * np.where(same_day, 0, other.day - due.day)
    passed -= np.nan_to_num(other.offset - due.offset)
    # A time of day that is well on the wrong side belongs to the neighbouring day.
    direction = 1 if later else -1
    return np.asarray(passed + 1440 * direction * (same_day & (direction * passed < -60)))


class _Reader:
    """Reads the columns of times with one order of day and month, and one time zone."""

    def __init__(self, table: Table, options: TripOptions, notify: Notify) -> None:
        self._table, self._notify = table, notify
        self._zone = None if options.timezone is None else find_timezone(options.timezone)
        if options.date_order is None:
            columns = [(table, name) for name in ("time", "date", "call", "arrival")]
            remedy = "add --date-order day-first or --date-order month-first"
            self._day_first = day_comes_first(columns, remedy)
        else:
            self._day_first = options.date_order == "day-first"

    def column(self, name: str, lenient: bool = False) -> _Column:
        def parse(cell: str) -> tuple[float, float, float]:
            try:
                return self._moment(cell)
            except ValueError:
                if lenient:
                    return _NONE
                raise

        if name not in self._table:
            return _Column(*np.full((3, len(self._table)), np.nan))
        self._refuse_disguised_clock(name)
        column = _Column(*np.array(self._table.convert(name, parse, _NONE)).T)
        if name in ("time", "date"):
            self._account_for_offsets(name, column.offset[~np.isnan(column.offset)])
        return column

    def service_days(self) -> tuple[FloatArray, bool]:
        """The ordinals of the date column, and whether it holds dates or only numbers."""

        def parse(cell: str) -> tuple[float, float]:
            if holds_date(cell) or re.fullmatch(r"(19|20)\d{6}", cell):
                return parse_stamp(cell, self._day_first).toordinal(), 1.0
            try:
                number = self._table.style.number(re.sub(r"(?i)^day[\s_-]*", "", cell))
            except ValueError:
                number = np.nan
            if _SERIALS[0] <= number < _SERIALS[1]:
                return _SERIAL_ZERO.toordinal() + int(number), 1.0
            if not (0 <= number < _SERIALS[0] and number.is_integer()):
                raise ValueError("give a date such as 2026-12-21, or a day number")
            return DAY_ZERO.toordinal() + number, 0.0

        days, is_date = np.array(self._table.convert("date", parse, (np.nan, np.nan))).T
        dated = bool((is_date == 1).sum() >= max(1, (is_date == 0).sum()))
        return np.where(is_date == dated, days, np.nan), dated

    def _moment(self, cell: str) -> tuple[float, float, float]:
        if holds_date(cell):
            stamp = parse_stamp(cell, self._day_first)
        else:
            number = self._table.style.minutes(cell)
            if 0 <= number < _TWO_DAYS:
                return np.nan, number, np.nan
            stamp = self._stamp_of(number, cell)
        if self._zone is not None:
            stamp = stamp.astimezone(self._zone) if stamp.tzinfo else stamp
        offset = stamp.utcoffset()
        offset_minutes = np.nan if offset is None else offset.total_seconds() / 60
        return stamp.toordinal(), minutes_after(stamp, stamp), offset_minutes

    def _stamp_of(self, number: float, cell: str) -> dt.datetime:
        if clock_minutes(cell) is None:
            # Whole numbers in this range could as well be seconds after midnight.
            if _SERIALS[0] <= number < _SERIALS[1] and not number.is_integer():
                return _SERIAL_ZERO + dt.timedelta(seconds=round(number * 86400))
            if _UNIX_SECONDS[0] <= number < _UNIX_SECONDS[1]:
                return dt.datetime.fromtimestamp(number, dt.UTC)
        raise ValueError("give a time as 510, 8:30 or 2026-12-21 08:30")

    def _refuse_disguised_clock(self, name: str) -> None:
        """Bare numbers are minutes, unless they look like 0830, 8.30 or fractions of a day."""
        cells = self._table.text(name)
        bare = {cell for cell in set(cells) if _BARE_NUMBER.fullmatch(cell) and cell != "0"}
        values = np.array([float(cell.replace(",", ".")) for cell in bare])
        padded = any(re.fullmatch(r"0\d{3}", cell) for cell in bare)
        hours = name == "time" and len(bare) == len(set(cells) - {""}) and (values <= 24).all()
        hundreds = len(bare) >= _ENOUGH_TO_TELL and (values % 100 < 60).all()
        if bare and (padded or hours or hundreds):
            row = next(row for row, cell in enumerate(cells) if cell in bare)
            raise InputError(
                f"{self._table.locate(row, name)}: the column's numbers, such as {cells[row]!r}, "
                "do not look like minutes after midnight; write times with a colon, as 8:30"
            )

    def _account_for_offsets(self, name: str, offsets: FloatArray) -> None:
        if not len(offsets):
            return
        if self._zone is not None:
            self._notify(f"Times with an offset were put on the clock of {self._zone}.")
        elif np.ptp(offsets) > 60:
            raise InputError(
                f"{self._table.source}: column {self._table.headers[name]} mixes time zones; "
                "name the city's with --timezone, as in --timezone Europe/Vienna"
            )
        elif offsets.any():
            self._notify("Times are taken as written, as local times (see --timezone).")
        else:
            self._notify("Times are in UTC, which is taken as the city's clock (see --timezone).")
