"""Driving the real-time dispatcher from the twin, against the wall clock."""

import time
from typing import Any

from darp_env.dispatch.dispatcher import Dispatcher
from darp_env.dispatch.threaded import ThreadedDispatcher
from darp_env.env import DarpEnv
from darp_env.errors import InputError
from darp_env.problem.records import NumberedDay
from darp_env.problem.validation import require_number

_RESPONSE = 1.0  # the paper's limit, in seconds of the simulated day


class PacedEnv(DarpEnv):
    """An environment whose events come when they are due, with time sped up by `factor`."""

    def __init__(self, factor: float, **options: Any) -> None:
        require_number("realtime", factor, 1e-3, 1e9)
        super().__init__(**options)
        if self._control.inserts:
            raise InputError('in real time the search moves requests, which "assign" forbids')
        self._factor = factor
        self._options |= {"search": "realtime", "realtime": factor}
        self._dispatcher: _PacedDispatcher | None = None

    def close(self) -> None:
        """Stop the background search."""
        super().close()
        if self._dispatcher is not None:
            self._dispatcher.interrupt()

    def _make_dispatcher(self, numbered: NumberedDay, **settings: Any) -> Dispatcher:
        self.close()
        fleet, travel, response = numbered.vehicles, numbered.travel, _RESPONSE / self._factor
        paced = _PacedDispatcher(fleet, travel, self._router, response, **settings)
        paced.seconds_per_minute = 60 / self._factor
        self._dispatcher = paced
        return paced


class _PacedDispatcher(ThreadedDispatcher):
    seconds_per_minute = 60.0
    _midnight: float | None = None  # of the simulated day, on `time.perf_counter`

    def pass_time(self, now: float) -> None:
        """Wait for `now`. The clock starts after the first decision, which loads the kernels."""
        if self.events:
            if self._midnight is None:
                self._midnight = time.perf_counter() - self.problem.now * self.seconds_per_minute
            due = self._midnight + now * self.seconds_per_minute
            time.sleep(max(0.0, due - time.perf_counter()))
        super().pass_time(now)
