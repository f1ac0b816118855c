"""Putting one day together from its trips, its calls and its fleet."""

import datetime as dt
import functools
import math

import numpy as np
from numpy.random import RandomState

from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.day import PRIORITY_BUFFER, Day, Locations, Requests
from darp_env.vienna.calls import PRIORITIES, draw_calls
from darp_env.vienna.fleet import draw_fleet
from darp_env.vienna.geography import ZONES, Roads, geography
from darp_env.vienna.patients import Mode
from darp_env.vienna.settings import Settings
from darp_env.vienna.trips import Kind, Trips, draw_level, draw_trips

NAME = "vienna"
_KINDS = tuple(kind.name.lower() for kind in Kind)
_BUFFERS = np.array([PRIORITY_BUFFER[priority] for priority in PRIORITIES])


def draw_day(settings: Settings, rng: RandomState, date: dt.date) -> Day:
    """Draw a day. Its requests are in the order of their calls, with windows as in section 5.1."""
    level = draw_level(settings, rng, date)
    # The fleet is drawn first, so that more demand meets the same fleet.
    vehicles = draw_fleet(settings, rng, level)
    count = round(settings.requests * settings.demand_scale * level)
    trips = draw_trips(settings, rng, count, date.weekday())
    calls = draw_calls(settings, rng, trips)

    order = np.lexsort((trips.due, calls.time))
    locations, pickup, delivery = _locations(trips, order)
    travel = Roads(locations.lat, locations.lon, settings.travel_factor).matrix()
    direct = travel[pickup, delivery]
    max_ride = direct + settings.max_detour
    earliest, priority, mode = calls.opens[order], calls.priority[order], trips.mode[order]
    latest = trips.due[order] + _BUFFERS[priority]
    pickup_service, delivery_service = (minutes[order] for minutes in trips.service(settings))
    requests = Requests(
        id=_numbered_ids("r", len(order)),
        call=calls.time[order],
        pickup=pickup,
        delivery=delivery,
        pickup_earliest=earliest,
        pickup_latest=latest,
        delivery_earliest=earliest + pickup_service + direct,
        delivery_latest=latest + pickup_service + max_ride,
        max_ride=max_ride,
        seats=(mode == Mode.SEATED).astype(np.int64) + trips.carer[order],
        stretchers=(mode == Mode.LYING).astype(np.int64),
        wheelchairs=(mode == Mode.WHEELCHAIR).astype(np.int64),
        pickup_service=pickup_service,
        delivery_service=delivery_service,
        pickup_service_actual=_draw_actual_times(settings, rng, pickup_service),
        delivery_service_actual=_draw_actual_times(settings, rng, delivery_service),
        kind=_labels(_KINDS, trips.kind[order]),
        priority=_labels(PRIORITIES, priority),
    )
    return Day(requests, vehicles, locations, travel, date=date, city=NAME)


def _locations(trips: Trips, order: IntArray) -> tuple[Locations, IntArray, IntArray]:
    """Return the landmarks and homes in use, and the trips' two ends as positions among them.

    Homes are numbered as they are first called, so no position tells of a later request.
    """
    landmarks = geography().landmarks
    ends = np.column_stack([trips.pickup[order], trips.delivery[order]])
    visited = np.concatenate([np.arange(len(landmarks)), ends.ravel()])
    places = visited[np.sort(np.unique(visited, return_index=True)[1])]
    position = np.empty(len(trips.lat), dtype=np.int64)
    position[places] = np.arange(len(places))
    homes = len(places) - len(landmarks)
    locations = Locations(
        id=landmarks.id + _numbered_ids("home-", homes),
        lat=trips.lat[places],
        lon=trips.lon[places],
        zone=_labels(ZONES, trips.zone[places]),
        name=landmarks.name + ("",) * homes,
        landmark=landmarks.landmark + ("",) * homes,
    )
    return locations, position[ends[:, 0]], position[ends[:, 1]]


def _draw_actual_times(settings: Settings, rng: RandomState, planned: FloatArray) -> FloatArray:
    """Draw actual service times around the `planned` ones, in whole minutes."""
    variance = math.log1p(settings.service_variation**2)
    factor = rng.lognormal(-variance / 2, math.sqrt(variance), len(planned))
    actual = np.rint(planned * settings.service_overrun * factor)
    return np.where(planned > 0, np.maximum(actual, 1.0), 0.0)


def _numbered_ids(prefix: str, count: int) -> tuple[str, ...]:
    """Return `count` ids, such as "r1", "r2" and "r3"."""
    return _ids(prefix, count.bit_length())[:count]


@functools.cache
def _ids(prefix: str, bits: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in range(1, 2**bits))


def _labels(names: tuple[str, ...], positions: IntArray) -> tuple[str, ...]:
    return tuple(np.array(names, object)[positions].tolist())
