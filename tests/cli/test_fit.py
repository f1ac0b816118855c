import datetime as dt
import io

import numpy as np
import pytest

from darp_env.cli import main
from darp_env.demand import DemandModel, fit_demand
from darp_env.importing.city_folder import load_city
from darp_env.vienna import Vienna
from tests.demand.histories import ZONES, drawn_history
from tests.outside import SHARED, needs_shared

WHEN = dt.datetime(2024, 2, 7, 8)


@pytest.fixture(autouse=True)
def trips(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    history = drawn_history(42)
    rows = zip(history.due, history.origin, history.destination, strict=True)
    lines = [f"{due},{ZONES[origin]},{ZONES[destination]}\n" for due, origin, destination in rows]
    path = tmp_path / "trips.csv"
    path.write_text("".join(["time,origin_zone,destination_zone\n", *lines]))
    return path


def assert_is_the_model_of_all_trips(path):
    model = DemandModel.load(path)
    order = [model.zones.index(zone) for zone in ZONES[:3]]
    rates = model.expected(WHEN)[np.ix_(order, order)]
    assert rates == pytest.approx(fit_demand(drawn_history(42)).expected(WHEN)[:3, :3], abs=1e-3)


def test_a_trip_list_becomes_a_model(capsys):
    assert main(["fit", "trips.csv", "--out", "models/mine"]) == 0
    assert_is_the_model_of_all_trips("models/mine")
    out, err = capsys.readouterr()
    assert "Left out the season" in out
    assert "3/3" in err


def test_holding_out_prints_deviances_and_still_saves_the_whole_model(trips, capsys):
    assert main(["fit", "trips.csv", "--hold-out", "7", "--plot", "a.PNG", "--out", "m.npz"]) == 0
    assert "mean by hour and weekday" in capsys.readouterr().out
    assert trips.with_name("a.PNG").read_bytes().startswith(b"\x89PNG")
    assert_is_the_model_of_all_trips("m.npz")


def test_a_city_folder_gets_its_own_forecast(trips, capsys):
    rows = [f"2024-01-{day:02} 08:30,48.20,16.30,48.22,16.35\n" for day in range(1, 11)]
    trips.write_text("time,origin_lat,origin_lon,destination_lat,destination_lon\n" + "".join(rows))
    assert main(["import", "trips.csv", "--out", "city", "--test-days", "2"]) == 0
    for _ in range(2):  # the second fit replaces the first
        assert main(["fit", "city"]) == 0
    assert "Trips: 8." in capsys.readouterr().out
    city = load_city("city")
    assert city.forecast().zones == city.zones
    assert city.forecast().expected(WHEN).sum() == pytest.approx(1, abs=0.2)
    assert main(["fit", "city", "--out", "city/history.csv"]) == 2


def test_vienna_names_the_generators_history_unless_it_is_a_file(trips, monkeypatch):
    monkeypatch.setattr(Vienna, "history", lambda self: drawn_history(3))
    assert main(["fit", "vienna", "--out", "m"]) == 0
    assert DemandModel.load("m").zones == ZONES
    trips.rename("vienna")
    assert main(["fit", "vienna", "--out", "m"]) == 0
    assert_is_the_model_of_all_trips("m")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("trips.csv", "give --out MODEL"),
        ("absent.csv --out m", "absent.csv"),
        ("twon", "twon does not exist"),
        ("trips.csv --out trips.csv", "overwrite the input"),
        ("trips.csv --out .", "not a file"),
        ("trips.csv --out m --jobs 0", "at least 1"),
        ("trips.csv --out m --hold-out 42", "cannot hold out 42"),
        ("trips.csv --out m --plot a.png", "give --hold-out"),
        ("trips.csv --hold-out 7 --plot a.doc", "'.png'"),
        ("trips.csv --hold-out 7 --plot a.png --out a.png", "two files"),
        ("vienna --out m --zones 5", "no trip list"),
    ],
)
def test_a_bad_command_changes_nothing(trips, capsys, words, message):
    before = trips.read_bytes()
    assert main(["fit", *words.split()]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert list(trips.parent.iterdir()) == [trips]
    assert trips.read_bytes() == before


def test_a_list_without_trips_is_refused(trips, capsys):
    trips.write_text("time,origin_zone,destination_zone\n")
    assert main(["fit", "trips.csv", "--out", "m"]) == 2
    assert "no trips" in capsys.readouterr().err


@needs_shared
def test_jersey_city_fits_as_it_is(capsys):
    assert main(["fit", str(SHARED / "trips/jersey_city_bikes.csv"), "--hold-out", "14"]) == 0
    out = capsys.readouterr().out
    assert "Trips: 15,546. Days: 46." in out
    assert "6,215 trips on the last 14 days (2016-03-18 to 2016-03-31)" in out


@pytest.mark.parametrize(
    "words", ["--out mine.npz", *(f"--hold-out 7 --plot a.{end}" for end in ("png", "pdf", "svg"))]
)
def test_only_its_own_earlier_output_is_overwritten(trips, capsys, words):
    trips.write_text("".join(trips.read_text().splitlines(keepends=True)[::20]))
    command, path = ["fit", "trips.csv", *words.split()], trips.with_name(words.split()[-1])
    assert main(command) == main(command) == 0
    mine = path.read_bytes()[:20] + b"of my own"
    path.write_bytes(mine)
    assert main(command) == 2 and path.read_bytes() == mine
    assert "not overwritten" in capsys.readouterr().err


def test_a_console_that_lacks_a_character_prints_its_escape(monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", console)
    monkeypatch.setattr(Vienna, "history", lambda self: drawn_history(3))
    assert main(["fit", "vienna", "--out", "Łódź"]) == 0
    assert rb"Wrote \u0141" in console.buffer.getvalue()


def test_running_out_of_memory_gets_a_message(monkeypatch, capsys):
    monkeypatch.setattr(Vienna, "history", lambda self: np.empty(2**58))
    assert main(["fit", "vienna", "--out", "m"]) == 2
    assert "out of memory" in capsys.readouterr().err
