"""The Gymnasium environment: its episode, state, observations and controls."""

from darp_env.env.environment import DarpEnv

__all__ = ["DarpEnv"]
