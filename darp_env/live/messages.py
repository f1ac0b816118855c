"""The messages that a live dispatcher takes, and how it knows one that it has had before."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from darp_env.errors import InputError, require_choice
from darp_env.files.tables.cells import as_text
from darp_env.problem.limits import MAX_MINUTES
from darp_env.problem.validation import require_number

Message = Mapping[str, Any]

MOST_DELAY = 1.0  # A message may arrive so many minutes out of order.
# For each type of message, the keys that it needs and those that it may have.
_KEYS = {
    "call": (("requests",), ()),
    "cancel": (("request",), ()),
    "report": (("vehicle", "event"), ("location", "until", "request")),
    "replan": ((), ()),
    "add_location": (("location",), ("minutes_to", "minutes_from")),
    "add_vehicle": (("vehicle",), ()),
    "pin": (("request",), ("vehicle",)),
    "unpin": (("request",), ()),
}


def check_form(message: object) -> None:
    """Refuse what is no mapping with a known type, a time, and the keys of that type."""
    if not isinstance(message, Mapping):
        raise InputError(f"a message must be a mapping with a type and a time, not {message!r}")
    require_choice("type of message", message.get("type"), _KEYS)
    needed, optional = _KEYS[message["type"]]
    for key in message:
        require_choice(
            f"key of a {message['type']} message:", key, ("type", "time", *needed, *optional, "id")
        )
    for key in ("time", *needed):
        if key not in message:
            raise InputError(f"a {message['type']} message needs the key {key!r}")
    require_number("time", message["time"], 0, MAX_MINUTES)


def digest_of(message: Message) -> str:
    """Return a digest that is the same for messages with the same content."""
    text = json.dumps(_as_texts(message), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _as_texts(value: object) -> Any:
    """Spell out all values, so that 480 and 480.0 are the same, as are None and a missing key."""
    if isinstance(value, Mapping):
        return {as_text(key): _as_texts(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_as_texts(item) for item in value]
    return as_text(value)
