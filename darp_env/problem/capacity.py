"""The capacity rule. Kernels call it with numbers, and Python also with arrays, which broadcast.

A load and a vehicle's room are both given as (seats, stretchers, wheelchairs). The rule sets four
limits. A stretcher in use takes two seats. Stretchers and wheelchairs each have their own limit,
and they share the floor, which holds as many as the larger of those two limits.
"""

from typing import Any

import numpy as np

from darp_env._numba.jit import inlined


@inlined
def places_taken(load: Any) -> tuple[Any, Any, Any, Any]:
    """Return how much a load counts against each of the four limits."""
    return load[0] + 2 * load[1], load[1], load[2], load[1] + load[2]


@inlined
def places_offered(room: Any) -> tuple[Any, Any, Any, Any]:
    """Return the four limits of a vehicle: seats, stretchers, wheelchairs and floor."""
    return room[0], room[1], room[2], np.maximum(room[1], room[2])


@inlined
def fits(load: Any, room: Any) -> Any:
    """Say whether a vehicle with this `room` can hold all of `load` at once."""
    taken, offered = places_taken(load), places_offered(room)
    seated = taken[0] <= offered[0]
    return seated & (taken[1] <= offered[1]) & (taken[2] <= offered[2]) & (taken[3] <= offered[3])
