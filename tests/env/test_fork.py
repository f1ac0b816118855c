"""A fork has the episode's past, and a future that owes nothing to the true one."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from gymnasium.spaces import flatten

from darp_env import DarpEnv, Disruptions, InputError, RecordedCity, Status, StopKind, Vienna
from darp_env.audit.runs import audit_run
from darp_env.problem.validation import validate_day
from darp_env.runner.realtime import PacedEnv
from tests.days import street, trip, van
from tests.env.test_no_peeking import NOON, another_afternoon, knowledge
from tests.episodes import LIGHT, assert_same_run, finish, random_actions

CONTROLS = ("waits", "full", "relocate", "steer", "assign", "dispatch")
OFTEN = Disruptions(cancel_share=0.2, no_show_share=0.2, breakdown_rate=0.1)


def make(control="waits", **options):
    search = "insert" if control in ("assign", "dispatch") else LIGHT
    return DarpEnv(control=control, search=search, travel_price=0.05, **options)


def played(env, until, seed=1):
    """`env` at its first decision from `until` on, with the sum of its rewards."""
    env.reset(seed=seed)
    act, total = random_actions(0), 0.0
    while env.state.now < until:
        total += env.step(act(env.state))[1]
    return env, total


def course(env):
    """All that an agent sees until the end, and the run."""
    act, seen, done = random_actions(1), [], False
    while not done:
        observation, _, done, _, _ = env.step(act(env.state))
        seen.append((flatten(env.observation_space, observation).tolist(), knowledge(env.state)))
    run = env.finished_run()
    return seen, run.stops.tolist(), run.summary, run.day.requests.pickup_service_actual.tolist()


@pytest.mark.parametrize("service", ["planned", "actual"])
@pytest.mark.parametrize("control", CONTROLS)
def test_days_that_agree_up_to_now_have_the_same_forks(town, control, service):
    quiet = replace(town, demand_factor=0.7)  # so that vehicles are often asked where to wait
    options = {"city": quiet, "service": service}
    options["observation"] = "dict" if control == "dispatch" else "entities"
    env, _ = played(make(control, **options), 0)
    run = finish(env, random_actions(0)).run
    envs = [
        played(make(control, day=day, **options), NOON - 150)[0]
        for day in (run.day, another_afternoon(run))
    ]
    assert envs[0].state.now <= NOON
    assert course(envs[0].state.fork(3)) == course(envs[1].state.fork(3))
    assert course(envs[0].state.fork(3)) != course(envs[0].state.fork(4))
    assert course(envs[0]) != course(envs[1])


@pytest.mark.parametrize("freeze", ["slack", "stop"])
@pytest.mark.parametrize("seed", range(4))
def test_a_fork_knows_nothing_of_what_is_under_way_or_of_later_incidents(town, seed, freeze):
    steady = replace(OFTEN, travel_noise=0.0, no_show_wait=30.0)
    options = {"city": town, "service": "actual", "disruptions": steady, "freeze": freeze}
    env, _ = played(make(**options), 600, seed)
    now, ours = env.state.now, course(env.state.fork(0))
    run = finish(env).run
    requests, incidents, stops = run.day.requests, run.day.incidents, run.stops

    # Each service under way or to come takes longer, and other patients stay away.
    ended = stops[(stops["end"] <= now) & (stops["request"] >= 0)]
    to_come = ~np.isin(range(len(requests)), ended["request"])
    delivered = np.isin(range(len(requests)), ended["request"][ended["kind"] == StopKind.DELIVERY])
    absent = incidents.no_show_wait > 0
    requests = replace(
        requests,
        pickup_service_actual=requests.pickup_service_actual + 40 * to_come,
        delivery_service_actual=requests.delivery_service_actual + 7 * ~delivered,
    )
    incidents = replace(
        incidents,
        cancel_time=incidents.cancel_time + 9 * (incidents.cancel_time > now),
        no_show_wait=np.where(to_come, 99.0 * ~absent, incidents.no_show_wait),
        breakdown_time=incidents.breakdown_time + 11 * (incidents.breakdown_time > now),
    )
    day = replace(run.day, requests=requests, incidents=incidents)
    other, _ = played(make(day=day, **options), 600, seed)
    assert course(other.state.fork(0)) == ours


def test_the_end_of_a_leg_under_way_is_drawn(town):
    env, _ = played(make(city=town, disruptions={"travel_noise": 0.5}), 600)
    while not len(driving := np.flatnonzero(env.state.vehicles["status"] == Status.DRIVING)):
        env.step(env.state.neutral_action())
    arrivals = set()
    for seed in range(5):
        stops = finish(env.state.fork(seed)).run.stops
        later = stops[(stops["vehicle"] == driving[0]) & (stops["end"] > env.state.now)]
        assert later["arrival"][0] >= env.state.now
        arrivals.add(later["arrival"][0])
    assert len(arrivals) == 5


@pytest.mark.parametrize("service", ["planned", "actual"])
@pytest.mark.parametrize("control", CONTROLS)
def test_a_fork_is_a_lawful_day_whose_rewards_go_on_from_the_episode(town, control, service):
    env, total = played(make(control, city=town, service=service, reward="shaped"), 600)
    untouched = copy.deepcopy(env)
    fork = env.state.fork(0)
    assert knowledge(fork.state) == knowledge(env.state)
    rest = finish(fork, random_actions(2))
    validate_day(rest.run.day)
    assert total + sum(rest.rewards) == pytest.approx(-rest.summary["cost"])
    assert audit_run(rest.run) == []
    assert_same_run(*(finish(one, random_actions(2)).run for one in (env, untouched)))


@pytest.mark.parametrize("service", ["planned", "actual"])
@pytest.mark.parametrize("seed", [*range(0, 400, 50), 109, 321])  # two fork during a rescue
def test_disrupted_forks_and_their_forks_pass_the_audit(town, service, seed):
    freeze, often = ("slack", "stop", "departure")[seed % 3], replace(OFTEN, breakdown_rate=0.5)
    env = make(city=town, service=service, disruptions=often, freeze=freeze)
    fork = played(env, 430 + seed, seed)[0].state.fork(seed)
    fork.step(fork.state.neutral_action())
    for one in (fork.state.fork(0), fork):
        run = finish(one).run
        validate_day(run.day)
        assert audit_run(run) == []
    run.stops["arrival"][run.stops["arrival"].argmax()] += 1
    assert any("the drive takes" in fault for fault in audit_run(run))


def test_a_fork_of_a_day_without_any_choice_has_only_its_calls(town):
    early = street([van()], [trip(1, 2, (60, 70), call=30)]).day()
    late = street([van()], [trip(1, 2, (t, t + 9), call=t) for t in (20, 300, 400)]).day()
    env, _ = played(make("assign", city=RecordedCity([late]), day=early), 0)
    run = finish(env.state.fork(0), lambda state: 0).run
    assert run.summary["requests"] == 1 and audit_run(run) == []


def test_forks_have_as_many_calls_as_true_days_hour_by_hour():
    true, drawn = np.zeros((2, 24))
    env = DarpEnv(search="insert")
    for seed in range(40):
        env.reset(seed=seed)
        days = Vienna().draw_day(seed), env.state.fork(seed)._simulation.numbered.day
        for counts, day in zip((true, drawn), days, strict=True):
            counts += np.bincount((day.requests.call // 60).astype(int), minlength=24)
    assert true[7:18].min() > 300
    assert (abs(drawn - true) <= 4 * np.sqrt(2 * true)).all()
    assert drawn.sum() == pytest.approx(true.sum(), rel=0.02)


def test_forks_have_incidents_and_overruns_as_true_days_do(town):
    env = make(city=town, service="actual", disruptions=OFTEN)
    names, totals = ("cancellations", "no_shows", "breakdowns", "utilisation"), np.zeros((2, 4))
    for seed in range(20):
        env.reset(seed=seed)
        for row, one in zip(totals, (env.state.fork(seed), env), strict=True):
            summary = finish(one).summary
            row += [summary[name] for name in names]
    assert totals[0] == pytest.approx(totals[1], rel=0.3)


@pytest.mark.parametrize("coordinates", [True, False])
def test_a_recorded_city_draws_from_its_other_days(town, coordinates):
    days = [replace(town.draw_day(seed), date=None) for seed in range(2)]
    if not coordinates:
        blank = [np.full(len(day.locations), np.nan) for day in days]
        days = [
            replace(day, locations=replace(day.locations, lat=nan, lon=nan))
            for day, nan in zip(days, blank, strict=True)
        ]
    env, _ = played(make(city=RecordedCity(days)), 500, seed=0)
    run = finish(env.state.fork(0)).run
    assert audit_run(run) == []
    today, other, drawn = (
        set(zip(day.requests.call.tolist(), day.requests.pickup_latest.tolist(), strict=True))
        for day in (*days, run.day)
    )
    later = {pair for pair in drawn if pair[0] > env.state.now}
    assert later and later <= other and not later <= today

    env, _ = played(make(city=RecordedCity(days[:1])), 500)
    with pytest.raises(InputError, match="only training day is this one"):
        env.state.fork(0)


def test_copies_and_forks_can_be_forked(town):
    env, _ = played(make(city=town), 600)
    for other in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env.state.fork(9)):
        assert course(other.state.fork(1)) == course(env.state.fork(1))


def test_with_foresight_no_call_is_left_to_draw(town):
    env, _ = played(make(city=town, foresight=True), 600)
    assert finish(env.state.fork(0)).summary["requests"] == len(env.state.requests)


def test_a_fork_keeps_the_distances_between_the_known_locations(town):
    day = town.draw_day(1)
    env, _ = played(make(city=town, day=replace(day, distance=0.4 * day.travel)), 600)
    forked = finish(env.state.fork(0)).run.day
    assert len(forked.locations) < len(day.locations)
    assert forked.distance == pytest.approx(0.4 * forked.travel)


def test_what_cannot_be_forked_says_why(town):
    env, _ = played(make(day=replace(town.draw_day(0), city=None)), 0)
    with pytest.raises(InputError, match=r"history.*darp import"):
        env.state.fork(0)
    env, _ = played(make(city=town), 0)
    state = env.state
    with pytest.raises(InputError, match="seed"):
        state.fork(-1)
    finish(env)
    with pytest.raises(InputError, match="over"):
        state.fork(0)
    env.reset(seed=2)
    with pytest.raises(InputError, match="gone"):
        state.fork(0)
    with PacedEnv(1e6, city=town) as paced, pytest.raises(InputError, match="real time"):
        paced.reset(seed=0)
        paced.state.fork(0)
