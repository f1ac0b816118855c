"""Everything that the Vienna generator assumes."""

# ruff: noqa: RUF009  (the calls in the defaults return dataclass fields)

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, TypeVar

from darp_env.errors import InputError

Value = TypeVar("Value", float, tuple[float, ...])
Numbers = tuple[float, ...]

DAY = 1440.0
FIRST_HOUR = 6  # the hour at which `due_profile` and `static_profile` begin
HEADROOM = 1.29  # the largest fleet over the mean one: 64 slots for 49.5 vehicles
TINY = 1e-3  # the lower bound of settings that must be positive

_WEIGHTS = ("due_profile", "mode_shares", "priority_shares", "vehicle_shares", "facility_pull")
_SPANS = ("call_hours", "short_shift", "long_shift", "short_shift_break", "long_shift_break")

# Vienna's trips bring places of their own, so its travel matrix limits the size of a day.
_MOST_REQUESTS, _MOST_VEHICLES = 20_000, 2_000


def _setting(default: Value, low: float = 0.0, high: float = DAY, whole: bool = False) -> Value:
    return field(default=default, metadata={"low": low, "high": high, "whole": whole})


def _share(default: Value) -> Value:
    return _setting(default, 0.0, 1.0)


def _minutes(default: Value) -> Value:
    return _setting(default, whole=True)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `Vienna`, whose docstring gives the meaning and source of each."""

    # Size
    scale: float = _setting(1.0, TINY, 1000)
    demand_factor: float = _setting(1.0, 0, 100)
    requests: float = _setting(593.2, 1, 10_000)
    vehicles: float = _setting(49.5, 1, 1000)

    # Calendar
    weekday_factors: Numbers = _setting((1.02, 1.02, 1.0, 1.02, 0.94, 0.45, 0.25), 0, 10)
    season_amplitude: float = _setting(0.04, 0, 0.5)
    season_peak: float = _setting(75.0, 1, 366)
    demand_noise: float = _setting(0.054, 0, 0.3)
    night_requests: float = _setting(69.0)

    # Due times
    due_profile: Numbers = _setting((32, 69, 71, 71, 66, 62, 60, 38, 28, 30, 30, 24, 2))
    last_due: float = _setting(1110.0, 420, 1140, whole=True)
    outbound_share: float = _share(0.431)
    inbound_share: float = _share(0.425)
    direction_overlap: float = _setting(200.0)
    return_share: float = _share(0.8)
    shortest_visit: float = _minutes(75.0)

    # Dialysis
    dialysis_patients: float = _setting(72.0)
    dialysis_pickups: Numbers = _minutes((390.0, 540.0, 720.0))
    dialysis_spread: float = _minutes(30.0)
    dialysis_visit: float = _minutes(300.0)

    # Calls
    static_share: float = _share(0.2225)
    static_profile: Numbers = _setting((1, 1, 0.8, 8, 1.2, 1.5, 16, 2, 2, 2, 2, 2, 2), TINY)
    home_booking_odds: float = _setting(5.0, TINY)
    call_hours: Numbers = _setting((420.0, 1110.0), 1, whole=True)
    priority_shares: Numbers = _setting((2.7, 183.5, 325.7, 81.4))
    facility_urgency_odds: float = _setting(4.0, TINY)
    facility_notice: float = _setting(25.0)
    home_notice: float = _setting(60.0)
    notice_variation: float = _setting(0.6, TINY, 10)

    # Patients
    mode_shares: Numbers = _setting((0.55, 0.2, 0.2, 0.05))
    carer_share: float = _share(0.12)
    care_home_share: float = _share(0.15)
    pickup_service: Numbers = _minutes((15.0, 18.0, 22.0, 10.0))
    delivery_service: Numbers = _minutes((12.0, 14.0, 17.0, 10.0))
    carer_service: float = _minutes(1.0)
    service_overrun: float = _setting(1.044, TINY, 10)
    service_variation: float = _setting(0.55, 0, 10)
    early_start: float = _minutes(10.0)
    max_detour: float = _minutes(30.0)

    # Places
    facility_pull: Numbers = _setting((1.0, 1.0, 1.0))
    unknown_size: Numbers = _setting((150.0, 100.0, 250.0), 1)
    pull_distance: float = _setting(1.7, 0.1)
    travel_factor: float = _setting(0.7, TINY, 10)

    # Fleet
    fleet_elasticity: float = _setting(1.15, 0, 10)
    fleet_noise: float = _setting(0.01, 0, 0.3)
    vehicle_shares: Numbers = _setting((0.7, 0.2, 0.1))
    long_shift_share: float = _share(0.42)
    short_shift: Numbers = _minutes((360.0, 870.0))
    long_shift: Numbers = _minutes((420.0, 1140.0))
    short_shift_break: Numbers = _minutes((630.0, 780.0))
    long_shift_break: Numbers = _minutes((690.0, 840.0))
    break_duration: float = _minutes(30.0)

    def __post_init__(self) -> None:
        # Stored as floats and tuples, so that equal settings hash and print alike.
        for setting in fields(Settings):
            value = _checked(
                setting.name, getattr(self, setting.name), setting.default, **setting.metadata
            )
            object.__setattr__(self, setting.name, value)
        for name in _WEIGHTS:
            _require(sum(getattr(self, name)) > 0, f"{name} needs a value above 0")
        for name in _SPANS:
            start, end = getattr(self, name)
            _require(start < end, f"{name} must start before it ends")
        for name in ("short_shift", "long_shift"):
            (start, end), (earliest, latest) = getattr(self, name), getattr(self, f"{name}_break")
            _require(
                start <= earliest and latest + self.break_duration <= end,
                f"{name}_break and break_duration must lie within {name}",
            )
        _require(
            self.outbound_share + self.inbound_share <= 1,
            "outbound_share and inbound_share must add up to 1 at most",
        )
        _require(
            sum(self.due_profile[: math.ceil(self.last_due / 60) - FIRST_HOUR]) > 0,
            "due_profile needs a value above 0 before last_due",
        )
        _require(
            min(self.dialysis_pickups) >= self.dialysis_spread,
            "dialysis_pickups must be at least dialysis_spread, or they fall on the day before",
        )
        _require(
            self.dialysis_visit > self.dialysis_spread,
            "dialysis_visit must exceed dialysis_spread",
        )
        busiest = (
            max(self.weekday_factors) * (1 + self.season_amplitude) * (1 + 3 * self.demand_noise)
        )
        for what, count, limit in (
            ("requests", busiest * self.requests * self.demand_scale, _MOST_REQUESTS),
            ("vehicles", self.largest_fleet, _MOST_VEHICLES),
        ):
            _require(
                count <= limit,
                f"these settings give {count:,.0f} {what} on a busy day; "
                f"the limit is {limit:,}, so lower the scale",
            )
        _require(sum(self.mode_shares[:3]) > 0, "mode_shares needs patients as well as goods")
        _require(sum(self.priority_shares[:3]) > 0, "priority_shares needs more than immediate")
        _require(
            self.vehicle_shares[0] > 0,
            "vehicle_shares must start with a value above 0: only that type carries everybody",
        )

    @property
    def demand_scale(self) -> float:
        """The factor on every number of requests."""
        return self.scale * self.demand_factor

    @property
    def largest_fleet(self) -> int:
        """The most vehicles on any day."""
        return math.ceil(self.scale * math.ceil(HEADROOM * self.vehicles))


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(f"Vienna: {message}")


def _checked(
    name: str, value: Any, default: object, low: float, high: float, whole: bool
) -> float | Numbers:
    """Check a setting, and return it as a float or a tuple of floats, as `default` is."""
    noun = "whole number" if whole else "number"
    wanted = f"{len(default)} {noun}s" if isinstance(default, tuple) else f"a {noun}"
    refusal = f"{name} must be {wanted} from {low:g} to {high:g}, not {value!r}"

    def number(item: Any) -> float:
        _require(isinstance(item, Real) and not isinstance(item, bool), refusal)
        _require(low <= item <= high and (not whole or item == int(item)), refusal)
        return float(item)

    if not isinstance(default, tuple):
        return number(value)
    try:
        items = tuple(value)
    except TypeError:
        items = ()
    _require(len(items) == len(default), refusal)
    return tuple(map(number, items))
