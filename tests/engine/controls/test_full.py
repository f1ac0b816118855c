"""`control="full"`: repositioning, and steering the router."""

from dataclasses import asdict
from random import Random

import numpy as np
import pytest

from darp_env import DarpEnv, StopKind, Weights, full_action, run_day
from darp_env.engine.controls.full import MAX_WEIGHTS
from tests.days import LYING, random_rows, street, trip, van
from tests.episodes import LIGHT, SERVICES, TRIGGERS, assert_same_run, finish, play, random_actions


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("trigger", TRIGGERS)
def test_the_neutral_action_is_myopic(town, trigger, service):
    options = {"city": town, "search": LIGHT, "trigger": trigger, "service": service}
    env = DarpEnv(control="full", **options)
    env.reset(seed=100_000)
    assert_same_run(finish(env, full_action).run, run_day("myopic", 100_000, **options))


@pytest.mark.parametrize("trigger", TRIGGERS)
def test_no_action_bends_a_hard_rule_or_the_reported_lateness(trigger):
    """`play` audits the log against the day, and recomputes the summary from it."""
    moves = 0
    for seed in range(100):
        rows = random_rows(Random(seed), requests=(3, 12))
        played = play(rows, random_actions(seed), control="full", trigger=trigger, search=LIGHT)
        assert played.summary["ride_violations"] == played.summary["late_breaks"] == 0, seed
        moves += np.count_nonzero(played.run.stops["kind"] == StopKind.MOVE)
    assert moves > 50


def steered(rows, **levers):
    return play(rows, lambda state: full_action(state, **levers), control="full")


@pytest.mark.parametrize("name", asdict(Weights()))
def test_a_weight_changes_nothing_where_there_is_no_choice(name):
    rows = street([van(shift=(0, 60))], [trip(30, 40, (10, 20), call=10, service=(5, 5))])
    played = steered(rows, weights=Weights(**{name: getattr(MAX_WEIGHTS, name)}))
    assert_same_run(played.run, play(rows).run)
    assert (played.summary["lateness"], played.summary["overtime"]) == (20, 40)


@pytest.mark.parametrize(
    "levers",
    [
        {"weights": Weights(stretcher=5)},
        {"weights": Weights(wheelchair=5)},
        {"reserves": [5, 0]},
    ],
    ids=["stretcher", "wheelchair", "reserve"],
)
def test_a_price_keeps_the_scarce_vehicle_free(levers):
    fleet = [van(0), van(12, room=(4, 0, 0))]
    requests = [
        trip(5, 0, (20, 20), call=10, service=(30, 0)),
        trip(0, 1, (25, 25), call=25, load=LYING),
    ]
    assert steered(street(fleet, requests)).summary["lateness"] == 30
    assert steered(street(fleet, requests), **levers).summary["lateness"] == 0


def test_a_price_on_delay_sends_the_vehicle_that_is_there_first():
    # Vehicle 0 drives less in all, since the delivery is at its depot. Both are in time.
    rows = street([van(0), van(25)], [trip(20, 0, (10, 60), call=10)])
    takers = [steered(rows, weights=Weights(delay=d)).stop(0)["vehicle"] for d in (0, 0.3)]
    assert takers == [0, 1]


def test_padding_prefers_the_vehicle_with_time_in_hand():
    requests = [trip(0, 10, (0, 0), service=(0, 20), load=LYING), trip(10, 0, (30, 30), call=15)]
    rows = street([van(0), van(20, room=(4, 0, 0))], requests)
    takers = [steered(rows, weights=Weights(padding=p)).stop(1)["vehicle"] for p in (0, 0.2)]
    assert takers == [0, 1]


def with_station(vehicle, requests, place=40):
    """Plays a day on which `vehicle` is sent to the landmark at `place` at every event."""
    day = street([vehicle], requests).day(
        [{"id": number, "landmark": "hospital" * (number == place)} for number in range(61)]
    )
    env = DarpEnv(day=day, control="full", search="fast")
    env.reset(seed=0)
    station = env.state.locations.id.index(str(place))
    assert station < env.state.num_stations
    return finish(env, lambda state: full_action(state, stations=station))


def test_an_idle_vehicle_is_sent_and_takes_the_next_call_from_there():
    played = with_station(van(), [trip(41, 42, (50, 51), call=50)])
    assert played.log()[1:3] == [("move", 40, 40), ("pickup", 41, 51)]


@pytest.mark.parametrize(("opens", "sent"), [(70, True), (69, False)])
def test_repositioning_never_delays_a_planned_pickup(opens, sent):
    played = with_station(van(shift=(0, 100)), [trip(10, 0, (opens, opens + 30))])
    assert (("move", 40, 40) in played.log()) == sent
    assert played.stop(0)["start"] == opens


@pytest.mark.parametrize(("shift_end", "sent"), [(80, True), (79, False)])
def test_repositioning_never_causes_overtime(shift_end, sent):
    played = with_station(van(shift=(0, shift_end)), [])
    assert (("move", 40, 40) in played.log()) == sent
    assert played.summary["overtime"] == 0


@pytest.mark.parametrize(("rest", "place"), [((40, 45, 30), 40), ((30, 39, 30), 0)])
def test_repositioning_never_costs_a_break_its_window(rest, place):
    played = with_station(van(rest=rest), [trip(40, 41, call=200)])
    assert [row for row in played.log() if row[0] == "break"] == [("break", place, rest[0])]
    assert played.summary["late_breaks"] == 0


def test_a_loaded_vehicle_is_not_sent():
    played = with_station(van(shift=(0, 70)), [trip(0, 1, (0, 0), (60, 60))], place=5)
    assert played.log()[1:3] == [("pickup", 0, 0), ("delivery", 1, 60)]
