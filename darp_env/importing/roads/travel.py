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
from darp_env.importing.roads.joining import Joiner
from darp_env.importing.roads.junctions import REACH_KM, Junctions, junctions_for
from darp_env.importing.roads.reading import read_roads
from darp_env.importing.roads.routes import routes_between
from darp_env.importing.roads.tags import CLASSES
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.geometry import great_circle_km, road_minutes

CREDIT = "© OpenStreetMap contributors"
FAR_KM = 0.25  # A place's distance from the roads beyond this is driven in a straight line.
_OUT_OF_REACH_KM = 1.0
_OFF_ROAD_SPEED = 30.0
_EDGE = 0.001  # So many degrees around the outermost roads still count as the extract.
_SAMPLED_TRIPS = 64
_MOST_NAMED = 10
_MOST_DRAWN = 60_000  # points


class RoadTravel:
    """The minutes between points, which are given as rows of latitude and longitude.

    Routes keep to one part of the roads, in which every node can reach every other. Making a
    `RoadTravel` refuses roads on which that part reaches less than half of the `places`.
    """

    def __init__(self, path: Path, places: FloatArray, factor: float, notify: Notify) -> None:
        self._path, self._factor, self._notify = path, factor, notify
        self._ways = read_roads(path)
        corners = np.column_stack([self._ways.lat, self._ways.lon])
        self._bounds = np.array([np.nanmin(corners, 0) - _EDGE, np.nanmax(corners, 0) + _EDGE])
        whole = RoadGraph.of(self._ways)
        in_part, self._joiner = self._choose_part(whole, places)
        self._graph = whole.with_edges(in_part)
        share = self._graph.edges.km.sum() / (whole.edges.km.sum() or 1)
        self._require_reach(places, share)
        scaled = f", times {factor:g}" * (factor != 1)
        notify(
            f"Travel is by the quickest route in {path} (data {CREDIT}), at the speed limits and "
            f"without stops{scaled} (see --congestion). Routes keep to a part in which "
            f"all roads can reach each other, and which has {share:.0%} of their length."
        )

    def on_road(self, lat: float, lon: float) -> tuple[float, float]:
        """Return where a point joins the roads."""
        joined = self._graph.coordinates(self._joiner.join(np.array([[lat, lon]])).spots)[0]
        return round(float(joined[0]), 7), round(float(joined[1]), 7)

    def far_places(
        self, ids: Sequence[str], points: FloatArray, driven: bool
    ) -> dict[str, list[object]]:
        """Report how far places move to join the roads, and return the columns of far_places.csv.

        `driven` says whether the distance from a far place to the roads counts as travel.
        """
        joins = self._joiner.join(points)
        km, cut_off = joins.km, self._joiner.cut_off(points, joins)[0]
        self._notify(
            f"Places moved to join those roads: {1000 * np.median(km):,.0f} m at the median, and "
            f"{1000 * km.max():,.0f} m at most."
        )
        if driven and (count := np.count_nonzero(km > FAR_KM)):
            self._notify(
                f"Places over {1000 * FAR_KM:g} m from them drive the rest in a straight line at "
                f"{_OFF_ROAD_SPEED:g} km/h (see far_places.csv): {count:,}."
            )
        if cut_off.any():
            self._notify(
                "Places whose own street is cut off from those roads, as on an island, join "
                "another street, so their times may be wrong (see far_places.csv): "
                f"{cut_off.sum():,}."
            )
        order = np.argsort(-km, kind="stable")
        far = order[((km > FAR_KM) | cut_off)[order]]
        reasons = np.select(
            [self._outside(points), cut_off],
            ["outside the extract", "its street is cut off from the others"],
            "far from any road",
        )
        columns: dict[str, list[object]] = {
            "id": [ids[at] for at in far],
            "lat": points[far, 0].tolist(),
            "lon": points[far, 1].tolist(),
            "metres": [round(1000 * km[at]) for at in far],
            "reason": reasons[far].tolist(),
        }
        for name, lat, lon, metres, reason in [*zip(*columns.values(), strict=True)][:_MOST_NAMED]:
            self._notify(f"Check {name!r} at {lat:.5f}, {lon:.5f}: {reason}, by {metres:,} m.")
        return columns

    def estimate(self, origins: FloatArray, destinations: FloatArray) -> FloatArray:
        """Guess the minutes of trips from their distance, scaled to fit a sample of routes."""
        usual = road_minutes(great_circle_km(*origins.T, *destinations.T))
        some = slice(None, None, 1 + len(usual) // _SAMPLED_TRIPS)
        joins = self._joiner.join(np.concatenate([origins[some], destinations[some]]))
        graph, nodes = self._graph.split_at(joins.spots)
        minutes = [routes.minutes for routes in routes_between(graph, *np.split(nodes, 2))]
        routed = np.trace(np.array(minutes)) * self._factor
        return np.asarray(usual * routed / (usual[some].sum() or 1))

    def junctions(self, points: FloatArray, progress: bool) -> Junctions:
        """Move the `points` to junctions, and make the tables between all junctions."""
        graph, nodes = self._graph.split_at(self._joiner.join(points).spots)
        found = junctions_for(graph, nodes, self._factor, progress)
        self._notify(
            f"The locations are {len(found.points):,} junctions. Each place moved on to the "
            "nearest one along the roads, and one was added where there is none within "
            f"{1000 * REACH_KM:g} m."
        )
        if found.left_out:
            self._notify(
                "Junctions that are small or far from the places were left out, so routes pass "
                f"them but vehicles cannot turn there: {found.left_out:,}."
            )
        return found

    def matrices(
        self, points: FloatArray, groups: Sequence[IntArray], file: IO[bytes], progress: bool
    ) -> tuple["Matrices", "Matrices"]:
        """Make matrices of minutes and of kilometres for each group of the `points`."""
        joins = self._joiner.join(points)
        graph, nodes = self._graph.split_at(joins.spots)
        off_road_km = np.maximum(joins.km - FAR_KM, 0)
        off_road = off_road_km * (60 / _OFF_ROAD_SPEED)
        times = Matrices(file, list(map(len, groups)))
        distances = Matrices(file, list(map(len, groups)), after=times)
        wanted: dict[int, list[tuple[int, int]]] = {}
        for number, group in enumerate(groups):
            for row, node in enumerate(nodes[group].tolist()):
                wanted.setdefault(node, []).append((number, row))
        targets = np.unique(nodes)
        columns = np.searchsorted(targets, nodes)
        searches = zip(
            wanted.values(), routes_between(graph, np.array([*wanted]), targets), strict=True
        )
        for rows, (minutes, km) in tqdm(
            searches, "Routing", len(wanted), unit="place", disable=not progress
        ):
            for number, row in rows:
                group = groups[number]
                here = group[row]
                total = self._factor * (minutes[columns[group]] + off_road[group] + off_road[here])
                length = km[columns[group]] + off_road_km[group] + off_road_km[here]
                same_point = (points[group] == points[here]).all(axis=1)
                total[same_point] = length[same_point] = 0
                times.write(number, row, total)
                distances.write(number, row, length)
        return times, distances

    def write_map(self, path: Path, points: FloatArray) -> None:
        """Write the main roads around the `points` as GeoJSON."""
        roads, rank = self._ways, self._ways.rank[self._ways.way]
        corners = np.column_stack([roads.lat, roads.lon])
        margin = 0.02 + np.ptp(points, axis=0).max() / 2
        near = (
            (corners >= points.min(axis=0) - margin) & (corners <= points.max(axis=0) + margin)
        ).all(axis=1)
        near = np.isin(roads.way, roads.way[near]) & ~np.isnan(roads.lat)
        sizes = np.cumsum(np.bincount(rank[near], minlength=len(CLASSES)))
        # Roads down to tertiary ones are drawn, unless they would swamp the map. A village that
        # has none of them shows its largest class.
        last = min(CLASSES.index("tertiary"), int(np.count_nonzero(sizes <= _MOST_DRAWN)) - 1)
        drawn = np.flatnonzero(near & (rank <= max(last, int(np.argmax(sizes > 0)))))
        breaks = np.flatnonzero((np.diff(drawn) > 1) | (np.diff(roads.way[drawn]) > 0)) + 1
        lines = np.split(corners[drawn, ::-1].round(5), breaks)
        coordinates = [line.tolist() for line in lines if len(line) > 1]
        content = {"type": "MultiLineString", "attribution": CREDIT, "coordinates": coordinates}
        path.write_text(json.dumps(content, separators=(",", ":")) + "\n", encoding="utf-8")

    def _choose_part(self, whole: RoadGraph, places: FloatArray) -> tuple[BoolArray, Joiner]:
        """Choose the longest connected part of the roads, unless most places lie in one other.

        The result is a mask of that part's edges, and a `Joiner` for it.
        """
        parts = whole.parts()
        if not (parts == 0).any():
            raise InputError(
                f"{self._path} has no roads on which a car can return; give a larger extract"
            )
        joiner = Joiner(whole, parts == 0)
        own_streets = joiner.cut_off(places, joiner.join(places))[1]
        part_of_node = np.full(len(whole.lat), -1)
        np.maximum.at(part_of_node, whole.edges.tail, parts)
        low, high = part_of_node[own_streets.low], part_of_node[own_streets.high]
        counts = np.bincount(
            low[(low == high) & (low > 0) & (own_streets.km <= FAR_KM)], minlength=1
        )
        if 2 * counts.max() <= len(places):
            return parts == 0, joiner
        in_part = parts == counts.argmax()
        return in_part, Joiner(whole, in_part)

    def _require_reach(self, places: FloatArray, share: float) -> None:
        """Refuse the extract of another area, and roads that have fallen apart."""
        joins = self._joiner.join(places)
        far, outside = joins.km > FAR_KM, self._outside(places)
        if 2 * np.count_nonzero(far & outside) > len(places):
            lat, lon = self._bounds.mean(axis=0)
            raise InputError(
                f"most places lie outside {self._path}, whose roads are around latitude {lat:.3f}, "
                f"longitude {lon:.3f}; give an extract that covers the trips, or see --coordinates"
            )
        cut_off = self._joiner.cut_off(places, joins)[0]
        missed = (far & (outside | cut_off)) | (joins.km > _OUT_OF_REACH_KM)
        if 2 * np.count_nonzero(missed) > len(places):
            raise InputError(
                f"the roads of {self._path} reach only {np.count_nonzero(~missed):,} of the "
                f"{len(places):,} places, and their largest connected part has {share:.0%} of "
                "their length; give an extract with all streets of the area, and with both "
                "directions of each two-way street"
            )

    def _outside(self, points: FloatArray) -> BoolArray:
        return np.asarray(((points < self._bounds[0]) | (points > self._bounds[1])).any(axis=1))


class Matrices:
    """Square matrices that are kept in a file, so that only one at a time is in memory.

    Their values are rounded to hundredths. If two sets share a file, the second names the first as
    `after`.
    """

    def __init__(self, file: IO[bytes], sizes: list[int], after: "Matrices | None" = None) -> None:
        self._file, self._sizes = file, sizes
        first = 0 if after is None else after._starts[-1]
        self._starts: list[int] = np.cumsum([first, *np.square(sizes)]).tolist()

    def write(self, number: int, row: int, values: FloatArray) -> None:
        """Set a row of a matrix."""
        self._file.seek(4 * (self._starts[number] + row * self._sizes[number]))
        self._file.write(np.round(100 * values).astype(np.int32).tobytes())

    def read(self, number: int) -> FloatArray:
        """Return a matrix."""
        size = self._sizes[number]
        self._file.seek(4 * self._starts[number])
        return np.frombuffer(self._file.read(4 * size**2), np.int32).reshape(size, size) / 100
