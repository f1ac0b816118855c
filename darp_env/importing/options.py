"""What a user can say about a trip list, and about the days to make of it."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path

from darp_env.errors import InputError, require_choice
from darp_env.files.congestion import CongestionOption, congestion_of
from darp_env.files.matrices import TRAVEL_UNITS
from darp_env.files.tables.cells import key
from darp_env.files.tables.dates import DATE_ORDERS, find_timezone
from darp_env.files.tables.reader import PathLike
from darp_env.files.tables.time_units import TIME_UNITS
from darp_env.importing.columns import USUAL_NAMES
from darp_env.importing.status_words import MEANINGS
from darp_env.problem import limits
from darp_env.problem.congestion import GREATEST_FACTOR, LEAST_FACTOR
from darp_env.problem.day import PRIORITY_BUFFER
from darp_env.problem.validation import require_number

COORDINATE_ORDERS = ("as-named", "swapped")
DEFAULT_ZONES = 12


@dataclass(frozen=True, kw_only=True)
class TripOptions:
    """How to read a trip list. Each field is an option of ``darp import`` and ``darp fit``.

    What is left as None is told from the file. If the file has two readings, the import stops and
    names the option that settles it.

    Parameters
    ----------
    columns
        Our name of a column to the list's header, as ``{"time": "Abholung"}``, for those that
        are not recognised. An empty header has the column ignored.
    date_order
        ``"day-first"`` or ``"month-first"``, for dates such as 03/04/2026.
    time_unit
        The unit of times that are bare numbers: ``"minutes"``, ``"seconds"``, ``"hours"``,
        ``"hhmm"`` or ``"days"``. By default they are minutes after midnight, if that is plausible.
    timezone
        The city's time zone, as ``"Europe/Vienna"``, for times in UTC or with an offset.
    encoding
        The file's encoding, as ``"cp1251"``, if it is not UTF-8, UTF-16 or Windows-1252.
    coordinates
        ``"as-named"`` or ``"swapped"``, for latitudes and longitudes that look swapped.
    zones
        A number of k-means clusters, or a GeoJSON file of areas, which maps then show. By default
        the zones are those that the list names, or else 12 clusters.
    locations
        A table of ``id,lat,lon,zone`` for a list that names its places by id.
    statuses
        What a status means, if it is in doubt or not understood, as ``{"CX": "cancelled"}``. The
        meanings are ``"served"``, ``"cancelled"``, ``"no-show"`` and ``"refused"``.
    am_pm
        The list's two words for AM and PM, if they are not recognised.

    Raises
    ------
    InputError
        If a value is none of its choices, or out of its range.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    encoding: str | None = None
    coordinates: str | None = None
    zones: int | PathLike | None = None
    locations: PathLike | None = None
    statuses: Mapping[str, str] = field(default_factory=dict)
    am_pm: Sequence[str] | None = None

    def __post_init__(self) -> None:
        for ours in self.columns:
            require_choice("column to map", ours, tuple(USUAL_NAMES))
        for meaning in self.statuses.values():
            require_choice("meaning of a status", meaning, MEANINGS)
        words = self.am_pm
        if words is not None and not len(words) == len(set(map(key, words)) - {""}) == 2:
            raise InputError("--am-pm needs two different words, as vorm.,nachm.")
        require_choice("date order", self.date_order, (*DATE_ORDERS, None))
        require_choice("time unit", self.time_unit, (*TIME_UNITS, None))
        require_choice("coordinates", self.coordinates, (*COORDINATE_ORDERS, None))
        if self.timezone is not None:
            find_timezone(self.timezone)
        if isinstance(self.zones, Integral | float):
            require_number("zones", self.zones, 1, limits.MAX_ZONES, whole=True)

    @property
    def files(self) -> list[Path]:
        """The files that these options name, which an import must not overwrite."""
        return [Path(path) for path in (zones_file(self), self.locations) if path is not None]


def zones_file(options: TripOptions) -> Path | None:
    """Return the GeoJSON file that `options` name, if they name one."""
    zones = options.zones
    return None if zones is None or isinstance(zones, int | Integral) else Path(zones)


