"""The environment's options as text, by which a store knows runs that belong together."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

from darp_env.dispatch.search import PRESETS
from darp_env.env.environment import DarpEnv, search_of
from darp_env.env.sources import disruptions_of
from darp_env.errors import InputError, require_choice
from darp_env.evaluation.digests import digest_object
from darp_env.problem.city import City
from darp_env.routing.gvns import GVNS

DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(DarpEnv).parameters.items()
    if name not in ("day", "render_mode")
}


def require_options(options: Mapping[str, Any]) -> None:
    """Refuse a keyword that is no option of the environment."""
    if "day" in options:
        raise InputError("an evaluation has no option day; use days")
    for name in options:
        require_choice("option", name, ("env", *DEFAULTS))


def describe_options(options: Mapping[str, Any], city: City) -> dict[str, str]:
    """Every option as text. Leaving one out and giving its default come to the same."""
    values = {name: options.get(name, default) for name, default in DEFAULTS.items()}
    search = search_of(values["search"])
    presets = [name for name, preset in PRESETS.items() if preset == search]
    values |= {"city": city, "router": values["router"] or GVNS()}
    values["disruptions"] = disruptions_of(values["disruptions"])
    for name in ("travel_price", "linger"):  # so that stores from before these can be resumed
        if not values[name]:
            del values[name]
    return {name: _text(value) for name, value in values.items()} | {
        "search": presets[0] if presets else _text(search)
    }


def _text(value: object) -> str:
    """Dataclasses show only what differs from their defaults, so a new field changes nothing."""
    if isinstance(value, str | os.PathLike):
        return str(value)
    if is_dataclass(value) and not isinstance(value, type):
        changed = (
            f"{field.name}={_text(getattr(value, field.name))}"
            for field in fields(value)
            if field.default is MISSING or getattr(value, field.name) != field.default
        )
        return f"{type(value).__name__}({', '.join(changed)})"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if type(value).__repr__ is object.__repr__:  # it would hold an address in memory
        return f"{type(value).__name__} {digest_object(value)}"
    return repr(value)
