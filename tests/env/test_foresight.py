"""`foresight=MINUTES` makes each call known so much earlier."""

import math

import numpy as np
import pytest

import darp_env
from darp_env import InputError
from darp_env.env import DarpEnv
from tests.days import street, trip, van


@pytest.mark.parametrize(
    ("foresight", "late"), [(False, 30), (0, 30), (1, 29), (12.5, 17.5), (60, 0), (True, 0)]
)
def test_the_van_sets_off_so_much_earlier(foresight, late):
    day = street([van()], [trip(30, 31, (100, 100), call=100)]).day()  # It is 30 minutes away.
    run = darp_env.run_day(day=day, foresight=foresight, search="insert")
    assert run.summary["lateness"] == late and darp_env.audit_run(run) == []
    assert run.summary["options"]["foresight"] == foresight


def test_more_minutes_than_the_day_has_are_the_whole_day(town):
    runs = [darp_env.run_day(city=town, foresight=f) for f in (True, 1440, math.inf)]
    assert all(np.array_equal(run.stops, runs[0].stops) for run in runs)


def test_forks_and_forecasts_expect_the_earlier_calls(town):
    states = {}
    for minutes in (0, 60):
        env = DarpEnv(city=town, search="insert", foresight=minutes)
        env.reset(seed=100_000)
        states[minutes] = env, env.state
    # No call comes less than an hour before its window closes.
    assert states[0][1].expected_calls(600, 59) > 0 == states[60][1].expected_calls(600, 59)
    fork, known = states[60][1].fork(seed=0), len(states[60][1].requests)
    while not fork.step(fork.state.neutral_action())[2]:
        pass
    drawn = fork.finished_run().day.requests
    assert len(drawn) > known and (drawn.pickup_latest - drawn.call)[known:].min() >= 60


@pytest.mark.parametrize("foresight", [-1, math.nan, "15", None])
def test_other_values_are_refused(foresight):
    with pytest.raises(InputError, match="use True, False or minutes"):
        DarpEnv(foresight=foresight)
