import json

import pytest

from baselines.waiting import MyopicAgent
from darp_env import audit_run, load_run, run_day, save_day
from darp_env.cli import COMMANDS, main
from darp_env.cli.figures import table
from darp_env.drawing.symbols import amount
from tests.processes import ROOT


@pytest.fixture
def day(town, tmp_path):
    save_day(town.draw_day(3), tmp_path / "day")
    return str(tmp_path / "day")


def test_json_is_alone_on_standard_output(day, capsys):
    assert main(["run", "--day", day, "--agent", "random", "--seed", "4", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == run_day("random", 4, day=day).summary
    assert "served" in printed.err


def test_what_an_agent_prints_stays_out_of_the_json(day, capsys, monkeypatch):
    act = MyopicAgent.act
    monkeypatch.setattr(MyopicAgent, "act", lambda *given: print("thinking") or act(*given))
    assert main(["run", "--day", day, "--search", "insert", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["options"]["agent"] == "myopic" and "thinking" in printed.err


def test_a_vienna_day_stands_beside_the_paper_and_names_its_report(tmp_path, capsys):
    assert main(["run", "--day", "0", "--search", "fast", "--out", str(tmp_path / "run")]) == 0
    printed, run = capsys.readouterr(), load_run(tmp_path / "run")
    line = next(line for line in printed.out.splitlines() if line.startswith("total lateness"))
    assert line.split()[-2:] == [f"{run.summary['total_lateness']:,.2f}", "1,565.39"]
    assert "no validation" in printed.out
    assert printed.err.splitlines()[-1].endswith(str(tmp_path / "run" / "report.html"))
    assert (tmp_path / "run" / "report.html").is_file()
    assert audit_run(run) == []


def test_a_day_of_another_size_is_not_set_beside_the_paper(day, capsys):
    assert main(["run", "--day", day, "--search", "fast"]) == 0
    assert "paper" not in capsys.readouterr().out


def test_a_rounding_error_below_zero_is_shown_as_zero():
    summary = load_run(ROOT / "tests/fixtures/release_0.4.0/run_junctions").summary
    assert -1e-12 < summary["mean_detour"] < 0
    line = next(line for line in table(summary, None).splitlines() if "detour" in line)
    assert (line.split()[-1], amount(summary["mean_detour"])) == ("0.00", "0")


def test_a_run_can_be_written_again(day, tmp_path):
    for agent in ("myopic", "drive-first"):
        assert main(["run", "--day", day, "--agent", agent, "--out", str(tmp_path / "run")]) == 0
    assert load_run(tmp_path / "run").summary["options"]["agent"] == "drive-first"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--agent", "oracle"], "unknown agent 'oracle'"),
        (["--day", "20"], "0 to 19"),
        (["--day", "-1"], "0 to 19"),
        (["--day", "nowhere"], "nowhere"),
        (["--seed", "-1"], "seed"),
        (["--realtime", "0"], "realtime"),
        (["--realtime", "60", "--search", "fast"], "search or realtime"),
    ],
)
def test_bad_input_gets_one_message(words, message, capsys):
    assert main(["run", *words]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and len(printed.err.splitlines()) == 1 and not printed.out


def test_the_input_is_never_overwritten(day, capsys):
    assert main(["run", "--day", day, "--out", day]) == 2
    assert day in capsys.readouterr().err


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit) as stop:
        main([command, "--help"])
    assert stop.value.code == 0
    assert f"usage: darp {command}" in capsys.readouterr().out
