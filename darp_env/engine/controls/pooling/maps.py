"""Deriving Pooling's tables from a day's travel times, once for all the days that share them."""

import threading
import weakref

import numpy as np

from darp_env.engine.controls.pooling.model import Map
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.records import NumberedDay
from darp_env.routing.shortcuts.reach import seconds_of

_MOST_HUBS = 256
# No further hub is chosen once every location is within this many minutes of one.
_HUB_RADIUS = 1.0
_NEAR = 2.0  # Closeness falls by the factor e over this many minutes of driving.

# The maps of street networks, by the id of the matrix and the number of known locations. Each is
# kept for as long as its matrix lives.
_MAPS: dict[tuple[int, int], Map] = {}
_LOCK = threading.Lock()


def map_of(numbered: NumberedDay) -> Map:
    """Return the `Map` of a day. Its hubs are among the locations known from the start."""
    travel, known = numbered.travel.minutes, int(numbered.known_locations[0])
    if numbered.day.next_junction is None:  # Such a day has a matrix of its own.
        return _derive_map(travel, known)
    key = id(travel), known
    with _LOCK:
        if key not in _MAPS:
            _MAPS[key] = _derive_map(travel, known)
            weakref.finalize(travel, _MAPS.pop, key)
        return _MAPS[key]


def _derive_map(travel: FloatArray, known: int) -> Map:
    """Work out the map of a matrix, with hubs among its first `known` locations."""
    hubs = _spread_hubs(travel[:known, :known])
    hub_of = (travel[hubs].T + travel[:, hubs]).argmin(axis=1)
    closeness = np.exp(-travel[np.ix_(hubs, hubs)] / _NEAR)
    return Map(seconds_of(travel), hub_of, closeness)


def _spread_hubs(travel: FloatArray) -> IntArray:
    """Choose hubs one by one, each time the location that is farthest from those so far."""
    hubs: list[int] = []
    distance = np.full(len(travel), np.inf)
    while len(hubs) < _MOST_HUBS and distance.max() > _HUB_RADIUS:
        hubs.append(hub := int(distance.argmax()))
        distance = np.minimum(distance, (travel[hub] + travel[:, hub]) / 2)
    return np.array(hubs)
