"""Shares and percentiles are of all requests, whichever day they are on."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from darp_env import RecordedCity, compare
from darp_env.evaluation.pooling import means
from darp_env.evaluation.statistics import share_interval, weighted_percentile
from tests.days import street, trip, van


def day(lateness, shift=600):
    """Each request has a van to itself, which comes so many minutes late."""
    vans = [van(shift=(0, shift)) for _ in lateness]
    return street(vans, [trip(30, 30, (0, 30 - late), call=0, load=(4, 0, 0)) for late in lateness])


@pytest.fixture(scope="module")
def city():
    return RecordedCity([day([20], shift=100).day(), day([0] * 7 + [2, 8]).day()])


def test_a_busy_day_weighs_more(evaluate, city, tmp_path):
    runs = evaluate(["myopic"], days=2, first_seed=0, city=city, out=tmp_path)
    row = compare(runs).iloc[0]
    assert (row["late_share"], row["mean_late"]) == pytest.approx((3 / 10, 30 / 3))
    assert row["lateness_p95"] == pytest.approx(np.percentile([20, 2, 8] + [0] * 7, 95))
    assert row["utilisation"] == pytest.approx(runs["travel_time"].sum() / (100 + 9 * 600))
    assert row["late_share_low"] < 0.3 < row["late_share_high"]
    assert pd.read_csv(tmp_path / "comparison.csv")["lateness_p95"].item() == pytest.approx(14.6)
    assert "| 30.0 |" in (tmp_path / "tables.md").read_text()
    assert math.isnan(compare(pd.read_csv(tmp_path / "results.csv"))["lateness_p95"].item())


def test_a_day_that_is_played_twice_counts_once(evaluate, city):
    row = compare(evaluate(["myopic"], days=3, first_seed=0, city=city)).iloc[0]
    assert row["late_share"] == pytest.approx(3 / 10)
    assert row["lateness_p95"] == pytest.approx(np.percentile(([20, 2, 8] + [0] * 7) * 2, 95))


def test_the_share_late_is_of_those_served():
    columns = {"day": ["a", "b"], "seed": 0, "requests": 10, "rejected": [8, 0]}
    assert means(pd.DataFrame(columns | {"late_share": [1, 0.1]}))["late_share"] == 3 / 12


def test_rides_are_pooled_by_requests_and_driving_by_minutes(evaluate, tmp_path):
    """On one day a rider waits 10 minutes and rides 10. On the other, three ride 30 together."""
    days = [street([van()], [trip(10, 20)]), street([van()], [trip(2, 32)] * 3)]
    places = [{"id": place, "lat": 48 + place / 100, "lon": 16} for place in range(61)]
    city = RecordedCity([rows.day(places) for rows in days])
    row = compare(evaluate(["myopic"], days=3, first_seed=0, city=city, out=tmp_path)).iloc[0]
    wanted = {"served_share": 1, "mean_wait": (10 + 3 * 2) / 4, "mean_detour": 0}
    wanted |= {"shared_share": 3 / 4, "empty_share": (30 + 34) / (40 + 64)}
    wanted |= {"occupancy": (10 + 3 * 30) / (40 + 64), "km": 52 * 1.111951}
    assert row[list(wanted)].to_dict() == pytest.approx(wanted)
    tables = (tmp_path / "tables.md").read_text()
    assert "| myopic | 100.0 | 4.0 | 0.0 | 75.0 | 61.5 | 0.96 | 58 |" in tables
    assert "great-circle km a day" in tables


def test_an_older_store_has_the_share_served_and_a_figure_that_a_day_lacks_has_no_mean():
    columns = {"day": ["a", "b"], "seed": 0, "requests": [10, 32], "rejected": [8, 0]}
    columns |= {"cancellations": [0, 2], "late_share": 0, "km": [5, math.nan]}
    figures = means(pd.DataFrame(columns))
    assert figures["served_share"] == 32 / 40 and math.isnan(figures["km"])


def test_whole_counts_give_numpys_percentile():
    random = np.random.default_rng(0)
    for _ in range(50):
        values, counts = random.random(6), random.integers(0, 4, 6) + np.eye(6, dtype=int)[0]
        wanted = np.percentile(values.repeat(counts), 95)
        assert weighted_percentile(values, counts, 95) == pytest.approx(wanted)


@pytest.mark.parametrize(("days", "least"), [(10, 0.92), (36, 0.93)])
def test_the_interval_of_a_share_covers_it_though_days_differ(days, least):
    random, covered = np.random.default_rng(days), []
    for _ in range(1000):
        requests = random.integers(20, 240, days)
        low, high = share_interval(random.binomial(requests, random.beta(2, 38, days)), requests)
        covered.append(low <= 0.05 <= high)
    assert least <= np.mean(covered) <= 0.98


def test_days_without_a_late_request_prove_no_share_of_0():
    exact = stats.binomtest(0, 60).proportion_ci()
    assert share_interval([0, 0, 0], [10, 20, 30]) == pytest.approx(exact)
    assert math.isnan(share_interval([1], [10])[0])
