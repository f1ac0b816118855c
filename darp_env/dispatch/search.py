"""How hard the dispatcher searches."""

import math
from dataclasses import dataclass
from numbers import Real

from darp_env.errors import InputError, require_choice
from darp_env.routing.router import Budget

_FULL_LIMIT_FLEET = 64


@dataclass(frozen=True)
class Search:
    """What `gym.make(..., search=...)` takes in place of a preset's name. The defaults are "fast".

    The three amounts count `unit`s beyond the descent. Fractions add up from event to event.
    """

    improve: bool = True  # False: best-fit insertion only, and the router is never called
    initial: float = 0  # for the requests that are known at the first shift start
    per_event: float = 0  # at each later event, once the new requests are in
    per_minute: float = 0  # in the background, for each minute between events; 0 switches it off
    unit: str = "shakes"  # or "work": moves looked at, plus stops timed
    move_limit: int = 2000  # the work after which a neighbourhood gives up on a route
    time_warp: bool = False  # the paper's relaxation: lateness is not passed on to later stops

    def __post_init__(self) -> None:
        require_choice("search unit", self.unit, ("shakes", "work"))
        for name in ("initial", "per_event", "per_minute", "move_limit"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"the search's {name} is {value!r}; use a number of 0 or more")

    @classmethod
    def of(cls, search: "str | Search") -> "Search":
        """The settings of a preset's name. Settings are returned as they are."""
        if isinstance(search, Search):
            return search
        require_choice("search", search, PRESETS)
        return PRESETS[search]

    def move_limit_for(self, num_vehicles: int) -> int:
        """In a larger fleet than Vienna's more routes change at each event, so each gets less."""
        return int(
            self.move_limit * math.sqrt(_FULL_LIMIT_FLEET / max(num_vehicles, _FULL_LIMIT_FLEET))
        )

    def budget(self, amount: int) -> Budget:
        """The descent and `amount` units."""
        if self.unit == "shakes" or amount == 0:
            return Budget(shakes=amount)
        return Budget(work=amount)


PRESETS = {
    "standard": Search(initial=50, per_event=0.5, per_minute=1),
    "insert": Search(improve=False),
    "fast": Search(),
    "paper": Search(initial=1e7, per_event=1e4, per_minute=2.5e5, unit="work"),
}
