"""Vienna as a `City`."""

import datetime as dt
import functools
import json
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray
from darp_env.problem.city import City, Forecast, History
from darp_env.problem.day import Day
from darp_env.problem.rides import HourlyForecast
from darp_env.vienna.days import NAME, draw_day
from darp_env.vienna.draws import Stream, open_stream
from darp_env.vienna.geography import DATA, ZONES, column, read_table
from darp_env.vienna.history import draw_history
from darp_env.vienna.settings import Settings

FORECAST_FILE = DATA / "demand.npz"

# Days lie in the 52 weeks after the history. The test days are four of those weeks.
FIRST_MONDAY = dt.date(2025, 1, 6)
TEST_WEEKS = (5, 18, 31, 44)
WORKDAYS = 5


@dataclass(frozen=True, kw_only=True)
class Vienna(Settings, City):
    """Synthetic weekdays of patient transport, calibrated to Ritzinger et al. (2022).

    The districts and facilities are Vienna's, and the requests are drawn. Every
    assumption is a keyword. Times of day are minutes after midnight, and the numbers in a tuple of
    shares are ratios, which need not add up to 1. Each default is marked as the *paper*'s, as
    *tuned* to meet the paper's figures, or as *assumed*.

    Parameters
    ----------
    scale
        Multiplies the requests, the vehicles and `slots`.
    demand_factor
        Multiplies the requests alone, so the same fleet has more or less work.
    requests, vehicles
        Their mean numbers on a weekday (paper).
    weekday_factors
        Factors on a day's level of demand, from Monday to Sunday (assumed).
    season_amplitude, season_peak
        A yearly cosine on that level: its relative height, and the day of the year on which it is
        highest (assumed).
    demand_noise
        The relative standard deviation of a day's level (tuned).
    night_requests
        Trips a night from 20:00 to 6:00, which only the history has (tuned).
    due_profile
        The shares of the pickups that are due in each hour from 6:00 (tuned).
    last_due
        The time of day at which that profile ends (assumed).
    outbound_share, inbound_share
        The shares of trips from home to a facility, and back. The rest go between two facilities
        (paper).
    direction_overlap
        Minutes of noise in the rule that outbound trips come before inbound ones (assumed).
    return_share
        The share of inbound trips that are paired with an outbound one, time permitting (assumed).
    shortest_visit
        The least minutes between the due times of such a pair (assumed).
    dialysis_patients
        Their number. Half of them travel on each day but Sunday (assumed).
    dialysis_pickups
        The times of day at which the pickups for the three sessions are due (assumed).
    dialysis_visit
        Minutes from such a pickup to its return (assumed).
    dialysis_spread
        Minutes either way around those two (assumed).
    static_share
        The share of requests that are static, which means known in advance (paper).
    static_profile
        The odds of being static for each hour from 6:00, with peaks at 9:00 and 12:00 (tuned).
    home_booking_odds
        A factor on those odds for a trip from home (assumed).
    call_hours
        The times of day of the first and the last call (paper).
    priority_shares
        The shares of low, medium, high and immediate priority (paper).
    facility_urgency_odds
        A factor on the odds of being immediate for a trip from a facility (assumed).
    facility_notice, home_notice
        Mean minutes from the call to the due time, by where the trip starts, for requests that
        are neither static nor immediate (tuned).
    notice_variation
        The standard deviation of that notice over its mean, in a gamma distribution (assumed).
    mode_shares
        The shares of the four modes: seated, wheelchair, lying and goods. Goods are at most the
        trips between facilities (assumed).
    carer_share
        The share of patients who bring a carer (assumed).
    care_home_share
        The share of patients who live in a care home (assumed).
    pickup_service, delivery_service
        Planned minutes at the stop, for each mode (tuned).
    carer_service
        Minutes that a carer adds at each end (tuned).
    service_overrun, service_variation
        Actual over planned service time is lognormal. These are its mean, and its standard
        deviation over its mean (tuned).
    early_start
        Minutes before its due time at which a pickup may start (paper).
    max_detour
        Minutes that a ride may take over the direct trip (paper).
    facility_pull
        How strongly one bed draws patients, as a factor, in a hospital, an outpatient centre and a
        rehabilitation centre (assumed).
    unknown_size
        The beds of an outpatient centre, a rehabilitation centre and a care home whose size is
        not known (assumed).
    pull_distance
        Kilometres over which a facility's pull falls by the factor e (tuned).
    travel_factor
        A factor on the fitted travel time by car (tuned).
    fleet_elasticity
        A day's fleet is ``vehicles * level ** fleet_elasticity`` (tuned).
    fleet_noise
        The relative standard deviation around that size (tuned).
    vehicle_shares
        The shares of the paper's three types, which have 4 seats and: a stretcher and a wheelchair
        place; a wheelchair place; neither (assumed).
    long_shift_share
        The share of vehicles on the long shift, as the paper's utilisation implies (tuned).
    short_shift, long_shift
        The times of day at which each shift starts and ends (paper).
    short_shift_break, long_shift_break
        The earliest and latest time of day at which its break may start (tuned).
    break_duration
        The break's minutes (assumed).

    Raises
    ------
    InputError
        If a setting is out of its range, or contradicts another.

    Examples
    --------
    >>> busy = Vienna(demand_factor=1.1)  # a tenth more work for the same fleet
    >>> day = busy.draw_day(seed=0)
    """

    @property
    def name(self) -> str:
        """The name that Vienna's days carry as `Day.city`."""
        return NAME

    @property
    def zones(self) -> tuple[str, ...]:
        """The districts, "1" to "23"."""
        return ZONES

    @property
    def slots(self) -> int:
        """The most vehicles on any day; 64 by default."""
        return self.largest_fleet

    @property
    def num_test_days(self) -> int:
        """The number of test days, which is 20: four weeks of five days."""
        return len(TEST_WEEKS) * WORKDAYS

    def draw_day(self, seed: int) -> Day:
        """Draw the day of a seed, which is a weekday of any season."""
        if not _is_count(seed):
            raise InputError(f"a seed must be a whole number from 0, not {seed!r}")
        rng = open_stream(Stream.SEEDED, int(seed))
        week, weekday = divmod(int(rng.randint(52 * WORKDAYS, dtype=np.int64)), WORKDAYS)
        return draw_day(self, rng, FIRST_MONDAY + dt.timedelta(weeks=week, days=weekday))

    def test_day(self, index: int) -> Day:
        """Return a test day: a weekday of one week in February, May, August or November."""
        if not _is_count(index) or index >= self.num_test_days:
            raise InputError(f"Vienna's test days are 0 to {self.num_test_days - 1}, not {index!r}")
        week, weekday = divmod(int(index), WORKDAYS)
        date = FIRST_MONDAY + dt.timedelta(weeks=TEST_WEEKS[week], days=weekday)
        return draw_day(self, open_stream(Stream.TEST, int(index)), date)

    def history(self) -> History:
        """Return the trips of August 2023 to December 2024, which are drawn once in a process."""
        return draw_history(self)

    def forecast(self) -> Forecast:
        """Return the model fitted to the default history, times `scale` and `demand_factor`.

        No other setting changes the model. If you need that, override this method to return a model
        that is fitted to `history()`.
        """
        return _shipped_forecast(self.demand_scale)

    def boundaries(self) -> dict[str, Any]:
        """Return the districts' official outlines as GeoJSON, simplified to about 120 m."""
        return dict(json.loads((DATA / "boundaries.geojson").read_bytes()))

    def rivers(self) -> tuple[FloatArray, ...]:
        """Return the course of the Danube."""
        points = read_table("danube")
        return (np.column_stack([column(points, "lat"), column(points, "lon")]),)


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0


@functools.lru_cache(maxsize=8)
def _shipped_forecast(factor: float) -> Forecast:
    # The import is late, since drawing days does not need it.
    from darp_env.demand import DemandModel

    if factor == 0:  # A demand model cannot be scaled to nothing.
        return HourlyForecast(ZONES, np.zeros((24, len(ZONES), len(ZONES))))
    model = DemandModel.load(FORECAST_FILE)
    return model if factor == 1 else model.scaled(factor)
