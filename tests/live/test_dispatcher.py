import json
import math
import random
import signal
import subprocess
import sys
import threading
import time

import pytest

from darp_env import (
    InputError,
    RealTimeDispatcher,
    Stop,
    audit_run,
    load_run,
    run_day,
    save_day,
)
from darp_env.cli import main
from tests.days import random_rows, street, trip, van

QUICK = 0.002


def booking(name, pickup, delivery, opens, **more):
    return trip(pickup, delivery, (opens, opens + 5), service=(2, 2), **more) | {"id": name}


def searching():
    return any(thread.name == "darp-search" for thread in threading.enumerate())


@pytest.fixture
def dispatcher():
    """Vehicle 0 stands at place 0 and vehicle 1 at place 50."""
    with RealTimeDispatcher(street([van(0), van(50)], []).day(), response=QUICK) as dispatcher:
        yield dispatcher


def known(dispatcher):
    """Vehicle 0 picks up "a" at place 10, from 20 to 22."""
    dispatcher.call(5, booking("a", 10, 20, 20))
    dispatcher.report(10, "0", "departure", location="10")
    dispatcher.report(20, "0", "arrival")
    return dispatcher.report(20, "0", "service_start")


def test_a_call_goes_to_the_nearer_vehicle(dispatcher):
    plan = dispatcher.call(5, booking("a", 45, 55, 20))
    stops = [Stop("pickup", "a", "45", 20, False), Stop("delivery", "a", "55", 32, False)]
    assert plan == {"0": [], "1": stops}


def test_an_overrun_retimes_the_frozen_delivery(dispatcher):
    assert known(dispatcher)["0"] == [Stop("delivery", "a", "20", 32, True)]
    assert dispatcher.report(30, "0", "service_end")["0"] == [Stop("delivery", "a", "20", 40, True)]


def test_a_breakdown_has_the_patient_fetched(dispatcher):
    known(dispatcher)
    dispatcher.report(22, "0", "service_end")
    plan = dispatcher.report(23, "0", "breakdown", until=2000)
    assert plan["0"] == []
    assert plan["1"][0] == Stop("rescue", "a", "10", 63, False)


def test_a_no_show_and_a_cancellation_leave_the_plan(dispatcher):
    known(dispatcher)
    dispatcher.call(21, booking("b", 50, 40, 90))
    assert dispatcher.report(25, "0", "no_show")["0"] == []
    assert dispatcher.cancel(26, "b") == {"0": [], "1": []}


def test_only_requests_known_in_advance_are_booked_from_the_day():
    day = street([van()], [trip(1, 2), trip(3, 4, call=60)]).day()
    with RealTimeDispatcher(day, response=QUICK) as dispatcher:
        assert {stop.request for stop in dispatcher.plan["0"]} == {"0"}


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda d: d.report(19, "0", "service_end"), "cannot go back"),
        (lambda d: d.report(math.nan, "0", "service_end"), "time"),
        (lambda d: d.report(21, "7", "arrival"), "unknown vehicle '7'"),
        (lambda d: d.report(21, "0", "landing"), "unknown event 'landing'"),
        (lambda d: d.report(21, "0", "arrival"), "it is serving"),
        (lambda d: d.report(21, "1", "service_start"), "no stop left"),
        (lambda d: d.report(21, "1", "departure"), "unknown location None"),
        (lambda d: d.report(21, "1", "break_start"), "no break left"),
        (lambda d: d.report(21, "1", "breakdown"), "until"),
        (lambda d: d.cancel(21, "a"), "picked up"),
        (lambda d: d.call(21, booking("a", 1, 2, 50)), "booked before"),
        (lambda d: d.call(21, booking("b", 1, 99, 50)), "99"),
        (lambda d: d.call(21, booking("b", 1, 2, 50, load=(9, 0, 0))), "vehicle"),
    ],
)
def test_a_refused_report_changes_nothing(dispatcher, act, message):
    before = known(dispatcher)
    with pytest.raises(InputError, match=message):
        act(dispatcher)
    assert dispatcher.replan(20) == before


