"""Checking a vehicle's report against what it has reported before.

A report can overtake an earlier one of the same vehicle. The earlier event is then *inferred*,
with the time of the report that implies it. Its own report, when it comes, corrects that time.
"""

from itertools import takewhile

import numpy as np

from darp_env.dispatch.model import Stage
from darp_env.live.ledger import Event, Ledger
from darp_env.live.messages import MOST_DELAY
from darp_env.live.overrides import NOT_BEGUN
from darp_env.live.situation import Situation
from darp_env.problem.capacity import fits
from darp_env.problem.records import TOLERANCE
from darp_env.problem.run import StopKind
from darp_env.problem.travel import least_time
from darp_env.problem.validation import LOADS
from darp_env.protocol.messages import Status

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
# In an instant that has a decision, drivers do these after it. The other events come before it.
CHOICES = ("departure", "service_start", "break_start")
SERVICE_EVENTS = ("service_start", "service_end", "no_show")
_ENDINGS = {needs: kind for kind, needs in EVENTS.items() if kind != "no_show"}
_WHY_NOT_SERVABLE = {
    Stage.DONE: "has been delivered",
    Stage.CANCELLED: "was cancelled",
    Stage.REJECTED: "was rejected",
}


def objection(ledger: Ledger, situation: Situation, event: Event) -> str | None:
    """Say why `event` cannot be the next one of its vehicle, or return None if it can."""
    vehicle = ledger.position("vehicle", event.vehicle)
    state = situation.known.vehicles[vehicle]
    status = Status(state["status"])
    if state["left"] < np.inf and event.time < state["since"]:
        return f"its last event was at {state['since']:g}, and its time cannot go back"
    if status != EVENTS[event.kind]:
        possible = " or ".join(repr(other) for other, needs in EVENTS.items() if needs == status)
        return f"it is {status.name.lower().replace('_', ' ')}; report {possible} first"
    if status == Status.SERVING:
        if event.request not in (None, ledger.requests.id[state["serving"]]):
            return f"it is serving the request {ledger.requests.id[state['serving']]!r}"
        if event.kind == "no_show" and situation.stage(state["serving"]) != Stage.ABOARD:
            return "it is not at a pickup"
        if event.kind == "no_show" and situation.known.assignments[state["serving"]]["stranded"]:
            return "it is fetching someone from a breakdown, who was picked up before"
    if event.kind == "break_start" and (state["aboard"] or not state["break_pending"]):
        return "it has someone aboard" if state["aboard"] else "it has no break left"
    if event.kind == "service_start":
        return _objection_to_service(ledger, situation, vehicle, event.request)
    return None


def request_of(ledger: Ledger, situation: Situation, event: Event) -> str | None:
    """Return the id of the request that an event is about, even if its report names none."""
    if event.request is not None or event.kind not in SERVICE_EVENTS:
        return event.request
    vehicle = ledger.position("vehicle", event.vehicle)
    serving = situation.known.vehicles[vehicle]["serving"]
    starts = event.kind == "service_start"
    return ledger.requests.id[_next_request(situation, vehicle) if starts else serving]


def follows_plan(situation: Situation, vehicle: int, request: int) -> bool:
    """Tell whether a stop of `request` is the next order of `vehicle`."""
    orders = situation.orders_of(vehicle)
    return len(orders) > 0 and orders[0]["request"] == request


def overtaken_by(ledger: Ledger, situation: Situation, event: Event) -> Event | None:
    """Infer the next event of a vehicle whose report of `event` has come too soon.

    The result is None unless that is likely. An activity is taken to have ended only once half of
    its planned time has passed, and to have begun unreported only if it takes at most a minute.
    """
    vehicle = ledger.position("vehicle", event.vehicle)
    state, orders = situation.known.vehicles[vehicle], situation.orders_of(vehicle)
    status, needed = Status(state["status"]), EVENTS[event.kind]
    inferred = Event(event.kind, event.time, event.vehicle, inferred=True)
    if status != Status.STANDING:
        if event.time < (state["since"] + state["until"]) / 2 - TOLERANCE:
            return None
        return inferred._replace(kind=_ENDINGS[status])
    depot = situation.known.fleet[vehicle]["depot"]
    location = orders[0]["location"] if len(orders) else depot
    if location != state["location"] and needed in (
        Status.DRIVING,
        Status.SERVING,
        Status.STANDING,
    ):
        brief = least_time(ledger.travel, state["location"], location) <= MOST_DELAY
        departure = inferred._replace(kind="departure", location=ledger.location_id(location))
        return departure if brief else None
    if needed == Status.SERVING and len(orders) and orders[0]["service"] <= MOST_DELAY:
        return inferred._replace(kind="service_start", request=event.request)
    return None


