"""Who travels on each trip, and how urgently."""

import re

import numpy as np

from darp_env.files.tables.cells import key
from darp_env.files.tables.reader import Table
from darp_env.importing.columns import Notify
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.day import PRIORITY_BUFFER
from darp_env.problem.limits import MAX_LOAD
from darp_env.problem.validation import LOADS

_MODES = {
    (1, 0, 0): "seated seat sitting ambulatory ambulant walking walker cane crutches am amb s",
    (0, 1, 0): "lying stretcher gurney str l",
    (0, 0, 1): "wheelchair manualwheelchair powerwheelchair electricwheelchair powerchair "
    "wc wh wch scooter w",
    (0, 0, 0): "goods internal i",
}
_LOAD_OF_MODE = {word: load for load, words in _MODES.items() for word in words.split()}
ANSWERS = dict.fromkeys(("yes", "y", "true", "t", "x", "ja", "wahr"), 1.0)
ANSWERS |= dict.fromkeys(("no", "n", "false", "f", "nein", "falsch"), 0.0)
_PRIORITIES = {name: name for name in PRIORITY_BUFFER} | {"normal": "medium", "urgent": "high"}


def read_loads(table: Table, notify: Notify) -> IntArray:
    """Return a row of seats, stretchers and wheelchairs for each trip.

    A column of counts overrides what the trip's mode implies.
    """
    unknown: tuple[float, ...] = (np.nan, np.nan, np.nan)
    loads = np.array(table.convert("mode", _party, unknown), dtype=np.float64)
    for position, column in enumerate(LOADS):
        counts = _counts(table, column)
        loads[:, position] = np.where(np.isnan(counts), loads[:, position], counts)
    no_seats = np.isnan(loads[:, 0])
    loads = np.nan_to_num(loads)
    passengers = _counts(table, "passengers")
    loads[:, 0] += np.nan_to_num(np.maximum(passengers - loads.sum(axis=1), 0))
    assumed = no_seats & ~loads.any(axis=1)
    loads[assumed, 0] = 1
    if count := np.count_nonzero(assumed & table.usable):
        notify(f"Trips with no mode or count carry one seated passenger: {count:,}.")
    in_total = "total" in key(table.headers.get("passengers", "")) and ~np.isnan(passengers)
    loads[:, 0] += np.where(in_total, 0, np.nan_to_num(_counts(table, "carer")))
    return loads.astype(np.int64)


def read_priorities(table: Table, default: str, notify: Notify) -> list[str]:
    """Return the priority of each row. A row that states none gets the `default`."""
    stated = table.words("priority", _PRIORITIES, "")
    if count := sum(not word and ok for word, ok in zip(stated, table.usable, strict=True)):
        notify(f"Trips with no priority count as {default} (see --priority): {count:,}.")
    return [word or default for word in stated]


def _party(cell: str) -> tuple[float, ...]:
    """Parse a mode such as Wheelchair, or modes with counts such as AM2,WH1, as a load."""
    load = np.zeros(3)
    for part in re.split(r"[,;+/&]", cell):
        match = re.fullmatch(r"(\d{0,3})(\D+)(\d{0,3})", key(part))
        if match is None or match[2] not in _LOAD_OF_MODE:
            raise ValueError("use seated, wheelchair, lying or goods")
        load += int(match[1] or match[3] or 1) * np.array(_LOAD_OF_MODE[match[2]])
    return tuple(load)


def _counts(table: Table, column: str) -> FloatArray:
    def parse(cell: str) -> float:
        try:
            count = ANSWERS[cell.lower()] if cell.lower() in ANSWERS else table.style.number(cell)
        except ValueError:
            count = np.nan
        if not (0 <= count <= MAX_LOAD and count.is_integer()):
            raise ValueError("give a whole number, or yes or no")
        return count

    return np.array(table.convert(column, parse, np.nan), dtype=np.float64)
