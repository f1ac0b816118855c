"""Where a place joins the roads: at the nearest point of a street from which it can be entered."""

from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy

from darp_env.importing.roads.graph import RoadGraph, Spots, numbered
from darp_env.importing.roads.tags import Stopping
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.geometry import EARTH_RADIUS_KM, on_sphere

_SAMPLE_KM = 0.1  # The search tree has points along each segment, at most this far apart.
_AT_A_NODE_KM = 0.0002  # Coordinates are rounded, so a spot this near to a node is at that node.
# A place joins a bridge or a motorway only if it lies on it, and no street is near.
_ON_THE_ROAD_KM, _STREET_NEARBY_KM = 0.005, 0.05
_OWN_SIDE_KM = 0.5  # A street on a place's own side of a motorway may be this much further away.
_CUT_OFF_KM = 0.025  # A place's own street is at least this much nearer than the one it joins.


class Joins(NamedTuple):
    """Where places join the roads: the fields of their `Spots`, and the kilometres to get there."""

    low: IntArray
    high: IntArray
    share: FloatArray
    km: FloatArray

    @property
    def spots(self) -> Spots:
        """The points on the roads."""
        return Spots(self.low, self.high, self.share)

    def take(self, rows: BoolArray | IntArray) -> "Joins":
        """Return some of the rows."""
        return Joins(self.low[rows], self.high[rows], self.share[rows], self.km[rows])

    def put(self, rows: BoolArray | IntArray, others: "Joins") -> None:
        """Overwrite some of the rows."""
        self.low[rows], self.high[rows], self.share[rows], self.km[rows] = others


class Joiner:
    """Joins places to one part of the roads. Places are rows of latitude and longitude."""

    def __init__(self, whole: RoadGraph, in_part: BoolArray) -> None:
        stopping = whole.edges.stopping
        is_street = stopping == Stopping.STREET

        def index(edges: BoolArray) -> _SegmentIndex:
            return _SegmentIndex(whole.with_edges(edges))

        self._streets = index(in_part & is_street) or index(in_part)
        self._open_air = index(in_part & np.isin(stopping, (Stopping.BRIDGE, Stopping.MOTORWAY)))
        self._motorways = index(stopping == Stopping.MOTORWAY)
        self._other_streets = index(~in_part & is_street)

    def join(self, places: FloatArray) -> Joins:
        """Find where each place joins the part."""
        points = _in_space(*places.T)
        joins = self._streets.nearest(points)
        if self._motorways:
            for at in np.flatnonzero(self._motorways.nearest(points).km < joins.km).tolist():
                joins.put(np.array([at]), self._on_own_side(points[[at]], joins.km[at]))
        if self._open_air:
            other = self._open_air.nearest(points)
            lies_on_it = (other.km <= _ON_THE_ROAD_KM) & (joins.km > _STREET_NEARBY_KM)
            joins.put(lies_on_it, other.take(lies_on_it))
        return joins

    def cut_off(self, places: FloatArray, joins: Joins) -> tuple[BoolArray, Joins]:
        """Mark the places whose own street is outside the part, and say where they join it."""
        if not self._other_streets:
            return np.zeros(len(places), dtype=np.bool_), joins.take(np.arange(0))
        own = self._other_streets.nearest(_in_space(*places.T))
        is_cut_off = own.km + _CUT_OFF_KM < joins.km
        return is_cut_off, own.take(is_cut_off)

    def _on_own_side(self, point: FloatArray, nearest_km: float) -> Joins:
        """Join one place to the nearest street that it can reach without crossing a motorway."""
        radius = np.array([nearest_km + _OWN_SIDE_KM])
        streets, motorways = (x.around(point, radius)[1] for x in (self._streets, self._motorways))
        start, end = self._motorways.ends(motorways)
        low, high = self._streets.ends(streets)
        doors = low + streets.share[:, None] * (high - low)
        # Two lines cross if the ends of each lie on different sides of the other.
        paths, lanes = np.cross(point, doors - point), np.cross(start, end - start)
        parts_lane = (paths @ (start - point).T) * (paths @ (end - point).T) <= 0
        place_side = np.sum(lanes * (point - start), axis=1)
        door_side = (doors - point) @ lanes.T + place_side
        crosses = (parts_lane & (place_side * door_side < 0)).any(axis=1)
        return streets.take(np.lexsort((streets.km, crosses))[:1])


class _SegmentIndex:
    """Finds the points of a graph's segments that are nearest to given points in space."""

    def __init__(self, graph: RoadGraph) -> None:
        self._graph = graph
        self._low, self._high = graph.segments()
        low, high = self._position(self._low), self._position(self._high)
        counts = (np.linalg.norm(high - low, axis=1) // _SAMPLE_KM).astype(np.int64) + 1
        self._segment, step = numbered(counts)
        share = (step + 0.5) / counts[self._segment]
        samples = low[self._segment] + share[:, None] * (high - low)[self._segment]
        self._tree = scipy.spatial.KDTree(_on_the_ground(samples), balanced_tree=False)

    def __len__(self) -> int:
        return len(self._low)

    def ends(self, joins: Joins) -> tuple[FloatArray, FloatArray]:
        """Return the positions in space of the two ends of each join's segment."""
        return self._position(joins.low), self._position(joins.high)

    def nearest(self, points: FloatArray) -> Joins:
        """Join each point to the nearest of all segments."""
        point, joins = self.around(points, self._tree.query(points)[0])
        order = np.lexsort((joins.km, point))
        return joins.take(order[np.diff(point[order], prepend=-1) > 0])

    def around(self, points: FloatArray, km: FloatArray) -> tuple[IntArray, Joins]:
        """Join each point to every segment within its `km`, and perhaps to more.

        The first result has the position of the point that each join belongs to.
        """
        found = self._tree.query_ball_point(points, km + _SAMPLE_KM / 2, return_sorted=True)
        point = np.repeat(np.arange(len(points)), list(map(len, found)))
        segment = self._segment[np.fromiter(chain.from_iterable(found), np.int64)]
        low, high = self._low[segment], self._high[segment]
        start = self._position(low)
        along = self._position(high) - start
        length = np.maximum(np.linalg.norm(along, axis=1), 1e-12)
        reach = np.sum((points[point] - start) * along, axis=1) / length
        share = np.where(reach > length - _AT_A_NODE_KM, 1.0, reach / length)
        share[reach < _AT_A_NODE_KM] = 0.0
        chord = np.linalg.norm(
            _on_the_ground(start + share[:, None] * along) - points[point], axis=1
        )
        arc = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1))
        return point, Joins(low, high, share, arc)

    def _position(self, nodes: IntArray) -> FloatArray:
        return _in_space(self._graph.lat[nodes], self._graph.lon[nodes])


def _in_space(lat: FloatArray, lon: FloatArray) -> FloatArray:
    """Return three coordinates in kilometres, which have no seam at any longitude."""
    return EARTH_RADIUS_KM * on_sphere(lat, lon)


def _on_the_ground(points: FloatArray) -> FloatArray:
    """Lift points to the surface, since the straight line between two nodes runs beneath it."""
    return np.asarray(points * (EARTH_RADIUS_KM / np.linalg.norm(points, axis=1, keepdims=True)))
