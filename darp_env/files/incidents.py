"""Reading and writing incidents.csv and traffic.csv, the files that make a day format 2."""

from pathlib import Path
from typing import Any

import numpy as np

from darp_env.files.congestion import read_hourly_factors, write_hourly_factors
from darp_env.files.day_clock import DayClock, on_clock
from darp_env.files.rows import night_of
from darp_env.files.tables.reader import read_table, table_of
from darp_env.files.writing import write_csv
from darp_env.problem.day import Day, Incidents, Requests, Vehicles
from darp_env.problem.limits import MAX_MINUTES
from darp_env.problem.validation import MAX_TRAFFIC

_COLUMNS = ("kind", "request", "vehicle", "time", "duration")
_KINDS = {"cancel": "cancel", "no_show": "no_show", "breakdown": "breakdown"}


def read_incidents(
    events: Path | None,
    traffic: Path | None,
    day: Day,
    listed_ids: list[str],
    clock: DayClock,
    **noise: Any,
) -> Incidents:
    """Read the incidents from the two optional files.

    `listed_ids` are the vehicles' ids as vehicles.csv has them, where the parts of a split shift
    share one id. `noise` gives the remaining fields of `Incidents`.
    """
    table = read_table(events, _COLUMNS) if events else table_of("incidents", [], _COLUMNS)
    table.require(["kind"])
    kinds = np.array(table.words("kind", _KINDS, ""), dtype=str)
    table.reject_where(kinds == "", "kind", f"use one of {', '.join(_KINDS)}")
    cancel, no_show, breakdown = (kinds == kind for kind in _KINDS)

    request = table.positions("request", day.requests.id, "requests.csv", optional=True)
    vehicle = table.positions("vehicle", day.vehicles.id, "vehicles.csv", optional=True)
    table.reject_where(~breakdown & (request < 0), "request", "give an id from requests.csv")
    table.reject_where(breakdown & (vehicle < 0), "vehicle", "give an id from vehicles.csv")
    for rows in map(np.flatnonzero, (cancel, no_show)):
        repeated = np.isin(np.arange(len(table)), rows)
        repeated[rows[np.unique(request[rows], return_index=True)[1]]] = False
        table.reject_where(repeated, "request", "it has such a row already, so remove one")

    clock.settle(table, "time")
    time, duration = clock.times(table, "time"), clock.durations(table, "duration")
    time += 1440.0 * (on_clock(table, "time") & (time <= night_of(day.vehicles)))
    remedy = f"give minutes from 0 to {MAX_MINUTES:,.0f}"
    table.reject_where(~no_show & ~((time >= 0) & (time <= MAX_MINUTES)), "time", remedy)
    table.reject_where(~cancel & ~((duration >= 0) & (duration <= MAX_MINUTES)), "duration", remedy)
    table.reject_where(no_show & (duration == 0), "duration", "give the minutes waited, above 0")
    starts = day.vehicles.shift_start
    # In a split shift, a breakdown belongs to the last part that has begun.
    for row in np.flatnonzero(breakdown):
        begun = np.flatnonzero(
            (np.array(listed_ids) == listed_ids[vehicle[row]]) & (starts <= time[row])
        )
        vehicle[row] = begun[starts[begun].argmax()] if len(begun) else vehicle[row]

    cancel_time, no_show_wait = np.full(len(day.requests), np.inf), np.zeros(len(day.requests))
    cancel_time[request[cancel]] = time[cancel]
    no_show_wait[request[no_show]] = duration[no_show]
    listed = read_hourly_factors(traffic, 0, MAX_TRAFFIC) if traffic else {}
    hourly = np.array([listed.get(hour, 1.0) for hour in range(24)])
    repairs = (vehicle[breakdown], time[breakdown], duration[breakdown])
    return Incidents(cancel_time, no_show_wait, *repairs, hourly, **noise)


def write_incidents(
    folder: Path, requests: Requests, vehicles: Vehicles, incidents: Incidents
) -> None:
    """Write incidents.csv and traffic.csv into `folder`."""
    rows: list[tuple[object, ...]] = []
    for name, time, wait in zip(
        requests.id, incidents.cancel_time, incidents.no_show_wait, strict=True
    ):
        if np.isfinite(time):
            rows.append(("cancel", name, None, time, None))
        if wait > 0:
            rows.append(("no_show", name, None, None, wait))
    for vehicle, time, repair in zip(
        incidents.breakdown_vehicle,
        incidents.breakdown_time,
        incidents.repair_duration,
        strict=True,
    ):
        rows.append(("breakdown", None, vehicles.id[vehicle], time, repair))
    columns = {name: [row[at] for row in rows] for at, name in enumerate(_COLUMNS)}
    write_csv(folder / "incidents.csv", columns)
    write_hourly_factors(folder / "traffic.csv", incidents.traffic)
