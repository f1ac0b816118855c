"""Adding things up by the hour, and the report's tables by hour and zone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from darp_env.drawing import palette
from darp_env.drawing.symbols import amount, clock
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.views.page import table, tag

_MOST_PERIODS = 26
_MOST_CLOCKS = 16  # More columns fit the page only if they are headed 7, and not 07:00.
_MOST_ZONES = 30  # The others share a row.
_DARKEST = 190  # the opacity, of 255, under which dark text is still easy to read
_TALLEST = 70  # pixels


class Periods(NamedTuple):
    """Equal periods that cover some times. Each is an hour, unless that would make too many."""

    starts: range  # hours after midnight
    of_time: IntArray  # the period of each of the times

    @classmethod
    def covering(cls, times: FloatArray) -> "Periods":
        """Make the periods from the first of the `times` to the last."""
        hours = (times // 60).astype(np.int64)
        first, last = int(hours.min()), int(hours.max())
        step = math.ceil((last + 1 - first) / _MOST_PERIODS)
        return cls(range(first, last + 1, step), (hours - first) // step)

    def totals(self, groups: IntArray, count: int, amounts: FloatArray) -> FloatArray:
        """Add up one amount for each time, in a row for each group and a column for each period."""
        width = len(self.starts)
        sums = np.bincount(groups * width + self.of_time, amounts, count * width)
        return np.asarray(sums, np.float64).reshape(count, width)


def hour_and_zone_table(
    periods: Periods, zones: Sequence[str], locations: IntArray, amounts: FloatArray
) -> Markup:
    """Tabulate `amounts`, each of which arose at one of the times of `periods` and at a location.

    `zones` has the zone of every location of the day. The zones with the most come first.
    """
    names, zone_of = np.unique(np.array(zones, dtype=str), return_inverse=True)
    sums = periods.totals(zone_of[locations], len(names), amounts)
    totals = sums.sum(axis=0)
    columns = (_column(total, totals.max()) for total in totals)
    rows: list[tuple[object, ...]] = [("all", *columns, amount(totals.sum()))]
    order = [zone for zone in np.argsort(-sums.sum(axis=1), kind="stable") if sums[zone].any()]
    if any(names[order]):
        for zone in order[:_MOST_ZONES]:
            cells = (_shaded(cell, sums.max()) for cell in sums[zone])
            rows.append((names[zone] or "no zone", *cells, amount(sums[zone].sum())))
    if others := order[_MOST_ZONES:]:
        rest = sums[others].sum(axis=0)
        cells = (tag("div", amount(cell) if cell else "") for cell in rest)
        rows.append((f"{len(others):,} more", *cells, amount(rest.sum())))
    if len(periods.starts) > _MOST_CLOCKS:
        return table(("zone, hour", *periods.starts, "total"), rows)
    return table(("zone", *(clock(60 * hour) for hour in periods.starts), "total"), rows)


def _column(value: float, most: float) -> Markup:
    return tag("div", amount(value), tag("i", style=f"height:{_TALLEST * value / most:.0f}px"))


def _shaded(value: float, most: float) -> Markup:
    if not value:
        return Markup()
    opacity = round(_DARKEST * value / most)
    return tag("div", amount(value), style=f"background:{palette.VERMILION}{opacity:02x}")
