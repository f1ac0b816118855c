"""The intensity algorithm, IA (Ritzinger et al. 2022, section 4.3.3)."""

import functools
import math
from numbers import Real
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import kernel
from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray, IntArray, Record
from darp_env.problem.city import History
from darp_env.problem.geometry import EARTH_RADIUS_KM

SHORTEST_SPLIT = 5.0  # minutes; a shorter wait is spent at one end
DAY = 1440
KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
COLUMNS = 2**24  # more than there are cells around the globe

Coordinate = TypeVar("Coordinate", float, FloatArray)


class IntensityAgent:
    """The paper's IA, which splits each wait between the stop before it and the stop after it.

    The stop to which past stops were closer gets the larger share.

    The agent needs the city's history, and coordinates. The paper gives neither the area nor the
    period of a stop's neighbourhood. The defaults are the best, though not clearly, of the nine
    settings that `experiments/tune_intensity.py` tries.

    Parameters
    ----------
    side
        Past stops count if they lie in a square of this many kilometres a side around the stop.
    interval
        They must also lie in an interval of this many minutes around the stop's time of day.
    """

    def __init__(self, side: float = 1.0, interval: float = 30.0) -> None:
        for name, value, low, high in (("side", side, 0.01, 1000), ("interval", interval, 0, DAY)):
            if not (isinstance(value, Real) and low <= value <= high):
                raise InputError(f"IA's {name} must be from {low} to {high}, not {value!r}")
        self.side, self.interval = float(side), float(interval)
        self.env_options: dict[str, Any] = {}

    def act(self, observation: object, state: State) -> NDArray[np.float32]:
        """Return the share of each vehicle's wait that it spends where it is, scaled to [-1, 1]."""
        episode = _episodes.get(state)
        if episode is None or episode.sizes != (self.side, self.interval):
            episode = _episodes[state] = _Episode(state, self.side, self.interval)
        gaps, decided = state.gaps, episode.actions
        rows = gaps.view(f"V{gaps.itemsize}").tolist()  # as bytes, which are quicker keys
        shares = list(map(decided.get, rows))
        while None in shares:
            at = shares.index(None)
            shares[at] = decided[rows[at]] = 2 * _share(episode, state, gaps[at]) - 1
        action = np.ones(state.slots, dtype=np.float32)
        action[gaps["vehicle"]] = shares
        return action


def _share(episode: "_Episode", state: State, gap: Record) -> float:
    """Return the share of a gap that the vehicle should spend at the stop where the gap begins.

    That stop's intensity is taken at the end of its service, and the next stop's at the start of
    its service.
    """
    origin, destination, free = int(gap["origin"]), int(gap["destination"]), float(gap["free"])
    if origin == destination:
        return 1.0
    here = episode.intensity(state, origin, free)
    there = episode.intensity(state, destination, gap["start"])
    return waiting_share(here, there, float(gap["just_in_time"]) - free)


def waiting_share(here: float, there: float, wait: float) -> float:
    """Return the share of a wait spent at its first stop, given the two stops' intensities.

    An intensity is a mean distance, so the lower one attracts. It is infinite for an empty
    neighbourhood, which gets none of the wait, and NaN for a stop without coordinates.
    A vehicle stays where it is if nothing is known in favour of the other stop.
    """
    if not (there < math.inf and here > 0):
        return 1.0
    ratio = 0.0 if here == math.inf else 1 - here / (here + there)
    return ratio if wait >= SHORTEST_SPLIT else float(ratio > 0.5)


@bundle
class _Nodes(NamedTuple):
    keys: IntArray  # cell * DAY + minute, ascending
    east: FloatArray  # in cells
    north: FloatArray


