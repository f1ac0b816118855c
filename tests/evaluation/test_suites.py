"""`darp evaluate --suite`."""

import json

import pandas as pd
import pytest

import darp_env
from darp_env.cli import main
from darp_env.evaluation.suites import SUITES
from tests.views.browser import chromium, opened

# Vienna with a tenth of its requests and vehicles, since the suite sets `scale` itself.
TOWN = {"requests": 60, "vehicles": 5, "dialysis_patients": 6}


def words(out, *more):
    town = [f"--set=city.{name}={value}" for name, value in TOWN.items()]
    days = ["--days=3", "--first-seed=100000", "--jobs=1", f"--out={out}"]
    agents = ["--agents=myopic,half", "--search=insert"]
    return ["evaluate", "--suite=robustness", *agents, *town, *days, *more]


def test_each_condition_is_the_evaluation_with_its_options(tmp_path, capsys):
    assert main(words(tmp_path)) == 0
    printed = capsys.readouterr().out
    assert "Against myopic (DARP-Vienna-v0, no search" in printed
    table = pd.read_csv(tmp_path / "comparison.csv").set_index(["condition", "agent"])
    by_hand = {
        "small": {"city": TOWN | {"scale": 0.2}},
        "large": {"city": TOWN | {"scale": 3}, "days": 2},
        "quiet": {"city": TOWN | {"demand_factor": 0.85}},
        "busy": {"city": TOWN | {"demand_factor": 1.1}},
        "disrupted": {"city": TOWN, "service": "actual", "disruptions": darp_env.Disruptions()},
        "rush-hour": {"city": TOWN, "congestion": "rush-hour"},
    }
    assert list(by_hand) == list(SUITES["robustness"])
    for name, options in by_hand.items():
        given = {"days": 3, "first_seed": 100_000, "search": "insert"} | options
        wanted = darp_env.compare(darp_env.evaluate("myopic,half", **given)).loc["half"]
        columns = ["days", "total_lateness", "gain"]
        assert table.loc[(name, "half"), columns].tolist() == pytest.approx(
            wanted[columns].tolist()
        )
        assert f"{name}: " in printed

    assert main(words(tmp_path, "--json")) == 0
    assert list(json.loads(capsys.readouterr().out)["conditions"]) == list(by_hand)
    assert main(["report", str(tmp_path)]) == 0
    with chromium() as browser, opened(browser, tmp_path / "report.html", 390) as page:
        assert "The condition rush-hour" in page.inner_text("body")
        hidden = "all => all.filter(table => table.scrollWidth > table.clientWidth).length"
        assert page.locator(".scrolls").evaluate_all(hidden) == 0


def test_the_large_city_plays_a_tenth_of_the_study_days_too(tmp_path):
    assert main(words(tmp_path, "--days=test", "--agents=myopic")) == 0
    days = pd.read_csv(tmp_path / "comparison.csv").set_index("condition")["days"]
    assert (days["small"], days["large"]) == (20, 2)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("--service=actual", "sets service itself, in its condition disrupted"),
        ("--set=city.scale=2", "sets city.scale itself"),
        ("--city=grid", "takes no other city"),
        ("--days=tests", "draws its own days"),
        ("--agents=myopic,published:tuned", "published:tuned was played with city"),
    ],
)
def test_what_does_not_fit_is_refused_before_anything_is_written(tmp_path, capsys, word, message):
    given = ["evaluate", "--suite=robustness", "--agents=myopic", f"--out={tmp_path / 'out'}", word]
    assert main(given) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())
