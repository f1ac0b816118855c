"""The environment's options as text, by which a store knows runs that belong together."""

import inspect
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass
from types import FunctionType
from typing import Any

from darp_env.dispatch.rejection import Rejection, rejection_of
from darp_env.dispatch.search import PRESETS
from darp_env.env.environment import search_of
from darp_env.env.sources import disruptions_of, foresight_of
from darp_env.errors import InputError, require_choice
from darp_env.evaluation.digests import digest_object
from darp_env.files.congestion import congestion_label, congestion_of
from darp_env.files.recorded import RecordedCity
from darp_env.problem.city import City
from darp_env.routing.routers.gvns import GVNS
from darp_env.runner.options import OPTIONS, option_of

DEFAULTS = {name: value for name, value in OPTIONS.items() if name not in ("day", "render_mode")}
# These options are always described. Any other is left out while it has its default, so that adding
# an option does not change the settings of existing stores.
_ALWAYS_DESCRIBED = (
    *("city", "slots", "trigger", "service", "search", "router", "freeze", "disruptions"),
    *("foresight", "control", "observation", "reward"),
)
# A repr that matches this has an address or rounded numbers, so it does not identify the value.
_NOT_ITS_VALUE = re.compile(r" at 0x|\.\.\.|tensor\(|array\(")


def require_options(options: Mapping[str, Any]) -> None:
    """Refuse a keyword that is no option of the environment."""
    if "day" in options:
        raise InputError("an evaluation has no option day; use days")
    for name in options:
        require_choice("option", option_of(name), ("env", *DEFAULTS))


def describe_options(options: Mapping[str, Any], city: City) -> dict[str, str]:
    """Write the options as text. Leaving one out and giving its default have the same result."""
    values = {name: options.get(name, default) for name, default in DEFAULTS.items()}
    search = search_of(values["search"])
    presets = [name for name, preset in PRESETS.items() if preset == search]
    values |= {"city": city, "router": values["router"] or GVNS()}
    values["disruptions"] = disruptions_of(values["disruptions"])
    values["rejection"] = rejection_of(values["rejection"])
    values["foresight"] = foresight_of(values["foresight"])
    if factors := congestion_of(values["congestion"]):
        values["congestion"] = congestion_label(factors)
    values["search"] = presets[0] if presets else search
    texts = {name: _text(value) for name, value in values.items()}
    return {n: text for n, text in texts.items() if n in _ALWAYS_DESCRIBED or text != default_of(n)}


def default_of(option: str) -> str:
    """Return the text of an option's default, for an option that `describe_options` left out."""
    return _text(DEFAULTS.get(option))


def rejection_price(options: Mapping[str, str]) -> float:
    """Read the price of a rejection from the options' text. It is NaN if none is allowed."""
    text = options.get("rejection", "None")
    stated = re.search(r"\bprice=([^,)]+)", text)
    return math.nan if text == "None" else float(stated[1] if stated else Rejection.price)


def _is_same(value: object, default: object) -> bool:
    return not getattr(value, "ndim", 0) and bool(value == default)


def _text(value: object) -> str:
    """Write a value as text that identifies it.

    A dataclass shows only the fields that differ from their defaults, so that a new field changes
    no text.
    """
    if isinstance(value, str | os.PathLike):
        return str(value)
    if is_dataclass(value) and not isinstance(value, type):
        changed = (
            f"{field.name}={_text(getattr(value, field.name))}"
            for field in fields(value)
            if field.default is MISSING or not _is_same(getattr(value, field.name), field.default)
        )
        return f"{type(value).__name__}({', '.join(changed)})"
    if isinstance(value, type | FunctionType):  # a control or a reward
        source = ""
        with suppress(OSError, TypeError):
            source = inspect.getsource(value)
        return f"{value.__name__} {digest_object((source, value))}"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if not isinstance(value, RecordedCity) and _NOT_ITS_VALUE.search(repr(value)):
        return f"{type(value).__name__} {digest_object(value)}"
    return repr(value)
