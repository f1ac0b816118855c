"""`darp sweep` and `darp_env.sweep`."""

import random

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import darp_env
from darp_env import InputError, RecordedCity
from darp_env.cli import main
from darp_env.evaluation.statistics import share_difference
from darp_env.evaluation.store import Store
from darp_env.evaluation.sweep_cases import case_table
from darp_env.evaluation.sweep_results import _answer
from darp_env.evaluation.variation import Variation
from tests.days import LYING, street, trip, van
from tests.evaluation import players
from tests.views.browser import chromium, opened


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """Imports five days of 30 trips, of which four are test days."""
    folder, rng = tmp_path_factory.mktemp("sweep"), random.Random(0)
    rows = [
        f"2026-12-{14 + n // 30} {rng.randint(8, 11):02}:{rng.randrange(60):02},"
        + ",".join(f"{47.05 + rng.random() / 20:.4f},{15.4 + rng.random() / 15:.4f}" for _ in "ab")
        for n in range(150)
    ]
    header = "time,origin_lat,origin_lon,destination_lat,destination_lon"
    (folder / "trips.csv").write_text("\n".join([header, *rows]))

    def city(early, late, *more):
        out = folder / f"<i>{early}-{late}-{len(more)}"
        shifts = [f"--shift={early}x7:00-11:00", f"--shift={late}x9:00-13:00", "--test-days=4"]
        assert main(["import", str(folder / "trips.csv"), f"--out={out}", *shifts, *more]) == 0
        return out

    return city


