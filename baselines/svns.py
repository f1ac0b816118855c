"""The paper's sample-scenario planner, S.s.m. Its search is `darp_env.SVNS`."""

from darp_env.routing.svns import SVNS

from .waiting import MyopicAgent


class SVNSAgent(MyopicAgent):
    """Waits as the myopic policy does, and anticipates in its router."""

    def __init__(self, scenarios: int = 10, horizon: float = 3.0) -> None:
        self.env_options = {"router": SVNS(scenarios, horizon)}
