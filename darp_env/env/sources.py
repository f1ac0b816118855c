"""Where an environment's days come from: its `city`, `day` and `disruptions` options."""

import copy
import functools
import os
import warnings
import weakref
from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from darp_env.errors import InputError, from_keywords, require_choice
from darp_env.files.congestion import CongestionOption, congestion_of
from darp_env.files.folders import load_day
from darp_env.grid import GridCity
from darp_env.problem.arrays import explaining_memory
from darp_env.problem.city import City
from darp_env.problem.day import Day
from darp_env.problem.disruptions import Disruptions
from darp_env.problem.records import NumberedDay
from darp_env.problem.validation import validate_day
from darp_env.vienna import Vienna

CityOption = City | Mapping[str, Any] | str | os.PathLike[str] | None
DayOption = Day | int | str | os.PathLike[str] | None
DisruptionsOption = Disruptions | Mapping[str, Any] | None


_GENERATED: dict[str, type[City]] = {"vienna": Vienna, "grid": GridCity}


def city_folder_of(option: object) -> Path | None:
    """Return the city folder that a `city` option names, or None if it names none."""
    name = option.get("name") if isinstance(option, Mapping) else option
    if not isinstance(name, str | os.PathLike):
        return None
    # A city folder that is called "grid" keeps its meaning, unless a mapping names it.
    is_folder = option == "grid" and Path("grid", "city.json").is_file()
    return Path(name) if is_folder or name not in _GENERATED else None


def city_of(option: CityOption) -> City:
    """The city that a `city` option names.

    A mapping holds the city's keywords. Its key ``name`` is "vienna", which is the default, "grid",
    or the path of a city folder.
    """
    if option is None or isinstance(option, Mapping | str | os.PathLike):
        keywords = dict(option) if isinstance(option, Mapping) else {"name": option}
        name = keywords.pop("name", None)
        if (folder := city_folder_of(option)) is not None:
            from darp_env.importing.city_folder import load_city

            return load_city(folder, **keywords)
        require_choice("city name", name, (None, *_GENERATED))
        return from_keywords(_GENERATED[str(name or "vienna")], keywords)
    if not isinstance(option, City):
        raise InputError(
            f"unknown city {option!r}; use None for Vienna, 'grid', a mapping of settings, "
            "a City or a city folder"
        )
    return option


def warn_of_dropped(own: object, given: object) -> None:
    """Warn if the user's `city` mapping drops settings of the task's own city.

    The given mapping replaces that of an id or a policy entirely, which few users would expect.
    """
    if isinstance(own, Mapping) and isinstance(given, Mapping) and own.keys() - given.keys():
        dropped = ", ".join(f"{key}={own[key]!r}" for key in own if key not in given)
        warnings.warn(
            f"city={dict(given)} replaces the task's own city, so its {dropped} is dropped; "
            f"to keep it, give city={dict(own) | dict(given)}",
            stacklevel=4,
        )


def foresight_of(option: bool | float) -> bool | float:
    """Return a `foresight` option as False, as minutes, or as True for the whole day."""
    if isinstance(option, bool | np.bool_):
        return bool(option)
    if not (isinstance(option, Real) and option >= 0):
        raise InputError(f"unknown foresight {option!r}; use True, False or minutes of 0 or more")
    return float(option) if 0 < option < np.inf else bool(option)


def named_city(city: CityOption, freeze: object) -> CityOption:
    """Make the grid the default city of a mapping, if vehicles are to turn at junctions."""
    if freeze == "junction" and isinstance(city, Mapping):
        return {"name": "grid", **city}  # Vienna, the usual default, has no junctions.
    return city


def disruptions_of(option: DisruptionsOption) -> Disruptions | None:
    """Return the settings that a `disruptions` option names.

    A mapping holds the keywords of `Disruptions`, so `{}` gives its defaults.
    """
    if isinstance(option, Mapping):
        return from_keywords(Disruptions, option)
    if not (option is None or isinstance(option, Disruptions)):
        raise InputError(
            f"unknown disruptions {option!r}; use None, Disruptions(...) or its keywords as a dict"
        )
    return option


