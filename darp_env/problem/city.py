"""A city is a source of days. It also has their zones, and may have a history and a forecast."""

import datetime as dt
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from darp_env.problem.arrays import Columns, FloatArray, IntArray
from darp_env.problem.day import Day


@dataclass(frozen=True, eq=False)
class History(Columns):
    """A city's past trips, as columns with a row for each trip.

    Parameters
    ----------
    zones
        The labels of the city's zones.
    due
        When each pickup was due, in local time, as ``datetime64[m]``.
    origin, destination
        The zone of each end, as a position in `zones`.
    origin_lat, origin_lon, destination_lat, destination_lon
        The two ends in degrees; NaN where unknown.
    duration
        Minutes from the due time to the delivery; NaN where unknown.
    notice
        Minutes from the call to the opening of the pickup window. It is infinite for a trip that
        was booked ahead, and NaN where unknown.
    dated
        False if the days are only numbered, so that weekday and season mean nothing.
    """

    zones: tuple[str, ...]
    due: NDArray[np.datetime64]
    origin: IntArray
    destination: IntArray
    origin_lat: FloatArray
    origin_lon: FloatArray
    destination_lat: FloatArray
    destination_lon: FloatArray
    duration: FloatArray
    notice: FloatArray
    dated: bool = True

    def __len__(self) -> int:
        return len(self.due)


class Forecast(Protocol):
    """A forecast gives the demand that is expected between zones."""

    @property
    def zones(self) -> tuple[str, ...]:
        """The labels of the zones, in the order of the rows and columns that `expected` gives."""

    def expected(self, when: dt.datetime, recent: FloatArray | None = None) -> FloatArray:
        """Return the requests expected to be due in one hour, as an (origin, destination) matrix.

        Parameters
        ----------
        when
            The start of the hour, in local time.
        recent
            The counts of the hours just before, oldest first. Hours that it does not reach, or
            gives as NaN, take the history's mean for their hour and weekday.
        """


class City(ABC):
    """A source of days, which ``gym.make(..., city=...)`` takes.

    A subclass must define `name`, `zones`, `slots`, `num_test_days`, `draw_day` and `test_day`. The
    rest is optional: `history` and `forecast` serve agents that anticipate, and `boundaries`,
    `rivers` and `roads` serve maps. Its ``repr`` should show its settings, since an evaluation
    tells cities apart by it.
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """The name that the city's days carry as `Day.city`."""

    @property
    @abstractmethod
    def zones(self) -> tuple[str, ...]:
        """The labels of the zones that the city's locations lie in."""

    @property
    @abstractmethod
    def slots(self) -> int:
        """The most vehicles that one of its days has."""

    @property
    @abstractmethod
    def num_test_days(self) -> int:
        """How many fixed days `test_day` has."""

    @abstractmethod
    def draw_day(self, seed: int) -> Day:
        """Return the day of a seed, for training or comparison.

        Parameters
        ----------
        seed
            A whole number from 0. The same seed gives the same day.
        """

    @abstractmethod
    def test_day(self, index: int) -> Day:
        """Return a fixed day, which is held out from `draw_day` and from the history.

        Parameters
        ----------
        index
            The day's number, from 0 to ``num_test_days - 1``.
        """

    def history(self) -> History | None:
        """Return the city's past trips, or None if it has none."""
        return None

    def forecast(self) -> Forecast | None:
        """Return the city's demand model, or None if it has none."""
        return None

    def boundaries(self) -> dict[str, Any] | None:
        """Return the outlines of the zones as GeoJSON for maps, or None if there are none.

        Each polygon is labelled by its property ``zone``, ``name`` or ``id``. Maps show the text of
        a top-level member ``attribution`` as their credit.
        """
        return None

    def rivers(self) -> tuple[FloatArray, ...]:
        """Return rivers for maps, each as an array of latitudes and longitudes in two columns."""
        return ()

    def roads(self) -> dict[str, Any] | None:
        """Return the main roads for maps, or None if there are none.

        They are a GeoJSON MultiLineString, whose member ``attribution`` is shown as their credit.
        """
        return None

    def _past(self) -> "City":
        """Return the city whose drawn days stand for the past.

        That is this city itself, unless it was narrowed down to one day of another.
        """
        return self
