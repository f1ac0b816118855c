"""The roads in a file: OpenStreetMap's PBF or XML, or GraphML as OSMnx saves it."""

import functools
import lzma
import re
import zlib
from array import array
from collections.abc import Iterator
from itertools import pairwise, product
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from darp_env.errors import InputError, import_extra
from darp_env.files.tables.decoding import open_bytes
from darp_env.importing.roads import tags
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.geometry import great_circle_km
from darp_env.problem.limits import require_file

MAX_PACKED_BYTES, MAX_XML_BYTES = 200 * 10**6, 2 * 10**9
CLASSES = tuple(tags.DEFAULT_SPEEDS)

_PACKINGS = {b"\x1f\x8b": ".gz", b"BZ": ".bz2"}
_EDGE_TAGS = ("highway", "maxspeed", "service", "access", "vehicle", "motor_vehicle", "motorcar")
_DAMAGE = (ElementTree.ParseError, EOFError, OSError, RuntimeError, lzma.LZMAError, zlib.error)

Point = tuple[int, float, float]  # a node's id, latitude and longitude
# The points, the class, and km/h along them and against them.
Way = tuple[list[Point], str, tuple[float, float]]


class Roads(NamedTuple):
    """A row for each point of each way, in order. Ways meet where they share a node."""

    node: IntArray
    lat: FloatArray  # NaN at a barrier, and at a node that the extract lacks
    lon: FloatArray
    way: IntArray
    rank: IntArray  # the way's position in CLASSES
    speeds: FloatArray  # (points, 2) km/h to the next point and back; 0 if forbidden


def read_roads(path: Path) -> Roads:
    """The ways that cars may use."""
    ids, points, ranks, sizes, speeds = array("q"), array("d"), [], [], []
    try:
        for way, road_class, both in _ways(path):
            for node, lat, lon in way:
                ids.append(node)
                points.extend((lat, lon))
            ranks.append(CLASSES.index(road_class))
            sizes.append(len(way))
            speeds.append(both)
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged or cut short ({error}); fetch it again") from None
    lats, lons = np.array(points).reshape(-1, 2).T
    if np.isnan(lats).all():
        raise InputError(
            f"{path} has no roads for cars; give an extract with the highways and their nodes"
        )
    ways = np.repeat(np.arange(len(sizes)), sizes)
    return Roads(np.array(ids), lats, lons, ways, np.array(ranks)[ways], np.array(speeds)[ways])


def _ways(path: Path) -> Iterator[Way]:
    """Go by the contents, as downloads are often misnamed."""
    require_file(path, 2**63)
    with path.open("rb") as file:
        start = file.read(32)
    is_pbf, packing = b"OSMHeader" in start, _PACKINGS.get(start[:2], "")
    size, limit = path.stat().st_size, MAX_PACKED_BYTES if is_pbf or packing else MAX_XML_BYTES
    if size > limit:
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB; the limit is {limit / 1e6:,.0f} MB, so cut out the "
            "service area, as with `osmium extract --bbox`"
        )
    with open_bytes(path) as unpacked:
        root = re.search(rb"<(osm|graphml)[\s>]", unpacked.read(4096).replace(b"\0", b""))
    if is_pbf or (root and root[1] == b"osm"):
        return _osm_ways(path, "pbf" if is_pbf else f"osm{packing}")
    if root:
        return _graphml_ways(path)
    raise InputError(
        f"{path} is no road network; give an OpenStreetMap extract (.osm.pbf, .osm) or OSMnx's "
        "GraphML"
    )


