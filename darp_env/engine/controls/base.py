"""The base class and the helpers that all compiled controls share."""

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
    """A control defines when a step ends, what the agent sees, and what it decides.

    This class holds the spaces. Its method `start` makes the bundle of arrays that the step kernel
    works with; see `stepped_by`.
    """

    space: spaces.Space[Any]  # the action space
    shapes: Shapes  # the parts of the flat observation, in order
    # Further parts of the observation, which hold 0 or 1. A control with masks has no flat form.
    masks: Mapping[str, tuple[int, ...]] = {}
    indices: Mapping[str, tuple[int, ...]] = {}  # further parts that hold vehicle slots, or -1
    # The upper bound of each part of `indices` that numbers something other than slots.
    largest_index: Mapping[str, int] = {}
    matched_rows = 0  # the length of info["matching"], if the control calls `report_matching`
    job_rows = 0  # the length of info["job_request"], if the control fills in `Batch.jobs`
    # the space of the observation, if Python makes it instead
    own_space: spaces.Space[Any] | None = None
    shape: tuple[int, ...] = ()  # the shape of an action
    num_choices = 0  # the number of choices, if the action is a choice
    bound: ClassVar[float] = 1.0  # the bound on the absolute value of every feature
    inserts = False  # whether the control, and not the dispatcher, inserts new requests
    rejects = False  # whether the control decides on rejections, as it always does if it inserts
    needs: ClassVar[tuple[str, ...]] = ()  # the environment's options without which it cannot run
    shows_map: ClassVar[bool] = False  # whether it reads `Episode.places`

    def __init_subclass__(cls) -> None:
        if unused := {"begin", "advance", "observe"} & vars(cls).keys():
            raise InputError(
                f"{cls.__name__}.{min(unused)} would never be called, since a built-in control's "
                "step is compiled; subclass darp_env.Control"
            )

    def __init__(self, slots: int, num_zones: int) -> None:  # noqa: B027
        """Set the spaces for this number of vehicle slots and of zones."""

    def allow_rejection(self) -> None:  # noqa: B027
        """Widen the spaces by the choice to reject a request, if the control makes that choice."""

    @abstractmethod
    def start(self, numbered: NumberedDay) -> Any:
        """Make the bundle that holds the control's state for a new day."""

    def derived_tables(self, numbered: NumberedDay) -> dict[str, Any]:
        """Return the fields of that bundle that are derived from all of a day's locations.

        Such a table tells of calls that have not come yet, so a fork gets those of its own day.
        """
        return {}

    def apply(self, action: Any, episode: Any) -> None:
        """Check `action`, and leave it with the simulation. If it is refused, nothing changes."""
        count = self.num_choices
        episode.action = read_choice(action, count) if count else read_numbers(action, self.shape)

    @abstractmethod
    def neutral(self) -> Any:
        """Return the action of the myopic policy."""

    def neutral_at(self, episode: Episode) -> Any:
        """Return the myopic action for the decision at hand, which is `neutral()` by default."""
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
    """Check a `Box` action, and return a flat copy of it that is not yet clipped."""
    try:
        numbers = np.array(action, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the action must be {math.prod(shape)} numbers: {error}") from error
    if numbers.shape != shape:
        raise InputError(f"the action has the shape {numbers.shape}, not {shape}")
    numbers = numbers.ravel()
    if math.isnan(numbers[position := numbers.argmax()]):  # argmax finds the first NaN, if any.
        raise InputError(f"the action is NaN at position {position}")
    return numbers


def read_choice(action: Any, count: int) -> int:
    """Check a `Discrete` action, and return it as a whole number below `count`."""
    choice = (
        action.item()
        if isinstance(action, np.ndarray | np.generic) and action.size == 1
        else action
    )
    if not (isinstance(choice, int | float) and choice in range(count)):
        raise InputError(f"the action is {action!r}; give a whole number from 0 to {count - 1}")
    return int(choice)
