"""With a budget in work, live dispatch is the environment: the same states, and the same run."""

import hashlib
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from gymnasium import spaces

from benchmarks.live_drivers import Drivers
from darp_env import (
    Control,
    InputError,
    RealTimeDispatcher,
    Search,
    Vienna,
    audit_run,
    live_messages,
    load_run,
    make_agent,
    run_day,
    write_run_page,
)
from darp_env.live.ledger import rows_of
from darp_env.policies import save_policy
from tests.days import random_rows, street, trip, van
from tests.episodes import LIGHT, SERVICES, TRIGGERS, outside_faults
from tests.live.comparing import log_by_ids, whole
from tests.outside import needs_shared

CITY, SEED = Vienna(scale=0.15), 200_001
WORK = Search(initial=50_000, per_event=500, per_minute=500, unit="work")
# The agents of the leaderboard's first table.
LEADERBOARD = [
    "myopic",
    "ca",
    "ia",
    "svns-10-3",
    "early-pickup",
    "half",
    "best-coverage",
    "matching",
    "constant-prices",
    "learned-assign",
    "learned",
    "learned-relocate",
    "tuned",
    "learned-steer",
    "learned-full",
    "learned-value",
    "neural-relocate",
    "neural-dispatch",
    "neural-value",
]


class Watched:
    """An agent that notes a checksum of all that it is shown."""

    def __init__(self, name):
        self.agent, self.shown = make_agent(name), []
        self.env_options = self.agent.env_options

    def act(self, observation, state):
        parts = list(observation.values()) if isinstance(observation, dict) else [observation]
        parts += [state.requests, state.assignments, state.vehicles, state.gaps, *state.plan]
        parts += [state.travel, state.location_zone, state.locations.lat]
        texts = state.now, state.steps, state.events, state.request_ids, state.locations.id
        digest = hashlib.sha256(repr(texts).encode() + b"".join(part.tobytes() for part in parts))
        self.shown.append((state.now, digest.hexdigest()))
        return self.agent.act(observation, state)


def search_for(agent):
    return agent.env_options.get("search", WORK)


def replayed(run, **options):
    """A dispatcher that has been told all that happened in `run`."""
    dispatcher = RealTimeDispatcher(run.day, **options)
    for messages in live_messages(run):
        dispatcher.receive(*messages)
    return to_the_end(dispatcher)


def to_the_end(dispatcher):
    """In Dispatch, the agent may ask for some more decisions after the fleet's last event."""
    while (time := dispatcher.plan.replan_at) is not None:
        dispatcher.replan(time)
    return dispatcher


def assert_same(live, run):
    assert log_by_ids(live) == log_by_ids(run)
    counts = {name: run.summary[name] for name in live.summary if name not in ("options", "format")}
    assert {name: live.summary[name] for name in counts} == counts
    assert audit_run(live) == []


@pytest.mark.parametrize(
    ("name", "service"),
    [(name, "planned") for name in LEADERBOARD]
    + [(name, "actual") for name in ("myopic", "ca", "matching", "neural-value")],
)
def test_fed_the_twins_events_it_makes_the_environments_run(name, service):
    played, live = Watched(name), Watched(name)
    options = {"city": CITY, "search": search_for(played)}
    run = run_day(played, SEED, service=service, **options)
    assert_same(replayed(run, agent=live, seed=SEED, **options).finished_run(), run)
    # The environment's last step, once the day is over, asks nothing of the agent.
    first = played.shown[0][0]
    later = [[shown for shown in agent.shown if shown[0] > first] for agent in (played, live)]
    assert later[0] == later[1] and played.shown[0] in live.shown and len(later[0]) > 20


@pytest.mark.parametrize(("name", "service"), [("tuned", "actual"), ("matching", "planned")])
def test_drivers_who_follow_their_instructions_make_the_same_run(name, service):
    options = {"city": CITY, "search": search_for(make_agent(name))}
    run = run_day(name, SEED, service=service, **options)
    dispatcher = RealTimeDispatcher(run.day, agent=name, seed=SEED, **options)
    Drivers(run.day, service == "actual").drive(dispatcher)
    assert_same(dispatcher.finished_run(), run)


