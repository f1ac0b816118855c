"""The vehicles of an imported city, from a fleet file or from a few settings."""

import re
from dataclasses import replace

import numpy as np

from darp_env.errors import InputError
from darp_env.files.day_clock import DayClock, doubt_about_unit
from darp_env.files.rows import VEHICLE_COLUMNS, VEHICLE_TIMES, vehicles_from
from darp_env.files.tables.cells import NumberStyle, clock_text, known_spellings, usual_spellings
from darp_env.files.tables.reader import Table, read_table, table_of
from darp_env.files.tables.time_units import (
    bare_numbers,
    could_be_hhmm,
    fits_unit,
    in_minutes,
    spelled_as_clock,
)
from darp_env.importing.columns import Notify
from darp_env.importing.network import Network
from darp_env.importing.options import ImportSettings
from darp_env.importing.times import TripTimes
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray
from darp_env.problem.day import Vehicles
from darp_env.problem.limits import MAX_VEHICLES, require_within
from darp_env.problem.validation import LOADS, validate_vehicles

_LONGEST_WITHOUT_BREAK = 360.0  # minutes; a longer shift has a break (paper, section 3)
_BREAK_WINDOW = 150.0
_DRIVING_PER_DIRECT = 2.0  # With the drive to its pickup, a trip takes about twice its direct time.


def read_fleet(settings: ImportSettings) -> Table | None:
    """Read the table of the fleet file, or return None if no file was given."""
    if settings.fleet is None:
        return None
    table = read_table(settings.fleet, VEHICLE_COLUMNS, max_rows=MAX_VEHICLES)
    table.reject_stand_ins(["depot"])
    table.columns["depot"] = [name or "depot" for name in table.text("depot")]
    return table


def respell_depots(table: Table | None, depot: str | None, places: set[str]) -> str | None:
    """Correct the case and spacing of the fleet's depots to those of the `places`.

    The result is `depot`, corrected in the same way.
    """
    if table is not None:
        table.rewrite("depot", known_spellings(table.text("depot"), places))
        others = [name for name in table.text("depot") if name not in places]
        table.rewrite("depot", usual_spellings(others))
    return depot and known_spellings([depot], places).get(depot, depot)


