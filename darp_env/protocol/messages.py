"""The messages between a fleet and its dispatcher: the fleet's events, and the orders it gets."""

from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import inlined
from darp_env._numba.records import forward_only
from darp_env.problem.arrays import FloatArray, Record, Records
from darp_env.problem.codes import Code
from darp_env.problem.run import StopKind

TRIGGERS = ("RF", "RZ", "RN")  # the paper's names for which events call for a decision


class Status(Code):
    """What a vehicle is doing."""

    STANDING = 0
    DRIVING = 1
    SERVING = 2
    ON_BREAK = 3
    BROKEN_DOWN = 4


class EventKind(Code):
    """A vehicle's change of status, or a request's withdrawal."""

    DEPARTURE = 0  # The vehicle leaves for `location`.
    ARRIVAL = 1  # The vehicle arrives at `location`.
    SERVICE_START = 2  # The vehicle begins to serve its next order.
    SERVICE_END = 3
    BREAK_START = 4
    BREAK_END = 5
    NO_SHOW = 6  # This takes the place of a pickup's SERVICE_END.
    BREAKDOWN = 7  # `until` is the time at which the repair ends.
    REPAIRED = 8
    CANCELLATION = 9  # `request` is cancelled.


EVENT = np.dtype(
    [
        ("kind", "i8"),
        ("time", "f8"),
        ("vehicle", "i8"),
        ("request", "i8"),
        ("location", "i8"),
        ("until", "f8"),
    ]
)

# A stop that a vehicle has yet to begin.
ORDER = np.dtype(
    [
        ("kind", "i8"),  # StopKind: PICKUP, DELIVERY, RESCUE, BREAK or MOVE
        ("request", "i8"),  # -1 for a break or a move
        ("location", "i8"),
        ("opens", "f8"),  # the earliest start, which its window or a ride limit sets
        ("service", "f8"),  # planned minutes
        ("start", "f8"),  # when it is expected to begin
        ("linger", "f8"),  # a vehicle that waits first aims to arrive this long after `opens`
    ]
)

NO_TURN = -1

ORDER_HEADER = np.dtype(
    [
        ("length", "i8"),  # how many orders the vehicle has
        ("share", "f8"),  # the share of each gap, 0 to 1, that it waits where it stands
        ("loaded_gaps", "i8"),  # 1 if it also waits with someone aboard; otherwise it drives on
        ("turn_at", "i8"),  # the junction at which to end the leg under way, or NO_TURN
    ]
)
forward_only(ORDER, ORDER_HEADER)


@bundle
class Orders(NamedTuple):
    """What each vehicle is to do. After its last order it goes home."""

    stops: Records  # (vehicles, width) ORDER
    headers: Records  # (vehicles,) ORDER_HEADER
    alarm: FloatArray  # (1,) when the dispatcher wants to decide, even if nothing has happened


@inlined
def write_order(order: Record, kind: int, location: int, opens: float, service: float) -> None:
    """Fill in an order that concerns no request yet."""
    order["kind"], order["request"], order["location"] = kind, -1, location
    order["opens"], order["service"], order["start"], order["linger"] = opens, service, opens, 0.0


@inlined
def next_order(orders: Orders, vehicle: int, cursor: int, break_pending: bool) -> int:
    """Return the position of the order to follow next, skipping a break that was taken early."""
    if (
        not break_pending
        and cursor < orders.headers[vehicle]["length"]
        and orders.stops[vehicle, cursor]["kind"] == StopKind.BREAK
    ):
        return cursor + 1
    return cursor
