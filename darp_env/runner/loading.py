"""Finding things by "module:attribute", so that nothing is imported before it is needed."""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Any

from darp_env.errors import InputError

OUR_PACKAGES = ("baselines", "policies", "train")
_INSTALLED_IN = Path(__file__).resolve().parents[2]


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
    if str(Path.cwd()) not in sys.path and "" not in sys.path:
        sys.path.append(str(Path.cwd()))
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


def load_our_attribute(reference: str) -> Any:
    """Like `load_attribute`, but a user's file that hides one of our packages is named, not run."""
    package = reference.partition(":")[0].partition(".")[0]
    if package in OUR_PACKAGES:
        spec = importlib.util.find_spec(package)
        ours = _INSTALLED_IN / package / "__init__.py"
        if spec and spec.origin and Path(spec.origin).resolve() != ours:
            raise InputError(
                f"{spec.origin} hides darp-env's package {package!r}; "
                "rename it, or run from another folder"
            )
    return load_attribute(reference)
