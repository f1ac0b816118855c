"""What a user can say about a trip list, and about the days to make of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path

from darp_env.errors import InputError, require_choice
from darp_env.files.matrices import TRAVEL_UNITS
from darp_env.files.tables.dates import DATE_ORDERS, find_timezone
from darp_env.files.tables.reader import PathLike
from darp_env.files.tables.time_units import TIME_UNITS
from darp_env.importing.columns import USUAL_NAMES
from darp_env.problem import limits
from darp_env.problem.day import PRIORITY_BUFFER
from darp_env.problem.validation import require_number

COORDINATE_ORDERS = ("as-named", "swapped")
DEFAULT_ZONES = 12


@dataclass(frozen=True, kw_only=True)
class TripOptions:
    """How to read a trip list. Each field is an option of `darp import` and `darp fit`."""

    columns: Mapping[str, str] = field(default_factory=dict)  # ours to theirs; "" ignores one
    date_order: str | None = None  # for dates such as 03/04/2026
    time_unit: str | None = None  # of times that are bare numbers; by default, minutes if plain
    timezone: str | None = None  # the city's, for times that carry an offset
    encoding: str | None = None
    coordinates: str | None = None  # settles latitudes and longitudes that look swapped
    zones: int | PathLike | None = None  # a number of clusters, or a GeoJSON file
    locations: PathLike | None = None  # a table of `id,lat,lon,zone` for the list's place ids

    def __post_init__(self) -> None:
        for ours in self.columns:
            require_choice("column to map", ours, tuple(USUAL_NAMES))
        require_choice("date order", self.date_order, (*DATE_ORDERS, None))
        require_choice("time unit", self.time_unit, (*TIME_UNITS, None))
        require_choice("coordinates", self.coordinates, (*COORDINATE_ORDERS, None))
        if self.timezone is not None:
            find_timezone(self.timezone)
        if isinstance(self.zones, Integral | float):
            require_number("zones", self.zones, 1, limits.MAX_ZONES, whole=True)

    @property
    def files(self) -> list[Path]:
        """The inputs beside the trip list."""
        zones = None if isinstance(self.zones, int | Integral) else self.zones
        return [Path(path) for path in (zones, self.locations) if path is not None]


@dataclass(frozen=True, kw_only=True)
class ImportSettings:
    """What a trip list leaves open. Each field is an option of `darp import`; times are minutes."""

    travel: PathLike | None = None  # a matrix between the list's place ids
    travel_unit: str | None = None  # the matrix's; by default, minutes if they are plausible
    speed: float | None = None  # km/h along the great circle, in place of the road model
    fleet: PathLike | None = None  # a vehicles.csv, in place of the next three and the break
    vehicles: int | None = None  # on each shift that has no count; by default, from the peak hour
    shifts: Sequence[str] = ()  # "6:00-14:30" or "8x6:00-14:30"; by default, one around all trips
    capacity: tuple[int, int, int] | None = None  # seats, stretchers, wheelchairs
    depot: str | None = None  # a place id or "lat,lon"; by default, the middle of the trips
    break_duration: float = 30.0  # on shifts of over six hours
    notice: float = 45.0  # from call to due time where the list has none; inf books all ahead
    priority: str = "medium"  # where the list has none
    service_time: float = 3.0  # at each end, where the list has none
    lift_time: float = 3.0  # added for a wheelchair or stretcher
    detour: float = 30.0  # a ride may take this much longer than the direct trip
    test_days: int | None = None  # how many of the last days are held out; by default, a fifth

    def __post_init__(self) -> None:
        require_choice("priority", self.priority, tuple(PRIORITY_BUFFER))
        for name in ("break_duration", "service_time", "lift_time", "detour"):
            require_number(name, getattr(self, name), 0, 1440)
        require_number("notice", self.notice, 0, math.inf)
        if self.speed is not None:
            require_number("speed", self.speed, 1, 1000)
        if self.vehicles is not None:
            require_number("vehicles", self.vehicles, 1, limits.MAX_VEHICLES, whole=True)
        if self.test_days is not None:
            require_number("test_days", self.test_days, 0, limits.MAX_DAYS, whole=True)
        if self.capacity is not None:
            if len(self.capacity) != 3:
                raise InputError("capacity needs seats, stretchers and wheelchairs, as 4,1,1")
            for count in self.capacity:
                require_number("capacity", count, 0, limits.MAX_LOAD, whole=True)
        if isinstance(self.shifts, str):
            object.__setattr__(self, "shifts", (self.shifts,))
        require_choice("travel unit", self.travel_unit, (*TRAVEL_UNITS, None))
        if self.travel is None and self.travel_unit is not None:
            raise InputError("--travel-unit is that of a matrix; give --travel too")
        if self.travel is not None and self.speed is not None:
            raise InputError("--speed has no effect beside --travel; give one of the two")
        if self.fleet is not None and (self.vehicles or self.shifts or self.capacity):
            raise InputError("--fleet replaces --vehicles, --shift and --capacity; give either")

    @property
    def files(self) -> list[Path]:
        """The inputs beside the trip list."""
        return [Path(path) for path in (self.travel, self.fleet) if path is not None]
