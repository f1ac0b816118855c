"""Whatever goes wrong and whatever the agent does, a day ends with everyone accounted for."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import darp_env
from darp_env.audit.runs import audit_run
from darp_env.files.folders import load_run
from darp_env.problem.disruptions import Disruptions
from darp_env.problem.run import StopKind
from tests.problem.samples import assert_same, request, small_day, vehicle, with_incidents

TRIGGERS = ("RF", "RZ", "RN")
STORMY = Disruptions(cancel_share=0.25, no_show_share=0.15, breakdown_rate=0.4, repair_duration=30)
LOADS = [(1, 0, 0), (1, 0, 0), (2, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (0, 0, 0)]


def random_day(rng):
    """Whole minutes make events coincide. Travel is asymmetric and has shortcuts."""
    places = int(rng.integers(2, 8))
    travel = rng.integers(1, 25, (places, places)) * (1 - np.eye(places))
    vehicles = []
    for number in range(rng.integers(1, 4)):
        start = 420 + 30 * rng.integers(3)
        row = vehicle(id=number, depot=rng.integers(places), shift_start=start)
        row["shift_end"] = start + rng.integers(100, 300)
        if number:
            row |= {"stretchers": rng.integers(2), "wheelchairs": rng.integers(2)}
        if rng.random() < 0.6:
            opens = start + rng.integers(20, 90)
            row |= {"break_earliest": opens, "break_latest": opens + 60, "break_duration": 15}
        if rng.random() < 0.2:
            row["max_duration"] = 120
        vehicles.append(row)
    requests = []
    for number in range(rng.integers(0, 13)):
        pickup, delivery = rng.integers(places, size=2)
        opens = rng.integers(430, 700)
        row = request(id=number, pickup=pickup, delivery=delivery)
        row |= {"call": 0 if rng.random() < 0.3 else opens - rng.integers(40)}
        row |= {"pickup_earliest": opens, "pickup_latest": opens + rng.integers(20)}
        row |= {"delivery_earliest": opens + rng.integers(40), "delivery_latest": opens + 60}
        row |= {"max_ride": travel[pickup, delivery] + rng.choice([0, 10, 30])}
        row |= zip(("seats", "stretchers", "wheelchairs"), rng.choice(LOADS), strict=True)
        row |= {f"{end}_service_actual": rng.integers(9) for end in ("pickup", "delivery")}
        requests.append(row)
    return small_day(vehicles, requests, range(places), travel)


def typed_incidents(day, rng):
    """What a user may put in a folder: times before the call or shift, repairs that overlap."""
    trips = range(len(day.requests))
    cancel = {trip: rng.integers(380, 720) for trip in trips if rng.random() < 0.3}
    no_show = {trip: 4 for trip in trips if rng.random() < 0.2}
    breakdowns = [
        (rng.integers(len(day.vehicles)), rng.integers(400, 800), rng.choice([0, 20, 90]))
        for _ in range(rng.integers(6))
    ]
    return with_incidents(day, cancel, no_show, breakdowns, traffic=rng.choice([0.5, 1, 2], 24))


def play(env, seed=0, act=None):
    """The finished run, and the rewards' sum."""
    env.reset(seed=seed)
    env.action_space.seed(seed)
    total = 0.0
    for _ in range(1000):
        action = env.action_space.sample() if act is None else act
        observation, reward, done, _, _ = env.step(action)
        assert np.isfinite(observation).all()
        total += reward
        if done:
            return env.unwrapped.finished_run(), total
    pytest.fail("the episode does not end")


def random_run(seed, trigger):
    rng = np.random.default_rng(seed)
    day = random_day(rng)
    day = typed_incidents(day, rng) if seed % 3 == 0 else replace(STORMY, seed=seed).apply(day)
    choices = {
        "service": ["planned", "actual"],
        "control": ["waits", "full"],
        "freeze": ["slack", "departure"],
        "search": ["insert", "fast", "standard"],
        "reward": ["realised", "planned"],
    }
    options = {name: str(rng.choice(values)) for name, values in choices.items()}
    options["router"] = darp_env.Annealing() if seed % 4 == 0 else None
    return play(gym.make("DARP-Vienna-v0", day=day, trigger=trigger, **options), seed)


