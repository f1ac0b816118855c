"""A day small enough to follow by hand, and ways to compare and save such things."""

import csv
from dataclasses import fields, is_dataclass, replace

import numpy as np

from darp_env.files.rows import build_day
from darp_env.problem.day import Incidents

PLACES = ["depot", "home", "clinic"]
TRAVEL = [[0, 10, 12], [11, 0, 5], [13, 6, 0]]


def vehicle(**changes):
    row = {"id": "van", "depot": "depot", "shift_start": 480, "shift_end": 720}
    return row | {"seats": 4, "stretchers": 1, "wheelchairs": 1} | changes


def request(**changes):
    row = {"id": "ann", "call": 0, "pickup": "home", "delivery": "clinic", "max_ride": 20}
    row |= {"pickup_earliest": 500, "pickup_latest": 510}
    row |= {"delivery_earliest": 500, "delivery_latest": 560}
    row |= {"seats": 1, "stretchers": 0, "wheelchairs": 0}
    return row | {"pickup_service": 3, "delivery_service": 2} | changes


def small_day(vehicles=None, requests=None, locations=PLACES, travel=TRAVEL):
    requests = [request()] if requests is None else requests
    return build_day(vehicles or [vehicle()], requests, locations, travel)


def with_incidents(day, cancel=None, no_show=None, breakdowns=(), **others):
    """`cancel` and `no_show` map positions to minutes; a breakdown is (vehicle, time, repair)."""
    positions = range(len(day.requests))
    vehicles, times, repairs = np.array(breakdowns, dtype=float).reshape(-1, 3).T.copy()
    incidents = Incidents(
        np.array([(cancel or {}).get(at, np.inf) for at in positions], dtype=float),
        np.array([(no_show or {}).get(at, 0) for at in positions], dtype=float),
        vehicles.astype(np.int64),
        times,
        repairs,
        **{"traffic": np.ones(24)} | others,
    )
    return replace(day, incidents=incidents)


def assert_same(first, second, where="value"):
    """Equal to the last bit, through dataclasses and arrays."""
    if is_dataclass(first):
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name), field.name)
    elif isinstance(first, np.ndarray):
        assert first.dtype == second.dtype, where
        np.testing.assert_array_equal(first, second, err_msg=where)
    else:
        assert first == second, where


def write_rows(path, rows, delimiter=",", encoding="utf-8"):
    """Write mappings as a CSV file."""
    with path.open("w", newline="", encoding=encoding) as file:
        header = list(dict.fromkeys(name for row in rows for name in row))
        writer = csv.DictWriter(file, header, delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)
    return path
