"""The file of a live day: lines of JSON, each with a checksum.

The first line is the head. A file is written whole or not at all, and `keep` then appends a line
for each message. If the process ends in the middle of such a line, that message was never accepted.
"""

import json
import os
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from darp_env.errors import InputError
from darp_env.files.tables.decoding import require_format
from darp_env.files.writing import writing_file

FORMAT = 1
_KIND = "darp-env live day"
_BEGINNING = f'{{"data":{{"kind":"{_KIND}"'.encode()
_BOM = b"\xef\xbb\xbf"
_BEFORE, _AFTER = len('{"data":'), len(',"crc32":"01234567"}')


class Journal(NamedTuple):
    """A file to which lines are appended, and how far it has been written."""

    path: Path
    end: int  # where its last whole line ends, before the line break
    size: int  # the file's size, which includes a last line that was cut short
    inode: int

    def append(self, content: dict[str, Any]) -> "Journal":
        """Put a line on the disk, and return the journal with it. A failure leaves none of it."""
        line = b"\n" + _line_of(content)
        try:
            with self.path.open("r+b", buffering=0) as file:
                status = os.fstat(file.fileno())
                if (status.st_size, status.st_ino) != (self.size, self.inode):
                    raise InputError(
                        f"something else has written to {self.path}, perhaps a dispatcher that was "
                        "loaded from it; the message was not accepted, so load the file again"
                    )
                try:
                    file.truncate(min(self.end + 1, self.size))
                    file.seek(self.end)
                    rest = memoryview(line + b"\n")
                    while rest:
                        rest = rest[file.write(rest) :]
                    os.fsync(file.fileno())
                except BaseException:
                    self.rewind()
                    raise
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot keep the message in {self.path}: {error.strerror}; it was not accepted, "
                "so send it again once the file can be written",
            ) from error
        return self._replace(end=self.end + len(line), size=self.end + len(line) + 1)

    def rewind(self) -> None:
        """Remove what was appended after this journal was made, so the file has its old size."""
        with suppress(OSError), self.path.open("r+b", buffering=0) as file:
            file.truncate(min(self.end + 1, self.size))
            file.truncate(self.size)
            os.fsync(file.fileno())


def check_target(path: Path, may_replace: bool) -> None:
    """Refuse to overwrite a file, unless it is a saved live day and `may_replace` is set."""
    if not path.is_file() or path.stat().st_size == 0:
        return
    with path.open("rb") as file:
        ours = file.read(100).removeprefix(_BOM).startswith(_BEGINNING)
    if not ours:
        raise InputError(f"{path} exists and is no saved live day; choose another name")
    if not may_replace:
        raise InputError(
            f"{path} holds a live day already; go on with it by RealTimeDispatcher.load, or remove "
            "it to begin anew"
        )


def write_file(path: Path, head: dict[str, Any], content: dict[str, Any]) -> Journal:
    """Write the head and one line of `content`, whole or not at all."""
    text = _line_of({"kind": _KIND, "format": FORMAT} | head) + b"\n" + _line_of(content) + b"\n"
    with writing_file(path) as scratch, scratch.open("wb") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    path = path.resolve()
    with suppress(OSError):  # The new name must be on the disk too. Windows cannot open a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    return Journal(path, len(text) - 1, len(text), path.stat().st_ino)


def read_file(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]], Journal]:
    """Read the head and the further lines, and say where to append more."""
    if not path.is_file():
        raise InputError(f"there is no file {path} to load a live day from")
    contents, offset, end = [], 0, 0
    with path.open("rb") as file:
        for number, line in enumerate(file, start=1):
            text = line.removeprefix(_BOM).strip()
            if number == 1 and not _BEGINNING.startswith(text[: len(_BEGINNING)]):
                raise InputError(f"{path} is no saved live day; give a file from `save` or `keep`")
            if (content := _content_of(text)) is not None:
                contents.append(content)
                require_format(contents[0], FORMAT, path)
                end = offset + len(line.rstrip())
            elif text and line.endswith(b"\n"):
                raise InputError(
                    f"{path}, line {number} is damaged; restore the file from a copy, or remove "
                    "that line and all behind it to go on from the message before"
                )
            elif text.strip(b"\0") and len(contents) >= 2:
                warnings.warn(
                    f"{path}, line {number} was cut short, so the day goes on from the message "
                    "before it; send the later ones again",
                    stacklevel=3,
                )
            offset += len(line)
        inode = os.fstat(file.fileno()).st_ino
    if len(contents) < 2:
        raise InputError(f"{path} was cut short, and holds no whole state; load an earlier copy")
    return contents[0], contents[1:], Journal(path.resolve(), end, offset, inode)


def _line_of(content: dict[str, Any]) -> bytes:
    text = json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
    return b'{"data":%s,"crc32":"%08x"}' % (text, zlib.crc32(text))


def _content_of(line: bytes) -> dict[str, Any] | None:
    """Return the data of a line, or None if its checksum is wrong."""
    text = line[_BEFORE:-_AFTER]
    if line != b'{"data":%s,"crc32":"%08x"}' % (text, zlib.crc32(text)):
        return None
    content: dict[str, Any] = json.loads(text)
    return content
