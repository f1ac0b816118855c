"""Times are judged by their column: read where they are clear, and refused where they are not."""

import numpy as np
import pytest

from darp_env.errors import InputError
from tests.importing.trip_lists import imported, trip
from tests.problem.samples import vehicle, write_rows

DUE = [422, 495, 570, 848]  # 7:02, 8:15, 9:30 and 14:08
CLOCKS = ["7:02", "8:15", "9:30", "14:08"]


def due(folder, times, options=None, **cells):
    report, days = imported(folder, [trip(time, **cells) for time in times], options)
    return [time for day in days for time in day.requests.due.tolist()], report


@pytest.mark.parametrize(
    "form",
    [
        "2026-12-21 {:02}.{:02}",
        "2026-12-21T{:02}.{:02}.00",
        "2026-12-21 {:02},{:02}",
        "2026-12-21 {:02}-{:02}",
        "2026-12-21 {:02}.{:02}+01:00",
        "21.12.2026 {}.{:02} Uhr",
        "21.12.26, {}.{:02}",
        "21 Dec 2026 {}h{:02}",
        "{}.{:02} Uhr",
    ],
)
def test_other_marks_than_the_colon(tmp_path, form):
    assert due(tmp_path, [form.format(*divmod(time, 60)) for time in DUE])[0] == DUE


@pytest.mark.parametrize(
    ("cell", "time"), [("9.40", 580), ("9,40", 580), ("1330", 810), ("0540", 340), ("510", 510)]
)
def test_a_number_among_clock_times_that_has_one_reading(tmp_path, cell, time):
    assert due(tmp_path, [*CLOCKS, cell])[0] == sorted([*DUE, time])


@pytest.mark.parametrize(
    ("others", "cell"), [(CLOCKS, "9"), (CLOCKS, "9.5"), (CLOCKS, "800"), (DUE, "9.30")]
)
def test_one_that_has_two_is_named(tmp_path, others, cell):
    found, report = due(tmp_path, [*others, cell])
    assert found == DUE and f"'{cell}'" in report.unused[6] and "colon" in report.unused[6]


@pytest.mark.parametrize(
    ("unit", "cells", "times"),
    [
        ("hhmm", [702, 815, 930, 1408], DUE),
        ("hhmm", [702], [422]),
        ("hhmm", ["0702", "0815"], DUE[:2]),
        ("hhmm", ["7.02", "8.15", "9.3", "14"], [422, 495, 570, 840]),
        ("hhmm", [70200, 81530], [422, 495.5]),
        ("hours", [7.25, 9.75], [435, 585]),
        ("days", [0.25, 0.375], [360, 540]),
        ("seconds", [60 * time for time in DUE], DUE),
        ("seconds", [30000.75, 42000.75, 54000.75], [500.0125, 700.0125, 900.0125]),
        ("seconds", [0, 600, 3000, 3540], [0, 10, 50, 59]),
    ],
)
def test_a_column_in_another_unit_is_refused_with_the_option_that_reads_it(
    tmp_path, unit, cells, times
):
    with pytest.raises(InputError, match=f"column time: .* in {unit}.*--time-unit .*{unit}"):
        due(tmp_path, cells)
    assert due(tmp_path, cells, {"time_unit": unit})[0] == pytest.approx(times)


def test_both_readings_are_shown_and_minutes_can_be_stated(tmp_path):
    with pytest.raises(InputError, match="'702' could be 11:42 in minutes, or 7:02 in hhmm"):
        due(tmp_path, [702])
    assert due(tmp_path, [702], {"time_unit": "minutes"})[0] == [702]


@pytest.mark.parametrize("times", [DUE, [510, 540, 600], [0, 5, 12], [9.5, 300.25, 702.75]])
def test_plain_minutes_need_no_option(tmp_path, times):
    assert due(tmp_path, times)[0] == times


def test_decimal_hours_after_a_date_are_refused(tmp_path):
    with pytest.raises(InputError, match="decimal hours"):
        due(tmp_path, [f"2026-12-21 {hours}" for hours in ("08.50", "08.75", "09.80")])


def test_fleetpys_columns_are_known_to_hold_seconds(tmp_path):
    rows = [trip(rq_time=seconds, pickup_service=90) for seconds in (480, 1680)]
    rows = [{name: cell for name, cell in row.items() if name != "time"} for row in rows]
    with pytest.raises(InputError, match="--time-unit minutes or seconds"):
        imported(tmp_path, rows)
    _, (day,) = imported(tmp_path, rows, {"time_unit": "seconds"})
    assert day.requests.due.tolist() == [8, 28] and day.requests.pickup_service[0] == 1.5


@pytest.mark.parametrize("empty", ["1899-12-30", "1/0/1900", "1970-01-01", "2000-01-01"])
def test_the_date_column_wins_against_a_placeholder(tmp_path, empty):
    rows = [trip(f"{empty} 08:30:00", date=f"2026-12-{d}", call=f"{empty} 08:00") for d in (21, 22)]
    _, days = imported(tmp_path, rows)
    found = [(day.date.day, *day.requests.due, *day.requests.call) for day in days]
    assert found == [(21, 510, 480), (22, 510, 480)]


