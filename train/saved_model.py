"""Loading a stable-baselines3 model as an agent. The runner does that, since it plays them."""

from darp_env.runner.saved_model import load_agent

__all__ = ["load_agent"]
