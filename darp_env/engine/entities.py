"""The tables that the observations "entities" and "graph" add.

One table has a row for every vehicle. The other lists the requests that are still to be picked up.
"""

import numpy as np

from darp_env._numba.jit import inlined, step_kernel
from darp_env.dispatch.model import Dispatcher, KnownState, Stage
from darp_env.engine.features import describe_vehicles, squash, zero
from darp_env.engine.model import Entities, Places
from darp_env.problem.arrays import IntArray, Record
from darp_env.problem.run import StopKind
from darp_env.problem.travel import free_time

# These features are squashed into [-1, 1] like those of the vehicles; see `features.py`.
REQUEST_FEATURES = (
    "pickup_x",
    "pickup_y",
    "delivery_x",
    "delivery_y",
    "opens_in",  # the time until its pickup window opens
    "closes_in",
    "delivery_closes_in",
    "direct",  # the drive from the pickup to the delivery
    "max_ride",
    "seats",  # divided by 4 before squashing
    "stretchers",
    "wheelchairs",
    "unassigned",  # 1 while it waits for a vehicle
    "frozen",
    "pickup_in",  # the time until its planned pickup
)
# The table of drives stops at so many minutes. Minari takes bytes that reach 255 for a picture,
# and would store them as a JPEG.
LONGEST_DRIVE = 254
_REQUEST_ROW = np.dtype([(name, "f4") for name in REQUEST_FEATURES])


@inlined
def _sort_in(known: KnownState, order: IntArray) -> None:
    """Insert the new requests into `order`.

    It is sorted by the start of the pickup window, and then by the number of the request.
    """
    first = count = known.scalars[0]["num_requests"]
    while first > 0 and order[first - 1] < 0:
        first -= 1
    for number in range(first, count):
        position, opens = number, known.requests[number]["pickup_earliest"]
        while position > 0 and known.requests[order[position - 1]]["pickup_earliest"] > opens:
            order[position] = order[position - 1]
            position -= 1
        order[position] = number


@step_kernel
def describe_entities(
    dispatcher: Dispatcher, places: Places, order: IntArray, tables: Entities, index: int
) -> None:
    """Fill in the tables of the episode `index`.

    The requests are listed in `order`, which is first brought up to date. In a graph, the request
    that is being decided comes before all others.
    """
    known, owners, count = dispatcher.known, tables.request_vehicle[index], 0
    describe_vehicles(known, places, tables.vehicles[index])
    for slot in range(tables.vehicle_mask.shape[1]):
        tables.vehicle_mask[index, slot] = slot < len(known.vehicles)
    rows, mask = tables.requests[index].view(_REQUEST_ROW), tables.request_mask[index]
    _sort_in(known, order)
    is_graph, subject = tables.travel.shape[1] > 0, known.scalars[0]["subject"]
    decided = is_graph and subject >= 0 and known.assignments[subject]["stage"] <= Stage.FROZEN
    if decided:
        owners[0], count = subject, 1
    for number in order[: known.scalars[0]["num_requests"]]:
        pending = known.assignments[number]["stage"] <= Stage.FROZEN
        if pending and count < len(rows) and not (decided and number == subject):
            owners[count], count = number, count + 1
    if is_graph:
        tables.request_decided[index, 0] = decided
        _describe_graph(dispatcher, owners[:count], tables, index)
    # Only the rows that this step or the previous one uses need clearing. The rest are empty
    # already.
    shown = count
    while shown < len(rows) and mask[shown]:
        mask[shown], owners[shown], shown = 0, -1, shown + 1
    zero(tables.requests[index][: shown * len(REQUEST_FEATURES)])
    for position in range(count):
        number, mask[position] = owners[position], 1
        owners[position] = known.assignments[number]["vehicle"]
        _describe(dispatcher, places, number, rows[position])


@step_kernel
def _describe_graph(dispatcher: Dispatcher, shown: IntArray, tables: Entities, index: int) -> None:
    """Fill in the graph's `request_position` and `travel` for the requests that are `shown`.

    The first is each pickup's position in its route. The second has the minutes to each pickup,
    from where each vehicle will be free and from each delivery.
    """
    known, nodes, travel = dispatcher.known, dispatcher.instance.nodes, dispatcher.instance.travel
    positions, minutes = tables.request_position[index], tables.travel[index]
    slots, width = tables.vehicle_mask.shape[1], len(positions)
    for row in range(width):
        positions[row], vehicle = (
            -1,
            known.assignments[shown[row]]["vehicle"] if row < len(shown) else -1,
        )
        for cursor in range(known.orders.headers[vehicle]["length"] if vehicle >= 0 else 0):
            stop = known.orders.stops[vehicle, cursor]
            positions[row] += stop["request"] >= 0
            if stop["request"] == shown[row]:
                break
    for row in range(slots + width):
        origin = -1
        if row < len(known.vehicles):
            origin = known.vehicles[row]["empty_location"]
        elif slots <= row < slots + len(shown):
            origin = nodes[2 * shown[row - slots] + 1]["location"]
        for column in range(width):
            drive = 0.0
            if origin >= 0 and column < len(shown):
                drive = free_time(travel, origin, nodes[2 * shown[column]]["location"])
            minutes[row * width + column] = int(min(drive, LONGEST_DRIVE) + 0.5)


@inlined
def _describe(dispatcher: Dispatcher, places: Places, number: int, row: Record) -> None:
    """Write the REQUEST_FEATURES of the request `number` into `row`."""
    known, travel = dispatcher.known, dispatcher.instance.travel
    request, assignment = known.requests[number], known.assignments[number]
    pickup, delivery, vehicle = request["pickup"], request["delivery"], assignment["vehicle"]
    now = known.scalars[0]["now"]
    for cursor in range(known.orders.headers[vehicle]["length"] if vehicle >= 0 else 0):
        order = known.orders.stops[vehicle, cursor]
        if order["request"] == number and order["kind"] != StopKind.DELIVERY:
            pickup, row["pickup_in"] = order["location"], squash(order["start"] - now, 60.0)
            break
    row["pickup_x"], row["pickup_y"] = places.x[pickup], places.y[pickup]
    row["delivery_x"], row["delivery_y"] = places.x[delivery], places.y[delivery]
    row["opens_in"] = squash(request["pickup_earliest"] - now, 60.0)
    row["closes_in"] = squash(request["pickup_latest"] - now, 60.0)
    row["delivery_closes_in"] = squash(request["delivery_latest"] - now, 60.0)
    row["direct"] = squash(free_time(travel, pickup, delivery), 60.0)
    row["max_ride"] = squash(request["max_ride"], 60.0)
    row["seats"] = squash(float(request["seats"]), 4.0)
    row["stretchers"] = squash(float(request["stretchers"]), 1.0)
    row["wheelchairs"] = squash(float(request["wheelchairs"]), 1.0)
    row["unassigned"] = assignment["stage"] == Stage.WAITING
    row["frozen"] = assignment["stage"] == Stage.FROZEN
