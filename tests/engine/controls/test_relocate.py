"""The decision points and candidates of `control="relocate"`."""

import numpy as np
import pytest

from darp_env import DarpEnv
from darp_env.engine.controls.relocate import CANDIDATE_FEATURES, VEHICLE_FEATURES
from tests.days import street, trip, van
from tests.episodes import finish

STATIONS = [{"id": place, "landmark": "ward" * (place % 20 == 0)} for place in range(61)]


def started(vans, requests, **options):
    day = street(vans, requests).day(STATIONS)
    env = DarpEnv(day=day, control="relocate", search="fast", observation="entities", **options)
    return env, env.reset(seed=0)[0]


def column(seen, name):
    return seen["candidates"][:, CANDIDATE_FEATURES.index(name)]


@pytest.mark.parametrize(
    ("choice", "waits_at"),
    [(0, []), (1, [("move", 30, 30)]), (2, [("move", 20, 20)]), (3, [("move", 40, 40)])],
)
def test_a_vehicle_waits_where_it_is_told_to(choice, waits_at):
    # From 0, with a pickup at 30 at minute 80. By way of 60 it would be late.
    env, seen = started([van()], [trip(30, 31, (80, 90)), trip(0, 1, (500, 600), call=45)])
    assert env.action_masks().tolist() == [True] * 4 + [False] * 2
    assert 10 * column(seen, "drive") == pytest.approx([0, 30, 20, 40, 0, 0])
    assert 10 * column(seen, "detour") == pytest.approx([0, 0, 0, 20, 0, 0])
    assert 60 * column(seen, "stay") == pytest.approx([50, 50, 50, 30, 0, 0])
    env.step(choice)
    assert env.state.now == 45
    assert env.state.locations.id[env.state.vehicles[0]["location"]] == str([0, 30, 20, 40][choice])
    played = finish(env, lambda state: 0)
    assert played.stop(0)["start"] == 80
    if choice != 1:  # that arrival is the pickup's own
        assert played.log()[1 : 1 + len(waits_at)] == waits_at


def test_the_second_vehicle_knows_where_the_first_was_sent():
    leads = []
    for choice in (0, 3):
        env, seen = started([van(), van()], [])
        assert seen["candidate_vehicle"].max() == 0
        seen = env.step(choice)[0]
        assert env.state.now == 0 and seen["candidate_vehicle"].max() == 1
        leads.append(seen["vehicle"][VEHICLE_FEATURES.index("lead")])
    assert leads[0] == 0 < leads[1]  # beside the first it beats it nowhere


def plain_lead(state, asked, location):
    """The feature's definition, in numpy."""
    count, travel, requests, fleet = state.num_stations, state.travel, state.requests, state.fleet
    spread = travel[:count, :count].sum() / (count * (count - 1))
    ends = np.concatenate([requests["pickup"], requests["delivery"]])
    weights = np.where(ends < count, 1, 0.25)
    demand = 1 / count + np.bincount(travel[ends, :count].argmin(axis=1), weights, count)
    mode = np.where(requests["stretchers"] > 0, 2, requests["wheelchairs"] > 0)
    trips, total = 1 + np.bincount(mode, minlength=3), 0
    for share, able in zip(
        trips / trips.sum(),
        (fleet["seats"] >= 0, fleet["wheelchairs"], fleet["stretchers"]),
        strict=True,
    ):
        first = np.full(count, 2 * spread)
        for number, (vehicle, stops) in enumerate(zip(state.vehicles, state.plan, strict=True)):
            free, end = vehicle["empty_at"], fleet["shift_end"][number]
            if able[number] and number != asked and free < end:
                taken = [*stops["start"][vehicle["frozen"] :], end][0]
                delay = free - state.now + 0.15 * max(0, 45 - (taken - free))
                first = np.minimum(first, delay + travel[vehicle["empty_location"], :count])
        if able[asked]:
            total += share * np.average(
                np.maximum(first - travel[location, :count], 0), weights=demand
            )
    return total


def test_the_lead_is_that_of_its_definition():
    env = DarpEnv(
        city={"scale": 0.2, "demand_factor": 0.75},
        control="relocate",
        search="fast",
        observation="entities",
    )
    (seen, _), done, leads = env.reset(seed=100_000), False, []
    while not done:
        asked = seen["candidate_vehicle"][0]
        leads.append(plain_lead(env.state, asked, env.state.vehicles[asked]["location"]))
        assert seen["vehicle"][VEHICLE_FEATURES.index("lead")] == pytest.approx(
            min(leads[-1], 10), abs=1e-4
        )
        hubs = column(seen, "drive")[2:][env.action_masks()[2:]]
        assert (np.diff(hubs) >= 0).all()
        seen, _, done, _, _ = env.step(0)
    assert len(leads) > 50 and np.std(leads) > 0.1


def test_a_moves_saving_is_credited_in_advance():
    # A call at 10 from the ward at 20 brings the van to 0. It is asked there at 30, and next at 71.
    calls = [
        trip(20, 0, (10, 10), (0, 10), call=10),
        trip(0, 0, (45, 45), (0, 45), call=45, service=(0, 1)),
    ]
    rewards = []
    for saving in (True, False):
        env, seen = started([van(20)], calls, reward="shaped")
        while env.state.now < 30:
            seen = env.step(0)[0]
        credit = 4 * column(seen, "saving")[2]
        if not saving:
            env._simulation.episode.control.choices.candidates["saving"] = 0
        rewards.append(env.step(2)[1])
    assert credit > 0.1 and rewards[0] - rewards[1] == pytest.approx(credit)
