"""Running the step kernel on a batch of simulations, from one thread or several."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from darp_env._numba.jit import specialised
from darp_env._numba.lists import BundleList
from darp_env.dispatch.model import Need
from darp_env.engine.model import Batch, Claim, Episode
from darp_env.engine.simulation import Simulation
from darp_env.engine.step import ALL_DONE, BEGIN, BUSY, step

Consult = Callable[[int], None]  # It handles `Need.CONTROL`, given the episode's index.


class Stepper:
    """A stepper calls the step kernel, and serves its needs until every episode is stepped.

    It holds the `batch` of inputs and outputs, and the kernel as compiled for the control of the
    episode `first`. The caller's thread always takes part. With more than one thread, the others
    are *helpers*. A thread's *home* is the index of the first episode that it tries to take.
    """

    def __init__(self, batch: Batch, first: Episode, threads: int = 1) -> None:
        kind, count = type(first.control), len(batch.active)
        self.batch, self._threads = batch, min(threads, count)
        self._episodes, self._batches = BundleList(first, count, kind), BundleList(batch, 1, Batch)
        lists = self._episodes.address, self._batches.address
        # `_step(home, index)` calls the kernel on this stepper's episodes and batch.
        self._step = functools.partial(specialised(step, kind, *lists, 0, 0), *lists)
        self._pool: ThreadPoolExecutor | None = None
        # The next two attributes record which helpers are running, and what they have raised. Their
        # futures would tell that too, but a Ctrl-C can leave a future's lock held.
        self._helping: set[int] = set()  # The homes of the threads that have not yet returned.
        self._failures: list[BaseException] = []
        self._stopped = False
        # A single environment reads and writes its one row through these views. They are kept,
        # because numpy takes longer to make them than to use them.
        self.action, self.features = batch.actions[0], batch.features[0]
        self.rewards, self.times, self.over = batch.rewards.data, batch.times.data, batch.over.data

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy is built anew, because its arrays lie at other addresses.
        return Stepper, (self.batch, self._episodes[0], self._threads)

    def run(self, simulations: Sequence[Simulation], consult: Consult) -> None:
        """Step each simulation that is `active` in the batch to its next decision point."""
        if self._stopped:  # A second Ctrl-C came while the threads were ending.
            self.close()
        self._simulations, episodes = simulations, self._episodes
        # A simulation has a new bundle after a reset, or when one of its arrays has grown.
        for index, simulation in enumerate(simulations):
            if simulation.episode is not episodes[index]:
                episodes[index] = simulation.episode
        try:
            if self._threads > 1:
                self._wake_helpers(consult)
            index = BEGIN
            while (index := self._serve_needs(consult, 0, self._step(0, index))) != ALL_DONE:
                if self._failures:
                    raise self._failures[0]
        except BaseException:
            self.close()
            raise

    def run_one(self, simulation: Simulation, consult: Consult) -> None:
        """Step a batch of one simulation, using the action that the simulation holds."""
        self.action[...] = simulation.action
        if simulation.episode is not self._episodes[0]:
            self._episodes[0] = simulation.episode
        if self._step(0, BEGIN) >= 0:
            self._simulations = (simulation,)
            self._serve_needs(consult, 0, 0)

    def close(self) -> None:
        """End the threads, which give up any step that is under way."""
        if self._pool is not None:
            self._stopped = True
            self._pool.shutdown()
            # New threads would otherwise take the episodes that a failed step has left ready.
            self.batch.claims.fill(Claim.DONE.value)
            self._helping, self._failures = set(), []
            self._pool, self._stopped = None, False

    def _wake_helpers(self, consult: Consult) -> None:
        """Start each helper thread that is not running already."""
        self._pool = self._pool or ThreadPoolExecutor(self._threads - 1, "darp-env")
        for thread in range(1, self._threads):
            home = thread * len(self._episodes) // self._threads
            if home not in self._helping:
                self._helping.add(home)
                self._pool.submit(self._help, consult, home)

    def _help(self, consult: Consult, home: int) -> None:
        """Work as a helper thread, until there has been no episode to take for a while."""
        try:
            self._serve_needs(consult, home, self._step(home, BUSY))
        except BaseException as failure:
            self._failures.append(failure)  # The caller's thread raises it.
        finally:
            self._helping.discard(home)

    def _serve_needs(self, consult: Consult, home: int, index: int) -> int:
        """Serve the need of the episode `index` and resume the kernel, until it reports no more.

        Return the kernel's last result, which is ALL_DONE or BUSY unless the stepper was stopped.
        """
        episodes = self._episodes
        while index >= 0 and not self._stopped:
            simulation = self._simulations[index]
            try:
                if (need := self.batch.needs.item(index)) == Need.CONTROL:
                    consult(index)
                else:
                    simulation.serve(need)
            except Exception as error:
                if len(episodes) > 1:
                    error.add_note(f"This happened in environment {index}.")
                raise
            if simulation.episode is not episodes[index]:
                episodes[index] = simulation.episode
            index = self._step(home, index)
        return index
