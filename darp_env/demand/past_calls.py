"""The requests of a city's training days, as a model of what a day may still bring."""

import datetime as dt

import numpy as np

from darp_env.errors import InputError
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray, Records
from darp_env.problem.city import City
from darp_env.problem.day import Day, Locations, Vehicles
from darp_env.problem.records import REQUEST, as_records
from darp_env.problem.validation import LOADS, can_be_carried

_FIRST_SEED = 2**31  # far from the test and validation days
_LEAST_DAYS, _MOST_DAYS, _ENOUGH_REQUESTS = 8, 64, 30_000
_LEAST_LARGE_DAYS, _TOO_MANY_REQUESTS = 3, 600_000  # a million take about 200 MB
# This share of a mean day's calls is added to both counts in `level`, because the first few calls
# say little about how busy a day is.
_PRIOR = 0.1
_CACHE: dict[tuple[type, str, float], tuple[City, "PastCalls"]] = {}


class PastCalls:
    """The requests of several past days, in one table that is sorted by the time of the call.

    Their pickups and deliveries are numbered in one list of all the days' places.
    """

    def __init__(self, days: list[Day]) -> None:
        tables = [as_records(day.requests, REQUEST) for day in days]
        self._dates = [day.date for day in days]
        # If all days have one street network, then its junctions are the places, in their order.
        first = days[0].locations.id
        on_streets = all(d.next_junction is not None and d.locations.id == first for d in days)
        self._junctions = first if on_streets else None
        self._checksums = np.full((len(days), max(map(len, tables))), np.nan)
        places: dict[tuple[str, str, float, float], int] = {}
        self._direct = np.zeros(0)
        self._carried: dict[frozenset[tuple[int, ...]], BoolArray] = {}
        for number, (day, table) in enumerate(zip(days, tables, strict=True)):
            by_call = table[np.argsort(table["call"], kind="stable")]
            self._checksums[number, : len(table)] = _checksums(by_call, on_streets)
            self._direct = np.append(self._direct, day.travel[table["pickup"], table["delivery"]])
            at = day.locations
            lat, lon = (np.nan_to_num(x, nan=np.inf).tolist() for x in (at.lat, at.lon))
            keys = zip(at.id, at.zone, lat, lon, strict=True)
            rows = np.array([places.setdefault(key, len(places)) for key in keys])
            table["pickup"], table["delivery"] = rows[table["pickup"]], rows[table["delivery"]]
        self._id, self._zone, self._lat, self._lon = map(np.array, zip(*places, strict=True))

        order = np.argsort(np.concatenate([table["call"] for table in tables]), kind="stable")

        def column(name: str, dtype: type = np.float64) -> np.ndarray:
            parts: list[np.ndarray] = [
                np.asarray(getattr(day.requests, name), dtype) for day in days
            ]
            return np.concatenate(parts)[order]

        self.requests, self._direct = np.concatenate(tables).take(order), self._direct[order]
        self.call, self.opens = column("call"), column("pickup_earliest")
        self.notice = column("pickup_latest") - self.call
        self.kind, self.priority = column("kind", object), column("priority", object)
        self.day = np.repeat(range(len(days)), list(map(len, tables)))[order]
        # The ratios of actual to planned service time, in ascending order.
        self.overruns: dict[str, FloatArray] = {}
        for name in ("pickup_service", "delivery_service"):
            planned, actual = column(name), column(f"{name}_actual")
            ratios = np.sort(actual[planned > 0] / planned[planned > 0])
            self.overruns[name] = ratios if len(ratios) else np.ones(1)

    def other_days(self, date: dt.date | None, called: Records) -> BoolArray:
        """Mark the past days that cannot be the day under way, judging by its date and calls."""
        other = np.array([date is None or date != theirs for theirs in self._dates])
        if 0 < len(called) <= self._checksums.shape[1]:
            checksum = _checksums(called, self._junctions is not None)[-1]
            other &= self._checksums[:, len(called) - 1] != checksum
        if not other.any():
            raise InputError(
                "the city's only training day is this one, whose future must stay unknown; "
                "give it more days, or import it again with fewer --test-days"
            )
        return other

    def carried_by(self, vehicles: Vehicles) -> BoolArray:
        """Say for each request whether one of `vehicles` has room for it."""
        rooms = frozenset(zip(*(getattr(vehicles, name).tolist() for name in LOADS), strict=True))
        if rooms not in self._carried:
            self._carried[rooms] = can_be_carried([self.requests[name] for name in LOADS], vehicles)
        return self._carried[rooms]

    def level(self, now: float, num_called: int) -> float:
        """Estimate how busy a day is that has had `num_called` calls by `now`. A mean day has 1.

        level = (num_called + prior) / (a mean day's calls by now + prior)
        """
        past = int(np.searchsorted(self.call, now, "right")) / len(self._dates)
        prior = _PRIOR * len(self.call) / len(self._dates) or 1.0
        return (num_called + prior) / (past + prior)

    def between(self, start: float, end: float, days: BoolArray) -> IntArray | slice:
        """Return the rows of the requests of `days` that were called in (start, end]."""
        rows = slice(self.call.searchsorted(start, "right"), self.call.searchsorted(end, "right"))
        if np.count_nonzero(days) == len(days):
            return rows
        chosen: IntArray = rows.start + days.take(self.day[rows]).nonzero()[0]
        return chosen

    def draw(self, rng: np.random.Generator, now: float, days: BoolArray, level: float) -> IntArray:
        """Draw the rows of a day's calls after `now`, at random from the requests of `days`."""
        first, end = int(np.searchsorted(self.call, now, "right")), len(self.call)
        count = rng.poisson(level * (end - first) / days.sum())
        rows: IntArray = np.sort(first + (rng.random(count) * (end - first)).astype(np.int64))
        return rows.compress(days[self.day[rows]])

    def moved(self, rows: IntArray, known: Locations, travel: FloatArray) -> Records:
        """Return the requests in `rows`, with their ends moved to the nearest `known` locations.

        Their ride limits and delivery windows are adjusted to the new trip. They have to move
        because a day's matrix has no other places that a dispatcher could know of.
        """
        requests = self.requests.take(rows)
        ends = self.nearest(np.append(requests["pickup"], requests["delivery"]), known)
        pickup, delivery = requests["pickup"], requests["delivery"] = ends.reshape(2, -1)
        direct = travel[pickup, delivery]
        longer = direct - self._direct[rows]
        requests["max_ride"] = np.maximum(requests["max_ride"] + longer, direct)
        for name in ("delivery_earliest", "delivery_latest"):
            requests[name] = np.maximum(requests[name] + longer, 0.0)
        return requests

    def nearest(self, places: IntArray, known: Locations) -> IntArray:
        """Return the nearest of the `known` locations for each of `places`.

        A place without coordinates gets the location with the same id, or else one in its zone, or
        else any.
        """
        if known.id == self._junctions:
            return places
        places, positions = np.unique(places, return_inverse=True)
        lat, lon = self._lat[places], self._lon[places]
        mapped = np.flatnonzero(np.isfinite(known.lat + known.lon))
        located = np.isfinite(lat + lon) & (len(mapped) > 0)
        nearest = np.zeros(len(places), np.int64)
        if located.any():
            north, east = known.lat[mapped[0]], known.lon[mapped[0]]
            scale = np.cos(np.radians(north))
            y, x = known.lat[mapped] - north, scale * (known.lon[mapped] - east)
            ends = np.column_stack([lat - north, scale * (lon - east), np.ones(len(lat))])[located]
            # The squared distance, less what is the same for all of `known`.
            nearest[located] = mapped[(ends @ [-2 * y, -2 * x, y * y + x * x]).argmin(axis=1)]
        if not located.all():
            numbers, zones = {name: n for n, name in enumerate(known.id)}, np.array(known.zone)
            for row, place in zip(np.flatnonzero(~located), places[~located], strict=True):
                near = np.flatnonzero(zones == self._zone[place])
                stand_in = near[place % len(near)] if len(near) else place % len(zones)
                nearest[row] = numbers.get(self._id[place], stand_in)
        return nearest[positions]


