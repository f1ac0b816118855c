import csv
import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from darp_env.errors import InputError
from darp_env.files.folders import load_day, save_day
from darp_env.files.matrices import read_matrix
from darp_env.files.recorded import RecordedCity
from darp_env.files.tables.cells import clean
from darp_env.vienna import Vienna
from tests.outside import SHARED, needs_shared
from tests.problem.samples import (
    assert_same,
    request,
    small_day,
    vehicle,
    with_incidents,
    write_rows,
)

MATRIX = "id,depot,home,clinic\ndepot,0,10,12\nhome,11,0,5\nclinic,13,6,0\n"


def folder_of(path, vehicles=None, requests=None, about=None, **files):
    write_rows(path / "vehicles.csv", vehicles or [vehicle()])
    write_rows(path / "requests.csv", requests or [request()])
    for name, text in (
        {"locations": "id\ndepot\nhome\nclinic\n", "travel": MATRIX} | files
    ).items():
        (path / f"{name}.csv").write_text(text, encoding="utf-8")
    if about is not None:
        (path / "day.json").write_text(json.dumps(about))
    return path


def format_in(folder):
    return json.loads((folder / "day.json").read_text())["format"]


def test_a_generated_day_survives_exactly(tmp_path):
    day = Vienna(scale=0.1).draw_day(0)
    save_day(day, tmp_path / "day")
    assert_same(load_day(tmp_path / "day"), day)
    assert format_in(tmp_path / "day") == 1


@pytest.mark.parametrize("breakdowns", [[], [(0, 600.1, 45), (0, 500, 1 / 3)]])
def test_incidents_survive_exactly_as_format_2(tmp_path, breakdowns):
    day = small_day(requests=[request(), request(id="bob", max_ride=100 / 3)])
    noise = {"traffic": np.linspace(1, 2, 24), "travel_noise": 0.1, "seed": 2**63 + 1}
    day = with_incidents(day, {1: 490.25}, {0: 5, 1: 4}, breakdowns, **noise)
    day = replace(day, travel=day.travel / 7, date=dt.date(2026, 12, 21), city="Graz")
    save_day(day, tmp_path)
    assert_same(load_day(tmp_path), day)
    assert format_in(tmp_path) == 2


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.text(alphabet="=+-@'\",;\t\n<b>07NAü ", min_size=1, max_size=6).filter(clean))
def test_any_id_survives(tmp_path_factory, name):
    trip = request(id=name, pickup=name, kind=name)
    day = small_day([vehicle(id=name)], [trip], ["depot", name, "clinic"])
    folder = tmp_path_factory.mktemp("day")
    save_day(day, folder)
    assert_same(load_day(folder), day)


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2", "@SUM(A1)", "<b>", "007", "NA", "id"])
def test_ids_stay_text_for_spreadsheets(tmp_path, name):
    trip = request(id=name, pickup=name)
    save_day(small_day(requests=[trip], locations=["depot", name, "clinic"]), tmp_path)
    for path in tmp_path.glob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    day = load_day(tmp_path)
    assert day.requests.id == (name,) and day.locations.id[1] == name


def test_a_fault_names_file_row_column_and_id(tmp_path):
    folder_of(tmp_path, requests=[request(), request(id="bob", pickup_latest=1)])
    with pytest.raises(InputError, match=r"requests.csv, row 3, column pickup_latest: .*'bob'"):
        load_day(tmp_path)


