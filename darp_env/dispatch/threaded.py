"""The dispatcher against the wall clock (paper, section 4.2): background search on a thread."""

import atexit
import threading
from typing import Any

import numpy as np

from darp_env.dispatch.model import Dispatcher
from darp_env.dispatch.responding import begin_response, respond
from darp_env.dispatch.routing import Routing
from darp_env.dispatch.search import Search
from darp_env.problem.arrays import Records
from darp_env.problem.records import REQUEST
from darp_env.problem.travel import Travel
from darp_env.protocol.messages import EVENT
from darp_env.routing.router import Budget, Router

# The rest of the response limit is for the router's last slice of work, and for the orders.
SEARCHING_SHARE = 0.8
_NO_EVENTS = np.zeros(0, EVENT)


class ThreadedRouting(Routing):
    """Decides within `response` seconds, and searches on until it is next interrupted.

    The search changes only `problem`, so what is known can be read and updated meanwhile.
    """

    on_the_clock = True

    def __init__(
        self, vehicles: Records, travel: Travel, router: Router, response: float, seed: int
    ) -> None:
        super().__init__(vehicles, travel, router, Search(), seed)
        self._seconds = SEARCHING_SHARE * response
        self._thread: threading.Thread | None = None
        self._stop = threading.Event()
        self._failure: Exception | None = None

    def warm_up(self, **rules: Any) -> None:
        """Load the kernels, which the first response has no time for."""
        search = Search(initial=1, per_event=1, per_minute=1, unit="work")
        spare = Routing(self._fleet, self.problem.instance.travel, self.router, search, 0)
        dispatcher = _respond(spare, spare.start(**rules), 0.0, np.zeros(0, REQUEST))
        spare.router.improve(spare.problem, Budget(work=0))
        _respond(spare, spare.fitted(dispatcher), 1.0, np.zeros(1, REQUEST))

    def decide(self, dispatcher: Dispatcher, now: float, calls: Records) -> Dispatcher:
        """Respond within the limit, and search on in the background."""
        self.interrupt()
        # A timer, unlike a budget of seconds, also counts synchronisation and insertion.
        self._stop = threading.Event()
        timer = threading.Timer(self._seconds, self._stop.set)
        timer.start()
        try:
            dispatcher = _respond(self, self.fitted(dispatcher), now, calls)
        finally:
            timer.cancel()
        dispatcher.response["diverged"], self._stop = 1, threading.Event()
        self._thread = threading.Thread(target=self._search, name="darp-search", daemon=True)
        self._thread.start()
        atexit.register(self.interrupt)  # a kernel must not outlive the interpreter
        return dispatcher

    def route(self, response: np.void) -> None:
        """Until the timer of `decide` runs out."""
        self.router.improve(self.problem, Budget(seconds=self._seconds, stop=self._stop))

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
            self.router.improve(self.problem, Budget(stop=self._stop))
        except Exception as failure:
            self._failure = failure


def _respond(routing: Routing, dispatcher: Dispatcher, now: float, calls: Records) -> Dispatcher:
    begin_response(dispatcher, now, True)
    while need := respond(dispatcher, calls, _NO_EVENTS):
        dispatcher = routing.serve(dispatcher, need)
    return dispatcher
