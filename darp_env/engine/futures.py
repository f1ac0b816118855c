"""Drawing the future of a fork, which is a copy of an episode that a policy may play ahead.

The fork's day equals the true day up to now, and is drawn at random from there on.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from darp_env.demand.past_calls import PastCalls
from darp_env.engine.controls.base import CompiledControl
from darp_env.engine.model import Places
from darp_env.engine.simulation import Simulation
from darp_env.errors import InputError
from darp_env.problem.arrays import Records
from darp_env.problem.day import Day, Incidents, Locations, Requests
from darp_env.problem.disruptions import Disruptions
from darp_env.problem.records import REQUEST, TOLERANCE, NumberedDay, reordered
from darp_env.problem.run import StopKind
from darp_env.twin import twin
from darp_env.twin.resuming import redraw_legs, redraw_services, take_over


def fork_of(
    simulation: Simulation,
    control: CompiledControl,
    known: Locations,
    world: dict[str, Any],
    rng: np.random.Generator,
) -> Simulation:
    """Copy a simulation, and replace each part that knows the true future with a drawn one.

    `known` has the locations that are known so far. `world` has the options `trigger`, `service`,
    `foresight` and `disruptions`.
    """
    if simulation.routing.on_the_clock:
        raise InputError("a day in real time cannot be forked; run it without realtime")
    episode, forecast = simulation.episode, simulation.outlook()
    past = forecast.past_calls()
    drawn = _draw_day(simulation, known, past, world, rng)
    day, sim = twin.start(drawn, world["trigger"], world["service"])
    sim = take_over(sim, episode.sim)
    if drawn.day.incidents:
        redraw_legs(day, sim, rng)
    if world["service"] == "actual":
        redraw_services(day, sim, past.overruns, rng)
    elif drawn.day.incidents:
        redraw_services(day, sim, dict.fromkeys(past.overruns, np.ones(1)), rng)
    places = episode.places
    maps: list[Any] = [column[: len(known)].copy() for column in (places.x, places.y, places.zone)]
    # Each pair is a part of the simulation, and what the copy gets in its place.
    stand_ins: list[Any] = [
        (simulation.numbered, drawn),
        (forecast, forecast._for_day(drawn)),
        (episode.day, day),
        (episode.sim, sim),
        (episode.dispatcher.instance.travel, drawn.travel),
        (places, Places(maps[0], maps[1], maps[2], places.demand.copy())),
        (episode.forecasts, places.demand[None].copy()),
        (episode.by_opening, np.full(len(day.requests), -1)),
        *((part, part) for part in (simulation.routing.router, simulation.routing.search)),
    ]
    for name, table in control.derived_tables(drawn).items():
        stand_ins.append((getattr(episode.control, name), table))
    fork = copy.deepcopy(simulation, {id(old): new for old, new in stand_ins})
    fork.episode.scalars["hour"] = simulation.known.scalars["now"] // 60
    return fork


def _draw_day(
    simulation: Simulation,
    known: Locations,
    past: PastCalls,
    world: dict[str, Any],
    rng: np.random.Generator,
) -> NumberedDay:
    """Make a day that has the true calls up to now, and after them calls drawn from `past`.

    The day has only the `known` locations.
    """
    numbered, episode = simulation.numbered, simulation.episode
    true, log = numbered.day, twin.log_of(episode.sim)
    scalars, running = simulation.known.scalars[0], episode.scalars[0]["running"]
    now, count = float(scalars["now"]), int(scalars["num_requests"])
    called, called_rows = numbered.requests[:count], numbered.request_rows[:count]
    travel = numbered.travel
    # A street network is known in full from the start, so its matrix is never copied.
    if len(known) < len(travel.minutes):
        travel = travel._replace(minutes=travel.minutes[: len(known), : len(known)].copy())

    # A day without any choice has run to its end before its only step.
    level = past.level(now, count) if running and world["foresight"] is not True else 0.0
    rows = past.draw(rng, now, past.other_days(true.date, called), level)
    rows = rows[past.carried_by(true.vehicles)[rows]]
    parts = called.view(np.uint8), past.moved(rows, known, travel.minutes).view(np.uint8)
    # Joining bytes is far faster than joining records.
    records = np.concatenate(parts).view(called.dtype)

    columns: dict[str, Any] = {name: records[name] for name in REQUEST.names or () if name != "due"}
    new_ids = [f"drawn-{number}" for number in range(count + 1, len(records) + 1)]
    labels: dict[str, Any] = {
        "id": new_ids,
        "kind": past.kind[rows],
        "priority": past.priority[rows],
    }
    for name, drawn in labels.items():
        column = getattr(true.requests, name)
        columns[name] = (*map(column.__getitem__, called_rows.tolist()), *drawn)
    for kind in (StopKind.PICKUP, StopKind.DELIVERY):
        name = f"{kind.name.lower()}_service"
        minutes = columns[f"{name}_actual"] = records[name].copy()
        if world["service"] == "actual":
            minutes *= past.overruns[name][
                rng.integers(len(past.overruns[name]), size=len(records))
            ]
            ended = log["request"][(log["kind"] == kind) & (log["end"] > log["start"])]
            minutes[ended] = getattr(true.requests, f"{name}_actual")[called_rows[ended]]

    vehicles = replace(true.vehicles, depot=numbered.vehicles["depot"].copy())
    day = Day(Requests(**columns), vehicles, known, travel.minutes, true.date, true.city)
    distance = true.distance
    if distance is not None:
        distance = reordered(distance, numbered.location_rows[: len(known)])
    day = replace(
        day, next_junction=true.next_junction, congestion=true.congestion, distance=distance
    )
    if world["disruptions"] or true.incidents:
        settings = world["disruptions"] or Disruptions()
        day = replace(day, incidents=_later(settings.draw(day, rng), now, log))
    places = np.append(numbered.known_locations[:count], np.full(len(rows) + 1, len(known)))
    numbers = np.arange(len(records)), np.arange(len(known))
    return NumberedDay(day, records, numbered.vehicles, travel, *numbers, places)


def as_it_went(day: Day, stops: Records, actual: bool) -> Day:
    """Return a fork's day with the service times and incidents that its `stops` record.

    The fork took some of them over from the true day, and drew others while it ran.
    """
    kinds, numbers, minutes = stops["kind"], stops["request"], stops["end"] - stops["start"]
    for kind in (StopKind.PICKUP, StopKind.DELIVERY) if actual else ():
        name, rows = f"{kind.name.lower()}_service_actual", kinds == kind
        column = getattr(day.requests, name).copy()
        rows &= abs(column[numbers] - minutes) > TOLERANCE if len(column) else False
        column[numbers[rows]] = minutes[rows]
        day = replace(day, requests=replace(day.requests, **{name: column}))
    if day.incidents is None:
        return day
    cancelled, absent = kinds == StopKind.CANCEL, kinds == StopKind.NO_SHOW
    cancel_time, wait = day.incidents.cancel_time.copy(), np.zeros(len(day.requests))
    cancel_time[numbers[cancelled]] = stops["start"][cancelled]
    wait[numbers[absent]] = minutes[absent]
    broken = kinds == StopKind.BREAKDOWN
    incidents = replace(
        day.incidents,
        cancel_time=cancel_time,
        no_show_wait=wait,
        breakdown_vehicle=stops["vehicle"][broken],
        breakdown_time=stops["start"][broken],
        repair_duration=minutes[broken],
    )
    return replace(day, incidents=incidents)


def _later(incidents: Incidents, now: float, log: Records) -> Incidents:
    """Keep only the incidents that can still happen after `now`."""
    incidents.cancel_time[incidents.cancel_time <= now] = np.inf
    incidents.cancel_time[log["request"][log["request"] >= 0]] = np.inf
    names, later = (
        ("breakdown_vehicle", "breakdown_time", "repair_duration"),
        incidents.breakdown_time > now,
    )
    return replace(incidents, **{name: getattr(incidents, name)[later] for name in names})
