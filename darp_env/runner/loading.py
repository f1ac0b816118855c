"""Finding things by "module:attribute", so that nothing is imported before it is needed."""

import importlib
import inspect
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from darp_env.errors import InputError
from darp_env.runner.notation import Call, read_call

PACKAGES = ("baselines", "policies", "train")
_INSTALLED_IN = Path(__file__).resolve().parents[2]
# The modules under `darp_env` that a release had elsewhere, by their old names.
_MOVED = {
    "baselines.coverage": "baselines.zone_coverage",
    "dispatch.dispatcher": "dispatch.routing",
    "env.controls": "engine.controls",
    "env.layout": "engine.layout",
    "env.observation": "engine.features",
    "env.reward": "engine.rewards",
    "views.frames": "env.frames",
    "views.scene": "env.scene",
} | {
    f"{old}.{name}": f"{new}.{name}"
    for old, new, names in (
        ("env.controls", "engine.controls", "assign base coverage full relocate steer task waits"),
        ("routing", "routing.routes", "availability costs edits insertion schedule"),
        ("routing", "routing.descent", "moves sample"),
        ("routing", "routing.shortcuts", "listing relocations screening tables"),
        ("routing.descent", "routing.shortcuts", "listing relocations screening tables"),
        ("routing.routes", "routing.shortcuts", "splicing"),
        ("routing", "routing.routers", "annealing gvns ruin scenarios shaking svns"),
        ("views", "drawing", "canvas city_map palette symbols window"),
    )
    for name in names.split()
}


class PackageFinder:
    """Loads the `PACKAGES` beside darp_env by location, as `darp_env.train` and so on.

    Users often have a train.py of their own, which hides the short name. Where none does, the
    short names are the same modules. So are the old names of modules that have moved.
    """

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package == "darp_env" and rest in PACKAGES:
            return PathFinder.find_spec(name, [str(_INSTALLED_IN)])
        ours = getattr(sys.modules.get(package), "__name__", "") == f"darp_env.{package}"
        if (ours or package == "darp_env") and name.removeprefix("darp_env.") in _MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if ours and PathFinder.find_spec(name, path):  # type: ignore[arg-type]
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's default will do."""

    def exec_module(self, module: ModuleType) -> None:
        share_module(module.__name__)


def share_module(name: str) -> None:
    """Make a short name such as `train.config`, or an old one, stand for today's module."""
    short = name.removeprefix("darp_env.")
    if (target := f"darp_env.{_MOVED.get(short, short)}") != name:
        sys.modules[name] = importlib.import_module(target)


def add_import_folder(folder: Path) -> None:
    """Let the user's modules in `folder` be found, ahead of our `PACKAGES`."""
    paths = [Path(entry).resolve() for entry in sys.path]
    if folder.resolve() not in paths:
        sys.path.insert([*paths, _INSTALLED_IN].index(_INSTALLED_IN), str(folder))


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
    """The attribute that `reference` names. Modules in the working directory are found too."""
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
