"""City folders: the training days with their history and forecast, and the held-out days."""

import functools
import json
import warnings
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from darp_env.demand.model import DEMAND_FILE, MODEL_FILE
from darp_env.errors import InputError
from darp_env.files.folders import DAY_FILES, is_day_folder, is_run_folder
from darp_env.files.recorded import RecordedCity
from darp_env.files.streets import STREET_FILES, TABLES_FILE, streets_digest, write_streets
from darp_env.files.tables.decoding import read_json, require_format
from darp_env.files.tables.reader import PathLike, read_table
from darp_env.files.writing import FolderKind, write_csv, write_json
from darp_env.importing.city_files import OUTLINES_FILE, read_forecast, read_map
from darp_env.importing.city_files import ROADS_FILE as ROADS_FILE
from darp_env.importing.ride_city import PARTS, STARTS_FILE, RideCity
from darp_env.problem.city import Forecast, History
from darp_env.problem.limits import MAX_VEHICLES
from darp_env.problem.streets import Streets
from darp_env.problem.validation import require_number

FORMAT = 2  # a city without streets keeps format 1
CITY_FILE, HISTORY_FILE = "city.json", "history.csv"
TRAIN_DAYS, TEST_DAYS = "train", "test"
NOTES_FILE, UNUSED_FILE = "assumptions.txt", "unused.csv"
FAR_FILE = "far_places.csv"
_DAYS = product((TRAIN_DAYS, TEST_DAYS), ("????-??-??", "day-*[0-9]"), (*DAY_FILES, "distance.csv"))
CITY_FOLDER = FolderKind(
    "city folder",
    markers=(CITY_FILE, NOTES_FILE),
    contents=(
        HISTORY_FILE,
        UNUSED_FILE,
        OUTLINES_FILE,
        ROADS_FILE,
        FAR_FILE,
        STARTS_FILE,
        *STREET_FILES,
        *map("/".join, _DAYS),
        *(f"{part}/day-*[0-9].csv" for part in PARTS),
    ),
    derived={DEMAND_FILE: MODEL_FILE},
)

_NUMBERS = ("origin_lat", "origin_lon", "destination_lat", "destination_lon", "duration", "notice")


def is_city_folder(path: PathLike) -> bool:
    """Tell whether `path` is a folder with a city.json."""
    return (Path(path) / CITY_FILE).is_file()


def load_city(path: PathLike, **settings: Any) -> RecordedCity:
    """Open a city folder. Its days, history and forecast are read when they are needed.

    Parameters
    ----------
    path
        A folder that `import_trips` or ``darp import`` wrote.
    **settings
        Only for the Manhattan benchmark. `vehicles`, `seats` and `wait` replace those that it was
        imported with. `day` is the number of one of its days, such as 2 for validation, which is
        then the city's only test day and the day of every seed.

    Raises
    ------
    InputError
        If it is no city folder, has no days, or is of a later release's format.
    """
    if not is_city_folder(path):
        raise InputError(f"{path} is no city folder, as it has no {CITY_FILE}; see `darp import`")
    folder = Path(path).resolve()
    about = _read_about(folder / CITY_FILE)
    if "rides" in about:
        return RideCity(folder, about, settings)
    if settings:
        raise InputError(
            f"the city {path} has no setting {next(iter(settings))!r}: its fleet and its windows "
            "are part of its days, so import it again to change them"
        )
    return _FolderCity(folder, about)


def write_about(folder: Path, name: str, slots: int, zones: Sequence[str], **more: Any) -> None:
    """Write city.json. The streets, if the city has any, must have been written."""
    version = FORMAT if (folder / TABLES_FILE).exists() else 1
    about = {"format": version, "name": name, "slots": slots, **more, "zones": zones}
    write_json(folder / CITY_FILE, about)


