"""What became of each trip of a list: served, cancelled, a no-show or refused."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from darp_env.files.tables.cells import NO_VALUE, clock_minutes, key
from darp_env.files.tables.dates import holds_date
from darp_env.files.tables.reader import Table
from darp_env.importing.columns import Notify
from darp_env.importing.parties import ANSWERS

# Searched in a status without its case and spacing. The first that is found decides.
_WORDS = {
    "no-show": "noshow|notshow|^ns$|atdoor|nichterschienen|nichtangetroffen|fehlfahrt",
    "cancelled": "(?<!not)(?<!un)cancel|^(cxl|canx|void|deleted|withdrawn)|storn|ann?ul|abgesagt",
    "refused": "refus|denied|denial|reject|declin|unavailable|(un|not)accept|turneddown|^unmet|"
    "no(drivers?|vehicles?|seats?)available|nocapacity|^invalid$|abgelehnt",
    "served": "^(complete|perform|finished|served|delivered|droppedoff|fulfilled|success|"
    "durchgeführt|erledigt|abgeschlossen)|^(done|ok|scheduled|booked|confirmed|accepted)$",
}
MEANINGS = tuple(_WORDS)
_MOST_NAMED = 30


def read_statuses(
    table: Table, stated: Mapping[str, str], replay: bool, notify: Notify
) -> NDArray[np.str_]:
    """The meaning of each row's status. Rows that are not to be played are rejected."""
    meanings = {key(theirs): meaning for theirs, meaning in stated.items()}
    cells = table.text("status")
    known = {cell: meanings.get(key(cell)) or _meaning(cell) for cell in set(cells)}
    if unknown := Counter(c for c in cells if not known[c] and c.lower() not in NO_VALUE):
        notify(
            f"Statuses that are not understood count as served: {_counted(unknown)}. Say what each "
            f"means with --status THEIRS=MEANING, which is one of {', '.join(MEANINGS)}."
        )
    if absent := [theirs for theirs in stated if key(theirs) not in map(key, known)]:
        notify(f"No row has the status {', '.join(map(repr, absent))} (see --status, --map).")

    outcomes, left_out = [], Counter[str]()
    flags = {name: table.text(name) for name in ("no_show", "cancelled", "cancel_time")}
    for row, cell in enumerate(cells):
        column, meaning = "status", known[cell] or "served"
        # Lists without a status have a column of yes and no, or of times, for each outcome.
        for name in () if known[cell] else flags:
            if _is_set(flags[name][row]):
                column, meaning = name, "no-show" if name == "no_show" else "cancelled"
                break
        if meaning == "refused" or (meaning != "served" and not replay):
            shown = cell if column == "status" else table.headers[column]
            left_out[shown] += 1
            table.reject(row, column, f"{shown!r} did not run; it counts as {meaning}")
        outcomes.append(meaning)
    if left_out:
        notify(f"Left out by status: {_counted(left_out)} (see --status, --replay-incidents).")
    return np.array(outcomes)


def _meaning(cell: str) -> str | None:
    return next((name for name, words in _WORDS.items() if re.search(words, key(cell))), None)


def _is_set(cell: str) -> bool:
    """Whether a cell says yes, or has a time other than a database's zero."""
    if not cell or re.match(r"(0000|0001|1899|1900|1970)-|[0:]+$", cell):
        return False
    return bool(
        ANSWERS.get(cell.lower()) or cell in ("1", "1.0") or holds_date(cell) or clock_minutes(cell)
    )


def _counted(statuses: Counter[str]) -> str:
    named = [f"{status!r} {count:,}" for status, count in statuses.most_common(_MOST_NAMED)]
    return ", ".join(named) + ", ..." * (len(statuses) > _MOST_NAMED)
