"""The tables that `screening` keeps. They only repeat what is in the routes."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from darp_env._numba.bits import WORD
from darp_env._numba.bundles import bundle
from darp_env._numba.records import forward_only
from darp_env.problem.arrays import FloatArray, IntArray, Records


class Neighbourhood(IntEnum):
    """The kinds of move, in the order in which the descent tries them."""

    RELOCATE = 0
    EXCHANGE = 1
    BLOCK_RELOCATE = 2
    BLOCK_EXCHANGE = 3


NUM_NEIGHBOURHOODS = len(Neighbourhood)
PIECES, HOLES = 0, 1  # the two tables of a neighbourhood
UNLISTED = 0
_NUM_PIVOTS = 3
_RADIUS = 40.0  # this gives about a minute in ten times Vienna, which costs no lateness there

# A span is a piece or a hole; `screening` explains both.
SPAN = np.dtype(
    [
        ("by", "f8"),  # when a piece must be reached, or a hole can be left
        ("saving", "f8"),  # the most that a move can save in its route, before the new legs
        ("location", "u4"),  # where a piece begins, or a hole is left
        ("exit", "u4"),  # where a segment ends, or its hole is closed
        ("vehicle", "u4"),
        ("key", "u4"),  # a request, or a row of `Tables.arcs`
        ("after", "u4"),  # the positions of a segment
        ("through", "u4"),
    ]
)

# What a neighbourhood's tables hold of a route, and what they say of its moves with the route that
# was screened last. Side 0 moves a piece of that route into this one, and side 1 the other way.
LISTING = np.dtype(
    [
        ("version", "i8"),  # the route's version when it was listed, or UNLISTED
        ("pieces", "i4"),
        ("holes", "i4"),
        ("singles", "i4"),  # blocks of one request
        ("promising", "i4"),  # a bit for each side
        ("work", "i4", 2),  # for each side, the work of looking for the places of deliveries
    ]
)

# An arc of a route and a request, as `relocations` needs them. Most names are those of a VISIT.
ARC = np.dtype(
    [(name, "f8") for name in ("end", "limit", "cost", "floor")]
    + [(name, "i8") for name in ("origin", "destination", "vacancies", "vacancies_after")]
    + [(name, "f8") for name in ("leg", "max_detour", "start", "opens", "duration")]
    + [(name, "f8") for name in ("delay", "delay_rate")]
    + [("surcharges", "f8", 4)]  # for a request that is not steered, lies, has a chair, or walks
)
RIDE = np.dtype(
    [(name, "f8") for name in ("saving", "direct", "closes", "delivery_latest")]
    + [(name, "i8") for name in ("origin", "destination", "load", "surcharge")]
    + [(name, "f8") for name in ("opens", "service", "duration", "delay")]
    + [(f"delivery_{name}", "f8") for name in ("opens", "service", "duration", "delay")]
)
forward_only(SPAN, LISTING, ARC, RIDE)


@bundle
class Tables(NamedTuple):
    """The pieces and the holes of the routes, for each neighbourhood, in no order."""

    spans: Records  # (neighbourhoods, 2, rows) SPAN
    sizes: IntArray  # (neighbourhoods, 2) how many rows count
    # (neighbourhoods, 2, 2 * axes, rows): where each span begins on an axis, and minus where it
    # ends. The first axis is time. Each further one is the travel time from a pivot.
    boxes: NDArray[np.int16]
    listings: Records  # (neighbourhoods, vehicles) LISTING
    arcs: Records  # ARC, by the vehicle that leaves its start, and then by the node that is left
    rides: Records  # (requests,) RIDE
    found: NDArray[np.uint32]  # a buffer for row numbers
    pivots: IntArray  # locations; none unless moves are to stay within `radius`
    radius: float  # minutes


def empty_tables(
    vehicles: int, requests: int, pivots: IntArray | None = None, radius: float = 0.0
) -> Tables:
    """Make tables with room for so many vehicles and requests, in which no route is listed yet."""
    rows, tables = vehicles + 2 * requests, (NUM_NEIGHBOURHOODS, 2)
    pivots = np.zeros(0, np.int64) if pivots is None else pivots
    return Tables(
        spans=np.zeros((*tables, rows), SPAN),
        sizes=np.zeros(tables, np.int64),
        boxes=np.zeros((*tables, 2 + 2 * len(pivots), rows + WORD), np.int16),
        listings=np.zeros((NUM_NEIGHBOURHOODS, vehicles), LISTING),
        arcs=np.zeros(rows, ARC),
        rides=np.zeros(requests, RIDE),
        found=np.zeros(rows, np.uint32),
        pivots=pivots,
        radius=radius,
    )


def choose_pivots(travel: FloatArray, places: IntArray, vehicles: int) -> tuple[IntArray, float]:
    """Choose some of `places` that lie far apart, and a radius that shrinks as the fleet grows.

    Two places count as near each other if their travel times from each pivot differ by less than
    the radius. That needs no map.
    """
    pivots = [places[travel[places[0], places].argmax()]]
    while len(pivots) < _NUM_PIVOTS:
        pivots.append(places[travel[np.ix_(pivots, places)].min(axis=0).argmax()])
    return np.array(pivots), float(_RADIUS * travel[np.ix_(pivots, places)].mean() / vehicles)
