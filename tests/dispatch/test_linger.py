"""A waiting vehicle may reach its pickup after the window opens, if nothing gets late by it."""

import math
from random import Random

import pytest

from darp_env import DarpEnv, Disruptions, InputError, RealTimeDispatcher, Search, run_day
from tests.days import random_rows, street, trip, van
from tests.episodes import LIGHT, SERVICES, TRIGGERS, outside_faults, play, random_actions
from tests.outside import needs_shared

FREEZES = ("slack", "departure", "stop")
STORMY = Disruptions(cancel_share=0.2, no_show_share=0.15, breakdown_rate=0.4)
ONE = trip(10, 20, (100, 115), service=(2, 2))  # from the depot, just in time is at 90


@pytest.mark.parametrize(
    ("linger", "wait", "leaves", "starts"),
    [(0, 1, 90, 100), (5, 1, 95, 105), (math.inf, 1, 105, 115), (5, 0, 47.5, 100), (5, -1, 0, 100)],
)
def test_the_gap_ends_later_and_the_share_splits_it(linger, wait, leaves, starts):
    played = play(street([van()], [ONE]), wait, linger=linger)
    assert played.log(column="departure")[0][2] == leaves
    assert played.stop(0)["start"] == starts


@pytest.mark.parametrize(
    ("vehicle", "others", "starts"),
    [
        (van(), [trip(20, 21, (114, 117), load=(4, 0, 0))], 103),  # the next pickup
        (van(), [trip(20, 21, (110, 110), load=(4, 0, 0))], 100),  # which is late already
        (van(shift=(0, 136)), [], 102),  # the way home takes until 134
        (van(rest=(110, 118, 30)), [], 104),  # the break follows the delivery, at 114
    ],
)
def test_it_stops_short_of_making_anything_later_than_allowed(vehicle, others, starts):
    rows = street([vehicle], [ONE | {"pickup_latest": 109, "max_ride": 10}, *others])
    assert play(rows, linger=9).stop(0)["start"] == starts


def test_a_lingering_vehicle_is_still_free_for_a_call():
    rows = street([van(), van(50)], [ONE, trip(0, 1, (93, 94), call=93)])
    assert play(rows, linger=5).summary["lateness"] == 0 < play(rows).summary["lateness"]


def test_the_state_shows_the_longer_gap():
    env = DarpEnv(day=street([van()], [ONE]).day(), linger=5)
    env.reset(seed=0)
    assert env.state.gaps[["just_in_time", "start"]].tolist() == [(95, 105)]
    assert env.state.plan[0]["start"].tolist() == [105, 117]


def test_the_real_time_dispatcher_plans_the_later_start():
    with RealTimeDispatcher(street([van()], [ONE]).day(), response=0.002, linger=5) as dispatcher:
        assert [stop.start for stop in dispatcher.plan["0"]] == [105, 117]
        dispatcher.report(92, "0", "departure", location="10")
        plan = dispatcher.replan(93)  # on the road early, so not yet bound
        assert [(stop.start, stop.frozen) for stop in plan["0"]] == [(102, False), (114, False)]


def random_run(seed, disrupted=False):
    random = Random(seed)
    control = random.choice(["waits", "waits", "full", "relocate", "steer", "assign"])
    searches = ["fast", LIGHT, Search(per_minute=1, adopt_background=True)]
    options = {
        "control": control,
        "search": "insert" if control == "assign" else random.choice(searches),
        "linger": random.choice([0.5, 5, math.inf]),
        "freeze": FREEZES[seed % 3],
        "trigger": random.choice(TRIGGERS),
        "service": random.choice(SERVICES),
        "disruptions": STORMY if disrupted else None,
    }
    return play(random_rows(random, (1, 4), (0, 16)), random_actions(seed), seed, **options).run


@needs_shared
def test_random_days_pass_both_checkers(tmp_path):
    for seed in range(150):
        assert outside_faults(random_run(seed), tmp_path / "run") == []
        random_run(seed, disrupted=True)


@pytest.mark.parametrize("freeze", FREEZES)
def test_without_surprises_it_adds_no_lateness(freeze):
    later = 0
    for seed in range(150):
        rows = random_rows(Random(seed), (1, 4), (1, 16), static=True)
        options = {"search": "insert", "freeze": freeze, "trigger": TRIGGERS[seed % 3]}
        plain, lingering = (play(rows, linger=most, **options) for most in (0, 5 + seed % 2 * 99))
        for name in ("lateness", "overtime"):
            assert lingering.summary[name] <= plain.summary[name] + 1e-6, seed
        later += lingering.run.stops["start"].sum() > plain.run.stops["start"].sum()
    assert later > 75


def test_the_papers_id_and_the_summary(town):
    options = run_day(env="DARP-ViennaPaper-v0", city=town).summary["options"]
    assert (options["linger"], options["search"]) == (5, "background")
    assert "linger" not in run_day(city=town, search="insert").summary["options"]
    with pytest.raises(InputError, match="linger is -1"):
        DarpEnv(linger=-1)
