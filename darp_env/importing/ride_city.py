"""A city folder whose days are lists of calls, as the Manhattan benchmark's are.

Only the minute and the two junctions of each call are stored. The fleet and the windows are
settings, so one folder serves every variant of the benchmark.
"""

import functools
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from darp_env.errors import InputError, from_keywords
from darp_env.files.number_lines import read_number_rows
from darp_env.files.recorded import RecordedCity
from darp_env.files.streets import read_streets, streets_digest
from darp_env.files.writing import write_csv
from darp_env.importing.city_files import DEMAND_FILE, OUTLINES_FILE, read_forecast, read_map
from darp_env.problem import limits
from darp_env.problem.arrays import IntArray
from darp_env.problem.city import City, Forecast, History
from darp_env.problem.day import Day
from darp_env.problem.rides import (
    DAY_MINUTES,
    SEATS,
    WAIT,
    HourlyForecast,
    day_of_rides,
    fleet_at,
    history_of,
    require_service,
)
from darp_env.problem.streets import Streets
from darp_env.problem.validation import require_number

PARTS = ("train", "validation", "test")
STARTS_FILE = "starts.csv"
_CALL_COLUMNS, _START_COLUMNS = ("minute", "origin", "destination"), ("junction",)


@dataclass(frozen=True, kw_only=True)
class RideSettings:
    """What can be chosen on a city of calls. `load_city` explains the fields."""

    vehicles: int = 1000
    seats: int = SEATS
    wait: float = WAIT
    day: int | None = None

    def __post_init__(self) -> None:
        require_number("vehicles", self.vehicles, 1, limits.MAX_VEHICLES, whole=True)
        require_service(self.seats, self.wait)
        if self.day is not None:
            require_number("day", self.day, 0, np.inf, whole=True)


def write_rides(
    folder: Path, streets: Streets, starts: IntArray, days: Mapping[Path, IntArray]
) -> None:
    """Write where the vehicles start, and the calls of each day at its path within `folder`."""
    ids = np.array(streets.locations.id, dtype=np.int64)
    write_csv(folder / STARTS_FILE, {"junction": ids[starts]})
    for path, calls in days.items():
        (folder / path).parent.mkdir(exist_ok=True)
        columns = calls[:, 0], ids[calls[:, 1]], ids[calls[:, 2]]
        write_csv(folder / path, dict(zip(_CALL_COLUMNS, columns, strict=True)))


