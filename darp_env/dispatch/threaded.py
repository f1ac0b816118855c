"""The dispatcher against the wall clock (paper, section 4.2): background search on a thread."""

import atexit
import threading
from typing import Any

import numpy as np

from darp_env.dispatch.dispatcher import Dispatcher
from darp_env.dispatch.search import Search
from darp_env.problem.arrays import FloatArray, Records
from darp_env.problem.records import REQUEST
from darp_env.protocol.messages import EVENT
from darp_env.routing.router import Budget, Router

# The rest of the response limit is for the router's last slice of work, and for the orders.
_SEARCHING_SHARE = 0.8


class ThreadedDispatcher(Dispatcher):
    """Decides within `response` seconds, and searches on until it is next interrupted.

    The search changes only `problem`, so `known` can be read and updated meanwhile.
    """

    def __init__(
        self,
        vehicles: Records,
        travel: FloatArray,
        router: Router,
        response: float,
        **settings: Any,
    ) -> None:
        super().__init__(vehicles, travel, router, Search(), **settings)
        self.response = response
        self._thread: threading.Thread | None = None
        self._stop = threading.Event()
        self._failure: Exception | None = None

    def warm_up(self) -> None:
        """Load the kernels, which the first response has no time for."""
        fleet, travel = self.known.fleet, self.problem.travel
        spare = Dispatcher(fleet, travel, self.router, self.search, freeze=self.freeze)
        spare.search_in_background(Budget(work=0))
        spare.respond(0.0, np.zeros(1, REQUEST), np.zeros(0, EVENT), None)

    def pass_time(self, now: float) -> None:
        """End the background search, which has had the time that really passed."""
        self.interrupt()

    def decide(self, now: float, calls: Records, events: Records) -> None:
        """Respond within the limit, and search on in the background."""
        self.interrupt()
        # A timer, unlike a budget of seconds, also counts synchronisation and insertion.
        overdue = threading.Event()
        timer = threading.Timer(seconds := _SEARCHING_SHARE * self.response, overdue.set)
        timer.start()
        try:
            self.respond(now, calls, events, Budget(seconds=seconds, stop=overdue))
        finally:
            timer.cancel()
        self.events += 1
        self._stop.clear()
        self._thread = threading.Thread(target=self._search, name="darp-search", daemon=True)
        self._thread.start()
        atexit.register(self.interrupt)  # a kernel must not outlive the interpreter

    def close(self, now: float, events: Records) -> None:
        """See `Dispatcher`."""
        self.interrupt()
        super().close(now, events)

    def interrupt(self) -> None:
        """Stop the background search, which takes a few milliseconds, and raise what it raised."""
        if self._thread is not None:
            self._stop.set()
            self._thread.join()
            self._thread = None
            atexit.unregister(self.interrupt)
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure

    def _search(self) -> None:
        try:
            self.search_in_background(Budget(stop=self._stop))
        except Exception as failure:
            self._failure = failure
