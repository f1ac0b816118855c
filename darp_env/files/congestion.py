"""Tables of factors by the hour, such as congestion.csv, and what the option `congestion` names."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from darp_env.errors import InputError
from darp_env.files.day_clock import on_clock
from darp_env.files.tables.reader import PathLike, read_table
from darp_env.files.writing import write_csv
from darp_env.problem.arrays import FloatArray
from darp_env.problem.congestion import GREATEST_FACTOR, LEAST_FACTOR, RUSH_HOUR, checked_factors

CongestionOption = Sequence[float] | FloatArray | str | os.PathLike[str] | None
PROFILES = {"rush-hour": RUSH_HOUR}


def congestion_of(option: CongestionOption) -> tuple[float, ...] | None:
    """Return the 24 factors that a `congestion` option names, or None if it is None.

    The option is the numbers, the name of a profile, or the path of a table. On a command line the
    numbers come as one text, with commas between them.
    """
    if option is None:
        return None
    if not isinstance(option, str | os.PathLike):
        return checked_factors(option)
    if isinstance(option, str) and option in PROFILES:
        return PROFILES[option]
    if os.path.isfile(option):  # noqa: PTH113, as a long list of numbers is too long for `Path`
        return read_congestion(option)
    try:
        numbers = [float(part) for part in re.split(r"[,\s]+", str(option).strip("[]() "))]
    except ValueError:
        raise InputError(
            f'congestion is {os.fspath(option)!r}, which is no file; give "rush-hour", 24 factors, '
            "or the path of a table with the columns hour and factor"
        ) from None
    return checked_factors(numbers)


def congestion_label(factors: tuple[float, ...]) -> str:
    """Return the text by which summaries and stores record factors. `congestion_of` reads it."""
    names = [name for name, profile in PROFILES.items() if profile == factors]
    return names[0] if names else ",".join(repr(factor).removesuffix(".0") for factor in factors)


def read_congestion(path: PathLike) -> tuple[float, ...]:
    """Read a table like congestion.csv. An hour that has no row has the factor 1."""
    listed = read_hourly_factors(path, LEAST_FACTOR, GREATEST_FACTOR)
    if not listed:
        raise InputError(f"{path} has no rows; give the factor of each hour from 0 to 23")
    return tuple(listed.get(hour, 1.0) for hour in range(24))


def read_hourly_factors(path: PathLike, least: float, most: float) -> dict[int, float]:
    """Read the factor of each hour that a table lists.

    A factor must lie from `least` to `most`, and must be above 0 even if `least` is 0.
    """
    table = read_table(path, ("hour", "factor"))
    table.require(["hour", "factor"])
    hours = table.minutes("hour") / np.where(on_clock(table, "hour"), 60, 1)
    factors = table.numbers("factor")
    table.reject_where(~np.isin(hours, range(24)), "hour", "give an hour from 0 to 23")
    span = f"from {least:g} to {most:g}" if least else f"above 0 and up to {most:g}"
    allowed = (factors > 0) & (factors >= least) & (factors <= most)
    table.reject_where(~allowed, "factor", f"give a factor {span}")
    repeated = np.array([hour in hours[:row] for row, hour in enumerate(hours)], dtype=np.bool_)
    table.reject_where(repeated, "hour", "the table has that hour twice, so remove one of its rows")
    return dict(zip(hours.astype(int).tolist(), factors.tolist(), strict=True))


def write_hourly_factors(path: Path, factors: Sequence[float] | FloatArray) -> None:
    """Write 24 factors as a table with the columns hour and factor."""
    write_csv(path, {"hour": range(24), "factor": factors})
