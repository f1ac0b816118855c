"""Vienna as a `City`."""

import datetime as dt
import functools
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray
from darp_env.problem.city import City, Forecast, History
from darp_env.problem.day import Day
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

    Every assumption is a keyword, listed in docs/vienna.md: `Vienna(scale=10)` has ten times
    the requests and vehicles, and `Vienna(demand_factor=1.1)` a tenth more work for the same fleet.
    """

    @property
    def name(self) -> str:
        """What its days carry as `Day.city`."""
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
        """Four weeks of five days."""
        return len(TEST_WEEKS) * WORKDAYS

    def draw_day(self, seed: int) -> Day:
        """A weekday of any season."""
        if not _is_count(seed):
            raise InputError(f"a seed must be a whole number from 0, not {seed!r}")
        rng = open_stream(Stream.SEEDED, int(seed))
        week, weekday = divmod(int(rng.randint(52 * WORKDAYS, dtype=np.int64)), WORKDAYS)
        return draw_day(self, rng, FIRST_MONDAY + dt.timedelta(weeks=week, days=weekday))

    def test_day(self, index: int) -> Day:
        """Monday to Friday of a week in February, May, August and November."""
        if not _is_count(index) or index >= self.num_test_days:
            raise InputError(f"Vienna's test days are 0 to {self.num_test_days - 1}, not {index!r}")
        week, weekday = divmod(int(index), WORKDAYS)
        date = FIRST_MONDAY + dt.timedelta(weeks=TEST_WEEKS[week], days=weekday)
        return draw_day(self, open_stream(Stream.TEST, int(index)), date)

    def history(self) -> History:
        """The trips of August 2023 to December 2024, drawn once per process."""
        return draw_history(self)

    def forecast(self) -> Forecast:
        """The model fitted to the default history, times `scale` and `demand_factor`.

        It follows no other setting; for that, override this with a model fitted to `history()`.
        """
        return _shipped_forecast(self.demand_scale)

    def rivers(self) -> tuple[FloatArray, ...]:
        """The Danube."""
        points = read_table("danube")
        return (np.column_stack([column(points, "lat"), column(points, "lon")]),)


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0


@functools.lru_cache(maxsize=8)
def _shipped_forecast(factor: float) -> Forecast:
    from darp_env.demand import DemandModel  # drawing days needs none of it

    model = DemandModel.load(FORECAST_FILE)
    return model if factor == 1 else model.scaled(factor)
