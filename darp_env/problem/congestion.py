"""Congestion as users give it: 24 factors, one for each hour of the clock, known to everyone.

`travel` works out what they do to a drive.
"""

from collections.abc import Mapping, Set
from numbers import Real
from typing import Any

from darp_env.errors import InputError

LEAST_FACTOR, GREATEST_FACTOR = 0.1, 10.0

# The profile "rush-hour". It is an assumption, not data. `Disruptions` has it as its surprise.
_PEAKS = {6: 1.1, 7: 1.3, 8: 1.3, 9: 1.1, 15: 1.15, 16: 1.3, 17: 1.3, 18: 1.1}
RUSH_HOUR = tuple(_PEAKS.get(hour, 1.0) for hour in range(24))


def checked_factors(factors: Any) -> tuple[float, ...]:
    """Return 24 congestion factors as plain numbers, or raise `InputError` if they are not that."""
    wanted = "give 24 factors, one for each hour of the clock from 0:00"
    try:
        values = None if isinstance(factors, str | bytes | Mapping | Set) else list(factors)
    except TypeError:
        values = None
    if values is None:
        raise InputError(f"congestion is {factors!r}; {wanted}")
    if len(values) != 24:
        raise InputError(f"congestion has {len(values)} factor{'s' * (len(values) != 1)}; {wanted}")
    for hour, factor in enumerate(values):
        is_number = isinstance(factor, Real) and not isinstance(factor, bool)
        if not (is_number and LEAST_FACTOR <= factor <= GREATEST_FACTOR):
            raise InputError(
                f"congestion at hour {hour} is {factor if is_number else repr(factor)}; "
                f"give a factor from {LEAST_FACTOR:g} to {GREATEST_FACTOR:g}, where 1 is free roads"
            )
    return tuple(map(float, values))


def describe_congestion(factors: tuple[float, ...]) -> str:
    """Put the factors into a few words, such as "1.3 from 7:00 to 9:00, otherwise 1"."""
    starts = [hour for hour in range(24) if hour == 0 or factors[hour] != factors[hour - 1]]
    if len(starts) == 1:
        return f"{factors[0]:g} all day"
    periods = [
        f"{factors[start]:g} from {start}:00 to {end}:00"
        for start, end in zip(starts, [*starts[1:], 24], strict=True)
        if factors[start] != 1
    ]
    return ", ".join(periods + ["otherwise 1"] * (1 in factors))
