"""Trips as requests: calls, windows and ride limits, after section 5.1 of the paper."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from darp_env.files.rows import KINDS, in_our_spelling
from darp_env.files.tables.cells import unique_name
from darp_env.files.tables.reader import Table
from darp_env.files.tables.time_units import apply_unit
from darp_env.importing.columns import Notify
from darp_env.importing.congestion import drive_minutes
from darp_env.importing.history import EARLY_START
from darp_env.importing.options import ImportSettings
from darp_env.importing.trip_list import TripList
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.day import PRIORITY_BUFFER, Incidents, Requests, with_buffer
from darp_env.problem.disruptions import Disruptions

_CANCEL_LEAD = 60.0  # minutes before the due time at most, where the list does not say


@dataclass(frozen=True, eq=False)
class Bookings:
    """The parts of a request that do not depend on its day's locations, for each row of a list."""

    id: list[str]
    kind: tuple[str, ...]
    priority: list[str]
    loads: IntArray
    services: dict[str, FloatArray]
    call: FloatArray
    earliest: FloatArray
    latest: FloatArray
    deadline: FloatArray  # NaN where none was booked
    detour: float
    cancel_time: FloatArray  # This and the next are as in `Incidents`.
    no_show_wait: FloatArray

    def requests(
        self,
        rows: IntArray,
        ends: IntArray,
        direct: FloatArray,
        congestion: tuple[float, ...] | None,
    ) -> Requests:
        """Make the requests of some `rows` of the list.

        `ends` has the pickup and the delivery location of each, and `direct` the minutes between
        them on free roads.
        """
        pickup, delivery = (ends[:, end].copy() for end in (0, 1))
        services = {name: minutes[rows] for name, minutes in self.services.items()}
        boarded = services["pickup_service"]
        first, last = (
            drive_minutes(direct, start[rows] + boarded, congestion)
            for start in (self.earliest, self.latest)
        )
        # The limit is rounded up, so that it holds wherever the travel time is computed again.
        max_ride = np.ceil(np.maximum(np.maximum(first, last) + self.detour, direct) * 100) / 100
        soonest = np.floor((self.earliest[rows] + boarded + first) * 100) / 100
        deadline = self.deadline[rows]
        latest = np.where(
            np.isnan(deadline), self.latest[rows] + boarded + max_ride, deadline
        ).round(6)
        return Requests(
            id=tuple(self.id[row] for row in rows),
            call=self.call[rows],
            pickup=pickup,
            delivery=delivery,
            pickup_earliest=self.earliest[rows],
            pickup_latest=self.latest[rows],
            delivery_earliest=np.minimum(soonest, latest),
            delivery_latest=latest,
            max_ride=max_ride,
            seats=self.loads[rows, 0],
            stretchers=self.loads[rows, 1],
            wheelchairs=self.loads[rows, 2],
            kind=tuple(self.kind[row] for row in rows),
            priority=tuple(self.priority[row] for row in rows),
            **services,
        )

    def incidents(self, rows: IntArray) -> Incidents:
        """Return the cancellations and no-shows among some `rows`."""
        breakdowns = np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0)
        return Incidents(self.cancel_time[rows], self.no_show_wait[rows], *breakdowns, np.ones(24))


def read_services(
    table: Table, loads: IntArray, settings: ImportSettings, time_unit: str | None, notify: Notify
) -> dict[str, FloatArray]:
    """Read the planned and actual service times, and return them by the name of their column."""
    usual = settings.service_time + settings.lift_time * loads[:, 1:].any(axis=1)
    services, assumed = {}, False
    for planned in ("pickup_service", "delivery_service"):
        fallback = usual
        for column in (planned, f"{planned}_actual"):
            if time_unit == "seconds" and column in table:
                apply_unit(table, [column], time_unit)
                notify(f"Column {table.headers[column]} is read as seconds, like the times.")
            minutes = table.minutes(column)
            table.reject_where((minutes < 0) | (minutes > 1440), column, "give 0 to 1440 minutes")
            assumed |= column == planned and bool(np.isnan(minutes[table.usable]).any())
            services[column] = fallback = np.where(np.isnan(minutes), fallback, minutes)
    if assumed:
        notify(
            f"Service takes {settings.service_time:g} minutes at each end, and "
            f"{settings.lift_time:g} more with a wheelchair or stretcher "
            "(see --service-time, --lift-time)."
        )
    return services


def minutes_ahead(
    direct: FloatArray,
    services: dict[str, FloatArray],
    priorities: list[str],
    settings: ImportSettings,
) -> FloatArray:
    """Return how long before an appointment a pickup is due, so that its window closes in time."""
    return np.ceil(services["pickup_service"] + direct) + _buffers(priorities, settings.on_time)


