"""Loading objects by a name like "module:attribute", so that each is imported only when needed."""

import importlib
import inspect
import sys
from pathlib import Path
from typing import Any

from darp_env._packages import INSTALLED_IN
from darp_env.errors import InputError
from darp_env.runner.notation import Call, read_call


def add_import_folder(folder: Path) -> None:
    """Let the user's modules in `folder` be found, ahead of the packages beside darp_env."""
    paths = [Path(entry).resolve() for entry in sys.path]
    if folder.resolve() not in paths:
        sys.path.insert([*paths, INSTALLED_IN].index(INSTALLED_IN), str(folder))


def load_object(reference: str) -> Any:
    """Make the object of "module:Class" or "module:Class(arguments)".

    A function is called like a class. Any other attribute is the object itself.
    """
    call = read_call(reference)
    found = load_attribute(call.name)
    is_maker = isinstance(found, type) or (callable(found) and not hasattr(found, "act"))
    if not is_maker and (call.arguments or call.keywords):
        raise InputError(f"{call.name} is an object already, so it takes no arguments")
    return make_with(found, call) if is_maker else found


def make_with(maker: Any, call: Call) -> Any:
    """Call a class or function with the arguments of `call`, or say why they do not fit."""
    try:
        signature = inspect.signature(maker)
    except ValueError:  # Some compiled classes have none.
        return maker(*call.arguments, **call.keywords)
    try:
        signature.bind(*call.arguments, **call.keywords)
    except TypeError as error:
        takes = ", ".join(signature.parameters) or "no arguments"
        raise InputError(
            f"cannot make {call.name}: {error}. It takes {takes}; "
            f"arguments are written as {call.name}(NAME=VALUE, ...)"
        ) from None
    return maker(*call.arguments, **call.keywords)


def load_attribute(reference: str) -> Any:
    """Import the attribute that `reference` names. The working directory is searched too."""
    module_name, _, attribute = reference.partition(":")
    if module_name.endswith(".py") and Path(module_name).is_file():
        raise InputError(
            f"{reference!r} names a file, not a module; "
            f"in that file's folder, give {Path(module_name).stem}:{attribute}"
        )
    if not (attribute and all(part.isidentifier() for part in module_name.split("."))):
        raise InputError(f'{reference!r} is not of the form "module:attribute"')
    if not module_name.startswith("darp_env."):
        add_import_folder(Path.cwd())
    try:
        module = importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        raise InputError(
            f"cannot load {reference!r}: there is no module {error.name!r} "
            "among the installed packages or in the working directory"
        ) from error
    if not hasattr(module, attribute):
        raise InputError(f"cannot load {reference!r}: {module.__file__} has no {attribute!r}")
    return getattr(module, attribute)
