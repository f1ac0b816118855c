"""Noticing that a day's times or travel times do not look like minutes.

A *doubt* is the message that tells the user what looks wrong, and how to state the unit.
"""

from collections.abc import Mapping

import numpy as np

from darp_env.files.day_clock import doubt_about_unit
from darp_env.files.matrices import doubt_about_cells, doubt_about_scale
from darp_env.files.rows import REQUEST_TIMES, VEHICLE_TIMES
from darp_env.files.tables.cells import as_text
from darp_env.files.tables.reader import Table
from darp_env.problem.arrays import FloatArray
from darp_env.problem.day import Locations, Requests, Vehicles

_TIMES = {"vehicles": VEHICLE_TIMES, "requests": REQUEST_TIMES}
_LONGEST_TELLING_RIDE = 360.0  # minutes; a longer ride limit says nothing about the length of trips
_MANY_REQUESTS = 200  # A day with so many requests is assumed to make its time unit evident.


def doubt_about_times(tables: Mapping[str, Table], brief: bool = True) -> str | None:
    """Return the doubt about a day's times, or None. `doubt_about_unit` explains `brief`."""
    option = 'state "time_unit" in day.json: {}'
    return doubt_about_unit(
        [(tables[name], times) for name, times in _TIMES.items()], option, brief
    )


def fits_minutes(vehicles: Vehicles, requests: Requests, travel: FloatArray | None) -> bool:
    """Tell whether the day makes sense if its times are minutes.

    It does if at least half of the requests open before the last shift ends, and can be delivered
    on time by a direct trip.
    """
    direct = 0.0 if travel is None else travel[requests.pickup, requests.delivery]
    arrival = requests.pickup_earliest + requests.pickup_service + direct
    in_shift = requests.pickup_earliest <= vehicles.shift_end.max()
    return bool(
        2 * np.count_nonzero(in_shift & (arrival <= requests.delivery_latest)) >= len(requests)
    )


def doubt_about_travel(
    travel: FloatArray, locations: Locations, max_ride: FloatArray, unit: str | None
) -> str | None:
    """Return the doubt about a day's matrix, or None. One stated in minutes is never doubted."""
    if unit == "minutes":
        return None
    if message := doubt_about_cells(travel, locations.id, unit):
        return f'{message} (if the minutes are right, state "travel_unit": "minutes" in day.json)'
    limits = max_ride[max_ride <= _LONGEST_TELLING_RIDE]
    places = locations.id, locations.lat, locations.lon
    if unit is None and (message := doubt_about_scale(travel, *places, limits.max(initial=0))):
        return f'{message}; state "travel_unit" in day.json: minutes, seconds or hours'
    return None


def units_to_state(
    vehicles: Vehicles, requests: Requests, locations: Locations, travel: FloatArray | None
) -> dict[str, str]:
    """Return the units that day.json must state, so that an unusual day loads without a doubt."""
    units = {}
    if len(requests) < _MANY_REQUESTS:
        tables = {}
        for (name, times), rows in zip(_TIMES.items(), (vehicles, requests), strict=True):
            cells = {time: list(map(as_text, getattr(rows, time).tolist())) for time in times}
            tables[name] = Table(name, cells, {}, [], range(len(cells[times[0]])))
        if doubt_about_times(tables, fits_minutes(vehicles, requests, travel)):
            units["time_unit"] = "minutes"
    if travel is not None and doubt_about_travel(travel, locations, requests.max_ride, None):
        units["travel_unit"] = "minutes"
    return units