@pytest.mark.parametrize("year", [2062, 2025, 2027, 1970])
@pytest.mark.parametrize("column", ["time", "date"])
def test_a_mistyped_year_is_named_and_makes_no_day(tmp_path, year, column):
    dates = [*(f"2026-{month:02}-21" for month in range(7, 13) for _ in "abc"), f"{year}-08-21"]
    rows = [trip(f"{date} 8:30") if column == "time" else trip("8:30", date=date) for date in dates]
    report, days = imported(tmp_path, rows)
    assert len(days) == 6 and f"column {column}: cannot use '{year}" in report.unused[20]


def test_the_same_day_of_two_years_and_a_sparse_list_are_kept(tmp_path):
    for years in ([2025] * 3 + [2026] * 4, range(2020, 2027)):
        report, _ = imported(tmp_path, [trip(f"{year}-12-21 8:30") for year in years])
        assert report.trips == 7


@pytest.mark.parametrize(
    ("unit", "start", "end"),
    [
        ("hhmm", 630, 1430),
        ("hhmm", "6.30", "14.30"),
        ("hours", 6.5, 14.5),
        ("seconds", 23400, 52200),
    ],
)
def test_a_fleet_in_another_unit(tmp_path, unit, start, end):
    fleet = write_rows(tmp_path / "fleet.csv", [vehicle(shift_start=start, shift_end=end)])
    with pytest.raises(InputError, match=f"fleet.csv, row 2, column shift_start.*{unit}"):
        imported(tmp_path, [trip()], fleet=fleet)
    _, (day,) = imported(tmp_path, [trip()], {"time_unit": unit}, fleet=fleet)
    assert (day.vehicles.shift_start, day.vehicles.shift_end) == ([390], [870])


@pytest.mark.parametrize("shift", [(600, 1020), ("10.00", "17:00")])
@pytest.mark.parametrize(("time", "unit"), [(30600, "seconds"), ("8:30", None)])
def test_a_fleet_need_not_share_the_lists_unit(tmp_path, shift, time, unit):
    row = vehicle(shift_start=shift[0], shift_end=shift[1], max_duration=300)
    fleet = write_rows(tmp_path / "fleet.csv", [row])
    _, (day,) = imported(tmp_path, [trip(time)], {"time_unit": unit}, fleet=fleet)
    found = day.vehicles.shift_start, day.vehicles.shift_end, day.vehicles.max_duration
    assert np.ravel(found).tolist() == [600, 1020, 300]


def test_shifts_on_the_command_line(tmp_path):
    _, (day,) = imported(tmp_path, [trip()], shifts=["6.30-14:30", "360-840"], vehicles=1)
    assert day.vehicles.shift_start.tolist() == [390, 360]
    for shift in ("0600-1400", "630-1430", "6-14:30"):
        with pytest.raises(InputError, match="write it as 6:00"):
            imported(tmp_path, [trip()], shifts=[shift])


@pytest.mark.parametrize("end", [7, 7.5])
def test_a_roster_in_hours_from_0_and_through_the_night(tmp_path, end):
    rows = [vehicle(id=at, shift_start=at, shift_end=to) for at, to in ((0, end), (22, 6))]
    fleet = write_rows(tmp_path / "fleet.csv", rows)
    with pytest.raises(InputError, match=r"--time-unit minutes .*or hours"):
        imported(tmp_path, [trip()], fleet=fleet)
    _, (day,) = imported(tmp_path, [trip()], {"time_unit": "hours"}, fleet=fleet)
    assert day.vehicles.shift_end.tolist() == [60 * end, 1800]


@pytest.mark.parametrize(
    ("hours", "cells"), [([0, 7.25, 9, 12, 16, 18], {}), ([0, 9], {"date": "2026-12-21"})]
)
def test_trips_in_hours_with_one_at_midnight(tmp_path, hours, cells):
    with pytest.raises(InputError, match=r"--time-unit minutes .*or hours"):
        due(tmp_path, hours, **cells)


def test_a_split_shift(tmp_path):
    rows = [vehicle(), vehicle(shift_start="15:00", shift_end="19:00")]
    report, (day,) = imported(tmp_path, [trip()], fleet=write_rows(tmp_path / "fleet.csv", rows))
    assert day.vehicles.id == ("van", "van#2") and "split shifts" in " ".join(report.notes)


def test_a_call_stamped_just_after_its_due_time_is_for_a_trip_at_once(tmp_path):
    rows = [trip(call=f"2026-12-21 08:{at}") for at in ("30:00", "30:27", "31:00", "31:01")]
    report, (day,) = imported(tmp_path, rows)
    assert day.requests.call.tolist() == day.requests.pickup_earliest.tolist() == [510] * 3
    assert list(report.unused) == [5]


def test_a_call_on_the_day_before_as_a_negative_duration(tmp_path):
    _, (day,) = imported(tmp_path, [trip("0 days 08:30:00", call="-1 days +08:00:00")])
    assert (day.requests.call, day.requests.due) == ([0], [510])


def test_other_words_for_am_and_pm_can_be_named(tmp_path):
    times = ["2026-12-21 8:30 subuh", "2026-12-21 2:30 sore"]
    with pytest.raises(InputError, match="--am-pm"):
        due(tmp_path, times)
    assert due(tmp_path, times, {"am_pm": ("subuh", "sore")})[0] == [510, 870]
