"""Search between events, and fitting its result to what the fleet did meanwhile."""

import math
from dataclasses import replace

import numpy as np
import pytest

from darp_env import GVNS, InputError, Search, audit_run, run_day
from darp_env.dispatch.search import PRESETS
from tests.days import Rows, street, trip, van
from tests.episodes import assert_same_run, play
from tests.problem.samples import with_incidents

BACKGROUND = Search(per_minute=1)
SEED = 100_000


class Recorder:
    """Notes what each call may spend, and what it knows."""

    def __init__(self):
        self.calls = []

    def improve(self, problem, budget):
        self.calls.append((problem.now, problem.num_requests, budget))


class Scripted:
    """Adopts one plan at the first event, and another in the background after it."""

    def __init__(self, *plans):
        self.plans = list(plans)

    def improve(self, problem, budget):
        if self.plans:
            assert problem.adopt(self.plans.pop(0))


TWO_CALLS = street([van()], [trip(1, 2, (300, 310), call=call) for call in (0, 25, 35)])


def test_the_background_budget_follows_the_minutes_and_knows_the_last_event_only():
    router = Recorder()
    play(TWO_CALLS, trigger="RN", router=router, search=Search(True, 7, 2, 0.5))
    assert [(now, known, budget.shakes) for now, known, budget in router.calls] == [
        (0, 1, 7),
        (0, 1, 12),
        (25, 2, 2),
        (25, 2, 5),  # with the half that was left over
        (35, 3, 2),
    ]


@pytest.mark.parametrize("preset", PRESETS)
def test_no_preset_looks_at_a_clock(preset):
    router = Recorder()
    play(TWO_CALLS, router=router, search=preset)
    assert bool(router.calls) == (preset != "insert")
    assert all(budget.seconds == math.inf and not budget.stop for *_, budget in router.calls)


def crossed(call):
    """Each van has been given the trip beside the other's depot, and must leave at 50.

    It is 5 minutes late then. The call, which concerns neither, is the next event.
    """
    fleet = [van(0, (50, 600), (4, 0, 0)), van(60, (50, 600), (4, 0, 0)), van(30, room=(0, 0, 1))]
    trips = [trip(5, 6, (100, 100)), trip(55, 54, (100, 100))]
    return street(fleet, [*trips, trip(30, 30, call=call, load=(0, 0, 1))])


CROSSED, STRAIGHT = [[2, 3], [0, 1], []], [[0, 1], [2, 3], []]


@pytest.mark.parametrize(("call", "takers", "kept"), [(49, [0, 1], 10), (51, [1, 0], 0)])
def test_a_background_gain_is_kept_unless_the_vehicles_have_set_out(call, takers, kept):
    """The paper's Fig. 2."""
    router = Scripted(CROSSED, STRAIGHT)
    played = play(crossed(call), trigger="RN", router=router, search=BACKGROUND)
    assert [played.stop(request)["vehicle"] for request in (0, 1)] == takers
    figures = [
        played.summary[name] for name in ("background_gain", "synchronised_gain", "lateness")
    ]
    assert figures == pytest.approx([10, kept, 10 - kept], abs=0.01)


def test_what_no_longer_fits_is_inserted_again():
    # The search exchanged the trips, but only van 0 has set out. Van 1 keeps the one it had.
    rows = crossed(51)
    rows.requests[0] |= {"pickup_earliest": 200, "pickup_latest": 200}
    played = play(rows, trigger="RN", router=Scripted(CROSSED, STRAIGHT), search=BACKGROUND)
    assert played.stop(1)["vehicle"] == 0
    assert (played.stop(0)["start"], played.summary["lateness"]) == (200, 5)


def test_a_route_that_loses_a_shortcut_is_planned_anew():
    # The ride from 0 to 3 keeps its limit by way of 1 and 2, until the stop at 1 is cancelled.
    travel = 20 * (1 - np.eye(4))
    travel[[0, 1, 2, 0], [1, 2, 3, 3]] = 2, 2, 2, 6
    requests = [trip(0, 3, (100, 100), ride=6), trip(1, 1, (102, 102)), trip(2, 2, (104, 104))]
    day = with_incidents(Rows([van()], requests, travel).day(), cancel={1: 50})
    run = run_day(day=day, router=Scripted([[0, 2, 3, 4, 5, 1]]), search="fast")
    assert audit_run(run) == []
    assert (run.summary["cancellations"], run.summary["ride_violations"]) == (1, 0)
    assert run.summary["lateness"] == 22


def test_a_worse_background_plan_is_dropped():
    played = play(crossed(20), trigger="RN", router=Scripted(STRAIGHT, CROSSED), search=BACKGROUND)
    assert played.summary["lateness"] == played.summary["synchronised_gain"] == 0


def test_a_worse_background_plan_can_be_adopted():
    search = replace(BACKGROUND, adopt_background=True)
    played = play(crossed(20), trigger="RN", router=Scripted(STRAIGHT, CROSSED), search=search)
    assert played.summary["lateness"] == 10
    assert played.summary["synchronised_gain"] == pytest.approx(-10, abs=0.01)
    assert "adopt_background=True" in repr(search) and "adopt" not in repr(BACKGROUND)


def test_it_repeats_exactly_and_reports_its_gains(town):
    first, second = (run_day("myopic", SEED, city=town, search=BACKGROUND) for _ in range(2))
    assert_same_run(first, second)
    assert first.summary["shakes"] > 300
    assert first.summary["background_gain"] > 0 and first.summary["synchronised_gain"] > 0


def test_it_can_be_switched_off(town):
    search = replace(PRESETS["standard"], initial=0, per_event=1, per_minute=0)
    summary = run_day("myopic", SEED, city=town, search=search).summary
    assert summary["background_gain"] == summary["synchronised_gain"] == 0
    assert 0 < summary["shakes"] < summary["events"]


def test_the_default_settings_are_the_fast_preset(town):
    default = run_day("myopic", SEED, city=town, search=Search(), router=GVNS())
    assert_same_run(default, run_day("myopic", SEED, city=town, search="fast"))
    assert default.summary["shakes"] == 0


@pytest.mark.parametrize(
    "settings",
    [
        {"initial": -1},
        {"per_event": math.nan},
        {"per_minute": math.inf},
        {"move_limit": "9"},
        {"unit": "s"},
    ],
    ids=str,
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Search(**settings)
