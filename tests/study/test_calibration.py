import json

import pytest

from darp_env.cli import main
from darp_env.study.calibration import Figure, day_figures, run_figures
from darp_env.vienna import Vienna

CITY = Vienna()


def missed(figures):
    return [figure.name for figure in figures if figure.met is False]


def test_gaps_are_relative_except_between_percentages():
    assert Figure("travel", 200.0, 170.0, 10.0).gap == -15
    assert Figure("travel", 200.0, 170.0, 10.0).met is False
    assert Figure("share", 20.0, 25.0, 6.0, percentage=True).gap == 5
    assert Figure("share", 20.0, 25.0, 6.0, percentage=True).met is True
    assert Figure("overtime", 30.0, 90.0).met is None


def test_the_counts_are_near_the_papers():
    figures = day_figures(map(CITY.draw_day, range(200)))
    assert sum(figure.met is True for figure in figures) == 12
    assert missed(figures) == []


def test_another_city_misses_them():
    figures = day_figures(map(Vienna(demand_factor=1.3).draw_day, range(20)))
    assert "requests" in missed(figures)
    assert "vehicles" not in missed(figures)


def test_actual_service_is_run_as_such():
    planned, actual = (
        {row.name: row.measured for row in run_figures([CITY.draw_day(0)], service, "insert")}
        for service in ("planned", "actual")
    )
    assert 70 < planned["utilisation"] < actual["utilisation"] < 100


@pytest.fixture
def one_test_day(monkeypatch):
    monkeypatch.setattr(Vienna, "num_test_days", 1)


@pytest.mark.usefixtures("one_test_day")
def test_the_command_prints_both_sides_and_says_what_they_mean(capsys):
    words = ["calibrate", "--days", "2", "--search", "insert"]
    assert main([*words, "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    requests = (len(CITY.draw_day(0).requests) + len(CITY.draw_day(1).requests)) / 2
    assert figures["days"]["requests"]["measured"] == requests
    assert figures["actual"]["total_lateness"]["paper"] == 4205.51

    assert main(words) == 0
    text = capsys.readouterr().out
    assert f"593.2{requests:9.1f}" in text
    assert "no validation" in text


def test_the_command_refuses_no_days(capsys):
    assert main(["calibrate", "--days", "0"]) == 2
    assert "--days must be at least 1" in capsys.readouterr().err
