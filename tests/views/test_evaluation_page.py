"""The comparison page, from stores whose figures are made up to be checked by hand."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from darp_env.evaluation.days import REPEAT_STRIDE
from darp_env.evaluation.results import Results
from darp_env.evaluation.store import Store
from darp_env.evaluation.wording import describe_days, readable
from darp_env.views.evaluation_page import write_evaluation_page
from darp_env.views.evaluation_plots import day_plot
from tests.views.browser import chromium, opened

# Total lateness and travel on the days of the seeds 8, 9 and 10.
DAYS = {
    "old": [(100, 1000), (200, 1000), (300, 1000)],
    "new": [(70, 1100), (210, 1100), (200, 1100)],
}


@pytest.fixture
def folder(tmp_path):
    settings = {"city": "Vienna(demand_factor=0.75)", "trigger": "RN", "travel_price": "0.1"}
    settings["search"] = "fast"
    others = dict.fromkeys(("overtime", "late_share", "mean_late", "utilisation"), 0.5)
    others |= dict.fromkeys(("lateness", "lateness_p95", "cpu_seconds", "requests"), 1)
    with Store(tmp_path, create=True) as store:
        days = {f"seed-{seed}": "" for seed in (8, 9, 10)}
        store.admit(settings, {agent: (agent, {}) for agent in DAYS}, days, "DARP-Vienna-v0")
        for agent, figures in DAYS.items():
            for seed, (late, travel) in enumerate(figures, start=8):
                run = {"total_lateness": late, "travel_time": travel, "cost": late + travel / 10}
                groups = {"hour": {"7": [2, 1, late]}}
                store.add_run((agent, f"seed-{seed}", seed), run | others, groups)
    return tmp_path


def test_the_page_says_what_was_played_and_what_it_cost(folder):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    with chromium() as browser, opened(browser, write_evaluation_page(folder), 400) as page:
        assert page.inner_text("header p") == (
            "Vienna (synthetic) with demand_factor=0.75 · 3 days drawn from seeds 8 to 10"
        )
        tables = {
            section.locator("h2").inner_text(): section.locator("tr").evaluate_all(cells)
            for section in page.locator("section").all()
        }
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
    verdict = tables["The verdict"][2]
    assert verdict[:3] + verdict[4:] == ["new", "270.0", "+10.0", "not told apart", "10.0% more"]
    assert list(tables)[:4] == [
        "The verdict",
        *("Cost saved against old", "Day by day against old", "Total lateness saved against old"),
    ]
    for title, gain, minutes in (("Cost", "+10.0", "+30.0"), ("Total lateness", "+20.0", "+40.0")):
        row = tables[f"{title} saved against old"][1]
        assert (row[1], row[3], row[-1]) == (gain, minutes, "10.0% more")
    assert dict(zip(*tables["Minutes a day"][::2], strict=True)) == {
        **{
            "agent": "new",
            "world": "DARP-Vienna-v0, search fast, Vienna (synthetic) with demand_factor=0.75, "
            "trigger RN, travel price 0.1",
            "total lateness": "160.0",
            "at stops": "1.0",
            "overtime": "0.5",
        },
        **{"travel": "1100", "cost": "270.0"},
    }
    assert ["trigger", "RN: replan at each call alone"] in tables["What was played"]


def test_the_plot_has_each_days_difference_in_the_order_played(folder):
    with Store(folder) as store:
        (axes,) = day_plot(Results.of(store).savings("cost"), "saved").axes
    assert [bar[1, 1] for bar in axes.collections[0].get_segments()] == [20, -20, 90]
    assert [name.get_text() for name in axes.get_xticklabels()] == ["seed-8", "seed-9", "seed-10"]
    assert axes.get_title("left") == "new:\nbetter on 2 and worse on 1 of 3 days"


@pytest.mark.parametrize(
    ("trials", "words"),
    [
        ([("3", 0)], "test day 3, with search seed 0"),
        (
            [(str(d), s) for d in range(20) for s in (5, 6)],
            "test days 0 to 19, with search seeds 5 to 6",
        ),
        ([("seed-4", 4), ("seed-4", 4 + REPEAT_STRIDE)], "1 day drawn from seed 4, played 2 times"),
        ([("seed-0", 0), ("seed-1", 1), ("seed-0", 6)], "2 days drawn from seeds 0 to 1, 6"),
        ([("seed-1", 1), ("7", 0)], "1 day drawn from seed 1; day folder 7, with search seed 0"),
    ],
)
def test_days_and_seeds_are_stated(trials, words):
    folders = {"7"} if len(trials) == 2 else set()
    assert describe_days(pd.DataFrame(trials, columns=["day", "seed"]), folders) == words


def test_an_imported_city_is_shown_by_its_name():
    text = "RecordedCity('trips', 8 days, 2 test days, contents 0123456789ab)"
    assert readable(text) == "trips (8 days, 2 test days)"


def test_a_store_of_the_first_release_gets_its_page(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "results_format1", tmp_path / "old")
    html = write_evaluation_page(tmp_path / "old").read_text("utf-8")
    assert "Vienna (synthetic)" in html and "Vienna(" not in html and "Cost" not in html