class PastNodes:
    """The pickups and deliveries of a history, sorted by map cell and then by minute of the day.

    A cell is half a side wide, so a neighbourhood lies within nine short runs of nodes.
    """

    def __init__(self, history: History, side: float, interval: float) -> None:
        due = history.due.astype("datetime64[m]").astype(np.int64)
        minute = np.concatenate([due, due + np.nan_to_num(history.duration)]) % DAY
        lat = np.concatenate([history.origin_lat, history.destination_lat])
        lon = np.concatenate([history.origin_lon, history.destination_lon])
        known = np.isfinite(lat + lon)
        if not known.any():
            raise InputError(
                "the agent 'ia' needs a history with coordinates; "
                "import a trip list that has latitudes and longitudes, or use 'ca'"
            )
        lat, lon = lat[known], lon[known]
        self._centre = float(np.median(lat)), float(np.quantile(lon, 0.5, method="lower"))
        self._cell, self._reach = side / 2, int(interval / 2)
        east, north = self.on_map(lat, lon)
        cell = np.floor(north).astype(np.int64) * COLUMNS + np.floor(east).astype(np.int64)
        keys = cell * DAY + minute[known].astype(np.int64)
        order = np.argsort(keys, kind="stable")
        self._nodes = _Nodes(keys[order], east[order], north[order])

    def on_map(self, lat: Coordinate, lon: Coordinate) -> tuple[Coordinate, Coordinate]:
        """Convert coordinates to cell widths east and north of the history's centre."""
        centre_lat, centre_lon = self._centre
        per_degree = KM_PER_DEGREE / self._cell
        east = ((lon - centre_lon + 180) % 360 - 180) * math.cos(math.radians(centre_lat))
        return east * per_degree, (lat - centre_lat) * per_degree

    def intensity(self, east: float, north: float, minute: int) -> float:
        """Return the mean km from a point on the map to the past stops in its neighbourhood.

        The paper uses the mean travel time. That is this distance divided by a speed, which cancels
        in the ratio of two intensities.
        """
        if math.isnan(east + north):
            return math.nan
        first, minutes = (minute - self._reach) % DAY, min(2 * self._reach + 1, DAY)
        return self._cell * _mean_distance(self._nodes, east, north, first, minutes)


_past_nodes = functools.lru_cache(maxsize=2)(PastNodes)


class _Episode:
    """The results cached during one episode, in which most gaps stay the same between events."""

    def __init__(self, state: State, side: float, interval: float) -> None:
        self.sizes = side, interval
        self.actions: dict[bytes, float] = {}  # keyed by the bytes of the gap's record
        self._nodes = _past_nodes(state.require_history(), side, interval)
        self._known: dict[tuple[int, int], float] = {}
        self._points: list[tuple[float, float]] = []
        self._map_new_locations(state)
        if all(math.isnan(east + north) for east, north in self._points):
            raise InputError("the agent 'ia' needs coordinates; add lat and lon to locations.csv")

    def intensity(self, state: State, location: int, time: float) -> float:
        key = location, int(time)
        value = self._known.get(key)
        if value is None:
            if location >= len(self._points):
                self._map_new_locations(state)
            value = self._known[key] = self._nodes.intensity(*self._points[location], key[1])
        return value

    def _map_new_locations(self, state: State) -> None:
        locations, first = state.locations, len(self._points)
        lat, lon = locations.lat[first:].tolist(), locations.lon[first:].tolist()
        self._points += map(self._nodes.on_map, lat, lon)


# Each `State` belongs to one episode, so an entry disappears with its episode, and the agents
# themselves keep nothing.
_episodes: WeakKeyDictionary[State, _Episode] = WeakKeyDictionary()


@kernel
def _mean_distance(nodes: _Nodes, east: float, north: float, first: int, minutes: int) -> float:
    """Return the mean distance, in cells, from a point to the past stops in its neighbourhood.

    The neighbourhood reaches one cell's width in each direction, and covers `minutes` minutes of
    the day from `first` on. The result is infinite if it is empty.
    """
    keys, total, count = nodes.keys, 0.0, 0
    row, column = math.floor(north), math.floor(east)
    for neighbour in range(9):
        midnight = ((row + neighbour // 3 - 1) * COLUMNS + column + neighbour % 3 - 1) * DAY
        # The second span is the part of the interval that lies past midnight.
        for start, end in ((first, min(first + minutes, DAY)), (0, first + minutes - DAY)):
            if end <= start:
                continue
            node = int(np.searchsorted(keys, midnight + start))
            while node < len(keys) and keys[node] < midnight + end:
                across, up = nodes.east[node] - east, nodes.north[node] - north
                inside = (abs(across) <= 1.0) & (abs(up) <= 1.0)
                total += inside * math.sqrt(across * across + up * up)
                count += inside
                node += 1
    return total / count if count else math.inf
