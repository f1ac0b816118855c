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
_MARKUP = (".html", ".htm", ".svg")  # still of their kind after an edit, so they carry a checksum


@dataclass(frozen=True)
class FileKind:
    """How to recognise an earlier output that is a single file."""

    name: str  # "demand model"
    signature: bytes  # a regular expression, matched from the file's first byte

    def matches(self, path: Path) -> bool:
        """Whether the file is of this kind, or is empty and so has nothing to lose."""
        if not path.stat().st_size:
            return True
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            return bool(re.match(self.signature, data, re.DOTALL))


@dataclass(frozen=True)
class FolderKind:
    """How to recognise an earlier output, and what belongs to it."""

    name: str  # "run folder"
    markers: tuple[str, ...]  # a folder that has all these is one; with none, no folder is
    contents: tuple[str, ...] = ()  # glob patterns of the files that go when it is replaced
    derived: Mapping[str, FileKind] = field(default_factory=dict)  # added later; they go too

    def entries(self, folder: Path) -> set[Path]:
        """The files and subfolders of `folder` that a replacement takes away."""
        patterns = (*self.markers, *self.contents, *self.derived)
        return {entry for pattern in patterns for entry in folder.glob(pattern.split("/")[0])}

    def users_files(self, folder: Path, entries: Iterable[Path]) -> list[Path]:
        """The files in or under `entries` that the user has added or changed."""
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
        """Release 0.1.0 kept no checksums. Go by name and age: it wrote the last marker last."""
        end = (folder / self.markers[-1]).stat().st_mtime + _SAME_MOMENT
        named = (path for pattern in self.markers + self.contents for path in folder.glob(pattern))
        return {path for path in named if path.lstat().st_mtime <= end}


def files_under(entries: Iterable[Path]) -> Iterator[Path]:
    """All but folders, without following links."""
    for entry in entries:
        if entry.is_dir() and not entry.is_symlink():
            yield from files_under(entry.iterdir())
        elif entry.name not in _LITTER:
            yield entry


def checksum(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def append_checksum(path: Path) -> None:
    """End a page or a drawing in a comment by which `may_be_edited` knows it."""
    if path.suffix.lower() in _MARKUP:
        content = path.read_bytes()
        path.write_bytes(content + _comment_on(content))


def may_be_edited(path: Path) -> bool:
    """Whether it is a page or a drawing that fails its checksum, or has none, as up to 0.2.0."""
    if path.suffix.lower() not in _MARKUP or not path.is_file():
        return False
    content = path.read_bytes()
    return bool(content) and not content.endswith(_comment_on(content[: -len(_comment_on(b""))]))


def _comment_on(content: bytes) -> bytes:
    return f"<!-- sha256 {hashlib.sha256(content).hexdigest()} -->\n".encode()


def read_checksums(folder: Path) -> dict[str, str]:
    """Of the files written to `folder`, by relative path; none if the record is unreadable."""
    try:
        record = json.loads((folder / CHECKSUMS_FILE).read_bytes())
        return dict(record["sha256"]) if record["format"] == _FORMAT else {}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}


def write_checksums(path: Path, checksums: Mapping[str, str]) -> None:
    """Write the record that `read_checksums` reads."""
    record = {"format": _FORMAT, "sha256": checksums}
    path.write_text(json.dumps(record, indent=1, sort_keys=True) + "\n", encoding="utf-8")
