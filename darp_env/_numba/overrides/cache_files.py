"""Cache files that survive damage, and processes that compile at the same time."""

import hashlib
import inspect
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import IndexDataCacheFile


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
    """A cache with one file for each key, which is named after it and begins with a checksum.

    A key holds the argument types and the processor. Numba numbers the files in an index, so two
    processes that compile at once can take one number for two keys. It also loads damaged code.
    """

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            if stored[:32] == self._checksum(key, stored[32:]):
                return pickle.loads(stored[32:])
        return None  # The kernel is then compiled and saved anew.

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        # The disk may be full.
        with suppress(OSError), self._open_for_write(self._path(key)) as file:
            file.write(self._checksum(key, code) + code)

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(repr((key, self._version)).encode()).hexdigest()[:16]
        return Path(self._index_path).with_suffix(f".{digest}.nbc")

    def _checksum(self, key: Any, code: bytes) -> bytes:
        return hashlib.sha256(repr((key, self._source_stamp)).encode() + code).digest()
