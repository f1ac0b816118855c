"""What a day costs an operator, in money. These prices change no decision of the dispatcher."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from darp_env.errors import InputError, require_choice
from darp_env.evaluation.pooling import count_of
from darp_env.problem.day import Day
from darp_env.problem.validation import require_number


@dataclass(frozen=True)
class Prices:
    """The prices, all in one currency."""

    hour: float = 0.0  # for an hour of a vehicle's shift, or of its overtime
    km: float = 0.0
    rejection: float = 0.0  # for a rejected trip, such as the fare of a taxi

    @classmethod
    def of(cls, given: Mapping[str, float]) -> Self:
        """Check the prices that a user gave. One that is left out is 0."""
        if not isinstance(given, Mapping) or not given:
            raise InputError(f'price is {given!r}; give it as {{"hour": 45, "km": 0.4}}')
        for name, price in given.items():
            require_choice("price", name, [field.name for field in fields(cls)])
            require_number(f"the price {name}", price, 0, 1e9)
        return cls(**{name: float(price) for name, price in given.items()})

    def require_known_km(self, day: Day, name: str) -> None:
        """Refuse a price on kilometres if those of the day `name` cannot be known."""
        placed = np.isfinite(day.locations.lat + day.locations.lon).all()
        if self.km and day.distance is None and not placed:
            raise InputError(
                f"kilometres have a price, but day {name} has places without coordinates and no "
                "distance.csv; add one of the two, or leave km out of the prices"
            )

    def costs(self, runs: pd.DataFrame) -> "pd.Series[float]":
        """Return the cost of each of the `runs`.

        With the fields of this class as the prices, it is::

            hour * (vehicle hours + overtime in hours) + km * kilometres + rejection * rejections
        """
        hours = runs["vehicle_hours"] + runs["overtime"] / 60
        cost = self.hour * hours + self.rejection * count_of(runs, "rejected")
        return cost + self.km * runs["km"] if self.km else cost

    def __str__(self) -> str:
        return (
            f"{self.hour:.10g} for an hour of a shift or of overtime, {self.km:.10g} for a "
            f"kilometre, and {self.rejection:.10g} for a rejected trip"
        )
