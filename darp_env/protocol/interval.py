"""The ticks of the option `interval`: its multiples, at which the dispatcher decides."""

import numpy as np

from darp_env._numba.jit import inlined


@inlined
def first_tick(time: float, interval: float) -> float:
    """Find the first tick at or after `time`. With an interval of 0, every time is a tick."""
    if interval == 0.0:
        return time
    count = np.ceil(time / interval)
    # The division may have rounded across a whole number, either way.
    if (count - 1.0) * interval >= time:
        count -= 1.0
    elif count * interval < time:
        count += 1.0
    return float(count * interval)


@inlined
def next_tick(time: float, interval: float) -> float:
    """Find the first tick that is later than `time`."""
    tick = first_tick(time, interval)
    return tick if tick > time else first_tick(time + interval / 2, interval)
