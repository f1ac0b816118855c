from dataclasses import replace

import numpy as np
import pytest

from darp_env.errors import InputError
from darp_env.files.folders import load_day, save_day
from darp_env.problem.disruptions import Disruptions
from darp_env.problem.validation import validate_day
from tests.problem.samples import assert_same, request, small_day, vehicle

OFTEN = Disruptions(cancel_share=0.3, no_show_share=0.1, breakdown_rate=0.2)
FLEET = [vehicle(id=number, shift_start=360, shift_end=960) for number in range(50)]


def trips(count, prefix=""):
    calls = np.linspace(400, 900, count).round()
    return [
        request(id=f"{prefix}{n}", call=call, pickup_earliest=call + n % 200, pickup_latest=1200)
        for n, call in enumerate(calls)
    ]


def test_shares_rates_and_times():
    day = OFTEN.apply(small_day(FLEET, trips(2000)))
    validate_day(day)
    incidents, requests = day.incidents, day.requests
    cancelled = np.isfinite(incidents.cancel_time)
    assert cancelled.mean() == pytest.approx(0.3, abs=0.03)
    assert (incidents.no_show_wait > 0).mean() == pytest.approx(0.1, abs=0.02)
    assert (incidents.cancel_time > requests.call).all()
    assert (incidents.cancel_time <= requests.pickup_earliest + 10)[cancelled].all()
    assert len(incidents.breakdown_time) == pytest.approx(0.2 * 50 * 10, abs=25)
    assert incidents.breakdown_time.min() >= 360 and incidents.breakdown_time.max() < 960
    assert incidents.repair_duration.mean() == pytest.approx(60, abs=6)


def test_the_same_day_meets_the_same_incidents_even_after_saving(tmp_path):
    day = small_day(FLEET, trips(50))
    save_day(day, tmp_path)
    assert_same(OFTEN.apply(load_day(tmp_path)), OFTEN.apply(day))


def test_another_seed_or_day_meets_others():
    day = small_day(FLEET, trips(50))
    first = OFTEN.apply(day).incidents
    for other in (replace(OFTEN, seed=1).apply(day), OFTEN.apply(small_day(FLEET, trips(50, "b")))):
        assert not np.array_equal(other.incidents.cancel_time, first.cancel_time)
        assert not np.array_equal(other.incidents.breakdown_time, first.breakdown_time)


def test_later_requests_change_nothing_earlier():
    rows = trips(100)
    cut = rows[60]["call"]
    whole = OFTEN.apply(small_day(FLEET, rows)).incidents
    part = OFTEN.apply(small_day(FLEET, rows[:60][::-1])).incidents
    assert_same(whole.cancel_time[:60], part.cancel_time[::-1])
    assert_same(whole.no_show_wait[:60], part.no_show_wait[::-1])
    for name in ("breakdown_time", "breakdown_vehicle", "repair_duration"):
        early = [getattr(one, name)[one.breakdown_time < cut] for one in (whole, part)]
        assert len(early[0]) > 10
        assert_same(*early)
    assert whole.seed == part.seed


def test_a_day_keeps_its_own_incidents_and_may_be_empty():
    day = Disruptions(breakdown_rate=0).apply(small_day(requests=[]))
    validate_day(day)
    assert OFTEN.apply(day) is day


@pytest.mark.parametrize(
    "setting",
    [
        {"cancel_share": 5},
        {"no_show_wait": 0},
        {"repair_duration": float("nan")},
        {"traffic": (1, 2)},
        {"traffic": (0,) * 24},
        {"travel_noise": "some"},
        {"seed": 0.5},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Disruptions(**setting)
