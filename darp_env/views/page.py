"""The frame of every report: one HTML file that needs no network.

Whatever is not `Markup` is text, and is escaped on its way into a page.
"""

import base64
import io
import json
from collections.abc import Iterable, Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from markupsafe import Markup, escape

from darp_env.drawing import palette
from darp_env.errors import InputError
from darp_env.files.folders import REPORT, REPORT_FILE
from darp_env.files.tables.reader import PathLike
from darp_env.files.writing import writing_file
from darp_env.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE_COLOURS = ("blue", "vermilion", "ink", "muted", "grey", "rule", "paper", "wash")


def asset(name: str) -> Markup:
    """Read one of our HTML, CSS or JavaScript files.

    The result's `format` escapes its arguments.
    """
    return Markup((resources.files("darp_env.views") / "assets" / name).read_text("utf-8"))


def join(parts: Iterable[object]) -> Markup:
    """Join the parts with line breaks, and escape those that are text."""
    return Markup("\n").join(map(escape, parts))


def tag(name: str, *children: object, **attributes: object) -> Markup:
    """Make an HTML element. Write `class_` for `class`, and `aria_label` for `aria-label`."""
    pairs = Markup().join(
        Markup(' {}="{}"').format(key.rstrip("_").replace("_", "-"), value)
        for key, value in attributes.items()
    )
    return Markup("<{0}{1}>{2}</{0}>").format(name, pairs, Markup().join(map(escape, children)))


def section(heading: str, *children: object) -> Markup:
    """Make a card with a heading."""
    return tag("section", tag("h2", heading), join(children))


def note(*children: object) -> Markup:
    """Make a paragraph of small print."""
    return tag("p", *children, class_="note")


def tiles(figures: Iterable[tuple[str, str]]) -> Markup:
    """Make a row of headline figures, from pairs of a label and its value."""
    items = (tag("div", tag("dt", label), tag("dd", value)) for label, value in figures)
    return tag("dl", join(items), class_="tiles")


def table(
    header: Sequence[object],
    rows: Iterable[Sequence[object]],
    labels: int = 1,
    stacks: bool = False,
) -> Markup:
    """Make a table whose first `labels` columns are set left, and the others right, as numbers.

    On a phone, a table that `stacks` shows each row as a block, with a line for each column.
    """

    def line(cell: str, values: Sequence[object]) -> Markup:
        cells = []
        for place, value in enumerate(values):
            attributes: dict[str, object] = {"class_": "label"} if place < labels else {}
            if stacks and cell == "td":
                attributes["data_heading"] = header[place]
            cells.append(tag(cell, value, **attributes))
        return tag("tr", *cells)

    body = tag("tbody", join(line("td", row) for row in rows))
    whole = tag("table", tag("thead", line("th", header)), body)
    return tag("div", whole, class_="scrolls stacks" if stacks else "scrolls")


def plot(figure: "Figure", description: str) -> Markup:
    """Embed a matplotlib figure in the page as an image."""
    from matplotlib import rc_context

    drawing = io.BytesIO()
    # Without a fixed salt, the same plot would give another file each time.
    with rc_context({"svg.hashsalt": "darp-env"}):
        figure.savefig(drawing, format="svg", bbox_inches="tight", metadata={"Date": None})
    encoded = base64.b64encode(drawing.getvalue()).decode()
    return Markup('<img src="data:image/svg+xml;base64,{}" alt="{}">').format(encoded, description)


def json_block(name: str, content: object) -> Markup:
    """Embed `content` as JSON, for a script to read from the element with the id `name`."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    # With no "<" left, no text of a user's can end the element or open a comment in it.
    return tag("script", Markup(text.replace("<", "\\u003c")), id=name, type="application/json")


def write_page(
    folder: PathLike,
    title: str,
    body: Iterable[object],
    *,
    subtitle: str = "",
    styles: Sequence[str] = (),
    scripts: Sequence[str] = (),
    out: PathLike | None = None,
) -> Path:
    """Write the folder's report, into it or else as `out`. `styles` and `scripts` name assets."""
    path = Path(folder) / REPORT_FILE if out is None else Path(out)
    # This keeps a mistyped name from overwriting a table.
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write a report as {path}; give a name that ends in .html")
    colours = "".join(f"--{name}:{getattr(palette, name.upper())};" for name in _STYLE_COLOURS)
    page = asset("page.html").format(
        title=title,
        subtitle=subtitle,
        style=join([f":root{{{colours}}}", *map(asset, ("page.css", *styles))]),
        body=join(body),
        scripts=join(tag("script", asset(name)) for name in scripts),
        version=__version__,
    )
    with writing_file(path, kind=REPORT) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return path
