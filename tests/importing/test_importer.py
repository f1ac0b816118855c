import datetime as dt
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

from darp_env.cli import main
from darp_env.demand import fit_demand
from darp_env.errors import InputError
from darp_env.files.folders import load_day
from darp_env.files.ownership import CHECKSUMS_FILE
from darp_env.importing import import_trips, importer, read_history
from darp_env.importing.city_folder import is_city_folder, load_city
from darp_env.problem.geometry import great_circle_km
from tests.importing.trip_lists import imported, trip
from tests.problem.samples import assert_same, vehicle, write_rows

WEEK = [trip(f"2026-12-{day} 08:30", id=day) for day in range(21, 26)]


def test_windows_follow_the_priority(tmp_path):
    rows = [trip(priority=word, call="8:00") for word in ("Low", "", "HIGH", "immediate")]
    _, (day,) = imported(tmp_path, rows, speed=30)
    requests = day.requests
    direct = 2 * great_circle_km(48.2, 16.3, 48.25, 16.4)
    assert day.date == dt.date(2026, 12, 21)
    assert requests.pickup_earliest.tolist() == [500, 500, 500, 480]
    assert requests.pickup_latest.tolist() == [520, 515, 510, 510]
    assert requests.due.tolist() == [510] * 4
    assert day.travel[requests.pickup, requests.delivery] == pytest.approx(direct)
    assert requests.max_ride == pytest.approx(direct + 30, abs=0.01)
    assert requests.delivery_earliest[0] == pytest.approx(500 + 3 + direct, abs=0.01)
    assert requests.delivery_latest[0] == pytest.approx(520 + 3 + direct + 30, abs=0.01)


def test_the_on_time_window_leaves_the_due_time_as_it_is(tmp_path):
    _, (day,) = imported(tmp_path, [trip(priority=word) for word in ("low", "high")], on_time=10)
    assert day.requests.pickup_latest.tolist() == [520, 520]
    assert day.requests.due.tolist() == [510, 510]
    assert day.requests.priority == ("low", "high (10 min)")


@pytest.mark.parametrize(
    ("notice", "call", "opens"), [(45, 465, 500), (4, 506, 506), (np.inf, 0, 500)]
)
def test_assumed_calls(tmp_path, notice, call, opens):
    _, (day,) = imported(tmp_path, [trip()], notice=notice)
    assert (day.requests.call, day.requests.pickup_earliest) == ([call], [opens])


@pytest.mark.parametrize(
    ("cells", "load"),
    [
        ({}, (1, 0, 0)),
        ({"mode": " Wheel Chair"}, (0, 0, 1)),
        ({"mode": "LYING", "carer": "Yes"}, (1, 1, 0)),
        ({"mode": "goods", "carer": "false"}, (0, 0, 0)),
        ({"mode": "AM2,WH1"}, (2, 0, 1)),
        ({"passengers": 3}, (3, 0, 0)),
        ({"passengers": 3, "wheelchair": "yes"}, (2, 0, 1)),
        ({"wheelchairs": 0, "companions": 1}, (2, 0, 0)),
        ({"seats": 5, "stretchers": 0, "wheelchairs": 2}, (5, 0, 2)),
    ],
)
def test_loads_and_a_default_fleet_that_carries_them(tmp_path, cells, load):
    _, (day,) = imported(tmp_path, [trip(**cells)])
    assert (day.requests.seats, day.requests.stretchers, day.requests.wheelchairs) == load
    assert day.requests.pickup_service == (6 if any(load[1:]) else 3)


def test_every_row_is_used_or_accounted_for(tmp_path):
    faults = [
        ({"time": ""}, "column time: the value is missing"),
        ({"time": "8:30"}, "give a date"),
        ({"origin_lat": "north"}, "cannot read 'north'"),
        ({"origin_lat": 0, "origin_lon": 0}, "both its coordinates"),
        ({"destination_lat": -48.2}, "over 500 km"),
        ({"mode": "=rocket"}, "'=rocket'"),
        ({"mode": "lying"}, "no vehicle has room"),
        ({"priority": "whenever"}, "'whenever'"),
        ({"call": "2026-12-21 09:00"}, "cannot come after"),
        ({"pickup_service": -3}, "0 to 1440"),
    ]
    rows = [trip(id="=1+1"), trip(id="=1+1"), trip(id="007"), *(trip(**row) for row, _ in faults)]
    report, (day,) = imported(tmp_path, rows, capacity=(4, 0, 1))
    assert day.requests.id == ("=1+1", "=1+1#2", "007") and report.trips == 3
    assert list(report.unused) == list(range(5, 15))
    for reason, (_, expected) in zip(report.unused.values(), faults, strict=True):
        assert expected in reason
    assert len((report.folder / "unused.csv").read_text().splitlines()) == 1 + len(faults)