def _osm_ways(path: Path, file_format: str) -> Iterator[Way]:
    osmium = import_extra("osmium", "roads")
    # An absolute path, since osmium would download one that begins like a URL.
    file = osmium.io.File(str(path.resolve()), file_format)
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()

    def read(kind: object, key: str) -> Any:
        objects = osmium.FileProcessor(file, kind).with_filter(locations)
        return objects.with_filter(osmium.filter.KeyFilter(key))

    try:
        # In two passes, since Overpass lists the ways before their nodes.
        blocked = {n.id for n in read(osmium.osm.NODE, "barrier") if tags.blocks_cars(dict(n.tags))}
        for way in read(osmium.osm.WAY, "highway"):
            if road_class := tags.road_class(keys := dict(way.tags)):
                points = [
                    (node.ref, node.lat, node.lon)
                    if node.location.valid() and node.ref not in blocked
                    else (node.ref, np.nan, np.nan)
                    for node in way.nodes
                ]
                yield points, road_class, tags.speeds(keys)
    except (ValueError, osmium.InvalidLocationError) as error:  # an id or a coordinate
        raise RuntimeError(error) from None


def _graphml_ways(path: Path) -> Iterator[Way]:
    nodes: dict[str, Point] = {}
    bends: dict[tuple[int, float, float], int] = {}  # both directions of a street share theirs
    for kind, values in _graphml_elements(path):
        try:
            if kind == "node":
                # A projected graph has metres in x and y.
                lat, lon = (
                    float(values.get(a) or values[b]) for a, b in (("lat", "y"), ("lon", "x"))
                )
                if not (abs(lat) <= 90 and abs(lon) <= 180):
                    raise ValueError("its coordinates are no degrees")
                nodes[values["id"]] = len(nodes), lat, lon
            elif road := _graphml_road(*map(values.get, _EDGE_TAGS)):
                start, end = nodes[values["source"]], nodes[values["target"]]
                line = re.findall(r"(-?[\d.]+) (-?[\d.]+)", values.get("geometry", ""))[1:-1]
                keys = [(start[0] + end[0], float(y), float(x)) for x, y in line]
                inner = [(bends.setdefault(key, ~len(bends)), *key[1:]) for key in keys]
                points = [start, *(point for point in inner if abs(point[1]) <= 90), end]
                yield points, road[0], (_speed_along(points, road[1], values), 0.0)
        except (KeyError, ValueError) as error:
            name = values.get("source") or values.get("id")
            fault = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path}, {kind} at {name}: {fault}; give an unprojected graph, saved with OSMnx's "
                "save_graphml"
            ) from None


def _graphml_elements(path: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Each node and edge with its attributes. NetworkX would hold the whole document in memory."""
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
                values = {names.get(data.get("key"), ""): data.text or "" for data in element}
                yield kind, values | element.attrib
                graph.clear()


@functools.lru_cache(maxsize=4096)
def _graphml_road(*values: str | None) -> tuple[str, float] | None:
    """The class and km/h of an edge, by its `_EDGE_TAGS`. One that joins ways lists all theirs."""
    listed = {
        key: re.findall(r"'([^']*)'", value) or [value]
        for key, value in zip(_EDGE_TAGS, values, strict=True)
        if value is not None
    }
    parts = [
        {"highway": "road"} | dict(zip(listed, part, strict=True))
        for part in product(*listed.values())
    ]
    classes = [name for part in parts if (name := tags.road_class(part))]
    if len(classes) < len(parts):
        return None
    return min(classes, key=CLASSES.index), fmean(tags.speed(part, "forward") for part in parts)


def _speed_along(points: list[Point], kmh: float, values: dict[str, str]) -> float:
    """The km/h at which the `points` take as long as the edge, by its own figures if it has any."""
    drawn = sum(float(great_circle_km(*a[1:], *b[1:])) for a, b in pairwise(points))
    km, kmh = float(values.get("length", 1000 * drawn)) / 1000, float(values.get("speed_kph", kmh))
    hours = float(values["travel_time"]) / 3600 if "travel_time" in values else km / (kmh or np.nan)
    if not 0 <= hours < np.inf:
        raise ValueError("its length, speed or travel time is out of range")
    return drawn / hours if drawn and hours else np.inf
