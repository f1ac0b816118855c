"""The audit of a run: its stop log is replayed against its day, and its summary recomputed."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from darp_env.audit.routes import DELIVERY, PICKUP, TOLERANCE, RouteAudit, Stop, Totals
from darp_env.audit.service import service_of
from darp_env.files.folders import STOP_TIMES, format_of
from darp_env.problem.arrays import BoolArray, Records
from darp_env.problem.day import Day
from darp_env.problem.run import Run, StopKind

_INCIDENT_COUNTS = {
    "cancellations": StopKind.CANCEL,
    "no_shows": StopKind.NO_SHOW,
    "breakdowns": StopKind.BREAKDOWN,
    "rescues": StopKind.RESCUE,
}
_SERVICE = (
    *("served_share", "mean_wait", "mean_detour", "shared_share"),
    *("empty_share", "occupancy", "km"),
)
_ABOUT_A_REQUEST = (
    StopKind.PICKUP,
    StopKind.DELIVERY,
    StopKind.NO_SHOW,
    StopKind.RESCUE,
    StopKind.CANCEL,
)


def audit_run(run: Run) -> list[str]:
    """Replay a run against the rules, with none of the simulator's reasoning.

    Parameters
    ----------
    run
        From `run_day`, `solve` or `load_run`.

    Returns
    -------
    list of str
        A line for each broken rule, and for each figure of the summary that the stop log does not
        bear out. It is empty for a sound run.
    """
    day, options = run.day, run.summary.get("options")
    options = options if isinstance(options, dict) else {}
    blocks_freeze = options.get("freeze") not in ("stop", "junction")
    totals = Totals(day, options.get("service") == "actual", blocks_freeze)
    if isinstance(options.get("forked_at"), Real) and day.incidents is not None:
        totals.logged_until = options["forked_at"]
    if options.get("as_reported") is True:  # Real drivers keep neither to the clock nor the plan.
        totals.logged_until, totals.surprises, totals.blocks_freeze = np.inf, True, False
    stops = _well_formed(run, totals)
    cancelled = stops["kind"] == StopKind.CANCEL
    for stop in map(Stop._make, stops[cancelled].tolist()):
        totals.journeys[stop.request].append(stop)
    for route in _routes(stops[~cancelled]):
        RouteAudit(totals, route[0].vehicle, route).replay()
    rejected = dict(run.rejected.tolist())
    deadlines = _rejection_deadlines(day, options.get("interval"))
    for request, name in enumerate(day.requests.id):
        if request in rejected:
            faults = _rejection_faults(totals, request, rejected[request], deadlines[request])
        else:
            faults = _journey_faults(totals, request)
        if faults:
            totals.faults += [f"request {name!r}: {fault}" for fault in faults]
    for name, value in _figures(run, totals, options).items():
        stated = run.summary.get(name)
        if not (isinstance(stated, Real) and np.isclose(float(stated), value, 1e-7, TOLERANCE)):
            totals.faults.append(f"summary: {name} is {stated}, but the log gives {value:.10g}")
    return totals.faults


def _well_formed(run: Run, totals: Totals) -> Records:
    """Return the rows of the log that can be replayed, and note the first fault of each other."""
    day, stops = run.day, run.stops
    kinds, cancels = stops["kind"], stops["kind"] == StopKind.CANCEL

    def outside(column: str, count: int) -> BoolArray:
        return np.asarray((stops[column] < 0) | (stops[column] >= count))

    unnamed = outside("request", len(day.requests))
    unplaced = outside("vehicle", len(day.vehicles)) | outside("location", len(day.locations))
    faults = {
        "its kind is unknown": outside("kind", len(StopKind)),
        "a time is missing": ~np.isfinite([stops[name] for name in STOP_TIMES]).all(axis=0),
        "a {} on a day without incidents": (kinds >= StopKind.NO_SHOW) & (day.incidents is None),
        "the {} names no request": np.isin(kinds, _ABOUT_A_REQUEST) & unnamed,
        "a cancellation belongs to no vehicle": cancels & (stops["vehicle"] != -1),
        "the {} lacks a vehicle or a location": ~cancels & unplaced,
    }
    malformed = np.any(list(faults.values()), axis=0)
    for row in np.flatnonzero(malformed).tolist():
        fault = next(fault for fault, rows in faults.items() if rows[row])
        name = StopKind(kinds[row]).name.lower() if "{}" in fault else ""
        totals.faults.append(f"stop {row + 1}: {fault.format(name)}")
    return np.asarray(stops[~malformed])


def _routes(stops: Records) -> Iterator[list[Stop]]:
    """Yield the stops of each vehicle, in the order of the log."""
    order = np.argsort(stops["vehicle"], kind="stable")
    firsts = np.flatnonzero(np.diff(stops["vehicle"][order], prepend=-1))
    for rows in np.split(order, firsts)[1:]:
        yield list(map(Stop._make, stops[rows].tolist()))


def _rejection_deadlines(day: Day, interval: object) -> list[float]:
    """Return the latest time at which each request may be rejected.

    That is its call, or the day's start if it was booked before. If decisions come only at an
    `interval`, it is one interval after the later of that time and the opening of its window.
    """
    deadlines = np.maximum(day.requests.call, day.vehicles.shift_start.min())
    if isinstance(interval, Real) and interval:
        deadlines = np.maximum(deadlines, day.requests.pickup_earliest) + float(interval)
    return list(deadlines.tolist())


def _rejection_faults(totals: Totals, request: int, time: float, deadline: float) -> list[str]:
    """Check that a request was rejected between its call and its `deadline`, and has no stop."""
    faults = []
    if not totals.requests.call[request] - TOLERANCE <= time <= deadline + TOLERANCE:
        faults.append(f"it is rejected at {time:g}, and not at its call")
    if journey := totals.journeys.get(request):
        faults.append(f"it is rejected, but the log has a {journey[0].name} for it")
    return faults


def _journey_faults(totals: Totals, request: int) -> list[str]:
    """Check that a request was cancelled, was a no-show, or was picked up and delivered."""
    incidents = totals.day.incidents
    if incidents is None and [stop.kind for stop in totals.journeys[request]] == [PICKUP, DELIVERY]:
        return []
    cancel_time = incidents.cancel_time[request] if incidents else np.inf
    absent = bool(incidents and incidents.no_show_wait[request] > 0)
    journey = sorted(totals.journeys[request], key=lambda stop: stop.start)
    events = [stop.name for stop in journey]
    if events == ["cancel"]:
        known = max(cancel_time, totals.day.requests.call[request])
        if not all(cancel_time - TOLERANCE <= time <= known + TOLERANCE for time in journey[0][4:]):
            due = "never" if np.isinf(cancel_time) else f"at {cancel_time:g}"
            return [f"it is logged as cancelled at {journey[0].start:g}, but was cancelled {due}"]
        return []
    visits = sorted(name for name in events if name not in ("breakdown", "rescue"))
    if visits != (["no_show"] if absent else ["delivery", "pickup"]):
        wanted = "one no_show" if absent else "one pickup and one delivery"
        return [f"the log has {', '.join(events) or 'nothing'} for it, where {wanted} is due"]
    faults = []
    if journey[0].start > cancel_time + TOLERANCE:
        faults.append(f"it is visited at {journey[0].start:g}, though cancelled at {cancel_time:g}")
    set_down = [stop for stop in journey if stop.kind == StopKind.BREAKDOWN]
    rescues = [stop for stop in journey if stop.kind == StopKind.RESCUE]
    if len(set_down) != len(rescues):
        return [*faults, f"it is set down {len(set_down)} and rescued {len(rescues)} times"]
    for breakdown, rescue in zip(set_down, rescues, strict=True):
        if rescue.location != breakdown.location or rescue.start < breakdown.start - TOLERANCE:
            faults.append(f"its rescue at {rescue.start:g} is not where and after it is set down")
    return faults


def _figures(run: Run, totals: Totals, options: dict[str, Any]) -> dict[str, float]:
    """Work out from the replayed log what the run's summary must say."""
    day = run.day
    on_shift = float((day.vehicles.shift_end - day.vehicles.shift_start).sum())
    figures = {
        "format": format_of(day, len(run.rejected), options),
        "requests": len(day.requests),
        "vehicles": len(day.vehicles),
        "lateness": totals.lateness,
        "overtime": totals.overtime,
        "total_lateness": totals.lateness + totals.overtime,
        "travel_time": totals.travel_time,
        "late_share": len(totals.late) / max(len(day.requests) - len(run.rejected), 1),
        "mean_late": totals.lateness / max(len(totals.late), 1),
        "utilisation": (totals.service_time + totals.travel_time) / (on_shift or 1),
        "ride_violations": totals.ride_violations,
        "late_breaks": totals.late_breaks,
    }
    if "cost" in run.summary:  # release 0.1.0 did not state it
        figures["cost"] = figures["total_lateness"]
        for name, amount in (
            ("travel_price", totals.travel_time),
            ("rejection_price", len(run.rejected)),
        ):
            price = options.get(name, 0)
            figures["cost"] += amount * (float(price) if isinstance(price, Real) else np.nan)
    if len(run.rejected) or "rejected" in run.summary:
        figures["rejected"] = len(run.rejected)
    if day.congestion is not None:
        figures["extended_rides"] = totals.extended_rides
    if day.incidents is not None:
        for name, kind in _INCIDENT_COUNTS.items():
            figures[name] = int(np.count_nonzero(run.stops["kind"] == kind))
    if not run.summary.keys().isdisjoint(_SERVICE):  # Up to release 0.3.0 a summary has none.
        figures |= service_of(totals, len(run.rejected))
        if np.isnan(figures["km"]) and "km" not in run.summary:
            del figures["km"], figures["km_great_circle"]
    return figures
