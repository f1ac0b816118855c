"""Random numbers whose whole state is one field of a record, so that copies repeat exactly.

This is the generator of Park, Miller and Stockmeyer (1993). Numba's own has hidden, global state.
"""

import numpy as np

from darp_env._numba.jit import inlined
from darp_env.problem.arrays import Record, Records

_MODULUS = 2**31 - 1


def initial_state(seed: int, stream: int) -> int:
    """Make a state for the field `random`. The streams of one seed are unrelated."""
    return 1 + int(np.random.SeedSequence([seed, stream]).generate_state(1)[0]) % (_MODULUS - 1)


@inlined
def successor(state: int) -> int:
    """Return the state that follows `state`."""
    product = state * 48271
    folded = (product & _MODULUS) + (product >> 31)  # the same remainder, since 2**31 leaves 1
    return folded - _MODULUS if folded > _MODULUS else folded


@inlined
def uniform(owner: Record) -> float:
    """Draw a number strictly between 0 and 1 from the stream that `owner` holds."""
    owner["random"] = successor(owner["random"])
    return float(owner["random"] * (1.0 / _MODULUS))


@inlined
def randrange(owner: Record, count: int) -> int:
    """Draw one of 0, ..., count - 1 from the stream that `owner` holds."""
    return int(uniform(owner) * count)


@inlined
def draw_vehicle(state: int, routes: Records, drawn: int, num_vehicles: int) -> int:
    """Draw the next vehicle of a random order, of which `drawn` have been drawn already.

    It uses `state` as its one random number, so the caller must move the stream on.
    """
    ahead = int(state * (1.0 / _MODULUS) * (num_vehicles - drawn))
    here, there = routes[drawn], routes[np.uint64(drawn + ahead)]
    vehicle, there["shuffled"] = there["shuffled"], here["shuffled"]
    here["shuffled"] = vehicle
    return int(vehicle)
