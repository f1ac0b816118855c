"""The records of the simulated world."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env.problem.arrays import FloatArray, IntArray, Records
from darp_env.problem.traffic import Traffic
from darp_env.problem.travel import Travel


class Trigger(IntEnum):
    """Which ends of service call for a decision, besides new requests and disruptions."""

    RF = 0  # every end of service
    RZ = 1  # those that leave the vehicle empty
    RN = 2  # none


class Urgency(IntEnum):
    """How soon an event calls for a decision."""

    NONE = 0
    NEXT_TICK = 1  # The next tick is at once, unless there is an `interval`.
    AT_ONCE = 2


class Intent(IntEnum):
    """What a standing vehicle does next."""

    NOTHING = 0
    DRIVE = 1
    SERVE = 2
    REST = 3
    BREAK_DOWN = 4


# What only the world knows of a request.
TRIP = np.dtype(
    [
        ("pickup_service", "f8"),  # the minutes that the services really take
        ("delivery_service", "f8"),
        ("cancel_time", "f8"),
        ("no_show_wait", "f8"),
        ("begun", "i8"),  # 1 once it is begun or rejected; it can then no longer be cancelled
        ("late", "i8"),
        ("deliver_by", "f8"),  # the latest start of the delivery that keeps the ride limit
    ]
)

VEHICLE_STATE = np.dtype(
    [
        ("status", "i8"),
        ("intent", "i8"),
        ("due", "f8"),  # when the status ends
        ("location", "i8"),  # where it is, or is driving to
        ("target", "i8"),  # where it intends to drive
        ("free", "f8"),  # the time since which it has been standing
        ("set_off", "f8"),  # when it set off on its latest leg
        ("left", "f8"),  # when its day began; infinite before
        ("overtime", "f8"),  # its overtime at its latest return to the depot
        ("lateness", "f8"),  # its part of the day's lateness so far
        ("travel_time", "f8"),
        ("cursor", "i8"),  # the index of its next order
        ("break_pending", "i8"),
        ("aboard", "i8"),
        ("last_row", "i8"),  # its latest row in the log, or -1
        ("breakdown", "i8"),  # its next row of `breakdowns`; if it has none, another vehicle's
    ]
)

BREAKDOWN = np.dtype([("vehicle", "i8"), ("time", "f8"), ("repair", "f8")])

SCALARS = np.dtype(
    [
        ("now", "f8"),
        ("trigger", "i8"),
        ("interval", "f8"),  # minutes between the times at which decisions may come; 0 for any time
        ("called", "i8"),  # how many requests have been called so far
        ("cancelled", "i8"),  # how many of the cancellations in `cancel_order` are past
        ("num_rows", "i8"),
        ("num_events", "i8"),
        ("lateness", "f8"),
        ("overtime", "f8"),
        ("travel_time", "f8"),
        ("service_time", "f8"),
        ("pickup_delay", "f8"),  # the minutes of their windows that stops have used
        ("delivery_delay", "f8"),
        ("ride_violations", "i8"),
        ("late_breaks", "i8"),
    ]
)


@bundle
class TrueDay(NamedTuple):
    """The day as it will really turn out. Nothing in it changes during the simulation."""

    requests: Records  # REQUEST, in the order of their calls
    fleet: Records  # VEHICLE
    travel: Travel
    traffic: Traffic
    breakdowns: Records  # BREAKDOWN by vehicle and time, closed by a row for no vehicle
    cancel_order: IntArray  # the requests that cancel, by time


@bundle
class SimState(NamedTuple):
    """The current state of the simulated world."""

    trips: Records  # TRIP
    vehicles: Records  # VEHICLE_STATE
    log: Records  # LOG_ROW, in the order of time
    events: Records  # EVENT, since the last decision
    agenda: FloatArray  # see `agenda.py`; it is filled anew after each decision
    scalars: Records  # (1,) SCALARS
