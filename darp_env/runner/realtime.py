"""Playing a day against the wall clock."""

import threading
import time
from typing import Any

import numpy as np

from darp_env.dispatch.model import Phase
from darp_env.dispatch.routing import Routing
from darp_env.dispatch.search import Search
from darp_env.env import DarpEnv
from darp_env.errors import InputError
from darp_env.problem.records import NumberedDay
from darp_env.problem.validation import require_number
from darp_env.routing.router import UNLIMITED, Budget

# The rest of a response limit is for the router's last slice of work, the agent and the orders.
SEARCHING_SHARE = 0.8
_RESPONSE = 1.0  # the paper's limit, in seconds of the simulated day


class PacedEnv(DarpEnv):
    """An environment whose events come when they are due, with time sped up by `factor`."""

    def __init__(self, factor: float, **options: Any) -> None:
        require_number("realtime", factor, 1e-3, 1e9)
        super().__init__(**options)
        if self._control.inserts:
            raise InputError("in real time the search moves requests, which this control forbids")
        self._factor = factor
        self._options |= {"search": "realtime", "realtime": factor}

    def _routing(self, numbered: NumberedDay, seed: int) -> Routing:
        # The unlimited budget has the router called whenever time passes.
        search = Search(per_minute=UNLIMITED)
        paced = _PacedRouting(numbered.vehicles, numbered.travel, self._router, search, seed)
        paced.factor = self._factor
        return paced


class _PacedRouting(Routing):
    """A routing that limits each search by the wall clock, and waits until events are due."""

    on_the_clock, factor = True, 1.0
    _midnight: float | None = None  # the simulated day's midnight, on `time.perf_counter`

    def route(self, response: np.void) -> None:
        """Search until the response limit, or in the background until the next event is due."""
        began, minute = time.perf_counter(), 60 / self.factor
        seconds = SEARCHING_SHARE * _RESPONSE / self.factor
        if background := response["phase"] == Phase.BACKGROUND:
            # The clock starts only after the first decision, which loads the kernels.
            if self._midnight is None:
                self._midnight = began - self.problem.now * minute
            seconds = self._midnight + float(response["time"]) * minute - began
        if seconds > 0:
            # With a `stop`, a router looks at the clock more often.
            self.router.improve(self.problem, Budget(seconds=seconds, stop=threading.Event()))
        if background:
            time.sleep(max(0.0, began + seconds - time.perf_counter()))
