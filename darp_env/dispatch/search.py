"""The settings for how hard the dispatcher searches, and their presets."""

import math
from dataclasses import dataclass
from numbers import Real

from darp_env.errors import InputError, require_choice
from darp_env.routing.router import Budget

_DESCENT = Budget(shakes=0)
_FULL_LIMIT_FLEET = 64
LARGE_FLEET = 320  # With more vehicles, the descent looks only at moves nearby.


@dataclass(frozen=True)
class Search:
    """The settings that `gym.make(..., search=...)` takes in place of a preset's name.

    The defaults are those of the preset "fast".

    Every event begins with a descent to a local optimum. The amounts `initial`, `per_event` and
    `per_minute` buy search beyond that. A fraction of a unit is saved up for later events. With
    more than 320 vehicles the descent looks only at moves between nearby places, and a punctual
    route only has its requests relocated.

    Parameters
    ----------
    improve
        False leaves requests where best-fit insertion puts them, and never calls the router.
    initial
        The amount for the requests that are known at the first shift start.
    per_event
        The amount at each later event, once the new requests are in.
    per_minute
        The amount in the background, for each minute between events. 0 switches that off.
    unit
        What the amounts count: "shakes", the router's iterations, or "work", which is the moves
        looked at plus the stops timed.
    move_limit
        The work after which a neighbourhood gives up on a route.
    time_warp
        True searches on the paper's relaxation, in which lateness is not passed on to later stops.
    adopt_background
        True always takes the background's plan at an event. False takes it only if it is still the
        better one, once it is fitted to what the fleet did meanwhile.
    shortcuts
        False prices every place and every move in full, without bounds or screening. That is far
        slower and counts more work, so raise `move_limit` with it. It is meant for checking.

    Raises
    ------
    InputError
        If the unit is unknown, a number is negative or not finite, or a switch is neither True nor
        False.
    """

    improve: bool = True
    initial: float = 0
    per_event: float = 0
    per_minute: float = 0
    unit: str = "shakes"
    move_limit: int = 2000
    time_warp: bool = False
    adopt_background: bool = False
    shortcuts: bool = True

    def __repr__(self) -> str:
        """Show the settings, but the two newest only if they differ from their defaults.

        Summaries store this text, so it must stay the same for settings that a release had.
        """
        usual = ("adopt_background", False), ("shortcuts", True)
        shown = [item for item in vars(self).items() if item not in usual]
        return f"Search({', '.join(f'{name}={value!r}' for name, value in shown)})"

    def __post_init__(self) -> None:
        require_choice("search unit", self.unit, ("shakes", "work"))
        for name in ("initial", "per_event", "per_minute", "move_limit"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"the search's {name} is {value!r}; use a number of 0 or more")
        for name in ("improve", "time_warp", "adopt_background", "shortcuts"):
            if (value := getattr(self, name)) not in (True, False):
                raise InputError(f"the search's {name} is {value!r}; use True or False")

    @classmethod
    def of(cls, search: "str | Search") -> "Search":
        """Return the settings of a preset.

        Parameters
        ----------
        search
            "insert", "fast", "standard", "background" or "paper". A `Search` is returned as it is.

        Raises
        ------
        InputError
            If there is no such preset.
        """
        if isinstance(search, Search):
            return search
        require_choice("search", search, PRESETS)
        return PRESETS[search]

    def move_limit_for(self, num_vehicles: int) -> int:
        """Return the move limit that a fleet gets.

        Parameters
        ----------
        num_vehicles
            The size of the fleet. In a larger fleet more routes change at each event, so above 64
            vehicles the limit is `move_limit * sqrt(64 / num_vehicles)`.
        """
        return int(
            self.move_limit * math.sqrt(_FULL_LIMIT_FLEET / max(num_vehicles, _FULL_LIMIT_FLEET))
        )

    def budget(self, amount: int) -> Budget:
        """Return the budget that a router gets for one search.

        Parameters
        ----------
        amount
            How many shakes or how much work, as `unit` says. With 0 the router only descends.
        """
        if amount == 0:
            return _DESCENT
        return Budget(shakes=amount) if self.unit == "shakes" else Budget(work=amount)


PRESETS = {
    "standard": Search(initial=50, per_event=0.5, per_minute=1),
    "insert": Search(improve=False),
    "fast": Search(),
    "background": Search(
        initial=1e6, per_event=500, per_minute=30_000, unit="work", adopt_background=True
    ),
    "paper": Search(initial=1e7, per_event=1e4, per_minute=2.5e5, unit="work"),
}
