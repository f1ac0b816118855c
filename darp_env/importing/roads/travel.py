"""The travel times between a city's places, on its roads."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
from tqdm import tqdm

from darp_env.errors import InputError
from darp_env.importing.columns import Notify
from darp_env.importing.roads.graph import RoadGraph
from darp_env.importing.roads.reading import CLASSES, read_roads
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.geometry import great_circle_km, road_minutes

CREDIT = "© OpenStreetMap contributors"
FAR_KM = 0.25  # from the roads. The distance beyond it is driven in a straight line.
_OFF_ROAD_SPEED = 30.0
_EDGE = 0.001  # degrees around the outermost roads that still count as the extract
_SAMPLED_TRIPS = 64
_MOST_NAMED = 10
_MOST_DRAWN = 60_000  # points


class RoadTravel:
    """Minutes between points, which are given as rows of latitude and longitude."""

    def __init__(self, path: Path, congestion: float, notify: Notify) -> None:
        self._path, self._congestion, self._notify = path, congestion, notify
        self._roads = read_roads(path)
        self._graph = RoadGraph(self._roads)
        corners = np.column_stack([self._roads.lat, self._roads.lon])
        self._bounds = np.array([np.nanmin(corners, 0) - _EDGE, np.nanmax(corners, 0) + _EDGE])
        if not self._graph.share:
            raise InputError(
                f"{path} has no roads on which a car can return; give a larger extract"
            )
        notify(
            f"Travel is by the quickest route in {path} (data {CREDIT}), at the speed limits and "
            f"without stops, times {congestion:g} (see --congestion). Its largest part in which "
            f"all can reach each other has {self._graph.share:.0%} of the roads."
        )

    def require_cover(self, points: FloatArray) -> None:
        """Refuse the extract of another area."""
        km = self._graph.join(*points.T)[1]
        if 2 * np.count_nonzero(self._outside(points) & (km > FAR_KM)) > len(points):
            lat, lon = self._bounds.mean(axis=0)
            raise InputError(
                f"most places lie outside {self._path}, whose roads are around latitude {lat:.3f}, "
                f"longitude {lon:.3f}; give an extract that covers the trips, or see --coordinates"
            )

    def on_road(self, lat: float, lon: float) -> tuple[float, float]:
        """Where a point joins the roads."""
        node = self._graph.join(np.array([lat]), np.array([lon]))[0][0]
        return round(float(self._graph.lat[node]), 7), round(float(self._graph.lon[node]), 7)

    def far_places(self, ids: Sequence[str], points: FloatArray) -> dict[str, list[object]]:
        """Say how far places move to join the roads, and return the far ones as columns."""
        km = self._graph.join(*points.T)[1]
        self._notify(
            f"Places moved to join those roads: {1000 * np.median(km):,.0f} m at the median, and "
            f"{1000 * km.max():,.0f} m at most."
        )
        far = [at for at in np.argsort(-km, kind="stable").tolist() if km[at] > FAR_KM]
        outside = self._outside(points)
        columns: dict[str, list[object]] = {
            "id": [ids[at] for at in far],
            "lat": points[far, 0].tolist(),
            "lon": points[far, 1].tolist(),
            "metres": [round(1000 * km[at]) for at in far],
            "reason": ["outside the extract" if outside[at] else "far from any road" for at in far],
        }
        if far:
            self._notify(
                f"Places over {1000 * FAR_KM:g} m from them drive the rest in a straight line at "
                f"{_OFF_ROAD_SPEED:g} km/h (see far_places.csv): {len(far):,}."
            )
        for name, lat, lon, metres, reason in [*zip(*columns.values(), strict=True)][:_MOST_NAMED]:
            self._notify(f"Check {name!r} at {lat:.5f}, {lon:.5f}: {reason}, by {metres:,} m.")
        return columns

    def estimate(self, origins: FloatArray, destinations: FloatArray) -> FloatArray:
        """Rough minutes for trips: those of their distance, scaled to fit a sample of routes."""
        usual = road_minutes(great_circle_km(*origins.T, *destinations.T))
        some = slice(None, None, 1 + len(usual) // _SAMPLED_TRIPS)
        starts, ends = (self._graph.join(*x[some].T)[0] for x in (origins, destinations))
        routed = np.trace(np.array([*self._graph.minutes(starts, ends)])) * self._congestion
        return np.asarray(usual * routed / (usual[some].sum() or 1))

    def matrices(
        self, points: FloatArray, groups: Sequence[IntArray], file: IO[bytes], progress: bool
    ) -> "Matrices":
        """The matrix within each group of positions in `points`, from one search for each node."""
        nodes, km = self._graph.join(*points.T)
        off_road = np.maximum(km - FAR_KM, 0) * (60 / _OFF_ROAD_SPEED)
        matrices = Matrices(file, list(map(len, groups)))
        wanted: dict[int, list[tuple[int, int]]] = {}
        for number, group in enumerate(groups):
            for row, node in enumerate(nodes[group].tolist()):
                wanted.setdefault(node, []).append((number, row))
        targets = np.unique(nodes)
        columns = np.searchsorted(targets, nodes)
        searches = zip(
            wanted.values(), self._graph.minutes(np.array([*wanted]), targets), strict=True
        )
        for rows, minutes in tqdm(
            searches, "Routing", len(wanted), unit="place", disable=not progress
        ):
            for number, row in rows:
                group = groups[number]
                here = group[row]
                total = self._congestion * (
                    minutes[columns[group]] + off_road[group] + off_road[here]
                )
                total[(points[group] == points[here]).all(axis=1)] = 0
                matrices.write(number, row, total)
        return matrices

    def write_map(self, path: Path, points: FloatArray) -> None:
        """Write the main roads around the `points` as GeoJSON."""
        roads = self._roads
        corners = np.column_stack([roads.lat, roads.lon])
        margin = 0.02 + np.ptp(points, axis=0).max() / 2
        near = (
            (corners >= points.min(axis=0) - margin) & (corners <= points.max(axis=0) + margin)
        ).all(axis=1)
        near = np.isin(roads.way, roads.way[near]) & ~np.isnan(roads.lat)
        sizes = np.cumsum(np.bincount(roads.rank[near], minlength=len(CLASSES)))
        # Down to tertiary roads, unless they would swamp the map. A village may have none.
        last = min(CLASSES.index("tertiary"), int(np.count_nonzero(sizes <= _MOST_DRAWN)) - 1)
        drawn = np.flatnonzero(near & (roads.rank <= max(last, int(np.argmax(sizes > 0)))))
        breaks = np.flatnonzero((np.diff(drawn) > 1) | (np.diff(roads.way[drawn]) > 0)) + 1
        lines = np.split(corners[drawn, ::-1].round(5), breaks)
        coordinates = [line.tolist() for line in lines if len(line) > 1]
        content = {"type": "MultiLineString", "attribution": CREDIT, "coordinates": coordinates}
        path.write_text(json.dumps(content, separators=(",", ":")) + "\n", encoding="utf-8")

    def _outside(self, points: FloatArray) -> BoolArray:
        return np.asarray(((points < self._bounds[0]) | (points > self._bounds[1])).any(axis=1))


class Matrices:
    """Square matrices in hundredths of a minute, in a file, so that memory holds one at a time."""

    def __init__(self, file: IO[bytes], sizes: list[int]) -> None:
        self._file, self._sizes = file, sizes
        self._starts = [0, *np.cumsum(np.square(sizes)).tolist()]

    def write(self, number: int, row: int, minutes: FloatArray) -> None:
        """Set a row of a matrix."""
        self._file.seek(4 * (self._starts[number] + row * self._sizes[number]))
        self._file.write(np.round(100 * minutes).astype(np.int32).tobytes())

    def read(self, number: int) -> FloatArray:
        """A matrix in minutes."""
        size = self._sizes[number]
        self._file.seek(4 * self._starts[number])
        return np.frombuffer(self._file.read(4 * size**2), np.int32).reshape(size, size) / 100
