"""The fitted demand model, as its users see it."""

import datetime as dt
from pathlib import Path
from typing import Self

import numpy as np

from darp_env.demand.estimates import Estimates, pack, read
from darp_env.demand.rates import Rates
from darp_env.demand.table import describe, pair_table
from darp_env.errors import InputError, require_choice
from darp_env.files.tables.reader import PathLike
from darp_env.files.writing import FileKind, writing_file
from darp_env.problem.arrays import FloatArray

DEMAND_FILE = "demand.npz"  # in a city folder
# A model file is recognised by the archive's first members, which even a damaged one shows.
MODEL_FILE = FileKind("demand model", rb"PK.{28}format\.npy.*zones\.npy.*span\.npy")


class DemandModel:
    """A forecast of the trips an hour between zones, with a Poisson regression for each pair.

    This is the model of Ritzinger et al. (2022), section 4.3.1. Get one from `fit_demand`,
    `load` or a city's `forecast()`. It never changes.

    Parameters
    ----------
    estimates
        The fitted coefficients and counts, as `fit_demand` and `load` supply them.
    factor
        The multiple of the history's demand that it forecasts.
    """

    def __init__(self, estimates: Estimates, factor: float = 1.0) -> None:
        self._estimates = estimates
        self._factor = factor
        self._rates = Rates(estimates, factor)
        self._shape = (len(estimates.zones), len(estimates.zones))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a model.

        Parameters
        ----------
        path
            A model file, whose `.npz` may be left off, or a city folder that has one.

        Raises
        ------
        InputError
            If there is no model, or the file is damaged or of a newer format.
        """
        given = Path(path)
        for file in (given, Path(f"{given}.npz"), given / DEMAND_FILE):
            if file.is_file():
                return cls(*read(file))
        raise InputError(f"there is no demand model at {given}; `darp fit` writes one")

    def save(self, path: PathLike) -> None:
        """Write the model, whole or not at all.

        Parameters
        ----------
        path
            The exact name of the file. An earlier model there is replaced.

        Raises
        ------
        InputError
            If any other file has that name.
        """
        with writing_file(path, kind=MODEL_FILE) as scratch:
            scratch.write_bytes(pack(self._estimates, self._factor))

    @property
    def zones(self) -> tuple[str, ...]:
        """The labels of the zones, in the order of the rows and columns that `expected` gives."""
        return self._estimates.zones

    def expected(self, when: dt.datetime, recent: FloatArray | None = None) -> FloatArray:
        """Forecast the requests that are due in one hour, as an array of (origin, destination).

        Parameters
        ----------
        when
            The start of the hour, as the city's clock shows it. A start off the full hour blends
            two clock hours.
        recent
            The counts of the hours just before, oldest first, as (hours, origin, destination).
            Hours that it does not reach, or gives as NaN, take the history's mean for their hour
            and weekday.

        Raises
        ------
        InputError
            If `when` is no datetime, or `recent` has the wrong shape.
        """
        if not isinstance(when, dt.datetime):
            raise InputError(f"`when` must be a datetime.datetime, not {when!r}")
        if recent is not None:
            recent = np.asarray(recent, dtype=np.float64)
            if recent.shape[1:] != self._shape and recent.shape != (0,):
                raise InputError(
                    f"`recent` has shape {recent.shape}; give (hours, origin, destination), "
                    f"which is (hours, {len(self.zones)}, {len(self.zones)}) for this model"
                )
        rates = self._rates.at(when.date(), when.hour, recent)
        if when.minute:  # The hour straddles two hours of the clock.
            later = when.replace(tzinfo=None) + dt.timedelta(hours=1)
            following = self._rates.at(later.date(), later.hour, recent)
            rates += when.minute / 60 * (following - rates)
        return rates.reshape(self._shape)

    def scaled(self, factor: float) -> Self:
        """Return the model of the same city with more or less demand.

        Parameters
        ----------
        factor
            The multiple of the demand, above 0. `recent` is then taken to be scaled too.
        """
        if not 0 < factor < np.inf:
            raise InputError(f"the demand factor must be positive and finite, not {factor!r}")
        return type(self)(self._estimates, self._factor * factor)

    def table(self, origin: str, destination: str) -> str:
        """Return the terms and statistics of one pair of zones, as text like the paper's Table 1.

        Parameters
        ----------
        origin, destination
            The labels of the two zones, as in `zones`.
        """
        labels = str(origin), str(destination)
        for label in labels:
            require_choice("zone", label, self.zones)
        table = pair_table(self._estimates, *map(self.zones.index, labels))
        return table if self._factor == 1 else f"{table}\nRates are scaled by {self._factor:g}."

    def summary(self) -> str:
        """Describe the history, how many pairs take the pooled model, and what was left out."""
        return describe(self._estimates)

    def __repr__(self) -> str:
        week = self._estimates.week
        scale = "" if self._factor == 1 else f", scaled by {self._factor:g}"
        return (
            f"<DemandModel of {len(self.zones)} zones, from {week.trips.sum()} trips "
            f"on {week.days.sum()} days{scale}>"
        )

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self

    def __reduce__(self) -> tuple[type[Self], tuple[Estimates, float]]:
        return type(self), (self._estimates, self._factor)
