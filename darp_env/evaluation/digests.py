"""Short fingerprints, by which a store knows that an input is still the same."""

import hashlib
import inspect
import pickle
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import cloudpickle  # type: ignore[import-untyped]
import joblib  # type: ignore[import-untyped]

_LENGTH = 12


def digest_files(paths: Iterable[Path]) -> str:
    """It depends on what the files hold, and not on where they are."""
    digest = hashlib.sha256()
    for path in sorted(filter(Path.is_file, paths)):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:_LENGTH]


def digest_object(value: object) -> str:
    """It depends on the object's attributes and, where it can be found, its class's source."""
    source = ""
    with suppress(OSError, TypeError):
        source = inspect.getsource(type(value))
    try:
        state = joblib.hash(value)
    except pickle.PicklingError:  # a lambda, or a class defined in a function
        state = hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    return hashlib.sha256(f"{source}{state}".encode()).hexdigest()[:_LENGTH]
