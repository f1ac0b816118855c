"""Congestion in an import, and the factors that a list's recorded times suggest."""

import re

import numpy as np
import pytest

from darp_env import load_city
from darp_env.cli import main
from darp_env.errors import InputError
from darp_env.importing import ImportSettings
from darp_env.importing.congestion import drive_minutes
from darp_env.problem import travel
from darp_env.problem.congestion import RUSH_HOUR
from tests.importing.test_roads import SLOW, between, direct, osm
from tests.importing.trip_lists import imported
from tests.problem.samples import write_rows

SLOW_AT_EIGHT = tuple(2.0 if hour == 8 else 1.0 for hour in range(24))


def test_whole_columns_are_timed_as_the_engine_times_one_drive():
    rng = np.random.default_rng(0)
    factors, free = rng.uniform(0.5, 3, 24), rng.uniform(0, 12, 50) ** 3
    clock = rng.uniform(0, 3000, 50)
    bundle = travel.travel_of(np.zeros((1, 1)), factors)
    for ending, timed in ((False, travel.drive_time), (True, travel.drive_time_until)):
        wanted = [timed(bundle, *drive) for drive in zip(free * factors.min(), clock, strict=True)]
        assert drive_minutes(free, clock, factors, ending) == pytest.approx(wanted)


@pytest.mark.parametrize("on_roads", [False, True])
def test_every_day_gets_the_factors_and_its_windows_allow_for_them(tmp_path, on_roads):
    # The drive of 2 km takes 12 minutes on free roads, and 24 from 8:00 to 9:00.
    settings = {"roads": osm(tmp_path, SLOW)} if on_roads else {"speed": 10}
    rows = [between(1, 3, time="2026-12-21 8:20", appointment="")]
    rows.append(between(1, 3, time="", appointment="2026-12-22 8:50"))
    _, days = imported(tmp_path, rows, congestion=SLOW_AT_EIGHT, **settings)
    assert [day.congestion for day in days] == [SLOW_AT_EIGHT] * 2
    assert direct(days[0]) == pytest.approx([12])
    assert days[0].requests.max_ride == pytest.approx([24 + 30], abs=0.011)
    assert days[1].requests.pickup_latest == [530 - 24 - 3]


def test_the_forms_of_the_option(tmp_path, capsys):
    trips, city = write_rows(tmp_path / "trips.csv", [between(1, 3)]), tmp_path / "city"
    table = write_rows(tmp_path / "factors.csv", [{"hour": 8, "factor": 2}])
    forms = {"rush-hour": RUSH_HOUR, str(table): SLOW_AT_EIGHT, "1.5": (1.5,) * 24, "1": None}
    forms[",".join(map(str, SLOW_AT_EIGHT))] = SLOW_AT_EIGHT
    for text, factors in forms.items():
        assert main(["import", str(trips), "--out", str(city), "--congestion", text]) == 0
        assert load_city(city).draw_day(0).congestion == factors
    for bad in (0, "rush", [1] * 23, "1,2", True):
        with pytest.raises(InputError, match="congestion"):
            ImportSettings(congestion=bad)


def recorded(boarding=0, pickup="time", arrival="arrival", **more):
    """Trips of 6, 12 and 18 free minutes, which take twice that at 8:00 and 1.5 times at 12:00."""
    rows = []
    for day, hour, factor in ((21, 8, 2), (21, 12, 1.5), (22, 8, 1)):  # The 22nd is held out.
        for km in (1, 2, 3):
            end = f"{hour}:{int(6 * km * factor) + boarding:02}"
            times = {"date": f"2026-12-{day}", pickup: f"{hour}:00", arrival: end}
            rows.append({k: v for k, v in between(1, 1 + km).items() if k != "time"} | times | more)
    return rows


def suggested(report):
    found = re.search(r"--congestion ([\d.,]+)", " ".join(report.notes))
    return found and [float(factor) for factor in found[1].split(",")]


@pytest.mark.parametrize(
    "rows",
    [
        recorded(),
        recorded(boarding=3),
        recorded(pickup="Actual Pickup", arrival="Actual Dropoff Time", **{"Due Time": "7:40"}),
    ],
)
def test_recorded_times_suggest_factors(tmp_path, rows):
    factors = suggested(imported(tmp_path, rows, speed=10)[0])
    assert len(factors) == 24 and factors[8:13:2] == [2, 1.75, 1.5]
    assert suggested(imported(tmp_path, rows, speed=10, congestion=factors)[0]) == factors


def test_a_single_factor_on_the_roads_does_not_change_the_suggestion(tmp_path):
    roads = osm(tmp_path, ([1, 2, 3, 4], SLOW[1]))
    assert suggested(imported(tmp_path, recorded(), roads=roads, congestion=1.3)[0])[8] == 2


@pytest.mark.parametrize(
    "columns", [{"pickup": "Requested Pickup Time"}, {"arrival": "Scheduled Dropoff Time"}]
)
def test_planned_times_suggest_nothing(tmp_path, columns):
    assert suggested(imported(tmp_path, recorded(**columns), speed=10)[0]) is None
