"""The observation and `state`, against a plain reading of the same moment."""

import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from darp_env import DarpEnv, Stage, Status, StopKind
from darp_env.engine.features import CLOCK_FEATURES, VEHICLE_FEATURES, ZONE_FEATURES
from tests.days import random_rows, street, trip, van
from tests.episodes import random_actions

STATUSES = {
    "driving": Status.DRIVING,
    "serving": Status.SERVING,
    "on_break": Status.ON_BREAK,
    "broken_down": Status.BROKEN_DOWN,
}


def squash(value, scale=60):
    return value / scale / (1 + abs(value / scale))


def position(state, location):
    lat, lon, depots = state.locations.lat, state.locations.lon, sorted(set(state.fleet["depot"]))
    east = (lon[location] - lon[depots].mean()) * math.cos(math.radians(lat[depots].mean()))
    return squash(111.2 * east, 5), squash(111.2 * (lat[location] - lat[depots].mean()), 5)


def is_idle(state, index):
    track = state.vehicles[index]
    on_shift = track["empty_at"] <= state.now < state.fleet[index]["shift_end"]
    return track["status"] == Status.STANDING and on_shift


def vehicle_row(state, index):
    vehicle, track, now = state.fleet[index], state.vehicles[index], state.now
    demand = squash(state.expected_demand(), 4)[state.location_zone]
    row = {name: track["status"] == status for name, status in STATUSES.items()}
    row |= {"in_use": 1, "idle": is_idle(state, index), "seats": squash(vehicle["seats"], 4)}
    row |= {name: squash(vehicle[name], 1) for name in ("stretchers", "wheelchairs")}
    row |= {"aboard": squash(track["aboard"], 1), "free_in": squash(track["empty_at"] - now)}
    row |= {"shift_left": squash(vehicle["shift_end"] - now)}
    row |= {"planned_lateness": squash(track["lateness"])}
    row["x"], row["y"] = position(state, track["empty_location"])
    row["demand_here"] = demand[track["empty_location"]]
    if track["break_pending"]:
        row |= {"break_pending": 1, "break_left": squash(vehicle["break_latest"] - now)}
    ahead = state.plan[index][track["frozen"] :]
    for stop in ahead[ahead["kind"] == StopKind.PICKUP][:1]:
        row |= {"has_next": 1, "next_in": squash(stop["start"] - now)}
        row["next_x"], row["next_y"] = position(state, stop["location"])
        row["demand_next"] = demand[stop["location"]]
    for gap in state.gaps[state.gaps["vehicle"] == index]:
        begins = max(gap["free"], now)
        row |= {"gap": squash(gap["just_in_time"] - begins), "gap_in": squash(begins - now)}
        row["gap_travel"] = squash(state.travel[gap["origin"], gap["destination"]])
        row["demand_here"], row["demand_next"] = demand[[gap["origin"], gap["destination"]]]
    return [row.get(name, 0) for name in VEHICLE_FEATURES]


def zone_rows(state):
    zone, size = state.location_zone, len(state.zones)
    idle = [track["location"] for v, track in enumerate(state.vehicles) if is_idle(state, v)]
    waiting = state.requests["pickup"][state.assignments["stage"] < Stage.ABOARD]
    columns = {
        "expected_demand": squash(state.expected_demand(), 4),
        "idle_vehicles": squash(np.bincount(zone[idle], minlength=size), 1),
        "open_requests": squash(np.bincount(zone[waiting], minlength=size), 4),
    }
    return np.column_stack([columns[name] for name in ZONE_FEATURES])


def test_every_number_is_what_its_name_says(town):
    env = DarpEnv(city=town, search="fast", service="actual", observation="dict", slots=9)
    (observation, _), state, done = env.reset(seed=100_000), env.state, False
    act, used = random_actions(0), np.zeros(len(VEHICLE_FEATURES), bool)
    while not done:
        rows = np.zeros((9, len(VEHICLE_FEATURES)))
        rows[: len(state.fleet)] = [vehicle_row(state, v) for v in range(len(state.fleet))]
        clock = {"time_of_day": state.now / 720 - 1}
        clock["planned_lateness"] = squash(state.vehicles["lateness"].sum())
        np.testing.assert_allclose(observation["vehicles"], rows, atol=1e-6)
        np.testing.assert_allclose(observation["zones"], zone_rows(state), atol=1e-6)
        np.testing.assert_allclose(
            observation["clock"], [clock[n] for n in CLOCK_FEATURES], atol=1e-6
        )
        used |= rows.any(axis=0)
        observation, _, done, _, _ = env.step(act(state))
    assert np.array(VEHICLE_FEATURES)[~used].tolist() == ["broken_down"]


