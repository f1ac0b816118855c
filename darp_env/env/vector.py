"""Many environments that step together, in compiled code."""

import copy
import math
from collections.abc import Sequence
from contextlib import ExitStack
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array
from numpy.typing import NDArray

from darp_env.engine.controls.base import CompiledControl
from darp_env.engine.layout import Observation
from darp_env.engine.model import Batch
from darp_env.engine.stepper import Stepper
from darp_env.env.environment import DarpEnv
from darp_env.env.info import figures_of, matching_info
from darp_env.errors import InputError, require_choice
from darp_env.problem.arrays import BoolArray, FloatArray
from darp_env.problem.validation import require_number

Infos = dict[str, Any]
_MODES = [mode.value for mode in AutoresetMode]


def make_vec(
    id: str,
    num_envs: int,
    *,
    threads: int = 1,
    plays_per_day: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **options: Any,
) -> "DarpVectorEnv":
    """Make many environments that step together, as a Gymnasium `VectorEnv`.

    With the same seeds and actions they equal single environments bit for bit, whatever `threads`.

    Parameters
    ----------
    id
        A registered id, such as "DARP-ViennaAssign-v0".
    num_envs
        How many.
    threads
        How many threads share them out at each step. After one, they stay busy for about a
        millisecond, waiting for the next.
    plays_per_day
        Each run of so many neighbours plays the same days, so they can be each other's baseline.
    autoreset_mode
        When a finished environment begins its next day, as Gymnasium defines it: "NextStep",
        "SameStep" or "Disabled".
    **options
        Those of `DarpEnv`, which win over the id's.

    Returns
    -------
    DarpVectorEnv
        Its `info` holds only arrays: `time`, any `action_mask`, and the figures of each day that
        ends. `envs` lists the environments, each with its `state` and `finished_run()`.

    Raises
    ------
    InputError
        If an option is wrong, or `plays_per_day` does not divide `num_envs`.
    """
    first = gym.make(id, **options).unwrapped
    if not isinstance(first, DarpEnv):
        raise InputError(f"{id!r} is no id of darp-env; use gymnasium.make_vec for it")
    return DarpVectorEnv(first, num_envs, threads, plays_per_day, autoreset_mode)


def entry_point(
    num_envs: int,
    threads: int = 1,
    plays_per_day: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **options: Any,
) -> "DarpVectorEnv":
    """What `gym.make_vec` calls for the ids that register it."""
    return DarpVectorEnv(DarpEnv(**options), num_envs, threads, plays_per_day, autoreset_mode)


