"""The report's tables of lateness: by request, and by hour and zone."""

from collections import defaultdict

import numpy as np
from markupsafe import Markup

from darp_env.drawing.symbols import amount, clock
from darp_env.problem.run import Run, StopKind
from darp_env.views.hours import Periods, hour_and_zone_table
from darp_env.views.page import join, note, table, tag
from darp_env.views.replay import ROUNDING, Delay, Replay


def late_requests(replay: Replay) -> Markup:
    """List the requests that have a late stop, worst first, for the reader to choose from."""
    delays: dict[int, list[Delay]] = defaultdict(list)
    for delay in replay.delays:
        if delay.request >= 0:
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


def by_hour_and_zone(run: Run) -> Markup:
    """Tabulate the minutes late at stops, by the hour in which a stop began and by its zone."""
    stops, requests = run.stops, run.day.requests
    rows = np.flatnonzero(
        np.isin(stops["kind"], (StopKind.PICKUP, StopKind.DELIVERY))
        & (stops["request"] >= 0)
        & (stops["location"] >= 0)
    )
    request, is_pickup = stops["request"][rows], stops["kind"][rows] == StopKind.PICKUP
    latest = np.where(is_pickup, requests.pickup_latest[request], requests.delivery_latest[request])
    minutes = stops["start"][rows] - latest
    if not (is_late := minutes > ROUNDING).any():
        return note("No stop was late.")
    late, zones = stops[rows[is_late]], run.day.locations.zone
    periods = Periods.covering(late["start"])
    cells = hour_and_zone_table(periods, zones, late["location"], minutes[is_late])
    remark = note(
        "Minutes late at pickups and deliveries, by when and where the stop began. "
        "Overtime, and zones with no late stop, are left out."
    )
    return join([remark, tag("div", cells, class_="by-zone", id="by-zone")])
