"""The Vienna generator beside the figures of Ritzinger et al. (2022) that it was tuned to.

Agreement shows that the tuning worked. It does not validate the generator or the simulation.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from darp_env.problem.day import PRIORITY_BUFFER, Day
from darp_env.runner.simulation import run_day


@dataclass(frozen=True)
class Figure:
    """One of the paper's figures, and ours."""

    name: str
    paper: float
    measured: float
    tolerance: float | None = None  # the largest gap that meets the target, if there is one
    # If this is set, the gap is in points. Otherwise it is in per cent of the paper's figure.
    percentage: bool = False

    @property
    def gap(self) -> float:
        """How far our figure is above the paper's."""
        difference = self.measured - self.paper
        return difference if self.percentage else 100 * difference / self.paper

    @property
    def met(self) -> bool | None:
        """Whether the gap is within its tolerance, or None if there is no tolerance."""
        return None if self.tolerance is None else abs(self.gap) <= self.tolerance


# Table 2 and section 5.1: the means of a weekday.
PAPER_DAY = {
    "vehicles": 49.5,
    "requests": 593.2,
    "static": 132.0,
    "dynamic": 461.2,
    "outbound": 255.7,
    "inbound": 252.0,
    "low": 2.7,
    "medium": 183.5,
    "high": 325.7,
    "immediate": 81.4,
    "reaction_time": 27.91,
    "pickup_service": 16.83,
    "delivery_service": 13.42,
}
PAPER_DEVIATION = {"vehicles": 8.3, "requests": 7.1}  # % of the mean
DAY_TOLERANCE = 5.0

# Tables 5 and 6, myopic under RF, with the events of Table 4: (paper, tolerance).
PAPER_RUN: dict[str, dict[str, tuple[float, float | None]]] = {
    "planned": {
        "utilisation": (83.04, 2.0),
        "late_share": (29.25, 6.0),
        "mean_late": (8.12, None),
        "travel_time": (6646.75, 10.0),
        "overtime": (30.28, None),
        "total_lateness": (1565.39, 20.0),
        "events": (782.0, None),
    },
    "actual": {
        "utilisation": (85.77, None),
        "late_share": (46.99, None),
        "mean_late": (13.60, None),
        "travel_time": (6665.12, None),
        "overtime": (193.37, None),
        "total_lateness": (4205.51, 30.0),
    },
}
_SHARES = ("utilisation", "late_share")


def paper_day(service: str) -> dict[str, float]:
    """Return the paper's mean day for the myopic policy under RF, in the units of a summary."""
    run = PAPER_RUN[service].items()
    return PAPER_DAY | {name: mean / (100 if name in _SHARES else 1) for name, (mean, _) in run}


def day_figures(days: Iterable[Day]) -> list[Figure]:
    """Measure the mean counts and times of `days`, and how much their size varies."""
    rows = [_describe(day) for day in days]
    columns = {name: np.array([row[name] for row in rows]) for name in PAPER_DAY}
    # A count of three a day is too small to hold to 5%.
    figures = [
        Figure(name, paper, float(columns[name].mean()), None if name == "low" else DAY_TOLERANCE)
        for name, paper in PAPER_DAY.items()
    ]
    for name, paper in PAPER_DEVIATION.items():
        deviation = 100 * columns[name].std() / columns[name].mean()
        figures.append(Figure(f"{name}_sd", paper, float(deviation), percentage=True))
    return figures


def run_figures(days: Iterable[Day], service: str, search: str = "standard") -> list[Figure]:
    """Play the myopic agent on `days` with planned or actual `service`, and return its means."""
    summaries = [
        run_day("myopic", day=day, trigger="RF", service=service, search=search).summary
        for day in days
    ]
    figures = []
    for name, (paper, tolerance) in PAPER_RUN[service].items():
        share = name in _SHARES
        mean = float(np.mean([summary[name] for summary in summaries]))
        figures.append(Figure(name, paper, 100 * mean if share else mean, tolerance, share))
    return figures


def _describe(day: Day) -> dict[str, float]:
    requests = day.requests
    dynamic = requests.call > 0
    return {
        "vehicles": len(day.vehicles),
        "requests": len(requests),
        "static": int((~dynamic).sum()),
        "dynamic": int(dynamic.sum()),
        **{kind: requests.kind.count(kind) for kind in ("outbound", "inbound")},
        **{priority: requests.priority.count(priority) for priority in PRIORITY_BUFFER},
        "reaction_time": (requests.pickup_latest - requests.call)[dynamic].mean(),
        "pickup_service": requests.pickup_service.mean(),
        "delivery_service": requests.delivery_service.mean(),
    }
