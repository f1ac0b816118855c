"""The base class for a control of your own, and its adapter to the compiled step."""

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
    """A control says what a step is, what the agent sees and what it decides.

    To define your own, write a subclass and pass it as the option `control`.

    A control sees the `State` and gives `Commands`, so it never holds the true day. Each episode
    has an object of its own, which is copied with the environment. If a method raises, or returns
    the wrong shape, the episode goes back to where the step began.

    Parameters
    ----------
    slots
        The most vehicles that a day may have. Your `__init__` must set `action_space` and
        `observation_space`, which may depend on this number.

    Attributes
    ----------
    binds
        If True, the control must `bind` each request to a vehicle, and the environment needs
        `search="insert"`. A request that is still unbound when it is two hours late goes to its
        cheapest vehicle.
    rejects
        If True, only the control can `reject` calls. That is always so if the control binds.
    request
        The number of the request that is being decided, or -1. `observation="graph"` marks it.
    """

    action_space: spaces.Space[Any]
    observation_space: spaces.Space[Any]
    binds: ClassVar[bool] = False
    rejects: ClassVar[bool] = False
    request: int = -1

    def __init__(self, slots: int) -> None:
        self.slots = slots

    def asks(self, state: State, commands: Commands) -> bool:
        """Say whether the agent is to decide now. By default it decides once at each event.

        This is called after each event and after each action. If it returns False, the day goes on.

        Parameters
        ----------
        state
            What the dispatcher knows.
        commands
            The commands, for anything that the control does without asking the agent.
        """
        return not commands.acted

    @abstractmethod
    def observe(self, state: State) -> Any:
        """Return what the agent sees, as a member of `observation_space`.

        This is called after `asks` has returned True, and at the day's end.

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
            The agent's action. It is in `action_space`, since a wrong one has been refused and its
            numbers have been clipped. If that space is a `Box` of floats, the action is float64
            whatever the type of the `Box`.
        state
            What the dispatcher knows.
        commands
            The commands with which to carry it out.
        """

    def action_mask(self, state: State) -> ArrayLike:
        """Return which choices of a `Discrete` action are open. By default all are.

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
    """The adapter that holds an episode's `Control`, and checks what passes to and from it."""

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
        """Ask the control whether this is a decision point, for the kernel's `Need.CONTROL`."""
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
        """Return the control's observation, and note its action mask in the episode."""
        mask, name = simulation.episode.control.choices.mask, self._kind.__name__
        if len(mask) and simulation.episode.scalars[0]["running"]:
            space = spaces.MultiBinary(len(mask))
            mask[:] = _checked_copy(self.current.action_mask(state), space, f"{name}.action_mask")
            if not mask.any():
                raise InputError(f"{name}.action_mask leaves no choice open")
        return _checked_copy(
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
    """Return the member of `space` whose numbers are nearest to 0."""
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


def _checked_copy(value: Any, space: spaces.Space[Any], source: str) -> Any:
    """Check a value that a control has returned, and copy it with the types of `space`.

    `source` names the method in error messages.
    """
    if isinstance(space, spaces.Dict):
        if not (isinstance(value, dict) and value.keys() == space.keys()):
            raise InputError(f"{source} must return a dict with the keys {', '.join(space)}")
        return {
            key: _checked_copy(value[key], part, f"{source} for {key!r}")
            for key, part in space.items()
        }
    if isinstance(space, spaces.Tuple):
        if not (np.iterable(value) and len(parts := list(value)) == len(space)):
            raise InputError(f"{source} must return a tuple of {len(space)} parts")
        return tuple(
            _checked_copy(parts[number], part, f"{source} for part {number}")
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
