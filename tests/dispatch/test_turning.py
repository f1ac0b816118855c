"""`freeze="junction"`: a driving vehicle is bound only to the next junction on its way."""

from random import Random

import numpy as np
import pytest

from darp_env import DarpEnv, Disruptions, InputError, Search, StopKind
from tests.days import congested, street, trip, van
from tests.episodes import LIGHT, SERVICES, TRIGGERS, outside_faults, play, random_actions
from tests.outside import needs_shared
from tests.streets import long_street, random_streets

CONTROLS = ("waits", "full", "relocate", "steer", "assign", "dispatch")


def test_a_vehicle_turns_at_the_next_junction():
    """At 10.5 the van is between 20 and 21, on its way to 40. The new call is behind it, at 18."""
    far, near = trip(40, 41, (0, 100)), trip(18, 19, (0, 15), call=10.5)
    day = long_street([van(depot=10)], [far, near])
    assert play(day, freeze="junction").log()[:5] == [
        ("start", 10, 0),
        ("move", 21, 11),
        ("pickup", 18, 14),
        ("delivery", 19, 15),
        ("pickup", 40, 36),
    ]
    assert play(day, freeze="stop").stop(1)["start"] == 52  # from 40, reached at 30


def test_junctions_that_are_only_passed_are_not_logged():
    day = long_street([van(depot=10)], [trip(40, 41, (0, 30)), trip(50, 51, call=10.5)])
    played = play(day, freeze="junction")
    assert "move" not in [kind for kind, _, _ in played.log()]
    assert played.stop(0)["start"] == 30


def test_a_loaded_vehicle_picks_someone_up_on_its_way():
    first, second = trip(0, 30, (0, 0), ride=30), trip(12, 20, (0, 12), call=5)
    played = play(long_street([van()], [first, second]), freeze="junction")
    assert played.log()[1:6] == [
        ("pickup", 0, 0),
        ("move", 5, 5),
        ("pickup", 12, 12),
        ("delivery", 20, 20),
        ("delivery", 30, 30),
    ]
    assert played.summary["travel_time"] == 60


def test_a_vehicle_stops_when_its_request_goes_to_another():
    """Only the first van can take the wheelchair, so the second takes over the trip from 20."""
    vans = [van(depot=10), van(depot=50, room=(4, 0, 0))]
    chair = trip(2, 0, (0, 18), (0, 20), call=4, load=(0, 0, 1))
    played = play(long_street(vans, [trip(20, 21, (0, 35)), chair]), -1.0, freeze="junction")
    assert played.log()[1:3] == [("move", 14, 4), ("pickup", 2, 16)]
    assert (played.stop(0)["vehicle"], played.summary["lateness"]) == (1, 0)


def test_a_vehicle_does_not_turn_where_the_tables_disagree():
    """By the matrix, the way through 21 takes longer than the drive, so the turn comes at 22."""
    day = long_street([van(depot=10)], [trip(40, 41, (0, 100)), trip(18, 19, (0, 17), call=10.5)])
    day.rows.travel[21, 40] += 1
    assert play(day, freeze="junction").log()[1] == ("move", 22, 12)


def test_a_day_without_junctions_is_refused_by_name():
    env = DarpEnv(day=street([van()], [trip(1, 2)]).day(), freeze="junction")
    with pytest.raises(InputError, match=r'next junctions.*freeze="stop"'):
        env.reset(seed=0)


def random_run(seed, disrupted=False, slowed=False):
    random = Random(seed)
    day = random_streets(random, requests=(8, 30))
    if slowed:
        day = day._replace(rows=congested(random, day.rows, roomy=not disrupted))
    options = {
        "control": CONTROLS[seed % len(CONTROLS)],
        "trigger": random.choice(TRIGGERS),
        "service": random.choice(SERVICES),
        "search": random.choice(["insert", "fast", LIGHT, Search(per_minute=3)]),
        "reward": random.choice(["realised", "planned"]),
        "travel_price": random.choice([0, 1]),
        "linger": random.choice([0, 0, 5]),
        "interval": random.choice([None, None, 1, 7.5]),
    }
    if options["control"] in ("assign", "dispatch"):
        options["search"] = "insert"
    if disrupted:
        shares = {"cancel_share": 0.2, "no_show_share": 0.15, "breakdown_rate": 0.4}
        options["disruptions"] = Disruptions(**shares, repair_duration=30, travel_noise=0.4)
    return play(day, random_actions(seed), seed, freeze="junction", **options).run


@needs_shared
def test_random_days_pass_both_checks_under_every_control(tmp_path):
    loaded_turns = 0
    for seed in range(120):
        run = random_run(seed)
        assert outside_faults(run, tmp_path / "run") == [], seed
        kinds = run.stops["kind"]
        aboard = np.cumsum((kinds == StopKind.PICKUP) * 1 - (kinds == StopKind.DELIVERY))
        loaded_turns += np.count_nonzero(aboard[kinds == StopKind.MOVE])
    assert loaded_turns > 10


@needs_shared
def test_random_days_with_congestion_pass_both_checks(tmp_path):
    for seed in range(90):
        assert outside_faults(random_run(seed, slowed=True), tmp_path / "run") == [], seed
        random_run(seed, disrupted=True, slowed=True)


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_disrupted_days_pass_the_audit(first):
    runs = [random_run(seed, disrupted=True) for seed in range(first, first + 40)]
    assert sum(run.summary["breakdowns"] for run in runs) > 0


def test_a_table_that_leads_in_a_circle_is_refused():
    day = long_street([van(depot=10)], [trip(40, 41)])
    day.next_junction[15, 40] = 14
    with pytest.raises(InputError, match="leads in a circle"):
        DarpEnv(day=day.day(), freeze="junction")
