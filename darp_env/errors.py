"""The errors that users are meant to read."""

import importlib
from collections.abc import Collection, Mapping
from dataclasses import fields
from difflib import get_close_matches
from types import ModuleType
from typing import Any, TypeVar

Settings = TypeVar("Settings")


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy."""


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message names the install command."""


def require_choice(option: str, value: object, choices: Collection[str | None]) -> None:
    """Raise `InputError` unless the `value` of `option` is one of `choices`."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise InputError(f"unknown {option} {value!r}; use one of {allowed}")


def from_keywords(kind: type[Settings], keywords: Mapping[str, Any]) -> Settings:
    """Make the dataclass `kind` from an option's mapping, and refuse any unknown keyword."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    for key in keywords:
        if key not in names:
            close = get_close_matches(str(key), names, 1)
            remedy = f"did you mean {close[0]!r}?" if close else f"use {', '.join(names)}"
            raise InputError(f"{kind.__name__} has no setting {key!r}; {remedy}")
    return kind(**keywords)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a `module` that comes with the optional dependencies named `extra`."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {error.name}, from darp-env's {extra!r} extra; "
            f'in a clone of darp-env, run: pip install ".[{extra}]"'
        ) from error
