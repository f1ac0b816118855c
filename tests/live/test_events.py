"""An ordinary day's events: new places and vans, pins, drivers' own ideas, and late messages."""

import math
from random import Random

import numpy as np
import pytest

from benchmarks.live_drivers import Drivers
from darp_env import (
    InputError,
    Instruction,
    RealTimeDispatcher,
    Stop,
    Vienna,
    audit_run,
    build_day,
    live_messages,
    run_day,
)
from darp_env.problem.geometry import great_circle_km, road_minutes
from tests.days import LYING, random_rows, street, trip, van
from tests.episodes import LIGHT
from tests.live.comparing import log_by_ids, whole

AGENTS = ["myopic", "tuned", "early-pickup", "matching"]


def booking(name, pickup, delivery, opens, **more):
    return trip(pickup, delivery, (opens, opens + 5), service=(2, 2), **more) | {"id": name}


def live(vehicles=None, agent="myopic", **options):
    """By default, van 0 stands at place 0 and van 1 at place 50."""
    search = "insert" if agent in ("early-pickup", "matching") else LIGHT
    day = street(vehicles or [van(0), van(50)], []).day()
    return RealTimeDispatcher(day, agent=agent, search=search, **options)


def carriers(plan):
    return {stop.request: vehicle for vehicle in plan for stop in plan[vehicle] if stop.request}


def test_the_plan_says_when_to_leave_and_where_to_wait():
    dispatcher = live(agent="half")
    plan = dispatcher.call(0, booking("a", 10, 20, 50))
    # The van has 40 minutes to spare, and spends half of them at each end.
    assert plan.instructions == {"0": Instruction("0", 20, "departure", "10"), "1": None}
    plan = dispatcher.report(20, "0", "departure", location="10")
    assert plan.instructions["0"] == Instruction("10", 50, "service_start", request="a")
    for time, event in ((30, "arrival"), (50, "service_start"), (52, "service_end")):
        plan = dispatcher.report(time, "0", event)
    assert plan.instructions["0"] == Instruction("10", 52, "departure", "20")
    dispatcher.report(52, "0", "departure", location="20")
    dispatcher.report(62, "0", "arrival")
    plan = dispatcher.report(62, "0", "service_start")
    assert plan.instructions["0"] == Instruction("20", 580, "departure", "0")
    with pytest.raises(InputError, match="vehicle '0' does not stand at its depot"):
        dispatcher.finished_run()


def test_it_plans_with_congestion():
    plan = live(congestion=[2] * 24).call(0, booking("a", 10, 20, 50))
    assert (plan.instructions["0"].time, plan["0"][1].start) == (30, 72)


def test_a_new_location_by_its_minutes():
    dispatcher = live()
    dispatcher.add_location(1, "lane", minutes_to={10: 3, "40": 1}, minutes_from={"10": 7})
    plan = dispatcher.call(2, booking("a", "lane", 45, 0))
    # Van 0 comes by way of place 10, and leaves by way of place 40.
    assert plan["0"] == [
        Stop("pickup", "a", "lane", 19, False),
        Stop("delivery", "a", "45", 27, False),
    ]


@pytest.mark.parametrize("speed", [None, 18])
def test_a_new_location_by_its_coordinates_drives_as_the_days_own_do(speed):
    lat, lon = np.array([48.2, 48.23, 48.1, 48.25]), np.array([16.3, 16.4, 16.35, 16.5])
    minutes = 1.2 * road_minutes(great_circle_km(lat[:, None], lon[:, None], lat, lon), speed)
    places = [{"id": n, "lat": lat[n], "lon": lon[n], "zone": f"z{n}"} for n in range(4)]
    day = build_day([van() | {"id": "van"}], [], places[:3], minutes[:3, :3])
    dispatcher = RealTimeDispatcher(day, search="fast")
    dispatcher.add_location(0, places[3] | {"zone": None})
    after = dispatcher.finished_run().day
    assert after.travel == pytest.approx(minutes) and after.locations.zone[3] == "z1"


