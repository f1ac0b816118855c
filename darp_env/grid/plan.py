"""The street plan of the grid city: its junctions, travel times, zones and map.

The plan is a square of two-way streets, and is the same from west to east as from south to north.
Junction `row * side + column` lies where street `row`, counted from the south, crosses street
`column`, counted from the west. All lengths are whole numbers, so every platform gets one plan.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.day import Locations
from darp_env.problem.geometry import EARTH_RADIUS_KM
from darp_env.problem.streets import Streets

TOWN_SIDE = 20  # streets each way at a scale of 1
ZONES_A_SIDE = 5
ZONES = tuple(f"{letter}{number}" for number in "12345" for letter in "ABCDE")
CENTRE_BLOCK, EDGE_BLOCK = 35, 60  # seconds to drive along one block
METRES_A_SECOND = 5  # which is 18 km/h

_SOUTH_WEST = (1.0, -25.0)  # open sea, so that nobody takes the map for a real place
_METRES_A_DEGREE = 1000 * math.radians(EARTH_RADIUS_KM)


@dataclass(frozen=True)
class Plan:
    """A grid of `side` streets each way, which holds `towns` by `towns` towns of one pattern."""

    side: int
    towns: int

    @classmethod
    def of_scale(cls, scale: float) -> "Plan":
        """Make the plan whose area is `scale` times that of one town.

        A larger city has more towns, and not a denser or a stretched one. So its trips stay as
        long, and as many vehicles are within reach of a call.
        """
        root = math.sqrt(scale)
        return cls(side=max(ZONES_A_SIDE, round(TOWN_SIDE * root)), towns=max(1, round(root)))

    @property
    def across_town(self) -> FloatArray:
        """How far across its town each street lies, from 0 to 1."""
        return (2 * np.arange(self.side) + 1) * self.towns % (2 * self.side) / (2 * self.side)

    @property
    def seconds(self) -> IntArray:
        """The seconds from the first street to each. Blocks are shortest in a town's centre."""
        off_centre = np.abs(2 * (np.arange(1, self.side) * self.towns % self.side) - self.side)
        blocks = CENTRE_BLOCK + (EDGE_BLOCK - CENTRE_BLOCK) * off_centre // self.side
        return np.append(0, np.cumsum(blocks)).astype(np.int64)

    @property
    def bands(self) -> IntArray:
        """For each street, the row or column of zones that it runs through."""
        return np.arange(self.side, dtype=np.int64) * ZONES_A_SIDE // self.side

    def locations(self) -> Locations:
        """Return the junctions. The one in the middle of each zone is a landmark."""
        rows, columns = np.divmod(np.arange(self.side**2), self.side)
        lat, lon = self._degrees(self.seconds)
        zones = self.bands[rows] * ZONES_A_SIDE + self.bands[columns]
        middles = (2 * np.arange(ZONES_A_SIDE) + 1) * self.side // (2 * ZONES_A_SIDE)
        central = np.isin(rows, middles) & np.isin(columns, middles)
        return Locations(
            id=tuple(map(str, range(self.side**2))),
            lat=lat[rows],
            lon=lon[columns],
            zone=tuple(ZONES[zone] for zone in zones),
            name=("",) * self.side**2,
            landmark=tuple("centre" if is_central else "" for is_central in central),
        )

    def roads(self) -> dict[str, Any]:
        """Return the streets as a GeoJSON MultiLineString."""
        lat, lon = (degrees.tolist() for degrees in self._degrees(self.seconds))
        lines = [[[lon[0], north], [lon[-1], north]] for north in lat]
        lines += [[[east, lat[0]], [east, lat[-1]]] for east in lon]
        return {"type": "MultiLineString", "coordinates": lines}

    def boundaries(self) -> dict[str, Any]:
        """Return the zones as GeoJSON. Their borders run midway between two streets."""
        seconds = self.seconds
        between = np.append(-EDGE_BLOCK, seconds) + np.append(seconds, seconds[-1] + EDGE_BLOCK)
        borders = between[np.searchsorted(self.bands, np.arange(ZONES_A_SIDE + 1))] // 2
        lat, lon = (degrees.tolist() for degrees in self._degrees(borders))
        features = []
        for number, zone in enumerate(ZONES):
            row, column = divmod(number, ZONES_A_SIDE)
            (south, north), (west, east) = lat[row : row + 2], lon[column : column + 2]
            ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
            geometry = {"type": "Polygon", "coordinates": [ring]}
            features.append({"type": "Feature", "properties": {"zone": zone}, "geometry": geometry})
        return {"type": "FeatureCollection", "features": features}

    @staticmethod
    def _degrees(seconds: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the latitudes and longitudes that lie `seconds` from the south-west corner."""
        degrees = seconds * METRES_A_SECOND / _METRES_A_DEGREE
        return np.round(_SOUTH_WEST[0] + degrees, 6), np.round(_SOUTH_WEST[1] + degrees, 6)


@functools.lru_cache(maxsize=4)
def streets_of(plan: Plan) -> Streets:
    """Return the travel times and next junctions of `plan`, which are made once in a process.

    Every way that never turns back is a quickest one. A vehicle drives north or south while that
    is the longer part of what remains, and otherwise east or west.
    """
    side, count = plan.side, plan.side**2
    ahead = (plan.seconds - plan.seconds[:, None]).astype(np.int16)  # as (from, to)
    north, east = ahead[:, None, :, None], ahead[None, :, None, :]
    seconds = np.abs(north) + np.abs(east)
    step = np.where(np.abs(north) > np.abs(east), side * np.sign(north), np.sign(east))
    following = step.reshape(count, count) + np.arange(count, dtype=np.int16)[:, None]
    return Streets.of_seconds(plan.locations(), seconds.reshape(count, count), following)
