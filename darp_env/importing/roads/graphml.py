"""The roads in GraphML, as OSMnx saves it."""

import functools
import math
import re
from collections.abc import Iterator
from itertools import pairwise, product
from pathlib import Path
from statistics import fmean
from xml.etree import ElementTree

import numpy as np

from darp_env.errors import InputError
from darp_env.files.tables.decoding import open_bytes
from darp_env.importing.roads import tags
from darp_env.importing.roads.tags import Access, Road, Stopping
from darp_env.importing.roads.ways import Point, WayCollector, Ways
from darp_env.problem.geometry import great_circle_km

_EDGE_TAGS = (
    *("highway", "service", "area", "tunnel", "bridge", "motorroad"),
    *("maxspeed", "maxspeed:type", "source:maxspeed", "zone:maxspeed"),
    *tags.ACCESS_KEYS,
)
_LAST_MAIN_ROAD = tags.CLASSES.index("secondary")

Values = dict[str, str]  # the attributes of a node or an edge


def read_graphml(path: Path) -> Ways:
    """Read each edge as a way that is driven in one direction."""
    reader = _GraphReader()
    for kind, values in _elements(path):
        try:
            (reader.add_node if kind == "node" else reader.add_edge)(values)
        except (KeyError, ValueError) as error:
            name = values.get("source") or values.get("id")
            fault = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path}, {kind} at {name}: {fault}; give an unprojected graph, saved with OSMnx's "
                "save_graphml"
            ) from None
    return reader.ways()


class _GraphReader:
    """Gathers the nodes and edges of a graph."""

    def __init__(self) -> None:
        self._found = WayCollector()
        self._nodes: dict[str, Point] = {}
        self._bends: dict[tuple[int, float, float], int] = {}  # Both directions share their bends.
        self._linked: set[tuple[int, int]] = set()
        self._two_way: list[tuple[list[Point], Road]] = []
        self._has_osm_oneway = False

    def add_node(self, values: Values) -> None:
        # A projected graph has metres in x and y, but may still have degrees in lat and lon.
        lat, lon = (float(values.get(a) or values[b]) for a, b in (("lat", "y"), ("lon", "x")))
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            raise ValueError("its coordinates are no degrees")
        if "barrier" in values:
            self._found.barriers[len(self._nodes)] = tags.barrier_access(values)
        self._nodes[values["id"]] = len(self._nodes), lat, lon

    def add_edge(self, values: Values) -> None:
        merged = values.get("osmid", "").startswith("[")
        road = _road_of(merged, *map(values.get, _EDGE_TAGS))
        if road is None:
            return
        start, end = self._nodes[values["source"]], self._nodes[values["target"]]
        points = [start, *self._bends_between(start, end, values.get("geometry", "")), end]
        road = road._replace(speeds=(_speed_along(points, road.speeds[0], values), 0.0))
        self._found.add(points, road)
        self._linked.add((start[0], end[0]))
        oneway = values.get("oneway")
        self._has_osm_oneway |= oneway in ("yes", "no", "-1")
        if oneway in (None, "no") and all(tags.directions(values)):
            self._two_way.append((points, road))

    def ways(self) -> Ways:
        # With its setting all_oneway, OSMnx saves a single edge for a street with two directions.
        # Such a graph keeps OpenStreetMap's values of oneway, where others have True and False.
        for points, road in self._two_way if self._has_osm_oneway else ():
            if (points[-1][0], points[0][0]) not in self._linked:
                self._found.add(points[::-1], road)
        return self._found.ways()

    def _bends_between(self, start: Point, end: Point, geometry: str) -> list[Point]:
        """Read a line in well-known text, as in LINESTRING (16.3 48.2, 5e-5 48.3)."""
        inside = re.search(r"\(([^()]*)\)", geometry)
        pairs = [pair.split()[:2] for pair in inside[1].split(",")] if inside else []
        line = [(float(y), float(x)) for x, y in pairs]
        if len(line) < 3 or not all(abs(lat) <= 90 and abs(lon) <= 180 for lat, lon in line):
            return []
        if line[0] == end[1:] != start[1:]:  # Some tools give both directions the same line.
            line.reverse()
        keys = [(start[0] + end[0], *bend) for bend in line[1:-1]]
        return [(self._bends.setdefault(key, ~len(self._bends)), *key[1:]) for key in keys]


def _elements(path: Path) -> Iterator[tuple[str, Values]]:
    """Yield each node and edge with its attributes. NetworkX would hold them all in memory."""
    names, graph = {}, None
    with open_bytes(path) as file:
        for event, element in ElementTree.iterparse(file, ("start", "end")):
            kind = element.tag.rpartition("}")[2]
            if event == "start" and kind == "graph":
                graph = element
                if element.get("edgedefault") == "undirected":
                    raise InputError(f"{path} is undirected; save the graph with its directions")
            elif event == "end" and kind == "key":
                names[element.get("id")] = element.get("attr.name", "")
            elif event == "end" and kind in ("node", "edge") and graph is not None:
                texts = {
                    names.get(data.get("key"), ""): (data.text or "").strip() for data in element
                }
                # A graph that has passed through pandas has "nan" for what is missing.
                values = {name: text for name, text in texts.items() if text not in ("", "nan")}
                yield kind, values | element.attrib
                graph.clear()


@functools.lru_cache(maxsize=4096)
def _road_of(merged: bool, *values: str | None) -> Road | None:
    """Read the `_EDGE_TAGS` of an edge. If it was `merged` from ways, it lists the tags of all."""
    listed = {
        key: re.findall(r"[^\s'\",\[\]][^'\",\[\]]*", value) if value.startswith("[") else [value]
        for key, value in zip(_EDGE_TAGS, values, strict=True)
        if value is not None
    }
    parts = [
        tags.road_of({"highway": "road"} | dict(zip(listed, part, strict=True)))
        for part in product(*listed.values())
    ]
    roads = [road for road in parts if road is not None]
    if not roads or len(roads) < len(parts):
        return None
    rank, stopping = min(road.rank for road in roads), max(road.stopping for road in roads)
    # The edge does not say how much of it is a bridge or a tunnel. Most of them are short, so the
    # edge counts as a street, except for the tunnels of main roads.
    if merged and stopping in (Stopping.BRIDGE, Stopping.TUNNEL):
        if rank == 0:
            stopping = Stopping.TUNNEL if stopping == Stopping.TUNNEL else Stopping.MOTORWAY
        elif stopping == Stopping.BRIDGE or rank > _LAST_MAIN_ROAD:
            stopping = Stopping.STREET
    speed, access = fmean(road.speeds[0] for road in roads), max(road.access[0] for road in roads)
    return Road(rank, stopping, (speed, 0.0), (access, Access.CLOSED))


def _speed_along(points: list[Point], kmh: float, values: Values) -> float:
    """Return the km/h at which the `points` take as long as the edge's own figures say."""
    drawn = math.fsum(float(great_circle_km(*a[1:], *b[1:])) for a, b in pairwise(points))
    km, kmh = float(values.get("length", 1000 * drawn)) / 1000, float(values.get("speed_kph", kmh))
    hours = float(values["travel_time"]) / 3600 if "travel_time" in values else km / (kmh or np.nan)
    if not 0 <= hours < np.inf:
        raise ValueError("its length, speed or travel time is out of range")
    return drawn / hours if drawn and hours else np.inf
