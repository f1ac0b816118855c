"""A finished run as the messages that a live dispatcher would have been sent."""

from collections import defaultdict
from itertools import count, pairwise
from typing import Any

from darp_env.files.rows import REQUEST_COLUMNS
from darp_env.live.reports import CHOICES
from darp_env.problem.day import Day
from darp_env.problem.run import Run, StopKind

_Message = dict[str, Any]
# The reports with which each kind of stop begins and ends.
_REPORTS = {
    StopKind.PICKUP: ("service_start", "service_end"),
    StopKind.DELIVERY: ("service_start", "service_end"),
    StopKind.RESCUE: ("service_start", "service_end"),
    StopKind.NO_SHOW: ("service_start", "no_show"),
    StopKind.BREAK: ("break_start", "break_end"),
    StopKind.BREAKDOWN: ("breakdown", "repaired"),
}


def live_messages(run: Run) -> list[list[dict[str, Any]]]:
    """Turn a run into the messages of a live day, to try out a program that dispatches.

    Parameters
    ----------
    run
        From `run_day` or `load_run`.

    Returns
    -------
    list of list of dict
        Groups of messages for `RealTimeDispatcher.receive`, in the order of time. What happens in
        one instant is one group, and what the drivers do next in that instant is another. Each
        message has an id of its own.
    """
    day, groups = run.day, defaultdict(list)
    for row in day.requests.call.argsort(kind="stable").tolist():
        if (time := float(day.requests.call[row])) > 0:
            call = {"type": "call", "time": time, "requests": [_request_row(day, row)]}
            groups[time, 0].append(call)
    for stop in run.stops[run.stops["kind"] == StopKind.CANCEL]:
        time, request = float(stop["start"]), day.requests.id[stop["request"]]
        groups[time, 0].append({"type": "cancel", "time": time, "request": request})
    for vehicle in range(len(day.vehicles)):
        time, turn = -1.0, 0
        for report in _reports(run, vehicle):
            # In each instant, the even turns hold what happens, and the odd ones what is chosen.
            turn = turn if report["time"] == time else 0
            turn += turn % 2 != (report["event"] in CHOICES)
            groups[time := report["time"], turn].append(report)
    numbers = count(1)
    return [[message | {"id": next(numbers)} for message in groups[key]] for key in sorted(groups)]


def _request_row(day: Day, row: int) -> _Message:
    request = {}
    for name in REQUEST_COLUMNS:
        value = getattr(day.requests, name)[row]
        if name in ("pickup", "delivery"):
            request[name] = day.locations.id[value]
        elif name != "call" and not name.endswith("_actual"):
            request[name] = value if isinstance(value, str) else value.item()
    return request


def _reports(run: Run, vehicle: int) -> list[_Message]:
    """List what one vehicle did, in order."""
    day, reports = run.day, []

    def report(time: float, event: str, **details: object) -> None:
        name = day.vehicles.id[vehicle]
        reports.append(
            {"type": "report", "time": float(time), "vehicle": name, "event": event, **details}
        )

    for previous, stop in pairwise(run.stops[run.stops["vehicle"] == vehicle]):
        if stop["location"] != previous["location"]:
            report(previous["departure"], "departure", location=day.locations.id[stop["location"]])
            report(stop["arrival"], "arrival")
        if stop["kind"] in _REPORTS:
            begins, ends = _REPORTS[stop["kind"]]
            request = {"request": day.requests.id[stop["request"]]} if stop["request"] >= 0 else {}
            until = {"until": float(stop["end"])} if begins == "breakdown" else {}
            report(stop["start"], begins, **request, **until)
            report(stop["end"], ends, **request)
    return reports
