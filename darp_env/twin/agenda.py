"""Which vehicles are due next, without a look at every vehicle at every instant.

The agenda is a tournament tree in one array. Its second half holds each vehicle's due time, and
position k of its first half holds the earlier of the positions 2k and 2k + 1. So position 1 has
the earliest time of all.
"""

import math

import numpy as np

from darp_env._numba.jit import inlined
from darp_env.problem.arrays import FloatArray, Records


def empty_agenda(num_vehicles: int) -> FloatArray:
    """Make an agenda in which nothing is due."""
    return np.full(2 << (num_vehicles - 1).bit_length(), math.inf)


@inlined
def fill_agenda(agenda: FloatArray, vehicles: Records) -> None:
    """Enter the `due` time of every vehicle."""
    leaves = len(agenda) // 2
    for index in range(len(vehicles)):
        agenda[leaves + index] = vehicles[index]["due"]
    for node in range(leaves - 1, 0, -1):
        agenda[node] = min(agenda[2 * node], agenda[2 * node + 1])


@inlined
def reschedule(agenda: FloatArray, index: int, due: float) -> None:
    """Enter a new due time for one vehicle."""
    node = len(agenda) // 2 + index
    while node > 0:
        agenda[node] = due
        due, node = min(due, agenda[node ^ 1]), node >> 1


@inlined
def earliest_due(agenda: FloatArray) -> float:
    """Give the time at which the next vehicle is due."""
    return float(agenda[1])


@inlined
def first_due(agenda: FloatArray, start: int, time: float) -> int:
    """Find the first vehicle from `start` on that is due by `time`, or -1."""
    leaves = len(agenda) // 2
    if start >= leaves or agenda[1] > time:
        return -1
    node = leaves + start if start > 0 else 1
    while agenda[node] > time:  # Climb to the next subtree on the right.
        while node & 1:
            node >>= 1
        if node == 0:
            return -1
        node += 1
    while node < leaves:
        node = 2 * node + int(agenda[2 * node] > time)
    return node - leaves
