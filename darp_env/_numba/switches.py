"""The settings that decide how kernels are compiled and called. They are read once, at import."""

import os

import llvmlite
import numba

# The releases of numba, each with its llvmlite, on which all tests have passed with `overrides/`.
TRIED = {("0.68", "0.50")}


def overrides_apply(numba_version: str, llvmlite_version: str) -> bool:
    """Say whether to compile with `overrides/`, and not with numba's own pipeline.

    The environment variable DARP_STOCK_NUMBA=1 chooses numba's own pipeline on any release.
    """
    releases = tuple(".".join(text.split(".")[:2]) for text in (numba_version, llvmlite_version))
    return releases in TRIED and not _is_on("DARP_STOCK_NUMBA")


def _is_on(variable: str) -> bool:
    return os.environ.get(variable, "") not in ("", "0")


USES_OVERRIDES = overrides_apply(numba.__version__, llvmlite.__version__)
# Whether the argument types of every call from Python are checked. The tests switch this on.
CHECKS_TYPES = _is_on("DARP_CHECK_TYPES")
