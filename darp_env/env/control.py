"""A decision of your own, and what fits it into the compiled step."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from darp_env.engine.controls import own
from darp_env.engine.controls.base import CompiledControl, read_choice, read_numbers
from darp_env.engine.controls.task import Choices
from darp_env.engine.simulation import Simulation
from darp_env.env.commands import Commands
from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.problem.records import NumberedDay


class Control(ABC):
    """Says what a step is, what the agent sees and what it decides. Pass a subclass as `control`.

    It sees the `State` and gives `Commands`, so it never holds the true day. Each episode has an
    object of its own, which is copied with the environment. If a method raises, or returns the
    wrong shape, the episode goes back to where the step began.

    Parameters
    ----------
    slots
        The most vehicles that a day may have. Set `action_space` and `observation_space` here.

    Attributes
    ----------
    binds
        True leaves it to the control to `bind` each request, and needs `search="insert"`. One
        that is two hours late goes to its cheapest vehicle.
    rejects
        True leaves it to the control to `reject` calls, which one that binds does anyway.
    request
        The request being decided, which `observation="graph"` marks; or -1.
    """

    action_space: spaces.Space[Any]
    observation_space: spaces.Space[Any]
    binds: ClassVar[bool] = False
    rejects: ClassVar[bool] = False
    request: int = -1

    def __init__(self, slots: int) -> None:
        self.slots = slots

    def asks(self, state: State, commands: Commands) -> bool:
        """Whether the agent is to decide now. By default it is, once at each event.

        This is called after each event and each action. With False, the day goes on.

        Parameters
        ----------
        state
            What the dispatcher knows.
        commands
            For what needs no decision.
        """
        return not commands.acted

    @abstractmethod
    def observe(self, state: State) -> Any:
        """What the agent sees, after `asks` has said yes and at the day's end.

        Parameters
        ----------
        state
            What the dispatcher knows.
        """

    @abstractmethod
    def apply(self, action: Any, state: State, commands: Commands) -> None:
        """Carry out an action.

        Parameters
        ----------
        action
            It is in `action_space`: a wrong one was refused, and numbers were clipped. If that
            space is a `Box` of floats, the action is float64 whatever the type of the `Box`.
        state
            What the dispatcher knows.
        commands
            With which to act.
        """

    def action_mask(self, state: State) -> ArrayLike:
        """Which choices of a `Discrete` action are open. By default all are.

        Parameters
        ----------
        state
            What the dispatcher knows.
        """
        return np.ones(getattr(self.action_space, "n", 0), np.bool_)

    def neutral_action(self) -> Any:
        """Return what the agent `myopic` does. By default that is the action nearest to zeros."""
        return _nearest_to_zeros(self.action_space, type(self).__name__)


class OwnControl(CompiledControl):
    """Holds the episode's `Control`, and checks what passes to it and from it."""

    def __init__(self, kind: type[Control], slots: int) -> None:
        self._kind, self._slots, self.current = kind, slots, kind(slots)
        for name in ("action_space", "observation_space"):
            if not isinstance(getattr(self.current, name, None), spaces.Space):
                raise InputError(f"{kind.__name__} must set {name} to a Gymnasium space")
        self.space, self.own_space = self.current.action_space, self.current.observation_space
        self.inserts, self.rejects, self.shapes = kind.binds, kind.rejects, {}
        if isinstance(self.space, spaces.Discrete) and self.space.start == 0:
            self.num_choices = int(self.space.n)

    def start(self, numbered: NumberedDay) -> Any:
        self.current, scalars, none = self._kind(self._slots), np.zeros(1, own.SCALARS), np.zeros(0)
        scalars["answer"] = scalars["acted"] = scalars["sorted"] = own.UNASKED
        choices = Choices(
            np.ones(self.num_choices, np.bool_), np.zeros(0, np.int64), none, none.copy()
        )
        return own.Commanded(choices, np.full(len(numbered.vehicles), -1), scalars)

    def neutral(self) -> Any:
        return self.current.neutral_action()

    def act(self, action: Any, state: State, simulation: Simulation) -> None:
        """Check `action`, and have the control carry it out."""
        action = _read_action(action, self.space)
        if simulation.episode.scalars[0]["running"]:
            self.current.apply(action, state, Commands(simulation))
            simulation.episode.control.scalars["acted"] = state.events

    def consult(self, state: State, simulation: Simulation) -> None:
        """Answer the kernel's `Need.CONTROL`."""
        if simulation.episode.control.scalars[0]["sent"] != state.events:
            simulation.episode.control.scalars["sent"] = state.events
            simulation.episode.control.stations.fill(-1)
        asks, request = self.current.asks(state, Commands(simulation)), self.current.request
        if not isinstance(asks, bool | np.bool_):
            raise InputError(f"{self._kind.__name__}.asks returned {asks!r}, not True or False")
        if not (isinstance(request, int | np.integer) and -1 <= request < len(state.requests)):
            raise InputError(f"{self._kind.__name__}.request is {request!r}, which is no request")
        simulation.known.scalars["subject"] = request
        simulation.episode.control.scalars["answer"] = asks

    def look(self, state: State, simulation: Simulation) -> Any:
        """The control's observation. Its mask is noted in the episode."""
        mask, name = simulation.episode.control.choices.mask, self._kind.__name__
        if len(mask) and simulation.episode.scalars[0]["running"]:
            space = spaces.MultiBinary(len(mask))
            mask[:] = _fitted(self.current.action_mask(state), space, f"{name}.action_mask")
            if not mask.any():
                raise InputError(f"{name}.action_mask leaves no choice open")
        return _fitted(
            self.current.observe(state), self.current.observation_space, f"{name}.observe"
        )


