"""Computing Pooling's features: of a vehicle with its route, and of the streets around it."""

import math
from typing import Any

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Dispatcher
from darp_env.engine.features import TABLE_BOUND, clipped
from darp_env.problem.arrays import IntArray, Record, Records

_RATE_MEMORY = 0.8  # the share of the fleet's call rate that is kept for a minute
_DEMAND_MEMORY = 0.9  # the same for the calls and rejections at a hub
_SOON, _LATER, _LAST = 1.0, 4.5, 9.5  # minutes from now
_MOST_SLACK = 10.0
_NO_STOP = -5.0


@helper
def survey_city(dispatcher: Dispatcher, control: Any) -> None:
    """Count the calls since the last step, and work out each hub's `Neighbourhoods`."""
    _count_at_hubs(dispatcher, control)
    counts, features = control.neighbourhoods.counts, control.neighbourhoods.features
    for hub in range(len(counts)):
        closeness, calls, rejected, seats, ends = control.map.closeness[hub], 0.0, 0.0, 0.0, 0.0
        for other in range(len(counts)):
            calls += closeness[other] * counts[other]["calls"]
            rejected += closeness[other] * counts[other]["rejected"]
            seats += closeness[other] * counts[other]["free_seats"]
            ends += closeness[other] * counts[other]["route_ends"]
        features[hub]["demand"] = math.log1p(calls)
        features[hub]["supply"] = math.log((seats + 3.0) / (calls + 1.0))
        features[hub]["unmet"] = clipped(rejected / (calls + 0.3))
        features[hub]["rivals"] = math.log((ends + 1.0) / (calls + 1.0))


@inlined
def _count_at_hubs(dispatcher: Dispatcher, control: Any) -> None:
    """Update each hub's own counts, and the fleet's call rate.

    Calls and rejections are moving averages of their number a minute.
    """
    known, scalars, counts = dispatcher.known, control.scalars[0], control.neighbourhoods.counts
    now, interval = known.scalars[0]["now"], known.scalars[0]["interval"]
    hub_of, decay = control.map.hub_of, _DEMAND_MEMORY**interval
    weight = (1.0 - decay) / interval
    for hub in counts:
        hub["calls"] *= decay
        hub["rejected"] = decay * hub["rejected"] + weight * hub["newly_rejected"]
        hub["newly_rejected"] = hub["free_seats"] = hub["route_ends"] = 0.0
    first, last = scalars["counted"], known.scalars[0]["num_requests"]
    for request in range(first, last):
        counts[hub_of[known.requests[request]["pickup"]]]["calls"] += weight

    on_duty = 0
    for index in range(len(known.fleet)):
        if known.fleet[index]["shift_start"] <= now < known.fleet[index]["shift_end"]:
            visits, length = dispatcher.plan.visits[index], dispatcher.plan.routes[index]["length"]
            free_seats = known.fleet[index]["seats"] - visits[0]["seats"]
            counts[hub_of[visits[0]["location"]]]["free_seats"] += free_seats
            counts[hub_of[visits[length]["location"]]]["route_ends"] += 1.0
            on_duty += 1
    rate = (last - first) / interval / max(on_duty, 1)
    scalars["call_rate"] += (1.0 - _RATE_MEMORY**interval) * (rate - scalars["call_rate"])
    scalars["counted"], scalars["num_on_duty"] = last, on_duty


