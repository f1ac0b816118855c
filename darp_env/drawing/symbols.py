"""What frames and reports both show, so that it reads and looks the same in each."""

import math
from enum import Enum
from typing import NamedTuple

from darp_env.drawing import palette

SOON = 15  # A request counts as urgent from so many minutes before its pickup window closes.
# Waiting requests are drawn so many pixels beside their place, so that a vehicle there does not
# hide them.
BESIDE = 6, -6


class Symbol(NamedTuple):
    """A mark on the map. Marks differ in shape or size, and not in colour alone."""

    label: str
    colour: str
    outline: tuple[tuple[float, float], ...]  # pixels around its place; arrows point along x


def _regular(corners: int, radius: float, turn: float = 0.0) -> tuple[tuple[float, float], ...]:
    angles = (math.tau * (corner + turn) / corners for corner in range(corners))
    return tuple((round(radius * math.cos(a), 2), round(radius * math.sin(a), 2)) for a in angles)


def _cross(radius: float, width: float, turn: complex = 1) -> tuple[tuple[float, float], ...]:
    arm = (complex(radius, -width), complex(radius, width), complex(width, width))
    points = (point * 1j**quarter * turn for quarter in range(4) for point in arm)
    return tuple((round(point.real, 2), round(point.imag, 2)) for point in points)


_ARROW = ((8.0, 0.0), (-6.0, 5.5), (-3.5, 0.0), (-6.0, -5.5))
_PLACE_COLOUR = "#8794a0"


class Activity(Enum):
    """What a vehicle on duty is doing."""

    LOADED = Symbol("driving loaded", palette.BLUE, _ARROW)
    EMPTY = Symbol("driving empty", palette.SKY, _ARROW)
    SERVICE = Symbol("service", palette.GREEN, _regular(20, 5.2))
    WAITING = Symbol("waiting", "#ccd3d9", _regular(20, 4.2))
    BREAK = Symbol("break", palette.YELLOW, _regular(4, 6.4, 0.5))
    NO_SHOW = Symbol("no-show", palette.PURPLE, _regular(3, 7, 0.25))
    BROKEN_DOWN = Symbol("broken down", palette.INK, _cross(7, 1.8, 1j**0.5))


class Urgency(Enum):
    """How near a request that waits for its pickup is to the end of its window."""

    LATER = Symbol("due later", palette.PAPER, _regular(4, 3.2))
    SOON = Symbol(f"due in {SOON} min", palette.ORANGE, _regular(4, 5.5))
    OVERDUE = Symbol("overdue", palette.VERMILION, _regular(4, 8.5))


class Place(Enum):
    """What is on the map all day."""

    FACILITY = Symbol("facility", _PLACE_COLOUR, _cross(3.2, 0.9))
    DEPOT = Symbol("depot", _PLACE_COLOUR, ((0, -7), (6, -1), (6, 5), (-6, 5), (-6, -1)))


def clock(minutes: float) -> str:
    """Write minutes after midnight as a time such as 07:05. The hours run on past 24."""
    hours, rest = divmod(math.floor(minutes + 1e-6), 60)
    return f"{hours:02}:{rest:02}"


def amount(minutes: float) -> str:
    """Write a number of minutes. Below 100 it has one decimal, unless that is 0."""
    if 0 < minutes < 0.05:
        return "<0.1"
    return f"{minutes:,.0f}" if minutes >= 100 else f"{minutes:z.1f}".removesuffix(".0")
