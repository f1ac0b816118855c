"""The rules of a route, written plainly and slowly. It shares no code with the kernels.

Vehicles and requests are the rows of `tests.days`. Request r has the nodes 2r and 2r + 1.
A rider's row also has its `carrier` and `deliver_by`, and a route holds only its delivery.
"""

import math
from itertools import combinations_with_replacement, pairwise, permutations, product
from typing import NamedTuple

from darp_env import Weights
from tests.days import LOADS

EPS = 1e-9
TIE_BREAK = 1e-6  # the price of a minute's travel


class Objective(NamedTuple):
    weights: Weights = Weights()
    reserve: float = 0.0
    time_warp: bool = False


PLAIN = Objective()


class Stop(NamedTuple):
    request: dict
    is_pickup: bool
    place: int
    earliest: float
    latest: float
    service: float


class Schedule(NamedTuple):
    starts: list[float]
    waits: list[float]
    back: float


def stops_of(rows, nodes):
    stops = []
    for node in nodes:
        request, end = rows.requests[node // 2], ("pickup", "delivery")[node % 2]
        times = (request[f"{end}_{column}"] for column in ("earliest", "latest", "service"))
        stops.append(Stop(request, node % 2 == 0, request[end], *times))
    return stops


def fits(vehicle, parties):
    seats, stretchers, wheelchairs = (sum(party[load] for party in parties) for load in LOADS)
    return (
        seats + 2 * stretchers <= vehicle["seats"]
        and stretchers <= vehicle["stretchers"]
        and wheelchairs <= vehicle["wheelchairs"]
        and stretchers + wheelchairs <= max(vehicle["stretchers"], vehicle["wheelchairs"])
    )


def aboard(nodes):
    """The requests in the vehicle after none, one, two, ... of `nodes`."""
    states = [frozenset(node // 2 for node in nodes if node % 2 and node - 1 not in nodes)]
    for node in nodes:
        states.append(states[-1] ^ {node // 2})
    return states


def zero_splits(nodes):
    return [position for position, requests in enumerate(aboard(nodes)) if not requests]


def soonest_starts(rows, nodes):
    """The earliest start of each stop for a vehicle that is there in good time, or None.

    Serve each stop as early as possible. When a delivery breaks its ride limit, push its pickup
    later by the excess, and go on from there.
    """
    stops = stops_of(rows, nodes)
    steps = [0.0] + [a.service + rows.travel[a.place, b.place] for a, b in pairwise(stops)]
    floors, starts = [stop.earliest for stop in stops], []
    while len(starts) < len(stops):
        here = len(starts)
        starts.append(max(floors[here], starts[-1] + steps[here] if starts else -math.inf))
        if not stops[here].is_pickup and nodes[here] - 1 in nodes:
            pickup = nodes.index(nodes[here] - 1)
            allowed = stops[pickup].service + stops[here].request["max_ride"]
            if sum(steps[pickup + 1 : here + 1]) > allowed + EPS:
                return None
            excess = starts[here] - starts[pickup] - allowed
            if excess > 2 * EPS:
                floors[pickup] = starts[pickup] + excess
                del starts[pickup:]
    return starts


def drive(rows, vehicle, stops, floors, departure, split, objective, excused=False):
    """The schedule from `departure` with the break after `split` stops; None if it is missed."""
    clock = unwarped = departure
    place, starts, waits = vehicle["depot"], [], []
    for position in range(len(stops) + 1):
        if position == split:
            if unwarped > vehicle["break_latest"] + EPS and not excused:
                return None
            clock, unwarped = (
                max(time, vehicle["break_earliest"]) + vehicle["break_duration"]
                for time in (clock, unwarped)
            )
        if position < len(stops):
            stop = stops[position]
            leg, place = rows.travel[place, stop.place], stop.place
            starts.append(max(clock + leg, floors[position]))
            waits.append(starts[-1] - clock - leg)
            service = stop.service * (1 + objective.weights.padding)
            clock = (min(starts[-1], stop.latest) if objective.time_warp else starts[-1]) + service
            unwarped = max(unwarped + leg, floors[position]) + service
    return Schedule(starts, waits, clock + rows.travel[place, vehicle["depot"]])


def latenesses(vehicle, stops, schedule):
    """At each stop, and then past the end of the shift."""
    limits = [stop.latest for stop in stops] + [vehicle["shift_end"]]
    times = [*schedule.starts, schedule.back]
    return [max(0.0, time - limit) for time, limit in zip(times, limits, strict=True)]


def least_duration(rows, vehicle, stops, floors, split, objective):
    """That of the latest departure that adds no lateness, found by bisection."""

    def lateness(departure):
        schedule = drive(rows, vehicle, stops, floors, departure, split, objective)
        return math.inf if schedule is None else sum(latenesses(vehicle, stops, schedule))

    early, late = vehicle["shift_start"], 5000.0
    least = lateness(early)
    while late - early > 1e-10:
        middle = (early + late) / 2
        early, late = (middle, late) if lateness(middle) <= least + 1e-11 else (early, middle)
    return drive(rows, vehicle, stops, floors, early, split, objective).back - early


def steering(vehicle, stop, start, wait, objective):
    """The prices on a stop, at time 0 of the day."""
    weights, request = objective.weights, stop.request
    soonest = request["delivery_earliest"] - request["max_ride"] - request["pickup_service"]
    opens = max(request["pickup_earliest"], soonest)
    if opens > weights.horizon:
        return 0.0
    if not stop.is_pickup:
        return weights.delivery_delay * (start - stop.earliest)
    cost = objective.reserve + weights.delay * (start - opens)
    cost += weights.gap * max(0.0, min(wait, weights.gap_span - wait))
    if vehicle["stretchers"] and not request["stretchers"]:
        cost += weights.stretcher
    if vehicle["wheelchairs"] and not request["stretchers"] and not request["wheelchairs"]:
        cost += weights.wheelchair
    return cost


def keeps_riders(rows, index, nodes, floors):
    """Whether they are this vehicle's, and are delivered in time for them and for its break."""
    vehicle, stops, empty = rows.vehicles[index], stops_of(rows, nodes), zero_splits(nodes)[0]
    starts = drive(rows, vehicle, stops, floors, vehicle["shift_start"], None, PLAIN).starts
    if vehicle["break_duration"] and starts[empty - 1] + stops[empty - 1].service > (
        vehicle["break_latest"] + EPS
    ):
        return False
    return all(
        stop.request["carrier"] == index and start <= stop.request["deliver_by"] + EPS
        for stop, start in zip(stops, starts, strict=True)
        if "carrier" in stop.request
    )


def route_cost(rows, index, nodes, objective=PLAIN):
    """The cost of `nodes` for vehicle `index` with its break placed best, or infinity."""
    vehicle, stops, weights = rows.vehicles[index], stops_of(rows, nodes), objective.weights
    if not all(fits(vehicle, [rows.requests[r] for r in state]) for state in aboard(nodes)):
        return math.inf
    floors = soonest_starts(rows, nodes)
    if floors is None or (aboard(nodes)[0] and not keeps_riders(rows, index, nodes, floors)):
        return math.inf
    if objective != PLAIN:  # warped or padded, a stop is held back by those behind it alone
        floors = [soonest_starts(rows, nodes[first:])[0] for first in range(len(nodes))]

    best = math.inf
    for split in zero_splits(nodes) if vehicle["break_duration"] else [None]:
        first = split == zero_splits(nodes)[0]  # padding cannot make it miss the break
        start = vehicle["shift_start"]
        schedule = drive(rows, vehicle, stops, floors, start, split, objective, excused=first)
        if schedule is None:
            continue
        *late, overtime = latenesses(vehicle, stops, schedule)
        if vehicle["max_duration"] < math.inf:
            duration = least_duration(rows, vehicle, stops, floors, split, objective)
            overtime = max(overtime, duration - vehicle["max_duration"])
        cost = sum(minutes * (1 + weights.convexity * minutes) for minutes in late)
        cost += overtime * (1 + weights.overtime + weights.overtime_convexity * overtime)
        for stop, start, wait in zip(stops, schedule.starts, schedule.waits, strict=True):
            cost += steering(vehicle, stop, start, wait, objective)
        best = min(best, cost)

    places = [vehicle["depot"], *(stop.place for stop in stops), vehicle["depot"]]
    return best + (weights.travel + TIE_BREAK) * rows.travel[places[:-1], places[1:]].sum()


def plan_cost(rows, routes, objective=PLAIN):
    return sum(route_cost(rows, index, nodes, objective) for index, nodes in enumerate(routes))


def without(nodes, request):
    return [node for node in nodes if node // 2 != request]


def insertions(nodes, request):
    """Every way to add `request` to `nodes`."""
    for first, second in combinations_with_replacement(range(len(nodes) + 1), 2):
        yield [*nodes[:first], 2 * request, *nodes[first:second], 2 * request + 1, *nodes[second:]]


def scenario_costs(rows, routes, requests):
    """What `requests` add when each in turn takes a best place, for each way to break ties."""
    if not requests:
        return [0.0]
    options = []
    for index, nodes in enumerate(routes):
        before = route_cost(rows, index, nodes)
        for longer in insertions(nodes, requests[0]):
            added = route_cost(rows, index, longer) - before
            options.append((added, [*routes[:index], longer, *routes[index + 1 :]]))
    least = min(added for added, _ in options)
    return [
        added + rest
        for added, longer in options
        if added <= least + EPS
        for rest in scenario_costs(rows, longer, requests[1:])
    ]


def optimum(rows):
    """The least cost of a tiny static day, by trying every plan."""
    fleet, known = range(len(rows.vehicles)), {}

    def best_route(index, requests):
        if (index, requests) not in known:
            fetched = [r for r in requests if "carrier" not in rows.requests[r]]
            nodes = [2 * r for r in fetched] + [2 * r + 1 for r in requests]
            known[index, requests] = min(
                route_cost(rows, index, list(order))
                for order in permutations(nodes)
                if all(order.index(2 * r) < order.index(2 * r + 1) for r in fetched)
            )
        return known[index, requests]

    return min(
        sum(best_route(v, tuple(r for r, owner in enumerate(owners) if owner == v)) for v in fleet)
        for owners in product(fleet, repeat=len(rows.requests))
    )


def arrival(factors, minutes, clock):
    """When a drive of so many minutes on free roads ends, if it begins at `clock`."""
    hour = math.floor(clock / 60)
    while clock + minutes * factors[hour % 24] > 60 * (hour + 1):
        minutes -= (60 * (hour + 1) - clock) / factors[hour % 24]
        hour, clock = hour + 1, 60 * (hour + 1)
    return clock + minutes * factors[hour % 24]


def setting_out(factors, minutes, clock):
    """When it must begin in order to end at `clock`. That is a drive with time reversed."""
    return -arrival(factors[::-1], minutes, -clock)


def congested_cost(rows, index, nodes, travel_price=0.0):
    """Like `route_cost` under congestion, for a vehicle without a break or a `max_duration`."""
    vehicle, stops, factors = rows.vehicles[index], stops_of(rows, nodes), rows.congestion
    if not all(fits(vehicle, [rows.requests[r] for r in state]) for state in aboard(nodes)):
        return math.inf
    places = [vehicle["depot"], *(stop.place for stop in stops), vehicle["depot"]]
    legs, floors = rows.travel[places[:-1], places[1:]], [stop.earliest for stop in stops]

    # A pickup is put off as far as the windows on its way demand, and no further.
    rides = [(at, nodes.index(node + 1)) for at, node in enumerate(nodes) if node % 2 == 0]
    for first, last in reversed(rides):
        clock = floors[first + 1]
        for at in range(first + 2, last + 1):
            clock = max(arrival(factors, legs[at], clock + stops[at - 1].service), floors[at])
        request, direct = stops[first].request, rows.travel[stops[first].place, stops[last].place]
        opens = request["delivery_earliest"]
        boards = min(opens - request["max_ride"], setting_out(factors, direct, opens))
        if last > first + 1:
            boards = clock - max(request["max_ride"], direct * min(factors))
        floors[first] = max(floors[first], boards - stops[first].service)

    clock, starts, driven = vehicle["shift_start"], [], 0.0
    for at, stop in enumerate(stops):
        starts.append(max(arrival(factors, legs[at], clock), floors[at]))
        leaves = clock if aboard(nodes)[at] else setting_out(factors, legs[at], starts[at])
        driven += arrival(factors, legs[at], leaves) - leaves
        clock = starts[at] + stop.service
    for first, last in rides:
        ride = starts[last] - starts[first] - stops[first].service
        direct = rows.travel[stops[first].place, stops[last].place] * min(factors)
        if last > first + 1 and ride > max(stops[first].request["max_ride"], direct) + 2 * EPS:
            return math.inf
    leaves = max(clock, setting_out(factors, legs[-1], vehicle["shift_end"]))
    driven += arrival(factors, legs[-1], leaves) - leaves
    schedule = Schedule(starts, [], arrival(factors, legs[-1], clock))
    return sum(latenesses(vehicle, stops, schedule)) + (travel_price + TIE_BREAK) * driven
