import numpy as np
import pandas as pd
import pytest

import darp_env
from darp_env import InputError
from darp_env.evaluation.comparison import compare
from darp_env.evaluation.lateness import group_lateness, lateness_p95, request_lateness
from darp_env.files.recorded import RecordedCity
from tests.days import LYING, street, trip, van
from tests.evaluation import players

PLAYERS = "tests.evaluation.players"


def untimed(runs):
    return runs.drop(columns="cpu_seconds")


def test_each_row_is_the_run_of_its_seed(evaluate, town):
    runs = evaluate(["myopic", "random"], service="actual")
    assert runs.columns[:3].tolist() == ["agent", "day", "seed"]
    assert runs["seed"].tolist() == [100_000, 100_001, 100_002] * 2
    assert (runs["cpu_seconds"] > 0).all()
    for row in runs.to_dict("records"):
        summary = darp_env.run_day(
            row["agent"], row["seed"], city=town, search="fast", service="actual"
        ).summary
        figures = {name: summary[name] for name in summary.keys() - {"format", "options"}}
        assert figures.items() <= row.items()


def test_an_agent_gains_exactly_nothing_over_itself(evaluate):
    table = compare(evaluate("random,random", search="standard"))
    assert table.loc["random", "total_lateness"] > 0
    own = table.loc["random#2", ["gain", "gain_low", "gain_high", "saved", "p_value"]]
    assert own.tolist() == [0, 0, 0, 0, 1]


def test_repeats_keep_the_day_and_change_the_search(evaluate):
    runs = evaluate(["myopic"], repeats=2, search="standard")
    by_day = runs.groupby("day")
    assert by_day["requests"].nunique().tolist() == [1, 1, 1]
    assert by_day["travel_time"].nunique().max() == 2
    assert compare(runs).loc["myopic", ["days", "runs"]].tolist() == [3, 6]


def test_seeds_that_come_round_to_a_recorded_day_are_its_repeats(evaluate, town):
    city = RecordedCity([town.draw_day(100_000), town.draw_day(100_001)])
    table = compare(evaluate(["myopic"], days=5, city=city))
    assert table.loc["myopic", ["days", "runs"]].tolist() == [2, 5]


def test_test_days_are_the_citys_own(evaluate, town):
    held_out = town.draw_day(100_002)
    runs = evaluate(["myopic"], days="test", city=RecordedCity([], [held_out]))
    assert runs[["day", "requests"]].to_numpy().tolist() == [["0", len(held_out.requests)]]


def test_results_do_not_depend_on_jobs_and_a_crash_is_one_runs(evaluate, tmp_path):
    steady = {
        "class": f"{PLAYERS}:Forgetful",
        "instance": f"{PLAYERS}:forgetful",
        "object": players.Forgetful(),
    }
    np.random.seed(1)  # noqa: NPY002
    alone = untimed(evaluate(steady))
    assert np.random.random() == np.random.RandomState(1).random()  # noqa: NPY002
    assert compare(alone)["gain"].tolist()[1:] == [0, 0]

    with pytest.warns(RuntimeWarning, match="crashes failed .* seed 100001: its process died"):
        together = evaluate(steady | {"crashes": players.Crashes()}, jobs=2)
    pd.testing.assert_frame_equal(untimed(together)[:9], alone)
    assert together["seed"][9:].tolist() == [100_000, 100_002]


def test_a_failure_is_reported_and_tried_again(evaluate, tmp_path, monkeypatch):
    agents = ["myopic", f"{PLAYERS}:Raises"]
    with pytest.warns(RuntimeWarning, match="seed 100001: ZeroDivisionError: no luck"):
        assert len(evaluate(agents, out=tmp_path)) == 5
    assert "players.py" in (tmp_path / "failures.txt").read_text()
    assert "runs differ" in (tmp_path / "tables.md").read_text()
    monkeypatch.setenv("MENDED", "1")
    assert len(evaluate(agents, out=tmp_path)) == 6
    assert not (tmp_path / "failures.txt").exists()


def test_hindsight_keeps_its_options_and_is_called_a_reference(evaluate, town, tmp_path):
    search = darp_env.Search(initial=300)
    runs = evaluate("myopic,hindsight", search=search, out=tmp_path)
    assert compare(runs).loc["hindsight", "gain"] > 10
    assert "not a proven bound" in (tmp_path / "tables.md").read_text()


def test_lateness_is_traced_to_its_requests():
    # One van is 4 and 1 late for the first, at 10 and 20, and 25 late for the second, at 30.
    trips = [
        trip(10, 20, (0, 6), (0, 19), load=LYING) | {"priority": "high"},
        trip(30, 31, (0, 5)) | {"priority": "medium"},
        trip(31, 32, (100, 200)) | {"priority": "medium"},
    ]
    run = darp_env.run_day(day=street([van()], trips).day(), search="fast")
    lateness = request_lateness(run)
    assert lateness.tolist() == [4 + 1, 25, 0]
    assert lateness_p95(lateness) == pytest.approx(23)
    groups = group_lateness(run, lateness)
    assert groups["priority"] == {"high": (1, 1, 5, 0), "medium": (2, 1, 25, 0)}
    assert groups["mode"] == {"lying": (1, 1, 5, 0), "seated": (2, 1, 25, 0)}
    assert groups["hour"] == {"0": (2, 2, 30, 0), "3": (1, 0, 0, 0)}


def test_groups_add_up_to_the_summary_on_disrupted_days(evaluate, tmp_path):
    runs = evaluate(["myopic"], disruptions=darp_env.Disruptions(breakdown_rate=0.1), out=tmp_path)
    groups = pd.read_csv(tmp_path / "lateness.csv")
    totals = (groups["lateness"] * groups["requests"]).groupby(groups["dimension"]).sum()
    assert totals.tolist() == pytest.approx([runs["lateness"].mean()] * 4)


def test_a_day_without_requests_has_results(evaluate, tmp_path):
    city = RecordedCity([street([van()], []).day()])
    runs = evaluate("myopic,random", days=1, city=city, out=tmp_path)
    assert runs["lateness_p95"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"agents": []}, "at least one agent"),
        ({"agents": ["nobody"]}, "unknown agent 'nobody'"),
        ({"agents": [players.Raises]}, "is no agent"),
        ({"days": 0}, "number of days is 0"),
        ({"days": 2.5}, "days is 2.5"),
        ({"days": "nowhere"}, "no folder nowhere"),
        ({"days": "tests/fixtures/city_format1"}, "--city"),
        ({"day": 3}, "use days"),
        ({"first_seed": -1}, "first seed is -1"),
        ({"jobs": 0}, "jobs is 0"),
        ({"triger": "RF"}, "unknown option 'triger'"),
        ({"trigger": "RX"}, "unknown trigger"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(evaluate, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"agents": ["myopic"], "out": tmp_path / "out"} | change)
    assert not (tmp_path / "out").exists()


def test_an_agent_that_can_play_no_day_is_bad_input(evaluate):
    city = RecordedCity([street([van()], [trip(1, 2)]).day()])
    with pytest.raises(InputError, match=r"ca failed .* demand model"):
        evaluate("myopic,ca", city=city)
