"""Describing a vehicle with a route, and how busy the streets around it are."""

import math
from typing import Any

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Dispatcher
from darp_env.engine.controls.pooling.columns import BOUND
from darp_env.problem.arrays import Record, Records

_RATE_MEMORY = 0.8  # the share of the fleet's call rate that is kept for a minute
_DEMAND_MEMORY = 0.9  # the same for the calls at a hub
_SOON, _LATER, _LAST = 1.0, 4.5, 9.5  # minutes from now
_MOST_SLACK = 10.0
_NO_STOP = -5.0


@inlined
def clipped(value: float) -> float:
    """Keep a feature within its bound."""
    return min(max(value, -BOUND), BOUND)


@helper
def survey_city(dispatcher: Dispatcher, control: Any) -> None:
    """Take in the calls since the last interval, and bring the neighbourhoods up to date."""
    known, scalars, around = dispatcher.known, control.scalars[0], control.neighbourhoods
    now, interval = known.scalars[0]["now"], known.scalars[0]["interval"]
    hub_of, hubs = control.map.hub_of, len(around.demand)
    kept = _DEMAND_MEMORY**interval
    for hub in range(hubs):
        around.recent_calls[hub] *= kept
        around.free_seats[hub] = 0.0
    calls = known.requests[scalars["counted"] : known.scalars[0]["num_requests"]]
    for request in calls:
        around.recent_calls[hub_of[request["pickup"]]] += (1.0 - kept) / interval

    on_duty = 0
    for index in range(len(known.fleet)):
        if known.fleet[index]["shift_start"] <= now < known.fleet[index]["shift_end"]:
            start = dispatcher.plan.visits[index, 0]
            free_seats = known.fleet[index]["seats"] - start["seats"]
            around.free_seats[hub_of[start["location"]]] += free_seats
            on_duty += 1
    rate = len(calls) / interval / max(on_duty, 1)
    scalars["call_rate"] += (1.0 - _RATE_MEMORY**interval) * (rate - scalars["call_rate"])
    scalars["counted"], scalars["num_on_duty"] = scalars["counted"] + len(calls), on_duty

    for hub in range(hubs):
        closeness, near_calls, near_seats = control.map.closeness[hub], 0.0, 0.0
        for other in range(hubs):
            near_calls += closeness[other] * around.recent_calls[other]
            near_seats += closeness[other] * around.free_seats[other]
        around.demand[hub] = math.log1p(near_calls)
        around.supply[hub] = math.log((near_seats + 3.0) / (near_calls + 1.0))


@helper
def describe_route(dispatcher: Dispatcher, control: Any, row: int, state: Record) -> None:
    """Fill in the STATE_FEATURES of a vehicle with the priced route in `row` of the plan."""
    route, visits = dispatcher.plan.routes[row], dispatcher.plan.visits[row]
    length, now = route["length"], dispatcher.known.scalars[0]["now"]
    seats = dispatcher.instance.vehicles[route["vehicle"]]["seats"]
    hub_of, around = control.map.hub_of, control.neighbourhoods
    here, end = hub_of[visits[0]["location"]], hub_of[visits[length]["location"]]
    state["busy_for"], state["stops"] = clipped(visits[length]["end"] - now), clipped(length)
    state["demand_here"], state["supply_here"] = around.demand[here], around.supply[here]
    state["demand_at_end"], state["supply_at_end"] = around.demand[end], around.supply[end]

    taken, state["slack_soon"], state["demand_soon"], state["next_stop_soon"] = _outlook(
        control, visits, length, now + _SOON
    )
    state["free_seats_soon"] = clipped(seats - taken)
    taken, state["slack_later"], state["demand_later"], state["next_stop_later"] = _outlook(
        control, visits, length, now + _LATER
    )
    state["free_seats_later"] = clipped(seats - taken)
    taken, state["slack_last"], state["demand_last"], state["next_stop_last"] = _outlook(
        control, visits, length, now + _LAST
    )
    state["free_seats_last"] = clipped(seats - taken)


@inlined
def _outlook(
    control: Any, visits: Records, length: int, time: float
) -> tuple[int, float, float, float]:
    """Give a route's seats taken, slack, nearby demand and minutes to its next stop at `time`."""
    done = 0
    while done < length and visits[done + 1]["start"] <= time:
        done += 1
    last, hub_of, demand = visits[done], control.map.hub_of, control.neighbourhoods.demand
    near, slack = demand[hub_of[last["location"]]], _MOST_SLACK
    if done == length:
        return last["seats"], slack, near, _NO_STOP
    for position in range(done + 1, length + 1):
        slack = min(slack, visits[position]["latest"] - visits[position]["start"])
    following = visits[done + 1]
    share = max(time - last["end"], 0.0) / max(following["start"] - last["end"], 1e-6)
    near += share * (demand[hub_of[following["location"]]] - near)
    return last["seats"], clipped(slack), near, clipped(following["start"] - time)


@inlined
def describe_standing(control: Any, seats: int, location: int, state: Record) -> None:
    """Fill in the STATE_FEATURES of an empty vehicle that stands free at `location`."""
    hub, around = control.map.hub_of[location], control.neighbourhoods
    demand, supply, free_seats = around.demand[hub], around.supply[hub], clipped(seats)
    state["busy_for"] = state["stops"] = 0.0
    state["demand_here"] = state["demand_at_end"] = demand
    state["supply_here"] = state["supply_at_end"] = supply
    state["free_seats_soon"] = state["free_seats_later"] = state["free_seats_last"] = free_seats
    state["slack_soon"] = state["slack_later"] = state["slack_last"] = _MOST_SLACK
    state["demand_soon"] = state["demand_later"] = state["demand_last"] = demand
    state["next_stop_soon"] = state["next_stop_later"] = state["next_stop_last"] = _NO_STOP
