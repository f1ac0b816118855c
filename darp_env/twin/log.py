"""Writing the stop log, and the events that the dispatcher will read."""

from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Record
from darp_env.problem.run import StopKind
from darp_env.twin.model import SimState


@inlined
def emit(sim: SimState, kind: int, vehicle: int) -> Record:
    """Report an event of this instant, and return it so that the caller can fill in the rest."""
    scalars = sim.scalars[0]
    event = sim.events[scalars["num_events"]]
    scalars["num_events"] += 1
    event["kind"], event["time"], event["vehicle"] = kind, scalars["now"], vehicle
    return event


@inlined
def add_row(sim: SimState, vehicle: int, kind: int, location: int, time: float) -> Record:
    """Append a row to the log, with all four of its times set to `time`, and return it."""
    scalars = sim.scalars[0]
    row = sim.log[scalars["num_rows"]]
    scalars["num_rows"] += 1
    row["vehicle"], row["kind"], row["request"], row["location"] = vehicle, kind, -1, location
    row["arrival"] = row["start"] = row["end"] = row["departure"] = time
    return row


@helper
def leave_row(sim: SimState, vehicle: int) -> None:
    """Record that the vehicle now leaves the stop of its latest row.

    If it has no row yet, this is its first activity, which starts its working day.
    """
    state, scalars = sim.vehicles[vehicle], sim.scalars[0]
    if state["last_row"] < 0:
        state["left"], state["last_row"] = scalars["now"], scalars["num_rows"]
        add_row(sim, vehicle, StopKind.START.value, state["location"], state["free"])
    sim.log[state["last_row"]]["departure"] = scalars["now"]


@inlined
def open_row(sim: SimState, vehicle: int, kind: int) -> Record:
    """Append a row for the vehicle at its current place and time, and make that its latest row."""
    state, scalars = sim.vehicles[vehicle], sim.scalars[0]
    state["last_row"] = scalars["num_rows"]
    return add_row(sim, vehicle, kind, state["location"], scalars["now"])
