"""Keeping riders in their vehicle's route and within their ride limits.

Where stops freeze one by one, as with `freeze="stop"`, a rider is a request that is bound to its
vehicle, but whose delivery the search may still move within the route.
"""

import math

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.dispatch.model import KnownState
from darp_env.dispatch.tracking import is_frozen, is_open, node_of
from darp_env.problem.arrays import Record
from darp_env.problem.run import StopKind
from darp_env.problem.travel import is_congested, least_time, ride_limit, service_start
from darp_env.protocol.messages import Status
from darp_env.routing.model import FIRST, Instance, Plan
from darp_env.routing.routes.edits import (
    ALL_NEIGHBOURHOODS,
    append,
    begin,
    copy_route,
    draft_without,
    enqueue,
)
from darp_env.routing.routes.insertion import insert_rider
from darp_env.routing.routes.schedule import price, refresh


@helper
def note_riders(instance: Instance, known: KnownState, index: int) -> None:
    """Tell the search who is aboard after the frozen stop, and by when each must be delivered."""
    vehicle, state, now = instance.vehicles[index], known.vehicles[index], known.scalars[0]["now"]
    clock = max(state["until"], now)
    if state["status"] == Status.SERVING and known.assignments[state["serving"]]["delivery_open"]:
        known.assignments[state["serving"]]["boarded"] = clock
    vehicle["riders"] = 0
    for cursor in range(state["cursor"], known.orders.headers[index]["length"]):
        order = known.orders.stops[index, cursor]
        if is_frozen(known, order):
            leg = least_time(instance.travel, state["location"], order["location"])
            clock = service_start(instance.travel, leg, clock, order["opens"]) + order["service"]
            if order["kind"] != StopKind.DELIVERY:
                known.assignments[order["request"]]["boarded"] = clock
        elif _delivers_rider(known, order):
            boarded = known.assignments[order["request"]]["boarded"]
            delivery = instance.nodes[node_of(order)]
            longest = delivery["max_ride"]
            if is_congested(instance.travel):
                pickup = instance.nodes[2 * order["request"]]
                direct = least_time(instance.travel, pickup["location"], delivery["location"])
                longest = ride_limit(instance.travel, longest, direct, boarded)
            delivery["carrier"], delivery["deliver_by"] = index, boarded + longest
            vehicle["riders"] += 1
    vehicle["planned_ready"] = clock
    vehicle["empty_by"] = vehicle["break_latest"] if state["break_pending"] else math.inf


@step_kernel
def mend_routes(instance: Instance, plan: Plan, known: KnownState) -> None:
    """Finish `synchronise` for the routes with riders.

    This is a kernel of its own, so that the other freezing rules do not have to compile it.
    """
    mended = True
    for index in range(len(instance.vehicles)):
        if instance.vehicles[index]["riders"]:
            route, cost = plan.routes[index], plan.routes[index]["cost"]
            same = draft_orders(plan, known, index)
            ordered = refresh(instance, plan, index) if same else price(instance, plan, FIRST)
            if ordered == math.inf:
                _draft_riders(plan, known, index, FIRST)
                _extend_limits(instance, plan, FIRST)
            if same and ordered < math.inf:
                # Mending would only price the route again. Budgets count that work all the same.
                plan.progress[0]["work"] += route["length"] + 4
            else:
                mended &= _mend_route(instance, plan, known, index)
            if route["cost"] > cost + known.scalars[0]["drift"]:
                route["unsearched"] = ALL_NEIGHBOURHOODS
    if not mended:  # The background search has removed a shortcut that a rider needs.
        plan.progress[0]["num_waiting"] = 0
        for index in range(len(instance.vehicles)):
            draft_orders(plan, known, index)
            copy_route(plan, index, FIRST)
            plan.routes[index]["unsearched"] = ALL_NEIGHBOURHOODS
            _mend_route(instance, plan, known, index)


@helper
def _draft_riders(plan: Plan, known: KnownState, index: int, row: int) -> None:
    """Draft into `row` a route that only delivers a vehicle's riders, in their current order."""
    begin(plan, row, index)
    for cursor in range(known.orders.headers[index]["length"]):
        if _delivers_rider(known, known.orders.stops[index, cursor]):
            append(plan, row, node_of(known.orders.stops[index, cursor]))


@inlined
def _delivers_rider(known: KnownState, order: Record) -> bool:
    delivers = order["kind"] == StopKind.DELIVERY
    return bool(delivers and known.assignments[order["request"]]["delivery_open"])


@inlined
def _extend_limits(instance: Instance, plan: Plan, row: int) -> None:
    """Relax the limits that a surprise has made impossible to keep.

    Each limit is extended just as far as is needed if the riders in `row` are delivered first.
    """
    vehicle = instance.vehicles[plan.routes[row]["vehicle"]]
    clock, location = vehicle["planned_ready"], vehicle["location"]
    for position in range(1, plan.routes[row]["length"] + 1):
        node = instance.nodes[plan.visits[row, position]["node"]]
        leg = least_time(instance.travel, location, node["location"])
        clock = service_start(instance.travel, leg, clock, node["opens"])
        node["deliver_by"] = max(node["deliver_by"], clock)
        clock, location = clock + node["service"], node["location"]
    vehicle["empty_by"] = max(vehicle["empty_by"], clock)


@helper
def _mend_route(instance: Instance, plan: Plan, known: KnownState, index: int) -> bool:
    """Make a route deliver its riders in time, by queueing its first requests until it does.

    Return False if the riders are too late even on their own. That never happens with the orders in
    force.
    """
    route, visits = plan.routes[index], plan.visits[index]
    while refresh(instance, plan, index) == math.inf or not _add_riders(
        instance, plan, known, index
    ):
        route["unsearched"], position = ALL_NEIGHBOURHOODS, 1
        while position <= route["length"] and visits[position]["node"] & 1:
            position += 1
        if position > route["length"]:
            _draft_riders(plan, known, index, index)
            return refresh(instance, plan, index) < math.inf
        enqueue(plan, visits[position]["node"] >> 1)
        draft_without(plan, FIRST, index, visits[position]["node"] >> 1)
        copy_route(plan, index, FIRST)
    return True


@inlined
def _add_riders(instance: Instance, plan: Plan, known: KnownState, index: int) -> bool:
    """Insert the vehicle's riders that the background search had planned for another vehicle.

    Return False if one of them does not fit.
    """
    for cursor in range(known.orders.headers[index]["length"]):
        if plan.visits[index, 0]["aboard"] == instance.vehicles[index]["riders"]:
            break
        order = known.orders.stops[index, cursor]
        missing = _delivers_rider(known, order)
        for position in range(1, plan.routes[index]["length"] + 1):
            missing &= plan.visits[index, position]["node"] != node_of(order)
        if missing and insert_rider(instance, plan, order["request"], math.inf) == math.inf:
            return False
    return True


@inlined
def draft_orders(plan: Plan, known: KnownState, vehicle: int) -> bool:
    """Draft a vehicle's open orders into the row FIRST, and say whether they equal its route."""
    begin(plan, FIRST, vehicle)
    same = True
    for cursor in range(known.orders.headers[vehicle]["length"]):
        order = known.orders.stops[vehicle, cursor]
        if order["request"] >= 0 and is_open(known, node_of(order)):
            append(plan, FIRST, node_of(order))
            same &= plan.visits[vehicle, plan.routes[FIRST]["length"]]["node"] == node_of(order)
    return bool(same and plan.routes[FIRST]["length"] == plan.routes[vehicle]["length"])
