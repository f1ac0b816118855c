"""The option `interval`, and the agenda by which the twin finds the next vehicle."""

import math
from random import Random

import numpy as np
import pytest

from darp_env import DarpEnv, Disruptions, InputError
from darp_env.protocol.interval import first_tick, next_tick
from darp_env.twin import agenda
from tests.days import random_rows, street, trip, van
from tests.episodes import play, random_actions


def test_calls_are_heard_at_the_next_tick():
    calls = [trip(10, 20, call=3), trip(20, 30, call=5), trip(30, 40, call=41)]
    played = play(street([van()], calls), interval=5, trigger="RN")
    assert played.times == [0, 5, 45]
    assert played.stop(0)["start"] == 15  # The van sets off at 5, not at 3.
    assert played.summary["options"]["interval"] == 5


def test_an_end_of_service_brings_a_decision_at_the_next_tick():
    """The services end at 12 and at 24."""
    played = play(street([van()], [trip(10, 20, service=(2, 2))]), interval=5)
    assert played.times == [0, 15, 25]


@pytest.mark.parametrize("control", ["waits", "full", "steer", "dispatch"])
def test_every_later_decision_is_on_a_tick(control):
    for seed in range(10):
        rows = random_rows(Random(seed), requests=(3, 10))
        played = play(rows, random_actions(seed), control=control, search="insert", interval=7)
        later = [time for time in played.times if time > played.times[0]]
        assert [time % 7 for time in later] == [0] * len(later)


def test_disruptions_do_not_wait_for_a_tick():
    disruptions = Disruptions(cancel_share=0.3, no_show_share=0.3, breakdown_rate=0.5)
    off_tick = 0
    for seed in range(20):
        played = play(random_rows(Random(seed)), interval=30, disruptions=disruptions)
        off_tick += sum(time % 30 > 0 for time in played.times[1:])
    assert off_tick > 0


@pytest.mark.parametrize("interval", [0, -1, math.inf, math.nan, "1"])
def test_a_bad_interval_is_refused(interval):
    with pytest.raises(InputError, match="interval"):
        DarpEnv(interval=interval)


@pytest.mark.parametrize("interval", [0.1, 1 / 3, 1, 7.5])
def test_ticks_are_exact_whatever_the_rounding(interval):
    for count in range(3000):
        tick = count * interval
        assert first_tick(tick, interval) == tick
        following = (count + 1) * interval
        assert first_tick(math.nextafter(tick, math.inf), interval) == following or count == 0
        assert next_tick(tick, interval) == following


@pytest.mark.parametrize("size", [1, 2, 3, 8, 13])
def test_the_agenda_finds_what_a_scan_finds(size):
    random, tree = Random(size), agenda.empty_agenda(size)
    vehicles = np.array([(random.randrange(5),) for _ in range(size)], [("due", "f8")])
    agenda.fill_agenda(tree, vehicles)
    for _ in range(200):
        index, due = random.randrange(size), random.choice([0, 1, 2, 3, 4, math.inf])
        vehicles["due"][index] = due
        agenda.reschedule(tree, index, due)
        start, time = random.randrange(size + 1), random.randrange(5)
        found = [later for later in range(start, size) if vehicles["due"][later] <= time]
        assert agenda.first_due(tree, start, time) == [*found, -1][0]
        assert agenda.earliest_due(tree) == vehicles["due"].min()
