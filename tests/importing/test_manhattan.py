import datetime as dt
import json
import pickle
import shutil

import numpy as np
import pytest

from darp_env import InputError, load_city
from darp_env.cli import main
from darp_env.demand.past_calls import past_calls
from darp_env.env.sources import city_of
from darp_env.importing import import_manhattan
from darp_env.problem.validation import validate_day
from tests.manhattan import IGNORED, JUNCTIONS, tables, write_benchmark, write_tables

KEPT = np.delete(np.arange(JUNCTIONS), IGNORED)
DAY_11 = "files_60sec/test_flow_5000_11.txt"


@pytest.fixture
def raw(tmp_path):
    return write_benchmark(tmp_path / "ny")


def imported(raw, name="city", **settings):
    return load_city(import_manhattan(raw, raw.parent / name, **settings).folder)


def calls_of(day):
    ids, requests = np.array(day.locations.id, dtype=int), day.requests
    return np.c_[requests.call, ids[requests.pickup], ids[requests.delivery]].tolist()


def assert_ways_add_up(day):
    validate_day(day)
    here, target = np.indices(day.travel.shape)
    step = day.next_junction
    assert np.allclose(day.travel[here, step] + day.travel[step, target], day.travel, 0, 1e-10)
    assert ((step == here) == (here == target)).all()


def test_a_day_has_the_benchmarks_calls_fleet_and_windows(raw):
    day = imported(raw, vehicles=3).test_day(0)
    requests, seconds = day.requests, tables()[0]
    assert calls_of(day)[:2] == [[0, 0, 1], [0, 0, 1]] and requests.call[2] > 0
    assert day.locations.id == tuple(map(str, KEPT))
    assert np.array_equal(day.travel, seconds[np.ix_(KEPT, KEPT)] / 60)
    assert [day.locations.id[depot] for depot in day.vehicles.depot] == ["3", "9", "0"]
    assert set(day.vehicles.seats) == {4} and set(day.vehicles.shift_end) == {1560}
    assert requests.pickup_latest[0] == 5
    assert requests.delivery_latest[0] == seconds[0, 1] / 60 + 10
    assert (day.locations.lat[0], day.locations.lon[0]) == (40.7, -73.99)
    assert all(day.locations.zone) and day.city == "manhattan"
    assert_ways_add_up(day)


def test_seeds_draw_only_training_days(raw):
    city = imported(raw)
    assert (city.training_days, city.validation_days, city.test_days) == ((3, 6), (2,), (11,))
    drawn = [calls_of(city.draw_day(seed)) for seed in (0, 1, 100_000)]
    assert drawn == [calls_of(city.day(number)) for number in (3, 6, 3)]
    assert len(city.history()) == len(drawn[0]) + len(drawn[1])
    expected = city.forecast().expected(dt.datetime(2025, 1, 1, 0))
    assert expected.sum() == pytest.approx(len(city.history()) / 2)
    with pytest.raises(InputError, match="has no day 10; choose one of 2, 3, 6, 11"):
        city.day(10)


def test_the_fleet_the_wait_and_the_day_can_be_chosen_later(raw):
    city = imported(raw)
    chosen = city_of({"name": raw.parent / "city", "vehicles": 6, "seats": 2, "wait": 2, "day": 2})
    day = chosen.draw_day(5)
    assert calls_of(day) == calls_of(chosen.test_day(0)) == calls_of(city.day(2))
    assert [day.locations.id[depot] for depot in day.vehicles.depot] == list("390739")
    assert (chosen.slots, day.vehicles.seats[0], day.requests.pickup_latest[0]) == (6, 2, 2)
    assert repr(chosen) != repr(city)
    # What a fork expects still comes from the training days.
    assert len(past_calls(chosen).call) == len(city.history())
    with pytest.raises(InputError, match="no setting 'vehicle'; did you mean 'vehicles'"):
        load_city(raw.parent / "city", vehicle=3)


def test_the_tables_are_stored_once_shared_and_never_pickled(raw):
    city = imported(raw)
    day = city.draw_day(0)
    other = pickle.loads(pickle.dumps(city)).test_day(0)
    assert day.travel is other.travel and day.next_junction is other.next_junction
    assert day.travel.flags.carray and day.next_junction.flags.farray
    assert day.travel.tobytes() not in pickle.dumps(city)
    assert json.loads((raw.parent / "city/city.json").read_text())["format"] == 2


@pytest.mark.parametrize("junk", [np.nan, -1, 0, IGNORED, 1e9])
def test_diagonals_and_ignored_junctions_are_not_trusted(raw, junk):
    clean = imported(raw, "clean").test_day(0)
    seconds, paths = tables()
    for table in (seconds, paths):
        np.fill_diagonal(table, junk)
        table[IGNORED] = table[:, IGNORED] = junk
    write_tables(raw, seconds, paths)
    day = imported(raw).test_day(0)
    assert np.array_equal(day.travel, clean.travel)
    assert_ways_add_up(day)


