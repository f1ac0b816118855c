"""A city laid out in pixels: its zones, rivers, roads and landmarks.

Where the city gives no boundaries, a zone is drawn as the land nearest to its locations.
"""

import math
from collections import Counter

import numpy as np
from contourpy import FillType, contour_generator
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.spatial import KDTree

from darp_env.drawing.palette import PAPER
from darp_env.drawing.symbols import Place
from darp_env.errors import InputError
from darp_env.importing.geojson import Area, areas_of
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.city import City
from darp_env.problem.day import Locations
from darp_env.problem.geometry import EARTH_RADIUS_KM

LAND, WATER, ROAD, ZONE_LABEL = "#e3e8ec", "#acd5f0", "#b9c2ca", "#5f6c78"
LABEL_SIZE = 11  # pixels

_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_MARGIN = 0.07  # the share of the map's size that stays free on each side
_BORDER_MARGIN = 0.025  # It is smaller around boundaries, where no marks need room.
_MOST_SHRINKING = 2.0  # The scale shrinks by at most this factor to show the boundaries whole.
_LEAST_SPAN_KM = 1.0
_CELL = 4  # pixels a side in the grid on which zones are traced
_SMOOTHING = 2.0  # cells
_MOST_ZONES = 250  # the others are drawn as land without a zone
_LONGEST_LABEL = 16
_LONGEST_CREDIT = 80


def has_coordinates(locations: Locations) -> bool:
    """Tell whether any location has coordinates, so that there is a map to draw."""
    return bool(np.isfinite(locations.lat + locations.lon).any())


