"""Lateness as patients feel it: request by request, and by kind of request."""

import numpy as np

from darp_env.problem.arrays import FloatArray
from darp_env.problem.run import Run, StopKind

DIMENSIONS = ("priority", "mode", "zone", "hour")
LATE_MINUTES = "late_minutes"  # among a stored run's figures, those of each late request
_COUNTS_AS_LATE = 1e-6

# Dimension, then group, then its requests, its late requests and its minutes of lateness.
Groups = dict[str, dict[str, tuple[int, int, float]]]


def request_lateness(run: Run) -> FloatArray:
    """Each request's minutes late, at its pickup and its delivery together."""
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
    """The 95th percentile over all requests, the punctual ones included."""
    return float(np.percentile(lateness, 95)) if len(lateness) else 0.0


def group_lateness(run: Run, lateness: FloatArray) -> Groups:
    """Totals of those served, by priority, mode, the pickup's zone and the hour that it is due."""
    requests = run.day.requests
    loads = [requests.stretchers > 0, requests.wheelchairs > 0, requests.seats > 0]
    labels = {
        "priority": np.array(requests.priority, dtype=str),
        "mode": np.select(loads, ["lying", "wheelchair", "seated"], "goods"),
        "zone": np.array(run.day.locations.zone, dtype=str)[requests.pickup],
        "hour": np.char.mod("%.0f", np.floor(requests.due / 60)),
    }
    groups: Groups = {}
    served = ~np.isin(np.arange(len(requests)), run.rejected["request"])
    for dimension in DIMENSIONS:
        groups[dimension] = {}
        for label in np.unique(labels[dimension][served]):
            theirs = lateness[(labels[dimension] == label) & served]
            late = int(np.count_nonzero(theirs > _COUNTS_AS_LATE))
            groups[dimension][str(label)] = (len(theirs), late, float(theirs.sum()))
    return groups
