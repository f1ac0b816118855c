"""Roads as a directed graph, and the quickest routes on it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use, which spares those who only open a city

from darp_env.importing.roads.reading import Roads
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.geometry import great_circle_km, on_sphere

_LONGEST_KM = 0.2  # longer edges get nodes on the way, for places to join
_ON_THE_ROAD_KM = 0.005
_MOST_SHORTCUTS = 9  # for a node that is bypassed; so many has a junction of three streets
_SOURCES_AT_ONCE = 16


class _Edges(NamedTuple):
    tail: IntArray
    head: IntArray
    minutes: FloatArray


class RoadGraph:
    """The largest part of the roads in which every node can reach every other."""

    def __init__(self, roads: Roads) -> None:
        _, first, node = np.unique(roads.node, return_index=True, return_inverse=True)
        km = great_circle_km(roads.lat[:-1], roads.lon[:-1], roads.lat[1:], roads.lon[1:])
        joined = (np.diff(roads.way) == 0) & ~np.isnan(km)
        at, back = np.nonzero(joined[:, None] & (roads.speeds[:-1] > 0))
        edges = _Edges(node[at + back], node[at + 1 - back], 60 * km[at] / roads.speeds[at, back])

        links = scipy.sparse.csr_array((np.ones(len(at)), edges[:2]), shape=(len(first),) * 2)
        part = scipy.sparse.csgraph.connected_components(links, connection="strong")[1]
        largest = part == np.bincount(part).argmax()
        kept = largest[edges.tail] & largest[edges.head]
        self.share = float(km[at[kept]].sum() / (km[at].sum() or 1))  # of the roads' length

        self.lat, self.lon = roads.lat[first], roads.lon[first]
        self._edges, source = self._divided(_Edges(*(column[kept] for column in edges)))
        ordinary = roads.rank[at[kept]][source] > 0
        self._searches = [
            (nodes, scipy.spatial.KDTree(on_sphere(self.lat[nodes], self.lon[nodes])))
            for nodes in (np.unique(self._edges.tail), np.unique(self._edges.tail[ordinary]))
            if len(nodes)
        ]

    def join(self, lat: FloatArray, lon: FloatArray) -> tuple[IntArray, FloatArray]:
        """The nearest node to each point, and the km to it. No house is entered from a motorway."""
        found = [nodes[tree.query(on_sphere(lat, lon))[1]] for nodes, tree in self._searches]
        km = great_circle_km(lat, lon, self.lat[found], self.lon[found])
        on_it = km[0] <= _ON_THE_ROAD_KM
        return np.where(on_it, found[0], found[-1]), np.where(on_it, km[0], km[-1])

    def minutes(self, sources: IntArray, targets: IntArray) -> Iterator[FloatArray]:
        """The minutes to the `targets`, from one of the `sources` after another."""
        needed = np.zeros(len(self.lat), dtype=np.bool_)
        needed[sources] = needed[targets] = True
        tail, head, minutes = _contracted(self._edges, needed)
        needed[tail] = True
        number = (np.cumsum(needed) - 1).astype(np.int32)
        graph = scipy.sparse.csr_array(
            (minutes, (number[tail], number[head])), shape=(needed.sum(),) * 2
        )
        for first in range(0, len(sources), _SOURCES_AT_ONCE):
            some = number[sources[first : first + _SOURCES_AT_ONCE]]
            yield from scipy.sparse.csgraph.dijkstra(graph, indices=some)[:, number[targets]]

    def _divided(self, edges: _Edges) -> tuple[_Edges, IntArray]:
        """The edges in short pieces, and the edge of each. The two directions share new nodes."""
        size = len(self.lat)
        pairs, pair = np.unique(
            size * np.minimum(*edges[:2]) + np.maximum(*edges[:2]), return_inverse=True
        )
        low, high = np.divmod(pairs, size)
        km = great_circle_km(self.lat[low], self.lon[low], self.lat[high], self.lon[high])
        added = (km // _LONGEST_KM).astype(np.int64)
        on, step = _numbered(added)
        share = (step + 1) / (added[on] + 1)
        east = (self.lon[high] - self.lon[low] + 180) % 360 - 180
        self.lon = np.append(self.lon, self.lon[low[on]] + share * east[on])
        self.lat = np.append(self.lat, (1 - share) * self.lat[low[on]] + share * self.lat[high[on]])

        source, step = _numbered(added[pair] + 1)
        on = pair[source]
        inner = size + (np.cumsum(added) - added)[on] + step
        ends = np.where(step == 0, low[on], inner - 1), np.where(step == added[on], high[on], inner)
        tail, head = np.where((edges.tail < edges.head)[source], ends, ends[::-1])
        return _Edges(tail, head, edges.minutes[source] / (added[on] + 1)), source


def _contracted(edges: _Edges, needed: BoolArray) -> _Edges:
    """Edges with the same times between the `needed` nodes, bypassing bends and small junctions.

    Those are most nodes of a real map, and every search would pay for them.
    """
    size, rng = len(needed), np.random.default_rng(0)
    while True:
        tail, head, minutes = edges = _quickest(edges, size)
        leaving, entering = (np.bincount(end, minlength=size) for end in (tail, head))
        bypassed = ~needed & (leaving > 0) & (leaving * entering <= _MOST_SHORTCUTS)
        # Of two neighbours one waits for the next round.
        turn, both = rng.permutation(size), bypassed[tail] & bypassed[head]
        bypassed[np.where(turn[tail] > turn[head], tail, head)[both]] = False
        if 50 * np.count_nonzero(bypassed) <= np.count_nonzero(leaving):
            return edges
        into = np.flatnonzero(bypassed[head])
        which, step = _numbered(leaving[head[into]])
        into = into[which]
        out = (np.cumsum(leaving) - leaving)[head[into]] + step
        stays = ~bypassed[tail] & ~bypassed[head]
        shortcuts = tail[into], head[out], minutes[into] + minutes[out]
        edges = _Edges(
            *(np.append(old[stays], new) for old, new in zip(edges, shortcuts, strict=True))
        )


def _quickest(edges: _Edges, size: int) -> _Edges:
    """One edge from a node to another, sorted by tail. A sparse matrix would add parallel ones."""
    pair = edges.tail * size + edges.head
    order = np.lexsort((edges.minutes, pair))
    order = order[(np.diff(pair[order], prepend=-1) > 0) & (edges.tail != edges.head)[order]]
    return _Edges(edges.tail[order], edges.head[order], edges.minutes[order])


def _numbered(counts: IntArray) -> tuple[IntArray, IntArray]:
    """For counts of 2, 0 and 1: the owners 0, 0, 2, and the steps 0, 1, 0."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