@needs_shared
def test_awkward_days_under_every_option_make_the_same_run(tmp_path):
    for seed in range(60):
        random = Random(seed)
        control = random.choice(["waits", "full", "relocate", "steer", "assign", "dispatch"])
        options = {"control": control, "freeze": random.choice(["slack", "departure", "stop"])}
        options |= {"trigger": random.choice(TRIGGERS), "linger": random.choice([0, 5])}
        options |= {"search": "insert" if control in ("assign", "dispatch") else LIGHT}
        options |= {"congestion": random.choice([None, [1, 1.5, 1, 2] * 6])}
        rows = random_rows(random, (1, 4), (0, 14))
        if (
            random.random() < 0.4
        ):  # With rejection, a call before the first shift is answered at once.
            options["rejection"] = {"above": random.choice([0, 5])}
            opening = min(vehicle["shift_start"] for vehicle in rows.vehicles)
            for request in rows.requests:
                request["call"] *= request["call"] > opening
        run = run_day("random", seed, day=rows.day(), service=random.choice(SERVICES), **options)
        live = replayed(run, agent="random", seed=seed, **options).finished_run()
        assert log_by_ids(live) == log_by_ids(run), seed
        assert len(live.rejected) == len(run.rejected) and audit_run(live) == [], seed
        if not live.summary.get("extended_rides"):  # That check knows no limit that gives way.
            assert outside_faults(live, tmp_path / "run") == [], seed


def test_a_day_with_incidents_becomes_a_run_folder(tmp_path):
    stormy = {"cancel_share": 0.1, "no_show_share": 0.1, "breakdown_rate": 0.8, "travel_noise": 0.2}
    options = {"city": CITY, "search": WORK}
    run = run_day("myopic", SEED, disruptions=stormy, service="actual", **options)
    assert min(run.summary[name] for name in ("cancellations", "no_shows", "breakdowns")) > 0
    replayed(run, seed=SEED, **options).save_run(tmp_path / "run")
    live = load_run(tmp_path / "run")
    assert log_by_ids(live) == log_by_ids(run) and audit_run(live) == []
    for name in ("total_lateness", "travel_time", "utilisation", "rescues", "no_shows"):
        assert live.summary[name] == pytest.approx(run.summary[name])
    assert live.summary["options"]["as_reported"] and write_run_page(tmp_path / "run").is_file()
    # The audit still finds a stop that begins before its window.
    early = replace(live.day.requests, pickup_earliest=live.day.requests.pickup_earliest + 60)
    assert "window opens only" in audit_run(replace(live, day=replace(live.day, requests=early)))[0]


def test_addresses_that_come_with_their_calls_make_the_same_run():
    run = run_day("tuned", SEED, city=CITY, search=WORK)
    day, places = run.day, run.day.locations
    booked = rows_of(day.requests, np.flatnonzero(day.requests.call == 0))
    needed = [
        *np.flatnonzero(places.landmark),
        *day.vehicles.depot,
        *booked.pickup,
        *booked.delivery,
    ]
    rows = np.unique(needed)
    start = replace(
        day,
        requests=replace(
            booked,
            pickup=rows.searchsorted(booked.pickup),
            delivery=rows.searchsorted(booked.delivery),
        ),
        vehicles=replace(day.vehicles, depot=rows.searchsorted(day.vehicles.depot)),
        locations=rows_of(places, rows),
        travel=day.travel[np.ix_(rows, rows)],
    )
    dispatcher = RealTimeDispatcher(start, agent="tuned", seed=SEED, city=CITY, search=WORK)
    known = rows.tolist()
    for messages in live_messages(run):
        for call in (message for message in messages if message["type"] == "call"):
            for new in (
                places.id.index(call["requests"][0][end]) for end in ("pickup", "delivery")
            ):
                if new not in known:
                    dispatcher.add_location(
                        call["time"],
                        {name: getattr(places, name)[new] for name in ("id", "lat", "lon", "zone")},
                        minutes_to={places.id[row]: day.travel[new, row] for row in known},
                        minutes_from={places.id[row]: day.travel[row, new] for row in known},
                    )
                    known.append(new)
        dispatcher.receive(*messages)
    assert len(known) > len(rows) + 16
    assert_same(dispatcher.finished_run(), run)