def test_ids_with_a_matrix_and_a_fleet_file(tmp_path):
    matrix = tmp_path / "matrix.csv"
    matrix.write_text("id;007;NA;yard\n007;0;7,5;3\nNA;9;0;4\nyard;5;6;0\n")
    fleet = write_rows(tmp_path / "fleet.csv", [vehicle(depot="yard", shift_start="8:00")])
    rows = [{"Time": "8:30", "From": "007", "To": to} for to in ("NA", "moon")]
    report, (day,) = imported(tmp_path, rows, travel=matrix, fleet=fleet)
    pickup, delivery, depot = (
        day.requests.pickup[0],
        day.requests.delivery[0],
        day.vehicles.depot[0],
    )
    assert [day.locations.id[at] for at in (pickup, delivery, depot)] == ["007", "NA", "yard"]
    assert day.travel[[pickup, delivery, depot], [delivery, pickup, pickup]].tolist() == [7.5, 9, 5]
    assert day.date is None and all(day.locations.zone) and "'moon'" in report.unused[3]


def test_ids_with_a_locations_file(tmp_path):
    places = tmp_path / "places.csv"
    places.write_text("id,lat,lon,zone\na,48.2,16.3,West\nb,48.2,16.4,East\nyard,48.2,16.39,\n")
    rows = [{"time": "8:30", "origin": "a", "destination": "b"}]
    _, (day,) = imported(tmp_path, rows, {"locations": places}, depot="yard")
    assert day.locations.id == ("a", "b", "yard", "centre-East", "centre-West")
    assert day.locations.zone == ("West", "East", "East", "East", "West")
    assert day.locations.landmark == ("", "", "depot", "centre", "centre")


def test_the_small_hours_belong_to_the_night_shift(tmp_path):
    rows = [trip("2026-12-21 23:30"), trip("2026-12-22 01:00"), trip("2026-12-22 23:00")]
    _, days = imported(tmp_path, rows, shifts=["2x22:00-6:00", "20:00-24:00"], vehicles=1)
    assert [day.requests.due.tolist() for day in days] == [[1410, 1500], [1380]]
    assert days[0].vehicles.shift_end.tolist() == [1800, 1800, 1440]
    assert days[0].vehicles.break_duration.tolist() == [30, 30, 0]


def test_the_city_holds_out_its_last_days_from_draws_and_history(tmp_path):
    report, _ = imported(tmp_path, WEEK, test_days=2)
    assert is_city_folder(report.folder) and not is_city_folder(tmp_path)
    city = pickle.loads(pickle.dumps(load_city(report.folder)))
    assert {city.draw_day(seed).requests.id[0] for seed in range(9)} == {"21", "22", "23"}
    assert [city.test_day(index).requests.id[0] for index in range(2)] == ["24", "25"]
    history = read_history(report.folder)
    assert history.due.astype(str).tolist() == [f"2026-12-{day}T08:30" for day in (21, 22, 23)]
    assert history.zones == city.zones and history.notice.tolist() == [35] * 3
    assert city.forecast() is None

    unfitted = repr(city)
    fit_demand(history).save(report.folder / "demand.npz")
    fitted = load_city(report.folder)
    assert fitted.forecast().zones == city.zones and repr(fitted) != unfitted
    imported(tmp_path, WEEK[:2])
    assert load_city(report.folder).forecast() is None
    assert len(list(report.folder.glob("*/*/day.json"))) == 2


def test_an_output_inside_a_city_does_not_change_it(tmp_path):
    report, _ = imported(tmp_path, WEEK)
    before = repr(load_city(report.folder))
    (report.train_days[0] / "report.html").write_text("<!DOCTYPE html>")
    shutil.copytree(Path(__file__).parents[1] / "fixtures/run_format1", report.folder / "test/run")
    with pytest.warns(UserWarning, match="run is a run"):
        city = load_city(report.folder)
    assert city.num_test_days == 1 and repr(city) == before


@pytest.mark.parametrize("source", ["locations", "travel"])
def test_place_ids_in_another_case(tmp_path, source):
    (tmp_path / "locations").write_text("id,lat,lon\nHome,48,16\nClinic,48,16.1\nYard,48.1,16\n")
    (tmp_path / "travel").write_text("id,Home,Clinic,Yard\nHome,0,5,5\nClinic,5,0,5\nYard,5,5,0\n")
    days = []
    for home, yard in (("Home", "Yard"), ("HOME", "yard")):
        rows = [{"time": "8:30", "from": place, "to": "Clinic"} for place in (home, "Home")]
        fleet = write_rows(tmp_path / "f.csv", [vehicle(depot="Yard"), vehicle(id=2, depot=yard)])
        given = {source: tmp_path / source}
        options, settings = (given, {}) if source == "locations" else ({}, given)
        days += imported(tmp_path, rows, options, fleet=fleet, **settings)[1]
    assert_same(*days)


