"""Writing files and folders whole or not at all, and never over someone's work."""

import errno
import itertools
import json
import os
import re
import signal
import tempfile
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from darp_env.errors import InputError
from darp_env.files import ownership
from darp_env.files.ownership import FileKind as FileKind
from darp_env.files.ownership import FolderKind as FolderKind
from darp_env.files.tables.cells import as_text, protect
from darp_env.files.tables.reader import PathLike

_TERMINATIONS = [number for number in signal.Signals if number.name in ("SIGTERM", "SIGHUP")]
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_SCRATCH = ".darp-partial-"
# Semicolons and tabs too, since a spreadsheet in another locale would start a new cell there.
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]')
_SAFE_TEXT = re.compile(r"[\w .()]*")  # it needs no quotes, and cannot begin a formula


def check_folder(path: PathLike, kind: FolderKind, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse now what `writing_folder` would refuse, before the work is done."""
    target = Path(path)
    _check_place(target, inputs)
    if kind.markers:  # Only a day folder, which has no markers, may be added to a city's days.
        _require_outside_days(target)
    if not target.exists():
        return
    if not target.is_dir():
        raise InputError(f"{target} is a file; choose another name for the {kind.name}")
    empty = all(entry.name.startswith(_SCRATCH) for entry in target.iterdir())
    earlier = kind.markers and all((target / name).exists() for name in kind.markers)
    if not (empty or earlier):
        other = f" and is no {kind.name}" if kind.markers else ""
        raise InputError(f"{target} already holds files{other}; choose a new or empty folder")
    if earlier and kind.contents:
        _require_ours(target, kind, kind.entries(target))


@contextmanager
def writing_folder(
    path: PathLike, kind: FolderKind, inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Yield a scratch folder whose contents become `path` if the block succeeds.

    An earlier folder of this `kind` is replaced. Files that the user put beside its own stay,
    and it is refused if any other that they added or changed would go.
    """
    check_folder(path, kind, inputs)
    target = Path(path).resolve()
    with _scratch_near(target) as scratch:
        fresh = scratch / "new"
        fresh.mkdir()
        yield fresh
        if kind.markers:
            files = ownership.files_under([fresh])
            sums = {file.relative_to(fresh).as_posix(): ownership.checksum(file) for file in files}
            ownership.write_checksums(fresh / ownership.CHECKSUMS_FILE, sums)
        if target.exists():
            _exchange(target, fresh, scratch / "old", kind)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            fresh.rename(target)


def check_file(
    path: PathLike, inputs: Iterable[PathLike] = (), kind: FileKind | None = None
) -> None:
    """Refuse now what `writing_file` would refuse, before the work is done."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not a file; give the name of a file to write")
    _check_place(target, inputs)
    if kind is not None and target.exists() and not kind.matches(target):
        raise InputError(
            f"{target} exists and is no {kind.name} that darp-env knows as its own, so it is not "
            "overwritten; remove it, or choose another name"
        )


@contextmanager
def writing_file(
    path: PathLike, inputs: Iterable[PathLike] = (), kind: FileKind | None = None
) -> Iterator[Path]:
    """Yield a scratch path of the same name, which replaces `path` if the block succeeds.

    With a `kind`, a file of any other kind is refused, and an edited page is kept under another
    name. Give one wherever the user names the path.
    """
    check_file(path, inputs, kind)
    target = Path(path).resolve()
    with _scratch_near(target) as scratch:
        yield scratch / target.name
        if kind is not None:
            ownership.append_checksum(scratch / target.name)
            if ownership.may_be_edited(target):
                keep_aside(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        (scratch / target.name).replace(target)


@contextmanager
def updating_file(path: Path) -> Iterator[Path]:
    """Do as `writing_file` does, for a file in a folder that is resumed and so cannot be refused.

    If the user has changed the earlier file, it is kept under another name.
    """
    with writing_file(path) as scratch:
        yield scratch
        fresh = ownership.checksum(scratch)
        if path.exists() and ownership.checksum(path) != fresh:
            discard_file(path)
    with writing_file(path.with_name(ownership.CHECKSUMS_FILE)) as record:
        sums = ownership.read_checksums(path.parent) | {path.name: fresh}
        ownership.write_checksums(record, sums)


def discard_file(path: Path) -> None:
    """Remove what `updating_file` wrote, or keep it under another name if it has changed."""
    if not path.exists():
        return
    if ownership.checksum(path) == ownership.read_checksums(path.parent).get(path.name):
        path.unlink(missing_ok=True)
    else:
        keep_aside(path)


def keep_aside(path: Path) -> None:
    """Rename a file that is in the way, as to tables.kept-1.md, and warn of that."""
    names = (path.with_stem(f"{path.stem}.kept-{number}") for number in itertools.count(1))
    kept = path.rename(next(name for name in names if not name.exists()))
    warnings.warn(f"{path} may hold work of yours, so it is kept as {kept.name}", stacklevel=2)


def csv_line(values: Iterable[object]) -> str:
    """Write a row of CSV without its line end.

    Numbers are exact, NaN and None are empty, and no spreadsheet will take a text for a formula.
    """
    return ",".join(map(_cell, values))


def write_csv(path: Path, columns: Mapping[str, Iterable[object]]) -> None:
    """Write named columns as UTF-8 that `read_table` gives back unchanged."""
    rows = zip(*map(_cells, columns.values()), strict=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(columns) + "\n")
        file.writelines(",".join(row) + "\n" for row in rows)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write a mapping, which may hold numpy's numbers and arrays."""

    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    text = json.dumps(content, indent=2, default=plain, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8")


def _cell(value: object) -> str:
    cell = protect(value) if isinstance(value, str) else as_text(value)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _cells(column: Iterable[object]) -> Iterable[str]:
    """Write the cells of a column as `_cell` would, but faster."""
    if not (isinstance(column, np.ndarray) and column.dtype in (np.float64, np.int64)):
        listed: list[Any] = list(column)
        if set(map(type, listed)) != {str}:
            return map(_cell, listed)
        if _SAFE_TEXT.fullmatch("".join(listed)):
            return listed
        cells = {value: _cell(value) for value in set(listed)}
        return map(cells.__getitem__, listed)
    values, position = np.unique(column, return_inverse=True)  # most numbers repeat
    texts = [as_text(value) for value in values.tolist()]
    return map(texts.__getitem__, position.tolist())


def _require_ours(target: Path, kind: FolderKind, entries: Iterable[Path]) -> None:
    """Refuse to replace a folder if that would lose a file that the user added or changed."""
    if found := kind.users_files(target, entries):
        others = f", with {len(found) - 1:,} more" if found[1:] else ""
        raise InputError(
            f"replacing the {kind.name} {target} would lose {found[0]}, which was added or "
            f"changed since{others}; move it away, or choose another folder"
        )


def _check_place(target: Path, inputs: Iterable[PathLike]) -> None:
    """Refuse a target that is or holds one of the `inputs`, or that cannot be written."""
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


def _require_outside_days(target: Path) -> None:
    resolved = target.resolve()
    for folder in (resolved, *resolved.parents):
        if folder.name.lower() in ("train", "test") and (folder.parent / "city.json").is_file():
            raise InputError(
                f"{target} is among the days of the city {folder.parent}; "
                f"choose a folder outside {folder.name}/"
            )


def _nearest_existing(target: Path) -> Path:
    return target if target.is_dir() else next(path for path in target.parents if path.exists())


@contextmanager
def _scratch_near(target: Path) -> Iterator[Path]:
    """Yield a temporary folder on the target's file system, so that renaming is atomic.

    A signal that would end the process on the spot waits until the folder is removed.
    """
    received: list[int] = []
    writing = False

    def unwind(number: int, _: object) -> None:
        received.append(number)
        if writing and len(received) == 1:
            raise SystemExit(128 + number)

    in_main = threading.current_thread() is threading.main_thread()
    caught = [n for n in _TERMINATIONS if in_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, unwind)
    try:
        with (
            explaining_full_disk(target),
            tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=_nearest_existing(target)) as scratch,
        ):
            try:
                writing = True
                yield Path(scratch)
            finally:
                writing = False
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


@contextmanager
def explaining_full_disk(target: Path) -> Iterator[None]:
    """Say which file a full disk has no room for, since the system's own error does not."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        remedy = "free some space, and run the same again"
        message = f"cannot write {target}: {os.strerror(error.errno)}; {remedy}"
        raise OSError(error.errno, message) from error


def _exchange(target: Path, fresh: Path, old: Path, kind: FolderKind) -> None:
    """Move the contents of `target` to `old`, and those of `fresh` to `target`.

    The markers leave first and arrive last, so that a half-filled folder is never taken for a whole
    one. A failure undoes all moves.
    """
    old.mkdir()
    arriving = sorted(fresh.iterdir(), key=lambda entry: entry.name in kind.markers)
    leaving = kind.entries(target)
    leaving |= {target / entry.name for entry in arriving if (target / entry.name).exists()}
    if leaving:  # This is checked again, since the user may have changed files meanwhile.
        _require_ours(target, kind, leaving - {target / ownership.CHECKSUMS_FILE})
    for page in filter(ownership.may_be_edited, [target / name for name in kind.derived]):
        keep_aside(page)
        leaving.discard(page)
    moves = [
        (entry, old / entry.name)
        for entry in sorted(leaving, key=lambda entry: entry.name not in kind.markers)
        if not entry.name.startswith(_SCRATCH)
    ]
    moves += [(entry, target / entry.name) for entry in arriving]
    done = []
    try:
        for source, destination in moves:
            # The move is noted first, since a signal can come between these two lines.
            done.append((source, destination))
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(done):
            if not source.exists():
                destination.rename(source)
        raise
