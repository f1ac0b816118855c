"""Writing the stop log, and the events that the dispatcher will read."""

from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import Record
from darp_env.problem.run import StopKind
from darp_env.twin.model import World


@inlined
def emit(world: World, kind: int, vehicle: int) -> Record:
    """Report an event of this instant. The caller fills in what else its kind has."""
    ledger = world.ledger[0]
    event = world.events[ledger["num_events"]]
    ledger["num_events"] += 1
    event["kind"], event["time"], event["vehicle"] = kind, ledger["now"], vehicle
    return event


@inlined
def add_row(world: World, vehicle: int, kind: int, location: int, time: float) -> Record:
    """A new row with all four times at `time`."""
    ledger = world.ledger[0]
    row = world.log[ledger["num_rows"]]
    ledger["num_rows"] += 1
    row["vehicle"], row["kind"], row["request"], row["location"] = vehicle, kind, -1, location
    row["arrival"] = row["start"] = row["end"] = row["departure"] = time
    return row


@helper
def leave_row(world: World, vehicle: int) -> None:
    """The vehicle is done with its last row. Its first doing starts its day."""
    motion, ledger = world.motions[vehicle], world.ledger[0]
    if motion["last_row"] < 0:
        motion["left"], motion["last_row"] = ledger["now"], ledger["num_rows"]
        add_row(world, vehicle, StopKind.START.value, motion["location"], motion["free"])
    world.log[motion["last_row"]]["departure"] = ledger["now"]


@inlined
def open_row(world: World, vehicle: int, kind: int) -> Record:
    """A new last row for the vehicle, here and now."""
    motion, ledger = world.motions[vehicle], world.ledger[0]
    motion["last_row"] = ledger["num_rows"]
    return add_row(world, vehicle, kind, motion["location"], ledger["now"])