@pytest.mark.parametrize("seed", range(12))
def test_drivers_who_follow_the_plan_serve_every_request_once(seed):
    rows = random_rows(random.Random(seed), requests=(3, 8), static=True)
    day = rows.day()
    places = dict(zip(day.vehicles.id, map(str, day.vehicles.depot), strict=True))
    served, now = [], 0.0
    with RealTimeDispatcher(day, response=QUICK) as dispatcher:
        while firsts := [(s[0].start, v, s[0]) for v, s in dispatcher.plan.items() if s]:
            start, vehicle, stop = min(firsts)
            if stop.location != places[vehicle]:
                dispatcher.report(now, vehicle, "departure", location=stop.location)
                dispatcher.report(now, vehicle, "arrival")
                places[vehicle] = stop.location
            now, doing = max(now, start), "break" if stop.kind == "break" else "service"
            dispatcher.report(now, vehicle, f"{doing}_start")
            dispatcher.report(now, vehicle, f"{doing}_end")
            served.append((stop.request, stop.kind, vehicle))
    for request in day.requests.id:
        pickup, delivery = (row[1:] for row in served if row[0] == request)
        assert (pickup[0], delivery[0], pickup[1]) == ("pickup", "delivery", delivery[1])


def test_the_search_runs_on_between_reports_until_it_is_closed(town):
    with RealTimeDispatcher(town.draw_day(1), response=QUICK) as dispatcher:
        progress = dispatcher._progress.engine._simulation.routing.problem.plan.progress[0]
        shakes, give_up = progress["shakes"], time.monotonic() + 60
        while progress["shakes"] < shakes + 100 and time.monotonic() < give_up:
            time.sleep(0.01)
        assert progress["shakes"] >= shakes + 100
        assert searching()
    assert not searching()
    with pytest.raises(InputError, match="closed"):
        dispatcher.replan(400)


def test_a_failure_in_the_background_reaches_the_caller():
    class Failing:
        def improve(self, problem, budget):
            if threading.current_thread() is not threading.main_thread():
                raise RuntimeError("out of ideas")

    dispatcher = RealTimeDispatcher(street([van()], []).day(), router=Failing())
    with pytest.raises(RuntimeError, match="out of ideas"):
        dispatcher.replan(1)


def test_a_paced_day_takes_its_time_and_keeps_the_rules(town, tmp_path, capsys):
    save_day(town.draw_day(1), tmp_path / "day")
    words = ["run", "--day", str(tmp_path / "day"), "--realtime", "60000", "--service", "actual"]
    began = time.monotonic()
    assert main([*words, "--json", "--out", str(tmp_path / "run")]) == 0
    assert time.monotonic() - began > 0.5  # a minute is a millisecond
    summary = json.loads(capsys.readouterr().out)
    assert summary["options"]["realtime"] == 60000
    assert summary["shakes"] > 0
    assert not audit_run(load_run(tmp_path / "run"))
    assert not searching()


def test_a_routers_name_is_no_router():
    with pytest.raises(InputError, match="unknown router 'gvns'"):
        RealTimeDispatcher(random_rows(random.Random(0)).day(), router="gvns")


def test_realtime_refuses_a_preset_and_a_stopped_clock():
    with pytest.raises(InputError, match="search or realtime"):
        run_day(realtime=100, search="fast")
    with pytest.raises(InputError, match="realtime"):
        run_day(realtime=0)


def test_ctrl_c_ends_a_paced_day():
    script = "from darp_env import run_day\n"
    script += "run_day(realtime=600, on_step=lambda state: print(state.now, flush=True))"
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        first = process.stdout.readline()
        process.send_signal(signal.SIGINT)
        later, errors = process.communicate(timeout=60)
    assert b"KeyboardInterrupt" in errors
    assert max(map(float, (first + later).split())) < 720
