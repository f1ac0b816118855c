"""Writing files and folders whole or not at all, and never over someone's input."""

import json
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from darp_env.errors import InputError
from darp_env.files.tables.cells import as_text, protect
from darp_env.files.tables.reader import PathLike

_SCRATCH = ".darp-partial-"
# Semicolons and tabs too, since a spreadsheet in another locale would start a new cell there.
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]')


@dataclass(frozen=True)
class FolderKind:
    """How to recognise an earlier output, and what belongs to it."""

    name: str  # "run folder"
    markers: tuple[str, ...]  # a folder that has all these is one; with none, no folder is
    contents: tuple[str, ...] = ()  # glob patterns of what goes when it is replaced


def check_folder(path: PathLike, kind: FolderKind, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse now what `writing_folder` would refuse, before the work is done."""
    target = Path(path)
    _check_place(target, inputs)
    if not target.exists():
        return
    if not target.is_dir():
        raise InputError(f"{target} is a file; choose another name for the {kind.name}")
    empty = all(entry.name.startswith(_SCRATCH) for entry in target.iterdir())
    earlier = kind.markers and all((target / name).exists() for name in kind.markers)
    if not (empty or earlier):
        other = f" and is no {kind.name}" if kind.markers else ""
        raise InputError(f"{target} already holds files{other}; choose a new or empty folder")


@contextmanager
def writing_folder(
    path: PathLike, kind: FolderKind, inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Yield a scratch folder whose contents become `path` if the block succeeds.

    An earlier folder of this `kind` is replaced, but files that the user added to it stay.
    """
    check_folder(path, kind, inputs)
    target = Path(path).resolve()
    with _scratch_near(target) as scratch:
        fresh = scratch / "new"
        fresh.mkdir()
        yield fresh
        if target.exists():
            _exchange(target, fresh, scratch / "old", kind)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            fresh.rename(target)


def check_file(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse now what `writing_file` would refuse, before the work is done."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not a file; give the name of a file to write")
    _check_place(target, inputs)


@contextmanager
def writing_file(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path of the same name, which replaces `path` if the block succeeds."""
    check_file(path, inputs)
    target = Path(path).resolve()
    with _scratch_near(target) as scratch:
        yield scratch / target.name
        target.parent.mkdir(parents=True, exist_ok=True)
        (scratch / target.name).replace(target)


def csv_line(values: Iterable[object]) -> str:
    """One row, without its line end: numbers exact, NaN and None empty, text never a formula."""
    cells = (protect(value) if isinstance(value, str) else as_text(value) for value in values)
    return ",".join(
        '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
        for cell in cells
    )


def write_csv(path: Path, columns: Mapping[str, Iterable[object]]) -> None:
    """Write named columns as UTF-8 that `read_table` gives back unchanged."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(columns) + "\n")
        file.writelines(csv_line(row) + "\n" for row in zip(*columns.values(), strict=True))


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write a mapping, which may hold numpy's numbers and arrays."""

    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    text = json.dumps(content, indent=2, default=plain, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8")


def _check_place(target: Path, inputs: Iterable[PathLike]) -> None:
    resolved = target.resolve()
    for source in map(Path, inputs):
        if not (source.exists() and target.exists()):
            continue
        if source.samefile(target) or source.resolve().is_relative_to(resolved):
            raise InputError(f"writing {target} would overwrite the input {source}; choose another")
    nearest = _nearest_existing(resolved)
    if not nearest.is_dir():
        raise InputError(f"cannot write {target}: {nearest} is a file; choose another place")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {target}: {nearest} is read-only; choose another place")


def _nearest_existing(target: Path) -> Path:
    return target if target.is_dir() else next(path for path in target.parents if path.exists())


@contextmanager
def _scratch_near(target: Path) -> Iterator[Path]:
    """A temporary folder on the target's file system, so that renaming is atomic."""
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=_nearest_existing(target)) as scratch:
        yield Path(scratch)


def _exchange(target: Path, fresh: Path, old: Path, kind: FolderKind) -> None:
    """Swap the contents, markers out first and in last, and undo it all on a failure."""
    old.mkdir()
    arriving = sorted(fresh.iterdir(), key=lambda entry: entry.name in kind.markers)
    leaving = {entry for pattern in kind.contents for entry in target.glob(pattern)}
    leaving |= {target / entry.name for entry in arriving if (target / entry.name).exists()}
    moves = [
        (entry, old / entry.name)
        for entry in sorted(leaving, key=lambda entry: entry.name not in kind.markers)
        if not entry.name.startswith(_SCRATCH)
    ]
    moves += [(entry, target / entry.name) for entry in arriving]
    done = []
    try:
        for source, destination in moves:
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        raise
