# For type checkers. The package lies beside darp_env, and `PackageFinder` loads it.
from policies import *  # noqa: F403
