"""The policies that come with the package."""

from pathlib import Path

from .files import load_policy
from .policy import Policy

DATA = Path(__file__).with_name("data")


def learned() -> Policy:
    """The waiting policy from `darp-train learned`."""
    return load_policy(DATA / "learned.npz")


def tuned() -> Policy:
    """The rule from `darp-train tuned`."""
    return load_policy(DATA / "tuned.npz")


def learned_full() -> Policy:
    """The steering policy from `darp-train learned-full`."""
    return load_policy(DATA / "learned-full.npz")
