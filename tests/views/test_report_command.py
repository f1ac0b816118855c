import shutil
from pathlib import Path

import pytest

from darp_env import load_run, save_run
from darp_env.cli import main
from darp_env.views.run_page import write_run_page

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def run(tmp_path):
    return Path(shutil.copytree(FIXTURES / "run_format2", tmp_path / "run"))


@pytest.mark.parametrize("name", ["run_format1", "run_format2"])
def test_stored_runs_get_the_same_page_every_time(name, tmp_path, capsys):
    first, second = tmp_path / "new" / "first.html", tmp_path / "second.html"
    assert main(["report", str(FIXTURES / name), "--out", str(first)]) == 0
    assert str(first) in capsys.readouterr().out
    assert write_run_page(FIXTURES / name, second).read_bytes() == first.read_bytes()
    assert "fails its audit" not in first.read_text("utf-8")


def test_saving_a_run_again_removes_the_report_of_the_old_one(run):
    assert write_run_page(run) == run / "report.html"
    save_run(load_run(run), run)
    assert not (run / "report.html").exists()
    assert main(["report", str(run)]) == 0
    assert (run / "report.html").exists()


def test_a_report_never_replaces_a_table(run, capsys):
    before = (run / "stops.csv").read_bytes()
    assert main(["report", str(run), "--out", str(run / "stops.csv")]) == 2
    assert "ends in .html" in capsys.readouterr().err
    assert (run / "stops.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("nowhere", "does not exist"),
        ("run_format1/stops.csv", "is a file"),
        ("day_format1", "darp run --out"),
    ],
)
def test_what_is_no_run_is_refused(path, message, capsys):
    assert main(["report", str(FIXTURES / path)]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("stops.csv", "van,pickup,007,home", "van,pickup,,home"),
        ("stops.csv", "cab,rescue,007,home", ",rescue,007,"),
        ("summary.json", '"travel_time": 53.93769108157743', '"travel_time": "long"'),
    ],
)
def test_a_run_that_fails_its_audit_is_shown_with_a_warning(run, file, old, new):
    (run / file).write_text((run / file).read_text().replace(old, new))
    assert "fails its audit" in write_run_page(run).read_text("utf-8")