def write_city(
    folder: Path, name: str, slots: int, history: History, streets: Streets | None = None
) -> None:
    """Write all of a city folder but its days."""
    if streets is not None:
        write_streets(folder, streets)
    write_about(folder, name, slots, history.zones, dated=history.dated)
    if len(history):
        zones = np.array(history.zones, dtype=object)
        columns = {
            "time": np.datetime_as_string(history.due, unit="m").tolist(),
            "origin_zone": zones[history.origin],
            "destination_zone": zones[history.destination],
        }
        numbers = {name: getattr(history, name) for name in _NUMBERS}
        write_csv(folder / HISTORY_FILE, columns | numbers)


def write_outlines(folder: Path, source: Path) -> None:
    """Copy the zones' GeoJSON into the city folder, for its maps."""
    text = json.dumps(read_json(source), separators=(",", ":"))
    (folder / OUTLINES_FILE).write_text(text + "\n", encoding="utf-8")


class _FolderCity(RecordedCity):
    """A city whose days are day folders."""

    def __init__(self, folder: Path, about: dict[str, Any]) -> None:
        self._folder, self._dated = folder, bool(about.get("dated", True))
        train, test = _days_in(folder / TRAIN_DAYS), _days_in(folder / TEST_DAYS)
        if not train and not test:
            raise InputError(f"{folder} has no day folders in {TRAIN_DAYS}/ or {TEST_DAYS}/")
        name = str(about.get("name") or folder.name)
        super().__init__(train, test, name=name, zones=about["zones"], slots=int(about["slots"]))

    def history(self) -> History | None:
        return self._stored_history

    def forecast(self) -> Forecast | None:
        return self._stored_forecast

    def boundaries(self) -> dict[str, Any] | None:
        return read_map(self._folder / OUTLINES_FILE)

    def roads(self) -> dict[str, Any] | None:
        return read_map(self._folder / ROADS_FILE)

    def _contents(self) -> list[object]:
        files = (self._folder / name for name in (HISTORY_FILE, DEMAND_FILE))
        streets = [streets_digest(self._folder)] if (self._folder / TABLES_FILE).exists() else []
        return [*super()._contents(), self._dated, *filter(Path.exists, files), *streets]

    @functools.cached_property
    def _stored_history(self) -> History | None:
        path = self._folder / HISTORY_FILE
        if not path.exists():
            return None
        columns = ("time", "origin_zone", "destination_zone")
        table = read_table(path, (*columns, *_NUMBERS))
        table.require(columns)
        due = np.array(table.convert("time", _minute, None), dtype="datetime64[m]")
        table.reject_where(np.isnat(due), "time", "give a time such as 2026-12-21T08:30")
        ends = (table.positions(name, self.zones, CITY_FILE) for name in columns[1:])
        numbers = {name: table.numbers(name) for name in _NUMBERS}
        return History(self.zones, due, next(ends), next(ends), dated=self._dated, **numbers)

    @functools.cached_property
    def _stored_forecast(self) -> Forecast | None:
        return read_forecast(self._folder, self.zones)


def _days_in(folder: Path) -> list[Path]:
    days = sorted(filter(is_day_folder, folder.glob("*")))
    runs = list(filter(is_run_folder, days))
    for run in runs:
        warnings.warn(f"{run} is a run, so it is no day of the city; move it away", stacklevel=2)
    return [day for day in days if day not in runs]


def _minute(cell: str) -> np.datetime64 | None:
    try:
        return np.datetime64(cell, "m")
    except ValueError:
        raise ValueError("give a time such as 2026-12-21T08:30") from None


def _read_about(path: Path) -> dict[str, Any]:
    about = read_json(path)
    require_format(about, FORMAT, path)
    require_number(f"{path}: slots", about.get("slots"), 1, MAX_VEHICLES)
    zones = about.get("zones")
    if not (isinstance(zones, list) and all(isinstance(zone, str) for zone in zones)):
        raise InputError(f'{path}: zones must be a list of labels, as ["1", "2"]')
    if not isinstance(about.get("rides", {}), dict):
        raise InputError(f'{path}: rides must hold settings, as {{"vehicles": 1000}}')
    return about
