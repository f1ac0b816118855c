"""The random part of travel times on a disrupted day.

A leg's factor depends on its two places and its hour of departure alone, so every agent that
drives it meets the same delay.
"""

import zlib
from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import inlined
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.day import Day

NOISE_TABLE_SIZE = 4093  # a prime, so that the keys spread evenly


@bundle
class Traffic(NamedTuple):
    """The factors that decide how long a leg really takes."""

    hourly: FloatArray  # (24,) the factor of each hour of the day
    noise: FloatArray  # factors with mean 1
    keys: IntArray  # (locations,) a hash of each location's id, which selects a leg's noise


def traffic_of(day: Day) -> Traffic:
    """Return the traffic of `day`. Every factor is 1 if the day has no incidents."""
    incidents = day.incidents
    if incidents is None:
        return Traffic(np.ones(24), np.ones(1), np.zeros(len(day.locations), dtype=np.int64))
    sigma = incidents.travel_noise
    # RandomState's stream is frozen, so a stored day keeps its delays across numpy releases.
    normal = np.random.RandomState(incidents.seed % 2**32).standard_normal(NOISE_TABLE_SIZE)
    keys = np.array([zlib.crc32(name.encode()) for name in day.locations.id], dtype=np.int64)
    hourly = np.array(incidents.traffic, dtype=np.float64)
    return Traffic(hourly, np.exp(sigma * normal - sigma**2 / 2), keys)


@inlined
def traffic_factor(traffic: Traffic, origin: int, destination: int, departure: float) -> float:
    """Return the ratio of a leg's actual travel time to its planned one."""
    hour = int(departure // 60)
    key = 31 * traffic.keys[origin] + 1009 * traffic.keys[destination] + 577 * hour
    return float(traffic.hourly[hour % 24] * traffic.noise[key % len(traffic.noise)])
