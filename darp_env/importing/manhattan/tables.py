"""Making the benchmark's two tables fit for the engine.

Their diagonals are not trusted, and neither are the rows and columns of the ignored junctions.
The city leaves those junctions out.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darp_env.errors import InputError
from darp_env.importing.columns import Notify
from darp_env.problem import limits
from darp_env.problem.arrays import IntArray
from darp_env.problem.streets import find_circle

Table = NDArray[Any]
_SUSPICIOUS_CHANGE = 0.05  # of the mean travel time


def trusted_seconds(path: Path, given: Table, kept: IntArray) -> Table:
    """Check and return the travel times between the `kept` junctions.

    `given` is the whole table, which was read from `path`.
    """
    seconds = given[np.ix_(kept, kept)]
    np.fill_diagonal(seconds, 0)
    valid = (seconds >= 0) & (seconds <= limits.MAX_MINUTES)
    _require_cells(path, given, kept, valid, f"seconds from 0 to {limits.MAX_MINUTES:,.0f}")
    return seconds


def trusted_paths(path: Path, given: Table, kept: IntArray, seconds: Table) -> Table:
    """Check and return the next junction between the `kept` ones, as a position among them.

    Where a way leads through ignored junctions, the next one is the first that is kept, provided
    that `seconds` shows it to lie on the way. Otherwise the vehicle cannot turn before it arrives.
    """
    count, steps = len(given), given[np.ix_(kept, kept)]
    np.fill_diagonal(steps, kept)
    _require_cells(path, given, kept, _is_junction(steps, count), f"a junction below {count:,}")
    position = np.full(count, -1, np.int16)
    position[kept] = np.arange(len(kept))
    following = position[steps.astype(np.int16)]

    origins, targets = np.nonzero(following < 0)
    at = steps[origins, targets].astype(np.int64)
    for _ in range(count - len(kept)):
        onward = given[at, kept[targets]]
        moves = (position[at] < 0) & _is_junction(onward, count)
        at[moves] = onward[moves]
    via = position[at]
    to_via, from_via, direct = (
        seconds[origins, via],
        seconds[via, targets],
        seconds[origins, targets],
    )
    on_the_way = (via >= 0) & (from_via < direct) & (to_via + from_via <= direct + 1)
    following[origins, targets] = np.where(on_the_way, via, targets)

    following = np.asfortranarray(following)
    if (circle := find_circle(following)) is not None:
        origin, target = kept[list(circle)]
        raise InputError(
            f"{path}: the way from junction {origin} to junction {target} leads in a circle, and "
            "never arrives; the table must give the next junction by origin (row) and "
            "destination (column)"
        )
    return following


def adding_up(seconds: Table, following: Table, notify: Notify) -> tuple[Table, Table]:
    """Return both tables in whole seconds, such that a way takes as long as its legs together.

    A vehicle may turn at any junction, so it must lose no time there. Tables that do not add up
    are worked out anew from the times between neighbouring junctions.
    """
    whole, junctions = np.rint(seconds).astype(np.int32), np.arange(len(seconds))
    if all(
        np.array_equal(whole[origin, steps] + whole[steps, junctions], whole[origin])
        for origin, steps in enumerate(following)
    ):
        if not np.array_equal(whole, seconds):
            notify("Travel times are rounded to whole seconds.")
        return whole, following

    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    is_street = np.zeros(whole.shape, np.bool_)
    is_street[junctions[:, None], following] = True
    np.fill_diagonal(is_street, False)
    origins, ends = np.nonzero(is_street)
    # Searching backwards from each destination makes a junction's predecessor its next junction.
    backwards = csr_matrix((np.maximum(whole[origins, ends], 1), (ends, origins)), whole.shape)
    times, before = dijkstra(backwards, return_predecessors=True)
    np.fill_diagonal(before, junctions)
    whole = times.T.astype(np.int32, order="C")
    change = float(np.abs(whole - seconds).mean())
    message = (
        "The travel times did not add up along the ways, so they are worked out from the whole "
        f"seconds between neighbouring junctions. That changes them by {change:.1f} s on average."
    )
    notify(message)
    if change > _SUSPICIOUS_CHANGE * seconds.mean():
        warnings.warn(f"{message} Do the two tables belong together?", stacklevel=3)
    return whole, before.T


def _is_junction(values: Table, count: int) -> Table:
    return np.asarray((values >= 0) & (values < count) & (values == np.floor(values)))


def _require_cells(path: Path, given: Table, kept: IntArray, valid: Table, wanted: str) -> None:
    if not valid.all():
        origin, target = kept[list(np.unravel_index(np.argmin(valid), valid.shape))]
        value = given[origin, target]
        shown = "no number" if np.isnan(value) else f"{value:g}"
        raise InputError(
            f"{path}, row {origin + 1}, column {target + 1}: from junction {origin} to junction "
            f"{target} it has {shown}; expected {wanted}"
        )
