"""The fixed places of Vienna, and travel times between any of its points."""

import csv
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from darp_env._numba.jit import vector_kernel
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.day import Locations
from darp_env.problem.geometry import road_minutes

DATA = Path(__file__).parent / "data"
ZONES = tuple(str(district) for district in range(1, 24))

# A flat map around the city centre; its distances are within 0.2% of great circles.
CENTRE_LAT, CENTRE_LON = 48.21, 16.37
KM_PER_LAT, KM_PER_LON = 111.195, 74.101

_STEPS_PER_KM = 100
_LONGEST_KM = 60


@dataclass(frozen=True, eq=False)
class Geography:
    """The landmarks and the neighbourhoods of Vienna, as the package's tables give them."""

    landmarks: Locations  # depots, facilities, district centres
    landmark_zone: IntArray  # positions in ZONES
    landmark_size: FloatArray  # beds or dialysis stations; NaN where unknown
    area_lat: FloatArray  # The `area_` columns have a row for each neighbourhood.
    area_lon: FloatArray
    area_zone: IntArray
    area_radius: FloatArray  # km; half of the addresses are closer to the centre
    area_pensioners: FloatArray

    def of_kind(self, kind: str) -> IntArray:
        """Return the positions of the landmarks of one kind."""
        return np.flatnonzero([landmark == kind for landmark in self.landmarks.landmark])


def read_table(name: str) -> list[dict[str, str]]:
    """Read the rows of one of the package's CSV files."""
    with (DATA / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def column(rows: list[dict[str, str]], name: str) -> FloatArray:
    """Return a column of `rows` as numbers, with NaN where it is empty."""
    return np.array([float(row.get(name) or "nan") for row in rows])


@functools.cache
def geography() -> Geography:
    """Read the tables, once."""
    areas = read_table("neighbourhoods")
    lat, lon, pensioners = (column(areas, name) for name in ("lat", "lon", "pensioners"))
    area_zone = column(areas, "district").astype(np.int64) - 1

    places = [
        {**row, "id": f"depot-{number}", "kind": "depot"}
        for number, row in enumerate(read_table("depots"), 1)
    ]
    places += [
        {**row, "id": f"facility-{number}"}
        for number, row in enumerate(read_table("facilities"), 1)
    ]
    for zone, row in enumerate(read_table("districts")):
        weights = pensioners * (area_zone == zone)
        centre = {
            "lat": f"{np.average(lat, weights=weights):.4f}",
            "lon": f"{np.average(lon, weights=weights):.4f}",
        }
        places.append({**row, **centre, "id": f"centre-{row['district']}", "kind": "centre"})

    return Geography(
        landmarks=Locations(
            id=tuple(place["id"] for place in places),
            lat=column(places, "lat"),
            lon=column(places, "lon"),
            zone=tuple(place["district"] for place in places),
            name=tuple(place["name"] for place in places),
            landmark=tuple(place["kind"] for place in places),
        ),
        landmark_zone=column(places, "district").astype(np.int64) - 1,
        landmark_size=column(places, "size"),
        area_lat=lat,
        area_lon=lon,
        area_zone=area_zone,
        area_radius=column(areas, "radius_m") / 1000,
        area_pensioners=pensioners,
    )


def flat_map(lat: FloatArray, lon: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Convert coordinates to kilometres east and north of the centre."""
    return (lon - CENTRE_LON) * KM_PER_LON, (lat - CENTRE_LAT) * KM_PER_LAT


class Roads:
    """The travel times between a set of points, in whole minutes and at least 1.

    The minutes are looked up in a table by distance. Distances are computed only with operations
    that IEEE 754 defines to the last bit, so every machine gets the same times.
    """

    def __init__(self, lat: FloatArray, lon: FloatArray, travel_factor: float) -> None:
        self._east, self._north = (
            (km * _STEPS_PER_KM).astype(np.float32) for km in flat_map(lat, lon)
        )
        self._minutes = _minutes_by_step(travel_factor)

    def between(self, origin: IntArray, destination: IntArray) -> FloatArray:
        """Return the minutes from each point in `origin` to its point in `destination`."""
        east = self._east[origin] - self._east[destination]
        north = self._north[origin] - self._north[destination]
        steps: IntArray = np.sqrt(east * east + north * north).astype(np.int64)
        return self._minutes.take(steps, mode="clip")

    def matrix(self) -> FloatArray:
        """Return the minutes between all pairs of points, with 0 on the diagonal."""
        travel = np.empty((len(self._east), len(self._east)))
        _fill(travel, self._east, self._north, self._minutes, np.empty(len(travel), np.int32))
        return travel


_Steps = NDArray[np.float32]


@vector_kernel
def _fill(travel: FloatArray, east: _Steps, north: _Steps, minutes: FloatArray, steps: Any) -> None:
    """Fill `travel` with what `Roads.between` gives for all pairs. `steps` is a row's buffer."""
    last = np.float32(len(minutes) - 1)
    for origin in range(len(east)):
        for other in range(len(east)):
            across, up = east[origin] - east[other], north[origin] - north[other]
            steps[other] = min(last, np.sqrt(across * across + up * up))
        for other in range(len(east)):
            travel[origin, other] = minutes[np.uint32(steps[other])]
        travel[origin, origin] = 0.0


@functools.lru_cache(maxsize=8)
def _minutes_by_step(travel_factor: float) -> FloatArray:
    """Make the table of minutes by distance, in steps of ten metres."""
    km = (np.arange(_LONGEST_KM * _STEPS_PER_KM) + 0.5) / _STEPS_PER_KM
    minutes: FloatArray = np.maximum(np.rint(travel_factor * road_minutes(km)), 1.0)
    return minutes
