"""Reading what is typed on a command line: a value, a list of things, or a call with arguments."""

import json
import re
import tomllib
from contextlib import suppress
from typing import Any, NamedTuple

from darp_env.errors import InputError

_WORDS = {"true": True, "false": False, "none": None, "null": None}
_CALL = re.compile(r"([\w.:-]+)\((.*)\)", re.DOTALL)
_KEYWORD = re.compile(r"([A-Za-z_]\w*)\s*=(.*)", re.DOTALL)
# A quoted text, or any one character. A quote within a word, as in "Ann's", opens no text.
_TOKEN = re.compile(r"""(?<!\w)(?:"[^"]*"|'[^']*')|.""", re.DOTALL)


class Call(NamedTuple):
    """A name and the arguments that followed it in brackets."""

    name: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


def read_value(text: str) -> Any:
    """Read a number, true, false, none, or a list or table of TOML or JSON. All else is text.

    A shell removes quotes, so text needs none.
    """
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        return text[1:-1]  # The backslashes of a Windows path are no escapes.
    with suppress(ValueError):
        value = tomllib.loads(f"value = {text}")["value"]
        return value if isinstance(value, int | float | list | dict) else text  # A date is text.
    with suppress(ValueError):
        return json.loads(text)
    if re.fullmatch(r"-?(\.\d+|\d+\.)", text):
        return float(text)
    if text.startswith(("[", "{")):
        raise InputError(f"cannot read {text}; write a list as [1, 2] and a table as {{seed = 1}}")
    return text


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """Split at each `separator` that is in no brackets and no quotes, and drop empty parts."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth = max(depth + (token in ("(", "[", "{")) - (token in (")", "]", "}")), 0)
        if token == separator and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts if part.strip()]


def read_call(text: str) -> Call:
    """Read ``name(1, checkpoint=best.pt)``. Text of any other form is a name without arguments."""
    if not (call := _CALL.fullmatch(text)):
        return Call(text, (), {})
    arguments, keywords = [], {}
    for part in split_outside_brackets(call[2], ","):
        if keyword := _KEYWORD.fullmatch(part):
            keywords[keyword[1]] = read_value(keyword[2])
        else:
            arguments.append(read_value(part))
    return Call(call[1], tuple(arguments), keywords)
