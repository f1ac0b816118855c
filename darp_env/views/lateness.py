"""The report's tables of lateness: by request, and by hour and zone."""

import math
from collections import defaultdict

import numpy as np
from markupsafe import Markup

from darp_env.drawing import palette
from darp_env.drawing.symbols import amount, clock
from darp_env.problem.arrays import FloatArray
from darp_env.problem.run import Run
from darp_env.views.page import join, note, table, tag
from darp_env.views.replay import Delay, Replay

_MOST_COLUMNS = 24
_DARKEST = 190  # the opacity, of 255, under which dark text is still easy to read
_TALLEST = 70  # pixels


def late_requests(replay: Replay) -> Markup:
    """The requests with a late stop, worst first, to choose from."""
    delays: dict[int, list[Delay]] = defaultdict(list)
    for delay in _at_stops(replay):
        delays[delay.request].append(delay)
    if not delays:
        return note("No request was late.")
    minutes = {request: sum(stop.minutes for stop in stops) for request, stops in delays.items()}
    rows = []
    for request in sorted(delays, key=lambda request: -minutes[request]):
        first = min(delays[request], key=lambda delay: delay.time)
        button = tag("button", replay.day.requests.id[request], type="button", value=request)
        vehicle = replay.day.vehicles.id[first.vehicle]
        rows.append((button, vehicle, clock(first.latest), amount(minutes[request])))
    header = "request", "vehicle", "due by", "min late"
    hint = note("Choose one to see what its vehicle was doing.")
    return tag("div", hint, table(header, rows, labels=2), id="late-requests")


def rejected(run: Run) -> Markup:
    """The rejected requests, in the order of their calls."""
    requests = run.day.requests
    rows = [
        (requests.id[request], clock(time), clock(requests.pickup_latest[request]))
        for request, time in run.rejected.tolist()
    ]
    return table(("request", "rejected at", "due by"), rows)


def by_hour_and_zone(replay: Replay) -> Markup:
    """Minutes late at stops, by the hour in which the stop began and by its zone."""
    delays = _at_stops(replay)
    if not delays:
        return note("No stop was late.")
    hours = [int(delay.time // 60) for delay in delays]
    first = min(hours)
    step = math.ceil((max(hours) + 1 - first) / _MOST_COLUMNS)
    starts = range(first, max(hours) + 1, step)
    zones: dict[str, FloatArray] = defaultdict(lambda: np.zeros(len(starts)))
    for delay, hour in zip(delays, hours, strict=True):
        zones[replay.day.locations.zone[delay.location]][(hour - first) // step] += delay.minutes

    totals = np.sum(list(zones.values()), axis=0)
    columns = (_column(total, totals.max()) for total in totals)
    rows: list[tuple[object, ...]] = [("all", *columns, amount(totals.sum()))]
    if any(zones):
        most = max(minutes.max() for minutes in zones.values())
        for zone, minutes in sorted(zones.items(), key=lambda item: -item[1].sum()):
            cells = (_shaded(cell, most) for cell in minutes)
            rows.append((zone or "no zone", *cells, amount(minutes.sum())))
    header = "zone", *(clock(60 * hour) for hour in starts), "total"
    remark = note(
        "Minutes late at pickups and deliveries, by when and where the stop began. "
        "Overtime, and zones with no late stop, are left out."
    )
    return join([remark, tag("div", table(header, rows), id="by-zone")])


def _at_stops(replay: Replay) -> list[Delay]:
    return [delay for delay in replay.delays if delay.request >= 0]


def _column(minutes: float, most: float) -> Markup:
    return tag("div", amount(minutes), tag("i", style=f"height:{_TALLEST * minutes / most:.0f}px"))


def _shaded(minutes: float, most: float) -> Markup:
    if not minutes:
        return Markup()
    opacity = round(_DARKEST * minutes / most)
    return tag("div", amount(minutes), style=f"background:{palette.VERMILION}{opacity:02x}")
