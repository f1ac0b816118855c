"""Exports of booking systems: their headers, statuses and appointments."""

import numpy as np
import pytest

from darp_env import audit_run, run_day
from darp_env.cli import main
from darp_env.errors import InputError
from darp_env.importing import read_history
from darp_env.importing.columns import read_trip_table
from tests.importing.trip_lists import imported, trip
from tests.problem.samples import write_rows

HEADERS = {
    "time": "Requested Pickup Date/Time|Pick-up Time (Requested)|Scheduled Pickup Date & Time|"
    "Original Planned Pickup Time|Time of Pickup|pickup_timestamp|Pickup Time (local)|"
    "Trip Date/Time",
    "date": "Date of Service|Requested Pickup Date|Appointment Date|Ride Date",
    "call": "Request Creation Time|Booking Created At|Time of Booking|Call Received|Booked On|"
    "Reservation Date/Time|Order Placed At|Created|Call Date and Time",
    "call_date": "Booking Date|Date Created|Request Creation Date",
    "appointment": "Requested Drop-off Time|Appt Time|Arrive By|Latest Arrival|Appointment",
    "arrival": "Actual Dropoff Time|Drop-off Date/Time|Scheduled Dropoff Time",
    "passengers": "Number of Passengers|No. of Riders|# Passengers|Total Pax|numPassengers",
    "wheelchairs": "Number of Wheelchairs|Wheelchair Accessible|Wheelchair Passengers",
    "carer": "Number of Companions|Additional Passengers|Personal Care Attendant|Guests",
    "status": "Request Status|Status|Trip Outcome",
    None: "Passenger|Passenger No|Rider ID|Passenger Name|Created By|Payment Status|Travel Time|"
    "Ride Time|Trip Time|Service Time|Pickup Address Notes|Booking Method|State|Wait Time|"
    "Appointment Type|Estimated Travel Time|Scheduled Ride Time|Planned Service Time",
}


@pytest.mark.parametrize(
    ("ours", "theirs"), [(ours, name) for ours in HEADERS for name in HEADERS[ours].split("|")]
)
def test_wordy_headers(tmp_path, ours, theirs):
    other = "date" if ours in ("time", None) else "time"
    path = write_rows(tmp_path / "trips.csv", [{other: 1, theirs: 1}])
    found = read_trip_table(path, {}, None, print).headers
    assert found == {other: other} | ({ours: theirs} if ours else {})


def untimed(**cells):
    return {name: cell for name, cell in trip().items() if name != "time"} | cells


def test_the_requested_time_wins_against_the_actual_one(tmp_path):
    cells = {"Pickup Time": "8:41", "Requested Pickup Date/Time": "2026-12-21 8:30"}
    assert imported(tmp_path, [untimed(**cells)])[1][0].requests.due == [510]


@pytest.mark.parametrize("booking", ["rq_time", "treq", "Requested At", "timestamp", "Booked At"])
@pytest.mark.parametrize("earliest", ["earliest_pickup_time", "Pickup Window Start", "Ready Time"])
def test_the_earliest_pickup_wins_against_the_time_of_the_booking(tmp_path, booking, earliest):
    rows = [untimed(**{booking: "7:00", earliest: time}) for time in ("", "8:30")]
    requests = imported(tmp_path, rows)[1][0].requests
    assert requests.due.tolist() == [420, 510] and requests.call.tolist() == [420, 420]


@pytest.mark.parametrize(
    ("header", "due"), [("Scheduled Pickup", 520), ("Actual Pickup Time", 510)]
)
def test_the_earliest_pickup_beside_another_time_of_the_pickup(tmp_path, header, due):
    rows = [untimed(**{header: "8:40", "Earliest Pickup": "8:30"})]
    assert imported(tmp_path, rows)[1][0].requests.due == [due]


def test_a_time_beside_the_earliest_pickup_that_could_be_the_bookings(tmp_path):
    rows = [trip("7:00", earliest_pickup="8:30")]
    with pytest.raises(InputError, match="--map 'time=earliest_pickup' --map 'call=time'"):
        imported(tmp_path, rows)
    columns = {"time": "earliest_pickup", "call": "time"}
    requests = imported(tmp_path, rows, {"columns": columns})[1][0].requests
    assert (requests.call, requests.due) == (420, 510)
    assert imported(tmp_path, rows, {"columns": {"time": "time"}})[1][0].requests.due == [420]


def test_a_calls_date_in_a_column_of_its_own(tmp_path):
    pairs = [(18, "8:00"), (21, "8:00"), (18, ""), (21, "")]
    rows = [trip(date_booked=f"2026-12-{day}", time_booked=time) for day, time in pairs]
    assert imported(tmp_path, rows)[1][0].requests.call.tolist() == [0, 480, 0, 465]


