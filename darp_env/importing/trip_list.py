"""A trip list that has been read: its times, its places, and why some rows cannot be used."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from darp_env.errors import InputError
from darp_env.files.tables.reader import Table
from darp_env.importing.columns import ENDS, Notify, read_trip_table
from darp_env.importing.options import ImportSettings, TripOptions
from darp_env.importing.places import (
    Place,
    Places,
    place_column,
    read_listed_places,
    read_places,
    respell_places,
)
from darp_env.importing.statuses import read_statuses
from darp_env.importing.times import TripTimes, read_times
from darp_env.problem.arrays import BoolArray, IntArray

_ROWS_SHOWN = 10


@dataclass(frozen=True, eq=False)
class TripList:
    """The trips of a list. The arrays cover all rows of `table`, but only `usable` rows count."""

    table: Table
    times: TripTimes
    places: Places
    ends: IntArray  # (row, 2) positions in `places`
    listed: dict[str, Place]  # the locations file, by id
    outcomes: NDArray[np.str_]  # what each row's status means

    def reject_places(self, bad: BoolArray, suffix: str, remedy: str) -> None:
        """Reject the rows that begin or end at a `bad` place.

        The message names that end's column with the `suffix`, if the list has it.
        """
        for position, end in enumerate(ENDS):
            column = place_column(self.table, end, suffix)
            self.table.reject_where(bad[self.ends[:, position]], column, remedy)
        require_rows(self.table)


def read_trips(
    path: Path, options: TripOptions, settings: ImportSettings, notify: Notify
) -> TripList:
    """Read the statuses, times and places of a trip list, which every use of it needs."""
    table = read_trip_table(path, dict(options.columns), options.encoding, notify)
    outcomes = read_statuses(table, options.statuses, settings.replay_incidents, notify)
    require_rows(table)
    times = read_times(table, options, notify)
    listed = read_listed_places(options)
    respell_places(table, listed, settings.travel, notify)
    places, ends = read_places(table, listed, options, notify)
    require_rows(table)
    return TripList(table, times, places, ends, listed, outcomes)


def require_rows(table: Table) -> None:
    """Refuse a list all of whose rows have been rejected."""
    if table.faults and len(table.faults) == len(table):
        raise InputError(
            f"no trip can be used (--map OURS=THEIRS picks another column, and --map OURS= none). "
            f"The first: {table.faults[0]}"
        )


def unused_rows(table: Table) -> dict[int, str]:
    """Return the reason why each rejected row is left out, by the row's number in the file."""
    return {table.row_numbers[row]: fault for row, fault in sorted((table.faults or {}).items())}


def account_for_rows(table: Table, notify: Notify) -> None:
    """Say how many rows were used, and why the others were not."""
    unused = unused_rows(table)
    used = int(np.count_nonzero(table.usable))
    notify(f"Used {used:,} of {len(table):,} rows.")
    by_reason = defaultdict(list)
    for number, fault in unused.items():
        column = re.search(r", column ([^:]*)", fault)
        by_reason[column and column[1], fault.rpartition("; ")[2]].append(number)
    for numbers in by_reason.values():
        rows = ", ".join(map(str, numbers[:_ROWS_SHOWN])) + ", ..." * (len(numbers) > _ROWS_SHOWN)
        others = f" (in all {len(numbers):,} rows: {rows})" if len(numbers) > 1 else ""
        notify(f"Not used: {unused[numbers[0]]}{others}")
