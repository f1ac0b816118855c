"""Reading and checking the requests, vehicles and locations that messages add to a live day."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from darp_env.errors import InputError
from darp_env.files import rows
from darp_env.files.day_clock import DayClock
from darp_env.files.tables.reader import table_of
from darp_env.live.ledger import Ledger
from darp_env.problem import limits
from darp_env.problem.arrays import FloatArray
from darp_env.problem.day import Locations, Requests, Vehicles
from darp_env.problem.geometry import great_circle_km, road_minutes
from darp_env.problem.validation import require_number, validate_vehicles

_FIT_LOCATIONS = 40  # The drives between at most so many locations show how fast the day's are.


def read_requests(ledger: Ledger, given: object, time: float) -> Requests:
    """Read the rows of a call that was made at `time`."""
    if not isinstance(given, list | tuple) or not all(isinstance(row, Mapping) for row in given):
        raise InputError("give each request as a mapping with the columns of requests.csv")
    called = [{**row, "call": time} for row in given]
    ends = [
        ledger.find("location", row.get(end)) for row in called for end in ("pickup", "delivery")
    ]
    # A day of just these locations is checked far faster, but cannot tell what else an id means.
    places = np.arange(len(ledger.locations)) if None in ends else np.unique([0, *ends])
    requests = rows.with_requests(ledger.small_day(places), called).requests
    limits.require_within("requests", len(ledger.requests) + len(requests), limits.MAX_REQUESTS)
    for name in requests.id:
        if ledger.find("request", name) is not None:
            raise InputError(f"the request {name!r} was booked before; give it a new id")
    return replace(requests, pickup=places[requests.pickup], delivery=places[requests.delivery])


def read_vehicle(ledger: Ledger, given: Any) -> Vehicles:
    """Read a row with the columns of `vehicles.csv`."""
    table = table_of("the new vehicle", [given], rows.VEHICLE_COLUMNS)
    clock = DayClock([(table, column) for column in rows.VEHICLE_TIMES], ledger.date, None)
    vehicles = rows.vehicles_from(table, ledger.locations.id, "the locations", clock)
    validate_vehicles(vehicles, len(ledger.locations))
    limits.require_within("vehicles", len(ledger.vehicles) + 1, limits.MAX_VEHICLES)
    if ledger.find("vehicle", vehicles.id[0]) is not None:
        raise InputError(f"there is a vehicle {vehicles.id[0]!r} already; give this one a new id")
    if vehicles.shift_end[0] <= ledger.clock:
        raise InputError(
            f"the shift of the vehicle {vehicles.id[0]!r} ends at {vehicles.shift_end[0]:g}, which "
            "is past; count a time after midnight on from 1440"
        )
    return vehicles


def read_location(
    ledger: Ledger, given: Any, minutes_to: object, minutes_from: object
) -> tuple[Locations, FloatArray, FloatArray]:
    """Read a new location, and work out its minutes to and from each of the day's others."""
    row = given if isinstance(given, Mapping) else {"id": given}
    place = rows.locations_from(table_of("the new location", [row], rows.LOCATION_COLUMNS))
    name = place.id[0]
    limits.require_within("locations", len(ledger.locations) + 1, limits.MAX_LOCATIONS)
    if ledger.find("location", name) is not None:
        raise InputError(f"there is a location {name!r} already; give this one a new id")
    if ledger.has_junctions:
        raise InputError(
            f"the location {name!r} cannot be added, since this day's locations are the junctions "
            "of a street network; use the nearest junction"
        )
    network, both_ways = ledger.network, []
    estimates = _estimated_minutes(ledger, place)
    for option, stated, matrix in (
        ("minutes_to", minutes_to, network.minutes),
        ("minutes_from", minutes_from, network.minutes.T),
    ):
        minutes = estimates.copy()
        for row_of_other, value in _stated_minutes(ledger, option, stated).items():
            minutes[row_of_other] = value
        known = np.flatnonzero(np.isfinite(minutes))
        if not len(known):
            raise InputError(
                f"the location {name!r} has no travel times; give minutes_to and minutes_from, or "
                "give lat and lon on a day whose locations have them"
            )
        # The other locations are reached by way of one whose minutes are known.
        for other in np.flatnonzero(~np.isfinite(minutes)).tolist():
            onward = matrix[network.numbers[known], network.numbers[other]]
            minutes[other] = min((minutes[known] + onward).min(), limits.MAX_MINUTES)
        both_ways.append(minutes)
    if not place.zone[0]:
        place = replace(place, zone=(ledger.locations.zone[int(both_ways[0].argmin())],))
    return place, both_ways[0], both_ways[1]


def _stated_minutes(ledger: Ledger, option: str, stated: object) -> dict[int, float]:
    """Check a mapping from the ids of locations to minutes, and give it by their rows."""
    if stated is None:
        return {}
    if not isinstance(stated, Mapping):
        raise InputError(f"{option} must map the ids of locations to minutes")
    for name, minutes in stated.items():
        require_number(f"{option}[{name!r}]", minutes, 0, limits.MAX_MINUTES)
    return {ledger.position("location", name): float(minutes) for name, minutes in stated.items()}


def _estimated_minutes(ledger: Ledger, place: Locations) -> FloatArray:
    """Estimate the minutes to each location from the distance. They are NaN without coordinates.

    A day without a matrix drives either by the road model or at a constant speed. The estimate is
    whichever of the two fits the day's own minutes better, scaled to them.
    """
    lat, lon = ledger.locations.lat, ledger.locations.lon
    km = great_circle_km(place.lat[0], place.lon[0], lat, lon)
    mapped = np.flatnonzero(~np.isnan(lat))
    sample = mapped[:: max(len(mapped) // _FIT_LOCATIONS, 1)]
    sample_km = great_circle_km(lat[sample, None], lon[sample, None], lat[sample], lon[sample])
    if not sample_km.any():
        return road_minutes(km)
    minutes, fits = ledger.network.between(sample), []
    for speed in (None, 60.0):
        modelled = road_minutes(sample_km, speed)
        factor = minutes.sum() / modelled.sum()
        fits.append((np.abs(factor * modelled - minutes).sum(), factor * road_minutes(km, speed)))
    estimates: FloatArray = min(fits, key=lambda fit: fit[0])[1]
    return estimates
