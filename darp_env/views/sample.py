"""The part of a large run that its report replays. A browser could not hold all of it."""

from dataclasses import replace

import numpy as np

from darp_env.evaluation.variation import rows_of
from darp_env.problem.run import Run

# A run within all three of these limits is replayed whole.
MOST_REQUESTS, MOST_VEHICLES, MOST_STOPS = 20_000, 2_000, 100_000
SAMPLED_VEHICLES, SAMPLED_STOPS = 60, 30_000


def replayed_part(run: Run) -> Run:
    """Return `run` if it is small, and else a run of some of its vehicles and of their requests.

    The vehicles are spread evenly over the fleet. The part has no summary and no rejections.
    """
    day, stops = run.day, run.stops
    size = len(day.vehicles)
    if len(day.requests) <= MOST_REQUESTS and size <= MOST_VEHICLES and len(stops) <= MOST_STOPS:
        return run
    count = max(min(SAMPLED_VEHICLES, size, SAMPLED_STOPS * size // max(len(stops), 1)), 1)
    vehicles = np.arange(count) * size // count
    # The slice matters only if the sampled vehicles are far busier than the others.
    stops = stops[np.isin(stops["vehicle"], vehicles)][:MOST_STOPS]
    named = stops["request"] >= 0
    requests, numbers = np.unique(stops["request"][named], return_inverse=True)
    stops["request"][named] = numbers
    stops["vehicle"] = np.searchsorted(vehicles, stops["vehicle"])
    tables = {
        "vehicles": rows_of(day.vehicles, vehicles),
        "requests": rows_of(day.requests, requests),
    }
    return Run(replace(day, incidents=None, **tables), stops, {})  # type: ignore[arg-type]
