"""The limits on the size of the input, which are checked before large allocations."""

from pathlib import Path

from darp_env.errors import InputError

MAX_REQUESTS = 1_000_000  # in one day
MAX_VEHICLES = 10_000
MAX_LOCATIONS = 15_000  # their travel matrix takes 1.8 GB
MAX_ZONES = 250  # a forecast has a cell for each pair
MAX_DAYS = 4_000  # of a trip list
MAX_ROWS = 3_000_000  # of a trip list or any other table
MAX_TABLE_BYTES = 500 * 10**6
MAX_MATRIX_BYTES = 5 * 10**9  # a matrix is read row by row, so it may be larger
MAX_START = 7 * 1440.0  # the last minute at which a call comes, or a window or shift opens
MAX_MINUTES = 1e6  # any other time or duration
MAX_LOAD = 10_000  # seats, stretchers or wheelchairs


def require_within(what: str, count: int, limit: int, source: object = "the day") -> None:
    """Refuse a `source` that has more than `limit` of `what`."""
    if count > limit:
        raise InputError(f"{source} has {count:,} {what}; the limit is {limit:,}, so split it")


def require_file(path: Path, max_bytes: int = MAX_TABLE_BYTES) -> None:
    """Raise `InputError` if `path` is not a file or is too large. The file is not opened."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file; check the path")
    require_within("bytes", path.stat().st_size, max_bytes, path)