class RideCity(RecordedCity):
    """A city whose days are lists of calls.

    It holds only paths and settings, so it is cheap to pickle.
    """

    def __init__(self, folder: Path, about: Mapping[str, Any], chosen: Mapping[str, Any]) -> None:
        self._folder, self._about = folder, about
        self.settings = from_keywords(RideSettings, {**about["rides"], **chosen})
        parts = [_days_in(folder / part) for part in PARTS]
        self.training_days, self.validation_days, self.test_days = map(tuple, parts)
        self._paths = {number: path for part in parts for number, path in part.items()}
        self._training_paths = list(parts[0].values())
        if not self._paths:
            raise InputError(f"{folder} has no days in {', '.join(PARTS)}; import it again")
        drawn, held_out = self._training_paths, list(parts[2].values())
        if self.settings.day is not None or not (drawn or held_out):
            drawn = held_out = [self._path_of(self.settings.day)]
        name, slots = str(about.get("name") or folder.name), int(self.settings.vehicles)
        super().__init__(drawn, held_out, name=name, zones=about["zones"], slots=slots)

    def __repr__(self) -> str:
        settings = asdict(self.settings).items()
        shown = ", ".join(f"{name}={value:g}" for name, value in settings if value is not None)
        return f"RecordedCity({self.name!r}, {shown}, contents {self._digest})"

    def day(self, number: int) -> Day:
        """Return a training, validation or test day by its number in the benchmark.

        Parameters
        ----------
        number
            One of `training_days`, `validation_days` and `test_days`.

        Raises
        ------
        InputError
            If the city has no such day.
        """
        return self._load(self._path_of(number))

    def history(self) -> History | None:
        """Return the calls of the training days, or None if there are no such days."""
        return self._training_history

    def forecast(self) -> Forecast | None:
        """Return the model of ``darp fit``, or else the mean of the training days in each hour."""
        return self._stored_forecast

    def boundaries(self) -> dict[str, Any] | None:
        """Return the outlines of the zones, or None if the import was given none."""
        return read_map(self._folder / OUTLINES_FILE)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_training_history"}

    def _past(self) -> City:
        if self.settings.day is None:
            return self
        return RideCity(self._folder, self._about, asdict(replace(self.settings, day=None)))

    def _path_of(self, number: int | None) -> Path:
        if number not in self._paths:
            known = ", ".join(map(str, sorted(self._paths)))
            raise InputError(f"{self._folder} has no day {number!r}; choose one of {known} as day")
        return self._paths[number]

    def _load(self, source: Day | Path) -> Day:
        assert isinstance(source, Path)
        streets, settings = read_streets(self._folder), self.settings
        starts = _read_positions(self._folder / STARTS_FILE, _START_COLUMNS, streets)[:, 0]
        if not len(starts):
            raise InputError(f"{self._folder / STARTS_FILE} has no rows; import the city again")
        # A fleet that is larger than the list goes through it again.
        starts = np.resize(starts, settings.vehicles)
        fleet = fleet_at(starts, settings.seats, settings.wait, streets.longest_trip)
        calls = _read_positions(source, _CALL_COLUMNS, streets)
        return day_of_rides(self.name, streets, calls, fleet, settings.wait)

    def _contents(self) -> list[object]:
        files = (self._folder / name for name in (STARTS_FILE, DEMAND_FILE))
        paths = [*self._days, *self._test_days, *self._training_paths, *filter(Path.exists, files)]
        return [paths, self.zones, streets_digest(self._folder)]

    def _training_calls(self, streets: Streets) -> list[IntArray]:
        return [_read_positions(path, _CALL_COLUMNS, streets) for path in self._training_paths]

    @functools.cached_property
    def _training_history(self) -> History | None:
        streets = read_streets(self._folder)
        days = self._training_calls(streets)
        return history_of(streets, self.zones, days) if days else None

    @functools.cached_property
    def _stored_forecast(self) -> Forecast | None:
        if (model := read_forecast(self._folder, self.zones)) or not self._training_paths:
            return model
        streets = read_streets(self._folder)
        return HourlyForecast.of_days(streets, self.zones, self._training_calls(streets))


def _days_in(folder: Path) -> dict[int, Path]:
    matches = ((re.fullmatch(r"day-(\d+)\.csv", path.name), path) for path in folder.glob("*.csv"))
    return dict(sorted((int(match[1]), path) for match, path in matches if match))


def _read_positions(path: Path, columns: tuple[str, ...], streets: Streets) -> IntArray:
    """Read a table of the city, and replace each junction's id with its position.

    The result is cached and shared, so it is read-only.
    """
    limits.require_file(path)
    status = path.stat()
    return _positions(path, (status.st_mtime_ns, status.st_size), columns, streets.locations.id)


@functools.lru_cache(maxsize=16)  # a day of Manhattan takes 7 MB
def _positions(
    path: Path, version: tuple[int, int], columns: tuple[str, ...], ids: tuple[str, ...]
) -> IntArray:
    rows, lines = read_number_rows(path, len(columns), header=columns)
    limits.require_within("rows", len(rows), limits.MAX_REQUESTS, path)
    table = np.empty(rows.shape, np.int64)
    for column, name in enumerate(columns):
        allowed = np.arange(DAY_MINUTES) if name == "minute" else np.array(ids, dtype=np.float64)
        order = np.argsort(allowed)
        found = order[np.searchsorted(allowed[order], rows[:, column]) % len(allowed)]
        if (wrong := allowed[found] != rows[:, column]).any():
            row = int(np.argmax(wrong))
            kind = "minute of the day" if name == "minute" else "junction of the city"
            raise InputError(f"{path}, line {lines[row]}: {rows[row, column]:g} is no {kind}")
        table[:, column] = found
    table.flags.writeable = False
    return table
