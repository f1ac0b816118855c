import json

import numpy as np
import pytest

from darp_env.errors import InputError
from darp_env.importing import TripOptions, read_history
from tests.importing.trip_lists import trip
from tests.outside import SHARED, needs_shared
from tests.problem.samples import write_rows


def history(tmp_path, rows, notes=None, **options):
    path = write_rows(tmp_path / "trips.csv", rows)
    return read_history(
        path, TripOptions(**options), notify=None if notes is None else notes.append
    )


def times(found):
    return found.due.astype(str).tolist()


def test_times_and_zones_are_enough(tmp_path):
    rows = [
        {"time": "2026-12-22 09:00", "origin_zone": "10", "destination_zone": "NA"},
        {"time": "2026-12-21 08:30", "origin_zone": "007", "destination_zone": "10"},
    ]
    found = history(tmp_path, rows)
    assert found.zones == ("007", "10", "NA") and found.dated
    assert times(found) == ["2026-12-21T08:30", "2026-12-22T09:00"]
    assert (found.origin.tolist(), found.destination.tolist()) == ([0, 1], [1, 2])
    assert np.isnan(found.origin_lat).all() and np.isnan(found.notice).all()


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        ({"time": "21.12.2026 8:30"}, {}),
        ({"time": "12/21/2026 8:30 AM"}, {}),
        ({"time": "2026-12-21T08:30:00+01:00"}, {}),
        ({"time": "2026-12-21T07:30:00Z"}, {"timezone": "Europe/Vienna"}),
        ({"time": "1797838200"}, {"timezone": "Europe/Vienna"}),
        ({"time": "46377.354166667"}, {}),
        ({"time": "510", "date": "21/12/2026"}, {}),
        ({"time": "8:30", "date": "46377"}, {}),
        ({"time": "08:30:00", "date": "20261221"}, {}),
        ({"time": "32:30", "date": "2026-12-20"}, {}),
        ({"time": "2026-12-21 08:30", "date": "4"}, {}),
    ],
)
def test_one_time_in_many_spellings(tmp_path, cells, options):
    assert times(history(tmp_path, [trip(**cells)], **options)) == ["2026-12-21T08:30"]


def test_the_order_of_day_and_month_is_the_whole_files(tmp_path):
    rows = [trip("03/04/2026 8:00"), trip("03/05/2026 8:00")]
    with pytest.raises(InputError, match=r"row 2.*ambiguous.*--date-order"):
        history(tmp_path, rows)
    assert times(history(tmp_path, rows, date_order="day-first"))[0] == "2026-04-03T08:00"
    assert times(history(tmp_path, [*rows, trip("03/13/2026 8:00")]))[0] == "2026-03-04T08:00"
    with pytest.raises(InputError, match="unlike"):
        history(tmp_path, [trip("13/03/2026 8:00"), trip("03/13/2026 8:00")])


def test_a_clock_change_keeps_local_times_and_true_durations(tmp_path):
    rows = [
        trip("2026-03-29T00:50Z", arrival="2026-03-29T01:10Z"),
        trip("2026-03-29T06:00Z", arrival="not yet"),
    ]
    found = history(tmp_path, rows, timezone="Europe/Vienna")
    assert times(found) == ["2026-03-29T01:50", "2026-03-29T08:00"]
    np.testing.assert_array_equal(found.duration, [20, np.nan])


def test_notice_runs_to_the_windows_opening(tmp_path):
    rows = [trip(call=call) for call in ("8:00", "8:25", "2026-12-20 17:00", "17:00")]
    assert history(tmp_path, rows).notice.tolist() == [20, 0, np.inf, np.inf]


def test_numbered_days_are_undated(tmp_path):
    found = history(tmp_path, [trip("8:30", day=0), trip("8:30", day=2)])
    assert not found.dated and np.diff(found.due) == np.timedelta64(2, "D")


def test_unused_rows_are_reported(tmp_path):
    notes = []
    assert len(history(tmp_path, [trip(), trip("soon"), trip("later")], notes)) == 1
    assert "Used 1 of 3 rows." in notes and "2 rows: 3, 4" in notes[-1]


