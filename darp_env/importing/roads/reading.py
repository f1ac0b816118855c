"""Opening a file of roads: OpenStreetMap's PBF or XML, or GraphML as OSMnx saves it."""

import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from darp_env.errors import InputError
from darp_env.files.tables.decoding import is_packed, open_bytes, refuse_other_packings
from darp_env.importing.roads.graphml import read_graphml
from darp_env.importing.roads.osm import read_pbf, read_xml
from darp_env.importing.roads.ways import Ways
from darp_env.problem.limits import require_file

MAX_PACKED_BYTES, MAX_XML_BYTES = 200 * 10**6, 2 * 10**9

_DAMAGE = (ElementTree.ParseError, EOFError, OSError, RuntimeError, lzma.LZMAError, zlib.error)


def read_roads(path: Path) -> Ways:
    """Return the ways that cars may use."""
    require_file(path, 2**63)
    try:
        ways = _reader_for(path)(path)
    except PermissionError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged or cut short ({error}); fetch it again") from None
    if np.isnan(ways.lat).all():
        raise InputError(
            f"{path} has no roads for cars; give an extract with the highways and their nodes"
        )
    return ways


def _reader_for(path: Path) -> Callable[[Path], Ways]:
    """Choose by the file's contents, since downloads are often misnamed."""
    refuse_other_packings(path)
    with open_bytes(path) as file:
        start = file.read(4096)
    is_pbf, packed = b"OSMHeader" in start[:32], is_packed(path)
    size, limit = path.stat().st_size, MAX_PACKED_BYTES if is_pbf or packed else MAX_XML_BYTES
    if size > limit:
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB; the limit is {limit / 1e6:,.0f} MB, so cut out the "
            "service area, as with `osmium extract --bbox`"
        )
    if is_pbf and packed:
        raise InputError(
            f"{path} is a PBF that was packed again, which is not supported; unpack it"
        )
    if is_pbf:
        return read_pbf
    if root := re.search(rb"<(osm|graphml)[\s>]", start.replace(b"\0", b"")):
        return read_xml if root[1] == b"osm" else read_graphml
    raise InputError(
        f"{path} is no road network in a supported format; give an OpenStreetMap extract "
        "(.osm.pbf, .osm) or OSMnx's GraphML"
    )
