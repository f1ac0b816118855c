"""Sending a vehicle along its provisional route when the accepted requests cannot wait.

Before time passes, each vehicle's orders are compared with its provisional route. If keeping to
the orders until the next step would add more lateness than the allowance has, the vehicle follows
that route instead. At the next event, the requests that it has not set out for are unbound again.
"""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Phase, Stage
from darp_env.dispatch.rejection import planned_lateness
from darp_env.dispatch.tracking import node_of
from darp_env.dispatch.turning import can_turn
from darp_env.engine.controls.dispatch.breaks import plan_break, put_off_break
from darp_env.engine.controls.dispatch.provisional import (
    adopt,
    append_unbound,
    is_placed,
    provisional_row,
    spend,
    switch_pricing,
)
from darp_env.engine.model import Episode
from darp_env.problem.travel import arrival_time, departure_time, least_time
from darp_env.protocol.interval import first_tick
from darp_env.protocol.messages import NO_TURN
from darp_env.routing.model import FIRST
from darp_env.routing.routes.edits import append, begin, commit, copy_route, enqueue
from darp_env.routing.routes.schedule import price


@inlined
def _next_step(episode: Episode) -> float:
    """Return when the dispatcher will decide again, if nothing happens before."""
    known = episode.dispatcher.known
    return first_tick(known.orders.alarm[0], known.scalars[0]["interval"])


@helper
def follow_where_needed(episode: Episode) -> None:
    """Put in force the provisional routes that cannot wait until the next step."""
    instance, plan = episode.dispatcher.instance, episode.dispatcher.plan
    known, response = episode.dispatcher.known, episode.dispatcher.response[0]
    switch_pricing(episode)
    for index in range(len(known.vehicles)):
        notes = episode.control.vehicles[index]
        if instance.vehicles[index]["ready"] >= _next_step(episode):
            continue  # Until then it is busy with frozen work.
        if not spend(
            episode, _lateness_under_orders(episode, index) - notes["provisional_lateness"]
        ):
            notes["following"], notes["station"] = 1, -1
        elif plan.routes[index]["length"] > 0:
            copy_route(plan, FIRST, index)
            append_unbound(episode, FIRST, index)
            if price(instance, plan, FIRST) < math.inf:
                adopt(episode, FIRST)
    switch_pricing(episode)
    for index in range(len(known.vehicles)):
        if episode.control.vehicles[index]["following"]:
            commit(instance, plan, provisional_row(episode, index))
            plan_break(episode, index, -math.inf)
            for position in range(1, plan.routes[index]["length"] + 1):
                node = plan.visits[index, position]["node"]
                if is_placed(known, node):
                    known.assignments[node >> 1]["stage"] = Stage.OPEN.value
            response["phase"] = Phase.ISSUE.value


@helper
def stop_following(episode: Episode) -> None:
    """Queue again the provisionally planned requests that no vehicle has set out for."""
    instance, plan = episode.dispatcher.instance, episode.dispatcher.plan
    known = episode.dispatcher.known
    for assignment in known.assignments[: known.scalars[0]["num_requests"]]:
        if assignment["stage"] > Stage.OPEN:
            assignment["provisional"] = 0
    for index in range(len(known.vehicles)):
        notes, length = episode.control.vehicles[index], plan.routes[index]["length"]
        begin(plan, FIRST, index)
        for position in range(1, length + 1):
            if not is_placed(known, plan.visits[index, position]["node"]):
                append(plan, FIRST, plan.visits[index, position]["node"])
        if plan.routes[FIRST]["length"] < length:
            _unbind(episode, index, price(instance, plan, FIRST) < math.inf)
        if notes["following"]:
            notes["following"] = 0
            put_off_break(episode, index, -math.inf)


