"""Running the step kernel on a batch of simulations, from one thread or several."""

from collections.abc import Callable, Sequence
from typing import Any

from darp_env._numba.jit import specialised
from darp_env._numba.lists import BundleList
from darp_env.dispatch.model import Need
from darp_env.engine.model import Batch, Episode
from darp_env.engine.simulation import Simulation
from darp_env.engine.step import step


class Stepper:
    """A batch, and the step kernel for one kind of control."""

    def __init__(self, batch: Batch, first: Episode) -> None:
        kind: Any = type(first.control)
        self.batch = batch
        self._episodes = BundleList(first, len(batch.active), kind)
        self._step = specialised(step, kind)
        self.stopped = False  # set it to have every thread give up

    def __reduce__(self) -> tuple[Any, ...]:
        return Stepper, (self.batch, self._episodes[0])  # a copy's arrays lie elsewhere

    def begin(self, simulations: Sequence[Simulation]) -> None:
        """Make ready for a step of those that are `active` in the batch."""
        episodes = self._episodes
        for index, simulation in enumerate(simulations):
            if simulation.episode is not episodes[index]:
                episodes[index] = simulation.episode
        self.batch.taken[0], self.stopped = 0, False

    def work(self, simulations: Sequence[Simulation], consult: Callable[[int], None]) -> None:
        """Step episodes until all are taken. Several threads may call this at once.

        `consult` sees to `Need.CONTROL`, given the episode's index.
        """
        episodes, batch, index = self._episodes, self.batch, -1
        while not self.stopped and (index := self._step(episodes, batch, index)) >= 0:
            simulation = simulations[index]
            try:
                if (need := batch.needs.item(index)) == Need.CONTROL:
                    consult(index)
                else:
                    simulation.serve(need)
            except Exception as error:
                if len(simulations) > 1:
                    error.add_note(f"This happened in environment {index}.")
                raise
            if simulation.episode is not episodes[index]:
                episodes[index] = simulation.episode
