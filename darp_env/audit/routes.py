"""The part of the audit that follows one vehicle through its stops."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from darp_env.problem.day import Day
from darp_env.problem.run import StopKind
from darp_env.problem.traffic import traffic_factor, traffic_of
from darp_env.problem.validation import LOADS

TOLERANCE = 1e-4  # minutes
_COUNTS_AS_LATE = 1e-6
_WORK = (StopKind.PICKUP, StopKind.DELIVERY, StopKind.NO_SHOW, StopKind.RESCUE)


class Stop(NamedTuple):
    """A row of the log."""

    vehicle: int
    kind: int
    request: int
    location: int
    arrival: float
    start: float
    end: float
    departure: float

    @property
    def name(self) -> str:
        """Its kind, as files spell it."""
        return StopKind(self.kind).name.lower()


def planned_drive(day: Day, origin: int, destination: int, departure: float) -> float:
    """The minutes of a drive without surprises. Congestion is followed hour by hour."""
    left, clock = float(day.travel[origin, destination]), departure
    if day.congestion is None:
        return left
    hour = math.floor(departure / 60)
    while True:
        factor, hour = day.congestion[hour % 24], hour + 1
        if clock + left * factor <= 60 * hour:
            return clock + left * factor - departure
        left, clock = left - (60 * hour - clock) / factor, 60 * hour


class Totals:
    """What the routes of a run add up to."""

    def __init__(self, day: Day, actual: bool, blocks_freeze: bool) -> None:
        self.day = day
        self.actual, self.blocks_freeze = actual, blocks_freeze
        self.traffic = traffic_of(day)
        # Only a surprise can break a ride limit or a break's window.
        self.surprises = actual or day.incidents is not None
        # A disrupted fork draws its own traffic, so what began before it counts as it is logged.
        self.logged_until = -math.inf
        self.faults: list[str] = []
        self.journeys: dict[int, list[Stop]] = defaultdict(list)  # all that befell a request
        self.late: set[int] = set()
        self.lateness = self.overtime = self.travel_time = self.service_time = 0.0
        self.ride_violations = self.late_breaks = self.extended_rides = 0


class RouteAudit:
    """Replays the stops of one vehicle into the totals."""

    def __init__(self, totals: Totals, vehicle: int, stops: list[Stop]) -> None:
        self._totals, self._day, self._vehicle, self._stops = totals, totals.day, vehicle, stops
        self._ride_ends_by: dict[int, float] = {}  # for each request aboard
        self._block_start = 0.0
        self._stop = stops[0]

    def replay(self) -> None:
        """Note the route's faults and figures."""
        self._check_outline()
        moves_empty = self._totals.blocks_freeze and self._day.incidents is None
        for previous, stop in pairwise(self._stops):
            self._stop = stop
            self._drive(previous)
            if stop.kind in (StopKind.PICKUP, StopKind.NO_SHOW):
                self._call_at_pickup(previous)
            if stop.kind in (StopKind.PICKUP, StopKind.RESCUE):
                self._board()
            elif stop.kind == StopKind.DELIVERY:
                self._deliver()
            elif stop.kind == StopKind.BREAKDOWN:
                self._set_down()
            elif stop.kind == StopKind.BREAK:
                self._rest()
            elif stop.kind == StopKind.END or moves_empty:
                self._require(not self._ride_ends_by, "someone is still aboard")
            if stop.kind in _WORK:
                self._totals.journeys[stop.request].append(stop)
        self._check_breakdowns()

    def _require(self, holds: object, fault: str) -> None:
        if holds:
            return
        stop = self._stop
        whose = f" of {self._day.requests.id[stop.request]!r}" if stop.kind in _WORK else ""
        vehicle = self._day.vehicles.id[self._vehicle]
        self._totals.faults.append(
            f"vehicle {vehicle!r}, {stop.name}{whose} at {stop.start:g}: {fault}"
        )

    def _require_length(self, minutes: float) -> None:
        taken = self._stop.end - self._stop.start
        self._require(abs(taken - minutes) <= TOLERANCE, f"it takes {taken:g}, not {minutes:g}")

    def _check_outline(self) -> None:
        fleet, vehicle, stops = self._day.vehicles, self._vehicle, self._stops
        kinds = [stop.kind for stop in stops]
        for stop, kind in ((stops[-1], StopKind.END), (stops[0], StopKind.START)):
            self._stop = stop
            word = kind.name.lower()
            once = self._stop.kind == kind and kinds.count(kind) == 1
            self._require(once, f"the route must {word} with its one {word} row")
            self._require(self._stop.location == fleet.depot[vehicle], "it is not at its depot")
        leaves, returns = stops[0].departure, stops[-1].arrival
        self._require(
            leaves >= fleet.shift_start[vehicle] - TOLERANCE, "it leaves before its shift"
        )
        taken, due = kinds.count(StopKind.BREAK), int(fleet.break_duration[vehicle] > 0)
        worked = StopKind.PICKUP in kinds or StopKind.RESCUE in kinds
        self._require(due * worked <= taken <= due, f"it takes {taken} breaks, not {due}")
        self._totals.overtime += max(0.0, returns - self._off_duty())

    def _off_duty(self) -> float:
        """When overtime begins."""
        fleet, vehicle, leaves = self._day.vehicles, self._vehicle, self._stops[0].departure
        return float(min(fleet.shift_end[vehicle], leaves + fleet.max_duration[vehicle]))

    def _drive(self, previous: Stop) -> None:
        stop = self._stop
        drive = previous.location, stop.location, previous.departure
        leg = planned_drive(self._day, *drive) * traffic_factor(self._totals.traffic, *drive)
        taken = stop.arrival - previous.departure
        leg = taken if previous.departure <= self._totals.logged_until else leg
        self._totals.travel_time += leg
        self._require(abs(taken - leg) <= TOLERANCE, f"the drive takes {taken:g}, not {leg:g}")
        in_order = all(before <= after + TOLERANCE for before, after in pairwise(stop[4:]))
        self._require(in_order, "its arrival, start, end and departure are out of order")

    def _keep_window(self, end: str) -> None:
        """Check a visit to one `end` of a request, and count its lateness."""
        stop, requests = self._stop, self._day.requests
        place = getattr(requests, end)[stop.request]
        opens = getattr(requests, f"{end}_earliest")[stop.request]
        self._require(stop.location == place, "it is at the wrong location")
        self._require(stop.start >= opens - TOLERANCE, f"its window opens only at {opens:g}")
        lateness = stop.start - getattr(requests, f"{end}_latest")[stop.request]
        if lateness > 0 and stop.kind != StopKind.NO_SHOW:
            self._totals.lateness += lateness
            if lateness > _COUNTS_AS_LATE:
                self._totals.late.add(stop.request)

    def _serve(self, end: str) -> None:
        column = f"{end}_service_actual" if self._totals.actual else f"{end}_service"
        minutes = getattr(self._day.requests, column)[self._stop.request]
        if self._stop.start <= self._totals.logged_until:
            minutes = self._stop.end - self._stop.start
        self._require_length(minutes)
        self._totals.service_time += minutes

    def _call_at_pickup(self, previous: Stop) -> None:
        stop, incidents = self._stop, self._day.incidents
        self._keep_window("pickup")
        called = self._day.requests.call[stop.request] - TOLERANCE
        self._require(previous.departure >= called, "the vehicle sets off before the call")
        frozen = self._totals.blocks_freeze and self._ride_ends_by and self._block_start < called
        self._require(not frozen, "it joins a block that began before the call")
        if stop.kind == StopKind.NO_SHOW and incidents is not None:
            self._require_length(incidents.no_show_wait[stop.request])

    def _board(self) -> None:
        stop, day = self._stop, self._day
        self._serve("pickup")
        self._require(stop.request not in self._ride_ends_by, "it is aboard already")
        if not self._ride_ends_by:
            self._block_start = stop.start
        limit = day.requests.max_ride[stop.request]
        if stop.kind == StopKind.RESCUE or day.congestion is not None:
            # The limit gives way to the direct trip.
            direct = planned_drive(
                day, stop.location, day.requests.delivery[stop.request], stop.end
            )
            if stop.kind == StopKind.PICKUP and direct > limit + TOLERANCE:
                self._totals.extended_rides += 1
            limit = max(limit, direct)
        self._ride_ends_by[stop.request] = stop.end + limit
        aboard = list(self._ride_ends_by)
        seated, lying, wheeled = (getattr(day.requests, name)[aboard].sum() for name in LOADS)
        seats, stretchers, chairs = (getattr(day.vehicles, name)[self._vehicle] for name in LOADS)
        fits = seated + 2 * lying <= seats and lying <= stretchers and wheeled <= chairs
        fits = fits and lying + wheeled <= max(stretchers, chairs)
        self._require(fits, "the vehicle has no room for all aboard")

    def _deliver(self) -> None:
        self._keep_window("delivery")
        self._serve("delivery")
        ends_by = self._ride_ends_by.pop(self._stop.request, None)
        self._require(ends_by is not None, "it is not aboard")
        if ends_by is not None and self._stop.start > ends_by + TOLERANCE:
            self._totals.ride_violations += 1
            self._require(self._totals.surprises, f"the ride had to end by {ends_by:g}")

    def _set_down(self) -> None:
        for request in self._ride_ends_by:
            self._totals.journeys[request].append(self._stop)
        self._ride_ends_by.clear()

    def _rest(self) -> None:
        stop, fleet, vehicle = self._stop, self._day.vehicles, self._vehicle
        self._require(not self._ride_ends_by, "someone is still aboard")
        self._require_length(fleet.break_duration[vehicle])
        self._require(stop.start >= fleet.break_earliest[vehicle] - TOLERANCE, "it is too early")
        if stop.start > fleet.break_latest[vehicle] + TOLERANCE:
            self._totals.late_breaks += 1
            self._require(self._totals.surprises, "it begins after its window")

    def _check_breakdowns(self) -> None:
        """Each takes effect when the vehicle next stands free; none need follow its last work."""
        incidents = self._day.incidents
        if incidents is None:
            return
        mine = incidents.breakdown_vehicle == self._vehicle
        pending = sorted(
            zip(incidents.breakdown_time[mine], incidents.repair_duration[mine], strict=True)
        )
        for previous, stop in pairwise(self._stops):
            self._stop = stop
            if stop.kind == StopKind.BREAKDOWN:
                self._require(pending, "the day has no such breakdown")
                if pending:
                    self._check_breakdown(previous, *pending.pop(0))
            elif stop.kind in _WORK and pending and stop.start > pending[0][0] + TOLERANCE:
                self._require(False, f"it ignores the breakdown at {pending[0][0]:g}")
                return

    def _check_breakdown(self, previous: Stop, time: float, repair: float) -> None:
        stop, fleet = self._stop, self._day.vehicles
        self._require_length(repair)
        driving = stop.location != previous.location and previous.departure <= time + TOLERANCE
        free = max(
            time, fleet.shift_start[self._vehicle], stop.arrival if driving else previous.end
        )
        at_home = stop.location == previous.location == fleet.depot[self._vehicle]
        if at_home and free >= self._off_duty() - TOLERANCE:
            free = max(free, previous.departure)  # it shows only if the vehicle is needed again
        on_time = time - TOLERANCE <= stop.start <= free + TOLERANCE
        self._require(on_time, f"the breakdown of {time:g} takes effect at {free:g}")
