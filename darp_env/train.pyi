# For type checkers. The package lies beside darp_env, and `PackageFinder` loads it.
from train import *  # noqa: F403