def test_whole_ids_that_pandas_wrote_with_a_decimal_point(tmp_path):
    rows = [{"time": "8:30", "from": place, "to": 7} for place in ("7.0", "12.0", "")]
    assert read_history(write_rows(tmp_path / "trips.csv", rows)).zones == ("7", "12")


def test_a_messy_export_gives_the_clean_ones_day(tmp_path):
    _, (clean,) = imported(tmp_path, [trip(id="007", mode="wheelchair")])
    text = (
        "Fahrten für Dezember\n\nTrip ID;Wann;Pickup Latitude;Pickup Lng;Dropoff LAT;Dropoff LON;"
        "Mode\n\n007;21.12.2026 8:30;48,2;16,3;48,25;16,4; Wheelchair \n;;;;;;\n"
    )
    (tmp_path / "trips.csv").write_bytes(text.encode("cp1252"))
    command = ["import", str(tmp_path / "trips.csv"), "--out", str(tmp_path / "messy")]
    assert main([*command, "--map", "Time=wann"]) == 0
    assert_same(load_day(tmp_path / "messy" / "train" / "2026-12-21"), clean)


def test_the_command_prints_its_assumptions(tmp_path, capsys):
    path = write_rows(tmp_path / "vienna.csv", [*WEEK, trip("soon")])
    fleet = ["--shift", "3x7:00-15:00", "--capacity", "6,0,2", "--depot", "48.21,16.35"]
    assert main(["import", str(path), "--out", str(tmp_path / "city"), *fleet]) == 0
    printed = capsys.readouterr().out
    for words in ("3.47", "k-means", "medium", "45 minutes", "7:00 to 15:00: 3", "5 of 6", "row 7"):
        assert words in printed
    day = load_city(tmp_path / "city").test_day(0)
    assert day.locations.lat[day.vehicles.depot].tolist() == [48.21] * 3
    assert day.city != "vienna"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"shifts": ["6-14"]}, "write it as 6:00-14:30"),
        ({"shifts": ["99999x6:00-14:00"]}, "limit is 10,000"),
        ({"depot": "yard"}, "no known place"),
        ({"depot": "16.3,48.2"}, "swapped"),
        ({"test_days": 6}, "has 5 days"),
        ({"capacity": (0, 0, 0)}, "no trip can be used"),
        ({"travel": "matrix.csv"}, "--map origin="),
        ({"fleet": "fleet.csv", "vehicles": 2}, "give either"),
        ({"speed": 0}, "speed is 0"),
        ({"roads": "town.osm"}, "no such file"),
        ({"roads": "town.osm", "speed": 30}, "give one of"),
        ({"junctions": True}, "--roads"),
        ({"on_time": -1}, "on_time is -1"),
    ],
)
def test_refusals_leave_no_folder(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, WEEK, **settings)
    assert [path.name for path in tmp_path.iterdir()] == ["trips.csv"]


def test_a_failure_midway_keeps_the_earlier_city(tmp_path, monkeypatch):
    report, _ = imported(tmp_path, WEEK)
    before = repr(load_city(report.folder))

    def fail(*arguments):
        raise OSError("the disk is full")

    monkeypatch.setattr(importer, "write_city", fail)
    with pytest.raises(OSError, match="full"):
        imported(tmp_path, WEEK[:2])
    assert repr(load_city(report.folder)) == before
    with pytest.raises(InputError, match="overwrite the input"):
        import_trips(report.folder / "history.csv", report.folder)


@pytest.mark.parametrize(
    "name",
    [
        "train/notes.txt",
        "test/2026-12-25/travel.csv",
        "train/2026-12-21/vehicles.csv",
        "demand.npz",
    ],
)
def test_importing_again_loses_nothing_of_the_users(tmp_path, name):
    report, _ = imported(tmp_path, WEEK)
    (report.folder / name).write_text("mine")
    with pytest.raises(InputError, match=f"would lose .*{name}"):
        imported(tmp_path, WEEK)
    assert (report.folder / name).read_text() == "mine"


def test_a_city_without_checksums_is_replaced_unless_it_was_added_to(tmp_path):
    report, _ = imported(tmp_path, WEEK)
    (report.folder / CHECKSUMS_FILE).unlink()
    (report.folder / "train" / "2026-12-21").rename(report.folder / "train" / "mine")
    with pytest.raises(InputError, match=r"would lose .*mine"):
        imported(tmp_path, WEEK)
    (report.folder / "train" / "mine").rename(report.folder / "train" / "2026-12-21")
    assert len(imported(tmp_path, WEEK[:2])[1]) == 2
