"""The paper's sample-scenario planner, S.s.m. Its search is `darp_env.SVNS`."""

from baselines.waiting import MyopicAgent
from darp_env.routing.svns import SVNS


class SVNSAgent(MyopicAgent):
    """Waits as the myopic policy does, and anticipates in its router."""

    def __init__(self, scenarios: int = 10, horizon: float = 3.0) -> None:
        self.env_options = {"router": SVNS(scenarios, horizon)}
