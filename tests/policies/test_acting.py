import copy
import pickle
import random

import numpy as np
import pytest

from darp_env import DarpEnv, Disruptions, StopKind, compare, evaluate, make_agent, run_day
from darp_env.audit.runs import audit_run
from darp_env.engine.controls.full import WEIGHT_NAMES
from darp_env.runner.simulation import play
from policies import LeadTimePolicy, Rule, SteeringPolicy, WaitingPolicy
from policies.waiting import GAP_FEATURES
from tests.days import random_rows, street, trip, van
from tests.train.corridor import corridor

SHIPPED = ("learned", "tuned", "learned-full", "learned-waits")


def actions(policy, **options):
    """Each event's time and action."""
    env = DarpEnv(search="fast", **policy.env_options, **options)
    observation, done, taken = env.reset(seed=100_000)[0], False, []
    while not done:
        action = policy.act(observation, env.state)
        assert env.action_space.contains(action)
        taken.append((env.state.now, action))
        observation, _, done, _, _ = env.step(action)
    return taken


@pytest.mark.parametrize("name", SHIPPED)
def test_any_day_is_played_by_the_rules(name):
    """These have no coordinates, zones or forecast, and some no requests."""
    agent = make_agent(name)
    for seed in range(30):
        day, service = random_rows(random.Random(seed)).day(), ("planned", "actual")[seed % 2]
        assert audit_run(run_day(agent, day=day, service=service, search="fast")) == []


@pytest.mark.parametrize("name", SHIPPED)
def test_actions_stay_in_their_space_on_a_disrupted_day(name, town):
    taken = actions(make_agent(name), city=town, service="actual", disruptions=Disruptions())
    assert len({action.tobytes() for _, action in taken}) > 1


@pytest.mark.parametrize("name", SHIPPED)
def test_an_episode_leaves_nothing_behind(name, town):
    agent = make_agent(name)
    env = DarpEnv(city=town, search="fast", service="actual", **agent.env_options)
    first = play(env, agent, 100_000)
    play(env, agent, 100_001)
    assert play(env, agent, 100_000) == first
    assert play(env, pickle.loads(pickle.dumps(agent)), 100_000) == first


WORLDS = {  # where each was trained, and the days that show its gain
    **dict.fromkeys(("tuned", "learned-full", "learned-value", "neural-value"), ("", 3)),
    **dict.fromkeys(("learned-relocate", "neural-relocate"), ("Relocate", 6)),
    "learned-steer": ("Steer", 3),
    "learned-assign": ("Assign", 3),
    "neural-dispatch": ("Dispatch", 4),
    "learned-waits": ("Paper", 12),
}


@pytest.mark.parametrize("name", WORLDS)
def test_a_shipped_policy_beats_myopic_with_search(name):
    """Only Assign's baseline has none. `learned` is left out, since it gains nothing."""
    task, days = WORLDS[name]
    world = f"DARP-Vienna{task}-v0"
    agents = {"myopic": "myopic" if task == "Dispatch" else f"myopic@{world}"}
    options = {} if task else {"search": "fast"}
    runs = evaluate(agents | {name: f"{name}@{world}"}, days, first_seed=200_000, **options)
    assert compare(runs).loc[name, "gain"] > 3


def test_the_features_of_a_gap():
    # The van stands at 0 from minute 0, and must leave at 270 for its pickup at 30.
    env = DarpEnv(day=corridor(0))
    env.reset(seed=0)
    vehicles, features = WaitingPolicy().features(env.state)
    assert vehicles.tolist() == [0]
    expected = {"bias": 1, "wait_left": 2, "drive": 2}  # no short-notice call yet, so no worth
    assert features[:, 0].tolist() == [expected.get(name, 0) for name in GAP_FEATURES]


@pytest.mark.parametrize(("opens", "linger", "leaves"), [(300, 0, 265), (300, 5, 270), (33, 0, 0)])
def test_the_untrained_lead_time_policy_leaves_5_minutes_early(opens, linger, leaves):
    day = street([van()], [trip(30, 31, (opens, opens + 10))]).day()
    stops = run_day(LeadTimePolicy(), day=day, linger=linger).stops
    pickup = stops[stops["kind"] == StopKind.PICKUP][0]
    assert pickup["arrival"] - 30 == pytest.approx(leaves, abs=1e-3)


