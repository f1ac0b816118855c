"""A Gymnasium environment for dynamic dial-a-ride: `gym.make("DARP-Vienna")`."""

import sys

import gymnasium
import lazy_loader

from darp_env.runner.loading import PACKAGES, PackageFinder

gymnasium.register("DARP-Vienna-v0", entry_point="darp_env.env:DarpEnv")
sys.meta_path.insert(0, PackageFinder())

# The stub lists the public names. Each is imported when it is first used.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = sorted({*_names} - {*PACKAGES, "demand", "env", "importing", "observation"})
