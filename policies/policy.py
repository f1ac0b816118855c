"""What the kinds of policy have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from darp_env.engine.controls.base import Action
from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray

from .coverage import Coverage, CoverageMap

PERIOD = 3.0  # minutes


class Policy(ABC):
    """An agent that is wholly given by a few named arrays, its `parameters`.

    Parameters
    ----------
    parameters
        The arrays by name, shaped as those of `initial`. None gives those untrained ones.

    Raises
    ------
    InputError
        If an array is missing, has another shape, or is not finite.
    """

    kind: ClassVar[str]
    control: ClassVar[str]
    layout: ClassVar[dict[str, tuple[str, ...]]]  # what the rows and columns of the arrays mean
    preset: ClassVar[dict[str, Any]] = {}  # other options that its control needs

    def __init__(self, parameters: Mapping[str, ArrayLike] | None = None) -> None:
        given = self.initial() if parameters is None else parameters
        self.parameters = {name: np.array(given[name], dtype=np.float64) for name in given}
        self.env_options: dict[str, Any] = {"control": self.control, **self.preset}
        self.world: dict[str, Any] = {}  # the options of the task that it was trained on, if any
        self._check()
        # A policy keeps its notes in the episode under this key, so any copy of it can play on.
        self._key = self.kind, b"".join(values.tobytes() for values in self.parameters.values())

    @classmethod
    @abstractmethod
    def initial(cls) -> dict[str, FloatArray]:
        """Make the untrained parameters, from which training begins."""

    @abstractmethod
    def act(self, observation: Any, state: State) -> Any:
        """See `Agent`."""

    def __getstate__(self) -> dict[str, Any]:
        return self.parameters | ({"world": self.world} if self.world else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        world = state.pop("world", {})
        type(self).__init__(self, state)
        self.remember(world)

    def remember(self, world: Mapping[str, Any]) -> None:
        """Play in `world` from now on, unless other options are given.

        Parameters
        ----------
        world
            Options of `gym.make`.
        """
        self.world = dict(world)
        self.env_options |= self.world

    def coverage_map(self, state: State) -> CoverageMap:
        """Give the episode's coverage map, brought up to this event.

        Parameters
        ----------
        state
            The environment's state.
        """
        cover: CoverageMap | None = state._memory.get((self._key, "map"))
        if cover is None:
            coverage = Coverage(*self.parameters["coverage"].tolist())
            cover = state._memory[self._key, "map"] = CoverageMap(state, coverage)
        cover.update(state)
        return cover

    survey = coverage_map  # its name in release 0.1.0

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: values.shape for name, values in self.initial().items()}

    def _check(self) -> None:
        shapes = {name: values.shape for name, values in self.parameters.items()}
        if shapes != self._shapes():
            raise InputError(f"a {self.kind} policy has the arrays {self._shapes()}, not {shapes}")
        for name, values in self.parameters.items():
            if not np.isfinite(values).all():
                raise InputError(f"the policy's {name} holds a value that is not finite")
        if "coverage" in self.parameters and (self.parameters["coverage"] <= 0).any():
            raise InputError("the policy's coverage must be above 0 throughout")


class FullPolicy(Policy):
    """A policy for `control="full"`. It decides once in each PERIOD of the clock.

    Steering slows the search, and deciding at every event as well would make a day too slow.
    """

    control = "full"

    @abstractmethod
    def decide(self, state: State) -> Action:
        """Work out a new action.

        Parameters
        ----------
        state
            The environment's state.
        """

    def act(self, observation: Any, state: State) -> Action:
        """See `Agent`."""
        period, held = state.now // PERIOD, state._memory.get((self._key, "action"))
        if held is None or held[0] != period:
            held = state._memory[self._key, "action"] = period, state.steps, self.decide(state)
        action: Action = held[2].copy()
        if held[1] != state.steps:
            action[state.slots : 2 * state.slots] = 0.0  # A move is ordered only once.
        return action
