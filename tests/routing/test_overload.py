"""Every search ends, even where costs are so large that their rounding exceeds the least gain."""

from random import Random

import numpy as np
import pytest

from darp_env import SVNS, Annealing, RecordedCity, Search, audit_run, make_agent, run_day
from darp_env.baselines import OrToolsRouter
from tests.days import Rows, trip, van

# A kernel that loops never hears a signal.
pytestmark = pytest.mark.timeout(600, method="thread")


def overloaded(seed, calls=60):
    """Many calls at once for two or three vans, with slow services and times in tenths."""
    random = Random(seed)
    travel = [[round(random.uniform(5, 25), 1) * (a != b) for b in range(4)] for a in range(4)]
    times = {"window": (450, 480), "arrive": (450, 540), "call": 450, "service": (15, 15)}
    trips = [trip(*random.sample(range(4), 2), ride=55, **times) for _ in range(calls)]
    fleet = [van(shift=(420, 900), room=(3, 0, 0))] * (2 + seed % 2)
    return Rows(fleet, trips, np.array(travel)).day()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["learned-steer", "learned-full", "tuned", "learned-value"])
def test_steered_searches_end(name, seed):
    city = RecordedCity([overloaded(seed + 10, calls=30)])
    freeze = ("slack", "stop", "departure")[seed]
    run = run_day(make_agent(name), day=overloaded(seed), city=city, search="fast", freeze=freeze)
    assert audit_run(run) == [] and run.summary["lateness"] > 10_000


@pytest.mark.parametrize("router", [None, Annealing(), SVNS(3, 30)], ids=lambda r: type(r).__name__)
@pytest.mark.parametrize("price", [1e4 / 3, 1e6])
def test_a_large_price_of_travel_ends(town, router, price):
    for seed in range(100_000, 100_003):
        options = {"city": town, "router": router, "search": Search(per_event=0.2)}
        assert audit_run(run_day(seed=seed, travel_price=price, **options)) == []


def test_or_tools_ends():
    options = {"router": OrToolsRouter(patience=200), "search": "fast", "trigger": "RN"}
    assert audit_run(run_day(day=overloaded(0, 12), travel_price=1e6, **options)) == []