@dataclass(frozen=True, kw_only=True)
class ImportSettings:
    """What a trip list leaves open. Each field is an option of ``darp import``.

    Parameters
    ----------
    travel
        A file with a matrix of travel times between the list's place ids. By default the times
        follow from the coordinates, by a road model fitted to Vienna.
    travel_unit
        The matrix's unit: ``"minutes"``, ``"seconds"`` or ``"hours"``. By default it is minutes, if
        that is plausible.
    speed
        A constant speed in km/h along the straight line, in place of the road model.
    fleet
        A table like a day's ``vehicles.csv``, in place of `vehicles`, `shifts`, `capacity` and
        `break_duration`.
    vehicles
        How many are on each shift that has no count of its own. By default, enough for the
        busiest hour.
    shifts
        Each as ``"6:00-14:30"``, or with a count as ``"8x6:00-14:30"``. By default there is one,
        around all trips.
    capacity
        Each vehicle's seats, stretchers and wheelchair places. By default it has four seats, and
        room for the largest party.
    depot
        A place id, or ``"lat,lon"`` in degrees. By default it lies amid the trips.
    break_duration
        Minutes of break on shifts of over six hours; 0 for none.
    notice
        Minutes from the call to the due time, where the list has no call. With ``math.inf`` those
        trips are known in advance.
    priority
        ``"low"``, ``"medium"``, ``"high"`` or ``"immediate"``, where the list has none. A pickup is
        late 10, 5, 0 or 0 minutes after its due time.
    service_time
        Minutes at each end of a trip, where the list has none.
    lift_time
        Minutes added to that for a wheelchair or a stretcher.
    detour
        Minutes that a ride may take over the direct trip.
    test_days
        How many of the last days are held out. By default, a fifth.
    replay_incidents
        Whether cancelled trips and no-shows are played, as incidents. By default they are left out.
    roads
        An OpenStreetMap extract (``.osm.pbf`` or ``.osm``, which need the ``roads`` extra) or
        OSMnx's GraphML. Travel times are then those of the quickest routes by car.
    congestion
        Factors on the travel times: 24 numbers for the hours from 0:00, ``"rush-hour"``, or a table
        with the columns ``hour`` and ``factor``. Every day gets them as its `congestion`. A single
        number holds all day; with `roads`, it is multiplied into their times.
    on_time
        Minutes after its due time for which a pickup is on time, whatever its priority.
    junctions
        Whether the locations are the junctions of the `roads`, to which the places then move.
        Vehicles can then turn at any junction, under ``freeze="junction"``.

    Raises
    ------
    InputError
        If a value is out of its range, or if two exclude each other.
    """

    travel: PathLike | None = None
    travel_unit: str | None = None
    speed: float | None = None
    fleet: PathLike | None = None
    vehicles: int | None = None
    shifts: Sequence[str] = ()
    capacity: tuple[int, int, int] | None = None
    depot: str | None = None
    break_duration: float = 30.0
    notice: float = 45.0
    priority: str = "medium"
    service_time: float = 3.0
    lift_time: float = 3.0
    detour: float = 30.0
    test_days: int | None = None
    replay_incidents: bool = False
    roads: PathLike | None = None
    congestion: float | CongestionOption = 1.0
    on_time: float | None = None
    junctions: bool = False

    def __post_init__(self) -> None:
        require_choice("priority", self.priority, tuple(PRIORITY_BUFFER))
        for name in ("break_duration", "service_time", "lift_time", "detour"):
            require_number(name, getattr(self, name), 0, 1440)
        require_number("notice", self.notice, 0, math.inf)
        if self.speed is not None:
            require_number("speed", self.speed, 1, 1000)
        congestion_in(self)
        if self.on_time is not None:
            require_number("on_time", self.on_time, 0, 1440)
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
        if self.roads is not None and (self.travel is not None or self.speed is not None):
            raise InputError("--roads replaces --travel and --speed; give one of the three")
        if self.roads is None and self.junctions:
            raise InputError("--junctions takes the junctions from --roads; give that too")
        if self.fleet is not None and (self.vehicles or self.shifts or self.capacity):
            raise InputError("--fleet replaces --vehicles, --shift and --capacity; give either")

    @property
    def files(self) -> list[Path]:
        """The files that these settings name, which an import must not overwrite."""
        paths = [self.travel, self.fleet, self.roads]
        if isinstance(self.congestion, str | os.PathLike) and os.path.isfile(self.congestion):  # noqa: PTH113
            paths.append(self.congestion)
        return [Path(path) for path in paths if path is not None]


def congestion_in(settings: ImportSettings) -> tuple[float, tuple[float, ...] | None]:
    """Return the factor on the times of the roads, and the days' 24 factors if they get any."""
    factor = settings.congestion
    if not isinstance(factor, int | float | Real):
        return 1.0, congestion_of(factor)
    require_number("congestion", factor, LEAST_FACTOR, GREATEST_FACTOR)
    if settings.roads is not None or factor == 1:
        return float(factor), None
    return 1.0, (float(factor),) * 24
