"""Only that the rows are measured and judged rightly: the figures are no test's business."""

import importlib.util
import sys
from argparse import Namespace

import pytest

from darp_env import run_day

TINY = ["--scale", "0.1", "--first-seed", "100000"]


def test_the_table_compares_the_days_that_were_asked_for(script, capsys, town):
    arguments = ["--parts", "presets", "--days", "3", "--no-ridepy", *TINY]
    assert script("speed").main(arguments) == 0
    standard, fast = (
        sum(
            run_day(seed=100_000 + day, city=town, search=search).summary["total_lateness"]
            for day in range(3)
        )
        / 3
        for search in ("standard", "fast")
    )
    assert f"3 days | {standard:.0f} against {fast:.0f} min" in capsys.readouterr().out


def test_ratios_are_to_ridepy_and_leave_out_the_warm_up(script, monkeypatch):
    rows = script("speed_rows")

    def player(agent, scale, search):
        seconds = {"insert": 0.5, "fast": 8.0, "standard": 20.0}[search]
        times = iter([99.0, seconds, seconds])
        return lambda seed: {"seconds": next(times), "total_lateness": seed / seconds}

    monkeypatch.setattr(rows, "player", player)
    monkeypatch.setattr(rows, "_ridepy", lambda scale: lambda seed: {"seconds": 2.0, "served": 1})
    options = Namespace(scale=1, ridepy=True, days=2, first_seed=1)
    assert [(row[1], row[3]) for row in rows.presets(options)][1:4] == [
        ("0.500 s a day, 0.25 times RidePy", True),
        ("8.000 s a day, 4.00 times RidePy", False),
        ("20.000 s a day, 10.00 times RidePy", True),
    ]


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
