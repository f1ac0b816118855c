"""The cost weights with which a policy steers the router."""

import math
from dataclasses import asdict, dataclass
from numbers import Real

from darp_env.errors import InputError


@dataclass(frozen=True)
class Weights:
    """Prices in minutes of lateness. The defaults are the paper's objective.

    They change what the search prefers, never what is reported or what is allowed.
    """

    delay: float = 0.0  # for each minute that a pickup starts after its window opens
    delivery_delay: float = 0.0  # the same for a delivery
    convexity: float = 0.0  # x minutes of lateness cost x (1 + convexity x)
    overtime: float = 0.0  # for each minute of overtime, besides the minute itself
    overtime_convexity: float = 0.0  # as `convexity`, for overtime
    travel: float = 0.0  # for each minute driven
    stretcher: float = 0.0  # for giving a stretcher vehicle a request that needs no stretcher
    wheelchair: float = 0.0  # for giving a wheelchair vehicle one that needs neither
    gap: float = 0.0  # for each minute of a wait that is too short for other work
    padding: float = 0.0  # services are expected to take this share longer than planned
    overdue: float = 0.0  # an overdue service is expected to take this many more minutes
    gap_span: float = 60.0  # the price of a wait peaks at half of this, and is 0 from here on
    horizon: float = 60.0  # prices on stops apply to requests that open within these minutes

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"the weight {name} is {value!r}; use a number of 0 or more")
