"""The same day with another fleet, more or fewer trips, or other booking rules."""

import functools
import hashlib
from collections import defaultdict
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from darp_env.importing.history import EARLY_START
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.city import City, Forecast, History
from darp_env.problem.day import Day, Requests, Vehicles, with_buffer
from darp_env.problem.validation import LOADS

USUAL_NOTICE = 45.0  # minutes, as the import assumes
_WINDOWS = ("pickup_earliest", "pickup_latest", "delivery_earliest", "delivery_latest")
_Table = TypeVar("_Table", Requests, Vehicles)


@dataclass(frozen=True)
class Variation:
    """The changes that a case of a sweep makes to a day. A field that is None changes nothing.

    The cases are nested: the vehicles or trips that a smaller number chooses are among those that a
    larger number chooses.
    """

    vehicles: int | None = None
    same_day: float | None = None  # the share of trips that are booked on the day
    demand: float = 1.0
    on_time: float | None = None  # minutes from the due time to the end of the pickup window
    notice: float | None = None  # minutes from a call on the day to the due time

    def apply(self, day: Day) -> Day:
        """Return the changed day. The random draws depend only on the day's own trips."""
        seed = int.from_bytes(hashlib.sha256(day.requests.pickup_latest.tobytes()).digest()[:8])
        if self.demand != 1 and len(day.requests):
            day = _with_demand(day, self.demand, seed)
        requests = day.requests
        if self.same_day is not None or self.notice is not None:
            requests = self._rebooked(requests, seed)
        if self.on_time is not None:
            requests = _with_window(requests, self.on_time)
        day = replace(day, requests=requests)
        return day if self.vehicles is None else with_fleet(day, self.vehicles)

    def on_the_day(self, already: BoolArray, seed: int) -> BoolArray:
        """Mark the trips that are booked on the day. Those that `already` are get chosen first."""
        if self.same_day is None:
            return already
        order = np.lexsort((np.random.default_rng(seed).random(len(already)), ~already))
        return np.argsort(order) < round(self.same_day * len(already))

    def _rebooked(self, requests: Requests, seed: int) -> Requests:
        """Give the requests the calls that follow from `same_day` and `notice`."""
        already = requests.call > 0
        notice = USUAL_NOTICE if self.notice is None else self.notice
        assumed = np.maximum(requests.due - notice, 0.0).round(6)
        call = np.where(already & (self.notice is None), requests.call, assumed)
        call = np.where(self.on_the_day(already, seed), call, 0.0)
        opens = np.maximum(requests.pickup_earliest, np.where(call == requests.call, 0.0, call))
        return replace(requests, call=call, pickup_earliest=opens)


class VariedCity(City):
    """A city whose trips are varied, so that an agent that anticipates expects such days."""

    def __init__(self, city: City, variation: Variation) -> None:
        self._city, self._variation = city, replace(variation, vehicles=None)
        self.num_days: int = getattr(city, "num_days", 0)

    def __repr__(self) -> str:
        return f"VariedCity({self._city!r}, {self._variation})"

    @property
    def name(self) -> str:
        return self._city.name

    @property
    def zones(self) -> tuple[str, ...]:
        return self._city.zones

    @property
    def slots(self) -> int:
        return self._city.slots

    @property
    def num_test_days(self) -> int:
        return self._city.num_test_days

    def draw_day(self, seed: int) -> Day:
        return self._variation.apply(self._city.draw_day(seed))

    def test_day(self, index: int) -> Day:
        return self._variation.apply(self._city.test_day(index))

    def history(self) -> History | None:
        return self._history

    def forecast(self) -> Forecast | None:
        model: Any = self._city.forecast()
        scalable = self._variation.demand != 1 and hasattr(model, "scaled")
        forecast: Forecast | None = model.scaled(self._variation.demand) if scalable else model
        return forecast

    def _past(self) -> City:
        return VariedCity(self._city._past(), self._variation)

    @functools.cached_property
    def _history(self) -> History | None:
        history, variation = self._city.history(), self._variation
        if history is None or (variation.same_day is None and variation.notice is None):
            return history
        already = ~np.isinf(history.notice)
        stated = USUAL_NOTICE if variation.notice is None else variation.notice
        # In a history, the notice runs only until the window opens.
        assumed = max(stated - EARLY_START, 0.0)
        notice = np.where(already & (variation.notice is None), history.notice, assumed)
        return replace(history, notice=np.where(variation.on_the_day(already, 0), notice, np.inf))


