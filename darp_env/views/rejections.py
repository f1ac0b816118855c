"""Where and when calls were rejected. All is added up, so the page does not grow with the day."""

import numpy as np
from markupsafe import Markup

from darp_env.drawing.city_map import CityMap
from darp_env.drawing.symbols import clock
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.run import Run
from darp_env.views import run_map
from darp_env.views.hours import Periods, hour_and_zone_table
from darp_env.views.page import join, json_block, note, section, table, tag

_MOST_LISTED = 200
_SQUARE = 16  # pixels a side, within which pickups share a circle on the map
_WHEN = (
    "A request counts at its pickup, in the hour of its call, or of its window's opening if that "
    "is later."
)
_CIRCLES = (
    "A circle stands for the pickups around it. Its area is the number rejected there, and the "
    "darker it is, the greater their share of the calls."
)


def rejection_sections(run: Run, city: CityMap | None) -> list[Markup]:
    """Return the report's sections on rejections, or none if there were no rejections."""
    if not len(run.rejected):
        return []
    requests = run.day.requests
    periods = Periods.covering(np.maximum(requests.call, requests.pickup_earliest))
    rejected = np.zeros(len(requests))
    rejected[run.rejected["request"]] = 1
    when = tag("div", _bars(periods, rejected), note(_WHEN))
    parts = [when] if city is None else [when, _map(run, city, periods, rejected)]
    zones = hour_and_zone_table(periods, run.day.locations.zone, requests.pickup, rejected)
    return [
        section("Where and when calls were rejected", tag("div", *parts, id="rejections")),
        section("Rejections by hour and zone", tag("div", zones, class_="by-zone", id="by-pickup")),
        section("Rejected requests", _listed(run)),
    ]


def _bars(periods: Periods, rejected: FloatArray) -> Markup:
    """Make a button for the whole day, and one with a bar for each period that has calls."""
    calls = np.bincount(periods.of_time)
    refusals = np.bincount(periods.of_time, rejected)

    def button(period: int, label: str, count: float, total: int, *bar: Markup) -> Markup:
        texts = f"{count:,.0f} of {total:,}", f"{count / total:.0%}"
        cells = (
            tag("span", label),
            tag("span", *bar, class_="bar"),
            *(tag("span", t) for t in texts),
        )
        return tag("button", *cells, type="button", value=period)

    buttons = [button(-1, "all day", refusals.sum(), len(rejected))]
    for period in np.flatnonzero(calls).tolist():
        count, total = refusals[period], calls[period]
        bar = (tag("i", style=f"width:{n / calls.max():.1%}") for n in (count, total - count))
        buttons.append(button(period, clock(60 * periods.starts[period]), count, total, *bar))
    key = note("Each bar is the calls from that time on, and its coloured part is those rejected.")
    return join([key, tag("div", join(buttons), id="periods")])


def _map(run: Run, city: CityMap, periods: Periods, rejected: FloatArray) -> Markup:
    """Draw the city, and hand `run_rejections.js` the counts for its circles."""
    day = run.day
    points = city.pixels(day.locations.lat, day.locations.lon)
    squares, count = _squares_of(points)
    of_request, ones = squares[day.requests.pickup], np.ones(len(rejected))
    calls, refusals = (periods.totals(of_request, count + 1, n)[:count] for n in (ones, rejected))
    circles = []
    # A circle lies at the mean of its pickups.
    sums = [np.bincount(of_request, axis, count + 1) for axis in points[day.requests.pickup].T]
    for square in np.flatnonzero(refusals.any(axis=1)).tolist():
        x, y = (round(axis[square] / calls[square].sum(), 1) for axis in sums)
        circles.append([x, y, *(n[square].astype(int).tolist() for n in (refusals, calls))])
    return tag(
        "div",
        run_map.city_picture(city, "rejection-map", "Map of the rejected calls", ["circles"]),
        tag("p", id="circle-scale", class_="note"),
        note(f"{_CIRCLES} Choose an hour to see it alone."),
        json_block("rejected", {"radius": 0.7 * _SQUARE, "circles": circles}),
    )


def _squares_of(points: FloatArray) -> tuple[IntArray, int]:
    """Number the squares that hold the `points`. Return each point's square, and their count.

    A point without coordinates gets that count as its number.
    """
    placed = np.isfinite(points).all(axis=1)
    corners, numbers = np.unique(points[placed] // _SQUARE, axis=0, return_inverse=True)
    squares = np.full(len(points), len(corners))
    squares[placed] = numbers.ravel()
    return squares, len(corners)


def _listed(run: Run) -> Markup:
    """List the first rejected requests, in the order of their calls."""
    requests = run.day.requests
    rows = [
        (requests.id[request], clock(time), clock(requests.pickup_latest[request]))
        for request, time in run.rejected[:_MOST_LISTED].tolist()
    ]
    parts = [table(("request", "rejected at", "due by"), rows)]
    if len(rows) < len(run.rejected):
        parts.append(note(f"These are the first of {len(run.rejected):,}; rejected.csv has all."))
    return tag("div", *parts, id="rejected-requests")
