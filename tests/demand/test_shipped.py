"""The shipped Vienna model must belong to the generator's history."""

import datetime as dt

import numpy as np
import pytest

from darp_env.demand.estimates import Status, read
from darp_env.demand.fitting import MIN_TRIPS, fit_pair
from darp_env.demand.hourly import HourlyCounts
from darp_env.vienna import Vienna
from darp_env.vienna.city import FORECAST_FILE

STALE = "rebuild it: darp fit vienna --out darp_env/vienna/data/demand.npz --jobs 2"


@pytest.fixture(scope="module")
def hourly():
    return HourlyCounts(Vienna().history())


@pytest.fixture(scope="module")
def shipped():
    estimates, factor = read(FORECAST_FILE)
    assert factor == 1
    return estimates


def test_it_holds_the_counts_of_the_generators_history(shipped, hourly):
    assert shipped.zones == hourly.zones, STALE
    assert (shipped.first_day, shipped.last_day) == (hourly.first_day, hourly.last_day), STALE
    assert np.array_equal(shipped.week.trips, hourly.week.trips), STALE
    assert np.array_equal(shipped.peak, hourly.peaks()), STALE
    busy = hourly.week.trips.sum(axis=(0, 1)) >= MIN_TRIPS
    assert np.array_equal(shipped.status == Status.FITTED, busy), STALE


def test_a_refit_of_the_papers_example_pair_gives_the_shipped_model(shipped, hourly):
    pair = hourly.zones.index("19"), hourly.zones.index("9")
    fit = fit_pair(*hourly.regression(*pair))
    assert np.flatnonzero(shipped.errors[pair]).tolist() == fit.terms.tolist(), STALE
    assert shipped.coefficients[pair][fit.terms] == pytest.approx(fit.coefficients, abs=1e-4), STALE


def test_it_expects_about_as_many_requests_as_days_have():
    city = Vienna()
    expected, drawn = 0, 0
    for seed in range(100_000, 100_020):
        day = city.draw_day(seed)
        hours = [dt.datetime.combine(day.date, dt.time(hour)) for hour in range(6, 20)]
        expected += sum(city.forecast().expected(when).sum() for when in hours)
        drawn += len(day.requests)
    assert expected == pytest.approx(drawn, rel=0.1)
