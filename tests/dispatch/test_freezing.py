"""What a vehicle is bound to, and what may still be planned otherwise."""

import pytest

from darp_env import Stage
from tests.days import LYING, street, trip, van
from tests.episodes import TRIGGERS, play


def stages(rows, wait, **options):
    """The first request's stage at each decision, by its time."""
    seen = {}

    def act(state):
        seen[state.now] = Stage(state.assignments[0]["stage"])
        return [wait] * state.slots

    play(rows, act, **options)
    return seen


def lone_trip(*calls):
    """Vehicle 0 must leave at 80. The calls are the other vehicle's, and only cause decisions."""
    ringing = [trip(60, 60, (500, 600), call=call, load=(0, 0, 1)) for call in calls]
    fleet = [van(room=(4, 0, 0)), van(60, room=(0, 0, 1))]
    return street(fleet, [trip(20, 30, (100, 110), service=(4, 4)), *ringing])


@pytest.mark.parametrize(
    ("wait", "freeze", "frozen_at"),
    [
        (1, "slack", [81, 99]),
        (0.999, "slack", [81, 99]),
        (0.75, "slack", [81, 99]),  # on the road from 70 to 90
        (-1, "slack", []),  # there at 20, and free until the pickup begins
        (1, "departure", [81, 99]),
        (-1, "departure", [10, 79, 81, 99]),
    ],
)
def test_when_a_block_freezes(wait, freeze, frozen_at):
    seen = stages(lone_trip(10, 79, 81, 99), wait, freeze=freeze)
    assert [time for time, stage in seen.items() if stage == Stage.FROZEN] == frozen_at
    assert (seen[0], seen[104], seen[118]) == (Stage.OPEN, Stage.ABOARD, Stage.DONE)


def rival(call):
    """Vehicle 0 must leave at 90 for a party at place 10, and is the only one with a stretcher.

    At `call` a lying patient asks for the same place and minute. Vehicle 1 is a little farther
    from there, so it takes the party only if that makes room for the stretcher.
    """
    party = trip(10, 0, (100, 100), load=(4, 0, 0))
    lying = trip(10, 0, (100, 100), call=call, load=LYING)
    return street([van(0), van(22, room=(4, 0, 0))], [party, lying])


@pytest.mark.parametrize(
    ("call", "wait", "freeze", "vehicle", "lateness"),
    [
        (50, 1, "slack", 1, 0),
        (91, 1, "slack", 0, 20),
        (5, -1, "slack", 1, 0),  # on the road, but ahead of time
        (50, -1, "slack", 1, 0),
        (5, -1, "departure", 0, 20),
    ],
)
def test_only_an_open_request_changes_vehicle(call, wait, freeze, vehicle, lateness):
    played = play(rival(call), wait, freeze=freeze, search="standard")
    assert (played.stop(0)["vehicle"], played.summary["lateness"]) == (vehicle, lateness)


def test_a_vehicle_that_drives_ahead_finishes_its_leg_before_other_work():
    played = play(street([van()], [trip(30, 40, (200, 210)), trip(1, 2, (5, 5), call=5)]), -1)
    assert played.log()[1:3] == [("move", 30, 30), ("pickup", 1, 59)]


@pytest.mark.parametrize("trigger", TRIGGERS)
@pytest.mark.parametrize("search", ["insert", "standard"])
def test_a_patient_on_board_stays_there_with_the_ride_clock_running(search, trigger):
    # Handing the first patient to the other van would save the second one 40 minutes.
    aboard = trip(0, 30, (0, 0), ride=32, service=(2, 0))
    urgent = trip(10, 11, (12, 12), call=5, load=LYING)
    played = play(
        street([van(0), van(5, room=(4, 0, 0))], [aboard, urgent]), search=search, trigger=trigger
    )
    assert played.log()[1:4] == [("pickup", 0, 0), ("delivery", 30, 32), ("pickup", 10, 52)]


def test_a_frozen_block_includes_its_later_pickups():
    shared = [trip(0, 30, (0, 0), service=(2, 0)), trip(20, 25, (22, 22))]
    seen = []

    def act(state):
        seen.append(state.assignments["stage"].tolist())
        return [1]

    play(street([van()], shared), act)
    assert seen[:2] == [[Stage.OPEN, Stage.OPEN], [Stage.ABOARD, Stage.FROZEN]]


def test_the_planner_takes_an_overdue_service_to_end_now():
    slow = trip(0, 10, (0, 0), service=(5, 0), actual=(40, 0))
    planned = {}

    def act(state):
        planned[state.now] = state.plan[0]["start"].tolist()[:1]
        return [1]

    rows = street([van()], [slow, *(trip(9, 9, (300, 400), call=call) for call in (3, 25))])
    play(rows, act, service="actual")
    assert (planned[3], planned[25], planned[40]) == ([15], [35], [50])


def test_an_overrun_moves_open_work_to_another_vehicle():
    # After the first service ends at 39, not 5, vehicle 0 cannot be free before 59.
    slow = trip(0, 10, (0, 0), service=(5, 10), actual=(39, 10), load=LYING)
    rows = street([van(0), van(20, room=(4, 0, 0))], [slow, trip(10, 0, (49, 50), load=(4, 0, 0))])
    takers = [play(rows, service=s).stop(1)["vehicle"] for s in ("planned", "actual")]
    assert takers == [0, 1]
