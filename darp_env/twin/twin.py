"""The digital twin (paper, section 4.2): it knows the true day, and nothing of search."""

import math

import numpy as np

from darp_env.problem.arrays import FloatArray, Records
from darp_env.problem.records import NumberedDay, grown
from darp_env.problem.run import LOG_ROW, StopKind
from darp_env.problem.traffic import traffic_of
from darp_env.protocol.messages import EVENT, Orders
from darp_env.twin.clock import advance, read_totals
from darp_env.twin.model import BREAKDOWN, SCALARS, TRIP, VEHICLE_STATE, SimState, Trigger, TrueDay
from darp_env.twin.resuming import redraw_legs, redraw_services, take_over

SERVICES = ("planned", "actual")
_DISRUPTION_COUNTS = {
    "cancellations": StopKind.CANCEL,
    "no_shows": StopKind.NO_SHOW,
    "breakdowns": StopKind.BREAKDOWN,
    "rescues": StopKind.RESCUE,
}


class Twin:
    """Moves the fleet as it is ordered to, and reports what happens."""

    def __init__(self, numbered: NumberedDay, trigger: str, service: str) -> None:
        self._numbered = numbered
        fleet, trips = numbered.vehicles, _trips(numbered, service)
        breakdowns = _breakdowns(numbered)
        traffic = traffic_of(numbered.day)
        traffic = traffic._replace(keys=traffic.keys[numbered.location_rows])
        cancelling = np.count_nonzero(np.isfinite(trips["cancel_time"]))
        cancel_order = np.argsort(trips["cancel_time"], kind="stable")[:cancelling].copy()
        self._day = TrueDay(
            numbered.requests, fleet, numbered.travel, traffic, breakdowns, cancel_order
        )

        vehicles = np.zeros(len(fleet), VEHICLE_STATE)
        vehicles["location"], vehicles["free"] = fleet["depot"], fleet["shift_start"]
        vehicles["left"], vehicles["last_row"] = math.inf, -1
        vehicles["break_pending"] = fleet["break_duration"] > 0
        vehicles["breakdown"] = np.searchsorted(breakdowns["vehicle"], range(len(fleet)))
        scalars = np.zeros(1, SCALARS)
        scalars["now"], scalars["trigger"] = fleet["shift_start"].min(), Trigger[trigger]
        # The whole day may pass between two decisions. A row has at most four events.
        self._rows_per_step = 3 * len(trips) + 8 * len(fleet)
        log = np.zeros(2 * self._rows_per_step, LOG_ROW)
        events = np.zeros(4 * self._rows_per_step, EVENT)
        self._sim = SimState(trips, vehicles, log, events, scalars)
        self._num_told = 0
        self._read_totals()

    def open(self, orders: Orders) -> None:
        """Go to the first shift start."""
        advance(self._day, self._sim, orders, True)
        self._read_totals()

    def resume(self, past: "Twin") -> None:
        """In place of `open`: go on from where `past` is, on a day that has the same past."""
        self._sim = self._sim._replace(log=grown(self._sim.log, len(past.log)))
        take_over(self._sim, past._sim)
        self._num_told = past._num_told
        self._read_totals()

    def redraw_under_way(self, overruns: dict[str, FloatArray], rng: np.random.Generator) -> None:
        """Draw how the legs and services under way end. `overruns` are sorted service factors."""
        if self._numbered.day.incidents:
            redraw_legs(self._day, self._sim, rng)
        redraw_services(self._day, self._sim, overruns, rng)
        self._read_totals()

    def advance(self, orders: Orders) -> bool:
        """Follow `orders` up to the next trigger. False if the day ends first."""
        sim = self._sim
        rows = self._num_rows + self._rows_per_step
        if rows > len(sim.log):
            sim = self._sim = sim._replace(log=grown(sim.log, rows))
        running = advance(self._day, sim, orders, False)
        self._read_totals()
        return running

    def _read_totals(self) -> None:
        minutes, counts = read_totals(self._sim.scalars)
        self.now, self.lateness, self.overtime, self.travel_time = minutes
        self._num_called, self._num_events, self._num_rows = counts

    def news(self) -> tuple[Records, Records]:
        """The REQUEST records of new calls, and the EVENT records since the last decision."""
        first, self._num_told = self._num_told, self._num_called
        calls = self._day.requests[first : self._num_told]
        return calls, self._sim.events[: self._num_events]

    @property
    def log(self) -> Records:
        """The LOG_ROW records so far, in the order of time."""
        return self._sim.log[: self._num_rows]

    def stops(self) -> Records:
        """The finished day's LOG_ROW records, numbered as in the `Day`."""
        log = self.log.copy()
        last = self._sim.vehicles["last_row"]
        last = last[last >= 0]
        came_home = log["kind"][last] == StopKind.MOVE
        log["kind"][last[came_home]] = StopKind.END
        ends = log[last[~came_home]]  # their last stop was at the depot
        ends["kind"], ends["request"] = StopKind.END, -1
        ends["arrival"] = ends["start"] = ends["end"]
        log = np.concatenate([log, ends])

        log["location"] = self._numbered.location_rows[log["location"]]
        log["request"] = np.append(self._numbered.request_rows, -1)[log["request"]]
        owners = np.where(log["vehicle"] < 0, len(self._sim.vehicles), log["vehicle"])
        return log[np.argsort(owners, kind="stable")]

    def figures(self) -> dict[str, float]:
        """The summary's figures of the finished day."""
        scalars, fleet = self._sim.scalars[0], self._day.fleet
        requests, late = len(self._sim.trips), int(self._sim.trips["late"].sum())
        shifts = float((fleet["shift_end"] - fleet["shift_start"]).sum())
        overtime = float(self._sim.vehicles["overtime"].sum())
        figures = {
            "requests": requests,
            "vehicles": len(fleet),
            "lateness": self.lateness,
            "overtime": overtime,
            "total_lateness": self.lateness + overtime,
            "travel_time": self.travel_time,
            "late_share": late / (requests or 1),
            "mean_late": self.lateness / (late or 1),
            "utilisation": float(scalars["service_time"] + scalars["travel_time"]) / (shifts or 1),
            "ride_violations": int(scalars["ride_violations"]),
            "late_breaks": int(scalars["late_breaks"]),
        }
        if self._numbered.day.incidents is not None:
            kinds = self._sim.log["kind"][: scalars["num_rows"]]
            figures |= {name: int(np.sum(kinds == k)) for name, k in _DISRUPTION_COUNTS.items()}
        return figures


def _trips(numbered: NumberedDay, service: str) -> Records:
    day, rows = numbered.day, numbered.request_rows
    trips = np.zeros(len(rows), TRIP)
    for column in ("pickup_service", "delivery_service"):
        source = f"{column}_actual" if service == "actual" else column
        trips[column] = getattr(day.requests, source)[rows]
    trips["cancel_time"] = math.inf
    if day.incidents is not None:
        trips["cancel_time"] = np.maximum(day.incidents.cancel_time, day.requests.call)[rows]
        trips["no_show_wait"] = day.incidents.no_show_wait[rows]
    return trips


def _breakdowns(numbered: NumberedDay) -> Records:
    incidents = numbered.day.incidents
    rows = [(len(numbered.vehicles), math.inf, 0.0)]
    if incidents is not None:
        columns = incidents.breakdown_vehicle, incidents.breakdown_time, incidents.repair_duration
        rows += zip(*columns, strict=True)
    return np.array(sorted(rows), BREAKDOWN)
