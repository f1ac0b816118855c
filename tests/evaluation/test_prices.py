"""A sweep's costs, its lists of booking rules, and the vans that are out at once."""

from dataclasses import replace

import pytest

import darp_env
from darp_env import InputError, RecordedCity
from darp_env.cli import main
from darp_env.evaluation.store import Store
from darp_env.evaluation.variation import most_at_once
from tests.days import street, trip, van

PRICES = {"hour": 45, "km": 0.4, "rejection": 30}
TAXIS = {"search": "insert", "rejection": {"price": 30, "above": 0}}


def rush(count):
    """Each trip fills a van at the same time. A van works 2 hours, and drives 20 km for a trip."""
    trips = [trip(10, 20, (10, 10), load=(4, 0, 0))] * count
    day = street([van(shift=(0, 120))], trips).day()
    return replace(day, distance=day.travel / 2)


def test_taxis_are_weighed_against_another_van(tmp_path):
    options = {"city": RecordedCity([], [rush(1), rush(3)]), "vehicles": [1, 2, 3], "out": tmp_path}
    table = darp_env.sweep(price=PRICES, **options, **TAXIS)
    # A van costs 90 a day. A trip costs 8 in a van, and 30 in a taxi.
    both_days = [2 * 90 + 2 * 8 + 2 * 30, 4 * 90 + 3 * 8 + 30, 6 * 90 + 4 * 8]
    assert table["day_cost"].tolist() == pytest.approx([cost / 2 for cost in both_days])
    assert table["trip_cost"].tolist() == pytest.approx([cost / 4 for cost in both_days])
    assert table["cost_change"].tolist()[1:] == pytest.approx([79, 79])
    assert table["cost_change_low"][1] < 79 < table["cost_change_high"][1]
    assert table["served_share"].tolist() == [0.5, 0.75, 1]
    answer = table.attrs["answer"]
    assert "3 vehicles, at 100.0%" in answer and "at most 3 out at once" in answer
    assert "is 1 vehicle, at 128 a day and 64.00 a trip, with 1.0 trips by taxi a day" in answer
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "64.00" in page and "great circle" not in page

    dearer = darp_env.sweep(price=PRICES | {"rejection": 300}, **options, **TAXIS)
    assert "meets the goal is 3 vehicles, at 286 a day" in dearer.attrs["answer"]
    assert dearer.attrs["answer"].endswith("from that of 2. No larger fleet was tried.")
    with Store(tmp_path) as store:
        assert len(store.finished()) == 6


def test_overtime_is_paid_and_great_circles_and_idle_prices_are_named(tmp_path, capsys):
    """The van drives 40 minutes, of which 10 are after its shift."""
    places = [{"id": place, "lat": 48 + place / 100, "lon": 16} for place in range(61)]
    darp_env.save_day(street([van(shift=(0, 30))], [trip(10, 20)]).day(places), tmp_path / "day")
    words = ["sweep", f"--days={tmp_path / 'day'}", f"--out={tmp_path / 'out'}", "--search=insert"]
    assert main([*words, "--jobs=1", "--price=hour=45, km=1,rejection=30"]) == 0
    printed = capsys.readouterr().out
    assert f"{45 * 40 / 60 + 40 * 1.111951:.2f} a trip" in printed
    assert "So the costs are too low" in printed and "add --rejection" in printed


def test_kilometres_that_cannot_be_known_get_no_price():
    city = RecordedCity([], [replace(rush(1), distance=None)])
    with pytest.raises(InputError, match="day 0 has places without coordinates"):
        darp_env.sweep(city=city, price=PRICES)
    assert darp_env.sweep(city=city, price={"hour": 45}, **TAXIS)["day_cost"].item() == 90


def test_each_of_several_rules_is_a_curve_of_its_own(tmp_path):
    """The van is 30 minutes away, so 10 minutes of notice make it 20 minutes late."""
    day = street([van()], [trip(30, 40, (100, 100), call=50) | {"priority": "high"}]).day()
    options = {"city": RecordedCity([], [day]), "search": "insert"}
    table = darp_env.sweep(on_time=[15, 25], notice=[10, 45], out=tmp_path, **options)
    assert table[["on_time_minutes", "notice", "on_time"]].to_numpy().tolist() == [
        *([15, 10, 0], [15, 45, 1], [25, 10, 1], [25, 45, 1])
    ]
    assert table["fleet_change"].isna().all() and table["trips_change"][1] == 1
    assert "With pickups within 15 minutes, 45 minutes of notice: 1 veh" in table.attrs["answer"]
    assert "15 or 25 minutes after" in (tmp_path / "report.html").read_text("utf-8")
    alone = darp_env.sweep(on_time=15, notice=10, **options)
    assert alone["total_lateness"].item() == table["total_lateness"][0] == 5


def test_shifts_that_follow_each_other_need_one_van():
    shifts = [(0, 100), (100, 200), (50, 150), (150, 300)]
    assert most_at_once(street([van(shift=shift) for shift in shifts], []).day().vehicles) == 2