def test_clusters_do_not_depend_on_the_order_of_rows(tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        trip(
            f"2026-12-21 08:{minute:02}",
            origin_lat=48.4 + rng.normal(0, 0.005),
            destination_lat=48.1 + rng.normal(0, 0.005),
        )
        for minute in range(30)
    ]
    found = history(tmp_path, rows, zones=2)
    assert found.zones == ("1", "2") and not found.origin.any() and found.destination.all()
    forward, backward = (history(tmp_path, rows[::step], zones=5) for step in (1, -1))
    np.testing.assert_array_equal(forward.origin, backward.origin)


def test_zones_from_geojson(tmp_path):
    def square(lon, lat, half):
        corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
        return [[lon + x * half, lat + y * half] for x, y in corners]

    ring = {"type": "Polygon", "coordinates": [square(16.3, 48.2, 0.2), square(16.3, 48.2, 0.01)]}
    core = {"type": "MultiPolygon", "coordinates": [[square(16.3, 48.2, 0.01)]]}
    features = [{"properties": {"NAME": "Ring"}, "geometry": ring}, {"id": 7, "geometry": core}]
    path = tmp_path / "zones.geojson"
    path.write_text(json.dumps({"features": features}))
    notes = []
    found = history(tmp_path, [trip(), trip(destination_lon=16.6)], notes, zones=path)
    assert found.zones == ("7", "Ring")
    assert (found.origin.tolist(), found.destination.tolist()) == ([0, 0], [1, 1])
    assert any("nearest place in one: 1" in note for note in notes)
    swapped = trip(origin_lat=16.3, origin_lon=48.2, destination_lat=16.4, destination_lon=48.25)
    with pytest.raises(InputError, match="--coordinates swapped"):
        history(tmp_path, [swapped], zones=path)
    core["coordinates"][0][0][1][0] = None
    path.write_text(json.dumps({"features": features}))
    with pytest.raises(InputError, match="feature 2: it is no valid polygon"):
        history(tmp_path, [trip()], zones=path)


def test_swapped_coordinates(tmp_path):
    row = trip(origin_lat=-85.2, origin_lon=35.0, destination_lat=-85.3, destination_lon=35.1)
    with pytest.raises(InputError, match=r"look swapped.*--coordinates swapped"):
        history(tmp_path, [row])
    assert history(tmp_path, [row], coordinates="swapped").origin_lat == [35.0]
    assert history(tmp_path, [row], coordinates="as-named").origin_lat == [-85.2]
    with pytest.raises(InputError, match="swapped at one end"):
        history(tmp_path, [trip(origin_lat=16.3, origin_lon=48.2)])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([{"when": 1, "origin": "a", "destination": "b"}], {}, "--map time=COLUMN.*'when'"),
        ([{"time": 510, "origin": "a"}], {}, "destination"),
        ([trip()], {"columns": {"time": "Wann"}}, "no column 'Wann'"),
        ([trip()], {"columns": {"tiem": "time"}}, "'tiem'"),
        ([trip()], {"timezone": "Mars"}, "unknown timezone"),
        ([trip()], {"encoding": "runes"}, "unknown encoding"),
        ([trip()], {"zones": 0}, "zones is 0"),
        ([trip("2026-12-21")], {}, "no times of day"),
        ([trip("0830")], {}, "with a colon"),
        ([trip("8.30"), trip("14.05")], {}, "with a colon"),
        ([trip(100 * (8 + n % 9) + n) for n in range(40)], {}, "with a colon"),
        ([trip("soon")], {}, "no trip can be used.*row 2.*'soon'"),
        ([trip("2026-12-21T08:00Z"), trip("2026-12-21T08:00-05:00")], {}, "--timezone"),
        ([trip(origin_lat=5e6, origin_lon=6e5)], {"coordinates": "as-named"}, "degrees"),
        ([{"time": 510, "origin": n, "destination": 0} for n in range(300)], {}, "limit is 250"),
    ],
)
def test_refusals(tmp_path, rows, options, message):
    with pytest.raises(InputError, match=message):
        history(tmp_path, rows, **options)


@needs_shared
@pytest.mark.parametrize(
    ("name", "trips", "days", "dated"),
    [("chattanooga", 25_144, 180, False), ("jersey_city_bikes", 21_761, 60, True)],
)
def test_real_lists_read_as_they_are(name, trips, days, dated):
    found = read_history(SHARED / "trips" / f"{name}.csv")
    assert (len(found), found.dated, len(found.zones)) == (trips, dated, 12)
    assert len(np.unique(found.due.astype("datetime64[D]"))) == days
