"""The roads in OpenStreetMap's two formats, PBF and XML."""

import re
from array import array
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from darp_env.errors import InputError, import_extra
from darp_env.files.tables.decoding import open_bytes
from darp_env.importing.roads import tags
from darp_env.importing.roads.ways import Point, WayCollector, Ways, locate


def read_pbf(path: Path) -> Ways:
    """Read a PBF file with osmium, which raises a RuntimeError if it is damaged."""
    osmium = import_extra("osmium", "roads")
    # The path is made absolute, since osmium would download one that begins like a URL.
    file = osmium.io.File(str(path.resolve()), "pbf")
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()

    def read(kind: object, key: str) -> Any:
        objects = osmium.FileProcessor(file, kind).with_filter(locations)
        return objects.with_filter(osmium.filter.KeyFilter(key))

    def point(node: Any, node_id: int) -> Point:
        return (node_id, node.lat, node.lon) if node.location.valid() else (node_id, np.nan, np.nan)

    found = WayCollector()
    try:
        # The nodes get a pass of their own, since a file may list the ways before them.
        for node in read(osmium.osm.NODE, "barrier"):
            found.barriers[node.id] = tags.barrier_access(dict(node.tags))
        for way in read(osmium.osm.WAY, "highway"):
            if way.visible and (road := tags.road_of(dict(way.tags))):
                found.add((point(node, node.ref) for node in way.nodes), road)
    except RuntimeError as error:
        if re.search("not (supported|implemented)", str(error)):
            raise InputError(
                f"{path} is a kind of PBF that is not supported ({error}); convert it with "
                "`osmium cat FILE -o roads.osm.pbf`"
            ) from None
        raise
    ways = found.ways()
    if (ways.node < 0).any():  # Editors give new nodes negative ids, which osmium does not index.
        nodes = osmium.FileProcessor(file, osmium.osm.NODE)
        drawn = np.array([point(node, node.id) for node in nodes if node.id < 0]).reshape(-1, 3)
        locate(ways, drawn[:, 0].astype(np.int64), drawn[:, 1], drawn[:, 2])
    return ways


def read_xml(path: Path) -> Ways:
    """Read an XML file, and raise a RuntimeError if it is damaged.

    Osmium is not used here, because it would keep the roads that a user has deleted in JOSM.
    """
    reader, parser = _XmlReader(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    try:
        with open_bytes(path) as file:
            parser.ParseFile(file)
    except (expat.ExpatError, LookupError, OverflowError, ValueError) as error:
        fault = f"an element lacks {error}" if isinstance(error, KeyError) else error
        where = (
            "" if isinstance(error, expat.ExpatError) else f", in line {parser.CurrentLineNumber}"
        )
        raise RuntimeError(f"{fault}{where}") from None
    ways = reader.found.ways()
    locate(ways, np.array(reader.nodes), np.array(reader.lat), np.array(reader.lon))
    return ways


class _XmlReader:
    """Gathers the nodes and ways as the parser meets their elements."""

    def __init__(self) -> None:
        self.found = WayCollector()
        self.nodes, self.lat, self.lon = array("q"), array("d"), array("d")
        self._attributes: dict[str, str] = {}  # These three belong to the element that is open.
        self._tags: dict[str, str] = {}
        self._points: list[Point] = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "nd" and "ref" in attributes:
            # Overpass can write a way's coordinates into the way itself.
            self._points.append((int(attributes["ref"]), *_coordinates(attributes)))
        elif name == "tag":
            self._tags[attributes["k"]] = attributes.get("v", "")
        elif name in ("node", "way", "relation"):
            self._attributes, self._tags, self._points = attributes, {}, []

    def end(self, name: str) -> None:
        attributes = self._attributes
        if name not in ("node", "way"):
            return
        if attributes.get("action") == "delete" or attributes.get("visible") == "false":
            return
        if name == "way":
            if road := tags.road_of(self._tags):
                self.found.add(self._points, road)
            return
        node, (lat, lon) = int(attributes["id"]), _coordinates(attributes)
        self.nodes.append(node)
        self.lat.append(lat)
        self.lon.append(lon)
        if "barrier" in self._tags:
            self.found.barriers[node] = tags.barrier_access(self._tags)


def _coordinates(attributes: dict[str, str]) -> tuple[float, float]:
    if "lat" not in attributes:
        return np.nan, np.nan
    lat, lon = float(attributes["lat"]), float(attributes["lon"])
    return (lat, lon) if abs(lat) <= 90 and abs(lon) <= 180 else (np.nan, np.nan)
