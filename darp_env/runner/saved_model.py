"""A saved stable-baselines3 model as an agent."""

import inspect
import itertools
import os
import zipfile
from pathlib import Path
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from darp_env.engine.controls.dispatch.control import Dispatch
from darp_env.engine.entities import LONGEST_DRIVE
from darp_env.engine.features import CLOCK_FEATURES, VEHICLE_FEATURES, ZONE_FEATURES
from darp_env.engine.layout import OBSERVATIONS, Layout
from darp_env.env.environment import CONTROLS
from darp_env.env.state import State
from darp_env.errors import InputError, import_extra
from darp_env.runner.normalization import boxes_of, find_statistics, load_statistics, parts_of

_NO_WRAPPERS = (
    "A saved model cannot be played through a frame stack, or a wrapper other than VecNormalize "
    "that changes observations; write an agent that does the wrapper's work"
)
# These schedules are not loaded. Playing does not need them, and they are often functions of the
# user's training script.
_SCHEDULES = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf"))


class ModelAgent:
    """An agent that takes the most likely action of a stable-baselines3 policy.

    A recurrent policy keeps its state through each episode, and a maskable one gets the masks.

    Parameters
    ----------
    policy
        The trained policy, such as `model.policy`.
    statistics_file
        What `VecNormalize.save` wrote, if the policy learned from normalized observations.
    """

    def __init__(self, policy: Any, statistics_file: str | os.PathLike[str] | None = None) -> None:
        space = policy.observation_space
        try:
            self.env_options = options_of(space, policy.action_space)
        except InputError as error:
            raise InputError(f"{error}. A frame stack is such a wrapper") from error
        if not all(box.is_bounded() for box in boxes_of(space).values()):
            raise InputError(f"the model learned from unbounded observations. {_NO_WRAPPERS}")
        self.statistics_file = file = None if statistics_file is None else Path(statistics_file)
        self._statistics = load_statistics(file, space) if file else None
        self._policy = policy
        self._takes_masks = "action_masks" in inspect.signature(policy.predict).parameters
        # The recurrent state of each episode under way, which has a `State` of its own.
        self._memories: WeakKeyDictionary[State, Any] = WeakKeyDictionary()

    def act(self, observation: Any, state: State) -> ArrayLike:
        """See `Agent`."""
        if state not in self._memories:
            self._require_familiar(observation)
        if self._statistics is not None:
            observation = self._statistics.normalize_obs(observation)
        masks = {"action_masks": state.action_mask()} if self._takes_masks else {}
        action, self._memories[state] = self._policy.predict(
            observation, self._memories.get(state), deterministic=True, **masks
        )
        return cast(ArrayLike, action)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_memories": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes, _memories=WeakKeyDictionary())

    def _require_familiar(self, observation: Any) -> None:
        """Raise `InputError` if the observation is not in the space that the model learned from."""
        space = self._policy.observation_space
        if space.contains(observation):
            return
        size = sum(np.size(part) for part in parts_of(observation).values())
        frames, rest = divmod(spaces.flatdim(space), size)
        if frames > 1 and not rest:
            raise InputError(f"the model takes a stack of {frames} observations. {_NO_WRAPPERS}")
        raise InputError(
            "the model was trained on other observations than this environment gives; "
            f"use the city that it was trained on, with {self.env_options}. {_NO_WRAPPERS}"
        )


