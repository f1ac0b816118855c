"""Learned policies and their weights. They run on numpy alone."""

from pathlib import Path

from policies.files import KINDS, load_policy, save_policy
from policies.policy import Policy
from policies.rule import Rule
from policies.steering import SteeringPolicy
from policies.waiting import WaitingPolicy

__all__ = [
    "KINDS",
    "Policy",
    "Rule",
    "SteeringPolicy",
    "WaitingPolicy",
    "learned",
    "learned_full",
    "load_policy",
    "save_policy",
    "tuned",
]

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
