"""The future of a fork: a day that is the true one up to now, and drawn from there on."""

from dataclasses import replace
from typing import Any

import numpy as np

from darp_env.demand.past_calls import PastCalls
from darp_env.dispatch.dispatcher import Dispatcher
from darp_env.env.episode import Episode
from darp_env.errors import InputError
from darp_env.problem.arrays import Records
from darp_env.problem.day import Day, Incidents, Locations, Requests
from darp_env.problem.disruptions import Disruptions
from darp_env.problem.records import REQUEST, TOLERANCE, NumberedDay
from darp_env.problem.run import StopKind
from darp_env.twin.twin import Twin


def stand_ins_for(
    episode: Episode, known: Locations, world: dict[str, Any], rng: np.random.Generator
) -> dict[int, Any]:
    """A memo for `copied`, with a drawn part for each one that knows the true future.

    `world` has the options `trigger`, `service`, `foresight` and `disruptions`.
    """
    if type(episode.dispatcher) is not Dispatcher:
        raise InputError("a day in real time cannot be forked; run it without realtime")
    past, true, forecast = episode.forecast.past_calls(), episode.numbered, episode.forecast
    drawn = _draw_day(episode, known, past, world, rng)
    twin = Twin(drawn, world["trigger"], world["service"])
    twin.resume(episode.twin)
    if world["service"] == "actual":
        twin.redraw_under_way(past.overruns, rng)
    elif drawn.day.incidents:
        twin.redraw_under_way(dict.fromkeys(past.overruns, np.ones(1)), rng)
    pairs: list[Any] = [(true, drawn), (episode.twin, twin), (known, known)]
    pairs += [(true.travel, drawn.travel), (true.known_locations, drawn.known_locations)]
    return {id(old): new for old, new in (*pairs, (forecast, forecast.on(drawn)))}


def _draw_day(
    episode: Episode,
    known: Locations,
    past: PastCalls,
    world: dict[str, Any],
    rng: np.random.Generator,
) -> NumberedDay:
    """The true day up to now. It has only the `known` locations."""
    numbered, now, log = episode.numbered, episode.twin.now, episode.twin.log
    true, count = numbered.day, episode.dispatcher.problem.num_requests
    called, called_rows = numbered.requests[:count], numbered.request_rows[:count]
    travel = numbered.travel[: len(known), : len(known)].copy()

    # A day without any choice has run to its end before its only step.
    level = past.level(now, count) if episode.running and not world["foresight"] else 0.0
    rows = past.draw(rng, now, past.other_days(true.date, called), level)
    rows = rows[past.carried_by(true.vehicles)[rows]]
    parts = called.view(np.uint8), past.moved(rows, known, travel).view(np.uint8)
    records = np.concatenate(parts).view(called.dtype)  # far faster as bytes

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
    day = Day(Requests(**columns), vehicles, known, travel, true.date, true.city)
    if world["disruptions"] or true.incidents:
        settings = world["disruptions"] or Disruptions()
        day = replace(day, incidents=_later(settings.draw(day, rng), now, log))
    places = np.append(numbered.known_locations[:count], np.full(len(rows) + 1, len(known)))
    numbers = np.arange(len(records)), np.arange(len(known))
    return NumberedDay(day, records, numbered.vehicles, travel, *numbers, places)


def as_it_went(day: Day, stops: Records, actual: bool) -> Day:
    """A fork's day, with the services and incidents that it took over or drew while under way."""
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
    """Only what can still happen."""
    incidents.cancel_time[incidents.cancel_time <= now] = np.inf
    incidents.cancel_time[log["request"][log["request"] >= 0]] = np.inf
    names, later = (
        ("breakdown_vehicle", "breakdown_time", "repair_duration"),
        incidents.breakdown_time > now,
    )
    return replace(incidents, **{name: getattr(incidents, name)[later] for name in names})
