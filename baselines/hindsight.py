"""A reference agent that shows how much it is worth to know the whole day in advance."""

from darp_env.dispatch.search import Search
from darp_env.routing.routers.annealing import Annealing

from .waiting import MyopicAgent


class HindsightAgent(MyopicAgent):
    """An agent that learns of every call at midnight, and searches long for a good plan.

    Its result is a reference, not a proven bound. Actual service times and disruptions still
    surprise it.
    """

    def __init__(self) -> None:
        search = Search(initial=60_000)
        self.env_options = {"foresight": True, "router": Annealing(), "search": search}
