"""The three methods that train policies, which `darp-train` runs: "td", "ppo" and "cma"."""

import lazy_loader

from darp_env._packages import share_module

share_module(__name__)
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