@pytest.mark.parametrize("agent", AGENTS)
def test_a_new_vehicle_takes_a_call_that_the_others_would_be_late_for(agent):
    dispatcher = live([van(0)], agent)
    dispatcher.call(0, booking("a", 5, 6, 100))
    dispatcher.add_location(1, "yard", minutes_to={60: 1}, minutes_from={60: 1})
    dispatcher.add_vehicle(2, van("yard", shift=("0:00", "9:00")) | {"id": "spare"})
    plan = dispatcher.call(3, booking("b", 60, 59, 4))
    assert carriers(plan)["b"] == "spare" and plan["spare"][0].start == 4


@pytest.mark.parametrize("agent", AGENTS)
def test_a_pinned_request_keeps_its_vehicle_until_it_is_unpinned(agent):
    dispatcher = live(agent=agent)
    dispatcher.call(0, booking("a", 45, 46, 25))
    dispatcher.pin(0, "a", "0")
    for time in (1, 2, 3):
        assert carriers(dispatcher.replan(time)) == {"a": "0"}
    plan = dispatcher.unpin(3, "a")
    assert carriers(plan) == {"a": "1" if agent in ("myopic", "tuned") else "0"}


def test_a_pin_without_a_vehicle_holds_the_one_in_the_plan():
    for pinned, wanted in ((False, {"a": "1", "b": "0"}), (True, {"a": "0", "b": "1"})):
        dispatcher = live()
        assert carriers(dispatcher.call(0, booking("a", 20, 21, 35))) == {"a": "0"}
        if pinned:
            dispatcher.pin(0, "a")
        plan = dispatcher.call(1, booking("b", 0, 1, 36, ride=1) | {"pickup_latest": 36})
        assert carriers(plan) == wanted


@pytest.mark.parametrize("agent", ["myopic", "svns", "neural-value", "matching"])
def test_no_search_moves_a_pinned_request(agent):
    city = Vienna(scale=0.15)
    day, search = city.draw_day(200_002), "insert" if agent == "matching" else LIGHT
    dispatcher = RealTimeDispatcher(day, agent=agent, city=city, search=search)
    seated = (day.requests.call == 0) & (day.requests.stretchers + day.requests.wheelchairs == 0)
    pins = {day.requests.id[row]: day.vehicles.id[row % 2] for row in np.flatnonzero(seated)[:5]}
    dispatcher.receive(
        *({"type": "pin", "time": 0, "request": r, "vehicle": pins[r]} for r in pins)
    )
    Drivers(day).drive(dispatcher)
    run = dispatcher.finished_run()
    served = {request: vehicle for vehicle, _, request, *_ in log_by_ids(run) if request in pins}
    assert served == pins and len(pins) == 5 and audit_run(run) == []


@pytest.mark.parametrize("freeze", ["slack", "stop"])
@pytest.mark.parametrize("agent", AGENTS)
def test_another_van_than_the_planned_one_takes_a_request(agent, freeze):
    dispatcher = live(agent=agent, freeze=freeze)
    assert carriers(dispatcher.call(0, booking("a", 20, 10, 20))) == {"a": "0"}
    dispatcher.report(0, "0", "departure", location="20")
    dispatcher.report(0, "1", "departure", location="20")
    dispatcher.report(19, "1", "arrival")
    plan = dispatcher.report(20, "1", "service_start", request="a")
    assert carriers(plan) == {"a": "1"} and plan["1"][0][:4] == ("delivery", "a", "10", 32)
    dispatcher.report(20, "0", "arrival")
    with pytest.raises(InputError, match="'a' is aboard the vehicle '1'"):
        dispatcher.report(21, "0", "service_start", request="a")


