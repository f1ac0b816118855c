"""Reading what a caller gives a vector environment: a seed, a day or an action for each."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import spaces

from darp_env.engine.controls.base import CompiledControl
from darp_env.errors import InputError

Seeds = int | Sequence[int | None] | None


def read_seeds(seed: Seeds, num_envs: int, plays_per_day: int) -> list[int | None]:
    """Return each environment's seed. A single number is the first of consecutive seeds."""
    seeds: list[Any]
    if seed is None:
        seeds = [None] * num_envs
    elif isinstance(seed, Integral):
        seeds = [int(seed) + group for group in range(num_envs // plays_per_day)]
    elif np.iterable(seed):
        seeds = list(seed)
    else:
        seeds = [seed]
    for each in seeds:
        if not (each is None or (isinstance(each, Integral) and int(each) >= 0)):
            raise InputError(f"a seed is {each!r}; give None or a whole number of 0 or more")
    seeds = [None if each is None else int(each) for each in seeds]
    return _for_each_environment("seeds", seeds, num_envs, plays_per_day)


def read_days(day: Any, num_envs: int, plays_per_day: int) -> list[Any]:
    """Return each environment's `day` option, from one for all of them or from a list."""
    if not (isinstance(day, Sequence | np.ndarray) and np.iterable(day)) or isinstance(day, str):
        return [day] * num_envs
    return _for_each_environment("days", list(day), num_envs, plays_per_day)


def _for_each_environment(name: str, values: list[Any], num_envs: int, plays: int) -> list[Any]:
    """Take a value for each group of neighbours, or one for each environment if they agree."""
    groups = num_envs // plays
    if len(values) == groups:
        return [value for value in values for _ in range(plays)]
    neighbours_agree = all(values[play::plays] == values[::plays] for play in range(plays))
    if len(values) != num_envs or not neighbours_agree:
        raise InputError(f"give {groups} {name}, one for each of the days that are played at once")
    return values


def is_valid_array(control: CompiledControl, actions: Any, num_envs: int) -> bool:
    """Check the usual array of actions quickly. Anything that fails is then read one by one."""
    if type(actions) is not np.ndarray:
        return False
    if control.num_choices:
        fits = actions.shape == (num_envs,) and actions.dtype.kind in "iu"
        return fits and all(0 <= each < control.num_choices for each in set(actions.tolist()))
    fits = actions.shape == (num_envs, *control.shape) and actions.dtype.kind == "f"
    return fits and not math.isnan(actions.item(actions.argmax()))


def split_actions(space: spaces.Space[Any], actions: Any, num_envs: int) -> list[Any]:
    """Split a batch of actions into one for each environment, whose action space is `space`.

    Gymnasium batches a `Dict` or a `Tuple` part by part, so each part has a row for each
    environment. A list with a whole dict or tuple for each environment is taken too.
    """
    if isinstance(space, spaces.Dict) and isinstance(actions, Mapping):
        if actions.keys() != space.keys():
            raise InputError(f"the actions must have the keys {', '.join(map(str, space))}")
        parts = [split_actions(space[key], actions[key], num_envs) for key in space]
        return [dict(zip(space, row, strict=True)) for row in zip(*parts, strict=True)]
    rows = list(actions) if np.iterable(actions) else []
    if isinstance(space, spaces.Tuple) and not _is_list_of_tuples(actions):
        if len(rows) != len(space):
            raise InputError(
                f"the actions must be a tuple of {len(space)} parts, "
                "each with a row for each environment"
            )
        parts = [split_actions(*pair, num_envs) for pair in zip(space, rows, strict=True)]
        return list(zip(*parts, strict=True))
    if len(rows) != num_envs:
        raise InputError(f"give {num_envs} actions, one for each environment")
    return rows


def _is_list_of_tuples(actions: Any) -> bool:
    return isinstance(actions, list) and all(isinstance(each, tuple) for each in actions)
