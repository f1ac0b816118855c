"""The `VecNormalize` statistics that a saved stable-baselines3 model learned with.

A model's file does not hold them, nor say whether there were any. It does hold the last
observation that the model saw and, under `VecNormalize`, a raw one. They tell.
"""

import pickle
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium import spaces

from darp_env.errors import InputError

_WORDS = ("vecnormalize", "vec_normalize")


def find_statistics(model: Path, about: Mapping[str, Any]) -> Path | None:
    """The file of statistics that `model`, whose attributes are `about`, must play with."""
    space = about["observation_space"]
    seen, original = parts_of(about.get("_last_obs")), parts_of(about.get("_last_original_obs"))
    boxes = boxes_of(space)
    seen = {key: values for key, values in seen.items() if key in boxes}
    altered = any(((seen[k] < boxes[k].low) | (seen[k] > boxes[k].high)).any() for k in seen)
    if seen and not original and not altered:
        return None
    # Normalizing leaves no value but 0 as it was.
    raw = {k for k in seen.keys() & original if ((seen[k] == original[k]) & (seen[k] != 0)).any()}
    if original and not raw:  # wide bounds hide it, but it makes about half of all values negative
        altered |= sum(((original[k] >= 0) & (seen[k] < 0)).sum() for k in seen) >= 2

    for file in filter(Path.is_file, _usual_places(model)):
        statistics = load_statistics(file, space)
        keys = set(statistics.norm_obs_keys or boxes) if statistics.norm_obs else set()
        if not keys & raw and (keys or not altered):  # or else it is another model's
            return file
    # Algorithms with a replay buffer keep an original observation even without VecNormalize.
    if altered or (original and not raw and "buffer_size" not in about):
        raise InputError(
            f"{model} learned from normalized observations, and its statistics are not beside it. "
            f'After training under VecNormalize, call env.save("{_usual_places(model)[0]}")'
        )
    return None


def load_statistics(file: Path, space: spaces.Space[Any]) -> Any:
    """The `VecNormalize` in `file`, which must be for observations of `space`."""
    try:
        statistics = pickle.loads(file.read_bytes())
        statistics.normalize_obs  # noqa: B018 (only to see that it is one)
        shapes = {key: box.shape for key, box in parts_of(statistics.observation_space).items()}
    except Exception as error:  # unpickling can raise anything
        raise InputError(
            f"{file} is not what `VecNormalize.save` writes ({type(error).__name__}: {error})"
        ) from error
    if shapes != {key: box.shape for key, box in parts_of(space).items()}:
        raise InputError(
            f"{file} is for observations of another shape than the model's. Put the model's own "
            "statistics beside it; if it learned from a stack of frames, it cannot be played"
        )
    statistics.class_attributes, statistics.returns = {}, None  # or it cannot be pickled again
    return statistics


def parts_of(value: Any) -> dict[str, Any]:
    """An observation or its space by key, whether it is flat or a mapping."""
    if value is None:
        return {}
    return dict(value) if isinstance(value, Mapping | spaces.Dict) else {"": value}


def boxes_of(space: spaces.Space[Any]) -> dict[str, spaces.Box]:
    """The parts of `space` that can be normalized, which masks cannot."""
    return {key: part for key, part in parts_of(space).items() if isinstance(part, spaces.Box)}


def _usual_places(model: Path) -> list[Path]:
    """Names that belong to this model come before those that a whole folder shares."""
    names = [f"{model.stem}{joint}{word}.pkl" for word in _WORDS for joint in "_.-"]
    if checkpoint := re.fullmatch(r"(.+)_(\d+_steps)", model.stem):  # of CheckpointCallback
        names.append(f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl")
    names.append(f"{model.stem}/vecnormalize.pkl")  # of RL Baselines3 Zoo
    return [model.parent / name for name in (*names, *(f"{word}.pkl" for word in _WORDS))]
