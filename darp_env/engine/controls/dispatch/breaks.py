"""Dispatch decides when a break begins, by moving the start of its window."""

import math

from darp_env._numba.jit import helper
from darp_env.dispatch.model import Phase
from darp_env.engine.model import Episode
from darp_env.problem.travel import departure_time
from darp_env.routing.routes.schedule import refresh


@helper
def put_off_break(episode: Episode, index: int, busy_until: float) -> None:
    """Plan a vehicle's break as late as its window and its shift allow.

    The break stays there unless the agent calls for it sooner. It is not planned before
    `busy_until`, unless its window closes by then. A vehicle whose `max_duration` is limited keeps
    its break as it is.
    """
    instance, plan = episode.dispatcher.instance, episode.dispatcher.plan
    vehicle, home = instance.vehicles[index], plan.visits[index, plan.routes[index]["length"] + 1]
    if episode.dispatcher.known.fleet[index]["max_duration"] == math.inf:
        leaves = departure_time(instance.travel, home["leg"], vehicle["deadline"])
        in_time = leaves - vehicle["break_duration"]
        plan_break(episode, index, min(max(in_time, busy_until), vehicle["break_latest"]))


@helper
def plan_break(episode: Episode, index: int, not_before: float) -> None:
    """Let a pending break begin from `not_before` on, and have new orders issued."""
    dispatcher, vehicle = episode.dispatcher, episode.dispatcher.instance.vehicles[index]
    if vehicle["break_duration"] > 0.0:
        before = vehicle["break_earliest"]
        vehicle["break_earliest"] = max(dispatcher.known.fleet[index]["break_earliest"], not_before)
        if refresh(dispatcher.instance, dispatcher.plan, index) == math.inf:
            # The break would push a shared ride into an hour that is too slow for its limit.
            vehicle["break_earliest"] = before
            refresh(dispatcher.instance, dispatcher.plan, index)
        dispatcher.known.vehicles[index]["issued"] = -1
        dispatcher.response[0]["phase"] = Phase.ISSUE.value