@pytest.mark.parametrize(
    "matrix",
    [
        "Minutes by car\n\n" + MATRIX,
        MATRIX.replace("id,", ","),
        MATRIX.replace(",0", ","),
        "ID;Clinic;far;depot;home\nhome;5,0;9;11;0\nfar;9;0;9;9\nclinic;0;9;13;6\ndepot;12;9;0;10",
    ],
)
def test_a_matrix_in_any_layout(tmp_path, matrix):
    assert_same(load_day(folder_of(tmp_path, travel=matrix)), small_day())


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"travel": MATRIX.replace(",5", ",-5")}, "travel.csv, row 3, column clinic.*-5"),
        ({"travel": MATRIX.replace(",5", ",")}, "row 3, column clinic.*missing"),
        ({"travel": MATRIX.replace(",5", ",far")}, "row 3, column clinic.*'far'"),
        ({"travel": MATRIX.replace("clinic,13,6,0", "")}, "no row for location 'clinic'"),
        ({"travel": MATRIX.replace(",clinic", ",ward")}, "no columns for location 'clinic'"),
        ({"travel": MATRIX + "home,1,0,1"}, "row 5.*has a row already"),
        ({"locations": "name\ndepot\n"}, "locations.csv has no column id"),
        ({"about": {"format": 5}}, "format 5.*upgrade"),
        ({"about": {"date": "tomorrow"}}, "date is 'tomorrow'"),
        ({"about": {"travel_noise": "much"}}, "travel_noise is 'much'"),
        ({"about": [1]}, "JSON object"),
        ({"incidents": "kind,request,time\ncancel,eve,500"}, "row 2, column request.*'eve'"),
        ({"incidents": "kind,request\ncancel,ann"}, "row 2, column time.*missing"),
        ({"incidents": "kind,request,time\ncancel,ann,1\ncancel,ann,2"}, "row 3.*already"),
        ({"incidents": "kind\nflood"}, "'flood'.*breakdown"),
        ({"traffic": "hour,factor\n24,1"}, "hour from 0 to 23"),
    ],
)
def test_bad_files(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        load_day(folder_of(tmp_path, **files))


def test_missing_folders_and_tables(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        load_day(tmp_path / "nowhere")
    with pytest.raises(InputError, match=r"no vehicles\.csv"):
        load_day(tmp_path)


def test_incidents_typed_by_a_user(tmp_path):
    incidents = "Kind;Request;Vehicle;Time;Duration\nNo Show;ann;;;4,5\nBreakdown;;van;9:00;0:45\n"
    day = load_day(folder_of(tmp_path, incidents=incidents, traffic="hour,factor\n8:00,1.5"))
    traffic = np.where(np.arange(24) == 8, 1.5, 1.0)
    assert_same(day, with_incidents(small_day(), None, {0: 4.5}, [(0, 540, 45)], traffic=traffic))


def dated(date, suffix=""):
    def at(time):
        return f"{date} {time}{suffix}"

    windows = {"pickup_earliest": at("08:20"), "pickup_latest": at("08:30")}
    windows |= {"delivery_earliest": at("08:20"), "delivery_latest": at("09:20")}
    return [vehicle(shift_start=at("08:00"), shift_end=at("12:00"))], [request(**windows)]


@pytest.mark.parametrize(
    ("date", "suffix", "about"),
    [
        ("2026-04-03", "", None),
        ("03.04.2026", "", None),
        ("2026-04-03", "+02:00", None),
        ("03/04/2026", "", {"date": "2026-04-03"}),
        ("04/03/2026", "", {"date": "2026-04-03"}),
    ],
)
def test_full_dates(tmp_path, date, suffix, about):
    day = load_day(folder_of(tmp_path, *dated(date, suffix), about))
    assert_same(day, replace(small_day(), date=dt.date(2026, 4, 3)))


def test_day_json_in_any_case_and_with_any_clear_date(tmp_path):
    (folder_of(tmp_path) / "Day.JSON").write_text('{"date": "21/12/2026", "city": " Graz"}')
    assert_same(load_day(tmp_path), replace(small_day(), date=dt.date(2026, 12, 21), city="Graz"))


def test_an_ambiguous_date_names_what_settles_it(tmp_path):
    with pytest.raises(InputError, match=r"03/04/2026 is ambiguous.*day\.json"):
        load_day(folder_of(tmp_path, *dated("03/04/2026")))


def test_a_call_on_an_earlier_date_is_known_in_advance(tmp_path):
    vehicles, _ = dated("2026-04-03")
    day = load_day(folder_of(tmp_path, vehicles, [request(call="2026-04-01 16:00")]))
    assert day.requests.call == [0]


@pytest.mark.parametrize(
    ("start", "end", "about"),
    [
        ("2026-03-28T22:00+01:00", "2026-03-29T06:00+02:00", None),
        ("2026-03-28T21:00Z", "2026-03-29T04:00Z", {"timezone": "Europe/Vienna"}),
        ("28.03.2026 22:00", "29.03.2026 06:00", {"timezone": "Europe/Vienna"}),
    ],
)
def test_the_night_on_which_clocks_go_forward_is_an_hour_short(tmp_path, start, end, about):
    fleet = load_day(folder_of(tmp_path, [vehicle(shift_start=start, shift_end=end)], None, about))
    assert (fleet.vehicles.shift_start, fleet.vehicles.shift_end) == ([1320], [1320 + 7 * 60])


def test_times_of_day_run_past_midnight():
    def trip(name, call, *times):
        columns = ("pickup_earliest", "pickup_latest", "delivery_earliest", "delivery_latest")
        return request(id=name, call=call, **dict(zip(columns, times, strict=True)))

    pause = {"break_earliest": "1:00", "break_latest": "3:00", "break_duration": 30}
    on_the_clock = small_day(
        [vehicle(shift_start="22:00", shift_end="6:00", **pause)],
        [
            trip("across", "23:00", "23:50", "0:05", "23:55", "0:40"),
            trip("after", "1:00", "2:00", "2:15", "2:05", "2:50"),
            trip("ahead", "0:00", "22:30", "22:45", "0:00", "23:30"),
        ],
    )
    pause |= {"break_earliest": 1500, "break_latest": 1620}
    in_minutes = small_day(
        [vehicle(shift_start=1320, shift_end=1800, **pause)],
        [
            trip("across", 1380, 1430, 1445, 1435, 1480),
            trip("after", 1500, 1560, 1575, 1565, 1610),
            trip("ahead", 0, 1350, 1365, 0, 1410),
        ],
    )
    assert_same(on_the_clock, in_minutes)
    with pytest.raises(InputError, match="cannot end before it starts"):
        small_day(requests=[trip("typo", 0, "9:00", "8:30", "9:00", "10:00")])


def test_known_words_are_read_in_any_case():
    day = small_day(requests=[request(priority=" Low", kind="OUTBOUND")])
    assert (day.requests.priority, day.requests.kind) == (("low",), ("outbound",))


@needs_shared
@pytest.mark.parametrize(("name", "requests"), [("chattanooga", 234), ("wuppertal", 85)])
def test_real_days_load_and_survive(tmp_path, name, requests):
    day = load_day(SHARED / "days" / name)
    assert len(day.requests) == requests
    save_day(day, tmp_path)
    assert_same(load_day(tmp_path), day)


def timed(shift, pickup, delivery, **changes):
    times = dict(zip(("pickup_earliest", "pickup_latest"), pickup, strict=True))
    times |= dict(zip(("delivery_earliest", "delivery_latest"), delivery, strict=True))
    return [vehicle(shift_start=shift[0], shift_end=shift[1])], [request(**times, **changes)]


SECONDS = {"max_ride": 1200, "pickup_service": 180, "delivery_service": 120}


@pytest.mark.parametrize(
    ("unit", "tables"),
    [
        ("hhmm", timed((800, 1200), (820, 830), (820, 920))),
        ("hhmm", timed(("8.00", "12.00"), ("8.20", "8.30"), ("8.20", "9.20"))),
        ("hours", timed((8, 12), (500, 510), (500, 560))),
        ("seconds", timed((28800, 43200), (30000, 30600), (30000, 33600), **SECONDS)),
    ],
)
def test_a_day_in_another_unit_is_refused_until_it_is_stated(tmp_path, unit, tables):
    with pytest.raises(InputError, match=f'row 2, column .* in {unit}.*"time_unit"'):
        load_day(folder_of(tmp_path, *tables))
    if unit != "hours":  # there the two tables differ
        day = load_day(folder_of(tmp_path, *tables, about={"time_unit": unit}))
        assert_same(day, load_day(folder_of(tmp_path, about={})))


@pytest.mark.parametrize(
    "tables",
    [
        timed(("8.00", "12:00"), ("8:20", "8.30"), ("8:20", "9:20")),
        timed(("12/30/1899 8:00", "12/30/1899 12:00"), (500, 510), (500, 560)),
        timed((480, 720), ("2026-12-21 08.20", "2026-12-21 08.30"), (500, 560)),
    ],
)
def test_times_that_their_neighbours_settle(tmp_path, tables):
    day = load_day(folder_of(tmp_path, *tables, about={"date": "2026-12-21"}))
    assert_same(day, load_day(folder_of(tmp_path)))


def test_a_mistyped_year_in_a_window(tmp_path):
    stamps = [f"{year}-12-21 09:00" for year in (2026, 2026, 2026, 2027)]
    with pytest.raises(InputError, match=r"column delivery_latest.*check its year"):
        load_day(folder_of(tmp_path, *timed((480, 720), stamps[:2], stamps[2:])))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ((600, 720, 660, 300, 780, 360), 'in seconds; state "travel_unit"'),
        ((10, 12, 11, 5, 99999, 6), "row 'clinic', column 'depot': 99999 .*no route"),
        ((0,) * 6, "every travel time is 0"),
    ],
)
def test_an_implausible_matrix_is_questioned(tmp_path, cells, message):
    travel = "id,depot,home,clinic\ndepot,0,{},{}\nhome,{},0,{}\nclinic,{},{},0\n".format(*cells)
    with pytest.raises(InputError, match=rf"travel\.csv, .*{message}"):
        load_day(folder_of(tmp_path, travel=travel))
    if "seconds" in message:
        day = load_day(folder_of(tmp_path, about={"travel_unit": "seconds"}, travel=travel))
        assert_same(day, load_day(folder_of(tmp_path, about={})))


