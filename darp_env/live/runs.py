"""A finished live day as a `Run`. The twin's own transitions write its log, from the events."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from darp_env.dispatch.model import Stage
from darp_env.engine.simulation import Simulation
from darp_env.errors import InputError
from darp_env.live.engine import LiveEngine
from darp_env.live.ledger import Event, Ledger
from darp_env.live.situation import Situation
from darp_env.problem.day import Day, Incidents
from darp_env.problem.records import grown
from darp_env.problem.run import Run, StopKind
from darp_env.problem.travel import travel_of
from darp_env.protocol.messages import ORDER, ORDER_HEADER, Orders, Status
from darp_env.twin import twin
from darp_env.twin.log import add_row
from darp_env.twin.model import Intent, SimState, TrueDay
from darp_env.twin.transitions import begin, finish

_INTENTS = {
    "departure": Intent.DRIVE,
    "service_start": Intent.SERVE,
    "break_start": Intent.REST,
    "breakdown": Intent.BREAK_DOWN,
}
_AS_PLANNED = 1e-6  # minutes; a time that is nearer to the planned one counts as that


def run_of(ledger: Ledger, situation: Situation, engine: LiveEngine) -> Run:
    """Make the run of a day that is over."""
    _require_over(ledger, situation)
    events = _in_order(ledger.events)
    kinds = _service_kinds(events)
    day = _as_it_went(ledger, events, kinds)
    requests = ledger.records.copy()
    requests["call"] = day.requests.call  # The engine was told a later time for a late call.
    travel = travel_of(ledger.travel.minutes, day.congestion, day.next_junction)
    numbered = replace(ledger.numbered(), day=day, requests=requests, travel=travel)
    true_day, sim = twin.start(numbered, "RF", "actual")
    sim = sim._replace(log=grown(sim.log, len(events) + len(day.vehicles)))
    as_planned = _replay(ledger, (true_day, sim), events, kinds)

    simulation: Simulation = copy.copy(engine._require_episode())
    dispatcher = simulation.episode.dispatcher._replace(known=situation.known)
    simulation.episode = simulation.episode._replace(day=true_day, sim=sim, dispatcher=dispatcher)
    simulation.numbered = numbered
    actual = any(
        (getattr(day.requests, name) != getattr(day.requests, f"{name}_actual")).any()
        for name in ("pickup_service", "delivery_service")
    )
    options = {"agent": engine.agent_name} | engine._episode_options | {"live": True}
    options["service"] = "actual" if actual else "planned"
    if engine.on_the_clock:
        options["search"] = "realtime"
    if not as_planned:
        options["as_reported"] = True
    rejected = simulation.rejected()
    # The answer belongs to the time of the call, also where that message came late.
    answered = np.maximum(day.requests.call[rejected["request"]], day.vehicles.shift_start.min())
    rejected["time"] = np.minimum(rejected["time"], answered)
    return Run(day, twin.stops_of(sim, numbered), simulation.summary(options), rejected)


def _require_over(ledger: Ledger, situation: Situation) -> None:
    known = situation.known
    stages = known.assignments["stage"][: len(ledger.requests)]
    if len(unserved := np.flatnonzero(stages <= Stage.ABOARD)):
        name = ledger.requests.id[unserved[0]]
        raise InputError(
            f"the day is not over: the request {name!r} has not been delivered; report its stops, "
            "or cancel it"
        )
    away = known.vehicles["location"] != known.fleet["depot"]
    if len(out := np.flatnonzero(away | (known.vehicles["status"] != Status.STANDING))):
        raise InputError(
            f"the day is not over: the vehicle {ledger.vehicles.id[out[0]]!r} does not stand at "
            "its depot; report what it has done until its arrival there"
        )


def _in_order(events: list[Event]) -> list[Event]:
    """Give no inferred event a later time than the next event of its vehicle has."""
    ordered = []
    next_time: dict[Any, float] = {}
    for event in reversed(events):
        time = (
            min(event.time, next_time.get(event.vehicle, np.inf)) if event.vehicle else event.time
        )
        next_time[event.vehicle] = time
        ordered.append(event._replace(time=time))
    return ordered[::-1]


def _service_kinds(events: list[Event]) -> dict[int, StopKind]:
    """Tell for the position of each start of a service what kind of stop it is."""
    kinds, fetched = {}, set()
    aboard: dict[str | None, set[str | None]] = {event.vehicle: set() for event in events}
    for position, event in enumerate(events):
        if event.kind == "breakdown":
            aboard[event.vehicle].clear()
        elif event.kind == "service_start":
            kind = StopKind.RESCUE if event.request in fetched else StopKind.PICKUP
            kinds[position] = StopKind.DELIVERY if event.request in aboard[event.vehicle] else kind
            aboard[event.vehicle] ^= {event.request}
            fetched.add(event.request)
    return kinds


def _as_it_went(ledger: Ledger, events: list[Event], kinds: dict[int, StopKind]) -> Day:
    """Give the day the service times and the incidents that were reported."""
    day = ledger.day()
    planned = {StopKind.PICKUP: day.requests.pickup_service}
    planned[StopKind.DELIVERY] = day.requests.delivery_service
    actual = {kind: minutes.copy() for kind, minutes in planned.items()}
    cancel_time, no_show_wait = np.full(len(day.requests), np.inf), np.zeros(len(day.requests))
    breakdowns = []
    begun: dict[Any, int] = {}
    for position, event in enumerate(events):
        first = begun.get(event.vehicle, position)
        minutes = _minutes_between(events[first].time, event.time)
        request = ledger.find("request", event.request)
        if event.kind == "cancellation":
            cancel_time[request] = max(event.time, day.requests.call[request])
        elif event.kind == "no_show":
            no_show_wait[request] = max(minutes, _AS_PLANNED)  # A wait of 0 means no no-show.
        elif event.kind == "repaired":
            vehicle = ledger.position("vehicle", event.vehicle)
            breakdowns.append((vehicle, events[first].time, minutes))
        elif event.kind == "service_end" and kinds[first] in actual:
            differs = abs(minutes - planned[kinds[first]][request]) > _AS_PLANNED
            actual[kinds[first]][request] = minutes if differs else planned[kinds[first]][request]
        begun[event.vehicle] = position
    requests = replace(
        day.requests,
        pickup_service_actual=actual[StopKind.PICKUP],
        delivery_service_actual=actual[StopKind.DELIVERY],
    )
    incidents = None
    if breakdowns or no_show_wait.any() or np.isfinite(cancel_time).any():
        vehicles, times, repairs = np.array(breakdowns).reshape(-1, 3).T.copy()
        incidents = Incidents(cancel_time, no_show_wait, vehicles, times, repairs, np.ones(24))
    return replace(day, requests=requests, incidents=incidents)


def _minutes_between(start: float, end: float) -> float:
    """Subtract two times, without the digits that rounding would add."""
    rounded = round(end - start, 9)
    return rounded if start + rounded == end else end - start


def _replay(
    ledger: Ledger, world: tuple[TrueDay, SimState], events: list[Event], kinds: dict[int, StopKind]
) -> bool:
    """Let the twin's vehicles do what was reported, at the times that were reported.

    The result says whether all went as the twin could have had it: by the plan, and with drives
    and breaks of the planned length.
    """
    day, sim = world
    scalars, as_planned = sim.scalars[0], True
    orders = Orders(
        np.zeros((len(day.fleet), 1), ORDER), np.zeros(len(day.fleet), ORDER_HEADER), np.zeros(1)
    )
    for position, event in enumerate(events):
        scalars["now"], scalars["num_events"] = event.time, 0
        request = ledger.find("request", event.request)
        if event.kind == "cancellation":
            location, time = day.requests[request]["pickup"], sim.trips[request]["cancel_time"]
            row = add_row(sim, -1, StopKind.CANCEL.value, int(location), float(time))
            row["request"] = request
            continue
        vehicle = ledger.position("vehicle", event.vehicle)
        state, order = sim.vehicles[vehicle], orders.stops[vehicle, 0]
        if event.kind in _INTENTS:
            state["intent"], state["cursor"] = _INTENTS[event.kind], 0
            if event.kind == "departure":
                state["target"] = ledger.location_number(event.location)
            elif event.kind == "service_start":
                order["kind"], order["request"] = kinds[position], request
            begin(day, sim, orders, vehicle)
            as_planned &= not event.off_plan
            continue
        overrun = event.time - state["due"]
        if abs(overrun) > _AS_PLANNED:
            as_planned = False
            if event.kind == "arrival":
                scalars["travel_time"] += overrun
            elif event.kind == "service_end":  # Only a rescue has no time of its own in the day.
                scalars["service_time"] += overrun
                sim.trips[request]["deliver_by"] += overrun
        finish(day, sim, vehicle)
    return as_planned
