"""The API reference is made of docstrings, so they must describe every public parameter."""

import enum
import importlib
import inspect
import re

import darp_env
from tests.surface import OURS, PACKAGES

SECTION = re.compile(
    r"^(?:Other )?Parameters\n-+\n(.*?)(?=^\S[^\n]*\n-+$|\Z)", re.MULTILINE | re.DOTALL
)
ENTRY = re.compile(r"^([*\w, ]+?)(?: : .*)?\n +\S", re.MULTILINE)
# Agents and routers need not inherit from these, and do not repeat what these say.
PROTOCOLS = (darp_env.Agent, darp_env.Router)


def described(docstring):
    """The names that have an entry, with some text, in a NumPy-style Parameters section."""
    entries = ENTRY.findall("".join(SECTION.findall(inspect.cleandoc(docstring or ""))))
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def undescribed(function, docstrings):
    known = {"self"}.union(*map(described, docstrings))
    return [name for name in inspect.signature(function).parameters if name not in known]


def public():
    """Each function, class and method, with the docstrings that may describe it."""
    for package in map(importlib.import_module, PACKAGES):
        for thing in (getattr(package, name) for name in package.__all__):
            if inspect.isfunction(thing):
                yield thing, [thing.__doc__]
            elif inspect.isclass(thing):
                yield from members(thing)


def members(cls):
    bases = [base for base in cls.__mro__ if base.__module__.startswith(OURS)]
    if not (issubclass(cls, enum.Enum | Exception) or cls in PROTOCOLS):
        yield cls, [base.__doc__ for base in bases]
    for name in {name for base in bases for name in vars(base) if not name.startswith("_")}:
        if inspect.isroutine(method := getattr(cls, name)):
            owners = [owner for owner in (*bases, *PROTOCOLS) if name in vars(owner)]
            yield method, [getattr(owner, name).__doc__ for owner in owners]


def test_every_public_parameter_is_described():
    missing = {
        f"{thing.__module__}.{thing.__qualname__}": names
        for thing, docstrings in public()
        if (names := undescribed(thing, docstrings))
    }
    assert missing == {}


def test_a_parameter_needs_an_entry_with_text():
    def drive(origin, destination, speed, load, *riders, **options):
        """Mentioning `speed` here is not enough.

        Parameters
        ----------
        origin, destination : int
            Locations.
        load
        **options
            Passed on.

        Returns
        -------
        riders
            Not the parameter.
        """

    assert undescribed(drive, [drive.__doc__]) == ["speed", "load", "riders"]
