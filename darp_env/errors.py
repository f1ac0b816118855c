"""The errors that users are meant to read."""

import importlib
from collections.abc import Collection
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy."""


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message names the install command."""


def require_choice(option: str, value: object, choices: Collection[str | None]) -> None:
    """Refuse a `value` of `option` that is none of `choices`."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise InputError(f"unknown {option} {value!r}; use one of {allowed}")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a `module` that comes with the optional dependencies named `extra`."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {error.name}, from darp-env's {extra!r} extra; "
            f'in a clone of darp-env, run: pip install ".[{extra}]"'
        ) from error
