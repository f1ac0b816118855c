"""The grid city as a `City`."""

import functools
import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.random import RandomState

from darp_env.errors import InputError
from darp_env.grid.plan import TOWN_SIDE, ZONES, Plan, streets_of
from darp_env.grid.tides import DAY_NOISE, TIDE_NOISE, demand_of
from darp_env.problem import limits
from darp_env.problem.city import City, Forecast, History
from darp_env.problem.day import Day, Locations
from darp_env.problem.rides import (
    SEATS,
    WAIT,
    HourlyForecast,
    day_of_rides,
    fleet_at,
    history_of,
    require_service,
)
from darp_env.problem.validation import require_number
from darp_env.vienna.draws import Stream, open_stream

_TEST_DAYS = 20
_HISTORY_DAYS, _HISTORY_CALLS = 28, 250_000  # the history ends at whichever comes first


@dataclass(frozen=True, kw_only=True, repr=False)
class GridCity(City):
    """Generated days of ride pooling on a grid of streets.

    The town has 20 streets each way and a dense centre. Commuters ride in from three suburbs in
    the morning and back in the evening. A station, a ferry, an arena and some bars add bursts
    of calls at fixed times. Everyone travels alone and wants to leave at once. The rules are those
    of the Manhattan benchmark, and none of the figures describes a real place.

    Parameters
    ----------
    scale
        Multiplies the calls, the vehicles and the area. A larger city is made of several towns
        side by side, so its trips are about as long and its fleet about as busy.
    requests
        The mean number of calls in a day, before `scale`.
    vehicles
        The number of vehicles, before `scale`. They are on duty all day.
    seats
        The seats in each vehicle.
    wait
        The most minutes from a call to its pickup. The delivery may come twice that long after
        the end of a direct trip that began at the call.

    Raises
    ------
    InputError
        If a setting is out of its range, or the days would be larger than the limits allow.

    Examples
    --------
    >>> day = GridCity(scale=2).draw_day(seed=0)
    >>> len(day.vehicles)
    200
    """

    scale: float = 1.0
    requests: float = 30_000
    vehicles: int = 100
    seats: int = SEATS
    wait: float = WAIT

    def __post_init__(self) -> None:
        require_number("scale", self.scale, 0.001, 1000)
        require_number("requests", self.requests, 1, limits.MAX_REQUESTS)
        require_number("vehicles", self.vehicles, 1, limits.MAX_VEHICLES, whole=True)
        require_service(self.seats, self.wait)
        busiest = math.ceil(self._mean_calls * (1 + DAY_NOISE) * (1 + TIDE_NOISE))
        for what, count, limit in (
            ("requests", busiest, limits.MAX_REQUESTS),
            ("vehicles", self.slots, limits.MAX_VEHICLES),
            ("junctions", self._plan.side**2, limits.MAX_LOCATIONS),
        ):
            if count > limit:
                raise InputError(
                    f"a day of {self!r} could have {count:,} {what}, and the limit is {limit:,}; "
                    "lower its scale"
                )

    def __repr__(self) -> str:
        settings = ((field, getattr(self, field.name)) for field in fields(self))
        changed = (
            f"{field.name}={value:.15g}" for field, value in settings if value != field.default
        )
        return f"GridCity({', '.join(changed)})"

    @property
    def name(self) -> str:
        """The name that the city's days carry as `Day.city`."""
        return "grid"

    @property
    def zones(self) -> tuple[str, ...]:
        """The zones, five by five at every scale, from "A1" in the south-west to "E5"."""
        return ZONES

    @property
    def slots(self) -> int:
        """The number of vehicles on every day."""
        return max(1, round(self.vehicles * self.scale))

    @property
    def num_test_days(self) -> int:
        """The number of test days, which is 20. No seed draws any of them."""
        return _TEST_DAYS

    def draw_day(self, seed: int) -> Day:
        """Draw the day of a seed. Days differ in their calls and in where the vehicles start."""
        require_number("seed", seed, 0, np.inf, whole=True)
        return self._draw(open_stream(Stream.SEEDED, int(seed)))

    def test_day(self, index: int) -> Day:
        """Return one of the fixed test days."""
        require_number("the test day of the grid city", index, 0, _TEST_DAYS - 1, whole=True)
        return self._draw(open_stream(Stream.TEST, int(index)))

    def history(self) -> History:
        """Return the calls of some further days, which are drawn once in a process."""
        return _draw_history(self._plan, self._mean_calls)

    def forecast(self) -> Forecast:
        """Return a forecast that expects the calls of a mean day, by hour and pair of zones."""
        return HourlyForecast(ZONES, self._mean_calls * demand_of(self._plan).by_hour)

    def boundaries(self) -> dict[str, Any]:
        """Return the outlines of the zones as GeoJSON."""
        return self._plan.boundaries()

    def roads(self) -> dict[str, Any]:
        """Return the streets as GeoJSON."""
        return self._plan.roads()

    @property
    def _plan(self) -> Plan:
        return Plan.of_scale(self.scale)

    @property
    def _mean_calls(self) -> float:
        return float(self.requests * self.scale)

    def _draw(self, rng: RandomState) -> Day:
        """Draw a day. The calls come first, so that the size of the fleet does not change them."""
        streets, demand = streets_of(self._plan), demand_of(self._plan)
        calls = demand.draw_calls(rng, self._mean_calls)
        starts = demand.draw_starts(rng, self.slots)
        fleet = fleet_at(starts, self.seats, self.wait, streets.longest_trip)
        return day_of_rides(self.name, streets, calls, fleet, self.wait)


def city_with(junctions: Locations) -> GridCity | None:
    """Find a grid city that has these junctions, or return None.

    Only its streets are right, which is all that the map of a saved run needs.
    """
    side = math.isqrt(len(junctions))
    # The scales that give one side can differ in their number of towns.
    for streets in (side - 0.25, side + 0.25) if side > 1 else ():
        city = GridCity(scale=(streets / TOWN_SIDE) ** 2, requests=1, vehicles=1)
        if np.array_equal(city._plan.locations().lat, junctions.lat):
            return city
    return None


@functools.lru_cache(maxsize=2)
def _draw_history(plan: Plan, mean_calls: float) -> History:
    rng = open_stream(Stream.HISTORY)
    count = min(_HISTORY_DAYS, math.ceil(_HISTORY_CALLS / mean_calls))
    days = [demand_of(plan).draw_calls(rng, mean_calls) for _ in range(count)]
    return history_of(streets_of(plan), ZONES, days)
