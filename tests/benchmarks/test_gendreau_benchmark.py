"""The benchmark on dynamic instances, on files of our own."""

import pytest

from tests.days import street, trip, van
from tests.episodes import play

# From the depot 2 km south, 1.5 km west and home again takes 12 minutes. The pickup closes 1 minute
# before the vehicle is there, and its service takes 5.
ROW = "60 300 2 0.5 60 240 300 0.5 0.5 60 9000\n"


def test_the_table_adds_up_and_runs_are_kept(script, tmp_path, capsys):
    (tmp_path / "published.csv").write_text("instance,cost\nmine_240_24,10\n")
    (tmp_path / "mine_240_24.txt").write_text(ROW)
    arguments = [
        str(tmp_path),
        "--seeds",
        "2",
        "--agents",
        "steered",
        "--out",
        str(tmp_path / "out"),
    ]
    assert script("gendreau").main(arguments) == 0
    printed = capsys.readouterr().out
    assert "| 240_24 | steered | 10 | 13 ± 0 | +30.0% | 12 | 1 | 0 | 18 |" in printed
    assert "**no**" in printed
    (tmp_path / "mine_240_24.txt").unlink()
    assert script("gendreau").main(arguments) == 0 and capsys.readouterr().out == printed


def test_a_folder_without_costs_is_refused(script, tmp_path, capsys):
    assert script("gendreau").main([str(tmp_path)]) == 2
    assert "published.csv is missing" in capsys.readouterr().err


def test_lateness_at_the_end_of_service(script):
    played = play(street([van()], [trip(10, 20, (0, 12), (0, 20), service=(5, 3))]))
    assert (
        played.summary["lateness"] == 5 and script("gendreau").lateness_at_end(played.run) == 3 + 8
    )


@pytest.mark.parametrize(("kind", "vehicles"), [("240_24", 10), ("240_33", 10), ("450_24", 20)])
def test_generated_days_have_about_the_calls_that_their_name_says(script, kind, vehicles):
    days = [script("courier_days").courier_day(kind, seed) for seed in range(5)]
    horizon, rate = map(int, kind.split("_"))
    assert sum(len(day.requests) for day in days) / 5 == pytest.approx(
        rate * horizon / 60, rel=0.15
    )
    assert len(days[0].vehicles) == vehicles
