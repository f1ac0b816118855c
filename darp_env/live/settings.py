"""The options of a live dispatcher: which it can honour, and which a saved file can hold."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from darp_env.dispatch.rejection import Rejection
from darp_env.dispatch.search import Search
from darp_env.env.sources import city_folder_of, city_of
from darp_env.errors import InputError, require_choice
from darp_env.live.engine import NO_FORKS, LiveEngine
from darp_env.live.ledger import Ledger
from darp_env.live.situation import Situation
from darp_env.problem.day import Day
from darp_env.problem.limits import MAX_MINUTES
from darp_env.problem.validation import require_number
from darp_env.runner.agents import AGENTS, Agent, make_agent, options_for
from darp_env.runner.loading import load_attribute
from darp_env.runner.notation import read_call

_OWN = ("agent", "response", "seed")
_OF_THE_ENVIRONMENT = (
    *("env", "city", "slots", "trigger", "search", "router", "freeze", "control", "observation"),
    *("travel_price", "linger", "rejection", "congestion"),
)
# Options that an agent may bring from its training, and that mean nothing without the simulator.
_OF_THE_SIMULATOR = ("day", "service", "disruptions", "reward", "render_mode")
# Each option that live dispatch cannot honour, and the reason.
_REFUSED = {
    "foresight": "it needs the future",
    "interval": "it replans when a message comes, and not at fixed times",
}
_REFUSED_VALUES = {
    ("freeze", "junction"): "no report tells it which junction a vehicle will reach next",
    ("control", "pooling"): "that control needs a fixed interval between decisions",
}


class Settings:
    """The options that were given, with the agent and the environment's options that they name."""

    def __init__(self, day: Day, given: Mapping[str, Any]) -> None:
        for name, value in given.items():
            _refuse(name, value, "")
            if name in _OF_THE_SIMULATOR:
                raise InputError(f"live dispatch has no option {name}, which sets up the simulator")
            require_choice("option", name, (*_OWN, *_OF_THE_ENVIRONMENT, *_REFUSED))
        self.given = dict(given)
        self.response, self.seed = given.get("response", 1.0), given.get("seed", 0)
        require_number("response", self.response, 0, 86_400)
        require_number("seed", self.seed, 0, 2**63, whole=True)
        agent = given.get("agent", "myopic")
        self.by_name = isinstance(agent, str | os.PathLike)
        self.agent: Agent = make_agent(agent) if self.by_name else agent
        self.agent_name = os.fspath(agent) if self.by_name else type(agent).__name__
        if not callable(getattr(self.agent, "act", None)) or isinstance(self.agent, type):
            raise InputError(
                f"unknown agent {agent!r}; give a name, a policy file, or an object with `act`"
            )
        if isinstance(self.agent, load_attribute(AGENTS["rollout"])):
            raise InputError(f"the agent {self.agent_name!r} cannot run live: {NO_FORKS}")

        options = options_for(self.agent, {key: given[key] for key in given if key not in _OWN})
        for name, value in options.items():
            source = f"the agent {self.agent_name!r}"
            if name not in getattr(self.agent, "env_options", {}):
                source = f"env={given.get('env')!r}"
            _refuse(name, value, f"{source} cannot run live: ")
        self.options = {key: options[key] for key in options if key not in _OF_THE_SIMULATOR}
        self.options["day"] = day
        if self.options.get("city") is not None:  # A city folder is read only once.
            self.options["city"] = city_of(self.options["city"])
        self.on_the_clock = "search" not in given
        first = LiveEngine(self.options, self.on_the_clock)
        self.day = first._source.day(None, 0)  # It has the option's congestion.
        self._slots = first._slots

    def start(self, ledger: Ledger, situation: Situation | None) -> tuple[LiveEngine, Situation]:
        """Make an engine for the start of the day, or one that carries on from `situation`."""
        count = len(ledger.vehicles)
        if count > self._slots and self.options.get("slots") is not None:
            raise InputError(
                f"the fleet would have {count} vehicles, but the agent has slots={self._slots}"
            )
        engine = LiveEngine(self.options | {"slots": max(self._slots, count)}, self.on_the_clock)
        engine.agent_name = self.agent_name
        return engine, engine.begin(ledger, self.seed, situation)

    def stored(self) -> dict[str, Any]:
        """Give the options as plain data, and the names of those that `load` must be given."""
        plain = {name: _plain(name, value) for name, value in self.given.items()}
        plain.pop("congestion", None)  # The day holds it.
        objects = {
            name: _label(self.given[name]) for name in plain if plain[name] is NotImplemented
        }
        return {
            "options": {key: plain[key] for key in plain if key not in objects},
            "objects": objects,
        }


def options_to_load(
    stored: Mapping[str, Any], given: Mapping[str, Any], path: Path
) -> dict[str, Any]:
    """Join a file's options with those given to `load`, which win."""
    options, objects = dict(stored["options"]), dict(stored["objects"])
    if "agent" in options and _plain("agent", options["agent"]) is NotImplemented:
        objects["agent"] = options.pop("agent")
    for name, label in objects.items():
        if name not in given:
            raise InputError(
                f"{path} was saved with the {name} {label}, which a file of plain data cannot "
                f"hold; give it again, as load(..., {name}=...)"
            )
    return options | dict(given)


def _refuse(name: str, value: object, prefix: str) -> None:
    """Refuse an option that live dispatch cannot honour.

    `prefix` says where the option came from.
    """
    reason = _REFUSED.get(name) if name in _REFUSED and value else None
    if isinstance(value, str):
        reason = reason or _REFUSED_VALUES.get((name, value))
    if reason is not None:
        raise InputError(f"{prefix}live dispatch cannot honour {name}={value!r}, since {reason}")


def _plain(name: str, value: Any) -> Any:
    """Turn an option into what JSON can hold, or give NotImplemented if it is an object or code."""
    if name == "agent" and isinstance(value, str | os.PathLike):
        if Path(value).suffix.lower() == ".npz":
            return str(Path(value).resolve())
        built_in = read_call(str(value)).name in AGENTS or re.fullmatch(r"svns-[\d.-]+", str(value))
        return str(value) if built_in else NotImplemented
    if name == "city" and (folder := city_folder_of(value)) is not None:
        path = str(folder.resolve())
        value = {**value, "name": path} if isinstance(value, Mapping) else path
    if name == "linger":
        return min(float(value), MAX_MINUTES)
    try:
        return json.loads(json.dumps(value, default=_as_json, allow_nan=False))
    except (TypeError, ValueError):
        return NotImplemented


def _as_json(value: object) -> Any:
    if isinstance(value, Search | Rejection):
        return asdict(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError


def _label(value: object) -> str:
    if isinstance(value, str | os.PathLike):
        return repr(os.fspath(value))
    return value.__name__ if isinstance(value, type) else type(value).__name__