def with_fleet(day: Day, count: int) -> Day:
    """Return the day with `count` vehicles.

    An added one is a copy of another, without breakdowns.
    """
    rows = _fleet_rows(day.vehicles, count)
    day = replace(day, vehicles=rows_of(day.vehicles, rows))
    if (incidents := day.incidents) is None:
        return day
    kept = np.isin(incidents.breakdown_vehicle, rows)
    incidents = replace(
        incidents,
        breakdown_vehicle=np.searchsorted(rows, incidents.breakdown_vehicle[kept]),
        breakdown_time=incidents.breakdown_time[kept],
        repair_duration=incidents.repair_duration[kept],
    )
    return replace(day, incidents=incidents)


def most_at_once(fleet: Vehicles) -> int:
    """Count the most shifts that overlap. A van whose shift ends can begin the next at once."""
    starts, ends = np.sort(fleet.shift_start), np.sort(fleet.shift_end)
    on_shift = starts.searchsorted(starts, "right") - ends.searchsorted(starts, "right")
    return int(on_shift.max(initial=0))


def _fleet_rows(fleet: Vehicles, count: int) -> IntArray:
    """Choose `count` rows of the fleet, where a row may come more than once.

    Each shift and size of vehicle keeps its share, by the method of Sainte-Laguë.
    """
    groups: dict[tuple[float, ...], list[int]] = defaultdict(list)
    columns = (getattr(fleet, name).tolist() for name in ("shift_start", "shift_end", *LOADS))
    for row, kind in enumerate(zip(*columns, strict=True)):
        groups[kind].append(row)
    members, middles = list(groups.values()), np.array([sum(kind[:2]) / 2 for kind in groups])
    # A tie goes to the shift farthest from those before it, so that a roster in which all
    # differ does not lose its evening first.
    ranked, gaps = [], np.full(len(members), np.inf)
    for _ in members:
        ranked.append(chosen := int(gaps.argmax()))
        gaps = np.minimum(gaps, abs(middles - middles[chosen]))
        gaps[chosen] = -1
    turns = sorted(
        ((turn + 0.5) / len(rows), rank, rows[turn % len(rows)])
        for rank, rows in enumerate(members[group] for group in ranked)
        for turn in range(len(rows) * (count // len(fleet) + 1))
    )
    return np.sort([row for _, _, row in turns[:count]])


def _with_demand(day: Day, factor: float, seed: int) -> Day:
    """Return the day with `factor` times as many trips.

    Trips are dropped at random. An added trip is a copy of one of the day's, moved to the time of
    another.
    """
    own, size = day.requests, len(day.requests)
    count = round(factor * size)

    def drawn(stream: int, count: int) -> IntArray:
        random = np.random.default_rng([seed, stream])
        laps = [random.permutation(size) for _ in range(count // size + 1)]
        return np.concatenate(laps)[:count]

    added = max(count - size, 0)
    rows = np.concatenate([np.sort(drawn(0, count - added)), drawn(1, added)])
    requests = rows_of(own, rows)
    shift = own.due[np.concatenate([rows[: count - added], drawn(2, added)])] - requests.due

    def moved(times: FloatArray) -> FloatArray:
        return np.asarray(np.maximum(times + shift, 0.0))

    times: dict[str, Any] = {name: moved(getattr(requests, name)) for name in _WINDOWS}
    times["call"] = np.where(requests.call > 0, moved(requests.call), 0.0)
    if (incidents := day.incidents) is not None:
        cancelled, absent = moved(incidents.cancel_time[rows]), incidents.no_show_wait[rows]
        incidents = replace(incidents, cancel_time=cancelled, no_show_wait=absent)
    return replace(day, requests=replace(requests, **times), incidents=incidents)


def _with_window(requests: Requests, minutes: float) -> Requests:
    """Let each pickup window close so many `minutes` after the due time.

    The end of the delivery's window moves with it, unless that end is an appointment.
    """
    latest = np.maximum(requests.due.round(6) + minutes, requests.pickup_earliest)
    then, now = (
        (closes + requests.pickup_service + requests.max_ride).round(6)
        for closes in (requests.pickup_latest, latest)
    )
    follows = abs(then - requests.delivery_latest) < 1e-4
    delivery = np.maximum(now, requests.delivery_earliest)
    return replace(
        requests,
        pickup_latest=latest,
        delivery_latest=np.where(follows, delivery, requests.delivery_latest),
        priority=tuple(with_buffer(priority, minutes) for priority in requests.priority),
    )


def rows_of(table: _Table, rows: IntArray) -> _Table:
    """Return a table of some `rows`. A row that is repeated gets an id of its own."""
    columns: dict[str, Any] = {}
    for field in fields(table):
        values = getattr(table, field.name)
        is_text = isinstance(values, tuple)
        columns[field.name] = tuple(values[row] for row in rows) if is_text else values[rows]
    ids: dict[str, None] = {}
    for name in columns["id"]:
        while name in ids:
            name += "+"
        ids[name] = None
    columns["id"] = tuple(ids)
    return type(table)(**columns)
