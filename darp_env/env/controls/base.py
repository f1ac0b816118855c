"""What the controls have in common."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env.env.episode import Episode
from darp_env.errors import InputError
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray

Action = NDArray[np.float32]
Shapes = dict[str, tuple[int, ...]]


class Control(ABC):
    """What a step is, what the agent sees and what it decides.

    A step is `apply`, then `advance` to the next decision point, then `observe`.
    """

    space: spaces.Space[Any]  # of the actions
    shapes: Shapes  # the parts of the flat observation, in order
    bound: ClassVar[float] = 1.0  # of every number in it
    inserts: ClassVar[bool] = False  # whether it, and not the dispatcher, inserts new requests
    mask: BoolArray | None = None  # the choices that are open, if the action is a choice
    vehicles: IntArray  # and the vehicle that each concerns
    saving = 0.0  # the minutes that its moves so far should save later calls, for shaped rewards
    steps = 0  # the decision points of the episode so far

    def __init__(self, slots: int, num_zones: int) -> None:  # noqa: B027
        """Fix the spaces."""

    @abstractmethod
    def begin(self, episode: Episode) -> None:
        """Turn to a new day, and run to its first decision point."""

    @abstractmethod
    def apply(self, action: Any, episode: Episode) -> None:
        """Carry out `action`. If it is refused, nothing changes."""

    @abstractmethod
    def advance(self, episode: Episode) -> None:
        """Run to the next decision point, or to the end of the day."""

    @abstractmethod
    def observe(self, episode: Episode) -> NDArray[np.float32]:
        """The flat observation, as a new array."""

    @abstractmethod
    def neutral(self) -> Any:
        """The action of the myopic policy."""


def read_numbers(action: Any, size: int) -> FloatArray:
    """A copy of a `Box` action, which is not yet clipped."""
    try:
        numbers = np.array(action, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the action must be {size} numbers: {error}") from error
    if numbers.shape != (size,):
        raise InputError(f"the action has the shape {numbers.shape}, not {(size,)}")
    if math.isnan(numbers[position := numbers.argmax()]):  # which stops at the first NaN
        raise InputError(f"the action is NaN at position {position}")
    return numbers


def read_choice(action: Any, mask: BoolArray) -> int:
    """A `Discrete` action. One that is masked counts as 0."""
    choice = (
        action.item()
        if isinstance(action, np.ndarray | np.generic) and action.size == 1
        else action
    )
    if not (isinstance(choice, int | float) and choice in range(len(mask))):
        raise InputError(f"the action is {action!r}; give a whole number from 0 to {len(mask) - 1}")
    return int(choice) if mask[int(choice)] else 0
