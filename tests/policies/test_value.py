import copy
import json
import random
from dataclasses import replace

import numpy as np
import pytest

from darp_env import (
    DarpEnv,
    Disruptions,
    InputError,
    RecordedCity,
    Status,
    make_agent,
    run_day,
    save_day,
)
from darp_env.audit.runs import audit_run
from darp_env.dispatch.orders import issue_orders
from darp_env.problem.run import StopKind
from darp_env.routing.model import VALUE, VALUE_PERIOD
from darp_env.routing.problem import refresh_all
from policies import ValueNetworkPolicy, ValuePolicy
from tests.days import random_rows
from train.config import load_config
from train.training import train


def at(time, agent, **options):
    env = DarpEnv(search="fast", **agent.env_options, **options)
    observation, _ = env.reset(seed=100_000)
    while env.state.now < time:
        observation = env.step(agent.act(observation, env.state))[0]
    return env


@pytest.mark.parametrize("time", [400, 650, 720, 820, 1050])
def test_a_route_pays_for_the_worth_of_each_minute_that_it_does_not_leave(town, time):
    """Against a sum over the minutes in which the orders leave the vehicle standing empty."""
    env = at(time, make_agent("learned-value"), city=town)
    dispatcher, minutes = env._simulation.episode.dispatcher, np.arange(120)
    problem, count = env._simulation.routing.problem, len(env.state.fleet)
    instance, rng = problem.instance, np.random.default_rng(0)
    rates = rng.random((2, count, 24))
    values = np.zeros(count, VALUE)
    values["since"] = problem.now
    values["anywhere"][:, 1:], values["central"][:, 1:] = VALUE_PERIOD * rates.cumsum(axis=2)
    centrality = rng.random(len(env.state.travel))
    costs = []
    for table in (values[:0], values):
        refresh_all(instance._replace(values=table, centrality=centrality), problem.plan)
        costs.append(problem.plan.routes["cost"][:count].copy())
    issue_orders(instance, problem.plan, dispatcher.known)

    for index, (vehicle, stops) in enumerate(zip(problem.vehicles, env.state.plan, strict=True)):
        anywhere, central = rates[:, index].repeat(5, axis=1)
        clock = problem.now + minutes
        free, place, aboard = vehicle["ready"], vehicle["location"], 0
        expected = (anywhere + central)[(free <= clock) & (clock < vehicle["deadline"])].sum()
        ahead = stops[env.state.vehicles["frozen"][index] :]
        home = StopKind.END, vehicle["depot"], vehicle["deadline"], 0
        for kind, there, start, service in (
            *ahead[["kind", "location", "start", "service"]].tolist(),
            home,
        ):
            idle = (free <= clock) & (clock < start - problem.travel[place, there]) & (aboard == 0)
            expected -= (anywhere + centrality[place] * central)[idle].sum()
            free, place = start + service, there
            aboard += (kind == StopKind.PICKUP) - (kind == StopKind.DELIVERY)
        assert costs[1][index] - costs[0][index] == pytest.approx(expected)


@pytest.mark.parametrize("freeze", ["slack", "stop"])
def test_awkward_days_are_played_by_the_rules(freeze):
    days = [random_rows(random.Random(seed)).day() for seed in range(20)]
    for seed in range(len(days)):
        options = {"service": ("planned", "actual")[seed % 2], "freeze": freeze, "search": "fast"}
        assert audit_run(run_day("learned-value", seed, city=RecordedCity(days), **options)) == []


def test_an_episode_can_be_copied_and_forked(town):
    agent = make_agent("learned-value")
    env = at(600, agent, city=town, disruptions=Disruptions())
    copies = env, copy.deepcopy(env), env.state.fork(0)
    times = [one.step(agent.act(None, one.state))[4]["time"] for one in copies]
    assert times[0] == times[1] and times[2] > 600


def test_once_services_overrun_none_is_taken_to_end_at_once(town):
    env = at(700, make_agent("learned-value"), city=town, service="actual")
    problem, serving = (
        env._simulation.routing.problem,
        env.state.vehicles["status"] == Status.SERVING,
    )
    overdue = problem.instance.prices[0]["overdue"]
    assert overdue > 3 and serving.any()
    assert (problem.vehicles["ready"][serving] >= problem.now + overdue).all()


def test_the_calls_that_it_expects_are_those_of_the_other_days(town):
    days = [replace(town.draw_day(seed), date=None) for seed in range(2)]
    env = DarpEnv(city=RecordedCity(days))
    env.reset(seed=0)
    booked, calls = [(day.requests.call == 0).sum() for day in days], days[1].requests.call
    prior = 0.1 * np.mean([len(day.requests) for day in days])
    level = (booked[0] + prior) / (np.mean(booked) + prior)
    expected = level * ((calls > 0) & (calls <= env.state.now + 200)).sum()
    assert env.state.expected_calls(200) == pytest.approx(expected)
    assert 0 < env.state.expected_calls(200, notice=20) < expected


def test_sampled_calls_come_from_frequent_places_and_one_in_five_of_the_others(town):
    agent = make_agent("learned-value")
    problem = at(700, agent, city=town)._simulation.routing.problem
    source, ends = agent.env_options["router"]._source(problem), problem.nodes["location"].tolist()
    pickups = [place for end, place in enumerate(ends) if ends.count(place) > 2 or end % 5 == 0]
    assert len(ends) / 5 < len(pickups) < len(ends)
    assert [part.tolist() for part in np.split(source.places, source.zone_starts)[1:3]] == [
        pickups,
        ends,
    ]


def test_with_foresight_no_call_is_expected(town):
    env = DarpEnv(city=town, foresight=True)
    env.reset(seed=0)
    assert env.state.expected_calls(600) == 0


def test_a_day_without_a_city_says_what_to_supply(town):
    with pytest.raises(InputError, match="darp import"):
        run_day("learned-value", day=replace(town.draw_day(0), city=None))


def test_training_goes_on_from_a_steering_policy_on_any_city(town, tmp_path):
    for part, seed in (("train/day-1", 1), ("train/day-2", 2), ("test/day-3", 3)):
        save_day(replace(town.draw_day(seed), date=None), tmp_path / "city" / part)
    about = {"format": 1, "name": "town", "slots": town.slots, "zones": town.zones}
    (tmp_path / "city" / "city.json").write_text(json.dumps(about))
    changes = ["rounds=1", "population=4", "days=1", "validation_days=1", f"city={tmp_path}/city"]
    policy = train(load_config("learned-value", changes), tmp_path / "out")
    start = ValuePolicy.extending(make_agent("learned-full"))
    assert (policy.parameters["availability"] != start.parameters["availability"]).all()
    assert make_agent(tmp_path / "out" / "policy.npz").env_options == policy.env_options


def test_the_network_scales_each_vehicles_value(town):
    def values(**arrays):
        agent = ValueNetworkPolicy(ValueNetworkPolicy.initial() | arrays)
        return at(1, agent, city=town)._simulation.routing.problem.instance.values

    last = np.zeros_like(ValueNetworkPolicy.initial()["layer_1"])
    last[0, 0] = np.log(2)  # of the bias, for `anywhere`
    plain, doubled = values(), values(layer_1=last)
    assert plain["anywhere"].any()
    assert doubled["anywhere"] == pytest.approx(2 * plain["anywhere"])
    assert doubled["central"] == pytest.approx(plain["central"])
