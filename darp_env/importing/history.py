"""Making the history of a city from a trip list."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np

from darp_env.errors import InputError
from darp_env.files.tables.reader import PathLike
from darp_env.importing.city_folder import is_city_folder, load_city
from darp_env.importing.columns import Notify
from darp_env.importing.options import ImportSettings, TripOptions
from darp_env.importing.trip_list import TripList, account_for_rows, read_trips
from darp_env.importing.zones import assign_zones, zone_labels
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.city import History
from darp_env.problem.geometry import great_circle_km, road_minutes

EARLY_START = 10.0  # a pickup may begin this long before it is due (paper, section 5.1)

_UNIX_DAY = dt.date(1970, 1, 1).toordinal()


def read_history(
    path: PathLike, options: TripOptions | None = None, *, notify: Notify | None = None
) -> History:
    """Read the history in a trip list, or that of a city folder, which omits its test days.

    Parameters
    ----------
    path
        A trip list, as `import_trips` takes it, or a city folder. A list needs only a time and
        two zones or places for each trip.
    options
        How to read a list.
    notify
        Is called with a line for each assumption, and for each kind of row that is left out.

    Raises
    ------
    InputError
        If the list cannot be read or has two readings, or if the city has no history.
    """
    options, notify = options or TripOptions(), notify or (lambda line: None)
    if is_city_folder(path):
        if options != TripOptions():
            raise InputError(f"{path} is imported already; give these options to `darp import`")
        history = load_city(path).history()
        if history is None:
            raise InputError(f"{path} has no history; import it again with fewer --test-days")
        return history
    trips = read_trips(Path(path), options, ImportSettings(), notify)
    zones = assign_zones(trips.places, options, notify)
    trips.reject_places(np.array(zones) == "", "_zone", "give the place's zone or coordinates")
    account_for_rows(trips.table, notify)
    rows = np.flatnonzero(trips.table.usable)
    lat, lon = trips.places.lat[trips.ends].T, trips.places.lon[trips.ends].T
    direct = road_minutes(great_circle_km(lat[0], lon[0], lat[1], lon[1]))
    times = trips.times.leaving(np.nan_to_num(direct))
    trips = replace(trips, times=times)
    ahead = times.notice >= times.due
    notice = np.where(ahead, np.inf, np.maximum(times.notice - EARLY_START, 0))
    labels = zone_labels((zones[place] for place in np.unique(trips.ends[rows])), str(path))
    return history_of(trips, rows, zones, labels, times.duration, notice)


def history_of(
    trips: TripList,
    rows: IntArray,
    zones: list[str],
    labels: tuple[str, ...],
    duration: FloatArray,
    notice: FloatArray,
) -> History:
    """Make the history of some `rows`, in order of time.

    `zones` has the zone of each of the list's places, and `labels` lists the city's zones.
    """
    minutes = 1440 * (trips.times.day - _UNIX_DAY) + np.floor(trips.times.due)
    rows = rows[np.argsort(minutes[rows], kind="stable")]
    position = {label: index for index, label in enumerate(labels)}
    zone = np.array([position.get(label, -1) for label in zones], dtype=np.int64)
    origin, destination = trips.ends[rows].T
    return History(
        zones=labels,
        due=minutes[rows].astype(np.int64).astype("datetime64[m]"),
        origin=zone[origin],
        destination=zone[destination],
        origin_lat=trips.places.lat[origin],
        origin_lon=trips.places.lon[origin],
        destination_lat=trips.places.lat[destination],
        destination_lon=trips.places.lon[destination],
        duration=duration[rows],
        notice=notice[rows],
        dated=trips.times.dated,
    )
