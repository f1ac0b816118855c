"""Text files whose lines are numbers with blanks between them, as benchmarks come."""

import math
from pathlib import Path

from darp_env.errors import InputError
from darp_env.files.tables.cells import clean
from darp_env.files.tables.decoding import open_text
from darp_env.problem import limits

Line = tuple[int, list[str]]  # its number, and its words
_MAX_BYTES = 10**7


def read_lines(path: Path) -> list[Line]:
    """The lines that are not blank."""
    limits.require_file(path, _MAX_BYTES)
    with open_text(path) as file:
        numbered = [(number, clean(line).split()) for number, line in enumerate(file, start=1)]
    return [line for line in numbered if line[1]]


def numbers_of(path: Path, line: Line, names: tuple[str, ...], author: str) -> list[float]:
    """A finite number for each of the columns `names`, in the format that is named for `author`."""
    number, words = line
    if len(words) != len(names):
        raise InputError(
            f"{path}, line {number}: found {len(words)} values, where a {author} file has "
            f"{len(names)}: {' '.join(names)}"
        )
    values = []
    for name, word in zip(names, words, strict=True):
        try:
            values.append(float(word.replace("\u2212", "-")))
        except ValueError:
            values.append(math.nan)
        if not math.isfinite(values[-1]):
            raise InputError(
                f"{path}, line {number}, column {name}: {word!r} is no number; mend it"
            )
    return values
