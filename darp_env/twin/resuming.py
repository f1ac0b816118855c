"""Continuing a simulation's past with a different future, as a fork does.

The twin knows more than the dispatcher about what is under way: when a drive or a service will end,
and whether the passenger will show up. A fork must not learn that, so it is drawn anew, on the
condition that the activity has not ended yet.
"""

import numpy as np

from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.records import grown
from darp_env.problem.run import StopKind
from darp_env.problem.travel import drive_time, least_time
from darp_env.protocol.messages import Status
from darp_env.twin.model import Intent, SimState, TrueDay

# A total is rounded to this many digits after a true duration is subtracted from it, so that its
# last bits do not give that duration away.
_DIGITS = 6


def take_over(sim: SimState, past: SimState) -> SimState:
    """Bring the new state `sim` to the point that `past` has reached, and return it."""
    sim = sim._replace(log=grown(sim.log, int(past.scalars[0]["num_rows"])))
    scalars, next_breakdowns = sim.scalars, sim.vehicles["breakdown"].copy()
    scalars[:], sim.vehicles[:] = past.scalars, past.vehicles
    scalars["cancelled"] = scalars["num_events"] = 0
    sim.vehicles["breakdown"] = next_breakdowns
    called, rows = scalars["called"][0], scalars["num_rows"][0]
    sim.log[:rows].view(np.uint8)[:] = past.log[:rows].view(np.uint8)
    for name in ("begun", "late", "deliver_by"):
        sim.trips[name][:called] = past.trips[name][:called]
    standing = sim.vehicles["status"] == Status.STANDING
    sim.vehicles["intent"][standing], sim.vehicles["due"][standing] = Intent.NOTHING, np.inf
    return sim


def redraw_legs(day: TrueDay, sim: SimState, rng: np.random.Generator) -> None:
    """Draw anew when the drives under way will end, in the traffic of `day`."""
    vehicles, scalars = sim.vehicles, sim.scalars[0]
    driving = np.flatnonzero(vehicles["status"] == Status.DRIVING)
    began, origin = vehicles["set_off"][driving], sim.log["location"][vehicles["last_row"][driving]]
    planned = _drive_times(day, origin, vehicles["location"][driving], began)
    planned *= day.traffic.hourly[(began // 60).astype(np.int64) % 24]
    minutes = _lasting(planned, scalars["now"] - began, np.sort(day.traffic.noise), rng)
    _replace(scalars, "travel_time", vehicles["due"][driving] - began, minutes)
    vehicles["due"][driving] = began + minutes


def redraw_services(
    day: TrueDay, sim: SimState, overruns: dict[str, FloatArray], rng: np.random.Generator
) -> None:
    """Draw anew when the services under way will end, and correct the day's totals.

    A pickup under way becomes a no-show if the new day says so and its wait has not yet run out.
    """
    vehicles, trips, log, scalars = sim.vehicles, sim.trips, sim.log, sim.scalars[0]
    serving = np.flatnonzero(vehicles["status"] == Status.SERVING)
    rows = vehicles["last_row"][serving]
    kind, request, began = log["kind"][rows], log["request"][rows], log["start"][rows]
    elapsed, delivers = scalars["now"] - began, kind == StopKind.DELIVERY
    minutes = np.zeros(len(serving))
    for name, chosen in (("pickup_service", ~delivers), ("delivery_service", delivers)):
        planned = day.requests[name][request[chosen]]
        minutes[chosen] = _lasting(planned, elapsed[chosen], overruns[name], rng)
        drawn = chosen & (kind != StopKind.RESCUE)  # A rescue takes as long as its pickup did.
        trips[name][request[drawn]] = minutes[drawn]
        minutes[chosen] = trips[name][request[chosen]]

    at_door, was_absent = ~delivers & (kind != StopKind.RESCUE), kind == StopKind.NO_SHOW
    absent = at_door & (trips["no_show_wait"][request] > elapsed)
    minutes[absent] = trips["no_show_wait"][request[absent]]
    trips["no_show_wait"][trips["begun"] == 1] = 0.0  # Otherwise a rescue would find nobody.
    late = np.maximum(began - day.requests["pickup_latest"][request], 0.0) * at_door
    _replace(scalars, "lateness", late[~was_absent], late[~absent])
    used = (began - late - day.requests["pickup_earliest"][request]) * at_door
    _replace(scalars, "pickup_delay", used[~was_absent], used[~absent])
    true_minutes = vehicles["due"][serving] - began
    _replace(scalars, "service_time", true_minutes[~was_absent], minutes[~absent])
    log["kind"][rows[at_door]] = np.where(absent, StopKind.NO_SHOW, StopKind.PICKUP)[at_door]
    trips["late"][request[at_door]] = (late * ~absent)[at_door] > 1e-8
    vehicles["aboard"][serving] += was_absent.astype(np.int64) - absent
    vehicles["due"][serving] = began + minutes
    ends = vehicles["location"][serving], day.requests["delivery"][request]
    direct = _drive_times(day, *ends, began + minutes)
    ride = np.maximum(day.requests["max_ride"][request], direct)
    trips["deliver_by"][request[~delivers]] = (began + minutes + ride)[~delivers]


def _drive_times(
    day: TrueDay, origins: IntArray, destinations: IntArray, departures: FloatArray
) -> FloatArray:
    """Return the planned minutes of several drives."""
    drives = zip(origins.tolist(), destinations.tolist(), departures.tolist(), strict=True)
    travel = day.travel
    return np.array([drive_time(travel, least_time(travel, a, b), at) for a, b, at in drives])


def _lasting(
    planned: FloatArray, elapsed: FloatArray, factors: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Draw durations for activities that have already lasted `elapsed` minutes.

    Each is `planned` times a factor, drawn from those of the sorted `factors` that make it longer
    than `elapsed`. If no factor is large enough, the activity lasts one more minute.
    """
    too_short = np.searchsorted(factors, elapsed / np.maximum(planned, 1e-9), "right")
    drawn = too_short + (rng.random(len(planned)) * (len(factors) - too_short)).astype(np.int64)
    minutes = planned * factors[np.minimum(drawn, len(factors) - 1)]
    return np.where(minutes >= elapsed - 1e-9, minutes, elapsed + 1.0)


def _replace(scalars: np.void, total: str, old: FloatArray, new: FloatArray) -> None:
    """Subtract the `old` amounts from one of the day's totals, and add the `new` ones."""
    scalars[total] = round(scalars[total] - old.sum(), _DIGITS) + new.sum()
