"""When the trips of a list are due, called and delivered, on the city's own clock."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from darp_env.errors import InputError
from darp_env.files.tables import time_units
from darp_env.files.tables.cells import NO_VALUE, clock_minutes, half_days, key, with_am_pm
from darp_env.files.tables.dates import (
    SERIAL_ZERO,
    UNIX_SECONDS,
    day_comes_first,
    find_timezone,
    holds_date,
    minutes_after,
    parse_stamp,
    refuse_decimal_hours,
)
from darp_env.files.tables.reader import Table
from darp_env.importing.columns import SECONDS_HEADERS, Notify
from darp_env.importing.options import TripOptions
from darp_env.importing.trip_dates import placeholder_days, stray_dates
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.limits import MAX_DAYS

DAY_ZERO = dt.date(2001, 1, 1)  # stands for day number 0 where a date is needed

_SERIALS = (30_000, 60_000)  # 1982 to 2064
_LIKELY_SERIALS = (36_526, 51_136)  # 2000 to 2039
_IN_SECONDS = re.compile(r"[\W_]s(ec(ond)?s?)?\W*$|^sec(ond)?s", re.IGNORECASE)  # a header
_NIGHT_ENDS = 1440.0 + 360.0  # until then, a trip can belong to the service date before it
_COLUMNS = ("time", "appointment", "call", "actual_pickup", "arrival", "cancel_time")
_DATES = ("date", "call_date")
_CALL_SLACK = 1 + 1e-6  # minutes; systems stamp a call to the second, and its due time less finely
_BY_ARRIVAL = re.compile("arriv|dropoff|^do$|app(oin)?t|ankunft")
_NONE = (np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class TripTimes:
    """The times of the trips, with a value for each row of the list."""

    day: IntArray  # the ordinal of its date
    due: FloatArray  # minutes after that day's midnight
    notice: FloatArray  # minutes from the call to the due time; NaN where unknown
    duration: FloatArray  # from the due time to the delivery
    boarded: FloatArray  # from the due time to the real pickup; 0 if the list has only one of them
    deadline: FloatArray  # from the due time to the latest delivery that was booked
    cancelled: FloatArray  # from the due time to the cancellation
    # This marks the trips of which only the deadline was booked. Until `leaving` is called, their
    # `due` is that deadline.
    by_arrival: BoolArray
    dated: bool

    def leaving(self, lead: FloatArray, same_day: bool = False) -> "TripTimes":
        """Make the trips that were booked by arrival due `lead` minutes before their deadline.

        No trip becomes due before its call. One may move to the evening before, unless `same_day`
        is set or the list has no dates.
        """
        most = np.fmin(self.notice, self.due) if same_day or not self.dated else self.notice
        lead = np.where(self.by_arrival, np.fmin(lead - self.deadline, most), 0.0)
        eve = self.due < lead
        return replace(
            self,
            day=self.day - eve,
            due=self.due - lead + 1440 * eve,
            notice=self.notice - lead,
            duration=self.duration + lead,
            boarded=self.boarded + lead,
            deadline=self.deadline + lead,
            cancelled=self.cancelled + lead,
        )


@dataclass(frozen=True, eq=False)
class _Column:
    """A column of local times. NaN marks a part that a cell lacks."""

    day: FloatArray
    minutes: FloatArray
    offset: FloatArray  # from UTC

    def without(self, placeholders: list[int]) -> "_Column":
        """Remove the dates that are `placeholders`.

        All but the first stand for a time past 24:00.
        """
        empty = np.isin(self.day, placeholders)
        minutes = self.minutes + 1440 * np.isin(self.day, placeholders[1:])
        return _Column(np.where(empty, np.nan, self.day), minutes, self.offset)

    def replaced(self, rows: BoolArray, other: "_Column") -> "_Column":
        """Return the column with these rows taken from the `other`."""
        return _Column(*np.where(rows, [*vars(other).values()], [*vars(self).values()]))


def read_times(table: Table, options: TripOptions, notify: Notify) -> TripTimes:
    """Read the times of all rows, and reject the rows that have no usable one."""
    reader = _Reader(table, options, notify)
    column = reader.main
    due, deadline, arrival, by_arrival = _booked_times(table, reader)
    stamped = ~np.isnan(due.day)
    if stamped.any() and not np.nansum(due.minutes):
        raise InputError(
            f"{table.source}: column {table.headers[column]} has dates but no times of day; "
            "name the column of times with --map time=COLUMN"
        )
    stated, has_dates = reader.service_days()
    if placeholders := placeholder_days(due.day, stated, has_dates):
        notify(
            f"The date {dt.date.fromordinal(placeholders[0])} in column {table.headers[column]} is "
            "taken as a placeholder" + (" (--map date= keeps it)." if stated is not None else ".")
        )
        due = due.without(placeholders)
        stamped = ~np.isnan(due.day)
    day, minutes, dated = due.day, due.minutes, bool(stamped.any())
    if stated is not None:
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
    if dated:
        remedy = "its date is far from those of the other trips, so check the year"
        strays = stray_dates(day, table.usable)
        table.reject_where(strays & (day == due.day), column, remedy)
        table.reject_where(strays, "date", remedy)
    due = _Column(day, minutes, due.offset)

    call, deadline, arrival, cancel = (
        found.without(placeholder_days(found.day, None, False) or placeholders)
        for found in (reader.column("call"), deadline, arrival, reader.column("cancel_time", True))
    )
    call = _on_its_date(call, reader.column("call_date", lenient=True), day)
    notice = -_minutes_from(due, call, dated, later=False)
    late, blamed = notice < -_CALL_SLACK, "call" if "call" in table else "call_date"
    table.reject_where(late, blamed, "a call cannot come after its trip is due")
    if count := np.count_nonzero((notice < 0) & table.usable):
        notify(f"Calls up to a minute after their due time are for a trip at once: {count:,}.")
    duration = _minutes_from(due, arrival, dated, later=True)
    duration[~((duration >= 0) & (duration < 1440))] = np.nan
    boarded = np.where(by_arrival, np.nan, 0.0)
    if "actual_pickup" in table:
        pickup = reader.column("actual_pickup", lenient=True)
        pickup = pickup.without(placeholder_days(pickup.day, None, False) or placeholders)
        boarded = (_minutes_from(due, pickup, dated, later=True) + 720) % 1440 - 720
    return TripTimes(
        day=np.nan_to_num(day).astype(np.int64),
        due=minutes,
        notice=np.maximum(notice, 0),
        duration=duration,
        boarded=boarded,
        deadline=_deadlines(table, _minutes_from(due, deadline, dated, True), by_arrival, notify),
        cancelled=_minutes_from(due, cancel, dated, later=False),
        by_arrival=by_arrival,
        dated=dated,
    )


def _booked_times(table: Table, reader: "_Reader") -> tuple[_Column, _Column, _Column, BoolArray]:
    """Return each trip's booked time, deadline and arrival, and if it was booked by arrival."""
    # Only a bad cell in the main column rejects a row; in the others it counts as empty.
    due, deadline, arrival = (
        reader.column(name, lenient=name != reader.main)
        for name in ("time", "appointment", "arrival")
    )
    if reader.main == "arrival" or "actual" not in key(table.headers.get("arrival", "")):
        deadline = deadline.replaced(np.isnan(due.minutes) & np.isnan(deadline.minutes), arrival)
    anchored = np.array(table.convert("anchor", lambda c: bool(_BY_ARRIVAL.search(key(c))), False))
    deadline = deadline.replaced(anchored & np.isnan(deadline.minutes), due)
    by_arrival = np.isnan(due.minutes) | anchored
    due = due.replaced(by_arrival, deadline)
    missing, written = np.isnan(due.minutes), np.array(table.text("appointment")) != ""
    table.reject_where(missing & written, "appointment", "give a time such as 8:30")
    table.reject_where(missing, reader.main, "give the time at which the trip is due")
    return due, deadline, arrival, by_arrival


