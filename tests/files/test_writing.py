from pathlib import Path

import pytest

from darp_env.errors import InputError
from darp_env.files.folders import save_day
from darp_env.files.writing import FolderKind, writing_file, writing_folder
from tests.problem.samples import small_day

KIND = FolderKind("study", markers=("study.json",), contents=("*.html",))


def write(path, inputs=(), **files):
    with writing_folder(path, KIND, inputs) as scratch:
        for name, text in ({"study.json": "first"} | files).items():
            (scratch / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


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
