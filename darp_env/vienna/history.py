"""Seventeen months of past trips, from the generator of the days."""

import datetime as dt
import functools

import numpy as np
from numpy.random import RandomState

from darp_env.problem.arrays import FloatArray
from darp_env.problem.city import History
from darp_env.vienna.calls import draw_calls
from darp_env.vienna.draws import Stream, open_stream
from darp_env.vienna.geography import ZONES, Roads
from darp_env.vienna.settings import DAY, Settings
from darp_env.vienna.trips import Trips, draw_level, draw_trips

FIRST_DATE, LAST_DATE = dt.date(2023, 8, 1), dt.date(2024, 12, 31)
NUM_DAYS = (LAST_DATE - FIRST_DATE).days + 1
NIGHT_START, NIGHT_LENGTH = 20 * 60, 10 * 60


@functools.lru_cache(maxsize=2)
def draw_history(settings: Settings) -> History:
    """Draw all past trips, sorted by due time. The arrays are shared, and so read-only."""
    rng = open_stream(Stream.HISTORY)
    parts = []
    for offset in range(NUM_DAYS):
        date = FIRST_DATE + dt.timedelta(days=offset)
        count = round(settings.requests * settings.demand_scale * draw_level(settings, rng, date))
        trips = draw_trips(settings, rng, count, date.weekday())
        parts.append(_columns(settings, rng, trips, offset * DAY + trips.due))

    # Night trips are ordinary ones at other hours, which no simulated day covers.
    count = round(settings.night_requests * settings.demand_scale * NUM_DAYS)
    minute = (NIGHT_START + rng.randint(NIGHT_LENGTH, size=count, dtype=np.int64)) % DAY
    due = rng.randint(NUM_DAYS, size=count, dtype=np.int64) * DAY + minute
    parts.append(_columns(settings, rng, draw_trips(settings, rng, count, None), due))

    order = np.argsort(np.concatenate([part["due"] for part in parts]), kind="stable")
    columns = {
        name: np.concatenate([part.pop(name) for part in parts])[order] for name in list(parts[0])
    }
    columns["due"] = np.datetime64(FIRST_DATE, "m") + columns["due"].astype("timedelta64[m]")
    for column in columns.values():
        column.flags.writeable = False
    return History(zones=ZONES, dated=True, **columns)


def _columns(
    settings: Settings, rng: RandomState, trips: Trips, due: FloatArray
) -> dict[str, np.ndarray]:
    """Draw the calls of `trips`, and return the trips as the columns of a `History`."""
    calls = draw_calls(settings, rng, trips)
    roads = Roads(trips.lat, trips.lon, settings.travel_factor)
    return {
        "due": due.astype(np.int64),
        "origin": trips.zone[trips.pickup],
        "destination": trips.zone[trips.delivery],
        "origin_lat": trips.lat[trips.pickup],
        "origin_lon": trips.lon[trips.pickup],
        "destination_lat": trips.lat[trips.delivery],
        "destination_lon": trips.lon[trips.delivery],
        "duration": trips.service(settings)[0] + roads.between(trips.pickup, trips.delivery),
        "notice": np.where(calls.time > 0, calls.opens - calls.time, np.inf),
    }
