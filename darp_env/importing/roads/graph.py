"""Roads as a directed graph."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy  # Its parts load on first use, which spares those who only open a city.

from darp_env.importing.roads.tags import Access
from darp_env.importing.roads.ways import Ways
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.geometry import great_circle_km, on_sphere

_SHARE_STEPS = 10**9  # Spots on a segment are one node if their shares round to the same step.


class Edges(NamedTuple):
    """A row for each direction in which a straight segment of a road can be driven."""

    tail: IntArray
    head: IntArray
    minutes: FloatArray
    km: FloatArray
    local: BoolArray  # whether through traffic is kept off it
    rank: IntArray  # This and the next are as in `Road`.
    stopping: IntArray

    def take(self, rows: BoolArray | IntArray) -> "Edges":
        """Return some of the edges."""
        return Edges(*(column[rows] for column in self))  # type: ignore[arg-type]


class Spots(NamedTuple):
    """Points on the roads. Each lies on the segment between two nodes."""

    low: IntArray  # the node with the lower number
    high: IntArray
    share: FloatArray  # how far the point is along the segment, from 0 at `low` to 1 at `high`


@dataclass(frozen=True, eq=False)
class RoadGraph:
    """Nodes, and the edges between them. A node need not have any edge."""

    lat: FloatArray
    lon: FloatArray
    edges: Edges

    @classmethod
    def of(cls, ways: Ways) -> "RoadGraph":
        """Make an edge for each segment of the ways and each direction that is open to cars."""
        _, first, node = np.unique(ways.node, return_index=True, return_inverse=True)
        km = great_circle_km(ways.lat[:-1], ways.lon[:-1], ways.lat[1:], ways.lon[1:])
        is_segment = (np.diff(ways.way) == 0) & (np.diff(node) != 0) & ~np.isnan(km)
        at, back = np.nonzero(is_segment[:, None] & (ways.access[ways.way[:-1]] != Access.CLOSED))
        way, ends = ways.way[at], node[np.stack([at + back, at + 1 - back])]
        barriers = ways.barrier[first][ends]
        local = (ways.access[way, back] == Access.LOCAL) | (barriers == Access.LOCAL).any(axis=0)

        # A closed barrier gets a node for each side, so that cars can drive up to it from both.
        closed = barriers == Access.CLOSED
        sides, side = np.unique((len(first) * ends + ends[::-1])[closed], return_inverse=True)
        ends[closed] = len(first) + side
        rows = np.append(first, first[sides // len(first)])

        minutes = 60 * km[at] / ways.speeds[way, back]
        edges = Edges(ends[0], ends[1], minutes, km[at], local, ways.rank[way], ways.stopping[way])
        return cls(ways.lat[rows], ways.lon[rows], edges)

    def parts(self) -> IntArray:
        """Number the parts in which every node can reach every other, and return each edge's.

        The longest part is 0. An edge gets -1 if a car that takes it can never come back.
        """
        tail, head = self.edges.tail, self.edges.head
        links = scipy.sparse.csr_array((np.ones(len(tail)), (tail, head)), (len(self.lat),) * 2)
        count, part = scipy.sparse.csgraph.connected_components(links, connection="strong")
        inside = part[tail] == part[head]
        km = np.bincount(part[tail[inside]], self.edges.km[inside] + 1e-9, minlength=count)
        place = np.argsort(np.argsort(-km, kind="stable"))
        return np.where(inside, place[part[tail]], -1)

    def with_edges(self, kept: BoolArray) -> "RoadGraph":
        """Return the graph that has only some of the edges."""
        return replace(self, edges=self.edges.take(kept))

    def segments(self) -> tuple[IntArray, IntArray]:
        """Return the lower and the higher node of each pair that an edge joins, once each."""
        low, high = np.divmod(np.unique(self._segment_keys()), len(self.lat))
        return low, high

    def coordinates(self, spots: Spots) -> FloatArray:
        """Return a row of latitude and longitude for each spot."""
        low, high = (on_sphere(self.lat[end], self.lon[end]) for end in (spots.low, spots.high))
        south, x, y = (low + spots.share[:, None] * (high - low)).T
        lat, lon = np.arctan2(-south, np.hypot(x, y)), np.arctan2(y, x)
        return np.column_stack([np.degrees(lat), np.degrees(lon)])

    def split_at(self, spots: Spots) -> tuple["RoadGraph", IntArray]:
        """Return the graph with a node at each of the `spots`, and those nodes."""
        size, inner = len(self.lat), (spots.share > 0) & (spots.share < 1)
        steps = np.round(spots.share * _SHARE_STEPS).astype(np.int64)
        wanted = np.column_stack([size * spots.low + spots.high, steps])[inner]
        cuts, cut_of_spot = np.unique(wanted, axis=0, return_inverse=True)
        nodes = np.where(spots.share < 0.5, spots.low, spots.high)
        nodes[inner] = size + cut_of_spot.ravel()
        segment, share = cuts[:, 0], cuts[:, 1] / _SHARE_STEPS
        lat, lon = self.coordinates(Spots(segment // size, segment % size, share)).T

        # Each edge becomes one piece more than its segment has cuts. The cuts are in order.
        keys = self._segment_keys()
        first_cut = np.searchsorted(segment, keys)
        cut_count = np.searchsorted(segment, keys, side="right") - first_cut
        edge, step = numbered(cut_count + 1)
        pieces, next_cut = self.edges.take(edge), first_cut[edge] + step
        is_first, is_last = step == 0, step == cut_count[edge]
        low = np.where(is_first, keys[edge] // size, size + next_cut - 1)
        high = np.where(is_last, keys[edge] % size, size + next_cut)
        share = np.append(share, 1.0)
        length = np.where(is_last, 1, share[next_cut]) - np.where(is_first, 0, share[next_cut - 1])
        tail, head = np.where(pieces.tail < pieces.head, (low, high), (high, low))
        pieces = pieces._replace(
            tail=tail, head=head, minutes=length * pieces.minutes, km=length * pieces.km
        )
        return RoadGraph(np.append(self.lat, lat), np.append(self.lon, lon), pieces), nodes

    def _segment_keys(self) -> IntArray:
        """Return a number for each edge, which the two directions of a segment share."""
        tail, head = self.edges.tail, self.edges.head
        return np.asarray(len(self.lat) * np.minimum(tail, head) + np.maximum(tail, head))


def numbered(counts: IntArray) -> tuple[IntArray, IntArray]:
    """List the items that `counts` counts, by their owner and their number within that owner.

    For the counts 2, 0 and 1, the owners are 0, 0 and 2, and the numbers are 0, 1 and 0.
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
