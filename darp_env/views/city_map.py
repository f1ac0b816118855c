"""A city laid out in pixels: its zones, rivers and landmarks.

Days carry no boundaries, so a zone is drawn as the land nearest to its locations.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from contourpy import FillType, contour_generator
from scipy import ndimage
from scipy.spatial import KDTree

from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.day import Locations
from darp_env.problem.geometry import EARTH_RADIUS_KM
from darp_env.views.symbols import Place

LAND, WATER, ZONE_LABEL = "#e9edf0", "#b9dcf2", "#5f6c78"
LABEL_SIZE = 11  # pixels

_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_MARGIN = 0.07  # of the map's size, on each side
_LEAST_SPAN_KM = 1.0
_CELL = 4  # pixels a side in the grid on which zones are traced
_SMOOTHING = 2.0  # cells
_MOST_ZONES = 250  # the others are drawn as land without a zone
_LONGEST_LABEL = 16


def has_coordinates(locations: Locations) -> bool:
    """Whether there is anything to draw."""
    return bool(np.isfinite(locations.lat + locations.lon).any())


class CityMap:
    """The view that holds all `locations`, north up. Those without coordinates are left out."""

    def __init__(
        self,
        locations: Locations,
        depots: IntArray,
        rivers: Sequence[FloatArray],
        size: tuple[int, int],
    ) -> None:
        self.size = size
        placed = np.flatnonzero(np.isfinite(locations.lat + locations.lon))
        self._fit(locations.lat[placed], locations.lon[placed])
        points = self.pixels(locations.lat, locations.lon)
        self.rivers = [self.pixels(river[:, 0], river[:, 1]) for river in rivers]

        is_depot = np.isin(placed, depots)
        kinds = np.array(locations.landmark, dtype=str)[placed]
        self.places = {
            Place.FACILITY: points[placed[~is_depot & ~np.isin(kinds, ("", "centre", "depot"))]],
            Place.DEPOT: points[placed[is_depot | (kinds == "depot")]],
        }
        self.outlines: list[FloatArray] = []  # largest first, so that enclaves end up on top
        self.labels: list[tuple[str, float, float]] = []  # text and its centre
        if len(placed):
            self._trace_zones(points[placed], [locations.zone[row] for row in placed])

    def pixels(self, lat: FloatArray, lon: FloatArray) -> FloatArray:
        """Rows of (x, y), NaN where unknown."""
        offsets = (self._km(lat, lon) - self._middle) * self._pixels_per_km
        return np.asarray(offsets + np.array(self.size) / 2)

    def holds(self, points: FloatArray) -> bool:
        """Whether no point is off the map, or so near its edge that its mark would be cut."""
        return not ((points < 8) | (points > np.array(self.size) - 8)).any()

    def scale_bar(self) -> tuple[str, float]:
        """A round distance, and its length in pixels."""
        most = self.size[0] / 6 / self._pixels_per_km
        unit = 10.0 ** math.floor(math.log10(most))
        km = max(step * unit for step in (1, 2, 5) if step == 1 or step * unit <= most)
        return f"{km:g} km", km * self._pixels_per_km

    def _fit(self, lat: FloatArray, lon: FloatArray) -> None:
        if not len(lat):
            lat = lon = np.zeros(1)
        self._origin = float(np.median(lat)), float(lon[0])
        km = self._km(lat, lon)
        self._middle: FloatArray = (km.min(axis=0) + km.max(axis=0)) / 2
        span = np.maximum(np.ptp(km, axis=0), _LEAST_SPAN_KM)
        self._pixels_per_km = float((np.array(self.size) * (1 - 2 * _MARGIN) / span).min())

    def _km(self, lat: FloatArray, lon: FloatArray) -> FloatArray:
        east = (lon - self._origin[1] + 180) % 360 - 180  # a city may straddle the date line
        shrink = math.cos(math.radians(self._origin[0]))
        return np.column_stack([east * shrink, self._origin[0] - lat]) * _KM_PER_DEGREE

    def _trace_zones(self, points: FloatArray, zones: list[str]) -> None:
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
        clearance, _ = KDTree(np.vstack([*self.places.values(), [-1e6, -1e6]])).query(cells)
        for number, share in zip(present, shares, strict=False):
            lead = share - np.where(share == winner, runner_up, winner)
            tracer = contour_generator(xs, ys, lead, fill_type=FillType.OuterOffset)
            for ring, offsets in zip(*tracer.filled(0.0, 2.0)[:2], strict=True):
                self.outlines.append(np.asarray(ring)[: np.asarray(offsets)[1]])
            if number and (lead > 0).any():
                # As deep inside as can be, though not on a facility or depot.
                depth = ndimage.distance_transform_edt(lead > 0)
                merit = depth * np.minimum(clearance / (1.5 * LABEL_SIZE), 1) ** 2
                self._label(named[number - 1][0], *cells.reshape(-1, 2)[merit.argmax()].round())
        self.outlines.sort(key=lambda outline: -float(np.ptp(outline, axis=0).prod()))

    def _label(self, zone: str, x: float, y: float) -> None:
        """Add a label, unless it would run into another or off the map."""
        text = " ".join(zone.split())
        if len(text) > _LONGEST_LABEL:
            text = text[: _LONGEST_LABEL - 1] + "…"
        half_letter = 0.36 * LABEL_SIZE
        collides = any(
            abs(x - other_x) < (len(text) + len(other)) * half_letter
            and abs(y - other_y) < 1.3 * LABEL_SIZE
            for other, other_x, other_y in self.labels
        )
        if not collides and min(x, self.size[0] - x) > len(text) * half_letter:
            self.labels.append((text, float(x), float(y)))
