"""Named areas from a GeoJSON file."""

from typing import Any, NamedTuple

import numpy as np

from darp_env.errors import InputError
from darp_env.files.tables.cells import as_text, clean, key
from darp_env.problem.arrays import FloatArray

_NAMES = ("zone", "name", "id")  # the properties that label an area, the best first


class Area(NamedTuple):
    """One polygon of a zone."""

    zone: str
    rings: list[FloatArray]  # of (lon, lat): the outline, then the holes


def areas_of(content: dict[str, Any], source: object) -> list[Area]:
    """Read the polygons of GeoJSON. A feature with no zone, name or id is named by its number."""
    features = content.get("features", [content])
    areas = []
    for number, feature in enumerate(features if isinstance(features, list) else [], start=1):
        try:
            geometry = feature.get("geometry") or {}
            if geometry.get("type") not in ("Polygon", "MultiPolygon"):
                continue
            points = geometry["coordinates"]
            for polygon in [points] if geometry["type"] == "Polygon" else points:
                rings = [_corners(ring) for ring in polygon]
                areas.append(Area(_label(feature) or str(number), rings))
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise InputError(
                f"{source}, feature {number}: it is no valid polygon; mend it"
            ) from None
    if not areas:
        raise InputError(f"{source} has no polygons; give a GeoJSON FeatureCollection of zones")
    return areas


def zones_at(areas: list[Area], lat: FloatArray, lon: FloatArray) -> list[str]:
    """Return for each point the first zone that holds it, or "" if none does."""
    from matplotlib.path import Path as Outline

    points = np.column_stack([lon, lat])
    zones = np.full(len(points), "", dtype=object)
    for area in reversed(areas):
        inside = np.zeros(len(points), dtype=np.bool_)
        for ring in area.rings:
            inside ^= Outline(ring).contains_points(points)
        zones[inside] = area.zone
    return list(zones)


def _corners(ring: Any) -> FloatArray:
    """Read a ring's corners without their heights. One that is null or NaN raises a ValueError."""
    return np.asarray_chkfinite(np.array(ring, dtype=np.float64)[:, [0, 1]])


def _label(feature: dict[str, Any]) -> str:
    properties = {key(name): value for name, value in (feature.get("properties") or {}).items()}
    labels = [*(properties.get(name) for name in _NAMES), feature.get("id")]
    return next(filter(None, (clean(as_text(label)) for label in labels)), "")
