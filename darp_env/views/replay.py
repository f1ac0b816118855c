"""A finished run as stretches of time: what each vehicle did, who waited, and what was late."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from darp_env.audit.routes import Stop
from darp_env.drawing.symbols import SOON, Activity
from darp_env.problem.run import Run, StopKind

ROUNDING = 1e-6  # minutes
_AT_A_STOP = {
    StopKind.PICKUP: Activity.SERVICE,
    StopKind.DELIVERY: Activity.SERVICE,
    StopKind.RESCUE: Activity.SERVICE,
    StopKind.BREAK: Activity.BREAK,
    StopKind.NO_SHOW: Activity.NO_SHOW,
    StopKind.BREAKDOWN: Activity.BROKEN_DOWN,
}
_AT_WORK = (Activity.LOADED, Activity.EMPTY, Activity.SERVICE)
_BOARDING = (StopKind.PICKUP, StopKind.RESCUE)
_ENDS_A_WAIT = (StopKind.PICKUP, StopKind.NO_SHOW, StopKind.CANCEL)


class Span(NamedTuple):
    """One thing that a vehicle did. A drive has the `request` and `stop` that it leads to."""

    activity: Activity
    start: float
    end: float
    origin: int
    destination: int
    request: int = -1
    stop: str = ""


class Wait(NamedTuple):
    """The time for which someone waits at `location`, who is to be picked up by `latest`."""

    location: int
    start: float
    end: float
    latest: float


class Delay(NamedTuple):
    """A pickup, a delivery or (with no request) a last return that came after `latest`."""

    vehicle: int
    request: int
    stop: str
    location: int
    latest: float
    time: float

    @property
    def minutes(self) -> float:
        """The minutes of lateness."""
        return self.time - self.latest


class Replay:
    """A run's stop log, as the `spans` of each vehicle, the `waits` of riders, and the `delays`.

    Vehicles, requests and locations are given as their positions in the day.
    """

    def __init__(self, run: Run) -> None:
        self.day = day = run.day
        stops = [stop for stop in map(Stop._make, run.stops.tolist()) if _is_whole(stop)]
        self._routes: list[list[Stop]] = [[] for _ in day.vehicles.id]
        for stop in stops:
            if stop.kind != StopKind.CANCEL:
                self._routes[stop.vehicle].append(stop)
        self._set_down: list[tuple[int, Stop]] = []  # each stranded request, with its breakdown
        self.spans = [self._whole_shift(vehicle) for vehicle in range(len(day.vehicles))]
        self.waits = [*self._first_waits(stops), *self._waits_for_rescue(stops)]
        self.delays = [delay for delay in self._deadlines() if delay.minutes > ROUNDING]
        ends = [span.end for spans in self.spans for span in spans]
        self.first_hour = int(min(day.vehicles.shift_start, default=0) // 60)
        self.last_hour = max(math.ceil(max(ends, default=0) / 60), self.first_hour + 1)

    def busiest_minute(self) -> int:
        """Find the first whole minute at which the most is going on.

        That counts the vehicles that drive or serve, and the requests that are soon due or overdue.
        """
        minutes = np.arange(60 * self.first_hour, 60 * self.last_hour)
        periods = [
            (span.start, span.end)
            for spans in self.spans
            for span in spans
            if span.activity in _AT_WORK
        ]
        periods += [(max(wait.start, wait.latest - SOON), wait.end) for wait in self.waits]
        starts, ends = np.sort(np.reshape([p for p in periods if p[0] < p[1]], (-1, 2)), axis=0).T
        under_way = starts.searchsorted(minutes, "right") - ends.searchsorted(minutes, "right")
        return int(minutes[under_way.argmax()])

    def _whole_shift(self, vehicle: int) -> list[Span]:
        """List a vehicle's spans. Any time on duty in which it does nothing else is waiting."""
        fleet, spans = self.day.vehicles, []
        time, place = float(fleet.shift_start[vehicle]), int(fleet.depot[vehicle])
        for span in self._activities(self._routes[vehicle]):
            if span.end <= span.start and span.destination == place:
                continue
            if span.start > time + ROUNDING:
                spans.append(Span(Activity.WAITING, time, span.start, place, place))
            spans.append(span)
            time, place = span.end, span.destination
        if (end := float(fleet.shift_end[vehicle])) > time + ROUNDING:
            spans.append(Span(Activity.WAITING, time, end, place, place))
        return spans

    def _activities(self, route: list[Stop]) -> Iterator[Span]:
        """Yield the drives and stops of a route, and note whom its breakdowns set down."""
        aboard: set[int] = set()
        for previous, stop in pairwise(route):
            here, purpose = stop.location, (stop.request, stop.name)
            driving = Activity.LOADED if aboard else Activity.EMPTY
            yield Span(driving, previous.departure, stop.arrival, previous.location, here, *purpose)
            if activity := _AT_A_STOP.get(StopKind(stop.kind)):
                yield Span(activity, stop.start, stop.end, here, here, *purpose)
            if stop.kind in _BOARDING:
                aboard.add(stop.request)
            elif stop.kind == StopKind.DELIVERY:
                aboard.discard(stop.request)
            elif stop.kind == StopKind.BREAKDOWN:
                self._set_down += [(request, stop) for request in sorted(aboard)]
                aboard.clear()

    def _first_waits(self, stops: list[Stop]) -> Iterator[Wait]:
        requests = self.day.requests
        for stop in stops:
            if stop.kind in _ENDS_A_WAIT:
                place, call = requests.pickup[stop.request], requests.call[stop.request]
                latest = requests.pickup_latest[stop.request]
                yield Wait(int(place), float(call), stop.start, float(latest))

    def _waits_for_rescue(self, stops: list[Stop]) -> Iterator[Wait]:
        """Yield the waits of those whom a breakdown set down.

        They count as overdue from the start.
        """
        rescues = [stop for stop in stops if stop.kind == StopKind.RESCUE]
        for request, breakdown in self._set_down:
            since = breakdown.start
            times = [s.start for s in rescues if s.request == request and s.start >= since]
            yield Wait(breakdown.location, since, min(times, default=since), -1.0)

    def _deadlines(self) -> Iterator[Delay]:
        """Yield each pickup, delivery and last return with its deadline, late or not."""
        fleet, requests = self.day.vehicles, self.day.requests
        for vehicle, route in enumerate(self._routes):
            for stop in route:
                if stop.kind in (StopKind.PICKUP, StopKind.DELIVERY):
                    latest = getattr(requests, f"{stop.name}_latest")[stop.request]
                    request, time = stop.request, stop.start
                elif stop.kind == StopKind.END:
                    longest = route[0].departure + fleet.max_duration[vehicle]
                    latest, request, time = min(fleet.shift_end[vehicle], longest), -1, stop.arrival
                else:
                    continue
                yield Delay(vehicle, request, stop.name, stop.location, float(latest), time)


def _is_whole(stop: Stop) -> bool:
    """Tell whether a row has all that its kind needs. The audit reports the rows that do not."""
    if stop.request < 0 and stop.kind in (*_ENDS_A_WAIT, *_BOARDING, StopKind.DELIVERY):
        return False
    return stop.kind == StopKind.CANCEL or min(stop.vehicle, stop.location) >= 0
