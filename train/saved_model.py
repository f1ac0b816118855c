"""A saved stable-baselines3 model as an agent."""

import os
import zipfile
from typing import Any

from gymnasium import spaces
from numpy.typing import ArrayLike

from darp_env.env.controls.actions import CONTROLS, Controls
from darp_env.env.observation import CLOCK_FEATURES, VEHICLE_FEATURES, ZONE_FEATURES
from darp_env.env.state import State
from darp_env.errors import InputError, import_extra


class ModelAgent:
    """Takes the most likely action of a stable-baselines3 policy, such as `model.policy`."""

    def __init__(self, policy: Any) -> None:
        self._policy = policy
        self.env_options = options_of(policy.observation_space, policy.action_space)

    def act(self, observation: Any, state: State) -> ArrayLike:
        """See `Agent`."""
        if state.events == 1 and not self._policy.observation_space.contains(observation):
            raise InputError(
                "the model was trained on other observations than this environment gives; "
                f"use the city that it was trained on, with {self.env_options}"
            )
        action: ArrayLike = self._policy.predict(observation, deterministic=True)[0]
        return action


def load_agent(path: str | os.PathLike[str]) -> ModelAgent:
    """Open what `model.save` wrote, for any algorithm. Such a file can run code: trust it first."""
    saving = import_extra("stable_baselines3.common.save_util", "train")
    refusal = f"{path} is no stable-baselines3 model; give a file that `model.save` wrote"
    if not zipfile.is_zipfile(path):
        raise InputError(refusal)
    try:
        about, parameters, _ = saving.load_from_zip_file(path, device="cpu")
        keywords = {"use_sde": True} if about.get("use_sde") else {}
        policy = about["policy_class"](
            about["observation_space"],
            about["action_space"],
            lambda _: 0.0,  # the learning rate
            **keywords | about["policy_kwargs"],
        )
        policy.load_state_dict(parameters["policy"])
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{refusal} ({type(error).__name__}: {error})") from error
    return ModelAgent(policy)


def options_of(observations: spaces.Space[Any], actions: spaces.Space[Any]) -> dict[str, Any]:
    """The options of the environment that has these spaces."""
    size = actions.shape[0] if isinstance(actions, spaces.Box) and len(actions.shape) == 1 else 0
    for control in CONTROLS:
        for slots in range(1, size + 1):
            kind = _observation_kind(observations, slots)
            if kind and Controls(control, slots).space == actions:
                return {"control": control, "slots": slots, "observation": kind}
    raise InputError(
        "the model's spaces are not those of DARP-Vienna. If it was trained through a wrapper, "
        "write an agent that does what the wrapper does; `darp-train` exports policy.npz for this"
    )


def _observation_kind(space: spaces.Space[Any], slots: int) -> str | None:
    if isinstance(space, spaces.Dict):
        vehicles = space.spaces.get("vehicles")
        fits = vehicles is not None and vehicles.shape == (slots, len(VEHICLE_FEATURES))
        return "dict" if fits else None
    if not (isinstance(space, spaces.Box) and len(space.shape) == 1):
        return None
    zone_part = space.shape[0] - slots * len(VEHICLE_FEATURES) - len(CLOCK_FEATURES)
    return "flat" if zone_part > 0 and zone_part % len(ZONE_FEATURES) == 0 else None
