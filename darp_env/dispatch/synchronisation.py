"""Fitting the search's plan to what the fleet has done meanwhile (paper, section 4.2, Fig. 2)."""

import math

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import KnownState, Stage
from darp_env.dispatch.riders import draft_orders, note_riders
from darp_env.dispatch.tracking import freezes_single_stops, is_frozen, is_open, track_events
from darp_env.problem.arrays import Record, Records
from darp_env.problem.records import TOLERANCE
from darp_env.problem.travel import least_time, service_start
from darp_env.protocol.messages import Status
from darp_env.routing.model import FIRST, MIN_GAIN, Instance, Plan
from darp_env.routing.routes.edits import ALL_NEIGHBOURHOODS, begin, commit, enqueue
from darp_env.routing.routes.schedule import price, refresh, total_cost

# While a policy steers the router's prices, costs drift a little at every event. A route is then
# searched again only if its cost has risen by more than this.
_STEERING_DRIFT = 3.0


@helper
def synchronise(instance: Instance, plan: Plan, known: KnownState, events: Records) -> None:
    """Update `instance` to the routing problem of this event, and fit `plan` to it.

    Requests that no longer fit are queued for insertion. Routes with riders are not priced here,
    but afterwards by `mend_routes`.
    """
    scalars = known.scalars[0]
    track_events(instance, known, events)
    was_steered = _is_steered(instance.prices[0], scalars)
    # The router sets this one price, so it is carried over.
    known.next_prices[0]["overdue_margin"] = instance.prices[0]["overdue_margin"]
    instance.prices[0] = known.next_prices[0]
    prices, now = instance.prices[0], scalars["now"]
    prices["steer_until"] = now + prices["horizon"] if _prices_stops(known) else -math.inf
    steered = was_steered or _is_steered(prices, scalars)
    scalars["drift"] = _STEERING_DRIFT if steered else MIN_GAIN

    for index in range(len(instance.vehicles)):
        vehicle, state, route = instance.vehicles[index], known.vehicles[index], plan.routes[index]
        location, free, ready = vehicle["location"], vehicle["free"], vehicle["ready"]
        cost, had_break = route["cost"], vehicle["break_duration"] > 0.0
        busy = state["issued"] >= 0 and state["until"] >= now + TOLERANCE + prices["overdue_margin"]
        if steered or not busy:  # Otherwise the route starts as it did at the last event.
            _update_route_start(instance, known, index)
        moved = vehicle["location"] != location
        unsettled = state["surprised"] or vehicle["ready"] < ready or (moved and not state["froze"])
        pruned = state["issued"] != route["edits"] and _prune(plan, known, index)
        retimed = vehicle["free"] != free or vehicle["ready"] != ready
        rested = had_break and vehicle["break_duration"] == 0.0
        if freezes_single_stops(known):
            note_riders(instance, known, index)
        changed = steered or moved or retimed or rested or pruned or state["froze"]
        if changed and not vehicle["riders"]:
            if refresh(instance, plan, index) == math.inf:  # A ride has become too long.
                _take_out(plan, index, route["length"])
                refresh(instance, plan, index)
                unsettled = True
            unsettled |= route["cost"] > cost + scalars["drift"]
        if unsettled:
            route["unsearched"] = ALL_NEIGHBOURHOODS
        state["froze"] = state["surprised"] = 0


@inlined
def _prices_stops(known: KnownState) -> bool:
    """Say whether any price is set that applies only to the stops within the horizon."""
    prices = known.next_prices[0]
    total = prices["delay"] + prices["delivery_delay"] + prices["gap"]
    total += prices["stretcher"] + prices["wheelchair"]
    for vehicle in range(len(known.vehicles)):
        total += known.vehicles[vehicle]["reserve"]
    return bool(total > 0.0)


@inlined
def _is_steered(prices: Record, scalars: Record) -> bool:
    """Say whether a policy has set prices that differ from those of the plain objective."""
    shaping = prices["convexity"] + prices["overtime"] + prices["overtime_convexity"]
    shaping += prices["padding"] + (prices["travel"] - scalars["travel_price"])
    return bool(prices["steer_until"] > -math.inf or shaping > 0.0)