@pytest.mark.filterwarnings("error")
def test_an_unusual_day_that_was_saved_loads_as_it_is(tmp_path):
    day = small_day(*timed((1, 20), (2, 3), (2, 9)), travel=np.zeros((3, 3)))
    save_day(day, tmp_path)
    assert_same(load_day(tmp_path), day)
    (tmp_path / "day.json").write_text('{"format": 1, "date": null, "city": null}')  # of 0.1.0
    with pytest.warns(UserWarning, match="as it was saved"):
        assert_same(load_day(tmp_path), day)


def test_zones_in_another_case_within_a_day_and_across_days(tmp_path):
    for name, zones in {"a": ("North", "NORTH", "North"), "b": ("NORTH",) * 3}.items():
        (tmp_path / name).mkdir()
        folder_of(tmp_path / name, locations="id,zone\ndepot,{}\nhome,{}\nclinic,{}".format(*zones))
    assert load_day(tmp_path / "a").locations.zone == ("North",) * 3
    city = RecordedCity([tmp_path / "a", tmp_path / "b"])
    assert city.zones == ("North",) and city.draw_day(1).locations.zone == ("North",) * 3


def test_place_ids_in_another_case(tmp_path):
    plain = load_day(folder_of(tmp_path))
    rows = [vehicle(depot="DEPOT")], [request(pickup="Home")]
    assert_same(load_day(folder_of(tmp_path, *rows, travel=MATRIX.replace("\nc", "\nC"))), plain)
    with pytest.raises(InputError, match="cannot use 'HOME'"):
        small_day(requests=[request(pickup="HOME")], locations=["depot", "home", "Home"])


