"""The audit's own arithmetic for the figures of service, which shares none with the twin's."""

import math

import numpy as np

from darp_env.audit.routes import Totals
from darp_env.problem.day import Day
from darp_env.problem.geometry import great_circle_km


def service_of(totals: Totals, rejected: int) -> dict[str, float]:
    """Return the figures that the replayed routes give. `km` is NaN if it cannot be known."""
    served = totals.delivered_at.keys() & totals.waits.keys()
    count, driven, day = max(len(served), 1), totals.travel_time or 1, totals.day
    detours = (totals.delivered_at[request] - totals.direct_arrival[request] for request in served)
    return {
        "served_share": 1 - rejected / max(len(served) + rejected, 1),
        "mean_wait": math.fsum(totals.waits[request] for request in served) / count,
        "mean_detour": math.fsum(detours) / count,
        "shared_share": len(totals.shared & served) / count,
        "empty_share": totals.driven_with.get(0, 0.0) / driven,
        "occupancy": math.fsum(n * minutes for n, minutes in totals.driven_with.items()) / driven,
        "km": _kilometres(day, totals.origins, totals.destinations),
        "km_great_circle": int(day.distance is None and day.next_junction is None),
    }


def _kilometres(day: Day, origins: list[int], destinations: list[int]) -> float:
    """Measure all drives together. On a street network they advance a junction at a time."""
    here, target = np.array(origins, np.intp), np.array(destinations, np.intp)
    if day.distance is not None:
        return float(day.distance[here, target].sum())
    lat, lon, km = day.locations.lat, day.locations.lon, 0.0
    for _ in range(len(day.locations)):
        if not (under_way := here != target).any():
            break
        here, target = here[under_way], target[under_way]
        there = target if day.next_junction is None else day.next_junction[here, target]
        km += float(great_circle_km(lat[here], lon[here], lat[there], lon[there]).sum())
        here = there
    return km
