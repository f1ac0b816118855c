"""The one table that a benchmark prints, and the line that says where it was measured."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from darp_env import __version__


def line(cells: Sequence[str]) -> str:
    """A row of a Markdown table."""
    return f"| {' | '.join(cells)} |"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    return "\n".join(map(line, [header, ["---"] * len(header), *rows]))


def verdict(met: bool | None) -> str:
    """The last column of a row; None if the run was not one that the target speaks of."""
    return "" if met is None else "yes" if met else "**no**"


def hardware(*packages: str) -> str:
    """The processor, and the versions of Python and of `packages`."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = model[1] if model else platform.processor() or platform.machine()
    versions = ", ".join(f"{name} {version(name)}" for name in ("numba", *packages))
    python = f"Python {platform.python_version()}, darp-env {__version__}"
    return f"{processor}, {os.cpu_count()} cores; {python}, {versions}."