def _on_its_date(call: _Column, date: _Column, due_day: FloatArray) -> _Column:
    """Complete the calls from their column of dates.

    A date without a time counts as a call only if it lies before the day of the trip.
    """
    tells = ~np.isnan(date.day) & ((date.minutes > 0) | (date.day < due_day))
    call = call.replaced(np.isnan(call.minutes) & tells, date)
    return replace(call, day=np.where(np.isnan(call.day), date.day, call.day))


def _deadlines(
    table: Table, minutes: FloatArray, by_arrival: BoolArray, notify: Notify
) -> FloatArray:
    """Keep the `minutes` to an appointment only where it can be the one that the trip is for."""
    # A return trip often repeats the appointment that it comes from.
    deadline = np.where(by_arrival, 0, np.where((minutes > 0) & (minutes < 720), minutes, np.nan))
    written = np.array([cell.lower() not in NO_VALUE for cell in table.text("appointment")])
    if count := np.count_nonzero(written & np.isnan(deadline) & table.usable):
        notify(
            f"Appointments that are no time within 12 hours after pickup are ignored: {count:,}."
        )
    return deadline


def _minutes_from(due: _Column, other: _Column, dated: bool, later: bool) -> FloatArray:
    """Return the minutes from `due` to `other`, which is expected `later` or earlier."""
    same_day = np.isnan(other.day) | (not dated)
    passed = other.minutes - due.minutes + 1440 * np.where(same_day, 0, other.day - due.day)
    passed -= np.nan_to_num(other.offset - due.offset)
    # A time of day that is well on the wrong side belongs to the neighbouring day.
    direction = 1 if later else -1
    return np.asarray(passed + 1440 * direction * (same_day & (direction * passed < -60)))


