"""What the bare numbers in a column of times mean, judged by the column as a whole.

They are minutes after midnight unless a unit is stated. Cells that are settled otherwise are
rewritten in the table, so that its parsers need no context.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from darp_env.files.tables.cells import clock_minutes, clock_text
from darp_env.files.tables.dates import SERIAL_ZERO, UNIX_SECONDS, holds_date
from darp_env.files.tables.reader import Table
from darp_env.problem.arrays import FloatArray

TIME_UNITS = ("minutes", "seconds", "hours", "hhmm", "days")
TWO_DAYS = 2880.0

Numbers = Mapping[str, float]  # cells and their values

_MINUTES_IN = {"minutes": 1.0, "seconds": 1 / 60, "hours": 60.0, "days": 1440.0}
_NUMBER = re.compile(r"\d[\d.,]*")
_DOTTED = re.compile(r"(?:[01]?\d|2\d)[.,][0-5]\d")
_PADDED = re.compile(r"0\d{3}")
_LAST_HOUR = 30  # The night of a service day counts on from hour 24 up to this one.
_DAYTIME = (300, 1320)
_NEARBY = 30.0  # minutes


def bare_numbers(table: Table, columns: Iterable[str]) -> dict[str, float]:
    """Return the cells that are only a number, each with its value.

    Zeros and Unix times are left out, since they need no unit.
    """
    numbers: dict[str, float] = {}
    for column in columns:
        if (values := table.plain_numbers(column)) is not None:
            pairs = dict(zip(table.text(column), values.tolist(), strict=True)).items()
            numbers.update((cell, value) for cell, value in pairs if cell[0] != ".")
            continue
        for cell in filter(_NUMBER.fullmatch, dict.fromkeys(table.text(column))):
            with suppress(ValueError):  # Reading the column will report the bad cell.
                numbers[cell] = table.style.number(cell)
    return {cell: value for cell, value in numbers.items() if 0 < value < UNIX_SECONDS[0]}


def in_minutes(numbers: Numbers, unit: str) -> dict[str, float]:
    """Convert the numbers from `unit` to minutes. One that is no time in that unit gives NaN."""
    if unit != "hhmm":
        return {cell: value * _MINUTES_IN[unit] for cell, value in numbers.items()}
    usual = np.median([*numbers.values()] or 0)
    scale = 10_000 if usual <= _LAST_HOUR else 100 if usual < 4800 else 1  # 8.30, 830, 83000
    minutes = {}
    for cell, value in numbers.items():
        hour, rest = divmod(round(value * (10_000 if value % 1 else scale)), 10_000)
        valid = hour < 48 and rest < 6000 and rest % 100 < 60
        minutes[cell] = 60 * hour + rest // 100 + rest % 100 / 60 if valid else np.nan
    return minutes


def apply_unit(table: Table, columns: Iterable[str], unit: str) -> None:
    """Rewrite the bare numbers of `columns`, which are in `unit`, as minutes or as clock times."""
    for column in columns if unit != "minutes" else ():
        minutes = in_minutes(bare_numbers(table, [column]), unit)
        if unit == "days":  # the larger ones are a spreadsheet's dates
            minutes = {cell: value for cell, value in minutes.items() if value < 1440 * TWO_DAYS}
        bad = {cell for cell, value in minutes.items() if np.isnan(value)}
        table.reject_cells(column, bad, "it is no time of day in hhmm")
        write = clock_text if unit == "hhmm" else "{:.6f}".format
        table.rewrite(column, {cell: write(minutes[cell]) for cell in minutes.keys() - bad})


def mend_among_clocks(table: Table, column: str, beside: Sequence[str] = ()) -> bool:
    """Read 9.30 or 1430 as the clock times around it show, or reject it if both readings fit.

    Returns False if the column's numbers are not among clock times, and so are yet to be judged.
    """
    numbers = bare_numbers(table, [column])
    if not numbers:
        return True
    alone = _mostly_clocks(table, [column])
    if not (alone or _mostly_clocks(table, beside)):
        return False
    mended = {cell: re.sub("[.,]", ":", cell) for cell in numbers if _DOTTED.fullmatch(cell)}
    unclear = {cell for cell in numbers.keys() - mended if numbers[cell] <= 24}
    clocks = [time for time in map(clock_minutes, set(table.text(column))) if time is not None]
    if alone and clocks:
        first, last = min(clocks) - _NEARBY, max(clocks) + _NEARBY
        whole = {cell: value for cell, value in numbers.items() if value >= 100 and not value % 1}
        for cell, time in in_minutes(whole, "hhmm").items():
            as_minutes = first <= whole[cell] <= last
            if as_minutes and first <= time <= last and not _PADDED.fullmatch(cell):
                unclear.add(cell)
            elif first <= time <= last or (time >= 0 and _PADDED.fullmatch(cell)):
                mended[cell] = clock_text(time)
    remedy = "among clock times it could be minutes or a time of day, so write it with a colon"
    table.reject_cells(column, unclear, remedy)
    table.rewrite(column, mended)
    return True


def dotted_among_minutes(numbers: Numbers) -> set[str]:
    """Find cells such as 9.30 in a column whose other cells are whole minutes from 2:00 on."""
    dotted = set(filter(_DOTTED.fullmatch, numbers))
    others = [value for cell, value in numbers.items() if cell not in dotted]
    return dotted if others and all(value >= 120 and not value % 1 for value in others) else set()


def spelled_as_clock(numbers: Numbers) -> bool:
    """Tell whether the cells have zeros that minutes do not need, as 0830 or 8.30."""
    if any(map(_PADDED.fullmatch, numbers)):
        return True
    return all(map(_DOTTED.fullmatch, numbers)) and any(
        "0" in cell[0] + cell[-1] for cell in numbers
    )


def small_units(numbers: Numbers) -> list[str]:
    """List the other units that fit numbers which, as minutes, lie just after midnight."""
    values = [*numbers.values()]
    if not values or max(values) > _LAST_HOUR or np.median(values) > 24:
        return []
    fractions = any(value % 1 for value in values)
    if fractions and max(values) < 1.5:
        return ["days"]
    return ["hhmm", "hours"] if fractions and fits_unit(numbers, "hhmm") else ["hours"]


def fits_unit(numbers: Numbers, unit: str) -> bool:
    """Tell whether the numbers are all times of one service day in this unit."""
    return all(time <= TWO_DAYS for time in in_minutes(numbers, unit).values())


def could_be_hhmm(numbers: Numbers, in_a_tie: bool) -> bool:
    """Tell from all the numbers whether one such as 702 may mean 7:02, and not minute 702.

    With `in_a_tie`, it is enough that both readings are equally plausible.
    """
    values = np.array([*numbers.values()])
    if not len(values) or (values % 1).any() or not 100 <= np.median(values) < TWO_DAYS:
        return False
    clock = np.array([*in_minutes(numbers, "hhmm").values()])
    valid = ~np.isnan(clock)
    # Of real minutes, four in ten end in 60 to 99, unless they lie close or on a grid.
    spread = len(values) >= 8 and len(set(values // 100)) >= 3 and (values % 15).any()
    if (spread and valid.mean() >= 0.95) or (in_a_tie and len(values) >= 30 and valid.all()):
        return True
    if not valid.all():
        return False
    lead = _plausibility(clock) - _plausibility(values)
    return (
        lead >= 0 if in_a_tie else bool(lead > 0 and (values.min() >= 500 or values.max() > 1440))
    )


def both_readings(table: Table, columns: Iterable[str], cell: str, units: Sequence[str]) -> str:
    """Name a `cell` of `columns` for a message, and say what time it is in each of `units`."""
    column = next(column for column in columns if cell in table.text(column))
    readings = []
    for unit in units:
        time = in_minutes({cell: table.style.number(cell)}, unit)[cell]
        if np.isnan(time):  # This cell is no time in that unit, though the others are.
            continue
        dated = unit == "days" and time > TWO_DAYS
        shown = np.datetime64(SERIAL_ZERO, "m") + np.timedelta64(int(time), "m") if dated else None
        readings.append(f"{shown or clock_text(np.floor(time))} in {unit}")
    place = table.locate(table.text(column).index(cell), column)
    return f"{place}: {cell!r} could be {', or '.join(readings)}"


def _plausibility(times: FloatArray) -> int:
    """Count the times in the daytime, plus those on a quarter hour.

    Real trips have many of both.
    """
    return int(((times >= _DAYTIME[0]) & (times <= _DAYTIME[1])).sum() + (times % 15 == 0).sum())


def _mostly_clocks(table: Table, columns: Sequence[str]) -> bool:
    """Tell whether the columns have clock times or dates, and no fewer than bare numbers."""
    numbers = bare_numbers(table, columns)
    cells = [cell for column in columns for cell in table.text(column)]
    others = set(cells) - numbers.keys()
    clocks = {cell for cell in others if clock_minutes(cell) is not None or holds_date(cell)}
    return 0 < sum(map(clocks.__contains__, cells)) >= sum(map(numbers.__contains__, cells))
