"""Telling the files that darp-env wrote from those that a user added or changed."""

import hashlib
import json
import mmap
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

CHECKSUMS_FILE = ".darp-checksums.json"

_FORMAT = 1
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")  # left by file managers
_SAME_MOMENT = 1.0  # seconds
# These files still look like ours after an edit, so each carries a checksum of its own.
_MARKUP = (".html", ".htm", ".svg")


@dataclass(frozen=True)
class FileKind:
    """How to recognise an earlier output that is a single file."""

    name: str  # "demand model"
    signature: bytes  # a regular expression, matched from the file's first byte

    def matches(self, path: Path) -> bool:
        """Tell whether the file is of this kind, or is empty and so has nothing to lose."""
        if not path.stat().st_size:
            return True
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            return bool(re.match(self.signature, data, re.DOTALL))


@dataclass(frozen=True)
class FolderKind:
    """How to recognise a folder that was written earlier, and which files belong to it."""

    name: str  # "run folder"
    # A folder is of this kind if it has all of these files. If there are none, no folder is.
    markers: tuple[str, ...]
    contents: tuple[str, ...] = ()  # glob patterns of the files that go when it is replaced
    # Other commands add these files later. They too go when the folder is replaced.
    derived: Mapping[str, FileKind] = field(default_factory=dict)

    def entries(self, folder: Path) -> set[Path]:
        """Return the files and subfolders that are removed when `folder` is replaced."""
        patterns = (*self.markers, *self.contents, *self.derived)
        return {entry for pattern in patterns for entry in folder.glob(pattern.split("/")[0])}

    def users_files(self, folder: Path, entries: Iterable[Path]) -> list[Path]:
        """Return the files in or under `entries` that the user has added or changed."""
        checksums = read_checksums(folder)
        usual = set() if checksums or not self.markers else self._usual_files(folder)

        def ours(path: Path) -> bool:
            name = path.relative_to(folder).as_posix()
            if path.is_symlink() or not path.is_file():
                return False
            if name in self.derived:
                return self.derived[name].matches(path)
            return checksum(path) == checksums[name] if name in checksums else path in usual

        return sorted(path for path in files_under(entries) if not ours(path))

    def _usual_files(self, folder: Path) -> set[Path]:
        """Guess which files are ours in a folder of release 0.1.0, which kept no checksums.

        They are those that have one of our names and are no newer than the last marker, which that
        release wrote last.
        """
        end = (folder / self.markers[-1]).stat().st_mtime + _SAME_MOMENT
        named = (path for pattern in self.markers + self.contents for path in folder.glob(pattern))
        return {path for path in named if path.lstat().st_mtime <= end}


def files_under(entries: Iterable[Path]) -> Iterator[Path]:
    """Yield the files in or under `entries`. Links are not followed, and litter is skipped."""
    for entry in entries:
        if entry.is_dir() and not entry.is_symlink():
            yield from files_under(entry.iterdir())
        elif entry.name not in _LITTER:
            yield entry


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def append_checksum(path: Path) -> None:
    """Append a comment with its own checksum to a page or a drawing, for `may_be_edited`."""
    if path.suffix.lower() in _MARKUP:
        content = path.read_bytes()
        path.write_bytes(content + _comment_on(content))


def may_be_edited(path: Path) -> bool:
    """Tell whether a file is a page or a drawing that the user may have changed.

    That is so if it fails its checksum or has none. Up to release 0.2.0, none was written.
    """
    if path.suffix.lower() not in _MARKUP or not path.is_file():
        return False
    content = path.read_bytes()
    return bool(content) and not content.endswith(_comment_on(content[: -len(_comment_on(b""))]))


def _comment_on(content: bytes) -> bytes:
    return f"<!-- sha256 {hashlib.sha256(content).hexdigest()} -->\n".encode()


def read_checksums(folder: Path) -> dict[str, str]:
    """Return the checksums of the files that were written to `folder`, by their relative paths.

    The result is empty if the folder's record is missing or cannot be read.
    """
    try:
        record = json.loads((folder / CHECKSUMS_FILE).read_bytes())
        return dict(record["sha256"]) if record["format"] == _FORMAT else {}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}


def write_checksums(path: Path, checksums: Mapping[str, str]) -> None:
    """Write the record that `read_checksums` reads."""
    record = {"format": _FORMAT, "sha256": checksums}
    path.write_text(json.dumps(record, indent=1, sort_keys=True) + "\n", encoding="utf-8")
