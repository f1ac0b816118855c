import datetime as dt

import numpy as np
import pytest

from darp_env import run_day
from darp_env.vienna import Vienna


@pytest.fixture(scope="module")
def history():
    return Vienna().history()


def test_it_has_seventeen_months_and_is_shared(history):
    assert len(history) == pytest.approx(284_905, rel=0.02)
    assert str(history.due[0])[:10] == "2023-08-01"
    assert str(history.due[-1])[:10] == "2024-12-31"
    assert (np.diff(history.due).astype(int) >= 0).all()
    assert Vienna().history() is history
    assert not history.origin.flags.writeable


def test_weekends_are_quiet_and_there_is_a_season(history):
    dates, counts = np.unique(history.due.astype("datetime64[D]"), return_counts=True)
    weekday = np.is_busday(dates)
    month = dates.astype("datetime64[M]").astype(int) % 12 + 1
    assert counts[~weekday].mean() < 0.5 * counts[weekday].mean()
    spring, autumn = (
        counts[weekday & np.isin(month, months)] for months in ([2, 3, 4], [8, 9, 10])
    )
    assert spring.mean() > 1.03 * autumn.mean()


def test_its_working_hours_are_those_of_the_days(history):
    dates = history.due.astype("datetime64[D]")
    hour = (history.due - dates).astype(int) // 60
    working = np.is_busday(dates) & (hour >= 6) & (hour < 20)
    assert working.sum() / len(np.unique(dates[working])) == pytest.approx(593.2, rel=0.02)
    assert np.isinf(history.notice[working]).mean() == pytest.approx(132 / 593.2, abs=0.01)
    assert history.notice.min() == 0
    assert history.duration.min() > 10


def test_night_trips_are_a_setting():
    history = Vienna(scale=0.05, night_requests=0).history()
    hour = (history.due - history.due.astype("datetime64[D]")).astype(int) // 60
    assert (hour.min(), hour.max()) == (6, 18)


def test_the_forecast_follows_scale_and_demand():
    when = dt.datetime(2025, 3, 4, 9)
    usual = Vienna().forecast()
    assert usual.zones == Vienna().zones
    scaled = Vienna(scale=2, demand_factor=1.5).forecast()
    assert scaled.expected(when) == pytest.approx(3 * usual.expected(when))


def test_a_city_without_demand_expects_none_and_can_be_played():
    empty = Vienna(scale=0.1, demand_factor=0)
    assert not empty.forecast().expected(dt.datetime(2025, 3, 4, 9)).any()
    assert run_day("myopic", city=empty, search="fast").summary["cost"] == 0
