"""Where an environment's days come from: its `city` and `day` options."""

import os
from numbers import Integral

from darp_env.errors import InputError
from darp_env.files.folders import load_day
from darp_env.problem.city import City
from darp_env.problem.day import Day
from darp_env.problem.disruptions import Disruptions
from darp_env.problem.validation import validate_day
from darp_env.vienna import Vienna

CityOption = City | str | os.PathLike[str] | None
DayOption = Day | int | str | os.PathLike[str] | None


def city_of(option: CityOption) -> City:
    """The city that a `city` option names."""
    if option is None or option == "vienna":
        return Vienna()
    if isinstance(option, str | os.PathLike):
        from darp_env.importing.city_folder import load_city

        return load_city(option)
    if not isinstance(option, City):
        raise InputError(f"unknown city {option!r}; use None for Vienna, a City or a city folder")
    return option


class DaySource:
    """Gives each episode its day."""

    def __init__(
        self, city: CityOption, day: DayOption, disruptions: Disruptions | None, foresight: bool
    ) -> None:
        if not (disruptions is None or isinstance(disruptions, Disruptions)):
            raise InputError(f"unknown disruptions {disruptions!r}; use None or Disruptions(...)")
        if foresight not in (True, False):
            raise InputError(f"unknown foresight {foresight!r}; use True or False")
        self.city = city_of(city)
        self._disruptions, self._foresight = disruptions, foresight
        self._fixed = self._resolve(day)
        self.zones, self.slots = self.city.zones, self.city.slots
        if self._fixed is not None:
            if city is None and self.city_of(self._fixed) is None:
                self.zones, self.slots = tuple(sorted(set(self._fixed.locations.zone) - {""})), 0
            self.slots = max(self.slots, len(self._fixed.vehicles))
        self.zones = self.zones or ("",)  # a space cannot be empty

    def day(self, option: DayOption, seed: int) -> Day:
        """The day of `option` if it names one, else the environment's own, else that of `seed`."""
        day = self._resolve(option) or self._fixed or self.city.draw_day(seed)
        if self._disruptions is not None:
            day = self._disruptions.apply(day)
        return day.with_foresight() if self._foresight else day

    def city_of(self, day: Day) -> City | None:
        """The city whose past `day` may use. Vienna's is only for days marked as Vienna's."""
        adopted = day.city is None and not isinstance(self.city, Vienna)
        return self.city if adopted or day.city == self.city.name else None

    def _resolve(self, option: DayOption) -> Day | None:
        if option is None:
            return None
        if isinstance(option, Day):
            validate_day(option)
            return option
        if isinstance(option, str | os.PathLike):
            from darp_env.importing.city_folder import is_city_folder

            if is_city_folder(option):
                raise InputError(f"{option} is a city folder, not a day; give it as city (--city)")
            return load_day(option)
        count = self.city.num_test_days
        if isinstance(option, bool) or not isinstance(option, Integral) or not 0 <= option < count:
            first = f"a test day from 0 to {count - 1}" if count else "a seed (no day is held out)"
            raise InputError(
                f"unknown day {option!r}; use {first}, a Day, or the path of a day folder"
            )
        return self.city.test_day(int(option))