@inlined
def _update_route_start(instance: Instance, known: KnownState, index: int) -> None:
    """Start the vehicle's open route where and when its frozen stops end."""
    vehicle, state, prices = instance.vehicles[index], known.vehicles[index], instance.prices[0]
    now, location, free = known.scalars[0]["now"], state["location"], state["until"]
    if state["status"] == Status.SERVING:
        may_overrun = free < now + TOLERANCE + prices["overdue_margin"]
        overdue = now + prices["overdue"] if may_overrun else now
        free = max(free + prices["padding"] * (free - state["since"]), overdue)
    elif state["status"] != Status.STANDING:
        free = max(free, now)
    length = known.orders.headers[index]["length"] if state["issued"] < 0 else state["frozen"]
    for cursor in range(state["cursor"], length):
        order = known.orders.stops[index, cursor]
        if is_frozen(known, order):
            leg = least_time(instance.travel, location, order["location"])
            start = service_start(instance.travel, leg, max(free, now), order["opens"])
            free = start + order["service"] * (1.0 + prices["padding"])
            location = order["location"]
    vehicle["location"], vehicle["free"], vehicle["ready"] = location, free, max(free, now)
    vehicle["reserve"] = state["reserve"]
    if not state["break_pending"]:
        vehicle["break_duration"] = 0.0
    if state["left"] < math.inf:
        vehicle["deadline"] = min(vehicle["deadline"], state["left"] + vehicle["max_duration"])
        vehicle["max_duration"] = math.inf


@inlined
def _prune(plan: Plan, known: KnownState, vehicle: int) -> bool:
    """Drop the stops that are no longer this route's to plan, and say whether the route changed."""
    route, visits = plan.routes[vehicle], plan.visits[vehicle]
    length = route["length"]
    if length == 0:
        return False
    # Fig. 2: the search meant the vehicle for one block, and it has set out for another.
    # Where stops freeze one by one, only the first request is taken to misfit.
    first, whole_block = visits[1]["node"] >> 1, not freezes_single_stops(known)
    misfit = known.vehicles[vehicle]["froze"] and known.assignments[first]["stage"] == Stage.OPEN
    num_remaining, foreign = 0, False
    for position in range(1, length + 1):
        node = visits[position]["node"]
        assignment = known.assignments[node >> 1]
        elsewhere = assignment["stage"] != Stage.OPEN and assignment["vehicle"] != vehicle
        if elsewhere or not is_open(known, node):
            foreign |= elsewhere
        elif not (misfit and (whole_block or node >> 1 == first)):
            num_remaining += 1
            visits[num_remaining]["node"] = node
        elif not node & 1:
            enqueue(plan, node >> 1)
        foreign |= bool(misfit)
        misfit = misfit and visits[position]["aboard"] > 0
    route["length"], route["edits"] = num_remaining, route["edits"] + 1
    if foreign:
        route["unsearched"] = ALL_NEIGHBOURHOODS
    return bool(num_remaining < length)


@inlined
def _take_out(plan: Plan, vehicle: int, length: int) -> None:
    """Empty a vehicle's route, and queue the requests whose pickups were in it."""
    for position in range(1, length + 1):
        node = plan.visits[vehicle, position]["node"]
        if not node & 1:
            enqueue(plan, node >> 1)
    begin(plan, vehicle, vehicle)


@inlined
def queue_waiting(plan: Plan, known: KnownState) -> None:
    """Queue the new and the released requests for insertion."""
    for request in range(known.scalars[0]["queued"], known.scalars[0]["num_requests"]):
        if known.assignments[request]["stage"] == Stage.WAITING:
            known.assignments[request]["stage"] = Stage.OPEN.value
            enqueue(plan, request)


@helper
def keep_better(instance: Instance, plan: Plan, known: KnownState, adopt: bool) -> float:
    """Go back to the orders in force unless the synchronised plan is better, and return the gain.

    With `adopt`, the plan stays even if it is worse.
    """
    gain = -total_cost(instance, plan)
    for vehicle in range(len(instance.vehicles)):
        same = draft_orders(plan, known, vehicle)
        gain += plan.routes[vehicle]["cost"] if same else price(instance, plan, FIRST)
    if adopt or gain > MIN_GAIN:
        return gain if gain < math.inf else 0.0
    for vehicle in range(len(instance.vehicles)):
        if not draft_orders(plan, known, vehicle):
            commit(instance, plan, FIRST)
    return 0.0