def test_each_case_equals_the_evaluation_of_its_own_import(imported):
    cases = {"vehicles": [4, 2], "same_day": [0, 1], "on_time": 15}
    table = darp_env.sweep(city=imported(1, 1), search="fast", **cases)
    assert table[["same_day", "vehicles"]].to_numpy().tolist() == [[0, 2], [0, 4], [1, 2], [1, 4]]
    for row in table.itertuples():
        notice = [] if row.same_day else ["--notice=inf"]
        city = imported(row.vehicles // 2, row.vehicles // 2, "--on-time=15", *notice)
        alone = darp_env.compare(darp_env.evaluate("myopic", city=city, search="fast")).iloc[0]
        assert (1 - row.on_time, 1 - row.on_time_low, row.total_lateness, row.travel_time) == (
            pytest.approx(
                alone[["late_share", "late_share_high", "total_lateness", "travel_time"]].tolist()
            )
        )
        assert row.vehicle_hours == 4 * row.vehicles
    assert table["on_time"][0] < table["on_time"][1]
    assert table["fleet_change"][3] == pytest.approx(table["on_time"][3] - table["on_time"][2])
    assert table["trips_change"][2] == pytest.approx(table["on_time"][2] - table["on_time"][0])


def test_the_command_answers_resumes_and_draws_its_page(imported, tmp_path, capsys):
    words = ["sweep", f"--city={imported(1, 1)}", f"--out={tmp_path}", "--jobs=1", "--search=fast"]
    words += ["--same-day=0,20%", "--on-time=15", "--goal=90"]
    assert main([*words, "--vehicles=1:2"]) == 0
    assert "no fleet that was tried meets the goal" in capsys.readouterr().out
    first = pd.read_csv(tmp_path / "results.csv")
    assert main([*words, "--vehicles=1:5"]) == 0
    printed = capsys.readouterr()
    assert "16/40" in printed.err and "rejected a day" not in printed.out
    assert len(first.merge(pd.read_csv(tmp_path / "results.csv"))) == 16
    table = pd.read_csv(tmp_path / "sweep.csv").query("same_day == 0.2 and on_time >= 0.9")
    answer = f"With 20% booked on the day: {table['vehicles'].min()} vehicles, at"
    assert answer in printed.out and answer in (tmp_path / "tables.md").read_text()

    assert main([*words, "--on-time=10"]) == 2
    assert "on_time 15, not 10" in capsys.readouterr().err
    assert main(["evaluate", "--agents=myopic", *words[1:5]]) == 2
    assert "holds a sweep" in capsys.readouterr().err
    with chromium() as browser, opened(browser, tmp_path / "report.html", 375) as page:
        text = page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert page.locator("img").count() == 1 and page.locator("i").count() == 0
    for said in (answer, "fast: insertion", "Sainte-Laguë", "15 minutes after", "7:00-11:00"):
        assert said in text
    assert "A ride may take 30 minutes" in text


def test_only_the_days_that_every_case_finished_count(town, tmp_path, monkeypatch):
    options = {"first_seed": 100_000, "city": town, "search": "fast", "out": tmp_path}
    with pytest.warns(RuntimeWarning, match="no luck"):
        table = darp_env.sweep(players.Raises(), 3, demand=[1, 1.5], **options)
    assert table["days"].tolist() == [2, 2] and table["requests"][1] > 1.4 * table["requests"][0]
    assert "Only 4 of 6 runs count" in (tmp_path / "report.html").read_text("utf-8")
    monkeypatch.setenv("MENDED", "1")
    mended = darp_env.sweep(players.Raises(), 3, demand=[1, 1.5], **options)
    assert mended["days"].tolist() == [3, 3] and not (tmp_path / "failures.txt").exists()
    with Store(tmp_path) as store:
        assert len(store.finished()) == 6


@pytest.mark.parametrize("agent", ["ca", "learned-value", "early-pickup@DARP-ViennaAssign-v0"])
def test_any_agent_plays_any_variation(town, agent):
    cases = {"vehicles": 9, "same_day": 0.5, "demand": 1.2, "disruptions": {}}
    table = darp_env.sweep(agent, 1, first_seed=100_000, city=town, **cases)
    assert table["requests"].item() == round(1.2 * len(town.draw_day(100_000).requests))
    assert ("no search" in table.attrs["answer"]) == ("@" in agent)


def test_other_processes_give_the_same_table(imported, cluster):
    options = {"city": imported(1, 1), "vehicles": 3, "same_day": 0.5, "demand": 1.1}
    there = darp_env.sweep(scheduler=cluster.scheduler_address, **options)
    pd.testing.assert_frame_equal(there, darp_env.sweep(**options))


def test_a_fleet_without_room_for_a_party_is_named():
    fleet = [van(room=(4, 0, 0))] * 4 + [van()]
    city = RecordedCity([], [street(fleet, [trip(1, 2, load=LYING)]).day()])
    message = r"A fleet of 2 is left out: .* trip '0' on day 0 \(stretchers 1\)"
    with pytest.warns(UserWarning, match=message):
        assert darp_env.sweep(city=city, vehicles=[2, 3])["vehicles"].tolist() == [3]
    with pytest.raises(InputError, match=message):
        darp_env.sweep(city=city, vehicles=[1, 2])


def test_a_rejected_trip_is_not_on_time():
    figures = dict.fromkeys(("total_lateness", "overtime", "travel_time", "vehicle_hours"), 1.0)
    run = {"agent": "a", "day": "0", "seed": 0, "requests": 10, "rejected": 2, "late_share": 0.125}
    table = case_table({"a": Variation(3)}, pd.DataFrame([run | figures | {"lateness_p95": 0}]), 95)
    assert table[["on_time", "rejected"]].to_numpy().tolist() == [[0.7, 2]]


@pytest.mark.parametrize(
    ("shares", "margin", "words"),
    [
        ([90, 97, 99], 1, "5 vehicles, at 97.0% (96.0 to 98.0). The intervals settle that."),
        ([94.5, 95.5, 99], 1, "leave it open: 4 may be enough, and 6 may be needed."),
        ([80, 90, 95.5], 1, "leave it open: even the largest may fall short."),
        ([97, 98, 99], 1, "settle that it is enough. A fleet of 3 was not tried."),
        ([70, 80, 90], 1, "best is 6 vehicles, at 90.0% (89.0 to 91.0). The intervals settle"),
        ([70, 80, 94.97], 1, "at 94.97% (94.0 to 96.0). The intervals leave it open; try more"),
        ([90, 97, 99], np.nan, "5 vehicles, at 97.0%. One day cannot settle that."),
    ],
)
def test_the_answer_says_what_the_intervals_settle(shares, margin, words):
    percent = np.array(shares, dtype=float)
    rows = {"on_time": percent, "on_time_low": percent - margin, "on_time_high": percent + margin}
    rows = (pd.DataFrame(rows) / 100).assign(vehicles=[4, 5, 6], meets_goal=percent >= 95)
    assert words in _answer(rows, 95)


def test_on_days_of_one_size_a_change_has_the_paired_t_interval():
    first, second = np.array([80, 90, 70, 95]), np.array([85, 91, 80, 95])
    wanted = stats.ttest_rel(second / 100, first / 100).confidence_interval()
    found = share_difference((first, [100] * 4), (second, [100] * 4))
    assert found == pytest.approx((0.04, *wanted))


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("--vehicles=16:10", "from small to large"),
        ("--vehicles=0:2", "vehicles is 0"),
        ("--vehicles=ten", "cannot read 'ten'"),
        ("--same-day=0,20", "same_day is 20.0; give a number from 0 to 1"),
        ("--same-day=0;1", "cannot read '0;1'"),
        ("--demand=nan", "demand is nan"),
        ("--goal=0.95", "in per cent"),
        ("--goal=101", "the goal is 101"),
        ("--on-time=-1", "on_time is -1"),
        ("--vehicles=1:2000", "2,000 cases"),
        ("--notice=30,soon", "cannot read '30,soon'"),
        ("--on-time=10,2000", "on_time is 2000"),
        ("--price=km=0,4", "with a point before any decimals"),
        ("--price=hours=45", "hour"),
        ("--price=hour=-1", "the price hour is -1"),
        ("--price=km=nan", "the price km is nan"),
        ("--price=km=1,km=2", "has a price twice"),
        ("--agent=nobody", "unknown agent"),
    ],
)
def test_bad_input_gets_one_message_and_nothing_is_written(tmp_path, capsys, word, message):
    try:
        status = main(["sweep", word, f"--out={tmp_path / 'out'}"])
    except SystemExit as refusal:
        status = refusal.code
    assert status == 2 and message in capsys.readouterr().err and not list(tmp_path.iterdir())
