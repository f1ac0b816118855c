import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from darp_env import DarpEnv, Disruptions, StopKind
from darp_env.drawing.symbols import Activity, Urgency, amount, clock
from darp_env.env.scene import vehicles_on_duty, waiting_requests
from darp_env.views.replay import Delay, Replay, Wait
from tests.days import random_rows, street, van
from tests.episodes import play, random_actions
from tests.views.samples import LATE_DAY

ROUGH = Disruptions(cancel_share=0.2, no_show_share=0.2, breakdown_rate=0.3)


def test_a_day_followed_by_hand():
    replay = Replay(play(LATE_DAY).run)
    assert [span[:3] for span in replay.spans[0]] == [
        (Activity.EMPTY, 0, 10),
        (Activity.SERVICE, 10, 15),
        (Activity.LOADED, 15, 25),
        (Activity.SERVICE, 25, 30),
        (Activity.EMPTY, 30, 50),
        (Activity.SERVICE, 50, 55),
        (Activity.LOADED, 55, 60),
        (Activity.SERVICE, 60, 65),
        (Activity.BREAK, 65, 75),
        (Activity.EMPTY, 75, 120),
    ]
    assert replay.waits == [Wait(10, 0, 10, 15), Wait(40, 12, 50, 35)]
    assert replay.delays == [
        Delay(0, 1, "pickup", 40, 35, 50),
        Delay(0, 1, "delivery", 45, 58, 60),
        Delay(0, -1, "end", 0, 100, 120),
    ]
    assert (replay.first_hour, replay.last_hour) == (0, 2)


def test_a_vehicle_that_never_leaves_waits_out_its_shift():
    replay = Replay(play(street([van(7, (90, 200))], [])).run)
    assert [span[:5] for span in replay.spans[0]] == [(Activity.WAITING, 90, 200, 7, 7)]


@pytest.mark.parametrize("disruptions", [None, ROUGH])
def test_spans_fill_each_shift_and_add_up_to_the_summary(disruptions):
    seen = set()
    for seed in range(40):
        rows = random_rows(random.Random(seed))
        run = play(rows, random_actions(seed), disruptions=disruptions, service="actual").run
        replay, summary = Replay(run), run.summary
        minutes = Counter()
        for vehicle, spans in zip(rows.vehicles, replay.spans, strict=True):
            assert spans[0].start == pytest.approx(vehicle["shift_start"])
            assert spans[-1].end >= vehicle["shift_end"] - 1e-6
            assert spans[0].origin == spans[-1].destination == vehicle["depot"]
            for span, following in pairwise(spans):
                assert span.end == pytest.approx(following.start)
                assert span.destination == following.origin
            for span in spans:
                minutes[span.activity] += span.end - span.start
        driven = minutes[Activity.LOADED] + minutes[Activity.EMPTY]
        assert driven == pytest.approx(summary["travel_time"])
        for key, at_stops in (("lateness", True), ("overtime", False)):
            late = [d.minutes for d in replay.delays if (d.request >= 0) == at_stops]
            assert sum(late) == pytest.approx(summary[key], abs=1e-5)
        assert len(replay.waits) == len(rows.requests) + summary.get("rescues", 0)
        seen |= set(minutes)
    assert len(seen) == (len(Activity) if disruptions else len(Activity) - 2)


def test_frames_and_the_replay_show_the_same_day(town):
    """One reads the dispatcher's state, the other the log. Only what begins now may differ."""
    env = DarpEnv(city=town, search="fast", disruptions=Disruptions(breakdown_rate=0.3))
    env.reset(seed=100_000)
    scenes, done = [], False
    while not done:
        state = env.state
        scenes.append((state.now, vehicles_on_duty(state), waiting_requests(state)))
        done = env.step(np.ones(state.slots))[2]
    run = env.finished_run()
    assert StopKind.RESCUE in run.stops["kind"]
    replay = Replay(run)
    as_seen = {Activity.NO_SHOW: Activity.SERVICE}
    for now, vehicles, requests in scenes:
        spans = [span for spans in replay.spans for span in spans if span.start < now < span.end]
        under_way = Counter(as_seen.get(span.activity, span.activity) for span in spans)
        assert under_way <= Counter(vehicle.activity for vehicle in vehicles)
        surely = [wait for wait in replay.waits if wait.start <= now < wait.end]
        perhaps = [wait for wait in replay.waits if wait.start <= now <= wait.end]
        assert len(surely) <= sum(map(len, requests.values())) <= len(perhaps)
        least, most = (sum(wait.latest < now for wait in waits) for waits in (surely, perhaps))
        assert least <= len(requests[Urgency.OVERDUE]) <= most


def test_times_and_amounts_as_text():
    assert [clock(time) for time in (0, 425.9, 59.9999999, 1530)] == [
        *("00:00", "07:05", "01:00", "25:30")
    ]
    assert [amount(x) for x in (0, 0.01, 2.0, 2.26, 1565.4)] == ["0", "<0.1", "2", "2.3", "1,565"]