def _buffers(priorities: list[str], on_time: float | None) -> FloatArray:
    """Return the minutes from each trip's due time to the end of its pickup window."""
    return np.array([PRIORITY_BUFFER[name] if on_time is None else on_time for name in priorities])


def book(
    trips: TripList,
    parties: tuple[IntArray, list[str]],
    services: dict[str, FloatArray],
    settings: ImportSettings,
    notify: Notify,
) -> Bookings:
    """Derive the calls and pickup windows of trips, given their loads and priorities."""
    table, times, (loads, priority) = trips.table, trips.times, parties
    immediate = np.array(priority) == "immediate"
    uncalled = np.isnan(times.notice)
    if count := np.count_nonzero(uncalled & table.usable):
        when = f"{settings.notice:g} minutes before they are due, or then if immediate"
        when = "in advance" if np.isinf(settings.notice) else when
        notify(f"Trips with no call time are called {when} (see --notice): {count:,}.")
    assumed = np.where(immediate & np.isfinite(settings.notice), 0.0, settings.notice)
    due = times.due.round(6)
    call = np.maximum(due - np.where(uncalled, assumed, times.notice), 0.0).round(6)
    earliest = np.where(immediate & (call > 0), call, np.maximum(due - EARLY_START, call).round(6))
    latest = due + _buffers(priority, settings.on_time)
    wide = np.clip(latest - settings.detour, call, earliest).round(6)
    earliest = np.where(times.by_arrival, wide, earliest)
    closes = "10, 5 or 0 minutes after it for low, medium or higher priority"
    if settings.on_time is not None:
        closes = f"{settings.on_time:g} minutes after it"
        priority = [with_buffer(name, settings.on_time) for name in priority]
    notify(
        f"A pickup window opens {EARLY_START:g} minutes before the due time (if immediate, at the "
        f"call) and closes {closes} (see --on-time)."
    )
    notify(f"A ride may take {settings.detour:g} minutes over its direct trip (see --detour).")
    if count := np.count_nonzero(~np.isnan(times.deadline) & table.usable):
        notify(f"Trips that must be delivered by their appointment or arrival time: {count:,}.")
    if count := np.count_nonzero(times.by_arrival & table.usable):
        notify(
            "Those without a pickup time may be fetched so as to arrive up to "
            f"{settings.detour:g} minutes early (see --detour): {count:,}."
        )
    ids, kind = _ids(table, times.day, notify), in_our_spelling(table.text("kind"), KINDS)
    windows = call, earliest, latest, times.due + times.deadline
    outcomes = np.where(table.usable, trips.outcomes, "")
    incidents = _incidents(outcomes, call, due, due + times.cancelled, notify)
    return Bookings(ids, kind, priority, loads, services, *windows, settings.detour, *incidents)


def _incidents(
    outcomes: NDArray[np.str_],
    call: FloatArray,
    due: FloatArray,
    stated: FloatArray,
    notify: Notify,
) -> tuple[FloatArray, FloatArray]:
    """Return when each trip is cancelled, and how long a vehicle waits for it in vain."""
    cancelled, absent, wait = (
        outcomes == "cancelled",
        outcomes == "no-show",
        Disruptions.no_show_wait,
    )
    if cancelled.any() or absent.any():
        notify(
            f"Replayed: {cancelled.sum():,} cancellations and {absent.sum():,} no-shows, for which "
            f"a vehicle waits {wait:g} minutes. A cancellation without a time comes halfway from "
            f"the call to the due time, and at most {_CANCEL_LEAD:g} minutes before that."
        )
    assumed = np.maximum((call + due) / 2, due - _CANCEL_LEAD)
    time = np.where(np.isnan(stated), assumed, np.maximum(stated, call)).round(6)
    return np.where(cancelled, time, np.inf), np.where(absent, wait, 0.0)


def _ids(table: Table, day: IntArray, notify: Notify) -> list[str]:
    """Make the list's ids distinct within each day. A trip that has none takes its position."""
    wanted = [name or f"trip-{row + 1}" for row, name in enumerate(table.text("id"))]
    ids = list(wanted)
    taken: dict[int, Counter[str]] = {number: Counter() for number in np.unique(day).tolist()}
    for row in np.flatnonzero(table.usable).tolist():
        ids[row] = unique_name(wanted[row], taken[int(day[row])])
    if renamed := [row for row, name in enumerate(ids) if name != wanted[row]]:
        first = renamed[0]
        notify(
            f"Trips that repeat an id of their day are kept, under a new one: {len(renamed):,}, "
            f"such as {ids[first]!r} in row {table.row_numbers[first]}."
        )
    return ids
