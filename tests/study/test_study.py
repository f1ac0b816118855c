import pandas as pd
import pytest

import darp_env
from darp_env import InputError
from darp_env.cli import main
from darp_env.evaluation.experiment import Workers
from darp_env.files.recorded import RecordedCity
from darp_env.study.runs import PARTS, SIZES, read_study, run_study
from darp_env.study.tables import cell, paper_table, write_study
from darp_env.views.evaluation_page import write_evaluation_page

SEARCH = darp_env.Search(initial=1, per_minute=0.02)


@pytest.fixture(scope="module")
def options():
    """Two days of a dozen requests, for one vehicle."""
    hamlet = darp_env.Vienna(scale=0.02)
    days = [hamlet.draw_day(seed) for seed in (100_000, 100_001)]
    city = RecordedCity([], days, history=hamlet.history(), forecast=hamlet.forecast())
    return {"city": city, "search": SEARCH}


@pytest.fixture(scope="module")
def study(options, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    assert run_study(folder, SIZES["quick"], options, Workers()) == []
    return folder


def test_the_medium_and_full_sizes_have_the_papers_days():
    cells = {part: SIZES["full"].cells(part) for part in PARTS}
    assert sum(len(cells[part]) for part in PARTS) == 42 + (45 - 12) + 9
    assert [*cells[PARTS[0]].values()] == [20] * 7 + [2] * 11
    assert cells == {part: SIZES["medium"].cells(part) for part in PARTS}
    assert (SIZES["medium"].repeats, SIZES["full"].repeats) == (1, 20)


@pytest.mark.parametrize("table", [5, 6])
def test_the_papers_figures_add_up(table):
    paper = paper_table(table)
    assert len(paper) == 21
    total = paper["total_lateness"]
    assert (paper["lateness"] + paper["overtime"] - total).abs().max() < 0.02
    gains = 100 * (1 - total / total.xs("myopic", level="agent"))
    assert (gains - paper["gain"]).abs().max() < 0.02


def test_a_cell_is_the_run_of_its_settings(study, options):
    runs = read_study(study).set_index(["kind", "trigger", "agent", "day"])
    expected = darp_env.run_day("svns-10-3", day=1, trigger="RN", service="actual", **options)
    ours = runs.loc["actual", "RN", "svns-10-3", "1"]
    for name in ("total_lateness", "events", "scenarios"):
        assert ours[name] == expected.summary[name]
    shakes = runs["shakes"].groupby("kind")
    assert shakes.max()["periodic"] == 1 < shakes.min()["planned"]


def test_the_tables_put_our_figures_beside_the_papers(study):
    tables = write_study(study)
    assert [len(table.rows) for table in tables] == [13, 3 * 16, 9, 21, 21, 12, 6]
    runs = pd.read_csv(study / "results.csv").set_index(["kind", "trigger", "agent"]).sort_index()
    myopic, ia = (runs.loc[("actual", "RZ", a), "total_lateness"].mean() for a in ("myopic", "ia"))
    row = dict(zip(tables[4].header, tables[4].rows[8], strict=True))
    assert (row["trigger"], row["agent"], row["days"]) == ("RZ", "ia", "2")
    assert row["total"] == f"{ia:.1f} (4027.8)"
    assert float(row["over myopic %"].removesuffix(" (+4.9)")) == round(100 * (1 - ia / myopic), 1)

    actual = runs.loc["actual"].groupby("agent")["total_lateness"].mean()
    gain = 100 * (1 - actual["ia"] / actual["myopic"])
    assert tables[5].rows[6][:3] == ["actual", "ia", "2"]
    assert float(tables[5].rows[6][3].removesuffix(" (+5.0)")) == round(gain, 1)
    page = (study / "tables.md").read_text()
    assert page.startswith("# The study's tables") and f"from {len(runs)} runs" in page


def test_a_study_goes_on_and_refuses_other_settings(study, options, capsys):
    before = read_study(study)
    run_study(study, SIZES["quick"], options, Workers(), most_days=1)
    pd.testing.assert_frame_equal(read_study(study), before)
    assert main(["study", "--out", str(study)]) == 2
    assert "holds runs made with city RecordedCity" in capsys.readouterr().err


def test_a_study_plays_in_an_ids_world_and_repeats_the_cheap_agents(options, tmp_path):
    world = {"env": "DARP-ViennaPaper-v0", **options}
    assert run_study(tmp_path, SIZES["quick"], world, Workers(), most_days=1, repeats=2) == []
    runs = read_study(tmp_path)
    assert set(runs[runs["seed"] == 1]["agent"]) == {"myopic", "ia", "ca"}
    ours = cell(runs, "planned", "RF", "myopic").set_index("seed").loc[1, "total_lateness"]
    lingering, punctual = (
        darp_env.run_day(day=0, seed=1, linger=linger, **options).summary["total_lateness"]
        for linger in (5, 0)
    )
    assert ours == lingering != punctual

    table = write_study(tmp_path)[3]
    assert [row[1:3] for row in table.rows[2:4]] == [["ca", "1, 2 runs"], ["svns-10-3", "1"]]
    assert "linger 5" in (tmp_path / "tables.md").read_text()
    assert "linger 5" in write_evaluation_page(tmp_path).read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--env", "DARP-ViennaSteer-v0"], "use the search standard, background or paper"),
        (["--env", "DARP-Paris-v0"], "DARP-ViennaPaper-v0"),
        (["--repeats", "0"], "the number of repeats"),
    ],
)
def test_a_study_refuses_bad_flags_before_it_writes(flags, message, tmp_path, capsys):
    assert main(["study", "--out", str(tmp_path / "study"), *flags]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "study").exists()


def test_a_studys_page_has_its_tables_and_plots(study):
    html = write_evaluation_page(study).read_text()
    assert all(f"Table {number}:" in html for number in range(2, 7))
    assert html.count('<img src="data:') == 5


def test_an_evaluations_page_keeps_names_as_text(evaluate, tmp_path):
    evaluate({"myopic": "myopic", r"<b>$\x$": "random"}, out=tmp_path / "out")
    html = write_evaluation_page(tmp_path / "out", tmp_path / "page.html").read_text()
    assert html.count('<img src="data:') == 4
    assert "&lt;b&gt;" in html and "<b>" not in html
    with pytest.raises(InputError, match="give the --out folder"):
        write_evaluation_page(tmp_path)