@inlined
def _unbind(episode: Episode, index: int, possible: bool) -> None:
    """Make the draft FIRST, which lacks the unbound requests, the vehicle's route.

    That is not `possible` if another ride keeps its limit only by way of their stops. Those
    requests are then bound for good, and the route stays as it is.
    """
    plan, known = episode.dispatcher.plan, episode.dispatcher.known
    for position in range(1, plan.routes[index]["length"] + 1):
        node = plan.visits[index, position]["node"]
        if not node & 1 and is_placed(known, node):
            if possible:
                enqueue(plan, node >> 1)
            else:
                known.assignments[node >> 1]["provisional"] = 0
    if possible:
        commit(episode.dispatcher.instance, plan, FIRST)
        episode.dispatcher.response[0]["phase"] = Phase.ISSUE.value


@inlined
def _lateness_under_orders(episode: Episode, index: int) -> float:
    """Return a vehicle's lateness if it follows its orders and then its unbound requests.

    The vehicle cannot turn to those requests before the next step. To price them from there, its
    record is moved on along its orders, and is put back afterwards.
    """
    instance, plan = episode.dispatcher.instance, episode.dispatcher.plan
    vehicle, next_step = instance.vehicles[index], _next_step(episode)
    location, free, ready = vehicle["location"], vehicle["free"], vehicle["ready"]
    deadline, max_duration = vehicle["deadline"], vehicle["max_duration"]
    break_duration, riders = vehicle["break_duration"], vehicle["riders"]

    lateness = _carry_out_orders(episode, index)
    begin(plan, FIRST, index)
    append_unbound(episode, FIRST, index)
    if plan.routes[FIRST]["length"] > 0 or vehicle["break_duration"] > 0.0:
        home = least_time(instance.travel, vehicle["location"], vehicle["depot"])
        leaves = max(departure_time(instance.travel, home, vehicle["deadline"]), vehicle["ready"])
        if leaves < next_step and vehicle["break_duration"] == 0.0 and home > 0.0:
            vehicle["location"] = vehicle["depot"]  # Without any order it drives home.
            vehicle["ready"] = arrival_time(instance.travel, home, leaves)
        vehicle["ready"] = max(vehicle["ready"], next_step)
    price(instance, plan, FIRST)
    lateness += planned_lateness(instance, plan, FIRST)

    vehicle["location"], vehicle["free"], vehicle["ready"] = location, free, ready
    vehicle["deadline"], vehicle["max_duration"] = deadline, max_duration
    vehicle["break_duration"], vehicle["riders"] = break_duration, riders
    return lateness


@inlined
def _carry_out_orders(episode: Episode, index: int) -> float:
    """Move a vehicle's record to the end of its orders, and return the lateness of their stops.

    A break at their end is left out if it would not begin before the next step.
    """
    instance, known = episode.dispatcher.instance, episode.dispatcher.known
    vehicle, station = instance.vehicles[index], episode.control.vehicles[index]["station"]
    state, header = known.vehicles[index], known.orders.headers[index]
    length, lateness, vehicle["riders"] = header["length"], 0.0, 0
    drives_on = can_turn(state) and header["turn_at"] == NO_TURN
    if station < 0 and drives_on and not episode.dispatcher.plan.routes[index]["length"]:
        station = state["target"]
    if station >= 0:
        leg = least_time(instance.travel, vehicle["location"], station)
        vehicle["free"] = vehicle["ready"] = arrival_time(instance.travel, leg, vehicle["ready"])
        vehicle["location"] = station
    for cursor in range(state["frozen"], length):
        order, location = known.orders.stops[index, cursor], vehicle["location"]
        if order["request"] >= 0:
            lateness += max(0.0, order["start"] - instance.nodes[node_of(order)]["latest"])
            vehicle["location"] = order["location"]
        elif cursor == length - 1 and order["start"] >= _next_step(episode):
            break
        else:
            vehicle["break_duration"] = 0.0
        if vehicle["max_duration"] < math.inf:  # Its day begins with this order.
            leg = least_time(instance.travel, location, vehicle["location"])
            leaves = departure_time(instance.travel, leg, order["start"])
            vehicle["deadline"] = min(vehicle["deadline"], leaves + vehicle["max_duration"])
            vehicle["max_duration"] = math.inf
        vehicle["free"] = vehicle["ready"] = order["start"] + order["service"]
    return lateness
