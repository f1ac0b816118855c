"""Text files whose lines are numbers with blanks or commas between them, as in benchmarks."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from darp_env.errors import InputError
from darp_env.files.tables.cells import clean, key
from darp_env.files.tables.decoding import open_text
from darp_env.problem import limits
from darp_env.problem.arrays import FloatArray, IntArray

Line = tuple[int, list[str]]  # its number, and its words
_MAX_BYTES = 10**7


def read_lines(path: Path) -> list[Line]:
    """Return the number and the words of each line that is not blank."""
    limits.require_file(path, _MAX_BYTES)
    with open_text(path) as file:
        numbered = [(number, clean(line).split()) for number, line in enumerate(file, start=1)]
    return [line for line in numbered if line[1]]


def numbers_of(path: Path, line: Line, names: tuple[str, ...], author: str) -> list[float]:
    """Parse a line as a finite number for each of the columns `names`.

    An error calls the file's format by the name of its `author`.
    """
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


def text_lines(path: Path) -> tuple[IntArray, list[str]]:
    """Return the line numbers and the texts of a large file's lines that are not blank."""
    limits.require_file(path)
    with open_text(path) as file:
        texts = [line.strip() for line in file]
    numbers = [number for number, text in enumerate(texts, start=1) if text.strip(',;"')]
    return np.array(numbers, dtype=np.int64), [texts[number - 1] for number in numbers]


def numbers_in(line: str) -> FloatArray:
    """Parse the numbers between a line's commas. A cell that holds no number gives NaN."""
    with suppress(ValueError):
        return np.loadtxt([line], delimiter=",", comments=None, ndmin=1)
    # A spreadsheet may have saved it with quotes, other separators and decimal commas.
    separator = next((mark for mark in ";\t" if mark in line.strip(" \r\n")), ",")
    cells = line.strip(" \r\n").replace('"', "").split(separator)
    return np.fromiter(map(_number_or_nan, cells), np.float64, len(cells))


def _number_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        with suppress(ValueError):
            return float(clean(cell).replace(",", ".").replace("\u2212", "-"))
    return math.nan


def number_rows(path: Path, lines: IntArray, texts: Sequence[str], width: int) -> FloatArray:
    """Read `texts`, which are those `lines` of `path`, as rows of `width` finite numbers."""
    with suppress(ValueError):
        rows = np.loadtxt(texts, delimiter=",", comments=None, ndmin=2) if texts else None
        if rows is not None and rows.shape[1] == width and np.isfinite(rows).all():
            return rows
    rows = np.empty((len(texts), width))
    for row, text in enumerate(texts):
        numbers = numbers_in(text)
        finite = np.isfinite(numbers)
        if finite.sum() != width or not finite[:width].all():
            last = "; the file seems to be cut short" if row == len(texts) - 1 else ""
            expected = f"{width} numbers with commas between them" if width > 1 else "one number"
            raise InputError(
                f"{path}, line {lines[row]}: expected {expected}, not {text[:60]!r}{last}"
            )
        rows[row] = numbers[:width]
    return rows


def read_number_rows(
    path: Path, width: int, header: Sequence[str] = ()
) -> tuple[FloatArray, IntArray]:
    """Read a file with `width` numbers on each line. Return the rows, and the line of each."""
    lines, texts = text_lines(path)
    if header:
        if not texts or key(texts[0]) != key("".join(header)):
            raise InputError(f"{path} must begin with the line {','.join(header)}")
        lines, texts = lines[1:], texts[1:]
    return number_rows(path, lines, texts, width), lines
