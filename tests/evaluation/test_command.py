import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from darp_env.cli import main
from darp_env.evaluation.store import Store
from darp_env.evaluation.tables import Table

ROOT = Path(__file__).parents[2]


def words(agents, days, out, *more):
    given = ["--agents", agents, "--days", str(days), "--first-seed", "100000", "--out", str(out)]
    return ["evaluate", *given, "--search", "fast", "--jobs", "1", *more]


def start(arguments, **variables):
    command = [sys.executable, "-m", "darp_env", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=ROOT, env=os.environ | variables, text=True, **pipes)


def untimed(folder):
    return pd.read_csv(folder / "results.csv").drop(columns="cpu_seconds")


def test_it_prints_the_tables_and_writes_the_files(day_folders, tmp_path, capsys):
    assert main(words("myopic,first=drive-first", day_folders, tmp_path)) == 0
    printed = capsys.readouterr()
    assert printed.out.startswith("The verdict\nagent") and printed.out.count("\nagent") == 1
    assert "Against myopic (the days given, search fast) on day folders monday" in printed.out
    assert "4/4" in printed.err
    assert untimed(tmp_path)["day"].tolist() == ["monday", "tuesday"] * 2
    assert "Lateness by zone" in (tmp_path / "tables.md").read_text()
    assert r"gain \%" in (tmp_path / "tables.tex").read_text()

    assert main(words("myopic,first=drive-first", day_folders, tmp_path, "--json")) == 0
    agents = json.loads(capsys.readouterr().out)["agents"]
    before, after = untimed(tmp_path).groupby("agent", sort=False)["total_lateness"].mean()
    assert agents["first"]["gain"] == pytest.approx(100 * (1 - after / before))
    assert agents["myopic"]["gain"] is None

    assert main(words("myopic", day_folders, tmp_path, "--trigger", "RN")) == 2
    assert "trigger RF, not RN" in capsys.readouterr().err


def test_a_failed_run_gives_status_1_and_its_seed(day_folders, tmp_path, capsys):
    agent = "tests.evaluation.players:Raises"
    assert main(words(agent, day_folders / "monday", tmp_path, "--repeats", "2")) == 1
    assert "failed on day monday with seed 100001" in capsys.readouterr().err
    assert len(untimed(tmp_path)) == 1


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_it_goes_on_after_a_signal_and_beside_another_command(day_folders, tmp_path, name, status):
    agents, marker = "myopic,tests.evaluation.players:Hangs", tmp_path / "hanging"
    cut, whole = (words(agents, day_folders, tmp_path / out, "--repeats", "2") for out in "ab")
    beside = words("random", day_folders, tmp_path / "a")
    with start(cut, HANG=str(marker)) as process:
        try:
            while not marker.exists() and process.poll() is None:
                time.sleep(0.05)
            assert main(beside) == 0
        finally:
            process.send_signal(getattr(signal, name))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    with Store(tmp_path / "a") as store:
        assert len(store.finished()) == 5 + 2

    assert main(cut) == main(whole) == 0
    resumed = untimed(tmp_path / "a")
    pd.testing.assert_frame_equal(resumed[:8], untimed(tmp_path / "b"))
    assert resumed["agent"][8:].tolist() == ["random"] * 2


def test_names_stay_text(evaluate, tmp_path):
    evaluate({"=1+1": "myopic"}, days=1, out=tmp_path)
    assert (tmp_path / "results.csv").read_text().splitlines()[1].startswith("'=1+1,")
    table = Table("T", ["agent", "%"], [["a_b|<i>\n\\input{x}", "1"]])
    assert r"| a\_b\|\<i\> \\input{x} | 1 |" in table.as_markdown()
    assert r"a\_b\textbar{}\textless{}i\textgreater{} \textbackslash{}input\{x\} & 1" in (
        table.as_latex()
    )
