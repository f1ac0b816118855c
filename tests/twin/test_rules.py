"""The rules of the world, each on a day that can be followed by hand."""

import math

import numpy as np
import pytest

from tests.days import LYING, SEATED, WHEELCHAIR, Rows, street, trip, van
from tests.episodes import TRIGGERS, play


def test_a_day_from_start_to_end():
    rows = street([van(shift=(0, 100))], [trip(10, 25, (30, 40), service=(3, 2))])
    played = play(rows)
    assert played.run.stops[["arrival", "start", "end", "departure"]].tolist() == [
        (0, 0, 0, 20),
        (30, 30, 33, 33),
        (48, 48, 50, 75),
        (100, 100, 100, 100),
    ]
    assert [kind for kind, _, _ in played.log()] == ["start", "pickup", "delivery", "end"]
    assert (played.summary["travel_time"], played.summary["utilisation"]) == (50, 0.55)


@pytest.mark.parametrize("wait", [-1, 0, 1])
def test_a_pickup_is_delayed_to_keep_its_ride_limit(wait):
    played = play(street([van()], [trip(0, 10, (0, 30), (40, 50), ride=15)]), wait)
    assert (played.stop(0)["start"], played.stop(0, "delivery")["start"]) == (25, 40)
    assert played.summary["total_lateness"] == played.summary["ride_violations"] == 0


