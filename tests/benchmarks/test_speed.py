"""Only that the rows are measured rightly: the figures are no test's business."""

import importlib.util
import sys
from argparse import Namespace

import numpy as np
import pytest

from darp_env import GridCity
from tests.processes import ROOT

TINY = ["--scale", "0.1", "--first-seed", "100000"]


def test_a_page_gets_the_table_of_two_checkouts(script, tmp_path, capsys):
    speed, page = script("speed"), tmp_path / "page.md"
    page.write_text(f"before\n{speed.MARK}\nold\n{speed.MARK}\nafter\n")
    arguments = ["--parts", "presets", "--days", "2", "--no-ridepy", *TINY]
    assert speed.main([*arguments, "--release", str(ROOT), "--page", str(page)]) == 0
    before, table, after = page.read_text().split(speed.MARK)
    assert (before, after) == ("before\n", "\nafter\n")
    assert table.count("| a day of ") == 4 and "old" not in table and "release" not in table
    assert "| now over the release |" in capsys.readouterr().out


@pytest.mark.parametrize("flag", ["--release", "--page"])
def test_a_wrong_path_is_refused_before_anything_is_measured(script, tmp_path, capsys, flag):
    assert script("speed").main([flag, str(tmp_path)]) == 2
    assert capsys.readouterr().err.startswith(f"speed.py: {flag}: {tmp_path}")


def test_ratios_are_to_the_release_and_to_ridepy_and_leave_out_the_warm_up(script, monkeypatch):
    rows = script("speed_rows")

    def server(checkout, stack):
        played = set()

        def play(seed, keywords):
            if "vector" in keywords and checkout:
                return None
            seconds = 2.0 if "ridepy" in keywords else 6.0 if checkout else 5.0
            seconds += 99 * (str(keywords) not in played)
            played.add(str(keywords))
            return seconds

        return play

    monkeypatch.setattr(rows, "_server", server)
    monkeypatch.setattr(rows, "import_module", lambda name: None)  # RidePy need not be installed
    options = Namespace(scale=1, ridepy=True, days=2, first_seed=1, release=ROOT)
    figures = [row.figures for row in rows.presets(options)]
    assert figures[:2] == [{"now": 5, "release": 6}, {"now": 2.5, "release": 3}]
    assert figures[6:8] == [{"now": 5}, {"now": 2.5}]


def test_a_probe_reports_from_its_own_process(script):
    probes = script("probes")
    first, second = probes.finish(probes.start("memory", 0.1, 2, 2))
    assert 10 < first <= second


@pytest.mark.skipif(not importlib.util.find_spec("ridepy"), reason="needs the bench extra")
def test_ridepy_serves_the_day(script, town):
    assert script("ridepy_peer").RidePyDay(town.draw_day(100_000)).simulate() > 0.9


@pytest.mark.skipif(not importlib.util.find_spec("ridepy"), reason="needs the bench extra")
def test_both_serve_about_the_same_with_vehicles_to_spare(script):
    """Some calls leave no vehicle the time to come."""
    served = [share for share, _ in script("rejection").measure("vienna", 40, 100_000)]
    assert 0.8 < min(served) <= max(served) < min(served) + 0.05


@pytest.mark.skipif(not importlib.util.find_spec("ridepy"), reason="needs the bench extra")
def test_ridepy_gets_the_very_streets_of_the_grid(script):
    day = GridCity(scale=0.2, requests=500).draw_day(0)
    peer, junctions = script("ridepy_peer").RidePyStreets(day), range(len(day.locations))
    seconds = [[peer.space.t(origin, target) for target in junctions] for origin in junctions]
    assert np.array_equal(np.array(seconds) / 60, day.travel)
    assert peer.simulate() > 0.9


def test_the_pooling_benchmark_times_the_busiest_quarter_of_an_hour(script, capsys):
    pooling, day = script("pooling"), GridCity(scale=0.05).test_day(0)
    calls = pooling.peak_quarter(day).requests.call
    quarters = [np.count_nonzero(abs(day.requests.call - m) <= 7) for m in range(1440)]
    assert len(calls) == max(quarters) and np.ptp(calls) < 15
    pooling.main(["--scale", "0.05", "--parts", "day", "--repeats", "1"])
    assert f"a day of {len(day.requests):,} calls" in capsys.readouterr().out


def test_a_missing_ridepy_names_the_remedy(script, monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "ridepy_peer", raising=False)
    monkeypatch.setitem(sys.modules, "ridepy.data_structures_cython", None)
    assert script("speed").main(["--parts", "presets", *TINY]) == 2
    assert 'pip install ".[bench]"' in capsys.readouterr().err