@pytest.mark.parametrize("name", ["myopic", "matching"])
def test_refused_and_repeated_messages_leave_the_run_as_it_was(name):
    options = {"city": CITY, "search": search_for(make_agent(name))}
    run, random = run_day(name, SEED, **options), Random(0)
    dispatcher, sent = RealTimeDispatcher(run.day, agent=name, seed=SEED, **options), []
    for messages in live_messages(run):
        for message in messages:
            del message["id"]
        if random.random() < 0.2:
            before, time = whole(dispatcher.plan), messages[0]["time"]
            new = {
                "type": "add_location",
                "time": time,
                "location": {"id": "x", "lat": 48, "lon": 16},
            }
            with pytest.raises(InputError, match="unknown request"):
                dispatcher.receive(*messages, new, {"type": "cancel", "time": time, "request": "?"})
            assert whole(dispatcher.plan) == before
        plan = dispatcher.receive(*messages)
        sent += messages
        assert whole(dispatcher.receive(random.choice(messages), random.choice(sent))) == whole(
            plan
        )
    assert_same(to_the_end(dispatcher).finished_run(), run)


def test_a_policy_file_and_a_control_of_ones_own_run_live(tmp_path):
    class Nearest(Control):
        binds = True

        def __init__(self, slots):
            super().__init__(slots)
            self.action_space, self.observation_space = spaces.Discrete(1), spaces.Discrete(1)

        def observe(self, state):
            return 0

        def apply(self, action, state, commands):
            for request in np.flatnonzero(state.assignments["stage"] == 0):
                commands.bind(int(request), 0)

    day = street([van(0), van(20)], [trip(20, 25, (40, 50)), trip(21, 5, (90, 99), call=30)]).day()
    run = run_day(day=day, control=Nearest, search="insert")
    assert_same(replayed(run, control=Nearest, search="insert").finished_run(), run)
    save_policy(make_agent("tuned"), tmp_path / "policy.npz")
    run = run_day("tuned", day=day, search="fast")
    assert_same(replayed(run, agent=tmp_path / "policy.npz", search="fast").finished_run(), run)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"agent": "hindsight"}, "the agent 'hindsight' cannot run live.*needs the future"),
        ({"agent": "rollout"}, "the agent 'rollout' cannot run live"),
        ({"agent": "priced-driving"}, "the agent 'priced-driving' cannot run live"),
        ({"env": "DARP-Pooling-v0"}, "env='DARP-Pooling-v0' cannot run live"),
        ({"foresight": True}, "foresight=True"),
        ({"freeze": "junction"}, "freeze='junction'"),
        ({"interval": 1}, "interval=1"),
        ({"control": "pooling"}, "control='pooling'"),
        ({"service": "actual"}, "no option service"),
        ({"congestoin": "rush-hour"}, "unknown option 'congestoin'"),
        ({"agent": 7}, "unknown agent 7"),
        ({"agent": "ca"}, "needs a demand model"),
    ],
)
def test_what_cannot_run_live_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        RealTimeDispatcher(street([van()], []).day(), response=0, **options)


def test_an_agents_own_options_hold_unless_others_are_given():
    agent = make_agent("myopic")
    agent.env_options = {"linger": 5, "service": "actual"}
    day = street([van()], [trip(10, 20, (100, 110))]).day()
    for options, start in (({}, 105), ({"linger": 0.0}, 100)):
        plan = RealTimeDispatcher(day, agent=agent, search="fast", **options).plan
        assert plan["0"][0].start == start
