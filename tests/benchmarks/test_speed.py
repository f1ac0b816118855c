"""Only that the rows are measured and judged rightly: the figures are no test's business."""

import importlib.util
import sys
from argparse import Namespace
from contextlib import nullcontext

import pytest

from darp_env import run_day
from tests.processes import ROOT

TINY = ["--scale", "0.1", "--first-seed", "100000"]


def test_a_page_gets_the_table_of_two_checkouts(script, tmp_path):
    speed, page = script("speed"), tmp_path / "page.md"
    page.write_text(f"before\n{speed.MARK}\nold\n{speed.MARK}\nafter\n")
    arguments = ["--parts", "presets", "--days", "2", "--no-ridepy", *TINY]
    assert speed.main([*arguments, "--release", str(ROOT), "--page", str(page)]) == 0
    before, table, after = page.read_text().split(speed.MARK)
    assert (before, after) == ("before\n", "\nafter\n")
    assert table.count("| the same |") == 3 and "old" not in table


@pytest.mark.parametrize("flag", ["--release", "--page"])
def test_a_wrong_path_is_refused_before_anything_is_measured(script, tmp_path, capsys, flag):
    assert script("speed").main([flag, str(tmp_path)]) == 2
    assert capsys.readouterr().err.startswith(f"speed.py: {flag}: {tmp_path}")


def test_a_player_plays_the_day_that_was_asked_for(script, town):
    player = script("probes").player
    expected = run_day(seed=100_000, city=town, search="fast").summary["total_lateness"]
    assert player("myopic", 0.1, search="fast")(100_000)["total_lateness"] == expected
    summary = player(None, 0.1, one_vehicle=7)(100_000)
    assert (summary["vehicles"], summary["requests"]) == (1, 7)


def test_ratios_are_to_the_release_and_to_ridepy_and_leave_out_the_warm_up(script, monkeypatch):
    pairs = script("speed_pairs")

    def server(checkout):
        played = set()

        def play(seed, keywords):
            seconds = 6.0 if checkout else {"insert": 5.0, "fast": 5.0}.get(keywords["search"], 3.0)
            seconds += 99 * (str(keywords) not in played)
            played.add(str(keywords))
            return {"seconds": seconds, "total_lateness": 100 if checkout else 89 + seed % 2 * 2}

        return nullcontext(play)

    monkeypatch.setattr(pairs, "_server", server)
    monkeypatch.setattr(pairs, "_ridepy", lambda scale: lambda seed: {"seconds": 2.0, "served": 1})
    options = Namespace(scale=1, ridepy=True, days=2, large_days=1, first_seed=1, release=ROOT)
    insert, fast, standard = list(pairs.presets(options))[1:]
    assert fast[2:6] == ("6.00 s, 3.00 RidePys", "5.00 s, 2.50 RidePys", "1.20", "-10.0% ±12.7")
    assert [insert[-1], fast[-1], standard[-1]] == [True, False, True]


def test_a_probe_reports_from_its_own_process(script):
    probes = script("probes")
    first, second = probes.finish(probes.start("memory", 0.1, [100_000, 100_001]))
    assert 10 < first <= second


@pytest.mark.skipif(not importlib.util.find_spec("ridepy"), reason="needs the bench extra")
def test_ridepy_serves_the_day(script, town):
    assert script("ridepy_peer").RidePyDay(town.draw_day(100_000)).simulate() > 0.9


def test_a_missing_ridepy_names_the_remedy(script, monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "ridepy_peer", raising=False)
    monkeypatch.setitem(sys.modules, "ridepy.data_structures_cython", None)
    assert script("speed").main(["--parts", "presets", *TINY]) == 2
    assert 'pip install ".[bench]"' in capsys.readouterr().err
