"""A call may be rejected when it comes, and never later."""

import json
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from darp_env import (
    DarpEnv,
    InputError,
    RealTimeDispatcher,
    Rejection,
    Search,
    audit_run,
    load_run,
    run_day,
    save_run,
    write_run_page,
)
from darp_env.cli import main
from tests.days import random_rows, street, trip, van
from tests.episodes import LIGHT, TRIGGERS, finish, outside_faults, play, random_actions
from tests.outside import needs_shared

# The van is 7 minutes late for the second request, whichever comes first.
TWO = street([van()], [trip(10, 20, (10, 10)), trip(30, 31, (23, 23), call=5)])
SEARCHES = ("insert", "fast", LIGHT, Search(per_minute=1, time_warp=True))


@pytest.mark.parametrize(
    ("rejection", "rejected", "cost"),
    [(Rejection(), 0, 7), (Rejection(6), 1, 6), ({"above": 7}, 0, 7), ({"above": 6.5}, 1, 60)],
)
@pytest.mark.parametrize("control", ["waits", "assign"])
def test_a_call_is_rejected_if_it_adds_too_much(control, rejection, rejected, cost):
    options = {"control": control, "search": "insert", "rejection": rejection}
    played = play(TWO, lambda state: state.neutral_action(), **options)
    assert (played.summary["rejected"], played.summary["cost"]) == (rejected, cost)
    assert played.run.rejected.tolist() == [(1, 5)] * rejected
    assert played.summary["late_share"] == (0 if rejected else 0.5)


@needs_shared
def test_with_hard_windows_nobody_is_late(tmp_path):
    rejected = 0
    for seed in range(300):
        random = Random(seed)
        options = {"search": random.choice(SEARCHES), "trigger": random.choice(TRIGGERS)}
        options |= {"freeze": random.choice(["slack", "departure", "stop"])}
        options |= {"travel_price": random.choice([0, 1]), "linger": random.choice([0, 5])}
        rows = random_rows(random, (1, 4), (0, 25))
        run = play(rows, random_actions(seed), rejection={"above": 0}, **options).run
        assert run.summary["lateness"] == 0, seed
        assert outside_faults(run, tmp_path / "run") == []
        rejected += len(run.rejected)
    assert rejected > 500


@pytest.mark.parametrize("control", ["waits", "full", "relocate", "steer", "assign", "dispatch"])
def test_any_control_with_surprises_keeps_the_rules(town, control):
    options = {"control": control, "rejection": {"price": 5}, "service": "actual"}
    options |= {"search": "insert" if control in ("assign", "dispatch") else LIGHT}
    options |= {"disruptions": {"cancel_share": 0.3, "breakdown_rate": 0.3}, "reward": "shaped"}
    rejected = 0
    for seed in range(25):
        rows = random_rows(Random(seed), (1, 4), (0, 40))
        freeze = ("slack", "stop")[seed % 2]
        rejected += len(play(rows, random_actions(seed), freeze=freeze, **options).run.rejected)
    env = DarpEnv(city=town, **options)
    env.reset(seed=0)
    while env.state.now < 600:
        env.step(env.state.neutral_action())
    assert rejected > 20 and audit_run(finish(env.state.fork(0), random_actions(0)).run) == []


@pytest.mark.parametrize("agent", ["myopic", "svns", "learned-full", "learned-assign"])
def test_a_huge_price_changes_nothing(town, agent):
    options = {"city": town, "service": "actual", "disruptions": {}}
    plain, priced = (run_day(agent, **options, rejection=r) for r in (None, {"price": 1e9}))
    assert plain.stops.tolist() == priced.stops.tolist()
    assert plain.summary | {"options": 0, "rejected": 0} == priced.summary | {"options": 0}


def test_the_run_folder_the_audit_and_the_page(tmp_path):
    run = play(TWO, rejection={"above": 0}).run
    save_run(run, tmp_path)
    assert (tmp_path / "rejected.csv").read_text().split() == ["request,time", "1,5"]
    again = load_run(tmp_path)
    assert again.summary["format"] == 3 and again.rejected.tolist() == [(1, 5)]
    assert "Rejected requests" in write_run_page(tmp_path).read_text(encoding="utf-8")
    for rows, fault in (([(1, 6)], "not at its call"), ([(0, 0)], "has a pickup"), ([], "nothing")):
        assert fault in " ".join(
            audit_run(replace(run, rejected=np.array(rows, run.rejected.dtype)))
        )
    (tmp_path / "rejected.csv").unlink()
    with pytest.raises(InputError, match=r"no rejected\.csv"):
        load_run(tmp_path)


def test_the_command_and_evaluations(tmp_path, capsys):
    assert main(["run", "--search", "insert", "--rejection", "30,0", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["cost"] == 30 * summary["rejected"] > 0
    words = "evaluate --agents myopic,half --days 2 --search insert --rejection 9 --out"
    assert main([*words.split(), str(tmp_path)]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "served %" in printed and "plus 9 for each rejection" in printed
    with pytest.raises(InputError, match="did you mean 'price'"):
        run_day(rejection={"prize": 1})


def test_in_real_time():
    with RealTimeDispatcher(TWO.day(), response=0.002, rejection={"above": 0}) as dispatcher:
        plan = dispatcher.call(5, TWO.requests[1] | {"id": "far"})
        assert dispatcher.rejected == ("far",) and {stop.request for stop in plan["0"]} == {"0"}
        with pytest.raises(InputError, match="was rejected"):
            dispatcher.cancel(6, "far")
