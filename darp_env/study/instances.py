"""The study days in figures, as in the paper's Table 2."""

import pandas as pd

from darp_env.problem.city import City
from darp_env.problem.day import PRIORITY_BUFFER, Day

_WORKDAYS = 5
_DAY = 1440.0


def describe_weeks(city: City) -> dict[str, dict[str, float]]:
    """The means of each five test days, "1" and up, and then of "all"."""
    days = pd.DataFrame(_describe(city.test_day(index)) for index in range(city.num_test_days))
    weeks = {str(week): rows for week, rows in days.groupby(days.index // _WORKDAYS + 1)}
    return {
        week: {str(name): float(mean) for name, mean in rows.mean().dropna().items()}
        for week, rows in (weeks | {"all": days}).items()
    }


def _describe(day: Day) -> dict[str, float]:
    requests, count = day.requests, max(len(day.requests), 1)
    reaction = (requests.pickup_latest - requests.call)[requests.call > 0]
    return {
        "vehicles": len(day.vehicles),
        "requests": len(requests),
        "static": len(requests) - len(reaction),
        "dynamic": len(reaction),
        **{kind: requests.kind.count(kind) for kind in ("outbound", "inbound")},
        **{priority: requests.priority.count(priority) for priority in PRIORITY_BUFFER},
        "dod": len(reaction) / count,
        # The paper's figure is below its dod, so static requests can have added nothing to it.
        "edod": (1 - reaction / _DAY).sum() / count,
        "reaction_time": pd.Series(reaction).mean(),
    }
