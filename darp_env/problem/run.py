"""A finished day: what every vehicle did, and the figures that sum it up."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from darp_env.problem.arrays import Records
from darp_env.problem.codes import Code
from darp_env.problem.day import Day


class StopKind(Code):
    """The kind of a row in the stop log.

    Files spell it in lower case. The last four kinds occur only with disruptions.
    """

    START = 0
    PICKUP = 1
    DELIVERY = 2
    BREAK = 3
    MOVE = 4  # an arrival with no service
    END = 5
    NO_SHOW = 6  # waiting in vain at a pickup
    BREAKDOWN = 7  # The repair lasts from `start` to `end`. Everyone aboard is set down here.
    RESCUE = 8  # A second pickup, where a vehicle broke down. It is never late.
    CANCEL = 9  # This row has no vehicle, and all its four times are that of the cancellation.


# `vehicle`, `request` and `location` are positions in the day's tables, or -1 for none.
LOG_ROW = np.dtype(
    [
        ("vehicle", "i8"),
        ("kind", "i8"),
        ("request", "i8"),
        ("location", "i8"),
        ("arrival", "f8"),
        ("start", "f8"),
        ("end", "f8"),
        ("departure", "f8"),
    ]
)

REJECTED_ROW = np.dtype([("request", "i8"), ("time", "f8")])


@dataclass(frozen=True, eq=False)
class Run:
    """A finished day, as a run folder holds it.

    Parameters
    ----------
    day
        The problem that was played.
    stops
        The stop log: vehicle after vehicle, each in order, and then the cancellations. It is a
        structured array with the columns of `stops.csv`. `kind` is a `StopKind`; `vehicle`,
        `request` and `location` are positions in the day's tables, or -1; times are minutes
        after midnight.
    summary
        The day's figures, with the keys of `summary.json`.
    rejected
        The `request` and the `time` of each rejection, as a structured array.
    """

    day: Day
    stops: Records  # LOG_ROW
    summary: dict[str, Any]
    rejected: Records = field(default_factory=lambda: np.zeros(0, REJECTED_ROW))
