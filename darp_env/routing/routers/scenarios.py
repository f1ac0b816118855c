"""Drawing the SVNS's scenarios (paper, section 4.3.2): requests that might be called soon."""

import math
from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import FloatArray, IntArray, Record, Records
from darp_env.problem.travel import arrival_time, least_time
from darp_env.routing.descent.sample import Sample
from darp_env.routing.model import Instance
from darp_env.routing.problem import tighten
from darp_env.routing.rng import randrange, uniform

DRAW = np.dtype(
    [
        ("random", "i8"),  # a stream of its own, so that drawing leaves the search's as it is
        ("now", "f8"),
        ("horizon", "f8"),  # the paper's S^m
        ("scenarios", "i8"),  # how many were drawn
        ("requests", "i8"),
    ]
)


@bundle
class Source(NamedTuple):
    """The forecast from which scenarios are drawn."""

    rates: FloatArray  # (zones * zones,) requests a minute, summed up pair after pair
    notice: FloatArray  # equally likely minutes from a call to its window's opening
    places: IntArray  # the known locations, zone after zone
    zone_starts: IntArray  # (zones + 1,) in `places`
    draw: Records  # (1,) DRAW


@helper
def draw_sample(instance: Instance, source: Source, sample: Sample) -> None:
    """Draw new scenarios into `sample`. Their requests get the nodes behind the real ones."""
    draw, rate = source.draw[0], source.rates[-1]
    count = 0
    for number in range(len(sample.scenarios)):
        sample.scenarios[number]["start"] = count
        ahead = 0.0
        while rate > 0.0 and count < len(sample.offers):
            ahead -= math.log(uniform(draw)) / rate
            if ahead > draw["horizon"]:
                break
            # With more notice than that, the request would have been called already.
            if source.notice[randrange(draw, len(source.notice))] < ahead:
                _draw_request(instance, source, sample, count, draw["now"] + ahead)
                count += 1
        sample.scenarios[number]["end"] = count
    draw["scenarios"] += len(sample.scenarios)
    draw["requests"] += count


@inlined
def _draw_request(
    instance: Instance, source: Source, sample: Sample, index: int, opens: float
) -> None:
    """Draw one request whose window opens at `opens`.

    Its zones come from the forecast, its places are random ones in those zones, and everything else
    is copied from a real request.
    """
    draw, num_real = source.draw[0], sample.scalars[0]["first_request"]
    target, pair, last = uniform(draw) * source.rates[-1], 0, len(source.rates) - 1
    while pair < last:
        middle = (pair + last) // 2
        pair, last = (pair, middle) if source.rates[middle] > target else (middle + 1, last)
    num_zones = len(source.zone_starts) - 1
    request, pattern = num_real + index, randrange(draw, num_real)
    pickup, delivery = instance.nodes[2 * request], instance.nodes[2 * request + 1]
    real_pickup, real_delivery = instance.nodes[2 * pattern], instance.nodes[2 * pattern + 1]
    instance.nodes[2 * request], instance.nodes[2 * request + 1] = real_pickup, real_delivery
    delivery["carrier"], delivery["deliver_by"], pickup["pinned"] = -1, math.inf, -1
    pickup["location"] = _draw_place(source, draw, pair // num_zones)
    delivery["location"] = _draw_place(source, draw, pair % num_zones)

    direct = least_time(instance.travel, pickup["location"], delivery["location"])
    real_direct = least_time(instance.travel, real_pickup["location"], real_delivery["location"])
    pickup["max_ride"] = delivery["max_ride"] = direct + real_pickup["max_ride"] - real_direct
    width = max(0.0, real_pickup["latest"] - real_pickup["opens"])
    pickup["opens"], pickup["latest"] = opens, opens + width
    delivery["opens"] = arrival_time(instance.travel, direct, opens + pickup["service"])
    delivery["latest"] = pickup["latest"] + pickup["service"] + pickup["max_ride"]
    tighten(instance, request)


@inlined
def _draw_place(source: Source, draw: Record, zone: int) -> int:
    """Draw one of the known locations of `zone`."""
    first = source.zone_starts[zone]
    return int(source.places[first + randrange(draw, source.zone_starts[zone + 1] - first)])
