"""`--congestion`, from the command line to the run folder, its audit and its report."""

import pytest

from darp_env import load_run, save_day
from darp_env.cli import main
from tests.days import hourly, street, trip, van


@pytest.fixture
def day(tmp_path):
    save_day(street([van()], [trip(0, 20, (60, 60), ride=25)]).day(), tmp_path / "day")
    return str(tmp_path / "day")


@pytest.mark.parametrize("command", ["run", "solve"])
def test_a_table_of_factors_reaches_the_folder_and_the_report(tmp_path, capsys, day, command):
    (table := tmp_path / "factors.csv").write_text("hour,factor\n1,2\n")
    words = ["run", "--day", day] if command == "run" else ["solve", day, "--work", "100"]
    out = tmp_path / "run"
    assert main([*words, "--congestion", str(table), "--out", str(out)]) == 0
    assert "extended rides" in capsys.readouterr().out
    assert load_run(out).day.congestion == hourly({1: 2})
    assert main(["check", str(out)]) == main(["report", str(out)]) == 0
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "by 2 from 1:00 to 2:00, otherwise 1" in page and "Ride limits extended" in page


def test_bad_factors_end_the_command_with_one_message(capsys, day):
    assert main(["run", "--day", day, "--congestion", "1,1.3"]) == 2
    assert "congestion has 2 factors" in capsys.readouterr().err