def test_the_flat_observation_holds_the_same_numbers(town):
    flat, named = (
        DarpEnv(city=town, search="fast", observation=kind).reset(seed=100_000)[0]
        for kind in ("flat", "dict")
    )
    parts = [named[name].ravel() for name in ("vehicles", "zones", "clock")]
    assert flat.tolist() == np.concatenate(parts).tolist()


@pytest.mark.parametrize("kind", ["entities", "graph"])
def test_a_new_day_shows_no_row_of_the_last(town, kind):
    used, new = (DarpEnv(city=town, search="insert", observation=kind) for _ in range(2))
    assert (
        used.reset(seed=0, options={"day": town.draw_day(0).with_foresight()})[0][
            "request_mask"
        ].sum()
        > 15
    )
    small = street([van()], [trip(1, 2)]).day()
    first, second = (env.reset(seed=0, options={"day": small})[0] for env in (used, new))
    assert data_equivalence(first, second, exact=True) and first["request_mask"].sum() == 1
    assert not first["requests"][1:].any() and (first["request_vehicle"][1:] == -1).all()


def test_the_state_of_a_small_day():
    requests = [trip(10, 20, (0, 4), service=(2, 3)), trip(30, 40, (100, 110)), trip(5, 6, call=99)]
    env = DarpEnv(day=street([van(shift=(0, 140))], requests).day())
    env.reset(seed=0)
    state = env.state
    assert (state.request_ids, state.locations.id) == (("0", "1"), ("0", "10", "20", "30", "40"))
    assert state.plan[0]["start"].tolist() == [10, 22, 100, 110]
    assert state.gaps[["free", "just_in_time", "start"]].tolist() == [(25, 90, 100)]
    assert state.vehicles["lateness"].tolist() == [6 + 10]
    env.step([1])
    assert (state.now, state.events, state.vehicles["aboard"].tolist()) == (12, 2, [1])


def test_the_state_cannot_be_written_to(town):
    env = DarpEnv(city=town, search="insert")
    env.reset(seed=100_000)
    state = env.state
    names = ("fleet", "vehicles", "requests", "assignments", "gaps", "travel", "location_zone")
    arrays = [*(getattr(state, name) for name in names), *state.plan, state.locations.lat]
    assert not any(array.flags.writeable for array in arrays)
    with pytest.raises(AttributeError):
        state.now = 0


def test_on_a_static_day_the_first_plan_is_what_happens():
    for random in map(Random, range(60)):
        day = random_rows(random, static=True).day()
        env = DarpEnv(day=day, search="fast", trigger="RN")
        env.reset(seed=0)
        lateness = env.state.vehicles["lateness"].sum()
        plan = [stops[stops["request"] >= 0]["start"].tolist() for stops in env.state.plan]
        _, reward, done, _, _ = env.step(env.action_space.high)
        assert done and -reward == pytest.approx(lateness, abs=1e-6)
        stops = env.finished_run().stops
        for vehicle, starts in enumerate(plan):
            served = stops[(stops["vehicle"] == vehicle) & (stops["request"] >= 0)]
            assert served["start"].tolist() == pytest.approx(starts, abs=1e-6)


def test_another_citys_day_gets_no_forecast_of_viennas(town):
    day = town.draw_day(100_000)
    demand = {}
    for city in ("vienna", "graz", None):
        env = DarpEnv(day=replace(day, city=city), search="insert", observation="dict")
        demand[city] = env.reset(seed=0)[0]["zones"][:, 0].any()
    assert demand == {"vienna": True, "graz": False, None: False}
