"""Forks, pickles and evaluations on the cities whose days share a street network."""

import datetime as dt
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from darp_env import GridCity, RecordedCity, audit_run, evaluate, load_city
from darp_env.demand.past_calls import past_calls
from darp_env.evaluation.variation import Variation, VariedCity
from darp_env.importing import import_manhattan
from darp_env.problem.records import REQUEST, as_records
from tests.manhattan import write_benchmark

GRID = GridCity(scale=0.1, requests=3000, vehicles=30)


@pytest.fixture(scope="module")
def manhattan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manhattan")
    return import_manhattan(write_benchmark(folder / "ny"), folder / "city", vehicles=3).folder


@pytest.fixture(params=["grid", "test day", "training day"])
def case(request, manhattan):
    """A city, one of its days, and a minute at which some of its calls are still to come."""
    if request.param == "grid":
        return GRID, GRID.draw_day(0), 600
    city = load_city(manhattan, day=11 if request.param == "test day" else 3)
    return city, city.draw_day(0), 10


def play(env, until=np.inf):
    done = False
    while not done and env.state.now < until:
        done = env.step(env.state.neutral_action())[2]
    return env


def started(city, day, until):
    env = gym.make("DARP-Pooling-v0", city=city, day=day).unwrapped
    env.reset(seed=0)
    return play(env, until)


def forked(city, day, now):
    env = started(city, day, now)
    return play(env.state.fork(seed=1)).finished_run()


def trips_after(day, minute):
    calls = zip(day.requests.call, day.requests.pickup, day.requests.delivery, strict=True)
    return sorted(call for call in calls if call[0] > minute)


def test_a_fork_shares_the_streets_and_keeps_the_rules(case):
    city, day, now = case
    run = forked(city, day, now)
    assert run.day.travel is day.travel and run.day.next_junction is day.next_junction
    assert audit_run(run) == []
    assert trips_after(run.day, now) and trips_after(run.day, now) != trips_after(day, now)


def test_a_fork_is_the_same_whatever_the_true_future_is(case):
    city, day, now = case
    requests, later = day.requests, day.requests.call > now
    swapped = {"pickup": requests.delivery, "delivery": requests.pickup, "max_ride": 1000}
    columns = {name: np.where(later, new, getattr(requests, name)) for name, new in swapped.items()}
    other = replace(day, requests=replace(requests, **columns))
    forks = [forked(city, each, now) for each in (day, other)]
    assert trips_after(forks[0].day, now) == trips_after(forks[1].day, now)
    assert np.array_equal(forks[0].stops, forks[1].stops)


def test_a_fork_of_a_training_day_draws_only_from_the_other_days(manhattan):
    city = load_city(manhattan)
    run = forked(city, city.day(3), 10)
    assert set(trips_after(run.day, 10)) <= set(trips_after(city.day(6), 10))


def test_a_training_day_is_recognised_even_with_other_windows(manhattan):
    day = load_city(manhattan, wait=3).day(3)
    called = as_records(day.requests, REQUEST)[:10]
    assert past_calls(load_city(manhattan)).other_days(None, called).tolist() == [False, True]


def test_a_sweep_varies_the_training_days_and_the_forecast_of_a_chosen_day(manhattan):
    city = load_city(manhattan, day=11)
    assert len(past_calls(VariedCity(city, Variation())).call) == len(city.history())
    when = dt.datetime(2025, 1, 1)
    doubled = VariedCity(city, Variation(demand=2)).forecast().expected(when)
    assert np.array_equal(doubled, 2 * city.forecast().expected(when))


def test_a_pickled_environment_plays_on_alike(case):
    env = started(*case)
    copy = pickle.loads(pickle.dumps(env))
    assert np.array_equal(play(copy).finished_run().stops, play(env).finished_run().stops)


def test_an_evaluation_takes_a_city_with_settings(manhattan, monkeypatch):
    monkeypatch.chdir(manhattan.parent)
    city = {"name": "city", "vehicles": 2, "day": 2}
    results = evaluate(["myopic"], days="test", env="DARP-Pooling-v0", city=city)
    calls = len(load_city(manhattan).day(2).requests)
    assert results[["requests", "vehicles"]].to_numpy().tolist() == [[calls, 2]]


def test_given_days_are_told_apart_by_the_tables_that_they_share():
    days = [GRID.draw_day(seed) for seed in range(2)]
    slower = [replace(day, travel=day.travel + (day.travel > 0)) for day in days]
    copies = [replace(day, travel=day.travel.copy()) for day in days]
    assert repr(RecordedCity(days)) == repr(RecordedCity(copies)) != repr(RecordedCity(slower))
