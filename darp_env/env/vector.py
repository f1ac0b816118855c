"""Many environments that step together, in compiled code."""

import copy
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array
from numpy.typing import NDArray

from darp_env.engine.layout import Observation
from darp_env.engine.model import Batch
from darp_env.engine.stepper import Stepper
from darp_env.env.environment import DarpEnv
from darp_env.env.info import figures_of, matching_info
from darp_env.env.unwrapped import make_unwrapped, read_step_limit
from darp_env.env.vector_input import Seeds, is_valid_array, read_days, read_seeds, split_actions
from darp_env.errors import InputError, require_choice
from darp_env.problem.arrays import BoolArray, FloatArray
from darp_env.problem.validation import require_number

Infos = dict[str, Any]
Outcome = tuple[Observation, FloatArray, BoolArray, BoolArray, Infos]
_MODES = [mode.value for mode in AutoresetMode]


def make_vec(
    id: str,
    num_envs: int,
    *,
    threads: int = 1,
    plays_per_day: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    **options: Any,
) -> "DarpVectorEnv":
    """Make many environments that step together, as a Gymnasium `VectorEnv`.

    Given the same seeds and actions, they return exactly what single environments return, with
    any number of threads.

    Parameters
    ----------
    id
        A registered id, such as "DARP-ViennaAssign-v0".
    num_envs
        The number of environments.
    threads
        The number of threads that share the environments of each step between them. After a step,
        the threads stay busy for about a millisecond while they wait for the next one.
    plays_per_day
        The environments form groups of this many neighbours. The neighbours of a group play the
        same days, so that each can serve as a baseline for the others.
    autoreset_mode
        When a finished environment begins its next day, as Gymnasium defines it: "NextStep",
        "SameStep" or "Disabled".
    max_episode_steps
        An episode is truncated after this many steps, as with `gymnasium.make`. By default it
        runs to the end of its day.
    **options
        The options of `DarpEnv`. They win over those that the id sets.

    Returns
    -------
    DarpVectorEnv
        Its `info` holds only arrays: `time`, any `action_mask`, `matching` and `duals`, and the
        figures of each day that ends. Its attribute `envs` lists the single environments, each
        with its `state` and `finished_run()`.

    Raises
    ------
    InputError
        If an option is wrong, or `plays_per_day` does not divide `num_envs`.
    """
    first, limit = make_unwrapped(id, max_episode_steps, options)
    return DarpVectorEnv(
        first, num_envs, threads, plays_per_day, autoreset_mode, max_episode_steps=limit
    )


def entry_point(
    num_envs: int,
    threads: int = 1,
    plays_per_day: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    **options: Any,
) -> "DarpVectorEnv":
    """`gym.make_vec` calls this for the ids that register it."""
    first, limit = DarpEnv(**options), read_step_limit(max_episode_steps)
    return DarpVectorEnv(
        first, num_envs, threads, plays_per_day, autoreset_mode, max_episode_steps=limit
    )


