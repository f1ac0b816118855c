"""The cost weights with which a policy steers the router."""

import math
from dataclasses import asdict, dataclass
from numbers import Real

from darp_env.errors import InputError


@dataclass(frozen=True)
class Weights:
    """The prices that steer the router, in minutes of lateness.

    The defaults are the paper's objective.

    They change what the search prefers, never what is reported or what is allowed.

    Parameters
    ----------
    delay
        The price of each minute that a pickup starts after its window opens.
    delivery_delay
        The price of each minute that a delivery starts after its window opens.
    convexity
        With it, x minutes of lateness cost `x * (1 + convexity * x)`.
    overtime
        The price of each minute of overtime, besides the minute itself.
    overtime_convexity
        It does for overtime what `convexity` does for lateness.
    travel
        The price of each minute driven.
    stretcher
        The price of giving a stretcher vehicle a request that needs no stretcher.
    wheelchair
        The price of giving a wheelchair vehicle a request that needs no wheelchair or stretcher.
    gap
        The price of each minute of a wait that is too short for other work.
    padding
        Services are expected to take this share longer than planned.
    overdue
        An overdue service is expected to take this many more minutes.
    gap_span
        A wait of half these minutes costs most, and a wait that is longer than them costs nothing.
    horizon
        Prices on stops apply to requests that open within these minutes.

    Raises
    ------
    InputError
        If a weight is negative or not finite.
    """

    delay: float = 0.0
    delivery_delay: float = 0.0
    convexity: float = 0.0
    overtime: float = 0.0
    overtime_convexity: float = 0.0
    travel: float = 0.0
    stretcher: float = 0.0
    wheelchair: float = 0.0
    gap: float = 0.0
    padding: float = 0.0
    overdue: float = 0.0
    gap_span: float = 60.0
    horizon: float = 60.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"the weight {name} is {value!r}; use a number of 0 or more")