def test_drivers_with_ideas_of_their_own_end_the_day_within_the_rules():
    """Now and then a free van ignores its instruction, and fetches or delivers someone else."""
    off_plan = 0
    for seed in range(30):
        random = Random(seed)
        rows = random_rows(random, (2, 4), (4, 12))
        rows = rows._replace(
            vehicles=[van(row["depot"], (60, 400), (30, 9, 9)) for row in rows.vehicles]
        )
        day, agent = rows.day(), random.choice(AGENTS)
        search = "insert" if agent in ("early-pickup", "matching") else LIGHT
        freeze = random.choice(["slack", "departure", "stop"])
        dispatcher = RealTimeDispatcher(day, agent=agent, search=search, freeze=freeze)
        drivers, plan = Drivers(day, actual=True), dispatcher.plan
        while True:
            instructions, stops = dict(plan.instructions), [s for v in plan for s in plan[v]]
            vehicle = random.choice(day.vehicles.id)
            own = instructions[vehicle]
            for stop in stops if own and vehicle not in drivers.under_way else ():
                row, aboard = (
                    day.requests.id.index(stop.request or day.requests.id[0]),
                    stop.request in drivers.aboard,
                )
                opens = (
                    day.requests.delivery_earliest if aboard else day.requests.pickup_earliest
                )[row]
                possible = stop in plan[vehicle] if aboard else stop.kind == "pickup"
                if possible and stop.location == own.wait_at and opens <= drivers.now:
                    instructions = {
                        vehicle: Instruction(own.wait_at, 0, "service_start", None, stop.request)
                    }
                    off_plan += stop.request != own.request
            if len(instructions) > 1:  # One at a time, since each may change the others' plans.
                due = [
                    v
                    for v, todo in instructions.items()
                    if todo and todo.time <= drivers.now and v not in drivers.under_way
                ]
                instructions = {due[0]: instructions[due[0]]} if due else instructions
            if not (messages := drivers.next_messages(instructions, plan.replan_at)):
                break
            plan = dispatcher.receive(*messages)
        assert audit_run(dispatcher.finished_run()) == [], seed
    assert off_plan > 15


def test_a_message_may_be_a_minute_late():
    dispatcher = live()
    dispatcher.call(10, booking("a", 10, 20, 19))
    plan = dispatcher.report(9, "0", "departure", location="10")
    assert plan.instructions["0"].time == 20 - 1 and dispatcher.time == 10
    assert carriers(dispatcher.call(9.5, booking("b", 50, 51, 0)))["b"] == "1"
    with pytest.raises(InputError, match="cannot go back by more than a minute"):
        dispatcher.replan(8.9)


def test_a_no_show_that_the_departure_overtook():
    dispatcher = live([van(10)])
    dispatcher.call(0, booking("a", 10, 20, 0))
    dispatcher.report(0, "0", "service_start")
    assert carriers(dispatcher.report(5, "0", "departure", location="10")) == {"a": "0"}
    assert carriers(dispatcher.report(4.5, "0", "no_show")) == {}
    dispatcher.report(5, "0", "arrival")
    run = dispatcher.finished_run()
    assert run.day.incidents.no_show_wait.tolist() == [4.5] and audit_run(run) == []


@pytest.mark.parametrize("service", ["planned", "actual"])
def test_a_day_whose_messages_are_shuffled_within_a_minute_has_the_same_log(service):
    city, random = Vienna(scale=0.15), Random(1)
    run = run_day("half", 200_003, city=city, search="fast", service=service)
    messages = [message for group in live_messages(run) for message in group]
    # A call is never overtaken here, since nobody can serve a request that is not known.
    arrives = [m["time"] + (m["type"] != "call") * random.uniform(0.001, 1) for m in messages]
    dispatcher = RealTimeDispatcher(run.day, agent="half", city=city, search="fast")
    order, refused = np.argsort(arrives, kind="stable").tolist(), []
    for position in order:
        waiting, refused = [messages[position], *refused], []
        for message in waiting:
            try:
                dispatcher.receive(message)
            except InputError:
                assert service == "actual", message  # It ended in under half of its planned time.
                refused.append(message)
    assert order != sorted(order) and not refused
    assert log_by_ids(dispatcher.finished_run()) == log_by_ids(run)


