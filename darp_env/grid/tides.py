"""Who travels when in the grid city.

Demand is a sum of tides. Each tide rises and falls once a day, and carries riders from one quarter
of a town to another. Drawing uses only the four basic operations, whose results are the same on
every platform.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from darp_env.grid.plan import ZONES, ZONES_A_SIDE, Plan
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.rides import DAY_MINUTES
from darp_env.vienna.draws import RowChoice, choose


class Quarter(NamedTuple):
    """A part of a town, measured in the town's width. Calls thin out from its middle."""

    north: float
    east: float
    radius: float


class Tide(NamedTuple):
    """Riders who travel from one quarter to another at about one time of day."""

    origin: Quarter
    destination: Quarter
    peak: int  # the minute with the most calls
    spread: int  # the minutes from the peak to the first and the last call
    weight: float  # the number of its calls, relative to the other tides


ANYWHERE = Quarter(0.5, 0.5, 1.0)
CENTRE = Quarter(0.5, 0.5, 0.3)
NORTH_WEST = Quarter(0.85, 0.2, 0.25)
NORTH_EAST = Quarter(0.8, 0.85, 0.25)
SOUTH = Quarter(0.12, 0.45, 0.25)
STATION = Quarter(0.4, 0.1, 0.1)
FERRY = Quarter(0.55, 0.92, 0.1)
ARENA = Quarter(0.15, 0.88, 0.1)
BARS = Quarter(0.65, 0.35, 0.15)

TIDES = (
    Tide(ANYWHERE, ANYWHERE, 14 * 60, 1000, 14),
    Tide(CENTRE, CENTRE, 13 * 60, 600, 14),
    # Commuters come in the morning, from one suburb after the other, and leave in the evening.
    Tide(SOUTH, CENTRE, 6 * 60 + 30, 60, 4),
    Tide(NORTH_EAST, CENTRE, 7 * 60 + 45, 60, 4),
    Tide(NORTH_WEST, CENTRE, 9 * 60, 60, 4),
    Tide(CENTRE, SOUTH, 16 * 60, 90, 4),
    Tide(CENTRE, NORTH_EAST, 17 * 60 + 30, 90, 4),
    Tide(CENTRE, NORTH_WEST, 19 * 60, 90, 4),
    # A train and a ferry arrive in turn, at opposite ends of the town. Their riders are gone
    # before a vehicle can cross it, so it pays to be there first.
    *(Tide(STATION, CENTRE, 60 * hour + 30, 15, 0.9) for hour in range(5, 24, 2)),
    *(Tide(FERRY, CENTRE, 60 * hour + 30, 15, 0.9) for hour in range(4, 23, 2)),
    Tide(ANYWHERE, ARENA, 20 * 60, 60, 2),
    Tide(ARENA, CENTRE, 23 * 60, 25, 2),
    Tide(CENTRE, BARS, 21 * 60 + 30, 150, 4),
    Tide(BARS, ANYWHERE, 60, 180, 6),
)

LONGEST_LEG = 16  # blocks each way; the chance of a destination falls to nothing at this distance
DAY_NOISE, TIDE_NOISE = 0.1, 0.25  # the most by which a whole day, and one tide, is off its mean
_FLOOR = 0.002  # the weight of a street outside a quarter, where that in its middle is 1


class Demand:
    """The tides on one plan, as tables to draw from.

    A junction's row and its column are drawn independently. In the tables, axis 0 is the rows and
    axis 1 is the columns.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        peak, spread, weight = np.array([tide[2:] for tide in TIDES]).T[:, :, None]
        apart = np.abs(np.arange(DAY_MINUTES) - peak)
        # As (tide, minute). A tide that passes midnight goes on at the start of the day.
        self.minutes = _shares(np.maximum(spread - np.minimum(apart, DAY_MINUTES - apart), 0))
        self.shares = _shares(weight[:, 0])

        streets = np.arange(plan.side)
        near = np.maximum(LONGEST_LEG - np.abs(streets - streets[:, None]), 0)
        origins = np.array([self._weights(tide.origin) for tide in TIDES])
        destinations = np.array([self._weights(tide.destination) for tide in TIDES])
        self.origins = _shares(origins)  # as (tide, axis, street)
        self.destinations = _shares(destinations[:, :, None] * near)  # and by the origin's street
        self._draw_minute = RowChoice(self.minutes).draw
        self._draw_origin = RowChoice(self.origins.reshape(-1, plan.side)).draw
        self._draw_destination = RowChoice(self.destinations.reshape(-1, plan.side)).draw

    def draw_calls(self, rng: RandomState, mean_calls: float) -> IntArray:
        """Draw a day's rows of minute, origin and destination, in the order of the minutes."""
        side = self.plan.side
        level = mean_calls * _noise(rng, DAY_NOISE, 1)
        sizes = level * self.shares * _noise(rng, TIDE_NOISE, len(TIDES))
        tides = choose(rng, sizes, round(np.cumsum(sizes)[-1]))
        minutes = self._draw_minute(rng, tides)
        ends = []
        for axis in range(2):
            origin = self._draw_origin(rng, 2 * tides + axis)
            ends.append((origin, self._draw_destination(rng, (2 * tides + axis) * side + origin)))
        (from_row, to_row), (from_column, to_column) = ends
        # Someone who would go nowhere rides one block instead.
        stays = (from_row == to_row) & (from_column == to_column)
        to_column[stays] += np.where(to_column[stays] < side // 2, 1, -1)
        calls = np.column_stack([minutes, from_row * side + from_column, to_row * side + to_column])
        # The calls of one minute come in no particular order.
        return calls[np.argsort(minutes + rng.random_sample(len(calls)) / 2, kind="stable")]

    def draw_starts(self, rng: RandomState, count: int) -> IntArray:
        """Draw the junctions at which so many vehicles start."""
        rows, columns = (choose(rng, weights, count) for weights in self._weights(ANYWHERE))
        return rows * self.plan.side + columns

    @functools.cached_property
    def by_hour(self) -> FloatArray:
        """The expected share of a day's calls, as (hour, origin zone, destination zone)."""
        in_band = np.eye(ZONES_A_SIDE)[self.plan.bands]
        bands = in_band.T @ (self.origins[..., None] * self.destinations) @ in_band
        zones = np.einsum("tac,tbd->tabcd", bands[:, 0], bands[:, 1])
        hours = self.shares[:, None] * self.minutes.reshape(len(TIDES), 24, 60).sum(axis=2)
        return np.tensordot(hours, zones, (0, 0)).reshape(24, len(ZONES), len(ZONES))

    def _weights(self, quarter: Quarter) -> FloatArray:
        """Return how much each street belongs to `quarter`, as (axis, street)."""
        middle = np.array([[quarter.north], [quarter.east]])
        apart: FloatArray = np.abs(self.plan.across_town - middle) / quarter.radius
        return np.maximum(1 - apart, _FLOOR)


@functools.lru_cache(maxsize=4)
def demand_of(plan: Plan) -> Demand:
    """Return the demand on `plan`, whose tables are made once in a process."""
    return Demand(plan)


def _shares(weights: FloatArray) -> FloatArray:
    """Scale the last axis to a sum of 1. A running sum adds in the same order on every platform."""
    return np.asarray(weights / np.cumsum(weights, axis=-1)[..., -1:])


def _noise(rng: RandomState, most: float, count: int) -> FloatArray:
    """Draw factors that lie within `most` of 1, and more often near it."""
    return np.asarray(1 + most * (rng.random_sample(count) - rng.random_sample(count)))
