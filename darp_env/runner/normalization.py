"""Finding the `VecNormalize` statistics that a saved stable-baselines3 model learned with.

A model's file neither holds the statistics nor says whether there were any. It does hold the last
observation that the model saw and, under `VecNormalize`, a raw observation. Comparing the two shows
whether the model saw normalized values. That fails if the model was loaded into an environment and
saved again, because this drops the first of them.
"""

import json
import pickle
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
from gymnasium import spaces

from darp_env.errors import InputError

_WORDS = ("vecnormalize", "vec_normalize")


def find_statistics(model: Path, about: Mapping[str, Any]) -> Path | None:
    """Return the file of statistics that `model` must play with, or None if it needs none.

    `about` has the attributes that were saved with the model.
    """
    space = about["observation_space"]
    seen, original = parts_of(about.get("_last_obs")), parts_of(about.get("_last_original_obs"))
    boxes = boxes_of(space)
    seen = {key: values for key, values in seen.items() if key in boxes}
    altered = any(((seen[k] < boxes[k].low) | (seen[k] > boxes[k].high)).any() for k in seen)
    if (seen or about.get("num_timesteps")) and not original and not altered:
        return None
    raw = {key for key in seen.keys() & original if _is_raw(seen[key], original[key])}
    # Normalized values may stay within wide bounds, but about half of them turn negative.
    if original and not raw:
        altered |= sum(((original[k] >= 0) & (seen[k] < 0)).sum() for k in seen) >= 2
    # Algorithms with a replay buffer keep an original observation even without VecNormalize.
    needed = altered or bool(original and not raw and "buffer_size" not in about)

    places = _usual_places(model)
    remedy = f'After training under VecNormalize, call env.save("{places[0]}")'
    for file in filter(Path.is_file, places):
        statistics = load_statistics(file, space)
        keys = set(statistics.norm_obs_keys or boxes) if statistics.norm_obs else set()
        if keys & raw or (altered and not keys):
            continue  # The file belongs to another model.
        shared = file in places[-len(_WORDS) :]
        if not shared or (raw and not keys) or _saved_together(statistics, seen, original):
            return file
        warning = (
            f"{file} may be another model's, since it was not saved together with {model.name}"
        )
        advice = f"if it is that model's, name it {places[0].name}"
        likely = needed and statistics.ret_rms.count >= about["num_timesteps"]
        if _has_rival(model) or (original and not seen and not likely):
            raise InputError(f"{warning}; {advice}, and else move it away")
        warnings.warn(f"{warning}. It is used; {advice}", stacklevel=2)
        return file
    if needed:
        raise InputError(
            f"{model} learned from normalized observations, or cannot show that it did not, and "
            f"its statistics are not beside it. {remedy}"
        )
    if original and not seen:
        warning = f"{model} was saved again, and no longer shows whether it learned from normalized"
        warnings.warn(f"{warning} observations. It gets raw ones. {remedy}", stacklevel=2)
    return None


def _is_raw(seen: Any, original: Any) -> bool:
    """Say whether the observation that the model has `seen` cannot have been normalized.

    Normalizing leaves no value as it was except 0, and turns no other value into 0 or into a ratio
    of small counts.
    """
    if ((seen == original) != (seen == 0)).any():
        return True
    shares, counts = seen[(seen != 0) & (abs(seen) < 1)], np.arange(2.0, 257.0)[:, None]
    ratios = ((shares * counts).round() / counts).astype(seen.dtype) == shares
    return bool(ratios.any(axis=0).sum() >= max(2, len(shares) / 20))


def _saved_together(statistics: Any, seen: Mapping[str, Any], original: Mapping[str, Any]) -> bool:
    """Say whether the statistics and the model were saved with the same last observation."""
    if (last := getattr(statistics, "old_obs", None)) is None:
        return False
    pairs = (seen, parts_of(statistics.normalize_obs(last))), (original, parts_of(last))
    return any(
        ours and all(np.array_equal(ours[key], theirs[key]) for key in ours)
        for ours, theirs in pairs
    )


def _has_rival(model: Path) -> bool:
    """Say whether the model's folder has models from more than one training run.

    Only models that hold a raw observation count. Nothing in them is unpickled.
    """
    beginnings = set()
    for file in {model, *model.parent.glob("*.zip")}:
        with suppress(OSError, KeyError, ValueError, BadZipFile), ZipFile(file) as archive:
            about = json.loads(archive.read("data"))
            if about["_last_original_obs"] is not None:
                beginnings.add(about["start_time"])
    return len(beginnings) > 1


def load_statistics(file: Path, space: spaces.Space[Any]) -> Any:
    """Load the `VecNormalize` in `file`, and check that it fits observations of `space`."""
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
    # Without these two attributes, the object could not be pickled again.
    statistics.class_attributes, statistics.returns = {}, None
    return statistics


def parts_of(value: Any) -> dict[str, Any]:
    """Return an observation or its space as a dict of parts. A flat one has the key ""."""
    if value is None:
        return {}
    return dict(value) if isinstance(value, Mapping | spaces.Dict) else {"": value}


def boxes_of(space: spaces.Space[Any]) -> dict[str, spaces.Box]:
    """Return the parts of `space` that can be normalized, which excludes masks."""
    return {key: part for key, part in parts_of(space).items() if isinstance(part, spaces.Box)}


def _usual_places(model: Path) -> list[Path]:
    """List the files in which a model's statistics may be.

    Names that belong to this model come before those that a whole folder shares.
    """
    names = [f"{model.stem}{joint}{word}.pkl" for word in _WORDS for joint in "_.-"]
    if checkpoint := re.fullmatch(r"(.+)_(\d+_steps)", model.stem):  # of CheckpointCallback
        names.append(f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl")
    names.append(f"{model.stem}/vecnormalize.pkl")  # of RL Baselines3 Zoo
    return [model.parent / name for name in (*names, *(f"{word}.pkl" for word in _WORDS))]
