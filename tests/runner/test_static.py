"""Static problems: `solve` and `darp solve`."""

import json
import math
from random import Random

import pytest

from darp_env import InputError, Search, load_run
from darp_env.audit.runs import audit_run
from darp_env.cli import main
from darp_env.routing.routers.annealing import Annealing
from darp_env.routing.routers.svns import SVNS
from darp_env.runner.static import solve
from tests.days import random_rows, street, trip, van
from tests.episodes import assert_same_run, outside_faults, play
from tests.outside import SHARED, needs_shared
from tests.routing import reference

# One vehicle drives 5, 4 and 3 minutes around a triangle. The delivery is due from 100 to 115.
TRIANGLE = "1 1 400 3 30\n0 0 0 0 0 0 480\n1 3 4 5 2 0 1440\n2 3 0 6 -2 100 115\n"
WORK = ["--work", "100000"]


def cost(summary):
    return summary["total_lateness"] + reference.TIE_BREAK * summary["travel_time"]


def test_tiny_static_days_reach_the_optimum_found_by_enumeration():
    late = 0
    for seed in range(30):
        rows = random_rows(Random(seed), (1, 3), (3, 3), metric=True, static=True)
        optimum = pytest.approx(reference.optimum(rows), abs=1e-7)
        assert cost(play(rows, search="standard").summary) == optimum, seed
        for router in ("gvns", "annealing"):
            assert cost(solve(rows.day(), work=200_000, router=router).summary) == optimum, seed
        late += optimum.expected > 1
    assert late >= 10


def test_every_request_is_known_at_once():
    day = street([van()], [trip(30, 40, (100, 100), call=100)]).day()
    run = solve(day, work=0)
    assert (run.summary["lateness"], run.summary["events"], audit_run(run)) == (0, 1, [])


@pytest.mark.parametrize("router", ["gvns", "annealing"])
def test_a_work_limit_repeats_exactly_and_more_work_gains(town, router):
    day = town.draw_day(100_000)
    first, again, other = (solve(day, work=10**6, seed=seed, router=router) for seed in (1, 1, 2))
    assert_same_run(first, again)
    assert first.stops.tolist() != other.stops.tolist()
    assert cost(first.summary) < cost(solve(day, work=0, router=router).summary)


def test_a_time_limit_ends_the_search(town):
    run = solve(town.draw_day(100_000), seconds=0.05)
    assert audit_run(run) == [] and run.summary["options"]["work"] is None


def test_annealing_improves_on_the_descent_in_the_environment():
    rows = random_rows(Random(1), (4, 4), (25, 25), static=True)
    descent, annealed = (
        play(rows, router=Annealing(), search=Search(initial=shakes)) for shakes in (0, 300)
    )
    assert annealed.summary["total_lateness"] < descent.summary["total_lateness"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seconds": -1}, "seconds"),
        ({"seconds": math.nan}, "seconds"),
        ({"work": 1.5}, "work"),
        ({"seed": -1}, "seed"),
        ({"router": "alns"}, "unknown router 'alns'"),
        ({"router": object()}, "unknown router"),
        ({"router": Annealing}, "unknown router"),
        ({"router": SVNS()}, "demand model"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(street([van()], [trip(1, 2)]).day(), **{"work": 10} | arguments)


@pytest.mark.parametrize("settings", [{"hot": 0}, {"cold": 1e3}, {"max_removed": 0}], ids=str)
def test_a_bad_annealing_setting_is_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Annealing(**settings)


@pytest.fixture
def darp_solve(tmp_path, capsys):
    """Solves a text into the folder `run`, and gives the exit status and what was printed."""

    def run(text, *flags):
        (tmp_path / "instance").write_bytes(text.encode())
        words = ["solve", str(tmp_path / "instance"), "--out", str(tmp_path / "run"), *flags]
        return main(words), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "text",
    [TRIANGLE, TRIANGLE.replace("1 1", "1 2", 1).replace(" ", "\t") + "3 0 0 0 0 0 480\r\n\r\n"],
    ids=["plain", "dialect"],
)
def test_the_command_writes_a_run_folder(darp_solve, text, tmp_path):
    status, out, err = darp_solve(text, *WORK, "--json")
    run = load_run(tmp_path / "run")
    assert (status, json.loads(out), audit_run(run)) == (0, run.summary, [])
    assert (run.summary["travel_time"], run.summary["total_lateness"]) == (12, 0)
    assert "Not feasible" not in err
    assert main(["solve", str(tmp_path / "run"), *WORK]) == 0


def test_the_command_says_when_hard_windows_are_missed(darp_solve):
    status, out, err = darp_solve(TRIANGLE.replace("100 115", "0 11"), *WORK, "--json")
    assert (status, json.loads(out)["total_lateness"]) == (0, 3)
    assert "Not feasible" in err and "3 minutes late" in err


def test_the_command_refuses_a_bad_file_by_its_line(darp_solve, tmp_path):
    status, out, err = darp_solve(TRIANGLE.replace("115", "115x"), *WORK)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert "line 4" in err and not (tmp_path / "run").exists()


def test_the_command_names_a_missing_file(tmp_path, capsys):
    assert main(["solve", str(tmp_path / "gone")]) == 2
    assert "gone does not exist" in capsys.readouterr().err


@needs_shared
@pytest.mark.parametrize("name", ["a2-16.txt", "a2-20.txt", "pr01"])
def test_public_instances_in_other_dialects_are_solved(name, tmp_path):
    (path,) = (SHARED / "benchmarks" / "dialects").glob(f"*__{name}")
    run = solve(path, work=10**7)
    optimum = {"a2-16.txt": 294.25, "a2-20.txt": 344.83, "pr01": 190.02}[name]
    assert outside_faults(run, tmp_path) == [] and run.summary["total_lateness"] == 0
    assert optimum - 0.015 <= run.summary["travel_time"] <= 1.01 * optimum
