"""Policies as .npz files: their parameters, and in `about` what those mean."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from darp_env.errors import InputError
from darp_env.files.tables.decoding import require_format
from darp_env.files.writing import writing_file

from .dispatch import DispatchPolicy
from .policy import Policy
from .pooling import PoolingPolicy
from .rule import Rule
from .steering import SteeringPolicy
from .tasks import AssignPolicy, RelocatePolicy, SteerPolicy
from .value import ValuePolicy
from .value_network import ValueNetworkPolicy
from .waiting import LeadTimePolicy, WaitingPolicy

FORMAT = 1
_TASK_KINDS = RelocatePolicy, SteerPolicy, AssignPolicy, DispatchPolicy, PoolingPolicy
_FULL_KINDS = Rule, SteeringPolicy, ValuePolicy, ValueNetworkPolicy
KINDS: dict[str, type[Policy]] = {
    kind.kind: kind for kind in (WaitingPolicy, LeadTimePolicy, *_FULL_KINDS, *_TASK_KINDS)
}
_MOST_BYTES = 10**8


def save_policy(
    policy: Policy, path: str | os.PathLike[str], training: Mapping[str, Any] | None = None
) -> None:
    """Save a policy. The file is written whole or not at all.

    Parameters
    ----------
    policy
        What to save.
    path
        A `.npz` file.
    training
        A record of how the policy came about, which must be plain JSON.
    """
    about = {"format": FORMAT, "kind": policy.kind, "layout": policy.layout, "training": training}
    about |= {"world": policy.world} if policy.world else {}
    arrays: dict[str, Any] = {"about": json.dumps(about), **policy.parameters}
    with writing_file(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Load the policy that `save_policy` or `darp-train` wrote. Nothing in the file is run.

    Parameters
    ----------
    path
        A `.npz` file.

    Raises
    ------
    InputError
        If it is missing, is damaged, or was trained on other features.
    """
    about, parameters = read_policy_file(path)
    require_format(about, FORMAT, Path(path))
    kind = KINDS.get(str(about.get("kind")))
    if kind is None:
        raise InputError(f"{path} has the unknown kind {about.get('kind')!r}; upgrade darp-env")
    layout = about["layout"] if isinstance(about.get("layout"), dict) else {}
    for part in (*kind.layout, *layout):
        expected = list(kind.layout.get(part, ()))
        if layout.get(part) != expected:
            raise InputError(
                f"{path} was trained on another feature layout: its {part} are "
                f"{layout.get(part)}, not {expected}; train it again with this darp-env"
            )
    try:
        policy = kind(parameters)
        policy.remember(about.get("world", {}))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: {error}; export the policy again") from error
    return policy


def read_policy_file(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Read a policy file's `about` and its parameters, without checking them."""
    refusal = f"{path} is no policy, or is damaged; give the policy.npz that darp-train wrote"
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > _MOST_BYTES:
            raise InputError(refusal)
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        about = json.loads(str(arrays.pop("about")))
    except FileNotFoundError:
        raise InputError(f"there is no file {path} to load a policy from") from None
    except (ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(refusal) from error
    if not (isinstance(about, dict) and "kind" in about):
        raise InputError(refusal)
    return about, arrays