def _are_serials(values: FloatArray) -> bool:
    """Tell whether numbers are a spreadsheet's dates, which count days.

    Seconds after midnight can be as large, but read as dates they would be scattered over decades.
    """
    first, middle, last = np.quantile(values, [0.1, 0.5, 0.9], method="nearest")
    dense = last - first <= 366 or len(values) >= 2 * len(set(values // 1))
    usual = _LIKELY_SERIALS[0] <= middle < _LIKELY_SERIALS[1] and last - first <= MAX_DAYS
    return bool(usual and dense and np.median(values % 1) > 0)


class _Reader:
    """Reads the columns of times with one order of day and month, and one time zone."""

    def __init__(self, table: Table, options: TripOptions, notify: Notify) -> None:
        self._table, self._notify, self._unit = table, notify, options.time_unit
        self._zone = None if options.timezone is None else find_timezone(options.timezone)
        if options.am_pm is not None:
            words = half_days(*options.am_pm)
            for name in filter(table.__contains__, (*_COLUMNS, *_DATES)):
                table.rewrite(name, {c: with_am_pm(c, words) for c in set(table.text(name))})
        if options.date_order is None:
            columns = [(table, name) for name in (*_COLUMNS, *_DATES)]
            remedy = "add --date-order day-first or --date-order month-first"
            self._day_first = day_comes_first(columns, remedy)
        else:
            self._day_first = options.date_order == "day-first"
        if "time" not in table and "date" in table and self._dates_hold_the_times():
            name = "appointment" if _BY_ARRIVAL.search(key(table.headers["date"])) else "time"
            table.columns[name], table.headers[name] = (
                table.columns.pop("date"),
                table.headers["date"],
            )
        self.main = next(name for name in ("time", "appointment", "arrival") if name in table)
        self._numbers = {name: time_units.bare_numbers(table, [name]) for name in _COLUMNS}

    def column(self, name: str, lenient: bool = False) -> _Column:
        """Read a column of times.

        If it is `lenient`, a bad cell counts as empty and rejects no row.
        """

        def parse(cell: str) -> tuple[float, float, float]:
            try:
                day_before = name == "call" and (minutes := clock_minutes(cell) or 0) < 0
                return (np.nan, minutes, np.nan) if day_before else self._moment(cell)
            except ValueError as remedy:
                if lenient:
                    return _NONE
                if re.search(r"[^\W\d]", cell) and re.search(r"\d:\d\d", cell):
                    raise ValueError(f"{remedy}, or name its words with --am-pm") from None
                raise

        if name not in self._table:
            return _Column(*np.full((3, len(self._table)), np.nan))
        try:
            refuse_decimal_hours(self._table, name)
            # A copy takes the faults of a lenient column. It shares the cells.
            self._settle_numbers(replace(self._table, faults={}) if lenient else self._table, name)
        except InputError as error:
            if not lenient:
                raise
            self._notify(f"A column is left out. {error}.")
            return _Column(*np.full((3, len(self._table)), np.nan))
        column = _Column(*np.array(self._table.convert(name, parse, _NONE)).T)
        if name == self.main:
            self._account_for_offsets(name, column.offset[~np.isnan(column.offset)])
        return column

    def service_days(self) -> tuple[FloatArray | None, bool]:
        """Return the ordinals of the date column, and whether it holds dates or only numbers."""
        if "date" not in self._table:
            return None, False

        def parse(cell: str) -> tuple[float, float]:
            if holds_date(cell) or re.fullmatch(r"(19|20)\d{6}", cell):
                return parse_stamp(cell, self._day_first).toordinal(), 1.0
            try:
                number = self._table.style.number(re.sub(r"(?i)^day[\s_-]*", "", cell))
            except ValueError:
                number = np.nan
            if _SERIALS[0] <= number < _SERIALS[1]:
                return SERIAL_ZERO.toordinal() + int(number), 1.0
            if not (0 <= number < _SERIALS[0] and number.is_integer()):
                raise ValueError("give a date such as 2026-12-21, or a day number")
            return DAY_ZERO.toordinal() + number, 0.0

        days, is_date = np.array(self._table.convert("date", parse, (np.nan, np.nan))).T
        dated = bool((is_date == 1).sum() >= max(1, (is_date == 0).sum()))
        return np.where(is_date == dated, days, np.nan), dated

    def _dates_hold_the_times(self) -> bool:
        if "appointment" not in self._table and "arrival" not in self._table:
            return True
        for cell in set(self._table.text("date")):
            with suppress(ValueError, OverflowError):
                day, minutes, _ = self._moment(cell)
                if day > 0 and minutes:
                    return True
        return False

    def _moment(self, cell: str) -> tuple[float, float, float]:
        """Parse a cell as its date's ordinal, its minutes and its offset from UTC."""
        if holds_date(cell):
            stamp = parse_stamp(cell, self._day_first)
        else:
            number = self._table.style.minutes(cell)
            if 0 <= number < time_units.TWO_DAYS:
                return np.nan, number, np.nan
            stamp = self._stamp_of(number, cell)
        if self._zone is not None:
            stamp = stamp.astimezone(self._zone) if stamp.tzinfo else stamp
        offset = stamp.utcoffset()
        offset_minutes = np.nan if offset is None else offset.total_seconds() / 60
        return stamp.toordinal(), minutes_after(stamp, stamp), offset_minutes

    def _stamp_of(self, number: float, cell: str) -> dt.datetime:
        """Read a large number as a spreadsheet's date, or as a Unix time."""
        if clock_minutes(cell) is None:
            # Whole numbers in this range could as well be seconds after midnight.
            serial = self._unit == "days" or (self._unit is None and not number.is_integer())
            if serial and _SERIALS[0] <= number < _SERIALS[1]:
                return SERIAL_ZERO + dt.timedelta(seconds=round(number * 86400))
            for seconds in (number, number / 1000):
                if UNIX_SECONDS[0] <= seconds < UNIX_SECONDS[1]:
                    return dt.datetime.fromtimestamp(seconds, dt.UTC)
        raise ValueError("give a time within two days, as 510, 8:30 or 2026-12-21 08:30")

    def _settle_numbers(self, table: Table, name: str) -> None:
        """Read bare numbers in the stated unit, or as minutes unless they look like another."""
        if self._unit is not None:
            time_units.apply_unit(table, [name], self._unit)
            return
        if time_units.mend_among_clocks(table, name):
            return
        numbers = time_units.bare_numbers(table, [name])
        dotted = time_units.dotted_among_minutes(numbers)
        remedy = "among minutes it could be a time of day, so write it with a colon"
        table.reject_cells(name, dotted, remedy)
        numbers = {cell: value for cell, value in numbers.items() if cell not in dotted}
        if units := self._rival_units(name, numbers):
            cell = sorted(numbers, key=numbers.__getitem__)[len(numbers) // 2]
            if numbers[cell] < time_units.TWO_DAYS:
                units = ["minutes", *units]
            raise InputError(
                f"{time_units.both_readings(table, [name], cell, units)}; write times with a "
                f"colon, as 8:30, or add --time-unit {' or '.join(units)}"
            )
        if name == self.main and numbers and min(numbers.values()) < time_units.TWO_DAYS:
            self._notify("Times that are numbers are minutes after midnight (see --time-unit).")

    def _rival_units(self, name: str, numbers: dict[str, float]) -> list[str]:
        """Return the other units in which a column's numbers make as good a day as in minutes."""
        if not numbers:
            return []
        values, header = np.array([*numbers.values()]), self._table.headers[name]
        if _are_serials(values):
            return []
        large = np.count_nonzero(values >= time_units.TWO_DAYS)
        named = key(header) in map(key, SECONDS_HEADERS) or _IN_SECONDS.search(header)
        if named or large == len(values) or large > max(1, len(values) // 20):
            serials = ((values >= _SERIALS[0]) & (values < _SERIALS[1])).all()
            clocks = time_units.fits_unit(numbers, "hhmm")
            return ["seconds", *["days"] * bool(serials), *["hhmm"] * clocks]
        if time_units.spelled_as_clock(numbers):
            return ["hhmm"]
        if name != self.main and self._numbers[self.main]:  # it shares the unit of the due times
            return []
        if time_units.could_be_hhmm(numbers, in_a_tie=name == self.main):
            # The other columns can show what a few due times do not.
            others = all(time_units.fits_unit(found, "hhmm") for found in self._numbers.values())
            return ["hhmm"] if len(numbers) >= 8 or others else []
        # A simulation's one day may be over a few minutes after 0. Hours leave the night empty.
        by_day = len(values) >= 5 and np.quantile(values, 0.1) >= 5 and values.max() <= 24
        brief = "0" in self._table.text(name) and "date" not in self._table and not by_day
        return [] if brief else time_units.small_units(numbers)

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