class DaySource:
    """A day source gives each episode its day."""

    shares_days = False

    def __init__(
        self,
        city: CityOption,
        day: DayOption,
        disruptions: DisruptionsOption,
        foresight: bool | float,
        congestion: CongestionOption = None,
    ) -> None:
        self.city = city_of(city)
        self.disruptions, self.foresight = disruptions_of(disruptions), foresight_of(foresight)
        self.congestion = congestion_of(congestion)
        self._fixed = self._resolve(day)
        self.zones, self.slots = self.city.zones, self.city.slots
        if self._fixed is not None:
            if city is None and self.city_of(self._fixed) is None:
                self.zones, self.slots = tuple(sorted(set(self._fixed.locations.zone) - {""})), 0
            self.slots = max(self.slots, len(self._fixed.vehicles))
        self.zones = self.zones or ("",)  # a space cannot be empty

    def day(self, option: DayOption, seed: int) -> Day:
        """Return the day that `option` names, with the source's congestion, disruptions and
        foresight.

        Without an `option` it is the environment's fixed day, and without that the day drawn from
        `seed`.
        """
        day = self._resolve(option) or self._fixed or self._from_city("draw_day", seed)
        if self.congestion is not None:
            day = replace(day, congestion=self.congestion)
        if self.disruptions is not None:
            day = self.disruptions.apply(day)
        if self.foresight is True:
            return day.with_foresight()
        return day.with_foresight(self.foresight) if self.foresight else day

    def numbered(self, option: DayOption, seed: int) -> NumberedDay:
        """Return that day with its requests and locations numbered.

        With `shares_days`, environments that play the same day at one time get the same object,
        so the day is read once and its travel times are held once.
        """
        if not self.shares_days or not isinstance(option, Hashable):
            return NumberedDay.of(self.day(option, seed))
        is_drawn = option is None and self._fixed is None
        key = type(option), option, seed if is_drawn else None
        numbered = self._in_play[key]() if key in self._in_play else None
        if numbered is None:
            numbered = NumberedDay.of(self.day(option, seed))
            # A WeakValueDictionary would tidy itself, but in callbacks that discard a Ctrl-C.
            for old in [old for old, day in self._in_play.items() if day() is None]:
                del self._in_play[old]
            self._in_play[key] = weakref.ref(numbered)
        return numbered

    def forget_shared_days(self) -> None:
        """Draw or read each day anew, even if an environment is still playing it."""
        self._in_play.clear()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_in_play"}

    @functools.cached_property
    def _in_play(self) -> dict[Any, "weakref.ref[NumberedDay]"]:
        return {}

    def without_day(self) -> "DaySource":
        """Return a copy of this source that draws every day from the city."""
        source = copy.copy(self)
        source._fixed = None
        return source

    def city_of(self, day: Day) -> City | None:
        """The city whose past `day` may use. Vienna's is only for days marked as Vienna's."""
        adopted = day.city is None and not isinstance(self.city, Vienna)
        return self.city if adopted or day.city == self.city.name else None

    def _resolve(self, option: DayOption) -> Day | None:
        """Return the day that an option names: a `Day`, a day folder or a test day's number."""
        if option is None:
            return None
        if isinstance(option, Day):
            validate_day(option)
            return option
        if isinstance(option, str | os.PathLike):
            from darp_env.importing.city_folder import is_city_folder

            if is_city_folder(option):
                raise InputError(f"{option} is a city folder, not a day; give it as city (--city)")
            with explaining_memory():
                return load_day(option)
        count = self.city.num_test_days
        if isinstance(option, bool) or not isinstance(option, Integral) or not 0 <= option < count:
            first = f"a test day from 0 to {count - 1}" if count else "a seed (no day is held out)"
            raise InputError(
                f"unknown day {option!r}; use {first}, a Day, or the path of a day folder"
            )
        return self._from_city("test_day", int(option))

    @explaining_memory()
    def _from_city(self, method: str, number: int) -> Day:
        """Call the city's `method` for a day, and check what it returns."""
        day = getattr(self.city, method)(number)
        kind = type(self.city)
        try:
            if not isinstance(day, Day):
                raise InputError(f"it returned {type(day).__name__}, not a Day")
            # The built-in cities check their own days.
            if not kind.__module__.startswith("darp_env."):
                validate_day(day)
        except InputError as error:
            raise InputError(f"{kind.__name__}.{method}({number}): {error}") from error
        return day
