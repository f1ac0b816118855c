"""The part of the audit that follows one vehicle through its stops."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from darp_env.problem.day import Day
from darp_env.problem.run import StopKind
from darp_env.problem.traffic import traffic_factor, traffic_of
from darp_env.problem.validation import LOADS

TOLERANCE = 1e-4  # minutes
_COUNTS_AS_LATE = 1e-6
# These are plain numbers, since looking up a member of an enum is slow for a million stops.
PICKUP, DELIVERY, BREAK = int(StopKind.PICKUP), int(StopKind.DELIVERY), int(StopKind.BREAK)
NO_SHOW, BREAKDOWN, RESCUE = int(StopKind.NO_SHOW), int(StopKind.BREAKDOWN), int(StopKind.RESCUE)
START, END = int(StopKind.START), int(StopKind.END)
_WORK = (PICKUP, DELIVERY, NO_SHOW, RESCUE)
_Column = Sequence[float]
_KIND_NAMES = tuple(kind.name.lower() for kind in StopKind)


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
        """The kind of the stop, as files spell it."""
        return _KIND_NAMES[self.kind]


def planned_drive(day: Day, origin: int, destination: int, departure: float) -> float:
    """Return the minutes of a drive without random traffic. Congestion is followed hour by hour."""
    free_minutes_left, clock = day.travel.item(origin, destination), departure
    if day.congestion is None:
        return free_minutes_left
    hour = math.floor(departure / 60)
    while True:
        factor, hour = day.congestion[hour % 24], hour + 1
        if clock + free_minutes_left * factor <= 60 * hour:
            return clock + free_minutes_left * factor - departure
        free_minutes_left, clock = free_minutes_left - (60 * hour - clock) / factor, 60 * hour


def _as_plain_numbers(table: object) -> SimpleNamespace:
    """Return the numeric columns of `table`, as views whose single cells are quick to read."""
    columns = {
        name: column for name, column in vars(table).items() if isinstance(column, np.ndarray)
    }
    return SimpleNamespace(
        **{name: np.require(column, None, "A").data for name, column in columns.items()}
    )


class Totals:
    """What the routes of a run add up to."""

    def __init__(self, day: Day, actual: bool, blocks_freeze: bool) -> None:
        self.day = day
        self.actual, self.blocks_freeze = actual, blocks_freeze
        self.requests = _as_plain_numbers(day.requests)
        self.traffic = traffic_of(day)
        # Only a surprise can break a ride limit or a break's window.
        self.surprises = actual or day.incidents is not None
        # A disrupted fork draws its own traffic, so what began before it counts as it is logged.
        self.logged_until = -math.inf
        self.faults: list[str] = []
        # the stops that concern each request
        self.journeys: dict[int, list[Stop]] = defaultdict(list)
        self.late: set[int] = set()
        self.lateness = self.overtime = self.travel_time = self.service_time = 0.0
        self.ride_violations = self.late_breaks = self.extended_rides = 0
        # These three have an entry for each request that was picked up or delivered.
        self.waits: dict[int, float] = {}
        self.direct_arrival: dict[int, float] = {}  # when the direct trip would have ended
        self.delivered_at: dict[int, float] = {}
        self.shared: set[int] = set()
        self.driven_with: dict[int, float] = defaultdict(float)  # minutes, by the requests aboard
        self.origins: list[int] = []  # the two ends of all drives
        self.destinations: list[int] = []


class RouteAudit:
    """The audit of one vehicle, which replays its stops and adds them to the totals."""

    def __init__(self, totals: Totals, vehicle: int, stops: list[Stop]) -> None:
        self._totals, self._day, self._vehicle, self._stops = totals, totals.day, vehicle, stops
        self._ride_ends_by: dict[int, float] = {}  # for each request aboard
        self._requests = totals.requests
        self._capacity = [int(getattr(totals.day.vehicles, name)[vehicle]) for name in LOADS]
        self._block_start = 0.0
        self._stop = stops[0]

    def replay(self) -> None:
        """Note the route's faults and figures."""
        self._check_outline()
        moves_empty = self._totals.blocks_freeze and self._day.incidents is None
        for previous, stop in pairwise(self._stops):
            self._stop = stop
            self._drive(previous)
            if stop.kind in (PICKUP, NO_SHOW):
                self._call_at_pickup(previous)
            if stop.kind in (PICKUP, RESCUE):
                self._board()
            elif stop.kind == DELIVERY:
                self._deliver()
            elif stop.kind == BREAKDOWN:
                self._set_down()
            elif stop.kind == BREAK:
                self._rest()
            elif stop.kind == END or moves_empty:
                self._require(not self._ride_ends_by, "someone is still aboard")
            if stop.kind in _WORK:
                self._totals.journeys[stop.request].append(stop)
        self._check_breakdowns()

    def _require(self, holds: object, fault: str, *numbers: float) -> None:
        """Note the `fault`, with `numbers` in place of its braces, unless the rule `holds`."""
        if holds:
            return
        stop, fault = self._stop, fault.format(*(f"{number:g}" for number in numbers))
        whose = f" of {self._day.requests.id[stop.request]!r}" if stop.kind in _WORK else ""
        vehicle = self._day.vehicles.id[self._vehicle]
        self._totals.faults.append(
            f"vehicle {vehicle!r}, {stop.name}{whose} at {stop.start:g}: {fault}"
        )

    def _require_length(self, minutes: float) -> None:
        taken = self._stop.end - self._stop.start
        self._require(abs(taken - minutes) <= TOLERANCE, "it takes {}, not {}", taken, minutes)

    def _check_outline(self) -> None:
        """Check a route's first and last rows and its number of breaks, and count its overtime."""
        fleet, vehicle, stops = self._day.vehicles, self._vehicle, self._stops
        kinds = [stop.kind for stop in stops]
        for stop, kind in ((stops[-1], END), (stops[0], START)):
            self._stop = stop
            word = _KIND_NAMES[kind]
            once = self._stop.kind == kind and kinds.count(kind) == 1
            self._require(once, f"the route must {word} with its one {word} row")
            self._require(self._stop.location == fleet.depot[vehicle], "it is not at its depot")
        leaves, returns = stops[0].departure, stops[-1].arrival
        self._require(
            leaves >= fleet.shift_start[vehicle] - TOLERANCE, "it leaves before its shift"
        )
        taken, due = kinds.count(BREAK), int(fleet.break_duration[vehicle] > 0)
        worked = PICKUP in kinds or RESCUE in kinds
        self._require(due * worked <= taken <= due, f"it takes {taken} breaks, not {due}")
        self._totals.overtime += max(0.0, returns - self._overtime_start())

    def _overtime_start(self) -> float:
        """Return the time at which the vehicle's overtime begins."""
        fleet, vehicle, leaves = self._day.vehicles, self._vehicle, self._stops[0].departure
        return float(min(fleet.shift_end[vehicle], leaves + fleet.max_duration[vehicle]))

    def _drive(self, previous: Stop) -> None:
        """Check the drive from the `previous` stop to the current one, and count it."""
        stop = self._stop
        drive = previous.location, stop.location, previous.departure
        leg = planned_drive(self._day, *drive)
        if self._day.incidents is not None:
            leg *= traffic_factor(self._totals.traffic, *drive)
        taken = stop.arrival - previous.departure
        leg = taken if previous.departure <= self._totals.logged_until else leg
        self._totals.travel_time += leg
        self._totals.driven_with[len(self._ride_ends_by)] += leg
        self._totals.origins.append(previous.location)
        self._totals.destinations.append(stop.location)
        self._require(abs(taken - leg) <= TOLERANCE, "the drive takes {}, not {}", taken, leg)
        arrival, start, end, departure = stop[4:]
        in_order = max(arrival - start, start - end, end - departure) <= TOLERANCE
        self._require(in_order, "its arrival, start, end and departure are out of order")

    def _keep_window(self, places: _Column, earliest: _Column, latest: _Column) -> None:
        """Check a visit to one end of a request by that end's columns, and count its lateness."""
        stop = self._stop
        place, opens = places[stop.request], earliest[stop.request]
        self._require(stop.location == place, "it is at the wrong location")
        self._require(stop.start >= opens - TOLERANCE, "its window opens only at {}", opens)
        lateness = stop.start - latest[stop.request]
        if lateness > 0 and stop.kind != NO_SHOW:
            self._totals.lateness += lateness
            if lateness > _COUNTS_AS_LATE:
                self._totals.late.add(stop.request)

    def _serve(self, planned: _Column, actual: _Column) -> None:
        """Check how long the service at the current stop takes, and count it."""
        minutes: float = (actual if self._totals.actual else planned)[self._stop.request]
        if self._stop.start <= self._totals.logged_until:
            minutes = self._stop.end - self._stop.start
        self._require_length(minutes)
        self._totals.service_time += minutes

    def _call_at_pickup(self, previous: Stop) -> None:
        """Check that a pickup or a no-show keeps its window, and was called in time."""
        stop, incidents, requests = self._stop, self._day.incidents, self._requests
        self._keep_window(requests.pickup, requests.pickup_earliest, requests.pickup_latest)
        called = requests.call[stop.request] - TOLERANCE
        self._require(previous.departure >= called, "the vehicle sets off before the call")
        frozen = self._totals.blocks_freeze and self._ride_ends_by and self._block_start < called
        self._require(not frozen, "it joins a block that began before the call")
        if stop.kind == NO_SHOW and incidents is not None:
            self._require_length(incidents.no_show_wait[stop.request])

    def _board(self) -> None:
        """Let a rider board, note when the ride must end, and check the vehicle's capacity."""
        stop, day, requests = self._stop, self._day, self._requests
        self._serve(requests.pickup_service, requests.pickup_service_actual)
        self._require(stop.request not in self._ride_ends_by, "it is aboard already")
        if not self._ride_ends_by:
            self._block_start = stop.start
        limit = requests.max_ride[stop.request]
        direct = planned_drive(day, stop.location, requests.delivery[stop.request], stop.end)
        if stop.kind == PICKUP:
            ready = max(requests.call[stop.request], requests.pickup_earliest[stop.request])
            self._totals.waits[stop.request] = stop.start - ready
            self._totals.direct_arrival[stop.request] = stop.end + direct
        if stop.kind == RESCUE or day.congestion is not None:
            # The limit gives way to the direct trip.
            if stop.kind == PICKUP and direct > limit + TOLERANCE:
                self._totals.extended_rides += 1
            limit = max(limit, direct)
        self._ride_ends_by[stop.request] = stop.end + limit
        if len(self._ride_ends_by) > 1:
            self._totals.shared.update(self._ride_ends_by)
        seated = lying = wheeled = 0
        for request in self._ride_ends_by:
            seated += requests.seats[request]
            lying += requests.stretchers[request]
            wheeled += requests.wheelchairs[request]
        seats, stretchers, chairs = self._capacity
        fits = seated + 2 * lying <= seats and lying <= stretchers and wheeled <= chairs
        fits = fits and lying + wheeled <= max(stretchers, chairs)
        self._require(fits, "the vehicle has no room for all aboard")

    def _deliver(self) -> None:
        requests = self._requests
        self._keep_window(requests.delivery, requests.delivery_earliest, requests.delivery_latest)
        self._serve(requests.delivery_service, requests.delivery_service_actual)
        self._totals.delivered_at[self._stop.request] = self._stop.start
        ends_by = self._ride_ends_by.pop(self._stop.request, None)
        self._require(ends_by is not None, "it is not aboard")
        if ends_by is not None and self._stop.start > ends_by + TOLERANCE:
            self._totals.ride_violations += 1
            self._require(self._totals.surprises, f"the ride had to end by {ends_by:g}")

    def _set_down(self) -> None:
        """Let everyone aboard leave the vehicle, which has broken down."""
        for request in self._ride_ends_by:
            self._totals.journeys[request].append(self._stop)
        self._ride_ends_by.clear()

    def _rest(self) -> None:
        """Check a break."""
        stop, fleet, vehicle = self._stop, self._day.vehicles, self._vehicle
        self._require(not self._ride_ends_by, "someone is still aboard")
        if self._totals.logged_until < math.inf:
            self._require_length(fleet.break_duration[vehicle])
        self._require(stop.start >= fleet.break_earliest[vehicle] - TOLERANCE, "it is too early")
        if stop.start > fleet.break_latest[vehicle] + TOLERANCE:
            self._totals.late_breaks += 1
            self._require(self._totals.surprises, "it begins after its window")

    def _check_breakdowns(self) -> None:
        """Check the vehicle's breakdowns against those of the day.

        A breakdown takes effect when the vehicle next stands free. One that comes after the
        vehicle's last work need not be in the log.
        """
        incidents = self._day.incidents
        if incidents is None:
            return
        mine = incidents.breakdown_vehicle == self._vehicle
        pending = sorted(
            zip(incidents.breakdown_time[mine], incidents.repair_duration[mine], strict=True)
        )
        for previous, stop in pairwise(self._stops):
            self._stop = stop
            if stop.kind == BREAKDOWN:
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
        if at_home and free >= self._overtime_start() - TOLERANCE:
            # A vehicle that is home and off duty shows its breakdown only if it is needed again.
            free = max(free, previous.departure)
        on_time = time - TOLERANCE <= stop.start <= free + TOLERANCE
        self._require(on_time, f"the breakdown of {time:g} takes effect at {free:g}")
