"""The study days in figures, as in the paper's Table 2."""

import pandas as pd

from darp_env.problem.city import City
from darp_env.problem.day import PRIORITY_BUFFER, Day

_WORKDAYS = 5
_DAY = 1440.0


def describe_weeks(city: City) -> dict[str, dict[str, float]]:
    """Return the mean figures of each week of test days, and of all days.

    A week is five days. The keys are "1", "2" and so on, and then "all".
    """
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
        # The paper's edod is below its dod, so its static requests cannot have added to it.
        "edod": (1 - reaction / _DAY).sum() / count,
        "reaction_time": pd.Series(reaction).mean(),
    }