def test_a_total_of_passengers_holds_the_companions(tmp_path):
    _, (day,) = imported(tmp_path, [trip(total_passengers=3, companions=1)])
    assert day.requests.seats == [3]


STATUSES = ["Completed", "Late Cancel", "CANCELED", "No-Show", "Seat Unavailable", "ZZ", ""]
ROWS = [trip(id=number, status=status) for number, status in enumerate(STATUSES)]


def test_trips_that_never_ran_are_left_out_and_counted(tmp_path):
    report, (day,) = imported(tmp_path, [*ROWS, trip("", status="CANCELED")])
    assert day.requests.id == ("0", "5", "6") and day.incidents is None
    notes = " ".join(report.notes)
    assert "'CANCELED' 2, 'Late Cancel' 1, 'No-Show' 1, 'Seat Unavailable' 1" in notes
    assert "not understood count as served: 'ZZ' 1." in notes
    assert len(read_history(tmp_path / "trips.csv")) == 3


def test_the_user_says_what_a_status_means(tmp_path, capsys):
    path = write_rows(tmp_path / "trips.csv", ROWS)
    command = ["import", str(path), "--out", str(tmp_path / "city"), "--status"]
    assert main([*command, "zz=No Show", "--status", "Seat Unavailable=served"]) == 0
    printed = capsys.readouterr().out
    assert "'ZZ' 1 (see --status" in printed and "Used 3 of 7" in printed
    assert main([*command, "zz=lost"]) == 2 and "'refused'" in capsys.readouterr().err


def test_columns_of_yes_and_no_stand_for_a_status(tmp_path):
    cells = [("N", "0", ""), ("Y", "0", ""), ("N", "1", ""), ("", "", "2026-12-20 9:00")]
    rows = [trip(cancelled=a, no_show=b, cancelled_at=c) for a, b, c in cells]
    assert list(imported(tmp_path, rows)[0].unused) == [3, 4, 5]


def test_they_can_be_replayed_as_incidents(tmp_path):
    rows = [row | {"Cancellation Time": "8:05" * (row["id"] == 2)} for row in ROWS]
    _, (day,) = imported(tmp_path, rows, notice=40, replay_incidents=True)
    assert day.requests.id == ("0", "1", "2", "3", "5", "6")
    assert day.incidents.cancel_time.tolist() == [np.inf, 490, 485, np.inf, np.inf, np.inf]
    assert day.incidents.no_show_wait.tolist() == [0, 0, 0, 5, 0, 0]
    run = run_day(day=day, search="insert")
    assert run.summary["cancellations"] == 2 and run.summary["no_shows"] == 1
    assert audit_run(run) == []


@pytest.mark.parametrize(
    "cells",
    [
        {"Appointment Time": "2026-12-21 10:00"},
        {"Arrival Time": "2026-12-21 10:00"},
        {"Appointment Date": "2026-12-21 10:00"},
        {"Date": "2026-12-21 00:00:00", "Appt Time": "10:00 AM"},
        {"Pickup Time": "", "Requested Dropoff Time": "2026-12-21 10:00"},
        {"Requested Time": "2026-12-21 10:00", "Anchor": "Arrive by"},
    ],
)
def test_a_trip_booked_by_its_arrival(tmp_path, cells):
    # Boarding takes 3 minutes and the drive 18.5, so the last pickup in time is 22 before 10:00.
    _, (day,) = imported(tmp_path, [untimed(**cells)], speed=30)
    requests = day.requests
    assert day.date.day == 21 and requests.delivery_latest == [600]
    assert (requests.call, requests.pickup_earliest, requests.pickup_latest) == (528, 548, 578)
    assert read_history(tmp_path / "trips.csv").due < np.datetime64("2026-12-21T09:45")


def test_a_late_call_and_an_early_appointment(tmp_path):
    rows = [
        untimed(appointment="2026-12-21 10:00", call="2026-12-21 9:50"),
        untimed(appointment="2026-12-22 0:10"),
    ]
    _, (day,) = imported(tmp_path, rows, speed=30)
    assert day.requests.pickup_earliest.tolist() == [590, 1398]
    assert day.requests.delivery_latest.tolist() == [600, 1450]


def test_an_appointment_beside_a_pickup_time(tmp_path):
    rows = [trip(appointment=time) for time in ("9:00", "7:00", "will call", "")]
    report, (day,) = imported(tmp_path, rows, speed=30)
    assert day.requests.due.tolist() == [510] * 4
    assert day.requests.delivery_latest == pytest.approx([540, 566.5, 566.5, 566.5], abs=0.1)
    assert "are ignored: 2." in " ".join(report.notes)


def test_an_arrival_is_no_booking_while_the_pickup_time_may_be_in_another_column(tmp_path):
    with pytest.raises(InputError, match="--map time="):
        imported(tmp_path, [untimed(boarding_time="8:30", dropoff_time="8:50")])