def test_lateness_and_overtime_in_the_summary():
    # The first request is 6 late at its pickup and 2 at its delivery. Home at 50.
    requests = [trip(10, 20, (0, 4), (0, 18), ride=10), trip(20, 25, (20, 90))]
    summary = play(street([van(shift=(0, 45))], requests)).summary
    expected = {"lateness": 8, "overtime": 5, "total_lateness": 13, "late_share": 0.5}
    expected |= {"mean_late": 8, "requests": 2, "vehicles": 1, "ride_violations": 0}
    assert {name: summary[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("parties", "lateness"),
    [([LYING, WHEELCHAIR], 20), ([LYING, (3, 0, 0)], 20), ([LYING, SEATED, SEATED], 0)],
)
def test_parties_that_do_not_fit_together_go_one_after_the_other(parties, lateness):
    requests = [trip(10, 20, (10, 10), load=party) for party in parties]
    assert play(street([van()], requests), search="standard").summary["lateness"] == lateness


@pytest.mark.parametrize("trigger", TRIGGERS)
@pytest.mark.parametrize(
    "requests",
    [[], [trip(7, 7, (20, 30), ride=0)], [trip(0, 0, (0, 0), ride=0)], [trip(0, 0, call=5)]],
    ids=["none", "one place", "at the depot", "called"],
)
def test_degenerate_days_have_a_step_and_no_nan(requests, trigger):
    played = play(street([van(), van(shift=(9, 9))], requests), trigger=trigger, search="standard")
    assert len(played.rewards) >= 1 and played.summary["total_lateness"] == 0
    assert all(math.isfinite(v) for name, v in played.summary.items() if name != "options")
    assert np.count_nonzero(played.run.stops["request"] >= 0) == 2 * len(requests)


@pytest.mark.parametrize("wait", [-1, 0, 1])
def test_a_vehicle_without_work_stays_until_it_must_go_home(wait):
    played = play(street([van(shift=(0, 200))], [trip(0, 30)]), wait)
    assert played.log(column="departure")[-2:] == [("delivery", 30, 170), ("end", 0, 200)]


def test_a_vehicle_that_has_gone_home_comes_out_again():
    played = play(street([van(shift=(0, 100))], [trip(0, 30), trip(10, 20, call=150)]))
    assert played.log()[3:] == [
        ("move", 0, 100),
        ("pickup", 10, 160),
        ("delivery", 20, 170),
        ("end", 0, 190),
    ]
    assert played.summary["overtime"] == 90


def test_overtime_counts_from_the_last_return_alone():
    played = play(street([van(shift=(0, 50))], [trip(0, 30), trip(10, 20, call=150)]))
    assert played.log()[3] == ("move", 0, 60)
    assert played.summary["overtime"] == 190 - 50


def test_a_vehicle_on_its_way_home_finishes_the_leg():
    played = play(street([van(shift=(0, 100))], [trip(0, 30), trip(30, 0, call=71)]))
    assert played.log()[3:5] == [("move", 0, 100), ("pickup", 30, 130)]


def test_nobody_leaves_before_the_shift():
    played = play(street([van(shift=(60, 600))], [trip(10, 20, (0, 30), call=5)]), -1)
    assert played.times[0] == 60 and played.summary["lateness"] == 40


@pytest.mark.parametrize("wait", [-1, 1])
@pytest.mark.parametrize(
    ("latest", "departure", "overtime"), [(200, 190, 0), (100, 90, 150 - 70)], ids=["free", "bound"]
)
def test_a_limited_route_leaves_as_late_as_adds_no_lateness(latest, departure, overtime, wait):
    requests = [trip(10, 20, (0, latest), ride=10), trip(20, 30, (200, 210))]
    played = play(street([van(max_duration=70)], requests), wait)
    assert played.log(column="departure")[0] == ("start", 0, departure)
    assert (played.summary["lateness"], played.summary["overtime"]) == (0, overtime)


def test_a_vehicle_without_work_takes_its_break_in_case_some_comes():
    played = play(street([van(rest=(100, 120, 30))], [trip(10, 20, call=200)]))
    assert played.log()[1:3] == [("break", 0, 100), ("pickup", 10, 210)]


def test_the_break_is_taken_where_the_vehicle_stands():
    played = play(
        street(
            [van(rest=(100, 120, 30))], [trip(10, 20, (0, 10), ride=10), trip(40, 50, (300, 310))]
        ),
        -1,
    )
    assert played.log(column="arrival")[3:5] == [("break", 20, 100), ("pickup", 40, 150)]


@pytest.mark.parametrize(("call", "pickup", "rest"), [(100, 110, 120), (101, 140, 100)])
def test_a_break_gives_way_to_a_call_until_it_has_begun(call, pickup, rest):
    played = play(street([van(rest=(100, 150, 30))], [trip(10, 20, (0, 110), call=call)]))
    starts = {kind: start for kind, _, start in played.log()}
    assert (starts["pickup"], starts["break"]) == (pickup, rest)


def test_the_breaks_window_is_hard():
    played = play(street([van(rest=(100, 119, 30))], [trip(10, 20, (0, 110), call=100)]))
    assert played.log()[1:3] == [("break", 0, 100), ("pickup", 10, 140)]


@pytest.mark.parametrize(
    ("service", "delivery", "second"), [("planned", 25, 30), ("actual", 32, 33)]
)
def test_actual_service_times_move_the_stops_behind_them(service, delivery, second):
    requests = [trip(10, 20, (10, 10), service=(5, 5), actual=(12, 1)), trip(20, 30, (30, 30))]
    requests[0] |= {"seats": 4}
    played = play(street([van()], requests), service=service, trigger="RN")
    assert (played.stop(0, "delivery")["start"], played.stop(1)["start"]) == (delivery, second)


@pytest.mark.parametrize(("service", "violations"), [("planned", 0), ("actual", 1)])
def test_an_overrun_can_break_a_ride_limit(service, violations):
    sharing = trip(15, 20, (15, 15), service=(1, 0), actual=(9, 0))
    played = play(street([van()], [trip(10, 20, (10, 10), ride=12), sharing]), service=service)
    assert (played.summary["ride_violations"], played.summary["lateness"]) == (violations, 0)


@pytest.mark.parametrize("trigger", TRIGGERS)
def test_a_break_out_of_reach_is_taken_when_the_vehicle_is_next_empty(trigger):
    requests = [
        trip(10, 20, (10, 10), actual=(50, 0), load=LYING),
        trip(20, 30, (20, 25), load=LYING),
    ]
    played = play(street([van(rest=(30, 40, 5))], requests), service="actual", trigger=trigger)
    assert played.log()[2:5] == [("delivery", 20, 70), ("break", 20, 70), ("pickup", 20, 75)]
    assert played.summary["late_breaks"] == 1


def test_a_break_comes_forward_when_an_overrun_would_put_it_out_of_reach():
    # No decision follows the overrun. The second trip would end at 45, after the window.
    requests = [
        trip(10, 20, (10, 10), actual=(15, 0), load=LYING),
        trip(20, 30, (20, 25), load=LYING),
    ]
    played = play(street([van(rest=(30, 40, 5))], requests), service="actual", trigger="RN")
    assert played.log()[3] == ("break", 20, 35) and played.summary["late_breaks"] == 0


def test_each_leg_takes_the_time_of_its_own_direction():
    travel = np.array([[0, 3, 50], [40, 0, 5], [7, 60, 0]], dtype=float)
    played = play(Rows([van(shift=(0, 0))], [trip(1, 2)], travel))
    assert [start for _, _, start in played.log()] == [0, 3, 8, 15]


@pytest.mark.parametrize(("overrun", "violations"), [(2e-5, 0), (2e-4, 1)])
def test_the_summary_and_the_audit_agree_on_a_ride_that_is_barely_too_long(overrun, violations):
    second = trip(10, 30, (0, 10), service=(2, 0), actual=(2 + overrun, 0))
    played = play(street([van()], [trip(0, 20, (0, 0), ride=22), second]), service="actual")
    assert played.summary["ride_violations"] == violations
