"""Opening text files however they were encoded or compressed."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, TextIO

from darp_env.errors import InputError
from darp_env.problem.limits import MAX_TABLE_BYTES, require_file, require_within

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # It comes first, since the mark of UTF-16 is its beginning.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# These are matched against a file's start after unpacking, so the last is a file packed twice.
_OTHER_PACKINGS = {
    rb"PK\x03\x04": "zip",
    rb"\x28\xb5\x2f\xfd": "zstd",
    rb"7z\xbc\xaf": "7-Zip",
    rb"Rar!\x1a": "RAR",
    rb"\x04\x22\x4d\x18": "LZ4",
    rb"LZIP\x01|\x5d\0\0.\0|\x1f\x9d": "lzip, lzma or compress",
    rb".{257}ustar(\0|  \0)": "tar",
    b"|".join(_COMPRESSIONS): "two compressions",
}
_CHUNK = 1 << 20
# Neither occurs in Western text: a word of accented letters alone, or a letter in UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")


def open_bytes(path: Path) -> IO[bytes]:
    """Open a file, and unpack it on the way if it is compressed."""
    unpack = _unpacker(path)
    return unpack(path) if unpack else path.open("rb")


def is_packed(path: Path) -> bool:
    """Tell whether `open_bytes` has to unpack a file."""
    return _unpacker(path) is not None


def refuse_other_packings(path: Path) -> None:
    """Refuse an archive that `open_bytes` cannot unpack, so that it is not taken for damaged."""
    with open_bytes(path) as file:
        head = file.read(512)
    for mark, packing in _OTHER_PACKINGS.items():
        if re.match(mark, head, re.DOTALL):
            raise InputError(
                f"{path} is packed with {packing}, which is not supported; unpack it first "
                "(gzip, bzip2 and xz are read as they are)"
            )


def open_text(path: Path, encoding: str | None = None, max_bytes: int = MAX_TABLE_BYTES) -> TextIO:
    """Open UTF-8, UTF-16, UTF-32 or Windows-1252 text, or text in a stated `encoding`."""
    try:
        "".encode(encoding or "ascii")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; use a name such as cp1250") from None
    if is_packed(path):
        _check_archive(path, max_bytes)
    refuse_other_packings(path)
    chosen = encoding or _marked_encoding(path) or "utf-8"
    if codecs.lookup(chosen).name == "utf-8":
        chosen = "utf-8-sig"
    line = _undecodable_line(path, chosen)
    if line is None:
        return io.TextIOWrapper(open_bytes(path), chosen, newline="")
    if encoding is None and chosen == "utf-8-sig" and _is_western(path):
        return io.TextIOWrapper(open_bytes(path), "cp1252", newline="")
    tried = encoding or ("UTF-8 or Windows-1252" if chosen == "utf-8-sig" else chosen)
    raise InputError(
        f"{path}, row {line}: the text's encoding is not {tried}; save the file as UTF-8 "
        "(a trip list's encoding can be named with --encoding)"
    )


def read_json(path: Path) -> dict[str, Any]:
    """Read a JSON file that holds one object."""
    require_file(path)
    try:
        with open_text(path) as file:
            content = json.load(file)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not valid JSON ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected a JSON object, in braces")
    return content


def require_format(content: dict[str, Any], newest: int, path: Path) -> None:
    """Refuse a file whose `format` this release does not know. A file without one has format 1."""
    version = content.get("format", 1)
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(f"{path}: format is {version!r}; give a number from 1 to {newest}")
    if version > newest:
        raise InputError(
            f"{path} has format {version}, and this release reads up to format {newest}; "
            "upgrade darp-env"
        )


def _unpacker(path: Path) -> Callable[[Path], IO[bytes]] | None:
    with path.open("rb") as file:
        head = file.read(10)
    return next((unpack for mark, unpack in _COMPRESSIONS.items() if re.match(mark, head)), None)


def _check_archive(path: Path, max_bytes: int) -> None:
    try:
        with open_bytes(path) as file:
            while file.read(_CHUNK):
                require_within("bytes or more when unpacked", file.tell(), max_bytes, path)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}); fetch it again") from None


def _marked_encoding(path: Path) -> str | None:
    """Detect UTF-16 or UTF-32 by a byte order mark or by many zero bytes, or return None."""
    with open_bytes(path) as file:
        head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) <= len(head) // 4:
        return None
    import charset_normalizer

    wide = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
    match = charset_normalizer.from_bytes(head, cp_isolation=wide).best()
    if match is None:
        raise InputError(f"{path} is not a text file; save it as CSV or xlsx")
    return match.encoding


def _undecodable_line(path: Path, encoding: str) -> int | None:
    """Return the number of the first line that is not in `encoding`, or None if all are."""
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with open_bytes(path) as file:
        try:
            while chunk := file.read(_CHUNK):
                line += decoder.decode(chunk).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return line + error.object[: error.start].count(b"\n")
        except UnicodeError:
            return line
    return None


def _is_western(path: Path) -> bool:
    """Tell whether a file is in Windows-1252.

    Nearly any bytes can be decoded as that, so this also looks for the signs of another encoding.
    """
    with open_bytes(path) as file:
        while chunk := file.read(_CHUNK):
            if _NOT_WESTERN.search(chunk):
                return False
    return _undecodable_line(path, "cp1252") is None