def test_learned_waits_cuts_lateness_where_vehicles_linger():
    options = {"env": "DARP-ViennaPaper-v0", "search": "fast"}
    ours, myopic = (
        sum(run_day(a, 200_000 + s, **options).summary["total_lateness"] for s in range(20))
        for a in ("learned-waits", "myopic")
    )
    assert ours < 0.97 * myopic


def test_the_rule_pads_services_only_after_one_has_overrun():
    # The first pickup should end at 20, but the call at 30 finds it still going on.
    slow = trip(0, 5, (10, 10), service=(10, 0), actual=(25, 0))
    day = street([van()], [slow, trip(5, 6, (200, 210), call=30)]).day()
    padding = WEIGHT_NAMES.index("padding") - len(WEIGHT_NAMES)
    for service, first in (("planned", None), ("actual", 30)):
        taken = actions(Rule(), day=day, service=service)
        assert next((now for now, action in taken if action[padding] > 0), None) == first


@pytest.mark.parametrize(("notice", "moves"), [(0, True), (50, False)])
def test_an_idle_vehicle_returns_to_where_short_notice_calls_come_from(notice, moves):
    calls = [trip(0, 6, (at, at), call=at - notice) for at in (60, 90)]
    run = run_day(Rule(), day=street([van()], calls).day())
    assert (StopKind.MOVE in run.stops["kind"].tolist()) == moves
    if moves:  # it is back at 0 for the second call, which finds the myopic van 6 minutes away
        assert run.summary["lateness"] == 0
        assert run_day("myopic", day=run.day).summary["lateness"] == 6


def test_steering_begins_as_the_rule(town):
    rule, steering = (
        run_day(policy, 100_000, city=town, search="fast")
        for policy in (Rule(), SteeringPolicy(SteeringPolicy.initial(Rule())))
    )
    assert StopKind.MOVE in rule.stops["kind"].tolist()
    assert np.array_equal(rule.stops["request"], steering.stops["request"])


@pytest.mark.parametrize(
    ("name", "task", "most"),
    [
        ("best-coverage", "Relocate", 0.92),
        ("learned-relocate", "Relocate", 0.92),
        ("constant-prices", "Steer", 0.9),
        ("learned-steer", "Steer", 0.9),
        ("early-pickup", "Assign", 0.95),
        ("learned-assign", "Assign", 0.85),
    ],
)
def test_the_tasks_agents_cut_lateness_in_vienna_and_play_any_day(name, task, most):
    env = f"DARP-Vienna{task}-v0"
    ours, myopic = (
        sum(run_day(a, 200_000 + s, env=env).summary["total_lateness"] for s in range(6))
        for a in (name, "myopic")
    )
    assert ours < most * myopic
    for seed in range(15):
        day = random_rows(random.Random(seed)).day()
        assert audit_run(run_day(name, day=day, service="actual")) == []


@pytest.mark.parametrize("name", ["learned", "tuned", "learned-full", "learned-value"])
def test_a_policy_pickled_in_mid_episode_plays_on_alike(town, name):
    def play(copied):
        policy = make_agent(name)
        env = DarpEnv(city=town, search="fast", service="actual", **policy.env_options)
        (observation, _), done = env.reset(seed=100_000), False
        while not done:
            if env.state.steps % 10 == 0:
                policy.act(observation, env.state)  # asking twice changes nothing
                env, policy = copied(env, policy)
            observation, _, done, _, _ = env.step(policy.act(observation, env.state))
        return env.finished_run().stops.tolist()

    whole = run_day(name, 100_000, city=town, search="fast", service="actual").stops.tolist()
    assert play(lambda *both: pickle.loads(pickle.dumps(both))) == whole
    assert play(lambda env, policy: (env, pickle.loads(pickle.dumps(policy)))) == whole
    assert play(lambda env, policy: (copy.deepcopy(env), policy)) == whole


@pytest.mark.parametrize("name", ["neural-relocate", "neural-dispatch", "neural-value"])
def test_a_network_keeps_the_rules_under_disruptions_and_survives_pickling(name, town):
    agent, options = make_agent(name), {"city": town, "service": "actual", "disruptions": {}}
    run, again = (
        run_day(a, 100_000, **options) for a in (agent, pickle.loads(pickle.dumps(agent)))
    )
    assert audit_run(run) == [] and run.stops.tolist() == again.stops.tolist()
