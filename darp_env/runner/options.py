"""The options of the environment, and changing them.

`DarpEnv`'s signature is their one definition. An option that is added there reaches `run_day`,
`evaluate`, training and every command's `--set` with no further list to keep.
"""

import inspect
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

from darp_env.dispatch.search import Search
from darp_env.env import DarpEnv
from darp_env.env.sources import named_city, warn_of_dropped
from darp_env.errors import InputError, from_keywords, require_choice
from darp_env.runner.loading import load_attribute, load_object
from darp_env.runner.notation import read_value

OPTIONS = {name: given.default for name, given in inspect.signature(DarpEnv).parameters.items()}
# These options hold settings of their own, which a name such as "city.scale" reaches.
_TABLES = ("city", "search", "disruptions", "rejection")


def option_of(name: str) -> str:
    """Return the option that a name belongs to, which is "city" for "city.scale"."""
    return name.partition(".")[0]


def read_change(text: str) -> tuple[str, Any]:
    """Read the "NAME=VALUE" of a `--set`."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--set {text} has no value; write it like --set city.scale=2")
    require_choice("option", option_of(name), ("env", *OPTIONS))
    if name in ("city", "city.name") and not value.startswith("{"):  # A folder may be called 2026.
        return name, value.strip("\"'")
    if name == "router" and ":" in value:
        return name, load_object(value)
    if name in ("control", "reward") and ":" in value:  # These are a class and a function.
        return name, load_attribute(value)
    return name, read_value(value)


def changed(options: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `options` with `changes`, which win.

    A name such as "city.scale" changes that one setting of the option, and keeps its others.
    """
    warn_of_dropped(options.get("city"), changes.get("city"))
    result = dict(options) | {name: value for name, value in changes.items() if "." not in name}
    for name, value in changes.items():
        option, dot, setting = name.partition(".")
        if dot:
            result[option] = _with_setting(option, result.get(option), setting, value)
    if "city" in result:
        result["city"] = named_city(result["city"], result.get("freeze"))
    return result


def _with_setting(option: str, current: Any, setting: str, value: Any) -> Any:
    if is_dataclass(current) and not isinstance(current, type):
        return from_keywords(type(current), asdict(current) | {setting: value})
    if isinstance(current, Mapping):
        return {**current, setting: value}
    if option not in _TABLES:
        raise InputError(f"cannot set {option}.{setting}: {option} has no settings of its own")
    if option == "search":
        return asdict(Search.of(current or OPTIONS["search"])) | {setting: value}
    return ({} if current is None else {"name": current}) | {setting: value}
