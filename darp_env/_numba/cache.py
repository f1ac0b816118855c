"""Where compiled kernels are kept, and for how long."""

import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import llvmlite
import numba
import numpy as np
import platformdirs

from darp_env._numba.switches import USES_OVERRIDES

# The folders that hold kernels, and all that kernels call or read. A test checks the list.
KERNEL_FOLDERS = (
    *("_numba", "problem", "routing", "protocol", "demand"),
    *("twin", "vienna", "dispatch", "engine"),
)
_KEEP_SECONDS = 30 * 86_400
_MARKER = "darp-env-last-used"


@functools.cache
def cache_folder() -> Path | None:
    """Return the folder for compiled kernels: the first that can be written, or None."""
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
    """Make a digest of all that decides what the kernels compile to, wherever the package lies.

    Numba alone would miss an edit to a helper or a record in another file, and a change of
    NUMBA_BOUNDSCHECK.
    """
    root = Path(__file__).parents[1]
    paths = sorted(path for folder in KERNEL_FOLDERS for path in (root / folder).rglob("*.py"))
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = repr((versions, numba.config.BOUNDSCHECK, USES_OVERRIDES)).encode()
    return hashlib.sha256(b"".join(map(Path.read_bytes, paths)) + settings).hexdigest()[:16]


def _remove_unused(root: Path, marked_only: bool) -> None:
    """Remove the folders under `root` that have not been used for 30 days.

    Only age counts, since several versions may be in use. With `marked_only`, a folder must have
    our marker. That is not always required, because release 0.1.0 left none.
    """
    for folder in root.iterdir():
        with suppress(OSError):  # Another process may be removing it too.
            named = re.fullmatch(r"[0-9a-f]{16}", folder.name) and folder.is_dir()
            ours = named and ((folder / _MARKER).exists() or not marked_only)
            if ours and _is_stale(folder) and all(map(_is_stale, folder.rglob("*"))):
                shutil.rmtree(folder)


def _is_stale(path: Path) -> bool:
    """Say whether a folder or file is old enough to remove. A file of someone else never is."""
    status, limit = path.stat(), time.time() - _KEEP_SECONDS
    if path.is_dir():
        return status.st_mtime < limit
    written_by_us = path.name == _MARKER or re.search(r"\.nb[ic](\.tmp\.\w+)?$", path.name)
    return bool(written_by_us) and max(status.st_mtime, status.st_atime) < limit
