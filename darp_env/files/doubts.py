"""Questioning a day whose times or travel times do not look like minutes."""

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
_NO_LIMIT = 360.0  # a ride limit above this says nothing about the length of trips
_PLAIN = 200  # so many requests show their unit by themselves


def doubt_about_times(tables: Mapping[str, Table], brief: bool = True) -> str | None:
    """The message for a day's tables, if they need one. See `doubt_about_unit` for `brief`."""
    option = 'state "time_unit" in day.json: {}'
    return doubt_about_unit(
        [(tables[name], times) for name, times in _TIMES.items()], option, brief
    )


def fits_minutes(vehicles: Vehicles, requests: Requests, travel: FloatArray | None) -> bool:
    """Whether, with the times as minutes, half the requests lie in a shift and can be on time."""
    direct = 0.0 if travel is None else travel[requests.pickup, requests.delivery]
    arrival = requests.pickup_earliest + requests.pickup_service + direct
    in_shift = requests.pickup_earliest <= vehicles.shift_end.max()
    return bool(
        2 * np.count_nonzero(in_shift & (arrival <= requests.delivery_latest)) >= len(requests)
    )


def doubt_about_travel(
    travel: FloatArray, locations: Locations, max_ride: FloatArray, unit: str | None
) -> str | None:
    """The message for a day's matrix, if it needs one. One stated in minutes never does."""
    if unit == "minutes":
        return None
    if doubt := doubt_about_cells(travel, locations.id, unit):
        return f'{doubt} (if the minutes are right, state "travel_unit": "minutes" in day.json)'
    limits = max_ride[max_ride <= _NO_LIMIT]
    places = locations.id, locations.lat, locations.lon
    if unit is None and (doubt := doubt_about_scale(travel, *places, limits.max(initial=0))):
        return f'{doubt}; state "travel_unit" in day.json: minutes, seconds or hours'
    return None


def units_to_state(
    vehicles: Vehicles, requests: Requests, locations: Locations, travel: FloatArray | None
) -> dict[str, str]:
    """The keys of day.json without which an unusual day would be questioned when it is loaded."""
    units = {}
    if len(requests) < _PLAIN:
        tables = {}
        for (name, times), rows in zip(_TIMES.items(), (vehicles, requests), strict=True):
            cells = {time: list(map(as_text, getattr(rows, time).tolist())) for time in times}
            tables[name] = Table(name, cells, {}, [], range(len(cells[times[0]])))
        if doubt_about_times(tables, fits_minutes(vehicles, requests, travel)):
            units["time_unit"] = "minutes"
    if travel is not None and doubt_about_travel(travel, locations, requests.max_ride, None):
        units["travel_unit"] = "minutes"
    return units
