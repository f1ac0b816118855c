"""Searching against the wall clock, and on a thread between decisions (paper, section 4.2)."""

import atexit
import threading
import time

import numpy as np

from darp_env.dispatch.routing import Routing
from darp_env.routing.router import Budget


class ClockRouting(Routing):
    """A routing that searches until a `deadline` in each decision, and then in the background.

    The search changes only `problem`, so messages can be checked and plans read meanwhile.
    """

    on_the_clock = True
    deadline = 0.0  # a time on the clock of `time.perf_counter`
    _thread: threading.Thread | None = None
    _failure: Exception | None = None

    def route(self, response: np.void) -> None:
        """Search until the deadline."""
        seconds = max(self.deadline - time.perf_counter(), 0.0)
        # With a `stop`, a router looks at the clock more often.
        self.router.improve(self.problem, Budget(seconds=seconds, stop=threading.Event()))

    def search_on(self) -> None:
        """Start the background search, unless it is running."""
        if self._thread is not None:
            return
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._search, name="darp-search", daemon=True)
        self._thread.start()
        atexit.register(self.interrupt)  # A kernel must not outlive the interpreter.

    def interrupt(self) -> None:
        """Stop the background search, if there is one.

        That takes a few milliseconds. If the search has failed, its error is raised here.
        """
        if self._thread is None:
            return
        self._stop.set()
        self._thread.join()
        atexit.unregister(self.interrupt)
        failure, self._failure, self._thread = self._failure, None, None
        if failure is not None:
            raise failure

    def _search(self) -> None:
        try:
            self.router.improve(self.problem, Budget(stop=self._stop))
        except Exception as failure:
            self._failure = failure