def _read_action(action: Any, space: spaces.Space[Any], is_part: bool = False) -> Any:
    """Return `action` as a member of `space`. Numbers are clipped, and rounded for whole ones.

    An action that is a single `Box` of floats stays float64, as the built-in controls read it.
    """
    if isinstance(space, spaces.Discrete) and space.start == 0:
        return read_choice(action, int(space.n))
    if isinstance(space, spaces.Box):
        numbers = read_numbers(action, space.shape).reshape(space.shape).clip(space.low, space.high)
        if not np.issubdtype(space.dtype, np.floating):
            return np.asarray(numbers.round(), space.dtype)
        return np.asarray(numbers, space.dtype) if is_part else numbers
    if isinstance(space, spaces.Dict):
        if isinstance(action, Mapping) and action.keys() == space.keys():
            return {key: _read_action(action[key], part, True) for key, part in space.items()}
    elif isinstance(space, spaces.Tuple):
        if np.iterable(action) and len(parts := list(action)) == len(space):
            return tuple(_read_action(*pair, True) for pair in zip(parts, space, strict=True))
    elif action in space:
        return action
    raise InputError(f"the action {action!r} is not in {space}")


def _nearest_to_zeros(space: spaces.Space[Any], control: str) -> Any:
    if isinstance(space, spaces.Dict):
        return {key: _nearest_to_zeros(part, control) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(_nearest_to_zeros(part, control) for part in space)
    if isinstance(space, spaces.Box):
        return np.clip(0, space.low, space.high)
    if isinstance(space, spaces.Discrete):
        return np.clip(0, space.start, space.start + space.n - 1)
    if isinstance(space, spaces.MultiDiscrete):
        return np.clip(0, space.start, space.start + space.nvec - 1)
    if isinstance(space, spaces.MultiBinary):
        return np.zeros(space.shape, space.dtype)
    raise InputError(f"{space} has no zeros, so {control} must define neutral_action")


def _fitted(value: Any, space: spaces.Space[Any], source: str) -> Any:
    """A copy of `value` with the types of `space`."""
    if isinstance(space, spaces.Dict):
        if not (isinstance(value, dict) and value.keys() == space.keys()):
            raise InputError(f"{source} must return a dict with the keys {', '.join(space)}")
        return {
            key: _fitted(value[key], part, f"{source} for {key!r}") for key, part in space.items()
        }
    if isinstance(space, spaces.Tuple):
        if not (np.iterable(value) and len(parts := list(value)) == len(space)):
            raise InputError(f"{source} must return a tuple of {len(space)} parts")
        return tuple(
            _fitted(parts[number], part, f"{source} for part {number}")
            for number, part in enumerate(space)
        )
    if isinstance(space, spaces.Box | spaces.MultiBinary):
        try:
            value = np.array(value, space.dtype)
        except (TypeError, ValueError) as error:
            raise InputError(f"{source} returned no array of numbers: {error}") from error
        if value.shape != space.shape:
            raise InputError(f"{source} returned the shape {value.shape}, not {space.shape}")
        if np.isnan(value).any():
            raise InputError(f"{source} returned NaN")
    elif value not in space:
        raise InputError(f"{source} returned {value!r}, which is not in {space}")
    else:
        value = copy.deepcopy(value)
    return value