class DarpVectorEnv(VectorEnv[Any, Any, Any]):
    """The vector environment that `make_vec` returns, and whose arguments it explains.

    `first` is an environment that has not been reset. The others are made with its options.

    `skip_finished` is for the autoreset mode "Disabled". With it, an environment whose episode has
    ended is left out of later steps. Without it, such a step is refused.
    """

    def __init__(
        self,
        first: DarpEnv,
        num_envs: int,
        threads: int,
        plays_per_day: int,
        autoreset_mode: AutoresetMode | str,
        skip_finished: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        require_number("num_envs", num_envs, 1, 10**5, whole=True)
        require_number("threads", threads, 1, 1024, whole=True)
        require_number("plays_per_day", plays_per_day, 1, num_envs, whole=True)
        require_choice("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), _MODES)
        if num_envs % plays_per_day:
            raise InputError(f"plays_per_day is {plays_per_day}; give a divisor of {num_envs}")
        first._source.shares_days = True
        self.envs = [first, *(first._sibling() for _ in range(num_envs - 1))]
        self.num_envs, self.threads, self.plays_per_day = int(num_envs), threads, plays_per_day
        self.autoreset_mode, self.render_mode = AutoresetMode(autoreset_mode), first.render_mode
        self.metadata = first.metadata | {"autoreset_mode": self.autoreset_mode}
        self.spec = first.spec
        self.single_action_space = first.action_space
        self.single_observation_space = first.observation_space
        self.action_space = batch_space(first.action_space, num_envs)
        self.observation_space = batch_space(first.observation_space, num_envs)
        self._skip_finished, self._step_limit = skip_finished, max_episode_steps
        self._stepper: Stepper | None = None

        # Each of these has an entry for each environment.
        self._ended = np.zeros(num_envs, np.bool_)  # Its episode has terminated or was truncated.
        self._needs_reset = np.ones(num_envs, np.bool_)  # It stands at no decision point.
        self._episode_steps = np.zeros(num_envs, np.int64)  # Only a step limit needs this count.
        self._days_since_seed = np.zeros(num_envs, np.int64)
        self._control_observations: list[Any] = [None] * num_envs  # A user's `Control` makes them.

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each environment's generator, as `SyncVectorEnv` gives it."""
        return self.get_attr("np_random_seed")

    @property  # type: ignore[override]
    def np_random(self) -> tuple[np.random.Generator, ...]:
        """The generator with which each environment draws its next days."""
        return self.get_attr("np_random")

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        for group, child in enumerate(generator.spawn(self.num_envs // self.plays_per_day)):
            for index in range(group * self.plays_per_day, (group + 1) * self.plays_per_day):
                self.envs[index].np_random = copy.deepcopy(child)
        self._days_since_seed.fill(0)

    def reset(
        self, *, seed: Seeds = None, options: Infos | None = None
    ) -> tuple[Observation, Infos]:
        """Begin a day in each environment.

        Parameters
        ----------
        seed
            A list with a seed for each environment, or the first of consecutive seeds. A group of
            neighbours that share their days needs only one seed.
        options
            `{"reset_mask": ...}` resets only the environments that the mask marks. `{"day": ...}`
            plays that day in all of them, or takes a list of days as `seed` takes one of seeds.
        """
        options = dict(options or {})
        for name in options:
            require_choice("reset option", name, ("day", "reset_mask"))
        masked = "reset_mask" in options
        chosen = np.asarray(options.get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise InputError(f"reset_mask must be an array of {self.num_envs} booleans")
        if (self._needs_reset & ~chosen).any():
            raise gym.error.ResetNeeded("reset all environments before you use a reset_mask")
        seeds = read_seeds(seed, self.num_envs, self.plays_per_day)
        days = read_days(options.get("day"), self.num_envs, self.plays_per_day)
        if not masked or "day" in options:
            self.envs[0]._source.forget_shared_days()  # The city or a file may have changed.
        # A mask of finished episodes does the job of an autoreset, which skips no day.
        restarted = chosen & ~(self._ended & ~self._needs_reset & masked)
        self._needs_reset |= chosen
        self._align_neighbours(chosen, restarted)
        for index in np.flatnonzero(chosen).tolist():
            self._begin_day(index, seeds[index], days[index])
        self._run(chosen)
        self._needs_reset.fill(False)
        return self._observations(), self._infos(chosen)

    def step(self, actions: Any) -> Outcome:
        """Act in each environment, and run it to its next decision.

        Parameters
        ----------
        actions
            An action for each environment, batched as `action_space` describes.

        Raises
        ------
        InputError
            If an action is refused. The message names its environment, and none of them is harmed.
        """
        if self._stepper is None or np.count_nonzero(self._needs_reset):
            raise gym.error.ResetNeeded("there is no day yet, or a step failed; call reset()")
        refuses = self.autoreset_mode == AutoresetMode.DISABLED and not self._skip_finished
        if refuses and self._ended.any():
            ended = np.flatnonzero(self._ended).tolist()
            raise gym.error.ResetNeeded(f"the day is over in the environments {ended}; reset them")
        if not self.envs[0]._in_python:
            return self._step(actions, self._stepper.batch)
        undo = self._checkpoint(self._stepper)
        try:
            return self._step(actions, self._stepper.batch)
        except BaseException:
            undo()
            raise

    def action_masks(self) -> BoolArray:
        """Return which choices are open now, with a row for each environment."""
        return np.array([env.action_masks() for env in self.envs])

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Call a method of each environment, or get an attribute, as `SyncVectorEnv` does."""
        found = (getattr(env, name) for env in self.envs)
        return tuple(each(*arguments, **keywords) if callable(each) else each for each in found)

    get_attr = call

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each environment, to one value or to its own from a list."""
        per_env = values if isinstance(values, list | tuple) else [values] * self.num_envs
        for env, value in zip(self.envs, per_env, strict=True):
            setattr(env, name, value)

    def render(self) -> tuple[Any, ...]:
        """Return a picture of each environment."""
        return self.call("render")

    def close_extras(self, **_: Any) -> None:
        """End the threads, and close any windows."""
        if self._stepper is not None:
            self._stepper.close()
        self.call("close")

    def _step(self, actions: Any, batch: Batch) -> Outcome:
        self._read_actions(actions, batch.actions)
        everyone = np.ones(self.num_envs, np.bool_)
        self._needs_reset.fill(True)  # This stays so if the step fails or is interrupted.
        active = ~self._ended if self._skip_finished else everyone
        if self._step_limit is not None:
            self._episode_steps += active
        if np.count_nonzero(self._ended):
            self._begin_next_days(self._ended & active)
        self._run(active)
        rewards, terminated, infos = batch.rewards.copy(), batch.over.copy(), self._infos(active)
        truncated = ~everyone if self._step_limit is None else self._at_step_limit()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and np.count_nonzero(self._ended):
            ended = self._ended
            final = {"final_obs": self._final_observations(batch), "final_info": self._infos(ended)}
            self._begin_next_days(ended)
            self._run(ended)
            infos = self._infos(everyone) | final | {f"_{name}": ended.copy() for name in final}
        observations = self._observations()
        self._needs_reset.fill(False)
        return observations, rewards, terminated, truncated, infos

    def _checkpoint(self, stepper: Stepper) -> Callable[[], None]:
        """Return a function that undoes the step that follows, for when a user's code fails."""
        names = "_ended", "_episode_steps", "_days_since_seed", "_control_observations"
        attributes = {name: getattr(self, name).copy() for name in names}
        batch, undo_each = copy.deepcopy(stepper.batch), [env._checkpoint() for env in self.envs]

        def undo() -> None:
            self._needs_reset.fill(True)  # A second Ctrl-C may interrupt this too.
            stepper.close()
            for undo_one in undo_each:
                undo_one()
            vars(self).update(attributes)
            self._stepper = Stepper(batch, self.envs[0]._require_episode().episode, self.threads)
            self._needs_reset.fill(False)

        return undo

    def _align_neighbours(self, chosen: BoolArray, restarted: BoolArray) -> None:
        """Make neighbours that are reset together begin the same day.

        Neighbours draw the same sequence of days, but each at its own pace. They all go on from
        the one that is furthest ahead, so that none of them plays a day twice.
        """
        plays = self.plays_per_day
        for first in range(0, self.num_envs if plays > 1 else 0, plays):
            group = slice(first, first + plays)
            if chosen[group].all() and restarted[group].any():
                furthest = self.envs[first + int(self._days_since_seed[group].argmax())]
                generator, seed = furthest.np_random, furthest.np_random_seed
                for env in self.envs[group]:
                    env._np_random, env._np_random_seed = copy.deepcopy(generator), seed
                self._days_since_seed[group] = self._days_since_seed[group].max()

    def _read_actions(self, actions: Any, numbers: FloatArray) -> None:
        """Check the actions, and write them into the batch's `numbers`."""
        first = self.envs[0]
        if first._as_given and is_valid_array(first._control, actions, self.num_envs):
            numbers[:] = actions.reshape(numbers.shape)
            return
        per_env = split_actions(self.single_action_space, actions, self.num_envs)
        for index in np.flatnonzero(~self._ended).tolist():
            env = self.envs[index]
            try:
                env._apply(per_env[index])
            except InputError as error:
                raise InputError(f"environment {index}: {error}") from error
            numbers[index] = env._require_episode().action

    def _begin_day(self, index: int, seed: int | None = None, day: Any = None) -> None:
        self._days_since_seed[index] = self._days_since_seed[index] + 1 if seed is None else 0
        self._episode_steps[index] = 0
        self.envs[index]._begin(seed, {"day": day})

    def _begin_next_days(self, chosen: BoolArray) -> None:
        for index in np.flatnonzero(chosen).tolist():
            self._begin_day(index)

    def _run(self, chosen: BoolArray) -> None:
        """Take the chosen environments to their next decision point."""
        simulations: list[Any] = [env._simulation for env in self.envs]
        if self._stepper is None:
            batch = self.envs[0]._layout.batch(self.num_envs)
            self._stepper = Stepper(batch, simulations[0].episode, self.threads)
        batch = self._stepper.batch
        batch.active[:] = chosen
        self._stepper.run(simulations, self._consult)
        if self.envs[0]._in_python:
            for index in np.flatnonzero(chosen).tolist():
                self._control_observations[index] = self.envs[index]._finish_in_python(batch, index)
        self._ended = batch.over.copy()
        if self._step_limit is not None:
            self._ended |= self._at_step_limit()

    def _at_step_limit(self) -> BoolArray:
        assert self._step_limit is not None
        return self._episode_steps >= self._step_limit

    def _consult(self, index: int) -> None:
        self.envs[index]._consult(index)

    def _observations(self) -> Observation:
        assert self._stepper is not None
        from_control, space = None, self.envs[0]._control.own_space
        if space is not None:
            empty: Any = create_empty_array(space, self.num_envs)
            from_control = concatenate(space, self._control_observations, empty)
        observations: Observation = self.envs[0]._layout.observation(
            self._stepper.batch, slice(None), from_control
        )
        return observations

    def _final_observations(self, batch: Batch) -> NDArray[np.object_]:
        """Return the last observation of each episode that has ended, and None for the others."""
        observations, layout = np.full(self.num_envs, None), self.envs[0]._layout
        for index in np.flatnonzero(self._ended).tolist():
            observations[index] = layout.observation(
                batch, index, self._control_observations[index]
            )
        return observations

    def _infos(self, chosen: BoolArray) -> Infos:
        """Stack the infos as Gymnasium does: "_key" marks the environments that have "key"."""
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
