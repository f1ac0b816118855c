"""Short fingerprints, by which a store knows that an input is still the same."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
from joblib.hashing import NumpyHasher  # type: ignore[import-untyped]

_LENGTH = 12


def digest_files(paths: Iterable[Path]) -> str:
    """Return a digest of the files' contents, taken in the order of their paths."""
    digest = hashlib.sha256()
    for path in sorted(filter(Path.is_file, paths)):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:_LENGTH]


def digest_object(value: object) -> str:
    """Return a digest of an object's attributes and, if it can be found, of its class's source."""
    source = ""
    with suppress(OSError, TypeError):
        source = inspect.getsource(type(value))
    try:
        state = _Hasher().hash(value)
    # cloudpickle can serialise more kinds of object.
    except (pickle.PicklingError, TypeError, ValueError, RuntimeError):
        state = hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    return hashlib.sha256(f"{source}{state}".encode()).hexdigest()[:_LENGTH]


class _Hasher(NumpyHasher):  # type: ignore[misc]
    """A hasher that goes by contents where an object's pickle differs from process to process."""

    def __init__(self) -> None:
        super().__init__()
        self._met: dict[int, object] = {}

    def save(self, value: Any) -> None:
        super().save(self._contents(value))

    def _contents(self, value: Any) -> object:
        torch = sys.modules.get("torch")
        if torch is not None and isinstance(value, torch.Tensor):  # Its pickle holds its address.
            flat = value.detach().cpu().to_dense().flatten()
            raw = flat.clone(memory_format=torch.contiguous_format).view(torch.uint8)
            return str(value.dtype), tuple(value.shape), raw.numpy()
        if isinstance(value, set | frozenset):
            return sorted(_Hasher().hash(item) for item in value)
        if isinstance(value, dict) and not all(isinstance(key, str | int) for key in value):
            return list(value.items())  # an optimizer's state has tensors as keys
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return self._contents(value.py_func)  # A numba function's pickle holds a random id.
        if isinstance(value, type | FunctionType) and "<" in value.__qualname__:
            again = id(value) in self._met
            self._met[id(value)] = value
            return value.__qualname__, None if again else _definition(value)
        return value


def _definition(local: type | FunctionType) -> object:
    """Return what defines a lambda, or a class or function that is local to a function."""
    if isinstance(local, type):
        hidden = ("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl")
        members = {name: member for name, member in vars(local).items() if name not in hidden}
        return local.__bases__, {
            name: getattr(member, "fget", None) or getattr(member, "__func__", member)
            for name, member in members.items()
        }
    used = {name: local.__globals__.get(name) for name in local.__code__.co_names}
    cells = [cell.cell_contents for cell in local.__closure__ or ()]
    return local.__code__, local.__defaults__, local.__kwdefaults__, cells, used
