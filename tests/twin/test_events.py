"""When decisions fall, and how the waits move a vehicle between them."""

import pytest

from tests.days import street, trip, van
from tests.episodes import play

# A shared ride with services that end at 12, 19, 26 and 33, and a call at 50 for a lone one.
SHARED_THEN_ALONE = street(
    [van()],
    [
        trip(10, 25, (10, 10), service=(2, 2)),
        trip(15, 20, (17, 17), service=(2, 2)),
        trip(30, 40, call=50, service=(2, 2)),
    ],
)


@pytest.mark.parametrize(
    ("trigger", "times"),
    [("RF", [0, 12, 19, 26, 33, 50, 57, 69]), ("RZ", [0, 33, 50, 69]), ("RN", [0, 50])],
)
def test_triggers(trigger, times):
    played = play(SHARED_THEN_ALONE, trigger=trigger)
    assert played.times == times
    assert played.summary["events"] == len(played.rewards) == len(times)


def test_triggers_at_one_instant_are_one_event():
    # Two services end at 12, as two calls come in.
    requests = [trip(10, 20, (10, 10), service=(2, 1)), trip(50, 40, (10, 10), service=(2, 1))]
    requests += [trip(1, 2, (300, 400), call=12), trip(1, 2, (300, 400), call=12)]
    assert play(street([van(0), van(60)], requests)).times[:3] == [0, 12, 23]


def test_the_day_begins_at_the_first_shift_start():
    fleet = [van(shift=(90, 600)), van(shift=(45, 600))]
    assert play(street(fleet, [trip(1, 2, call=30)]), trigger="RN").times == [45]


def two_trips(*others, rest=(0, 0, 0)):
    """Free at place 10 at minute 20; the next pickup is 20 minutes away and opens at 140."""
    requests = [trip(0, 10, (10, 10), ride=10), trip(30, 40, (140, 150)), *others]
    return street([van(rest=rest), van(60, room=(0, 0, 1))], requests)


def ringing(*calls):
    """Calls that are the second vehicle's business alone."""
    return [trip(60, 60, (500, 600), call=call, load=(0, 0, 1)) for call in calls]


@pytest.mark.parametrize("calls", [(), (25, 31, 44, 69, 70, 100)], ids=["once", "repeated"])
@pytest.mark.parametrize(
    ("wait", "departure"), [(1, 120), (0.5, 95), (0, 70), (-1, 20), (7, 120), (-7, 20)]
)
def test_the_wait_splits_the_gap(wait, departure, calls):
    played = play(two_trips(*ringing(*calls)), wait)
    assert played.stop(0, "delivery")["departure"] == departure
    assert played.stop(1)[["arrival", "start"]].tolist() == (departure + 20, 140)


@pytest.mark.parametrize(("later", "departure"), [(-1, 60), (0, 70)])
def test_a_new_wait_counts_from_the_gaps_start_but_not_into_the_past(later, departure):
    played = play(two_trips(*ringing(60)), lambda state: [1 if state.now < 60 else later, 1])
    assert played.stop(0, "delivery")["departure"] == departure


def test_one_action_splits_every_gap_until_the_next():
    played = play(two_trips(), 0, trigger="RN")
    assert len(played.times) == 1
    assert played.stop(0, "delivery")["departure"] == 70


@pytest.mark.parametrize(("wait", "departure"), [(-1, 80), (0, 100), (1, 120)])
def test_a_gap_that_holds_a_break_begins_after_it(wait, departure):
    played = play(two_trips(rest=(50, 60, 30)), wait)
    assert played.log(column="departure")[3] == ("break", 10, departure)


def test_a_loaded_vehicle_drives_on_at_once():
    played = play(street([van()], [trip(0, 10, (0, 0), (50, 60))]), 1)
    assert played.stop(0, "delivery")[["arrival", "start"]].tolist() == (10, 50)


def test_each_slot_moves_its_own_vehicle_and_unused_slots_none():
    rows = street([van(0), van(60)], [trip(10, 0, (50, 50)), trip(50, 60, (50, 50))])
    played = play(rows, lambda state: [1, -1, 0.3, -0.3], slots=4)
    assert [played.stop(request)["arrival"] for request in (0, 1)] == [50, 10]