def assume_fleet(
    settings: ImportSettings,
    times: TripTimes,
    usable: BoolArray,
    work: tuple[FloatArray, FloatArray],
    loads: IntArray,
    notify: Notify,
) -> Table:
    """Make up the table of a fleet from the settings, where no fleet file was given.

    `work` has two arrays: each trip's minutes of direct driving, and its minutes of service.
    """
    due = times.due[usable]
    busy = (_DRIVING_PER_DIRECT * work[0] + work[1])[usable]
    count = settings.vehicles or _peak_vehicles(times.day[usable], due, busy)
    shifts = [_parse_shift(text, count) for text in settings.shifts]
    if not shifts:
        start, end = max(due.min() // 60 - 1, 0), np.ceil((due + busy).max() / 60 + 0.5)
        shifts = [(count, 60.0 * start, 60.0 * end)]
    require_within("vehicles", sum(shift[0] for shift in shifts), MAX_VEHICLES, "the fleet")
    capacity = settings.capacity or _capacity_for(loads[usable])
    rows: list[dict[str, object]] = []
    for vehicles, start, end in shifts:
        row = {"depot": "depot", "shift_start": start, "shift_end": end}
        row |= dict(zip(LOADS, capacity, strict=True))
        break_text = "no break"
        if end - start > _LONGEST_WITHOUT_BREAK and settings.break_duration:
            opens = (start + end - _BREAK_WINDOW) // 2
            row |= {"break_earliest": opens, "break_latest": opens + _BREAK_WINDOW}
            row["break_duration"] = settings.break_duration
            window = f"{clock_text(opens)} and {clock_text(opens + _BREAK_WINDOW)}"
            break_text = f"a {settings.break_duration:g}-minute break starting between {window}"
        rows += [{"id": f"v{len(rows) + number + 1}", **row} for number in range(vehicles)]
        hours = f"{clock_text(start)} to {clock_text(end)}"
        notify(f"Vehicles from {hours}: {vehicles}, with {break_text}.")
    capacity_text = ", ".join(
        f"{name} {places}" for name, places in zip(LOADS, capacity, strict=True)
    )
    notify(f"Each vehicle has {capacity_text} (see --fleet, --vehicles, --shift, --capacity).")
    return table_of("the fleet", rows, VEHICLE_COLUMNS)


def station_fleet(
    table: Table,
    network: Network,
    settings: ImportSettings,
    time_unit: str | None,
    due: FloatArray,
    notify: Notify,
) -> Vehicles:
    """Read and validate the fleet, and add its depots to the `network`.

    The depots of the result are positions in that network.
    """
    names = tuple(dict.fromkeys(table.text("depot")))
    unit = "minutes" if settings.fleet is None else _unit_of(table, time_unit)
    if unit not in (None, "minutes"):
        notify(f"The fleet's times are read in {unit}, like those of the trips.")
    clock = DayClock([(table, column) for column in VEHICLE_TIMES], unit=unit)
    option = "add --time-unit {}, which holds for the trips too"
    brief = bool(np.median(due) <= max(bare_numbers(table, VEHICLE_TIMES).values(), default=0))
    if unit is None and (unit_doubt := doubt_about_unit([(table, VEHICLE_TIMES)], option, brief)):
        raise InputError(unit_doubt)
    vehicles = vehicles_from(table, names, table.source, clock)
    validate_vehicles(vehicles, len(names), lambda _, row, column: table.locate(row, column))
    if split := len(table) - len(set(table.text("id"))):
        notify(f"Later parts of split shifts are played as vehicles of their own: {split:,}.")
    if settings.depot is not None and len(names) > 1:
        raise InputError(f"{table.source} names several depots, so leave out --depot")
    depots = []
    for name in names:
        position = network.add_depot(name, settings.depot or name)
        if position is None and settings.depot is not None:
            forms = "an id in the matrix" if network.has_matrix else "a place id, or LAT,LON"
            raise InputError(f"--depot {settings.depot!r} is no known place; give {forms}")
        if position is None and len(names) == 1:
            position = network.add_depot(name, None)
        if position is None:
            remedy = "add it to the matrix" if network.has_matrix else "list it in --locations"
            row = table.text("depot").index(name)
            table.reject(row, "depot", f"{name!r} is no known place; {remedy}")
        depots.append(position)
    return replace(vehicles, depot=np.array(depots, dtype=np.int64)[vehicles.depot])


def _unit_of(fleet: Table, stated: str | None) -> str | None:
    """Return the trip list's `stated` unit if the fleet's numbers make sense in it, or else None.

    A fleet file may be in minutes although the trip list is not.
    """
    numbers = bare_numbers(fleet, VEHICLE_TIMES)
    if stated is None or not numbers:
        return None
    fits = fits_unit(numbers, stated) and max(in_minutes(numbers, stated).values()) >= 60
    return stated if fits or stated == "minutes" else None


def _parse_shift(text: str, count: int) -> tuple[int, float, float]:
    """Parse a text such as 8x6:00-14:30 as a count, a start and an end. `count` is the default."""
    match = re.fullmatch(r"(?:(\d+)\s*[x*]\s*)?([^-]+?)\s*-\s*([^-]+)", text.strip())
    parts = (
        [re.sub(r"^(\d\d?)\.(\d\d)$", r"\1:\2", part) for part in match.group(2, 3)]
        if match
        else []
    )
    try:
        start, end = map(NumberStyle().minutes, parts)
    except ValueError:
        start = end = np.nan
    # Bare numbers are minutes everywhere else. But "6-14" surely means hours, and "0600" six
    # o'clock, so such shifts are refused.
    numbers = {part: float(part) for part in parts if part.isdecimal() and int(part)}
    clock = spelled_as_clock(numbers) or could_be_hhmm(numbers, in_a_tie=False)
    hours = max(start, end) <= 24 or any(value <= 24 for value in numbers.values())
    if match is None or not (0 <= start <= 2880 and 0 <= end <= 2880) or hours or clock:
        raise InputError(f"cannot read the shift {text!r}; write it as 6:00-14:30 or 8x6:00-14:30")
    return int(match[1] or count), start, end if end > start else end + 1440


def _peak_vehicles(day: IntArray, due: FloatArray, busy: FloatArray) -> int:
    """Count the vehicles that the peak hour of a busy day needs.

    A busy day is the one at the 75th percentile, by the minutes of work in its peak hour.
    """
    days = np.unique(day, return_inverse=True)[1]
    hours = 48 * days + np.minimum(due // 60, 47).astype(np.int64)
    work = np.bincount(hours, busy, minlength=48 * (days.max() + 1)).reshape(-1, 48)
    return int(np.clip(np.ceil(np.quantile(work.max(axis=1), 0.75) / 60), 1, MAX_VEHICLES))


def _capacity_for(loads: IntArray) -> tuple[int, int, int]:
    """Return the seats, stretchers and wheelchairs that fit every party.

    A vehicle has at least four seats.
    """
    seats, stretchers, wheelchairs = loads.T
    lying = int(stretchers.max())
    lifted = int((stretchers + wheelchairs).max()) if wheelchairs.any() else 0
    return max(4, int((seats + 2 * stretchers).max())), lying, lifted
