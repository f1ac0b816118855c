"""Smooth drawing with Pillow, which has no anti-aliasing: draw large, then shrink."""

from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw, ImageFont

from darp_env.drawing import palette
from darp_env.drawing.symbols import Symbol

_OVERSAMPLING = 3


class Canvas:
    """A picture that is being drawn. Positions are in the pixels of the finished picture."""

    def __init__(self, image: Image.Image) -> None:
        self._image, self._draw = image, ImageDraw.Draw(image)

    @classmethod
    def blank(cls, width: int, height: int) -> "Canvas":
        """Make a white canvas."""
        return cls(Image.new("RGB", (width * _OVERSAMPLING, height * _OVERSAMPLING), palette.PAPER))

    def copy(self) -> "Canvas":
        """Make a copy, on which drawing leaves this canvas as it is."""
        return Canvas(self._image.copy())

    def line(self, points: ArrayLike, colour: str, width: float) -> None:
        """Draw a line through rows of (x, y), unless one of them is unknown."""
        if path := _path(points):
            self._draw.line(path, colour, round(width * _OVERSAMPLING), joint="curve")

    def polygon(self, points: ArrayLike, colour: str, edge: str | None = None) -> None:
        """Fill a shape, unless one of its corners is unknown."""
        if path := _path(points):
            self._draw.polygon(path, colour)
            if edge is not None:
                self._draw.line(path + path[:2], edge, _OVERSAMPLING)

    def mark(
        self, symbol: Symbol, at: ArrayLike, heading: float = 0.0, edge: str | None = palette.INK
    ) -> None:
        """Draw a symbol, turned by `heading` radians."""
        cos, sin = np.cos(heading), np.sin(heading)
        corners = np.array(symbol.outline) @ [[cos, sin], [-sin, cos]]
        self.polygon(corners + np.asarray(at), symbol.colour, edge)

    def text(
        self,
        text: str,
        at: tuple[float, float],
        size: int,
        colour: str = palette.INK,
        *,
        anchor: str = "lm",
        bold: bool = False,
    ) -> None:
        """Write one line. `anchor` is Pillow's: "lm" is the left end's middle."""
        place = at[0] * _OVERSAMPLING, at[1] * _OVERSAMPLING
        self._draw.text(place, text, colour, _font(size, bold), anchor)

    def pixels(self) -> NDArray[np.uint8]:
        """Return the finished picture, indexed by row, column and colour."""
        return np.array(self._image.reduce(_OVERSAMPLING))


def _path(points: ArrayLike) -> list[float]:
    scaled = np.ravel(points) * _OVERSAMPLING
    return list(scaled.tolist()) if np.isfinite(scaled).all() else []


@cache
def _font(size: int, bold: bool) -> ImageFont.FreeTypeFont:
    """Load a font that comes with Matplotlib, so that frames look the same on every machine."""
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", name)
    return ImageFont.truetype(str(path), size * _OVERSAMPLING)