def test_times_with_fractions_of_seconds_are_made_to_add_up(raw):
    seconds, paths = tables(whole=False)
    write_tables(raw, seconds, paths)
    report = import_manhattan(raw, raw.parent / "city")
    day = load_city(report.folder).test_day(0)
    assert_ways_add_up(day)
    assert np.abs(60 * day.travel - seconds[np.ix_(KEPT, KEPT)]).max() < 3
    assert any("did not add up" in note for note in report.notes)


def test_a_vehicle_at_an_ignored_junction_starts_beside_it(raw):
    (raw / "taxi_3000_final.txt").write_text(f"{IGNORED}\n")
    day = imported(raw, vehicles=1).test_day(0)
    assert abs(int(day.locations.id[day.vehicles.depot[0]]) - IGNORED) == 1


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: text.replace("\n", ",\n").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: (text + "\n\n").encode(),
    ],
)
def test_files_read_alike_however_they_were_saved(raw, saved):
    clean = imported(raw, "clean")
    (raw / "zone_latlong.csv").write_text("id,lon,lat\n" + (raw / "zone_latlong.csv").read_text())
    for path in raw.rglob("*.*"):
        path.write_bytes(saved(path.read_text()))
    (raw / "zone_traveltime.csv").rename(raw / "zone_traveltime_short.csv")
    assert repr(imported(raw)) == repr(clean)


@pytest.mark.parametrize(
    "name",
    [
        *("zone_traveltime.csv", "zone_path.csv", "zone_latlong.csv", "ignorezonelist.txt"),
        *("taxi_3000_final.txt", "files_60sec"),
    ],
)
def test_a_missing_file_is_named(raw, name):
    (raw / name).rename(raw.parent / name)
    with pytest.raises(InputError, match=f"has no {name}"):
        imported(raw)


@pytest.mark.parametrize("at_line_end", [False, True])
@pytest.mark.parametrize("share", [0, 0.5, 0.9])
@pytest.mark.parametrize(
    "name", ["zone_traveltime.csv", "zone_path.csv", "zone_latlong.csv", DAY_11]
)
def test_a_cut_file_is_named_and_nothing_is_written(raw, name, share, at_line_end):
    text = (raw / name).read_text()
    text = text[: int(share * len(text))]
    (raw / name).write_text(text[: text.rfind("\n") + 1] if at_line_end else text)
    with pytest.raises(InputError, match=f"{name.rpartition('/')[2]}.*cut short"):
        imported(raw)
    assert not (raw.parent / "city").exists()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({(0, 3): 1, (1, 3): 0}, "zone_path.csv: the way from junction 0 to junction 3 leads in a"),
        ({(8, 2): 8}, "to junction 2 leads in a circle"),
        ({(8, 2): 12}, "zone_path.csv, row 9, column 3: from junction 8 to junction 2 it has 12"),
        ({(8, 2): np.nan}, "it has no number"),
    ],
)
def test_a_table_of_paths_that_never_arrives_is_refused(raw, cells, message):
    seconds, paths = tables()
    for cell, junction in cells.items():
        paths[cell] = junction
    write_tables(raw, seconds, paths)
    with pytest.raises(InputError, match=message):
        imported(raw)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0,1,2.0", "0,12,2.0", "line 3: 12 is no junction"),
        ("0,1,2.0", "0,1,1.5", "line 3: 1.5 is no count of calls"),
        ("0,1,2.0", "0,one,2", "line 3: expected 3 numbers"),
        ("Flows:7-7\n", "", "found 'Flows:8-8' after 7 minutes"),
    ],
)
def test_a_wrong_line_of_a_day_is_named(raw, old, new, message):
    (raw / DAY_11).write_text((raw / DAY_11).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        imported(raw)


@pytest.mark.parametrize("name", ["streets.npz", "junctions.csv", "starts.csv", "test/day-11.csv"])
def test_a_damaged_city_names_its_file(raw, name):
    imported(raw)
    path = raw.parent / "city" / name
    path.write_bytes(path.read_bytes()[:8])
    with pytest.raises(InputError, match=path.name):
        load_city(raw.parent / "city").test_day(0)


def test_the_command_imports_again_and_refuses_what_does_not_apply(raw, capsys):
    command = ["import", str(raw), "--out", str(raw.parent / "city")]
    assert main(command) == 0
    assert "left out: 10." in capsys.readouterr().out
    assert main([*command, "--vehicles", "2", "--seats", "6", "--wait", "3", "--zones", "2"]) == 0
    city = load_city(raw.parent / "city")
    day = city.test_day(0)
    assert (city.slots, day.vehicles.seats[0], day.requests.pickup_latest[0]) == (2, 6, 3)
    assert city.zones == ("1", "2")
    assert main([*command, "--speed", "30"]) != 0
    assert "--speed is for trip lists" in capsys.readouterr().err
    shutil.rmtree(raw)
    raw.mkdir()
    assert main(command) != 0
    assert "not that of the Manhattan benchmark" in capsys.readouterr().err
