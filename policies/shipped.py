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


def learned_value() -> Policy:
    """The policy from `darp-train learned-value`."""
    return load_policy(DATA / "learned-value.npz")


def learned_relocate() -> Policy:
    """The policy from `darp-train learned-relocate`."""
    return _for_any_world("learned-relocate")


def learned_steer() -> Policy:
    """The policy from `darp-train learned-steer`."""
    return _for_any_world("learned-steer")


def learned_assign() -> Policy:
    """The policy from `darp-train learned-assign`."""
    return _for_any_world("learned-assign")


def learned_waits() -> Policy:
    """The policy from `darp-train learned-waits`."""
    return _for_any_world("learned-waits")


def neural_relocate() -> Policy:
    """The network from `darp-train neural-relocate`."""
    return _for_any_world("neural-relocate")


def neural_dispatch() -> Policy:
    """The network from `darp-train neural-dispatch`."""
    return _for_any_world("neural-dispatch")


def neural_pooling() -> Policy:
    """The network from `darp-train neural-pooling`, which was trained on `GridCity`."""
    return _for_any_world("neural-pooling")


def neural_value() -> Policy:
    """The network from `darp-train neural-value`."""
    return load_policy(DATA / "neural-value.npz")


def _for_any_world(name: str) -> Policy:
    """Load a policy without the world that it remembers, as built-in agents bring none."""
    policy = load_policy(DATA / f"{name}.npz")
    return type(policy)(policy.parameters)