@pytest.mark.parametrize("trigger", TRIGGERS)
def test_everyone_is_accounted_for(trigger):
    seen = set()
    for seed in range(80):
        run, rewards = random_run(seed, trigger)
        assert audit_run(run) == [], f"seed {seed}"
        assert rewards == pytest.approx(-run.summary["total_lateness"], abs=1e-6), f"seed {seed}"
        kinds = run.stops["kind"]
        ends = np.isin(kinds, [StopKind.DELIVERY, StopKind.NO_SHOW, StopKind.CANCEL])
        assert sorted(run.stops["request"][ends]) == list(range(len(run.day.requests)))
        seen.update(kinds.tolist())
    assert seen == set(StopKind)


@pytest.mark.parametrize("name", ["ca", "ia", "svns-3-30"])
def test_the_papers_agents_get_through_a_stormy_day(town, name):
    run = darp_env.run_day(name, 100_000, city=town, disruptions=STORMY, search="fast")
    assert audit_run(run) == []
    assert min(run.summary[count] for count in ("cancellations", "no_shows", "rescues")) > 0


def test_a_stranded_patient_is_fetched_by_the_other_vehicle():
    # The van breaks down at 501, while Ann boards at home until 503. The cab comes on duty at 505.
    day = small_day([vehicle(), vehicle(id="cab", shift_start=505)])
    day = with_incidents(day, breakdowns=[(0, 501, 120)])
    run, _ = play(gym.make("DARP-Vienna-v0", day=day), act=[1, 1])
    story = run.stops[run.stops["request"] == 0][["vehicle", "kind", "start"]].tolist()
    assert story == [
        (0, StopKind.PICKUP, 500),
        (1, StopKind.RESCUE, 515),
        (1, StopKind.DELIVERY, 523),
    ]
    assert (run.summary["breakdowns"], run.summary["rescues"], run.summary["lateness"]) == (1, 1, 0)


@pytest.mark.parametrize(
    ("incident", "revealed"),
    [
        ({"cancel": {1: 560}}, 560),
        ({"no_show": {1: 5}}, 600),
        ({"breakdowns": [(0, 555, 30)]}, 555),
        ({"traffic": np.where(np.arange(24) >= 9, 2.0, 1.0)}, 540),
    ],
)
def test_incidents_are_hidden_until_they_happen(incident, revealed):
    late = {"pickup_earliest": 600, "pickup_latest": 610, "delivery_latest": 700}
    day = small_day(requests=[request(), request(id="bob", **late)])

    def observations(incidents):
        env = gym.make("DARP-Vienna-v0", day=with_incidents(day, **incidents))
        observation, info = env.reset(seed=0)
        seen, done = [(info["time"], observation.tolist())], False
        while not done:
            observation, _, done, _, info = env.step([1])
            seen.append((info["time"], observation.tolist()))
        return seen

    calm, troubled = observations({}), observations(incident)
    early = [[step for step in steps if step[0] < revealed] for steps in (calm, troubled)]
    assert len(early[0]) >= 3 and early[0] == early[1]
    assert calm != troubled


def test_agents_meet_the_same_incidents_and_the_run_folder_repeats_them(tmp_path):
    options = {"city": darp_env.Vienna(scale=0.1), "disruptions": STORMY, "search": "fast"}
    env = gym.make("DARP-Vienna-v0", day=0, **options)
    first, _ = play(env, seed=1)
    env.unwrapped.save_run(tmp_path)
    assert audit_run(load_run(tmp_path)) == []
    assert_same(play(env, seed=2)[0].day, first.day)
    again, _ = play(gym.make("DARP-Vienna-v0", day=tmp_path, **options), seed=1)
    assert_same(again.stops, first.stops)
