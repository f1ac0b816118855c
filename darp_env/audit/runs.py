"""The audit of a run: its stop log is replayed against its day, and its summary recomputed."""

from collections import defaultdict
from numbers import Real

import numpy as np

from darp_env.audit.routes import TOLERANCE, RouteAudit, Stop, Totals
from darp_env.files.folders import format_of
from darp_env.problem.day import Day
from darp_env.problem.run import Run, StopKind

_INCIDENT_COUNTS = {
    "cancellations": StopKind.CANCEL,
    "no_shows": StopKind.NO_SHOW,
    "breakdowns": StopKind.BREAKDOWN,
    "rescues": StopKind.RESCUE,
}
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
    totals = Totals(
        day, options.get("service") == "actual", options.get("freeze") not in ("stop", "junction")
    )
    if isinstance(options.get("forked_at"), Real) and day.incidents is not None:
        totals.logged_until = options["forked_at"]
    routes = defaultdict(list)
    for number, row in enumerate(run.stops.tolist(), start=1):
        stop = Stop(*row)
        if fault := _malformed(stop, day):
            totals.faults.append(f"stop {number}: {fault}")
        elif stop.kind == StopKind.CANCEL:
            totals.journeys[stop.request].append(stop)
        else:
            routes[stop.vehicle].append(stop)
    for vehicle, stops in routes.items():
        RouteAudit(totals, vehicle, stops).replay()
    rejected = dict(run.rejected.tolist())
    for request, name in enumerate(day.requests.id):
        if request in rejected:
            faults = _rejection_faults(totals, request, rejected[request])
        else:
            faults = _journey_faults(totals, request)
        totals.faults += [f"request {name!r}: {fault}" for fault in faults]
    for name, value in _figures(run, totals).items():
        stated = run.summary.get(name)
        if not (isinstance(stated, Real) and np.isclose(float(stated), value, 1e-7, TOLERANCE)):
            totals.faults.append(f"summary: {name} is {stated}, but the log gives {value:.10g}")
    return totals.faults


def _malformed(stop: Stop, day: Day) -> str | None:
    """What keeps a row from being replayed at all."""
    if not 0 <= stop.kind < len(StopKind):
        return "its kind is unknown"
    if not np.isfinite(stop[4:]).all():
        return "a time is missing"
    if stop.kind >= StopKind.NO_SHOW and day.incidents is None:
        return f"a {stop.name} on a day without incidents"
    if stop.kind in _ABOUT_A_REQUEST and not 0 <= stop.request < len(day.requests):
        return f"the {stop.name} names no request"
    if stop.kind == StopKind.CANCEL:
        return None if stop.vehicle == -1 else "a cancellation belongs to no vehicle"
    if not 0 <= stop.vehicle < len(day.vehicles) or not 0 <= stop.location < len(day.locations):
        return f"the {stop.name} lacks a vehicle or a location"
    return None


def _rejection_faults(totals: Totals, request: int, time: float) -> list[str]:
    """A request is rejected at its call, or at the day's start, and nothing else befalls it."""
    call = totals.day.requests.call[request]
    latest, faults = max(call, totals.day.vehicles.shift_start.min()), []
    if not call - TOLERANCE <= time <= latest + TOLERANCE:
        faults.append(f"it is rejected at {time:g}, and not at its call")
    if journey := totals.journeys[request]:
        faults.append(f"it is rejected, but the log has a {journey[0].name} for it")
    return faults


def _journey_faults(totals: Totals, request: int) -> list[str]:
    """A request is cancelled, or is a no-show, or is carried from its pickup to its delivery."""
    incidents = totals.day.incidents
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


def _figures(run: Run, totals: Totals) -> dict[str, float]:
    day = run.day
    on_shift = float((day.vehicles.shift_end - day.vehicles.shift_start).sum())
    figures = {
        "format": format_of(day, len(run.rejected)),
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
        options = run.summary.get("options")
        figures["cost"] = figures["total_lateness"]
        for name, amount in (
            ("travel_price", totals.travel_time),
            ("rejection_price", len(run.rejected)),
        ):
            price = options.get(name, 0) if isinstance(options, dict) else 0
            figures["cost"] += amount * (float(price) if isinstance(price, Real) else np.nan)
    if len(run.rejected) or "rejected" in run.summary:
        figures["rejected"] = len(run.rejected)
    if day.congestion is not None:
        figures["extended_rides"] = totals.extended_rides
    if day.incidents is not None:
        for name, kind in _INCIDENT_COUNTS.items():
            figures[name] = int(np.count_nonzero(run.stops["kind"] == kind))
    return figures
