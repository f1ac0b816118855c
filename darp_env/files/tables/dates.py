"""Cells that hold a date, with or without a time of day and an offset from UTC."""

import datetime as dt
import functools
import re
import zoneinfo
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from darp_env.errors import InputError
from darp_env.files.tables.cells import clock_minutes, with_am_pm
from darp_env.files.tables.reader import Table
from darp_env.problem.arrays import BoolArray

DATE_ORDERS = ("day-first", "month-first")
SERIAL_ZERO = dt.datetime(1899, 12, 30)  # spreadsheets count days from here
UNIX_SECONDS = (5e8, 4e9)  # 1985 to 2096

_NUMERIC_DATE = re.compile(r"(\d{1,4})([./-]) ?(\d\d?)\2 ?(\d{1,4})\.?(?![\d:])")
_TIME_PART = re.compile(
    r"(?:[T\s,]+(\d\d?(?::\d\d[\d:.,]*(?:\s*[ap]\.?m\.?)?|\s*[ap]\.?m\.?)(?:\s*uhr)?)"
    r"\s*(?:(z|utc|gmt)|(?:utc|gmt)?([+-]\d\d):?(\d\d)?)?)$",
    re.IGNORECASE,
)
# After a date, 08.30 is a time of day. ISO 8601 would make it a fraction, and 08-15 an offset.
_DOTTED_TIME = re.compile(r"(?<=[^:]{5}[\d.,][T\s])\s*(\d\d?)([.,h-])(\d+)(?:\2(\d\d)(?![\d:]))?")
_YEAR = re.compile(r"(?<![\d.,])(?:19|20)\d\d(?!\d)")
_REMEDY = "give a date and time such as 2026-12-21 08:30"


def holds_date(text: str) -> bool:
    """Tell whether a cell is written as a date, not as minutes or a time of day."""
    if len(text) < 6:
        return False
    return bool(
        _NUMERIC_DATE.match(text)
        or re.match(r"\d{8}T\d|\d\d?[ -](?!day)[A-Za-z]{3,}[ -]\d\d", text)
        or (_YEAR.search(text) and re.search("[A-Za-z]{3}", text) and "min" not in text.lower())
    )


def day_comes_first(columns: Iterable[tuple[Table, str]], remedy: str) -> bool:
    """Tell whether dates such as 03/04/2026 begin with the day.

    A date with a part above 12 shows the order. If dates disagree, or if the order matters and none
    shows it, the error ends with the `remedy`.
    """
    shown: dict[bool, str] = {}
    unsettled = None
    for table, column in columns:
        seen = set()
        for row, cell in enumerate(table.text(column)):
            match = _NUMERIC_DATE.match(cell)
            if match is None or match[0] in seen or len(match[1]) > 2 or match[2] == ".":
                continue
            seen.add(match[0])
            first, second = int(match[1]), int(match[3])
            example = f"{table.locate(row, column)}: {match[0]}"
            if (first > 12) != (second > 12):
                shown.setdefault(first > 12, example)
            elif first != second and 0 < first <= 12 and second:
                unsettled = unsettled or example
    if len(shown) == 2:
        raise InputError(f"{shown[True]} begins with the day, unlike {shown[False]}; {remedy}")
    if unsettled and not shown:
        raise InputError(f"{unsettled} is ambiguous: day or month may come first; {remedy}")
    return next(iter(shown), True)


def parse_stamp(text: str, day_first: bool) -> dt.datetime:
    """Parse a date and a time. A missing time is midnight, and an offset from UTC is kept."""
    text = with_am_pm(text)
    if (dotted := _dotted_time(text)) is not None:
        if len(dotted[3]) != 2:
            raise ValueError(_REMEDY)
        clock = ":".join(filter(None, dotted.group(1, 3, 4)))
        text = text[: dotted.start()] + clock + text[dotted.end() :]
    try:
        return dt.datetime.fromisoformat(text)
    except ValueError:
        time = _TIME_PART.search(text)
    if time is None:
        return _parse_date(text, day_first)
    minutes = clock_minutes(time[1])
    if minutes is None:
        raise ValueError(_REMEDY)
    stamp = _parse_date(text[: time.start()], day_first) + dt.timedelta(minutes=minutes)
    if time[3]:
        offset = dt.timedelta(hours=int(time[3]), minutes=int(time[3][0] + (time[4] or "0")))
        return stamp.replace(tzinfo=dt.timezone(offset))
    return stamp.replace(tzinfo=dt.UTC) if time[2] else stamp


def refuse_decimal_hours(table: Table, column: str) -> None:
    """Refuse a column in which 08.75 after a date shows that 08.50 is not ten to nine."""
    cells = table.text(column)
    dotted = {cell: match[3] for cell in dict.fromkeys(cells) if (match := _dotted_time(cell))}
    decimal = [cell for cell, minute in dotted.items() if len(minute) != 2 or minute >= "60"]
    if len(decimal) > max(1, len(dotted) // 10):
        raise InputError(
            f"{table.locate(cells.index(decimal[0]), column)}: {decimal[0]!r} has decimal hours, "
            "while 08.30 is read as 8:30; write the column's times with a colon"
        )


def is_placeholder(date: dt.date) -> bool:
    """Tell whether a date is one that spreadsheets and databases put before a bare time of day."""
    return date.year <= 1904 or (date.year, date.month, date.day) in ((1970, 1, 1), (1970, 1, 2))


def is_years_from(ordinal: int, others: ArrayLike) -> BoolArray:
    """Mark the `others` that lie whole years from the day `ordinal`, give or take a week."""
    years = np.abs(np.asarray(others) - ordinal) / 365.25
    return np.asarray((years > 0.5) & (np.abs(years - years.round()) <= 7 / 365.25))


def minutes_after(midnight: dt.date, stamp: dt.datetime) -> float:
    """Return the minutes from the start of the date `midnight` to `stamp`, on the clock's face."""
    seconds = stamp.second + stamp.microsecond / 1e6
    days = stamp.toordinal() - midnight.toordinal()
    return 1440 * days + 60 * stamp.hour + stamp.minute + seconds / 60


def find_timezone(name: object) -> dt.tzinfo:
    """Look up a time zone by its IANA name, such as Europe/Vienna."""
    try:
        return zoneinfo.ZoneInfo(str(name))
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"unknown timezone {name!r}; use a name such as Europe/Vienna") from None


def _dotted_time(text: str) -> re.Match[str] | None:
    match = _DOTTED_TIME.search(text)
    return match if match and holds_date(text[: match.start()]) else None


@functools.lru_cache(maxsize=4096)
def _parse_date(text: str, day_first: bool) -> dt.datetime:
    from dateutil import parser

    numeric = _NUMERIC_DATE.fullmatch(text)
    if numeric and sorted(map(int, numeric.group(1, 3, 4))) == [0, 1, 1900]:
        return SERIAL_ZERO  # Excel shows its day 0 as the 0th of January.
    try:
        if numeric is not None:
            # The order is settled for the whole file; dateutil would guess it cell by cell.
            year = "%Y" if len(numeric[4]) == 4 else "%y"
            order = f"%d %m {year}" if day_first or numeric[2] == "." else f"%m %d {year}"
            parts = " ".join(numeric.group(1, 3, 4))
            return dt.datetime.strptime(parts, "%Y %m %d" if len(numeric[1]) == 4 else order)
        if ":" not in text:
            # A part that the text lacks shows as a difference between two defaults.
            defaults = (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 2))
            one, other = (parser.parse(text, default=day, dayfirst=True) for day in defaults)
            if one == other:
                return one
    except (ValueError, OverflowError):
        pass
    raise ValueError(_REMEDY)
