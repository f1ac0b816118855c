"""Refusing a vehicle event that cannot follow from what was reported before."""

from darp_env.dispatch.model import KnownState, Stage
from darp_env.errors import InputError
from darp_env.protocol.messages import Status, next_order

# Each event, and what a vehicle must be doing for it.
EVENTS = {
    "departure": Status.STANDING,
    "arrival": Status.DRIVING,
    "service_start": Status.STANDING,
    "service_end": Status.SERVING,
    "no_show": Status.SERVING,
    "break_start": Status.STANDING,
    "break_end": Status.ON_BREAK,
    "breakdown": Status.STANDING,
    "repaired": Status.BROKEN_DOWN,
}


def check_report(known: KnownState, vehicle: int, event: str, name: str) -> None:
    """Raise an InputError that calls the vehicle `name`, unless `event` is possible."""
    if reason := _objection(known, vehicle, event):
        raise InputError(f"the vehicle {name!r} cannot report {event!r}: {reason}")


def _objection(known: KnownState, vehicle: int, event: str) -> str | None:
    state = known.vehicles[vehicle]
    status = Status(state["status"])
    if status != EVENTS[event]:
        possible = " or ".join(repr(other) for other, needs in EVENTS.items() if needs == status)
        return f"it is {status.name.lower().replace('_', ' ')}; report {possible} first"
    if event == "no_show":
        assignment = known.assignments[state["serving"]]
        if assignment["stage"] != Stage.ABOARD:
            return "it is not at a pickup"
    if event == "break_start" and (state["aboard"] or not state["break_pending"]):
        return "it has someone aboard" if state["aboard"] else "it has no break left"
    if event == "service_start":
        cursor = next_order(known.orders, vehicle, state["cursor"], state["break_pending"] == 1)
        if cursor >= known.orders.headers[vehicle]["length"]:
            return "it has no stop left"
        order = known.orders.stops[vehicle, cursor]
        if order["request"] < 0:
            return "its next stop is its break"
        if order["location"] != state["location"]:
            return "it is not where its next stop is; report its departure and arrival"
    return None
