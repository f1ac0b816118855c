"""A city: the source of days, with their zones, history and forecast."""

import datetime as dt
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from darp_env.problem.arrays import Columns, FloatArray, IntArray
from darp_env.problem.day import Day


@dataclass(frozen=True, eq=False)
class History(Columns):
    """Past trips, a row each."""

    zones: tuple[str, ...]
    due: NDArray[np.datetime64]  # local time of the pickup, in minutes
    origin: IntArray  # positions in `zones`
    destination: IntArray
    origin_lat: FloatArray  # NaN where unknown, like the columns below
    origin_lon: FloatArray
    destination_lat: FloatArray
    destination_lon: FloatArray
    duration: FloatArray  # minutes from the due time to the delivery
    notice: FloatArray  # minutes from the call to the window's opening; infinite if booked ahead
    dated: bool = True  # False if the days are only numbered, so weekday and season mean nothing

    def __len__(self) -> int:
        return len(self.due)


class Forecast(Protocol):
    """Expected demand between zones."""

    @property
    def zones(self) -> tuple[str, ...]:
        """The labels of the rows and columns."""

    def expected(self, when: dt.datetime, recent: FloatArray | None = None) -> FloatArray:
        """Requests due in the hour that starts at `when`, as (origin, destination).

        `recent` holds the counts of the hours just before, oldest first. Hours that it does not
        reach, or gives as NaN, take the history's mean for their hour and weekday.
        """


class City(ABC):
    """What `gym.make(..., city=...)` takes. Its `repr` identifies its settings."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What the city's days carry as `Day.city`."""

    @property
    @abstractmethod
    def zones(self) -> tuple[str, ...]:
        """The labels that its locations carry."""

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
        """The day of a seed, for training or comparison."""

    @abstractmethod
    def test_day(self, index: int) -> Day:
        """A fixed day, held out from `draw_day` and the history."""

    def history(self) -> History | None:
        """Past trips, if there are any."""
        return None

    def forecast(self) -> Forecast | None:
        """The demand model, if there is one."""
        return None

    def rivers(self) -> tuple[FloatArray, ...]:
        """Lines of (lat, lon) points, for drawing."""
        return ()