class DarpVectorEnv(VectorEnv[Any, Any, Any]):
    """See `make_vec`. `first` has not been reset, and the others get its options.

    With `waits` and no autoreset, an environment whose day is over stays so while others step.
    """

    def __init__(
        self,
        first: DarpEnv,
        num_envs: int,
        threads: int,
        plays_per_day: int,
        autoreset_mode: AutoresetMode | str,
        waits: bool = False,
    ) -> None:
        self._waits = waits
        require_number("num_envs", num_envs, 1, 10**5, whole=True)
        require_number("threads", threads, 1, 1024, whole=True)
        require_number("plays_per_day", plays_per_day, 1, num_envs, whole=True)
        require_choice("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), _MODES)
        if num_envs % plays_per_day:
            raise InputError(f"plays_per_day is {plays_per_day}; give a divisor of {num_envs}")
        first._source.shares_days = plays_per_day > 1
        self.envs = [first, *(first._sibling() for _ in range(num_envs - 1))]
        self.num_envs, self.threads, self.plays_per_day = int(num_envs), threads, plays_per_day
        self.autoreset_mode, self.render_mode = AutoresetMode(autoreset_mode), first.render_mode
        self.metadata = first.metadata | {"autoreset_mode": self.autoreset_mode}
        self.spec = first.spec
        self.single_action_space = first.action_space
        self.single_observation_space = first.observation_space
        self.action_space = batch_space(first.action_space, num_envs)
        self.observation_space = batch_space(first.observation_space, num_envs)
        self._over = np.zeros(num_envs, np.bool_)
        self._unfinished = np.ones(num_envs, np.bool_)  # those that stand at no decision point
        self._own: list[Any] = [None] * num_envs  # what each `Control` has observed
        self._stepper: Stepper | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Infos | None = None
    ) -> tuple[Observation, Infos]:
        """Begin a day in each environment.

        Parameters
        ----------
        seed
            A list with a seed for each environment, or the first of consecutive seeds. The
            neighbours that share their days count as one.
        options
            `{"reset_mask": ...}` resets only those that it marks. `{"day": ...}` plays that day.
        """
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise InputError(f"reset_mask must be an array of {self.num_envs} booleans")
        if (self._unfinished & ~chosen).any():
            raise gym.error.ResetNeeded("reset all environments before you use a reset_mask")
        seeds = self._seeds(seed)
        if self.plays_per_day > 1 and self.envs[0]._np_random is None:
            for index, env in enumerate(self.envs):
                if index % self.plays_per_day == 0:
                    entropy = np.random.SeedSequence().entropy
                env.np_random = np.random.default_rng(entropy)
        self._unfinished |= chosen
        self._begin(chosen, seeds, options)
        self._run(chosen)
        return self._observations(), self._infos(chosen)

    def step(self, actions: Any) -> tuple[Observation, FloatArray, BoolArray, BoolArray, Infos]:
        """Act in each environment, and run it to its next decision.

        Parameters
        ----------
        actions
            One for each environment.

        Raises
        ------
        InputError
            If an action is refused. It names the environment, and none of them is harmed.
        """
        if self._stepper is None or np.count_nonzero(self._unfinished):
            raise gym.error.ResetNeeded("there is no day yet, or a step failed; call reset()")
        if not self._waits and self.autoreset_mode == AutoresetMode.DISABLED and self._over.any():
            ended = np.flatnonzero(self._over).tolist()
            raise gym.error.ResetNeeded(f"the day is over in the environments {ended}; reset them")
        if not self.envs[0]._in_python:
            return self._step(actions, self._stepper.batch)
        before = self._over, list(self._own), copy.deepcopy(self._stepper.batch)
        try:
            with ExitStack() as stack:
                for env in self.envs:
                    stack.enter_context(env._undoing())
                return self._step(actions, self._stepper.batch)
        except Exception:
            self._stepper.close()
            self._over, self._own, batch = before
            self._stepper = Stepper(batch, self.envs[0]._require_episode().episode, self.threads)
            self._unfinished.fill(False)
            raise

    def _step(
        self, actions: Any, batch: Batch
    ) -> tuple[Observation, FloatArray, BoolArray, BoolArray, Infos]:
        self._read(actions, batch.actions)
        everyone = np.ones(self.num_envs, np.bool_)
        self._unfinished.fill(True)
        active = ~self._over if self._waits else everyone
        if np.count_nonzero(self._over):
            self._begin(self._over & active)
        self._run(active)
        rewards, over, infos = batch.rewards.copy(), batch.over.copy(), self._infos(active)
        if self.autoreset_mode == AutoresetMode.SAME_STEP and np.count_nonzero(over):
            last = np.full(self.num_envs, None)
            for index in np.flatnonzero(over).tolist():
                last[index] = self.envs[0]._layout.observation(batch, index, self._own[index])
            final = {"final_obs": last, "final_info": self._infos(over)}
            self._unfinished |= over
            self._begin(over)
            self._run(over)
            infos = self._infos(everyone) | final | {f"_{name}": over.copy() for name in final}
        return self._observations(), rewards, over, ~everyone, infos

    def action_masks(self) -> BoolArray:
        """Which choices are open now, with a row for each environment."""
        return np.array([env.action_masks() for env in self.envs])

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Call a method of each environment, or get an attribute, as `SyncVectorEnv` does."""
        found = (getattr(env, name) for env in self.envs)
        return tuple(each(*arguments, **keywords) if callable(each) else each for each in found)

    get_attr = call

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each environment, to one value or to its own from a list."""
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        for env, value in zip(self.envs, each, strict=True):
            setattr(env, name, value)

    def render(self) -> tuple[Any, ...]:
        """A picture of each environment."""
        return self.call("render")

    def close_extras(self, **_: Any) -> None:
        """End the threads, and close any windows."""
        if self._stepper is not None:
            self._stepper.close()
        self.call("close")

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        plays, days = self.plays_per_day, self.num_envs // self.plays_per_day
        if seed is None or isinstance(seed, Integral):
            seeds = [None if seed is None else int(seed) + day for day in range(days)]
        else:
            seeds = [None if each is None else int(each) for each in seed]  # type: ignore[union-attr]
        if len(seeds) == days:
            seeds = [each for each in seeds for _ in range(plays)]
        shared = all(seeds[play::plays] == seeds[::plays] for play in range(plays))
        if len(seeds) != self.num_envs or not shared:
            raise InputError(f"give {days} seeds, one for each of the days that are played at once")
        return seeds

    def _read(self, actions: Any, numbers: FloatArray) -> None:
        """Check all the actions, and only then keep them."""
        control = self.envs[0]._control
        if self.envs[0]._as_given and _all_valid(control, actions, self.num_envs):
            numbers[:] = actions.reshape(numbers.shape)
            return
        each = list(actions) if np.iterable(actions) else []
        if len(each) != self.num_envs:
            raise InputError(f"give {self.num_envs} actions, one for each environment")
        for index in np.flatnonzero(~self._over).tolist():
            env = self.envs[index]
            try:
                env._apply(each[index])
            except InputError as error:
                raise InputError(f"environment {index}: {error}") from error
            numbers[index] = env._require_episode().action

    def _begin(self, chosen: BoolArray, seeds: Any = None, options: Infos | None = None) -> None:
        for index in np.flatnonzero(chosen).tolist():
            self.envs[index]._begin(seeds and seeds[index], options)

    def _run(self, chosen: BoolArray) -> None:
        """Take the chosen environments to their next decision point."""
        simulations: list[Any] = [env._simulation for env in self.envs]
        if self._stepper is None:
            batch = self.envs[0]._layout.batch(self.num_envs)
            self._stepper = Stepper(batch, simulations[0].episode, self.threads)
        stepper = self._stepper
        stepper.batch.active[:] = chosen
        stepper.run(simulations, self._consult)
        for index in np.flatnonzero(chosen).tolist() if self.envs[0]._in_python else ():
            self._own[index] = self.envs[index]._finish_in_python(stepper.batch, index)
        self._unfinished.fill(False)
        self._over = stepper.batch.over.copy()

    def _consult(self, index: int) -> None:
        self.envs[index]._consult(index)

    def _observations(self) -> Observation:
        assert self._stepper is not None
        own, space = None, self.envs[0]._control.own_space
        if space is not None:
            empty: Any = create_empty_array(space, self.num_envs)
            own = concatenate(space, self._own, empty)
        observations: Observation = self.envs[0]._layout.observation(
            self._stepper.batch, slice(None), own
        )
        return observations

    def _infos(self, chosen: BoolArray) -> Infos:
        """Beside each key, as Gymnasium has it, the same with "_" marks those that have it."""
        assert self._stepper is not None
        batch = self._stepper.batch
        infos: dict[str, NDArray[Any]] = {"time": batch.times.copy(), "_time": chosen.copy()}
        if self.envs[0]._control.num_choices:
            infos["action_mask"], infos["_action_mask"] = batch.masks.copy(), chosen.copy()
        if self.envs[0]._control.matched_rows:
            for name, values in matching_info(batch, slice(None)).items():
                infos[name], infos[f"_{name}"] = values, chosen.copy()
        if np.count_nonzero(batch.over):
            for index in np.flatnonzero(batch.over & chosen).tolist():
                self._add_info(infos, figures_of(self.envs[index]._summary()), index)
        return infos


def _all_valid(control: CompiledControl, actions: Any, count: int) -> bool:
    """A quick check of the usual array. What fails it is read one by one."""
    if type(actions) is not np.ndarray:
        return False
    if control.num_choices:
        fits = actions.shape == (count,) and actions.dtype.kind in "iu"
        return fits and all(0 <= each < control.num_choices for each in set(actions.tolist()))
    fits = actions.shape == (count, *control.shape) and actions.dtype.kind == "f"
    return fits and not math.isnan(actions.item(actions.argmax()))
