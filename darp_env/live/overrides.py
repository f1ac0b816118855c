"""Changing the orders by hand: for a pin, and for a vehicle that has not followed the plan."""

import numpy as np

from darp_env.dispatch.model import Stage
from darp_env.dispatch.tracking import freezes_single_stops
from darp_env.live.situation import Situation
from darp_env.problem.arrays import Records
from darp_env.problem.run import StopKind
from darp_env.problem.travel import least_time, service_start
from darp_env.protocol.messages import ORDER

NOT_BEGUN = (Stage.WAITING, Stage.OPEN, Stage.FROZEN)


def pin(situation: Situation, request: int, vehicle: int) -> None:
    """Let only `vehicle` serve a request whose pickup has not begun.

    A `vehicle` of -1 unpins it.
    """
    situation.instance.nodes[2 * request]["pinned"] = vehicle
    if vehicle >= 0 and situation.known.assignments[request]["vehicle"] != vehicle:
        _unassign(situation, request)


def serve_next(situation: Situation, vehicle: int, request: int) -> None:
    """Make the pickup or the delivery of `request` the next order of a vehicle.

    The deliveries of those aboard follow it. The vehicle's other requests are free to be planned
    anew, even if they were frozen.
    """
    assignments, nodes = situation.known.assignments, situation.instance.nodes
    picks_up = situation.stage(request) != Stage.ABOARD
    if picks_up:
        _unassign(situation, request)
    orders = situation.orders_of(vehicle)
    orders = orders[(orders["request"] != request) & (orders["kind"] != StopKind.MOVE)]
    stages = np.where(orders["request"] >= 0, assignments["stage"][orders["request"]], Stage.OPEN)
    deliveries, later = orders[stages == Stage.ABOARD], orders[np.isin(stages, NOT_BEGUN[1:])]
    by_stop = freezes_single_stops(situation.known)
    assignments["delivery_open"][deliveries["request"]] = by_stop
    freed = later["request"][later["request"] >= 0]
    assignments["stage"][freed], assignments["delivery_open"][freed] = Stage.OPEN, 0

    first = _order_for(situation, 2 * request + (not picks_up))
    if picks_up:
        delivery = _order_for(situation, 2 * request + 1)
        choices = [np.insert(deliveries, at, delivery) for at in range(len(deliveries) + 1)]
        deliveries = min(choices, key=lambda stops: _summed_starts(situation, first, stops))
        assignments[request]["stage"], assignments[request]["vehicle"] = Stage.OPEN, vehicle
        nodes[2 * request]["pinned"] = -1
    situation.set_orders(vehicle, np.concatenate([first, deliveries, later]))


def nobody_boarded(situation: Situation, vehicle: int, request: int) -> None:
    """Turn a pickup into a no-show, after it was wrongly inferred that the rider had boarded."""
    _unassign(situation, request)
    situation.known.assignments[request]["stage"] = Stage.CANCELLED
    situation.known.vehicles[vehicle]["aboard"] -= 1


def _unassign(situation: Situation, request: int) -> None:
    """Take a request out of the orders, so that it waits for a vehicle."""
    assignment = situation.known.assignments[request]
    if situation.stage(request) != Stage.WAITING:
        orders = situation.orders_of(assignment["vehicle"])
        situation.set_orders(assignment["vehicle"], orders[orders["request"] != request])
    assignment["stage"], assignment["vehicle"] = Stage.WAITING, -1
    assignment["delivery_open"], assignment["provisional"] = 0, 0


def _order_for(situation: Situation, node: int) -> Records:
    """Make an array of one ORDER, for the stop at `node`."""
    order, stop = np.zeros(1, ORDER), situation.instance.nodes[node]
    stranded = situation.known.assignments[node >> 1]["stranded"]
    kind = StopKind.DELIVERY if node & 1 else StopKind.RESCUE if stranded else StopKind.PICKUP
    order["kind"], order["request"], order["location"] = kind, node >> 1, stop["location"]
    order["opens"], order["start"], order["service"] = stop["opens"], stop["opens"], stop["service"]
    return order


def _summed_starts(situation: Situation, first: Records, deliveries: Records) -> float:
    """Add up the times at which the `deliveries` would begin, behind the stop `first`."""
    travel, location = situation.instance.travel, first[0]["location"]
    clock, total = situation.known.scalars[0]["now"] + first[0]["service"], 0.0
    for stop in deliveries:
        leg = least_time(travel, location, stop["location"])
        start = service_start(travel, leg, clock, stop["opens"])
        clock, location, total = start + stop["service"], stop["location"], total + start
    return total
