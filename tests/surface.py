"""The public surface as a set of facts. `python -m tests.surface` records the new ones."""

import argparse
import contextlib
import enum
import importlib
import inspect
from pathlib import Path
from unittest import mock

import gymnasium as gym

from darp_env import cli
from darp_env.engine.controls.full import WEIGHT_NAMES
from darp_env.engine.entities import REQUEST_FEATURES
from darp_env.engine.features import CLOCK_FEATURES, VEHICLE_FEATURES, ZONE_FEATURES
from darp_env.env.environment import CONTROLS
from darp_env.runner.agents import AGENTS

RECORD = Path(__file__).parent / "fixtures" / "surface.txt"
PACKAGES = ("darp_env", "darp_env.demand", "darp_env.importing", "policies", "baselines", "train")
OURS = ("darp_env", "baselines", "policies", "train")
PLAIN = (str, int, float, type(None))


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


def facts():
    found = {f"agent {name}" for name in AGENTS}
    layouts = {"vehicle": VEHICLE_FEATURES, "zone": ZONE_FEATURES, "clock": CLOCK_FEATURES}
    layouts["request"] = REQUEST_FEATURES
    for name, control in CONTROLS.items():
        layouts |= {f"{name} {part}": x for part, x in getattr(control, "features", {}).items()}
    found |= {
        f"id {name}: {spec.kwargs}" for name, spec in gym.registry.items() if "DARP-Vienna" in name
    }
    for part, names in (layouts | {"weight": WEIGHT_NAMES}).items():
        found.add(f"layout {part}: {' '.join(names)}")
    for path in PACKAGES:
        package = importlib.import_module(path)
        for name in package.__all__:
            found.update(_object(f"{path}.{name}", getattr(package, name)))
    for command in cli.COMMANDS:
        found.update(_flags(_parser_of(cli.main, [command])))
    found.update(_flags(_parser_of(cli.train_main, [])))
    return found


def _object(name, thing):
    yield name
    if isinstance(thing, enum.EnumType):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
    elif inspect.isclass(thing):
        if not issubclass(thing, Exception):
            yield from _parameters(name, thing)
        for owner in thing.__mro__:
            if owner.__module__.startswith(OURS):
                for member in (member for member in vars(owner) if not member.startswith("_")):
                    value = getattr(thing, member)
                    if inspect.isroutine(value) or isinstance(value, property):
                        yield from _object(f"{name}.{member}", value)
    elif inspect.isroutine(thing):
        yield from _parameters(name, thing)


def _parameters(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        place = position if parameter.kind < parameter.VAR_POSITIONAL else "keyword"
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name}: {parameter.replace(annotation=parameter.empty)}"
        elif parameter.default is parameter.empty:
            yield f"{name}: {place} {parameter.name}, required"
        else:
            default = repr(parameter.default) if isinstance(parameter.default, PLAIN) else "..."
            yield f"{name}: {place} {parameter.name} = {default}"


def _parser_of(main, words):
    """Let `main` build its parser, and stop it there."""
    parse = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with parse as parse_args, contextlib.suppress(SystemExit):
        main(words)
    return parse_args.call_args.args[0]


def _flags(parser):
    yield parser.prog
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from _flags(command)
        elif action.dest != "help":
            for flag in action.option_strings or [action.metavar or action.dest]:
                yield f"{parser.prog}: {flag}{', required' if action.required else ''}"
                yield from (f"{parser.prog}: {flag} {choice}" for choice in action.choices or ())


if __name__ == "__main__":
    RECORD.touch()
    RECORD.write_text("\n".join(sorted(recorded() | facts())) + "\n", encoding="utf-8")
