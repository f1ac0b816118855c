import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import darp_env
from darp_env.errors import InputError
from darp_env.files.folders import save_day
from darp_env.files.writing import (
    FileKind,
    FolderKind,
    discard_file,
    updating_file,
    writing_file,
    writing_folder,
)
from tests.problem.samples import small_day

KIND = FolderKind("study", markers=("study.json",), contents=("*.html",))


def write(path, inputs=(), **files):
    with writing_folder(path, KIND, inputs) as scratch:
        for name, text in ({"study.json": "first"} | files).items():
            (scratch / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.glob("[!.]*")}


def test_a_failure_leaves_nothing_behind(tmp_path):
    with pytest.raises(KeyboardInterrupt), writing_folder(tmp_path / "a" / "b", KIND) as scratch:
        (scratch / "study.json").write_text("half")
        raise KeyboardInterrupt
    with pytest.raises(KeyboardInterrupt), writing_file(tmp_path / "a" / "b.csv") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_an_earlier_output_is_replaced_but_the_users_notes_stay(tmp_path):
    write(tmp_path, **{"stale.html": "old"})
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, **{"study.json": "second"})
    assert contents(tmp_path) == {"study.json": "second", "notes.txt": "mine"}


def test_a_failure_while_replacing_restores_the_earlier_output(tmp_path, monkeypatch):
    write(tmp_path, **{"page.html": "old"})
    rename = Path.rename

    def failing(source, target):
        if source.parent.name == "new" and source.name == "study.json":
            raise OSError("the disk is full")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises(OSError, match="full"):
        write(tmp_path, **{"study.json": "second", "page.html": "new"})
    assert contents(tmp_path) == {"study.json": "first", "page.html": "old"}


def test_other_folders_and_files_are_never_overwritten(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    for target, message in [
        (tmp_path, "is no study"),
        (tmp_path / "thesis.tex", "is a file"),
        (tmp_path / "thesis.tex" / "out", "is a file"),
    ]:
        with pytest.raises(InputError, match=message):
            write(target)
    assert contents(tmp_path) == {"thesis.tex": "mine"}


def test_inputs_are_never_overwritten(tmp_path):
    out, link = tmp_path / "out", tmp_path / "link"
    write(out)
    link.symlink_to(out)
    for source in (out, link, out / "study.json"):
        with pytest.raises(InputError, match="overwrite the input"):
            write(out, [source])
    with pytest.raises(InputError, match="overwrite the input"):
        writing_file(link / "study.json", [out / "study.json"]).__enter__()


def test_a_day_folder_is_never_replaced(tmp_path):
    save_day(small_day(), tmp_path)
    with pytest.raises(InputError, match="new or empty folder"):
        save_day(small_day(), tmp_path)


@pytest.mark.parametrize("name", ["study.json", "page.html", "mine.html"])
def test_a_file_that_was_changed_or_added_stops_the_replacement(tmp_path, name):
    write(tmp_path, **{"page.html": "old"})
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"would lose .*{name}"):
        write(tmp_path, **{"study.json": "second"})
    assert contents(tmp_path) == before


def test_a_file_that_is_changed_during_the_work_stops_it_too(tmp_path):
    write(tmp_path)
    with pytest.raises(InputError, match="would lose"), writing_folder(tmp_path, KIND) as scratch:
        (scratch / "study.json").write_text("second")
        (tmp_path / "study.json").write_text("mine")
    assert contents(tmp_path) == {"study.json": "mine"}


def test_a_folder_without_checksums_is_judged_by_the_age_of_its_files(tmp_path):
    for name, written in {"study.json": 1000, "page.html": 2000}.items():
        (tmp_path / name).write_text("old")
        os.utime(tmp_path / name, (written, written))
    with pytest.raises(InputError, match=r"would lose .*page\.html"):
        write(tmp_path)
    os.utime(tmp_path / "page.html", (999, 999))
    write(tmp_path)
    assert contents(tmp_path) == {"study.json": "first"}


def test_a_file_replaces_only_its_own_kind(tmp_path):
    path, kind = tmp_path / "out", FileKind("model", rb"model \d")
    for earlier in ("", "model 1"):
        path.write_text(earlier)
        with writing_file(path, kind=kind) as scratch:
            scratch.write_text("model 2")
        assert path.read_text() == "model 2"
    path.write_text("on model 1")
    with pytest.raises(InputError, match="is no model"):
        writing_file(path, kind=kind).__enter__()


def test_a_table_that_the_user_changed_is_kept_beside_its_update(tmp_path):
    path = tmp_path / "tables.tex"

    def update(text):
        with updating_file(path) as scratch:
            scratch.write_text(text)

    update("one")
    update("two")
    for mine in ("mine", "mine too"):
        path.write_text(mine)
        with pytest.warns(UserWarning, match="kept as"):
            update("three")
    assert path.read_text() == "three"
    discard_file(path)
    assert contents(tmp_path) == {"tables.kept-1.tex": "mine", "tables.kept-2.tex": "mine too"}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_terminated_process_leaves_nothing_behind(tmp_path):
    program = """
import signal, sys
from darp_env.files.writing import FolderKind, writing_folder
with writing_folder(sys.argv[1], FolderKind("study", ("study.json",))) as scratch:
    (scratch / "study.json").write_text("half")
    signal.raise_signal(signal.SIGTERM)
"""
    done = subprocess.run([sys.executable, "-c", program, tmp_path / "out"])
    assert done.returncode == -signal.SIGTERM and not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["page.html", "plot.svg"])
def test_an_edited_page_is_kept_and_an_unchanged_one_replaced(tmp_path, name):
    path, kind = tmp_path / name, FileKind("page", rb"<p>")

    def draw(text):
        with writing_file(path, kind=kind) as scratch:
            scratch.write_text(f"<p>{text}</p>")

    draw("one")
    draw("two")
    assert list(contents(tmp_path)) == [name]
    path.write_text(mine := path.read_text().replace("two", "two, I note"))
    with pytest.warns(UserWarning, match="kept as"):
        draw("three")
    assert path.with_stem(f"{path.stem}.kept-1").read_text() == mine
    assert "three" in path.read_text()


def test_an_edited_report_outlives_its_run(tmp_path):
    run = darp_env.run_day(day=small_day(), search="insert")
    for _ in range(2):
        darp_env.save_run(run, tmp_path)
        page = darp_env.write_run_page(tmp_path)
    assert list(tmp_path.glob("*.html")) == [page]
    page.write_bytes(mine := page.read_bytes().replace(b"<main>", b"<main>For the board"))
    with pytest.warns(UserWarning, match="kept as"):
        darp_env.save_run(run, tmp_path)
    assert [page.read_bytes() for page in tmp_path.glob("*.html")] == [mine]


def test_only_a_day_is_written_among_a_citys_days(tmp_path):
    (tmp_path / "city.json").write_text("{}")
    for place in ("train/out", "test", "test/2026-12-21/out"):
        with pytest.raises(InputError, match="among the days of the city"):
            write(tmp_path / place)
    write(tmp_path / "out")
    save_day(small_day(), tmp_path / "train" / "2026-12-21")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["city.json", "out", "train"]