class CityMap:
    """A map that shows all `locations`, with north up. Those without coordinates are left out."""

    def __init__(
        self, locations: Locations, depots: IntArray, city: City | None, size: tuple[int, int]
    ) -> None:
        self.size = size
        boundaries = (city.boundaries() if city else None) or {}
        areas = (
            areas_of(boundaries, f"the boundaries of {city.name}") if city and boundaries else []
        )
        areas = [area for area in areas if _is_drawable(area)]
        self.has_boundaries = bool(areas)
        roads = (city.roads() if city else None) or {}
        credits = filter(None, (source.get("attribution") for source in (roads, boundaries)))
        self.credit = _shortened("; ".join(dict.fromkeys(map(str, credits))), _LONGEST_CREDIT)
        placed = np.flatnonzero(np.isfinite(locations.lat + locations.lon))
        self._fit(locations.lat[placed], locations.lon[placed], areas)
        points = self.pixels(locations.lat, locations.lon)
        self.rivers = [self.pixels(*river.T[:2]) for river in (city.rivers() if city else ())]
        try:
            lines = [np.array(line, np.float64)[:, [1, 0]] for line in roads.get("coordinates", ())]
        except (IndexError, TypeError, ValueError):
            raise InputError("the city's roads are no GeoJSON MultiLineString; mend them") from None
        self.roads = [line for line in map(self._visible, lines) if len(line) > 1]

        is_depot = np.isin(placed, depots)
        kinds = np.array(locations.landmark, dtype=str)[placed]
        self.places = {
            Place.FACILITY: points[placed[~is_depot & ~np.isin(kinds, ("", "centre", "depot"))]],
            Place.DEPOT: points[placed[is_depot | (kinds == "depot")]],
        }
        self.outlines: list[tuple[FloatArray, str]] = []  # each outline, with the colour inside it
        self.labels: list[tuple[str, float, float]] = []  # text and its centre
        if areas:
            self._draw_zones(areas)
        elif len(placed):
            self._trace_zones(points[placed], [locations.zone[row] for row in placed])
        # The largest outline is drawn first, and a hole before the enclave that fills it.
        self.outlines.sort(key=lambda pair: (-np.ptp(pair[0], axis=0).prod(), pair[1] == LAND))

    def pixels(self, lat: FloatArray, lon: FloatArray) -> FloatArray:
        """Convert degrees to rows of (x, y) in pixels. Unknown degrees give NaN."""
        offsets = (self._km(lat, lon) - self._middle) * self._pixels_per_km
        return np.asarray(offsets + np.array(self.size) / 2)

    def holds(self, points: FloatArray) -> bool:
        """Tell whether all points are on the map, and far enough from its edge for their marks."""
        return not ((points < 8) | (points > np.array(self.size) - 8)).any()

    def scale_bar(self) -> tuple[str, float]:
        """Return the label of a round distance, and its length in pixels."""
        most = self.size[0] / 6 / self._pixels_per_km
        unit = 10.0 ** math.floor(math.log10(most))
        km = max(step * unit for step in (1, 2, 5) if step == 1 or step * unit <= most)
        return f"{km:g} km", km * self._pixels_per_km

    def _visible(self, line: FloatArray) -> FloatArray:
        """Convert a line in degrees to pixels without repeats.

        It is empty if it lies off the map.
        """
        points = self.pixels(*line.T).round()
        off = (points < 0).all(axis=0) | (points > self.size).all(axis=0)
        return (
            points[:0] if off.any() else points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)]
        )

    def _fit(self, lat: FloatArray, lon: FloatArray, areas: list[Area]) -> None:
        if not len(lat):
            lat = lon = np.zeros(1)
        self._origin = float(np.median(lat)), float(lon[0])
        km = self._km(lat, lon)
        self._middle, self._pixels_per_km = self._view(km, _MARGIN)
        if areas:
            corners = np.vstack([area.rings[0] for area in areas])
            whole = self._view(np.vstack([km, self._km(*corners.T[::-1])]), _BORDER_MARGIN)
            if whole[1] * _MOST_SHRINKING >= self._pixels_per_km:
                self._middle, self._pixels_per_km = whole

    def _view(self, km: FloatArray, margin: float) -> tuple[FloatArray, float]:
        """Return the middle of these points, and the pixels per km at which all are in view."""
        span = np.maximum(np.ptp(km, axis=0), _LEAST_SPAN_KM)
        middle = (km.min(axis=0) + km.max(axis=0)) / 2
        return middle, float((np.array(self.size) * (1 - 2 * margin) / span).min())

    def _km(self, lat: FloatArray, lon: FloatArray) -> FloatArray:
        east = (lon - self._origin[1] + 180) % 360 - 180  # a city may straddle the date line
        shrink = math.cos(math.radians(self._origin[0]))
        return np.column_stack([east * shrink, self._origin[0] - lat]) * _KM_PER_DEGREE

    def _draw_zones(self, areas: list[Area]) -> None:
        """Outline and label the zones by the city's own boundaries."""
        numbers: dict[str, int] = {}
        owners = Image.new("I", (self.size[0] // _CELL, self.size[1] // _CELL))
        draw = ImageDraw.Draw(owners)
        shapes = [(a.zone, [self.pixels(*ring.T[::-1]) for ring in a.rings]) for a in areas]
        for zone, rings in sorted(shapes, key=lambda shape: -np.ptp(shape[1][0], axis=0).prod()):
            if (rings[0].max(axis=0) < 0).any() or (rings[0].min(axis=0) > self.size).any():
                continue
            number = numbers.setdefault(zone, len(numbers) + 1)
            for is_hole, ring in enumerate(rings):
                # A surveyor's outline has many corners to a pixel, which would bloat the page.
                moves = np.diff(ring.round(), axis=0, prepend=np.nan).any(axis=1)
                if moves.sum() >= 3:
                    self.outlines.append((ring[moves], PAPER if is_hole else LAND))
                    draw.polygon((ring[moves] / _CELL).ravel().tolist(), 0 if is_hole else number)
        grid = np.pad(np.array(owners), 1)
        xs, ys = ((np.arange(side) - 0.5) * _CELL for side in grid.shape[::-1])
        cells = np.stack(np.meshgrid(xs, ys), axis=-1)
        largest = list(numbers.items())[:_MOST_ZONES]
        self._label_zones({zone: grid == number for zone, number in largest}, cells)

    def _trace_zones(self, points: FloatArray, zones: list[str]) -> None:
        """Outline and label each zone as the land that is nearest to its locations."""
        named = Counter(zone for zone in zones if zone).most_common(_MOST_ZONES)
        numbers = {zone: number for number, (zone, _) in enumerate(named, start=1)}
        reach = _MARGIN * min(self.size)
        xs, ys = (np.arange(-1.5 * reach, side + 1.5 * reach, _CELL) for side in self.size)
        cells = np.stack(np.meshgrid(xs, ys), axis=-1)
        distance, nearest = KDTree(points).query(cells)
        owners = np.array([numbers.get(zone, 0) for zone in zones])[nearest]

        # Land reaches far from the locations and is then cut back, which closes the gaps.
        inland = ndimage.distance_transform_edt(distance < 2.2 * reach) * _CELL
        land = inland > 1.5 * reach
        present = np.unique(owners[land])
        layers = [land & (owners == number) for number in present] + [~land]
        shares = ndimage.gaussian_filter(np.array(layers, np.float32), (0, _SMOOTHING, _SMOOTHING))
        runner_up, winner = np.partition(shares, -2, axis=0)[-2:]
        insides = {}
        for number, share in zip(present, shares, strict=False):
            lead = share - np.where(share == winner, runner_up, winner)
            tracer = contour_generator(xs, ys, lead, fill_type=FillType.OuterOffset)
            for ring, offsets in zip(*tracer.filled(0.0, 2.0)[:2], strict=True):
                self.outlines.append((np.asarray(ring)[: np.asarray(offsets)[1]], LAND))
            if number:
                insides[named[number - 1][0]] = lead > 0
        self._label_zones(insides, cells)

    def _label_zones(self, insides: dict[str, BoolArray], cells: FloatArray) -> None:
        """Label each zone as deep inside it as can be, but away from facilities and depots."""
        clearance, _ = KDTree(np.vstack([*self.places.values(), [-1e6, -1e6]])).query(cells)
        freedom = np.minimum(clearance / (1.5 * LABEL_SIZE), 1) ** 2
        for zone, inside in insides.items():
            if inside.any():
                merit = ndimage.distance_transform_edt(inside) * freedom
                self._label(zone, *cells.reshape(-1, 2)[merit.argmax()].round())

    def _label(self, zone: str, x: float, y: float) -> None:
        """Add a label, unless it would run into another or off the map."""
        text = _shortened(zone, _LONGEST_LABEL)
        half_letter = 0.36 * LABEL_SIZE
        collides = any(
            abs(x - other_x) < (len(text) + len(other)) * half_letter
            and abs(y - other_y) < 1.3 * LABEL_SIZE
            for other, other_x, other_y in self.labels
        )
        if not collides and min(x, self.size[0] - x) > len(text) * half_letter:
            self.labels.append((text, float(x), float(y)))


def _is_drawable(area: Area) -> bool:
    return bool(area.rings) and all((np.abs(ring) <= 360).all() for ring in area.rings)


def _shortened(text: str, letters: int) -> str:
    line = " ".join(text.split())
    return line if len(line) <= letters else line[: letters - 1] + "…"
