"""No table or page makes poor service look good."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import darp_env
from darp_env import InputError, RecordedCity, compare
from darp_env.cli import main
from darp_env.evaluation.results import Results
from darp_env.evaluation.store import Store
from darp_env.evaluation.wording import describe_world, readable
from darp_env.problem.day import Incidents
from tests.days import WHEELCHAIR, street, trip, van

JAM = {"cancel_share": 0, "no_show_share": 0, "breakdown_rate": 0, "travel_noise": 0}
JAM["traffic"] = [2.0] * 24


class Strict:
    """It rejects every call that would be late, at a price that it sets itself."""

    def __init__(self, price):
        self.env_options = {"rejection": {"price": price, "above": 0}}

    def act(self, observation, state):
        return state.neutral_action()


@pytest.fixture(scope="module")
def city():
    """On each day one seated rider is punctual, and a wheelchair user 10, 11 or 12 minutes late."""
    trips = [[trip(30, 31, (0, 20 - n), load=WHEELCHAIR), trip(1, 2, (300, 400))] for n in range(3)]
    return RecordedCity([], [street([van()], theirs).day() for theirs in trips])


def results_of(folder):
    with Store(folder) as store:
        return Results.of(store)


def test_rejections_are_paid_for_at_the_baselines_price(city, tmp_path):
    class Lenient(Strict):
        def __init__(self):
            self.env_options = {"rejection": {"price": 60}}

    runs = darp_env.evaluate([Lenient(), Strict(1)], city=city, out=tmp_path)
    assert runs["cost"].tolist() == [10, 11, 12, 1, 1, 1]
    assert compare(runs)["saved"]["Strict"] == 11 - 60
    assert compare(pd.read_csv(tmp_path / "results.csv"))["saved"]["Strict"] == 11 - 60
    assert compare(runs, figure="total_lateness")["gain"]["Strict"] == 100
    text = (tmp_path / "tables.md").read_text()
    assert "| worse |" in text and "| better |" not in text
    assert "| wheelchair | 0.00 (0%) | 1.00 (100%) |" in text
    groups = pd.read_csv(tmp_path / "lateness.csv").query("dimension == 'mode'")
    assert groups["rejected_share"].tolist() == [0, 0, 0, 1]


def test_an_agent_that_rejects_has_no_gain_over_a_baseline_that_may_not(city, tmp_path):
    runs = darp_env.evaluate(["myopic", Strict(0), "half"], city=city, out=tmp_path)
    assert math.isnan(compare(runs)["gain"]["Strict"]) and compare(runs)["gain"]["half"] == 0
    assert "not comparable" in (tmp_path / "tables.md").read_text()
    assert main(["report", str(tmp_path)]) == 0
    assert "Strict rejects calls and myopic may not" in (tmp_path / "report.html").read_text()


def test_cancelled_trips_and_no_shows_are_not_punctual(tmp_path, capsys):
    """Of five trips one is late, one punctual, two cancelled, and one a no-show reached late."""
    trips = [trip(30, 31, (0, 20)), trip(1, 2, (300, 400)), *[trip(1, 2, (500, 550))] * 2]
    day = street([van()], [*trips, trip(50, 51, (0, 25))]).day()
    cancelled, none = np.array([np.inf, np.inf, 100, 100, np.inf]), np.zeros(0)
    absent = np.array([0, 0, 0, 0, 5.0])
    incidents = Incidents(cancelled, absent, none.astype(int), none, none, np.ones(24))
    darp_env.save_day(replace(day, incidents=incidents), tmp_path / "day")
    assert darp_env.sweep(days=tmp_path / "day")["on_time"].item() == 0.5
    assert compare(darp_env.evaluate("myopic", tmp_path / "day"))["late_share"].item() == 0.5
    assert main(["run", f"--day={tmp_path / 'day'}", f"--out={tmp_path / 'run'}"]) == 0
    assert "50.0%" in capsys.readouterr().out
    assert "late</dt><dd>50%" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_every_page_shows_a_broken_ride_limit(tmp_path):
    day = street([van()], [trip(0, 20, ride=25)]).day()  # In the jam it takes 40 minutes.
    options = {"city": RecordedCity([], [day]), "disruptions": JAM}
    darp_env.save_run(darp_env.run_day(day=0, freeze="stop", **options), tmp_path / "run")
    page = darp_env.write_run_page(tmp_path / "run").read_text("utf-8")
    assert "Ride limits broken</dt><dd>1<" in page and "freeze stop" in page
    table = darp_env.sweep(out=tmp_path / "sweep", **options)
    assert table["ride_violations"].item() == 1 and "same mix of shifts" in table.attrs["answer"]
    assert "Ride limits were broken" in (tmp_path / "sweep" / "report.html").read_text("utf-8")
    darp_env.evaluate("myopic", out=tmp_path / "results", **options)
    assert "ride limits broken" in (tmp_path / "results" / "tables.md").read_text()


def test_actual_service_without_actual_times_is_pointed_out(city, tmp_path):
    with pytest.warns(UserWarning, match="no actual service times"):
        darp_env.save_run(darp_env.run_day(city=city, day=0, service="actual"), tmp_path / "run")
        darp_env.evaluate("myopic", city=city, service="actual", out=tmp_path / "results")
    assert "no actual service times" in darp_env.write_run_page(tmp_path / "run").read_text("utf-8")
    assert "no actual service times" in results_of(tmp_path / "results").cautions[0]


def test_fitted_numbers_are_not_printed(evaluate, tmp_path):
    evaluate(["myopic", "neural-value"], days=1, out=tmp_path)
    assert "NetworkRouter with fitted numbers" in (tmp_path / "tables.md").read_text()
    assert readable("SVNS(horizon=2.5)") == "SVNS with horizon=2.5"


def test_only_vienna_is_called_vienna(city, tmp_path, capsys):
    options = {"env": "DARP-Vienna-v0", "search": "fast"}
    assert describe_world(options | {"city": "Vienna(scale=2)"}) == "DARP-Vienna-v0, search fast"
    assert describe_world(options | {"city": repr(city)}) == "recorded, search fast"
    darp_env.save_day(city.test_day(0), tmp_path / "day")
    words = ["--agents=myopic", f"--days={tmp_path / 'day'}", f"--out={tmp_path / 'results'}"]
    assert main(["evaluate", *words, "--jobs=1", "--json"]) == 0
    worlds = json.loads(capsys.readouterr().out)["worlds"]
    assert worlds == {"myopic": "the days given, search standard"}


def test_more_slots_than_a_day_can_have_vehicles_are_refused(city):
    with pytest.raises(InputError, match="slots is 10,000,000, but a day has at most"):
        darp_env.run_day(slots=10**7)
    with pytest.raises(InputError, match="slots is 10000000"):
        RecordedCity([city.test_day(0)], slots=10**7)