def past_calls(city: City, foresight: float = 0.0) -> PastCalls:
    """Return the calls of the city's training days, each heard `foresight` minutes earlier.

    They are read once in a process, and kept for the last few cities.
    """
    for (_, _, minutes), (cached_city, calls) in _CACHE.items():
        if cached_city is city and minutes == foresight:
            return calls
    if (key := (type(city), repr(city), foresight)) not in _CACHE:
        days: list[Day] = []
        past = city._past()
        for number in range(min(_MOST_DAYS, getattr(past, "num_days", 0) or _MOST_DAYS)):
            days.append(past.draw_day(_FIRST_SEED + number).with_foresight(foresight))
            requests = sum(len(day.requests) for day in days)
            if number >= _LEAST_DAYS and requests >= _ENOUGH_REQUESTS:
                break
            if len(days) >= _LEAST_LARGE_DAYS and requests >= _TOO_MANY_REQUESTS:
                break
        if len(_CACHE) >= 4:
            del _CACHE[next(iter(_CACHE))]
        _CACHE[key] = city, PastCalls(days)
    # The city is kept alive here, so that no other city can get its address and with it its key.
    _CACHE[key] = city, _CACHE[key][1]
    return _CACHE[key][1]


def _checksums(requests: Records, on_streets: bool) -> FloatArray:
    """Give each prefix of `requests` a number by which its day is recognised.

    Junctions keep their numbers, so on streets a day is known even if its windows were changed.
    """
    if on_streets:
        trips = requests["call"] + np.pi * requests["pickup"] + np.e * requests["delivery"]
        return np.cumsum(trips)
    times = requests["call"] + np.pi * requests["pickup_earliest"] + np.e * requests["max_ride"]
    return np.cumsum(times)
