"""The one switch for all shortcuts, which `Search(shortcuts=False)` turns off."""

from darp_env._numba.jit import inlined
from darp_env.routing.model import Plan


@inlined
def uses_shortcuts(plan: Plan) -> bool:
    """Whether the search may skip work. If not, it prices every place and every move in full."""
    return not plan.progress[0]["exhaustive"]
