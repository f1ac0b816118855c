"""A city made of given days."""

import functools
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np

from darp_env.errors import InputError
from darp_env.files.folders import load_day
from darp_env.files.tables.cells import loosely, usual_spellings
from darp_env.files.tables.reader import PathLike
from darp_env.problem.city import City, Forecast, History
from darp_env.problem.day import Day
from darp_env.problem.limits import MAX_VEHICLES
from darp_env.problem.validation import require_number, validate_day

# A file with one of these endings is an output, so it does not count in the digest of a day folder.
_OUTPUTS = (".html", ".npz", ".png", ".pdf", ".svg")
# A day without these has the digest that it had before they existed, so stored results still fit.
_OPTIONAL = ("next_junction", "congestion", "distance")


class RecordedCity(City):
    """A city made of days that you supply.

    Parameters
    ----------
    days
        Days, or the paths of day folders. Seeds go through them in turn, so that `n` seeds in a
        row give `n` different days as long as there are that many.
    test_days
        Held-out days, given in the same way. No seed draws them, and the history should not
        include them.
    history
        Past trips, for the agents that need them.
    forecast
        A demand model, for the agents that need one.
    name
        The city's name, which its days carry as `Day.city`.
    zones
        The labels of its zones. By default those of the history or the forecast, else of the days.
    slots
        The most vehicles that a day may have. By default, the largest fleet among the days.

    Raises
    ------
    InputError
        If there is no day, a day is not valid, or the zones disagree.
    """

    def __init__(
        self,
        days: Iterable[Day | PathLike],
        test_days: Iterable[Day | PathLike] = (),
        *,
        history: History | None = None,
        forecast: Forecast | None = None,
        name: str = "recorded",
        zones: Sequence[str] | None = None,
        slots: int | None = None,
    ) -> None:
        self._days, self._test_days = _sources(days), _sources(test_days)
        if not self._days and not self._test_days:
            raise InputError("a city needs at least one day")
        if slots is not None:
            require_number("slots", slots, 0, MAX_VEHICLES, whole=True)
        self._history, self._forecast, self._name = history, forecast, name
        stated = [source.zones for source in (history, forecast) if source is not None]
        stated += [] if zones is None else [tuple(zones)]
        if len(set(stated)) > 1:
            raise InputError("the city's history, forecast and zones must list the same zones")
        self._zones: tuple[str, ...] = stated[0] if stated else ()
        if stated and slots is not None:
            self._slots = slots
            return
        fleets = []
        seen: set[str] = set()
        for day in map(self._load, (*self._days, *self._test_days)):
            fleets.append(len(day.vehicles))
            seen.update(day.locations.zone)
        if not stated:
            seen -= usual_spellings(seen).keys()
            self._zones = tuple(sorted(seen - {""}))
        self._slots = slots or max(fleets)
        if unknown := seen - {"", *self._zones}:
            raise InputError(f"a day has the zone {min(unknown)!r}, which the city does not list")

    def __repr__(self) -> str:
        sizes = f"{self.num_days} days, {self.num_test_days} test days"
        return f"RecordedCity({self._name!r}, {sizes}, contents {self._digest})"

    @property
    def name(self) -> str:
        """The name of the city, which its days carry as `Day.city`."""
        return self._name

    @property
    def zones(self) -> tuple[str, ...]:
        """The labels of the city's zones."""
        return self._zones

    @property
    def slots(self) -> int:
        """The most vehicles that a day of the city may have."""
        return self._slots

    @property
    def num_days(self) -> int:
        """The number of different days that `draw_day` gives."""
        return len(self._days)

    @property
    def num_test_days(self) -> int:
        """The number of days that are held out."""
        return len(self._test_days)

    def draw_day(self, seed: int) -> Day:
        """Return the day of a seed. Seeds go through the days in turn.

        Parameters
        ----------
        seed
            A whole number, 0 or more.

        Raises
        ------
        InputError
            If the seed is not valid, or every day is held out.
        """
        require_number("seed", seed, 0, np.inf, whole=True)
        if not self._days:
            raise InputError(f"every day of {self._name} is held out; choose one by its number")
        return self._load(self._days[seed % len(self._days)])

    def test_day(self, index: int) -> Day:
        """Return a held-out day.

        Parameters
        ----------
        index
            The day's position among the test days, from 0.

        Raises
        ------
        InputError
            If there is no such test day.
        """
        if not self._test_days:
            raise InputError(f"{self._name} has no test days; use a seed, or hold some out")
        require_number(
            f"the test day of {self._name}", index, 0, self.num_test_days - 1, whole=True
        )
        return self._load(self._test_days[index])

    def history(self) -> History | None:
        """Return the city's past trips, or None if it has none."""
        return self._history

    def forecast(self) -> Forecast | None:
        """Return the city's demand model, or None if it has none."""
        return self._forecast

    def _load(self, source: Day | Path) -> Day:
        """Load a day, and give it the city's name and the city's spelling of the zones."""
        day = source if isinstance(source, Day) else load_day(source)
        ours = {loosely(zone): zone for zone in self._zones}
        unlisted = set(day.locations.zone).difference(self._zones)
        if spelled := {zone: ours[loosely(zone)] for zone in unlisted if loosely(zone) in ours}:
            zones = tuple(spelled.get(zone, zone) for zone in day.locations.zone)
            day = replace(day, locations=replace(day.locations, zone=zones))
        return replace(day, city=self._name)

    def _contents(self) -> list[object]:
        """List all that makes this city differ from another, for its digest."""
        return [
            self._days,
            self._test_days,
            self._zones,
            self._slots,
            self._history,
            self._forecast,
        ]

    @functools.cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256()
        for chunk in _chunks(self._contents(), {}):
            digest.update(chunk)
        return digest.hexdigest()[:12]


def _sources(days: Iterable[Day | PathLike]) -> tuple[Day | Path, ...]:
    if isinstance(days, str | Path | Day):
        raise InputError("give a list of days or of day folders, even if there is only one")
    sources = tuple(day if isinstance(day, Day) else Path(day).resolve() for day in days)
    for day in sources:
        if isinstance(day, Day):
            validate_day(day)
    return sources


def _chunks(value: object, tables: dict[int, bytes]) -> Iterator[bytes]:
    """Yield bytes that depend only on what `value` holds, not on the process or a file's place.

    Days share the large tables of a street network, so `tables` keeps their digests by `id`.
    """
    if isinstance(value, Day) and value.next_junction is not None:
        for table in (value.travel, value.next_junction):
            if id(table) not in tables:
                tables[id(table)] = hashlib.sha256(np.ascontiguousarray(table).data).digest()
    if isinstance(value, np.ndarray):
        yield tables.get(id(value)) or value.tobytes()
    elif isinstance(value, Path) and value.is_dir():
        files = filter(Path.is_file, value.glob("[!.]*.*"))
        yield from _chunks(
            sorted(file for file in files if file.suffix.lower() not in _OUTPUTS), tables
        )
    elif isinstance(value, Path):
        yield value.read_bytes()
    elif isinstance(value, list | tuple):
        yield b"%d:" % len(value)
        for item in value:
            yield from _chunks(item, tables)
    elif is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        used = [part for name, part in parts.items() if part is not None or name not in _OPTIONAL]
        yield from _chunks(used, tables)
    elif hasattr(value, "expected"):  # A forecast is identified by what it predicts.
        first = np.datetime64("2001-01-01T00")
        for hour in range(0, 168, 5):
            yield np.round(value.expected((first + np.timedelta64(hour, "h")).item()), 9).tobytes()
    else:
        yield repr(value).encode()
