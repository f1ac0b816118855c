"""A day as the records that kernels read.

Requests and locations are numbered in the order in which they become known, so that a number gives
nothing away about the future.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray, IntArray, Records, as_array, explaining_memory
from darp_env.problem.day import Day
from darp_env.problem.travel import Travel, travel_of

# Times that differ by less than this count as equal. Adding the same legs in another order can
# change a sum by this much.
TOLERANCE = 1e-9

# What a call tells the dispatcher. The fields are those of `Requests`.
REQUEST = np.dtype(
    [
        ("call", "f8"),
        ("due", "f8"),
        ("pickup", "i8"),
        ("delivery", "i8"),
        ("pickup_earliest", "f8"),
        ("pickup_latest", "f8"),
        ("delivery_earliest", "f8"),
        ("delivery_latest", "f8"),
        ("max_ride", "f8"),
        ("seats", "i8"),
        ("stretchers", "i8"),
        ("wheelchairs", "i8"),
        ("pickup_service", "f8"),
        ("delivery_service", "f8"),
    ]
)

# The fields are those of `Vehicles`.
VEHICLE = np.dtype(
    [
        ("depot", "i8"),
        ("shift_start", "f8"),
        ("shift_end", "f8"),
        ("seats", "i8"),
        ("stretchers", "i8"),
        ("wheelchairs", "i8"),
        ("break_earliest", "f8"),
        ("break_latest", "f8"),
        ("break_duration", "f8"),
        ("max_duration", "f8"),
    ]
)


def as_records(table: object, dtype: np.dtype[Any]) -> Records:
    """Combine the columns of `table` that `dtype` names into one structured array."""
    columns = {name: getattr(table, name) for name in dtype.names or ()}
    records = np.zeros(len(next(iter(columns.values()))), dtype)
    for name, column in columns.items():
        records[name] = column
    return records


def conformed(name: str, records: Records, dtype: np.dtype[Any], **defaults: float) -> Records:
    """Convert a user's `records` to a contiguous array of `dtype`, matching the fields by name.

    `defaults` gives the values of fields that are absent.
    """
    given = getattr(records, "dtype", None)
    if given == dtype and records.ndim == 1 and records.flags.carray:
        return records
    present = getattr(given, "names", None) or ()
    if not present or records.ndim != 1:
        raise InputError(f"{name} must be a structured array with a record for each")
    result = np.zeros(len(records), dtype)
    for field in dtype.names or ():
        if field not in present and field not in defaults:
            raise InputError(f"{name} need the field {field!r}")
        values = records[field] if field in present else defaults[field]
        result[field] = as_array(f"{name}: {field}", values, dtype[field])
    return result


def grown(records: Records, size: int, axis: int = 0) -> Records:
    """Return `records` if it has at least `size` rows along `axis`, and otherwise a larger copy.

    The copy is at least twice as long, and is padded with zeros.
    """
    if records.shape[axis] >= size:
        return records
    shape = list(records.shape)
    shape[axis] = max(size, 2 * shape[axis])
    larger = np.zeros(shape, records.dtype)
    # The records are copied as bytes, since numpy would copy them field by field.
    whole = np.dtype(f"V{records.itemsize}")  # Given a tuple, numpy would discard a Ctrl-C.
    larger.view(whole)[tuple(map(slice, records.shape))] = records.view(whole)
    return larger


@dataclass(frozen=True, eq=False)
class NumberedDay:
    """A day whose requests and locations are numbered in the order in which they become known.

    What is known at any time is therefore the beginning of each table.
    """

    day: Day
    requests: Records  # REQUEST
    vehicles: Records  # VEHICLE
    travel: Travel
    request_rows: IntArray  # each number's position in `day.requests`
    location_rows: IntArray  # each number's position in `day.locations`
    known_locations: IntArray  # how many are known after 0, 1, 2, ... calls

    @classmethod
    def of(cls, day: Day) -> "NumberedDay":
        """Number `day`. Landmarks, depots and junctions are known from the start."""
        request_rows = np.argsort(day.requests.call, kind="stable")
        requests = as_records(day.requests, REQUEST).take(request_rows)
        vehicles = as_records(day.vehicles, VEHICLE)

        if day.next_junction is not None:
            # A street network is no secret, so its junctions keep their numbers and their tables.
            junctions = np.arange(len(day.locations))
            known_locations = np.full(len(requests) + 1, len(junctions))
            travel = travel_of(day.travel, day.congestion, day.next_junction)
            return cls(day, requests, vehicles, travel, request_rows, junctions, known_locations)

        landmarks = np.flatnonzero(list(map(bool, day.locations.landmark)))
        trips = np.column_stack([requests["pickup"], requests["delivery"]]).ravel()
        mentions = np.concatenate([landmarks, vehicles["depot"], trips])
        first_mentions = np.sort(np.unique(mentions, return_index=True)[1])
        location_rows = mentions[first_mentions]
        mentioned = len(landmarks) + len(vehicles) + 2 * np.arange(len(requests) + 1)

        numbers = np.zeros(len(day.locations), dtype=np.int64)
        numbers[location_rows] = np.arange(len(location_rows))
        for table, column in ((requests, "pickup"), (requests, "delivery"), (vehicles, "depot")):
            table[column] = numbers[table[column]]
        travel = travel_of(reordered(day.travel, location_rows), day.congestion)
        known_locations = np.searchsorted(first_mentions, mentioned)
        return cls(day, requests, vehicles, travel, request_rows, location_rows, known_locations)


@explaining_memory()
def reordered(matrix: FloatArray, rows: IntArray) -> FloatArray:
    """Return the matrix with its rows and its columns in the order `rows`.

    It is copied a few rows at a time, so that a large city's matrix is never in memory three times.
    """
    in_order = len(rows) == len(matrix) and (rows == np.arange(len(rows))).all()
    if in_order and matrix.dtype == np.float64 and matrix.flags.carray:
        return matrix
    result = np.empty((len(rows), len(rows)))
    for first in range(0, len(rows), 64):
        slab = slice(first, first + 64)
        result[slab] = matrix[rows[slab]].take(rows, axis=1)
    return result