@helper
def describe_route(
    dispatcher: Dispatcher, control: Any, row: int, state: Record, waypoints: IntArray
) -> None:
    """Fill in the STATE_FEATURES and WAYPOINTS of the priced route in `row` of the plan."""
    route, visits = dispatcher.plan.routes[row], dispatcher.plan.visits[row]
    length, now = route["length"], dispatcher.known.scalars[0]["now"]
    seats = dispatcher.instance.vehicles[route["vehicle"]]["seats"]
    state["busy_for"], state["stops"] = clipped(visits[length]["end"] - now), clipped(length)
    _describe_ends(control, visits[0]["location"], visits[length]["location"], state)

    soon = _last_begun(visits, 0, length, now + _SOON)
    later = _last_begun(visits, soon, length, now + _LATER)
    last = _last_begun(visits, later, length, now + _LAST)
    waypoints[0], waypoints[3] = visits[0]["location"], visits[length]["location"]
    waypoints[1] = visits[min(soon + 1, length)]["location"]
    waypoints[2] = visits[min(later + 1, length)]["location"]
    state["free_seats_soon"] = clipped(seats - visits[soon]["seats"])
    state["free_seats_later"] = clipped(seats - visits[later]["seats"])
    state["free_seats_last"] = clipped(seats - visits[last]["seats"])

    slack = _least_slack(visits, last, length, _MOST_SLACK)
    state["slack_last"], slack = slack, _least_slack(visits, later, last, slack)
    state["slack_later"], state["slack_soon"] = slack, _least_slack(visits, soon, later, slack)
    state["demand_soon"], state["unmet_soon"], state["next_stop_soon"] = _describe_moment(
        control, visits, soon, length, now + _SOON
    )
    state["demand_later"], state["unmet_later"], state["next_stop_later"] = _describe_moment(
        control, visits, later, length, now + _LATER
    )
    state["demand_last"], state["unmet_last"], state["next_stop_last"] = _describe_moment(
        control, visits, last, length, now + _LAST
    )


@inlined
def _features_around(control: Any, location: int) -> Record:
    """Return the HUB_FEATURES of the hub that is nearest to `location`."""
    return control.neighbourhoods.features[control.map.hub_of[location]]


@inlined
def _describe_ends(control: Any, start: int, end: int, state: Record) -> None:
    """Fill in the neighbourhoods of the locations where a route starts and ends."""
    here, there = _features_around(control, start), _features_around(control, end)
    state["demand_here"], state["demand_at_end"] = here["demand"], there["demand"]
    state["supply_here"], state["supply_at_end"] = here["supply"], there["supply"]
    state["unmet_here"], state["unmet_at_end"] = here["unmet"], there["unmet"]
    state["rivals_at_end"] = there["rivals"]


@inlined
def _last_begun(visits: Records, position: int, length: int, time: float) -> int:
    """Find the last stop that will have begun at `time`, searching from `position` on."""
    while position < length and visits[position + 1]["start"] <= time:
        position += 1
    return position


@inlined
def _least_slack(visits: Records, after: int, last: int, slack: float) -> float:
    """Return the least of `slack` and the minutes to spare at some stops of a route.

    Those stops are the ones behind the position `after`, up to the position `last`.
    """
    for position in range(after + 1, last + 1):
        slack = min(slack, visits[position]["latest"] - visits[position]["start"])
    return max(slack, -TABLE_BOUND)


@inlined
def _describe_moment(
    control: Any, visits: Records, begun: int, length: int, time: float
) -> tuple[float, float, float]:
    """Describe where a vehicle will be at `time`.

    The results are the features `demand` and `unmet` there, and the minutes from then to its next
    stop. `begun` is the position of the last stop that starts by that time. Between two stops, the
    features of their hubs are blended.
    """
    behind = _features_around(control, visits[begun]["location"])
    if begun == length:
        return behind["demand"], behind["unmet"], _NO_STOP
    left, due = visits[begun]["end"], visits[begun + 1]["start"]
    ahead = _features_around(control, visits[begun + 1]["location"])
    share = max(time - left, 0.0) / max(due - left, 1e-6)
    demand = behind["demand"] + share * (ahead["demand"] - behind["demand"])
    unmet = behind["unmet"] + share * (ahead["unmet"] - behind["unmet"])
    return demand, unmet, clipped(due - time)


@inlined
def describe_standing(control: Any, seats: int, location: int, state: Record) -> None:
    """Fill in the STATE_FEATURES of an empty vehicle that stands free at `location`."""
    around, free_seats = _features_around(control, location), clipped(seats)
    state["busy_for"] = state["stops"] = 0.0
    _describe_ends(control, location, location, state)
    state["free_seats_soon"] = state["free_seats_later"] = state["free_seats_last"] = free_seats
    state["slack_soon"] = state["slack_later"] = state["slack_last"] = _MOST_SLACK
    state["demand_soon"] = state["demand_later"] = state["demand_last"] = around["demand"]
    state["unmet_soon"] = state["unmet_later"] = state["unmet_last"] = around["unmet"]
    state["next_stop_soon"] = state["next_stop_later"] = state["next_stop_last"] = _NO_STOP
