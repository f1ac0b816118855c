"""Tables of text, for the terminal, Markdown and LaTeX.

The writers of pandas would leave signs in an agent's name unescaped, such as | and [.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&~$]")
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # after a row's end, these would be read as options
)


@dataclass(frozen=True)
class Table:
    """A table of texts. Its first `labels` columns are aligned left, and the others right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    notes: Sequence[str] = ()

    def as_text(self) -> str:
        """Write the table for a terminal."""
        lines = [[_one_line(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = (
            "  ".join(
                cell.ljust(width) if column < self.labels else cell.rjust(width)
                for column, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        )
        return "\n".join([self.title, *body, *self.notes]) + "\n"

    def as_markdown(self) -> str:
        """Write the table in GitHub's dialect of Markdown."""
        escaped = markdown_text
        rule = ["---"] * self.labels + ["---:"] * (len(self.header) - self.labels)
        rows = [map(escaped, self.header), rule, *(map(escaped, row) for row in self.rows)]
        body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        return "\n\n".join([f"## {escaped(self.title)}", body, *map(escaped, self.notes)]) + "\n"

    def as_latex(self) -> str:
        """Write the table as a LaTeX float, which needs the package booktabs."""

        def escaped(text: str) -> str:
            return _one_line(text).translate(_LATEX)

        header, *rows = (
            " & ".join(map(escaped, row)) + r" \\" for row in (self.header, *self.rows)
        )
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        caption = escaped(" ".join([f"{self.title}.", *self.notes]))
        lines = [r"\begin{table}", r"\centering\small", rf"\caption{{{caption}}}"]
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}"]) + "\n"


def markdown_text(text: str) -> str:
    """Put a text on one line, and escape all that Markdown would take for markup."""
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def number(value: float, decimals: int = 1, sign: str = "") -> str:
    """Format a number, or give "" for NaN. If `sign` is "+", every number but 0 gets its sign."""
    if math.isnan(value):
        return ""
    return f"{value:{sign if round(value, decimals) else ''}z.{decimals}f}"


def interval(low: float, high: float, decimals: int = 1, sign: str = "+") -> str:
    """Format an interval, as in "-1.2 to +3.4", or give "" if it is unknown."""
    if math.isnan(low):
        return ""
    return f"{number(low, decimals, sign)} to {number(high, decimals, sign)}"


def more_or_less(percent_saved: float) -> str:
    """Format a saving as "4.2% more" or "1.0% less", which unlike a sign has only one reading."""
    if math.isnan(percent_saved):
        return ""
    if not round(percent_saved, 1):
        return "the same"
    return f"{abs(percent_saved):.1f}% {'less' if percent_saved > 0 else 'more'}"


def p_value(value: float) -> str:
    """Format a p-value with three decimals."""
    return "<0.001" if value < 0.001 else number(value, 3)


def _one_line(text: str) -> str:
    return "".join(sign if sign.isprintable() else " " for sign in text)
