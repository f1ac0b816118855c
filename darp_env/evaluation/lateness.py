"""Lateness as patients feel it: request by request, and by kind of request."""

import numpy as np

from darp_env.problem.arrays import BoolArray, FloatArray
from darp_env.problem.run import Run, StopKind

DIMENSIONS = ("priority", "mode", "zone", "hour")
LATE_MINUTES = "late_minutes"  # This figure of a stored run lists the minutes of each late request.
_COUNTS_AS_LATE = 1e-6

# By dimension and then by group: the requests that were served, how many of those were late, their
# minutes of lateness, and the requests that were rejected. Stores of format 1 lack the last.
Groups = dict[str, dict[str, tuple[int, int, float, int]]]


def served_requests(run: Run) -> BoolArray:
    """Mark the requests that were delivered: not rejected, not cancelled, and no no-show."""
    served = np.zeros(len(run.day.requests), dtype=bool)
    served[run.stops["request"][run.stops["kind"] == StopKind.DELIVERY]] = True
    return served


def late_share_of_served(run: Run) -> float:
    """Return the share of the served requests that were late.

    The summary's `late_share` has cancelled trips and no-shows among its total, as if they had been
    punctual, so it flatters a day that has any.
    """
    lateness = request_lateness(run)[served_requests(run)]
    return count_late(lateness) / (len(lateness) or 1)


def count_late(lateness: FloatArray) -> int:
    """Count the requests that were late by more than a rounding error."""
    return int(np.count_nonzero(lateness > _COUNTS_AS_LATE))


def request_lateness(run: Run) -> FloatArray:
    """Return each request's minutes late, at its pickup and its delivery together."""
    requests = run.day.requests
    lateness = np.zeros(len(requests))
    for kind, latest in (
        (StopKind.PICKUP, requests.pickup_latest),
        (StopKind.DELIVERY, requests.delivery_latest),
    ):
        stops = run.stops[run.stops["kind"] == kind]
        late = np.maximum(stops["start"] - latest[stops["request"]], 0.0)
        np.add.at(lateness, stops["request"], late)
    return lateness


def lateness_p95(lateness: FloatArray) -> float:
    """Return the 95th percentile over all requests, the punctual ones included."""
    return float(np.percentile(lateness, 95)) if len(lateness) else 0.0


def group_lateness(run: Run, lateness: FloatArray) -> Groups:
    """Add up the requests by priority, by mode, and by the zone and the hour of their pickup."""
    requests = run.day.requests
    loads = [requests.stretchers > 0, requests.wheelchairs > 0, requests.seats > 0]
    labels = {
        "priority": np.array(requests.priority, dtype=str),
        "mode": np.select(loads, ["lying", "wheelchair", "seated"], "goods"),
        "zone": np.array(run.day.locations.zone, dtype=str)[requests.pickup],
        "hour": np.char.mod("%.0f", np.floor(requests.due / 60)),
    }
    groups: Groups = {}
    served = served_requests(run)
    rejected = np.isin(np.arange(len(requests)), run.rejected["request"])
    for dimension in DIMENSIONS:
        groups[dimension] = {}
        for label in np.unique(labels[dimension][served | rejected]):
            members = labels[dimension] == label
            theirs, turned_down = lateness[members & served], int(np.sum(members & rejected))
            totals = len(theirs), count_late(theirs), float(theirs.sum()), turned_down
            groups[dimension][str(label)] = totals
    return groups