@pytest.mark.parametrize(
    "tables",
    [timed((0, 12), (500, 510), (500, 560)), timed((0, 12), (8.5, 8.75), (8.5, 9.25))],
)
def test_hours_are_questioned_though_a_shift_starts_at_0(tmp_path, tables):
    with pytest.raises(InputError, match="'12' could be 0:12 in minutes, or 12:00 in hours"):
        load_day(folder_of(tmp_path, *tables))


def test_a_textbooks_day_of_a_few_minutes_is_not(tmp_path):
    day = load_day(folder_of(tmp_path, *timed((0, 24), (2, 10), (2, 20))))
    assert day.vehicles.shift_end.tolist() == [24]


def test_a_split_shift_and_a_breakdown_in_its_second_part(tmp_path):
    roster = [vehicle(shift_start=720, shift_end=1000), vehicle(), vehicle(id="van#2")]
    incidents = "kind,vehicle,time,duration\nbreakdown,van,9:00,5\nbreakdown,van,13:00,5\n"
    day = load_day(folder_of(tmp_path, roster, incidents=incidents))
    assert day.vehicles.id == ("van#3", "van", "van#2")
    assert day.incidents.breakdown_vehicle.tolist() == [1, 0]
    with pytest.raises(InputError, match=r"row 1.*duplicate.*do not overlap"):
        small_day([vehicle(), vehicle(shift_start=719, shift_end=1000)])


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("index", ["named", "unnamed", "column", "range"])
def test_a_matrix_with_any_index(tmp_path, ending, index):
    ids = ["0", "1"] if index == "range" else ["a", "b"]
    frame = pd.DataFrame([[0, 4], [5, 0]], None if index == "range" else ids, ids)
    frame = frame.rename_axis("origin") if index in ("named", "column") else frame
    getattr(frame.reset_index() if index == "column" else frame, f"to_{ending}")(tmp_path / "m")
    assert read_matrix(tmp_path / "m", ids[::-1]).tolist() == [[0, 5], [4, 0]]


def test_packed_tables_stand_for_csv_files(tmp_path):
    plain = load_day(folder_of(tmp_path))
    pd.read_csv(tmp_path / "travel.csv", index_col=0).to_parquet(tmp_path / "travel.parquet")
    pd.read_csv(tmp_path / "requests.csv").to_csv(tmp_path / "requests.csv.gz", index=False)
    for name in ("travel.csv", "requests.csv"):
        assert_same(load_day(tmp_path), plain)
        (tmp_path / name).unlink()
    assert_same(load_day(tmp_path), plain)
