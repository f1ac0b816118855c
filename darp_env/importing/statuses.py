"""What became of each trip of a list: served, cancelled, a no-show or refused."""

import functools
import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from darp_env.errors import InputError
from darp_env.files.tables.cells import NO_VALUE, clock_minutes, key
from darp_env.files.tables.dates import holds_date
from darp_env.files.tables.reader import Table
from darp_env.importing.columns import Notify
from darp_env.importing.parties import ANSWERS
from darp_env.importing.status_words import BOOKED, IN_DOUBT, MEANINGS, meaning_of

# Some lists have a column of yes and no, or of times, for each outcome.
_OUTCOME_COLUMNS = {"no_show": "no-show", "cancelled": "cancelled", "cancel_time": "cancelled"}
_REMEDY = f"with --status THEIRS=MEANING, which is one of {', '.join(MEANINGS)}"
_MOST_NAMED = 30


def read_statuses(
    table: Table, stated: Mapping[str, str], replay: bool, notify: Notify
) -> NDArray[np.str_]:
    """Return the meaning of each row's status, and reject the rows that are not to be played."""
    meanings = {key(theirs): meaning for theirs, meaning in stated.items()}
    cells = table.text("status")
    known = {cell: meanings.get(key(cell)) or meaning_of(cell) for cell in set(cells)}
    if doubtful := Counter(cell for cell in cells if known[cell] == IN_DOUBT):
        raise InputError(
            f"{table.source}, column {table.headers['status']}: it is not clear what became of the "
            f"trips with these statuses: {_counted(doubtful)}; say what each means {_REMEDY}"
        )
    if unknown := Counter(c for c in cells if not known[c] and c.lower() not in NO_VALUE):
        notify(
            f"Statuses that are not understood count as served: {_counted(unknown)}. Say what each "
            f"means {_REMEDY}."
        )
    if absent := [theirs for theirs in stated if key(theirs) not in map(key, known)]:
        notify(f"No row has the status {', '.join(map(repr, absent))} (see --status, --map).")

    outcomes, left_out = [], Counter[str]()
    flags = {name: table.text(name) for name in _OUTCOME_COLUMNS if name in table}
    is_set = functools.cache(_is_set)
    for row, cell in enumerate(cells):
        column, meaning = "status", known[cell] or BOOKED
        if meaning == BOOKED:
            column = next((name for name in flags if is_set(flags[name][row], name)), "status")
            meaning = _OUTCOME_COLUMNS.get(column, "served")
        if meaning == "refused" or (meaning != "served" and not replay):
            shown = cell if column == "status" else table.headers[column]
            left_out[shown] += 1
            table.reject(row, column, f"{shown!r} did not run; it counts as {meaning}")
        outcomes.append(meaning)
    if left_out:
        notify(f"Left out by status: {_counted(left_out)} (see --status, --replay-incidents).")
    return np.array(outcomes)


def _is_set(cell: str, column: str) -> bool:
    """Tell whether a cell says yes, names its column's outcome, or holds a real time."""
    if not cell or re.match(r"(0000|0001|1899|1900|1970)-|[0:]+$", cell):
        return False
    if ANSWERS.get(cell.lower()) or cell in ("1", "1.0") or holds_date(cell) or clock_minutes(cell):
        return True
    return meaning_of(cell) == _OUTCOME_COLUMNS[column]


def _counted(statuses: Counter[str]) -> str:
    named = [f"{status!r} {count:,}" for status, count in statuses.most_common(_MOST_NAMED)]
    return ", ".join(named) + ", ..." * (len(statuses) > _MOST_NAMED)
