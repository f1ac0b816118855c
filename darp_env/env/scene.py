"""What one frame shows, read from the dispatcher's state and nothing else."""

from typing import NamedTuple

import numpy as np

from darp_env.dispatch.model import Stage
from darp_env.drawing.symbols import SOON, Activity, Urgency
from darp_env.env.state import State
from darp_env.problem.arrays import Record
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import Status

_ACTIVITIES = {
    Status.STANDING: Activity.WAITING,
    Status.DRIVING: Activity.EMPTY,
    Status.SERVING: Activity.SERVICE,
    Status.ON_BREAK: Activity.BREAK,
    Status.BROKEN_DOWN: Activity.BROKEN_DOWN,
}


class VehicleView(NamedTuple):
    """A vehicle that has covered `progress`, from 0 to 1, of the way between two locations."""

    activity: Activity
    origin: int
    destination: int
    progress: float


def vehicles_on_duty(state: State) -> list[VehicleView]:
    """List the vehicles to draw: all but those that stand at their depot outside their shift."""
    now, sightings = state.now, []
    for vehicle, track in zip(state.fleet, state.vehicles, strict=True):
        at_home = track["status"] == Status.STANDING and track["location"] == vehicle["depot"]
        if not at_home or vehicle["shift_start"] <= now < vehicle["shift_end"]:
            sightings.append(_sighting(track, now))
    return sightings


def waiting_requests(state: State) -> dict[Urgency, list[int]]:
    """Return the locations at which someone waits to be picked up, grouped by urgency."""
    requests, assignments = state.requests, state.assignments
    places, left = requests["pickup"].copy(), requests["pickup_latest"] - state.now
    if assignments["stranded"].any():
        stops = np.concatenate(state.plan)
        rescues = stops[stops["kind"] == StopKind.RESCUE]
        places[rescues["request"]], left[rescues["request"]] = rescues["location"], -np.inf
    waiting = np.isin(assignments["stage"], (Stage.WAITING, Stage.OPEN, Stage.FROZEN))
    return {
        Urgency.LATER: places[waiting & (left > SOON)].tolist(),
        Urgency.SOON: places[waiting & (left >= 0) & (left <= SOON)].tolist(),
        Urgency.OVERDUE: places[waiting & (left < 0)].tolist(),
    }


def _sighting(track: Record, now: float) -> VehicleView:
    """Work out what a vehicle is doing, and how far it has come on its current leg."""
    activity, location = _ACTIVITIES[Status(track["status"])], int(track["location"])
    if activity is not Activity.EMPTY:
        return VehicleView(activity, location, location, 1.0)
    leg = track["until"] - track["since"]
    # Traffic may hold the vehicle up beyond its expected arrival.
    progress = min((now - track["since"]) / leg, 1.0) if leg > 0 else 1.0
    activity = Activity.LOADED if track["aboard"] else activity
    return VehicleView(activity, int(track["origin"]), location, float(progress))
