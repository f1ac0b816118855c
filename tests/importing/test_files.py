"""Matrices, zones and file types as other programs write them."""

import bz2
import gzip
import lzma
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from darp_env.cli import main
from darp_env.errors import InputError
from darp_env.files.folders import load_day
from darp_env.importing import import_trips, read_history
from tests.importing.trip_lists import imported, trip
from tests.problem.samples import assert_same, write_rows

MINUTES = np.array([[0, 5, 12], [6, 0, 8], [11, 9, 0]])
ROWS = [{"time": "8:30", "origin": a, "destination": b} for a, b in ("ab", "bc")]


def matrix(folder, cells):
    pd.DataFrame(cells, list("abc"), list("abc")).to_csv(folder / "matrix.csv")
    return folder / "matrix.csv"


def direct(day):
    return day.travel[day.requests.pickup, day.requests.delivery].tolist()


def test_a_matrix_in_seconds(tmp_path):
    travel = matrix(tmp_path, 60 * MINUTES)
    with pytest.raises(InputError, match=r"csv, row 'b', column 'c'.*480 minutes, or 8 .*seconds"):
        imported(tmp_path, ROWS, travel=travel)
    for unit, minutes in {"seconds": [5, 8], "minutes": [300, 480]}.items():
        assert direct(imported(tmp_path, ROWS, travel=travel, travel_unit=unit)[1][0]) == minutes


@pytest.mark.parametrize(("factor", "unit"), [(10, "seconds"), (1 / 600, "hours")])
def test_coordinates_show_the_unit_of_a_village(tmp_path, factor, unit):
    places = [{"id": name, "lat": 48 + at / 200, "lon": 16} for at, name in enumerate("abc")]
    options = {"locations": write_rows(tmp_path / "places.csv", places)}
    with pytest.raises(InputError, match=f"is in {unit}; add --travel-unit"):
        imported(tmp_path, ROWS, options, travel=matrix(tmp_path, factor * MINUTES))


@pytest.mark.parametrize(
    ("mark", "factor", "unit"), [(999, 1, None), (100_000, 1, None), (999_999, 60, "seconds")]
)
def test_a_mark_for_no_route(tmp_path, mark, factor, unit):
    travel = matrix(tmp_path, np.where(MINUTES == 11, mark, factor * MINUTES))
    with pytest.raises(InputError, match=f"csv, row 'c', column 'a': {mark} .*no route"):
        imported(tmp_path, ROWS, travel=travel, travel_unit=unit)


def test_a_mark_that_is_kept_costs_only_the_trips_that_need_the_route(tmp_path):
    travel = matrix(tmp_path, np.where(MINUTES == 8, 999_999, MINUTES))
    report, (day,) = imported(tmp_path, ROWS, travel=travel, travel_unit="minutes")
    assert direct(day) == [5] and "over a day" in report.unused[3]
    assert any("no route" in note for note in report.notes)


def test_a_matrix_of_zeros(tmp_path):
    with pytest.raises(InputError, match=r"matrix\.csv.*every travel time is 0"):
        imported(tmp_path, ROWS, travel=matrix(tmp_path, 0 * MINUTES))


def test_zones_take_their_most_frequent_spelling(tmp_path):
    pairs = [("Old Town", "SÜD"), ("old  town", "Süd"), ("Old Town", "Süd")]
    rows = [trip(origin_zone=origin, destination_zone=to) for origin, to in pairs]
    assert sorted(read_history(write_rows(tmp_path / "a.csv", rows)).zones) == ["Old Town", "Süd"]


@pytest.mark.parametrize("ending", ["csv.gz", "csv.bz2", "csv.xz", "parquet"])
def test_a_packed_list_gives_the_plain_ones_day(tmp_path, ending):
    rows = [trip(id="007", mode="lying", seats=2), trip("2026-12-21 09:00", id="Jörg")]
    _, (plain,) = imported(tmp_path, rows)
    path = tmp_path / f"trips.{ending}"
    if ending == "parquet":
        frame = pd.DataFrame(rows).astype({"time": "datetime64[ns]", "origin_lat": "float32"})
        frame.assign(shape=[[1, 2], [3]]).to_parquet(path)
    else:
        packer = {"gz": gzip, "bz2": bz2, "xz": lzma}[ending[4:]]
        path.write_bytes(packer.compress((tmp_path / "trips.csv").read_bytes()))
    assert_same(load_day(import_trips(path, tmp_path / "packed").train_days[0]), plain)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match=r"damaged|not a readable"):
        read_history(path)


def test_parquet_without_its_extra_names_it(tmp_path, monkeypatch, capsys):
    pd.DataFrame([trip()]).to_parquet(tmp_path / "trips.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert main(["import", str(tmp_path / "trips.parquet"), "--out", str(tmp_path / "a")]) == 2
    assert ".[parquet]" in capsys.readouterr().err


@pytest.mark.parametrize("prefix", ["tpep_", "lpep_", "Lpep_", "Trip_", ""])
def test_new_yorks_headers(tmp_path, prefix):
    row = {f"{prefix}pickup_datetime": "2026-12-21 08:30:00", "PULocationID": 7}
    row |= {f"{prefix}dropOff_datetime": "2026-12-21 08:42:00", "DOLocationID": 41}
    history = read_history(write_rows(tmp_path / "trips.csv", [row]))
    assert (history.zones, history.duration.tolist()) == (("7", "41"), [12])


def test_a_formula_without_a_value_is_named_where_it_matters(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "trips.xlsx"
    book.active.append(["time", "origin", "destination", "remark", "call"])
    book.active.append(["8:30", "a", "b", "=1+1"])
    book.active["E2"].number_format = "h:mm"  # a cell that is there, and empty
    book.save(path)
    assert len(read_history(path)) == 1
    book.active["E2"] = "=A2-1/24"
    book.save(path)
    with pytest.raises(InputError, match="row 2, column call: it is a formula with no stored"):
        read_history(path)


@pytest.mark.parametrize("mark", ['"', "''", '-"-', "\u3003", "\u201e", "Ditto", "dto.", "#REF!"])
def test_a_ditto_mark_or_an_error_is_no_place(tmp_path, mark):
    notes, path = [], write_rows(tmp_path / "trips.csv", [*ROWS, ROWS[0] | {"origin": mark}])
    assert read_history(path, notify=notes.append).zones == ("a", "b", "c")
    assert "row 4, column origin" in notes[-1]


def test_unquoted_ditto_marks_swallow_no_row(tmp_path):
    (tmp_path / "a.csv").write_text('time,origin,destination\n8:30,a,b\n8:40,",c\n8:50,",b\n')
    with pytest.raises(InputError, match=r"row 3.*ditto"):
        read_history(tmp_path / "a.csv")


def test_the_command_shows_progress_and_builds_no_matrix(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("darp_env.problem.geometry.road_minutes", None)  # as a matrix would
    path = write_rows(tmp_path / "trips.csv", [trip(), trip("2026-12-22 08:30")])
    assert main(["import", str(path), "--out", str(tmp_path / "city")]) == 0
    assert "2/2" in capsys.readouterr().err