def test_a_vehicle_can_do_the_same_twice_in_one_instant():
    dispatcher = live([van(10)])
    dispatcher.call(0, *(trip(10, 10) | {"id": name} for name in "ab"))
    for _ in range(4):
        dispatcher.report(0, "0", "service_start")
        plan = dispatcher.report(0, "0", "service_end")
    assert plan == {"0": []}
    assert dispatcher.report(0, "0", "service_start") == plan  # Now it is a repetition.


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda d: d.receive("call"), "must be a mapping"),
        (lambda d: d.receive({"type": "phone", "time": 21}), "unknown type of message 'phone'"),
        (lambda d: d.receive({"type": "cancel", "time": 21}), "needs the key 'request'"),
        (lambda d: d.receive({"type": "replan", "time": 21, "van": 1}), "'van'"),
        (lambda d: d.receive({"type": "replan", "time": "soon"}), "time is 'soon'"),
        (lambda d: d.receive({"type": "call", "time": 21, "requests": "b"}), "as a mapping"),
        (lambda d: d.add_location(21, "7", minutes_to={1: 1}, minutes_from={1: 1}), "'7' already"),
        (lambda d: d.add_location(21, "x"), "no travel times"),
        (lambda d: d.add_location(21, "x", minutes_to={1: 1}), "no travel times"),
        (lambda d: d.add_location(21, {"id": "x", "lat": 48, "lon": 16}), "no travel times"),
        (lambda d: d.add_location(21, {"id": "x", "lat": 148, "lon": 16}), "lat is 148"),
        (lambda d: d.add_location(21, "x", minutes_to={99: 1}), "unknown location 99"),
        (lambda d: d.add_location(21, "x", minutes_to={1: math.nan}), r"minutes_to\[1\] is nan"),
        (lambda d: d.add_location(21, "x", minutes_to=[1, 2]), "must map"),
        (lambda d: d.add_vehicle(21, van() | {"id": "1"}), "'1' already"),
        (lambda d: d.add_vehicle(21, van(99) | {"id": "2"}), "depot"),
        (lambda d: d.add_vehicle(21, van(shift=(0, 9)) | {"id": "2"}), "is past"),
        (lambda d: d.add_vehicle(21, "2"), "mapping"),
        (lambda d: d.pin(21, "a", "1"), "cannot be pinned"),
        (lambda d: d.pin(21, "b", "1"), "no room"),
        (lambda d: d.pin(21, "c"), "unknown request 'c'"),
        (lambda d: d.report(20.5, "0", "departure", location="20"), "it is serving"),
        (lambda d: d.report(21, "0", "service_end", request="b"), "serving the request 'a'"),
        (lambda d: d.report(21, "1", "service_start", request="b"), "no room"),
        (lambda d: d.finished_run(), "'a' has not been delivered"),
    ],
)
def test_a_refused_message_changes_nothing(tmp_path, act, message):
    dispatcher = live([van(0), van(50, room=(4, 0, 0))], keep=tmp_path / "day.jsonl")
    dispatcher.call(5, booking("a", 10, 20, 20), booking("b", 50, 40, 200, load=LYING))
    dispatcher.report(10, "0", "departure", location="10")
    dispatcher.report(20, "0", "arrival")
    before = (
        whole(dispatcher.report(20, "0", "service_start")),
        (tmp_path / "day.jsonl").read_bytes(),
    )
    with pytest.raises(InputError, match=message):
        act(dispatcher)
    assert (whole(dispatcher.plan), (tmp_path / "day.jsonl").read_bytes()) == before
    assert dispatcher.time == 20


def test_a_message_at_which_the_agent_fails_can_be_sent_again():
    class Moody:
        env_options, fails = {}, False

        def act(self, observation, state):
            if self.fails:
                raise RuntimeError("not now")
            return state.neutral_action()

    dispatcher = live(agent=(agent := Moody()))
    before, agent.fails = whole(dispatcher.call(0, booking("a", 10, 20, 50))), True
    with pytest.raises(RuntimeError, match="not now"):
        dispatcher.call(1, booking("b", 45, 46, 30))
    assert whole(dispatcher.plan) == before
    agent.fails = False
    assert carriers(dispatcher.call(1, booking("b", 45, 46, 30))) == {"a": "0", "b": "1"}
