"""What the controls have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from darp_env._numba.bundles import Tuple, bundle
from darp_env.engine.model import Episode
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray
from darp_env.problem.records import NumberedDay

Action = NDArray[np.float32]
Shapes = dict[str, tuple[int, ...]]


class CompiledControl(ABC):
    """What a step is, what the agent sees and what it decides.

    This class has the spaces, and `start` gives the bundle that the step kernel works with. See
    `stepped_by`.
    """

    space: spaces.Space[Any]  # of the actions
    shapes: Shapes  # the parts of the flat observation, in order
    masks: Mapping[str, tuple[int, ...]] = {}  # further parts, of 0 or 1; then it has no flat form
    indices: Mapping[str, tuple[int, ...]] = {}  # and of slots, or -1
    largest_index: Mapping[str, int] = {}  # for the `indices` that number something else than slots
    matched_rows = 0  # the length of info["matching"], if the control calls `report_matching`
    job_rows = 0  # the length of info["job_request"], if the control fills in `Batch.jobs`
    own_space: spaces.Space[Any] | None = None  # of an observation that Python makes instead
    shape: tuple[int, ...] = ()  # of an action
    num_choices = 0  # if the action is a choice
    bound: ClassVar[float] = 1.0  # of every number in the observation
    inserts = False  # whether it, and not the dispatcher, inserts new requests
    rejects = False  # the same for rejecting them, which one that inserts does anyway
    needs: ClassVar[tuple[str, ...]] = ()  # the environment's options without which it cannot run
    shows_map: ClassVar[bool] = False  # whether it reads `Episode.places`

    def __init_subclass__(cls) -> None:
        if unused := {"begin", "advance", "observe"} & vars(cls).keys():
            raise InputError(
                f"{cls.__name__}.{min(unused)} would never be called, since a built-in control's "
                "step is compiled; subclass darp_env.Control"
            )

    def __init__(self, slots: int, num_zones: int) -> None:  # noqa: B027
        """Fix the spaces."""

    def allow_rejection(self) -> None:  # noqa: B027
        """Widen the spaces, if the control has that choice to make."""

    @abstractmethod
    def start(self, numbered: NumberedDay) -> Any:
        """The bundle for a new day."""

    def apply(self, action: Any, episode: Any) -> None:
        """Check `action`, and leave it with the simulation. If it is refused, nothing changes."""
        count = self.num_choices
        episode.action = read_choice(action, count) if count else read_numbers(action, self.shape)

    @abstractmethod
    def neutral(self) -> Any:
        """The action of the myopic policy."""

    def neutral_at(self, episode: Episode) -> Any:
        """The same, if it depends on the decision at hand."""
        return self.neutral()


def stepped_by(apply: Any, asks: Any, observe: Any) -> Callable[[Tuple], Tuple]:
    """Decorate the NamedTuple that holds a control's state, to make it a bundle with its helpers.

    - `apply(episode, action)` carries out an action, and may change its numbers.
    - `asks(episode)` says whether the episode is at a decision point. If it is not, the helper may
      change the plan and set the dispatcher's phase, and is then asked again. With
      `Need.CONTROL` it first has Python called.
    - `observe(episode, batch, index)` fills in the episode's row of the batch.
    """

    def decorate(named_tuple: Tuple) -> Tuple:
        for name, function in (("apply", apply), ("asks", asks), ("observe", observe)):
            setattr(named_tuple, name, staticmethod(function))
        return bundle(named_tuple)

    return decorate


def read_numbers(action: Any, shape: tuple[int, ...]) -> FloatArray:
    """A flat copy of a `Box` action, which is not yet clipped."""
    try:
        numbers = np.array(action, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the action must be {math.prod(shape)} numbers: {error}") from error
    if numbers.shape != shape:
        raise InputError(f"the action has the shape {numbers.shape}, not {shape}")
    numbers = numbers.ravel()
    if math.isnan(numbers[position := numbers.argmax()]):  # which stops at the first NaN
        raise InputError(f"the action is NaN at position {position}")
    return numbers


def read_choice(action: Any, count: int) -> int:
    """A `Discrete` action."""
    choice = (
        action.item()
        if isinstance(action, np.ndarray | np.generic) and action.size == 1
        else action
    )
    if not (isinstance(choice, int | float) and choice in range(count)):
        raise InputError(f"the action is {action!r}; give a whole number from 0 to {count - 1}")
    return int(choice)
