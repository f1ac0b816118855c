# For type checkers. The package lies beside darp_env, and `PackageFinder` loads it.
from baselines import *  # noqa: F403
