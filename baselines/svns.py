"""The paper's sample-scenario planner, S.s.m. Its search is `darp_env.SVNS`."""

from darp_env.routing.routers.svns import SVNS

from .waiting import MyopicAgent


class SVNSAgent(MyopicAgent):
    """An agent that waits as the myopic policy does, and looks ahead in its router.

    Parameters
    ----------
    scenarios
        How many possible futures a plan is judged on, from 1 to 1,000.
    horizon
        How many minutes each of them looks ahead, from 0 to 240.

    Raises
    ------
    InputError
        If either is out of range.
    """

    def __init__(self, scenarios: int = 10, horizon: float = 3.0) -> None:
        self.env_options = {"router": SVNS(scenarios, horizon)}
