"""Distances on the globe, and the travel times of a day that has only coordinates."""

import numpy as np
from numpy.typing import ArrayLike

from darp_env.problem.arrays import FloatArray
from darp_env.problem.limits import MAX_LOCATIONS, require_within

EARTH_RADIUS_KM = 6371.0088
ROAD_MODEL = "minutes = 0.14 + 3.47 * km^0.767"
_ROWS_AT_ONCE = 256  # This keeps the temporary arrays small compared with a large matrix.


def great_circle_km(
    lat: ArrayLike, lon: ArrayLike, other_lat: ArrayLike, other_lon: ArrayLike
) -> FloatArray:
    """Return the kilometres between points that are given in degrees. The arguments broadcast."""
    here, there = np.radians(lat), np.radians(other_lat)
    across = np.radians(other_lon) - np.radians(lon)
    haversine = np.sin((there - here) / 2) ** 2
    haversine = haversine + np.cos(here) * np.cos(there) * np.sin(across / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0))))


def on_sphere(lat: FloatArray, lon: FloatArray) -> FloatArray:
    """Convert coordinates to points on the unit sphere.

    The straight distances between such points rank in the same order as the great-circle distances.
    """
    north, east = np.radians(lat), np.radians(lon)
    return np.column_stack(
        [-np.sin(north), np.cos(north) * np.cos(east), np.cos(north) * np.sin(east)]
    )


def road_minutes(km: ArrayLike, speed: float | None = None) -> FloatArray:
    """Estimate the minutes by car for great-circle distances.

    The estimate uses `speed`, in km/h, if that is given, and otherwise `ROAD_MODEL`. The model was
    fitted to traffic-free routes in Vienna (data © OpenStreetMap contributors).
    """
    distance = np.asarray(km, dtype=np.float64)
    if speed is not None:
        return distance * (60.0 / speed)
    return np.where(distance == 0, 0.0, 0.14 + 3.47 * distance**0.767)


def travel_matrix(lat: FloatArray, lon: FloatArray, speed: float | None = None) -> FloatArray:
    """Return the matrix of `road_minutes` between all pairs of points."""
    require_within("locations", len(lat), MAX_LOCATIONS)
    travel = np.empty((len(lat), len(lat)))
    for first in range(0, len(lat), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        km = great_circle_km(lat[rows, None], lon[rows, None], lat, lon)
        travel[rows] = road_minutes(km, speed)
    return travel


def look_swapped(lat: FloatArray, lon: FloatArray) -> bool:
    """Say whether latitudes and longitudes seem to have been exchanged.

    They do if the median latitude is too far north or south for any town, while the median
    longitude would be a plausible latitude.
    """
    known = ~(np.isnan(lat) | np.isnan(lon))
    if not known.any():
        return False
    south, north = -56.0, 79.0
    return bool(
        not south <= np.median(lat[known]) <= north and south <= np.median(lon[known]) <= north
    )
