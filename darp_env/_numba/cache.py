"""Where compiled kernels are kept, in what form, and for how long."""

import functools
import hashlib
import inspect
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core.caching import IndexDataCacheFile

# The folders that hold kernels, and all that kernels call or read. A test checks the list.
KERNEL_FOLDERS = (
    *("_numba", "problem", "routing", "protocol", "demand"),
    *("twin", "vienna", "dispatch", "engine"),
)
_KEEP_SECONDS = 30 * 86_400
_MARKER = "darp-env-last-used"


@functools.cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept: the first place that can be written, or None."""
    shared = os.environ.get("NUMBA_CACHE_DIR")
    for root in filter(None, (shared, platformdirs.user_cache_dir("darp-env"))):
        folder = Path(root) / _source_digest()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        with suppress(OSError):
            (folder / _MARKER).touch()
            _remove_unused(folder.parent, marked_only=root == shared)
        return folder
    return None


def _source_digest() -> str:
    """A digest of all that decides what the kernels compile to, wherever the package lies.

    Numba alone would miss an edit to a helper or a record in another file, and a change of
    NUMBA_BOUNDSCHECK.
    """
    root = Path(__file__).parents[1]
    paths = sorted(path for folder in KERNEL_FOLDERS for path in (root / folder).rglob("*.py"))
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = repr((versions, numba.config.BOUNDSCHECK)).encode()
    return hashlib.sha256(b"".join(map(Path.read_bytes, paths)) + settings).hexdigest()[:16]


def _remove_unused(root: Path, marked_only: bool) -> None:
    """By age alone, since several versions may be in use. Release 0.1.0 left no marker."""
    for folder in root.iterdir():
        with suppress(OSError):  # another process may be removing it too
            named = re.fullmatch(r"[0-9a-f]{16}", folder.name) and folder.is_dir()
            ours = named and ((folder / _MARKER).exists() or not marked_only)
            if ours and _is_stale(folder) and all(map(_is_stale, folder.rglob("*"))):
                shutil.rmtree(folder)


def _is_stale(path: Path) -> bool:
    """Never true of a file that someone else has put there."""
    status, limit = path.stat(), time.time() - _KEEP_SECONDS
    if path.is_dir():
        return status.st_mtime < limit
    written_by_us = path.name == _MARKER or re.search(r"\.nb[ic](\.tmp\.\w+)?$", path.name)
    return bool(written_by_us) and max(status.st_mtime, status.st_atime) < limit


def use_checked_files(dispatcher: Any, folder: Path) -> None:
    """Have a cached numba function keep its code in `_CheckedFiles` in `folder`.

    The files depend neither on the source's path nor on its age, so that copies of the package
    share them.
    """
    function = dispatcher.py_func
    name = f"{function.__module__}.{function.__name__}"
    stamp = hashlib.sha256(Path(inspect.getfile(function)).read_bytes()).hexdigest()
    dispatcher._cache._cache_file = _CheckedFiles(str(folder), name, stamp)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """A file for each key, named after it, that begins with a checksum.

    A key holds the argument types and the processor. Numba numbers the files in an index, so two
    processes that compile at once can take one number for two keys. It also loads damaged code.
    """

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            if stored[:32] == self._checksum(key, stored[32:]):
                return pickle.loads(stored[32:])
        return None  # so it is compiled and saved anew

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        with suppress(OSError), self._open_for_write(self._path(key)) as file:  # a full disk
            file.write(self._checksum(key, code) + code)

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr((key, self._version)).encode()).hexdigest()[:16]
        return Path(self._index_path).with_suffix(f".{digest}.nbc")

    def _checksum(self, key: Any, code: bytes) -> bytes:
        return hashlib.sha256(repr((key, self._source_stamp)).encode() + code).digest()
