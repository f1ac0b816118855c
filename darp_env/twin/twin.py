"""The digital twin (paper, section 4.2), which simulates the fleet on the true day.

It follows the dispatcher's orders, and knows nothing of the search that made them.
"""

import math

import numpy as np

from darp_env.problem.arrays import Records
from darp_env.problem.records import NumberedDay
from darp_env.problem.run import LOG_ROW, StopKind
from darp_env.problem.traffic import traffic_of
from darp_env.problem.travel import drive_time, is_congested
from darp_env.protocol.messages import EVENT
from darp_env.twin.agenda import empty_agenda
from darp_env.twin.clock import rows_per_step
from darp_env.twin.model import BREAKDOWN, SCALARS, TRIP, VEHICLE_STATE, SimState, Trigger, TrueDay
from darp_env.twin.transitions import GRACE

SERVICES = ("planned", "actual")
_DISRUPTION_COUNTS = {
    "cancellations": StopKind.CANCEL,
    "no_shows": StopKind.NO_SHOW,
    "breakdowns": StopKind.BREAKDOWN,
    "rescues": StopKind.RESCUE,
}


def start(
    numbered: NumberedDay, trigger: str, service: str, interval: float = 0.0
) -> tuple[TrueDay, SimState]:
    """Make the true day, and the state of the world before the first shift starts."""
    fleet, trips, breakdowns = numbered.vehicles, _trips(numbered, service), _breakdowns(numbered)
    traffic = traffic_of(numbered.day)
    traffic = traffic._replace(keys=traffic.keys[numbered.location_rows])
    cancelling = np.count_nonzero(np.isfinite(trips["cancel_time"]))
    cancel_order = np.argsort(trips["cancel_time"], kind="stable")[:cancelling].copy()
    day = TrueDay(numbered.requests, fleet, numbered.travel, traffic, breakdowns, cancel_order)

    vehicles = np.zeros(len(fleet), VEHICLE_STATE)
    vehicles["location"], vehicles["free"] = fleet["depot"], fleet["shift_start"]
    vehicles["left"], vehicles["last_row"] = math.inf, -1
    vehicles["break_pending"] = fleet["break_duration"] > 0
    vehicles["breakdown"] = np.searchsorted(breakdowns["vehicle"], range(len(fleet)))
    scalars = np.zeros(1, SCALARS)
    scalars["now"], scalars["trigger"] = fleet["shift_start"].min(), Trigger[trigger]
    scalars["interval"], agenda = interval, empty_agenda(len(fleet))
    sim = SimState(trips, vehicles, np.zeros(0, LOG_ROW), np.zeros(0, EVENT), agenda, scalars)
    rows = rows_per_step(sim)  # Each row of the log has at most four events.
    return day, sim._replace(log=np.zeros(2 * rows, LOG_ROW), events=np.zeros(4 * rows, EVENT))


def log_of(sim: SimState) -> Records:
    """Return the LOG_ROW records so far, in the order of time."""
    return sim.log[: sim.scalars[0]["num_rows"]]


def stops_of(sim: SimState, numbered: NumberedDay) -> Records:
    """Return the finished day's LOG_ROW records, sorted by vehicle and numbered as in the `Day`."""
    log = log_of(sim).copy()
    last = sim.vehicles["last_row"]
    last = last[last >= 0]
    came_home = log["kind"][last] == StopKind.MOVE
    log["kind"][last[came_home]] = StopKind.END
    ends = log[last[~came_home]]  # These vehicles had their last stop at the depot.
    ends["kind"], ends["request"] = StopKind.END, -1
    ends["arrival"] = ends["start"] = ends["end"]
    log = np.concatenate([log, ends])

    log["location"] = numbered.location_rows[log["location"]]
    log["request"] = np.append(numbered.request_rows, -1)[log["request"]]
    owners = np.where(log["vehicle"] < 0, len(sim.vehicles), log["vehicle"])
    return log[np.argsort(owners, kind="stable")]


def figures_of(sim: SimState, numbered: NumberedDay, rejected: int) -> dict[str, float]:
    """Return the twin's figures for the summary of the finished day."""
    scalars, fleet = sim.scalars[0], numbered.vehicles
    lateness, travel_time = float(scalars["lateness"]), float(scalars["travel_time"])
    requests, late = len(sim.trips), int(sim.trips["late"].sum())
    shifts = float((fleet["shift_end"] - fleet["shift_start"]).sum())
    overtime = float(sim.vehicles["overtime"].sum())
    figures = {
        "requests": requests,
        "vehicles": len(fleet),
        "lateness": lateness,
        "overtime": overtime,
        "total_lateness": lateness + overtime,
        "travel_time": travel_time,
        "late_share": late / (requests - rejected or 1),
        "mean_late": lateness / (late or 1),
        "utilisation": float(scalars["service_time"] + scalars["travel_time"]) / (shifts or 1),
        "ride_violations": int(scalars["ride_violations"]),
        "late_breaks": int(scalars["late_breaks"]),
    }
    if is_congested(numbered.travel):
        figures["extended_rides"] = _count_extended_rides(sim, numbered)
    if numbered.day.incidents is not None:
        kinds = log_of(sim)["kind"]
        figures |= {name: int(np.sum(kinds == k)) for name, k in _DISRUPTION_COUNTS.items()}
    return figures


def _count_extended_rides(sim: SimState, numbered: NumberedDay) -> int:
    """Count the ride limits that gave way, because congestion made even the direct trip longer."""
    log, travel = log_of(sim), numbered.travel
    pickups = log[log["kind"] == StopKind.PICKUP]
    requests = numbered.requests[pickups["request"]]
    legs = travel.minutes[requests["pickup"], requests["delivery"]] * travel.least_factor
    limits = requests["max_ride"] + GRACE
    at_risk = legs * travel.hours["slowdown"].max() > limits
    rides = zip(legs[at_risk], pickups["end"][at_risk], limits[at_risk], strict=True)
    return sum(bool(drive_time(travel, leg, boarded) > limit) for leg, boarded, limit in rides)


def _trips(numbered: NumberedDay, service: str) -> Records:
    """Make a TRIP record for each request, with what only the world knows of it."""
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
    """List the breakdowns by vehicle and time, with a last row that belongs to no vehicle."""
    incidents = numbered.day.incidents
    rows = [(len(numbered.vehicles), math.inf, 0.0)]
    if incidents is not None:
        columns = incidents.breakdown_vehicle, incidents.breakdown_time, incidents.repair_duration
        rows += zip(*columns, strict=True)
    return np.array(sorted(rows), BREAKDOWN)