def load_agent(path: str | os.PathLike[str]) -> ModelAgent:
    """Open a stable-baselines3 model. Such a file can run code, so open only one that you trust.

    Parameters
    ----------
    path
        What `model.save` wrote. For `model.zip`, the statistics of `VecNormalize` are taken from
        `model_vecnormalize.pkl` or `vecnormalize.pkl` beside it, or another of the usual names.

    Raises
    ------
    InputError
        If the model cannot be given the observations that it learned from.
    """
    saving = import_extra("stable_baselines3.common.save_util", "train")
    if not _is_model(path):
        raise InputError(f"{path} is no stable-baselines3 model; give what `model.save` wrote")
    try:
        about, parameters, _ = saving.load_from_zip_file(
            path, custom_objects=_SCHEDULES, device="cpu"
        )
        keywords = {"use_sde": True} if about.get("use_sde") else {}
        keywords |= about["policy_kwargs"]
        arguments = [about["observation_space"], about["action_space"]]
        if "n_delta" not in about:  # The policies of ARS take no learning rate.
            arguments.append(_no_learning)
        policy = about["policy_class"](*arguments, **keywords)
        policy.load_state_dict(parameters["policy"])
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path} needs the module {error.name} for its algorithm or policy; install it"
        ) from error
    except Exception as error:  # unpickling can raise anything
        raise InputError(
            f"{path} is damaged, or of an algorithm whose policy darp-env cannot rebuild "
            f"({type(error).__name__}: {error}); load it yourself, in an agent of your own"
        ) from error
    return ModelAgent(policy, find_statistics(Path(path), about))


def _no_learning(progress: float) -> float:
    return 0.0


def _is_model(path: str | os.PathLike[str]) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "data" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def options_of(observations: spaces.Space[Any], actions: spaces.Space[Any]) -> dict[str, Any]:
    """Work out the options of the environment that has these spaces."""
    slots, observations = _slots_in(observations), _with_todays_travel(observations)
    for name, kind, rejects in itertools.product(CONTROLS, OBSERVATIONS, (False, True)):
        control = CONTROLS[name](slots or 1, 1)
        if rejects:
            control.allow_rejection()
        # A control that shows the map is tried below, since its number of zones is not known.
        fits = control.space == actions and not control.shows_map
        if fits and Layout(kind, control, slots or 1).space == observations:
            options: dict[str, Any] = {"control": name, "observation": kind}
            options |= {"search": "insert"} if control.inserts else {}
            options |= {"rejection": {}} if rejects else {}
            return options | ({"slots": slots} if slots else {})
    size = actions.shape[0] if isinstance(actions, spaces.Box) and len(actions.shape) == 1 else 0
    for name in ("waits", "full"):
        for slots in range(1, size + 1):
            form = _observation_kind(observations, slots)
            if form and CONTROLS[name](slots, 1).space == actions:
                return {"control": name, "slots": slots, "observation": form}
    raise InputError(
        "the model's spaces are not those of DARP-Vienna. If it was trained through a wrapper, "
        "write an agent that does what the wrapper does; `darp-train` exports policy.npz for this"
    )


def _with_todays_travel(space: spaces.Space[Any]) -> spaces.Space[Any]:
    """Give the table of drives in a model's observation space its current upper bound.

    Models that were saved before release 0.4.0 have the bound 255.
    """
    travel = space.spaces.get("travel") if isinstance(space, spaces.Dict) else None
    if not (isinstance(space, spaces.Dict) and isinstance(travel, spaces.Box)):
        return space
    if travel != spaces.Box(0, 255, travel.shape, np.uint8):
        return space
    bounded = spaces.Box(0, LONGEST_DRIVE, travel.shape, np.uint8)
    return spaces.Dict(list((space.spaces | {"travel": bounded}).items()))


def _slots_in(space: spaces.Space[Any]) -> int:
    """Return the number of rows in the space's table of vehicles, or 0 if it has none."""
    vehicles = space.spaces.get("vehicles") if isinstance(space, spaces.Dict) else None
    shape = (vehicles.shape if vehicles is not None else None) or (0,)
    widths = len(VEHICLE_FEATURES), len(Dispatch.features["vehicles"])
    return shape[0] if len(shape) == 2 and shape[1] in widths else 0


def _observation_kind(space: spaces.Space[Any], slots: int) -> str | None:
    """Return the `observation` option that gives this space with so many slots, or None."""
    if isinstance(space, spaces.Dict):
        kind = "entities" if "requests" in space.spaces else "dict"
        kind = "graph" if "travel" in space.spaces else kind
        return kind if _slots_in(space) == slots else None
    if not (isinstance(space, spaces.Box) and len(space.shape) == 1):
        return None
    zone_part = space.shape[0] - slots * len(VEHICLE_FEATURES) - len(CLOCK_FEATURES)
    return "flat" if zone_part > 0 and zone_part % len(ZONE_FEATURES) == 0 else None
