"""Drawing the vehicles that are on duty on a day."""

import numpy as np
from numpy.random import RandomState

from darp_env.problem.arrays import IntArray, ordered_sum
from darp_env.problem.day import Vehicles
from darp_env.vienna.draws import noise_factor
from darp_env.vienna.geography import geography
from darp_env.vienna.settings import Settings

# Seats, stretchers and wheelchairs of the paper's three types (section 3).
CAPACITIES = np.array([(4, 1, 1), (4, 0, 1), (4, 0, 0)], dtype=np.int64)


def draw_fleet(settings: Settings, rng: RandomState, level: float) -> Vehicles:
    """Draw a fleet that suits the day's `level` of demand. The short shifts come first."""
    size = settings.scale * settings.vehicles * level**settings.fleet_elasticity
    count = round(size * noise_factor(rng, settings.fleet_noise))
    count = min(max(count, 1), settings.largest_fleet)
    long_shifts = round(settings.long_shift_share * count)
    sizes = [count - long_shifts, long_shifts]

    start, end = np.repeat([settings.short_shift, settings.long_shift], sizes, axis=0).T.copy()
    windows = np.repeat([settings.short_shift_break, settings.long_shift_break], sizes, axis=0)
    earliest, latest = windows.T.copy() * (settings.break_duration > 0)
    types = np.concatenate([_vehicle_types(settings.vehicle_shares, size) for size in sizes])
    seats, stretchers, wheelchairs = CAPACITIES[types].T.copy()
    return Vehicles(
        id=tuple(f"v{number}" for number in range(1, count + 1)),
        depot=np.resize(rng.permutation(geography().of_kind("depot")), count),
        shift_start=start,
        shift_end=end,
        seats=seats,
        stretchers=stretchers,
        wheelchairs=wheelchairs,
        break_earliest=earliest,
        break_latest=latest,
        break_duration=np.full(count, settings.break_duration),
        max_duration=np.full(count, np.inf),
    )


def _vehicle_types(shares: tuple[float, ...], count: int) -> IntArray:
    """Give `count` vehicles types in proportion to `shares`.

    The first vehicle is always of the type that can carry everybody.
    """
    edges = np.cumsum(shares) / ordered_sum(shares)
    types = np.searchsorted(edges, (np.arange(count) + 0.5) / max(count, 1), side="right")
    types[:1] = 0
    return types
