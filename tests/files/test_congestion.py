"""congestion.csv, and the other ways to name the factors."""

import json

import numpy as np
import pytest

from darp_env import InputError, audit_run, load_day, load_run, save_day, save_run
from darp_env.files.congestion import congestion_label, congestion_of
from darp_env.problem.congestion import RUSH_HOUR, describe_congestion
from tests.days import hourly, street, trip, van
from tests.episodes import play

FACTORS = hourly({7: 1.25, 8: 1.5})
ROWS = street([van()], [trip(20, 30, (450, 460))])


def table(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "factors.csv").write_bytes(text.encode(encoding))
    return path


def test_a_day_folder_keeps_its_factors_exactly_and_is_format_4(tmp_path):
    factors = tuple(1 + hour / 7 for hour in range(24))
    for name, congestion, number in (("slow", factors, 4), ("free", None, 1)):
        save_day(ROWS._replace(congestion=congestion).day(), tmp_path / name)
        assert load_day(tmp_path / name).congestion == congestion
        assert json.loads((tmp_path / name / "day.json").read_text())["format"] == number


def test_a_run_folder_holds_the_options_factors_until_another_run_replaces_it(tmp_path):
    for congestion, number in ((FACTORS, 4), (None, 1)):
        save_run(play(ROWS, congestion=congestion).run, tmp_path / "run")
        run = load_run(tmp_path / "run")
        assert (run.day.congestion, run.summary["format"]) == (congestion, number)
        assert audit_run(run) == []


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("hour,factor\n7,1.25\n8,1.5\n", "utf-8"),  # the other hours are free
        ("Hour;Factor\r\n8;1,5\r\n7;1,25\r\n;\r\n", "utf-8-sig"),
        ("factor\thour\tnote\n1.25\t07:00\tschool\n1.5\t8:00\t\n", "utf-16"),
        ("Speeds of 2025\n\nhour,factor\n7, 1.25\n8, 1.5", "cp1252"),
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, text, encoding):
    path = table(tmp_path, text, encoding)
    assert congestion_of(path) == congestion_of(str(path)) == FACTORS


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("", "has no rows"),
        ("7,0", "row 2, column factor.*from 0.1 to 10"),
        ("7,", "row 2, column factor: the value is missing"),
        ("7,slow", "row 2, column factor: cannot read 'slow'"),
        ("7,130", "row 2, column factor"),
        ("24,1.2", "row 2, column hour.*from 0 to 23"),
        ("7:30,1.2", "row 2, column hour"),
        ("7,1.2\n7,1.3", "row 3, column hour.*twice"),
    ],
)
def test_a_bad_table_is_refused_by_row_and_column(tmp_path, rows, named):
    with pytest.raises(InputError, match=f"factors.csv.*{named}"):
        congestion_of(table(tmp_path, f"hour,factor\n{rows}\n"))


def test_factors_may_be_an_array_a_profile_or_the_text_that_a_summary_has():
    assert congestion_of(np.array(FACTORS, np.float32)) == FACTORS
    assert congestion_of(congestion_label(FACTORS)) == congestion_of(str(list(FACTORS))) == FACTORS
    assert congestion_label(congestion_of(list(RUSH_HOUR))) == "rush-hour"


def test_factors_are_put_into_words():
    words = describe_congestion(hourly({7: 1.3, 8: 1.3, 23: 0.9}))
    assert words == "1.3 from 7:00 to 9:00, 0.9 from 23:00 to 24:00, otherwise 1"
    assert describe_congestion((2.0,) * 24) == "2 all day"
