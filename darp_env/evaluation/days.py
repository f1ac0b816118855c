"""Which days an evaluation plays, and with which seeds."""

import os
import warnings
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from darp_env.errors import InputError
from darp_env.evaluation.digests import digest_files
from darp_env.files.folders import is_day_folder, is_run_folder, load_day, streets_folder
from darp_env.files.recorded import RecordedCity
from darp_env.files.streets import streets_digest
from darp_env.importing.city_folder import TRAIN_DAYS, is_city_folder
from darp_env.problem.city import City
from darp_env.problem.day import Day
from darp_env.problem.validation import require_number

DaysOption = str | int | os.PathLike[str]

# A seeded day's repeats get seeds this far apart, so that they meet no other day's.
REPEAT_STRIDE = 10**12
SEEDED = "seed-"  # A drawn day's name is this, followed by its seed.
_MOST_DAYS_OR_REPEATS = 10**6
_DAY_FILES = (
    *("day", "vehicles", "requests", "locations", "travel", "incidents", "traffic"),
    *("next_junction", "congestion", "distance"),
)


@dataclass(frozen=True)
class Trial:
    """A day and a seed that every agent plays. Trials with the same `day` are its repeats."""

    day: str  # a test day's number, "seed-17", or a day folder's name
    seed: int
    test_day: int | None = None
    drawn_from: int | None = None  # the seed that the city draws the day from
    folder: Path | None = None
    contents: str = ""  # the digest of the folder's files


def plan_trials(days: DaysOption, city: City, first_seed: int = 0, repeats: int = 1) -> list[Trial]:
    """List the trials for `days`, which is "test", a count of days to draw, or a path.

    Every day comes once before any day is repeated.
    """
    require_number(
        "the first seed", first_seed, 0, REPEAT_STRIDE - _MOST_DAYS_OR_REPEATS, whole=True
    )
    require_number("the number of repeats", repeats, 1, _MOST_DAYS_OR_REPEATS, whole=True)
    first_seed = int(first_seed)
    seeds = range(first_seed, first_seed + repeats)
    if days == "test":
        if not city.num_test_days:
            raise InputError(f"{city.name} has no test days; give a count of days instead")
        indices = range(city.num_test_days)
        return [Trial(str(index), seed, test_day=index) for seed in seeds for index in indices]
    if isinstance(days, Integral):
        require_number("the number of days", days, 1, _MOST_DAYS_OR_REPEATS, whole=True)
        return [
            Trial(_seeded_name(city, seed), seed + repeat * REPEAT_STRIDE, drawn_from=seed)
            for repeat in range(repeats)
            for seed in range(first_seed, first_seed + int(days))
        ]
    if not isinstance(days, str | os.PathLike):
        raise InputError(f'days is {days!r}; use "test", a count, or the path of a folder')
    folders = {folder: digest_day(folder) for folder in _day_folders(Path(days))}
    return [
        Trial(folder.name, seed, folder=folder, contents=contents)
        for seed in seeds
        for folder, contents in folders.items()
    ]


def day_of(trial: Trial, city: City) -> Day:
    """Draw or load the day of a trial."""
    if trial.drawn_from is not None:
        return city.draw_day(trial.drawn_from)
    return load_day(trial.folder) if trial.folder else city.test_day(trial.test_day or 0)


def digest_day(folder: Path) -> str:
    """Return a digest of a day folder's own files. A report beside them does not change it."""
    stems = {path: Path(path.name.lower().removesuffix(".gz")).stem for path in folder.iterdir()}
    digest = digest_files(path for path, stem in stems.items() if stem in _DAY_FILES)
    city = streets_folder(folder)
    return digest + streets_digest(city)[:12] if city else digest


def _seeded_name(city: City, seed: int) -> str:
    """Name the day of a seed.

    A recorded city has only so many days. Seeds that draw the same day get the same name, so they
    count as its repeats.
    """
    if isinstance(city, RecordedCity):
        if not city.num_days:
            raise InputError(f"every day of {city.name} is held out; use the test days")
        seed %= city.num_days
    return f"{SEEDED}{seed}"


def _day_folders(path: Path) -> list[Path]:
    if not path.is_dir():
        raise InputError(
            f'there is no folder {path}; give "test", a count of days, a day folder, '
            "or a folder of day folders"
        )
    if is_city_folder(path):
        raise InputError(f"{path} is a city folder; use --city {path} --days test")
    path = path.resolve()
    folders = [path] if is_day_folder(path) else sorted(filter(is_day_folder, path.iterdir()))
    if not folders:
        raise InputError(f"{path} is no day folder and holds none: no requests.csv was found")
    days = [folder for folder in folders if not is_run_folder(folder)]
    if days and (runs := sorted({*folders} - {*days})):  # each would be one of the days again
        warnings.warn(f"run folders among the days are left out, such as {runs[0]}", stacklevel=2)
        folders = days
    if (parent := folders[0].parent).name == TRAIN_DAYS and is_city_folder(parent.parent):
        warnings.warn(f"the days at {path} are training days, and not held out", stacklevel=2)
    for folder in folders:
        load_day(folder)  # a faulty day is refused before any run
    return folders
