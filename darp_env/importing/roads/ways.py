"""The roads of a map as its file lists them, whatever the file's format."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from darp_env.importing.roads.tags import Access, Road
from darp_env.problem.arrays import FloatArray, IntArray

Point = tuple[int, float, float]  # a node's id, latitude and longitude


class Ways(NamedTuple):
    """A row for each point of each way, in order. Ways meet where they share a node."""

    node: IntArray
    lat: FloatArray  # NaN at a node that the extract lacks
    lon: FloatArray
    barrier: IntArray  # the `Access` through the node
    way: IntArray  # the way's position among all, which is its row in the columns below
    rank: IntArray  # This and the rest are the fields of `Road`, with a row for each way.
    stopping: IntArray
    speeds: FloatArray
    access: IntArray


class WayCollector:
    """Takes the ways and barriers of a file in any order, and keeps them in compact arrays."""

    def __init__(self) -> None:
        self.barriers: dict[int, Access] = {}
        self._nodes, self._coordinates = array("q"), array("d")
        self._sizes, self._kinds = array("q"), array("q")
        self._speeds, self._access = array("d"), array("q")

    def add(self, points: Iterable[Point], road: Road) -> None:
        """Add a way."""
        before = len(self._nodes)
        for node, lat, lon in points:
            self._nodes.append(node)
            self._coordinates.extend((lat, lon))
        self._sizes.append(len(self._nodes) - before)
        self._kinds.extend((road.rank, road.stopping))
        self._speeds.extend(road.speeds)
        self._access.extend(road.access)

    def ways(self) -> Ways:
        """Return all that was added."""
        nodes = np.array(self._nodes)
        lat, lon = np.array(self._coordinates).reshape(-1, 2).T
        barrier = np.zeros(len(nodes), dtype=np.int64)
        at_barrier = np.isin(nodes, list(self.barriers))
        barrier[at_barrier] = [self.barriers[node] for node in nodes[at_barrier].tolist()]
        way = np.repeat(np.arange(len(self._sizes)), self._sizes)
        rank, stopping = np.array(self._kinds).reshape(-1, 2).T
        speeds, access = (np.array(pairs).reshape(-1, 2) for pairs in (self._speeds, self._access))
        return Ways(nodes, lat, lon, barrier, way, rank, stopping, speeds, access)


def locate(ways: Ways, nodes: IntArray, lat: FloatArray, lon: FloatArray) -> None:
    """Give the points of `ways` the coordinates of these `nodes`, where they are among them."""
    if not len(nodes):
        return
    order = np.argsort(nodes, kind="stable")
    found = order[np.searchsorted(nodes, ways.node, side="right", sorter=order) - 1]
    known = nodes[found] == ways.node
    ways.lat[known], ways.lon[known] = lat[found[known]], lon[found[known]]