def may_repeat(ledger: Ledger, situation: Situation, event: Event) -> bool:
    """Tell whether a vehicle can really have done the same thing again, in the same instant.

    An activity that has just begun can end only if it is planned to take no time, or if the one
    whose end was reported in these same words took none either.
    """
    state = situation.known.vehicles[ledger.position("vehicle", event.vehicle)]
    if state["since"] != event.time or objection(ledger, situation, event) is not None:
        return False
    recent = takewhile(lambda other: other.time >= event.time - MOST_DELAY, reversed(ledger.events))
    now = [other for other in recent if (other.vehicle, other.time) == (event.vehicle, event.time)]
    return bool(state["until"] == event.time or any(other.kind == event.kind for other in now[:-1]))


def inferred_as(ledger: Ledger, event: Event) -> int | None:
    """Find the position of the inferred event of which `event` is the late report."""
    found = None
    for position in range(len(ledger.events) - 1, -1, -1):
        other = ledger.events[position]
        if other.time < event.time - MOST_DELAY:
            break
        if other.vehicle != event.vehicle:
            continue
        if other.time < event.time:
            break
        if not other.inferred:
            # An event of this vehicle that was reported for a later time cannot come before it.
            found = found if other.time <= event.time else None
        elif (
            other.kind == event.kind.replace("no_show", "service_end")
            and event.request in (None, other.request)
            and event.location in (None, other.location)
        ):
            found = position
    return found


def _next_request(situation: Situation, vehicle: int) -> int:
    """Return the request of a vehicle's next stop that is not cancelled.

    The result is -1 if the vehicle's break comes first, or if it has no stop left.
    """
    for order in situation.orders_of(vehicle):
        if order["kind"] == StopKind.BREAK:
            break
        if order["request"] >= 0 and situation.stage(order["request"]) != Stage.CANCELLED:
            return int(order["request"])
    return -1


def _objection_to_service(
    ledger: Ledger, situation: Situation, vehicle: int, name: str | None
) -> str | None:
    known = situation.known
    request = (
        _next_request(situation, vehicle) if name is None else ledger.position("request", name)
    )
    if request < 0:
        resting = StopKind.BREAK in situation.orders_of(vehicle)["kind"]
        return "its next stop is its break" if resting else "it has no stop left"
    stage, carrier = situation.stage(request), known.assignments[request]["vehicle"]
    if stage in _WHY_NOT_SERVABLE:
        return f"the request {name!r} {_WHY_NOT_SERVABLE[stage]}"
    if stage == Stage.ABOARD and carrier != vehicle:
        return f"the request {name!r} is aboard the vehicle {ledger.vehicles.id[carrier]!r}"
    location = situation.instance.nodes[2 * request + (stage == Stage.ABOARD)]["location"]
    if location != known.vehicles[vehicle]["location"]:
        stop = "its next stop" if name is None else f"the stop of {name!r}"
        return (
            f"it is not where {stop} is; report its departure and arrival at "
            f"{ledger.location_id(location)!r}"
        )
    if stage in NOT_BEGUN:
        aboard = (known.assignments["stage"] == Stage.ABOARD) & (
            known.assignments["vehicle"] == vehicle
        )
        load = [
            known.requests[part][aboard].sum() + known.requests[part][request] for part in LOADS
        ]
        if not fits(load, [known.fleet[vehicle][part] for part in LOADS]):
            return f"it has no room for the request {ledger.requests.id[request]!r}"
    return None
