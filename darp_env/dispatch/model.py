"""The records of what the dispatcher knows."""

from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env.problem.arrays import Records
from darp_env.problem.codes import Code
from darp_env.protocol.messages import Orders
from darp_env.routing.model import Instance, Plan


class Freeze(Code):
    """What a vehicle is bound to, and from when."""

    SLACK = 0  # a block, once it is on the road to it with no time to spare
    DEPARTURE = 1  # a block, once it is on the road to it
    STOP = 2  # one stop, from the same time as under SLACK
    JUNCTION = 3  # as STOP, but a driving vehicle is bound only to the next junction on its way


class Stage(Code):
    """How far a known request has come."""

    WAITING = 0  # for a vehicle, which only a control that chooses it can leave it to do
    OPEN = 1  # planned, and free to be planned otherwise
    FROZEN = 2  # its pickup is frozen, and has not begun
    ABOARD = 3
    DONE = 4  # its delivery has begun
    CANCELLED = 5  # or a no-show
    REJECTED = 6


ASSIGNMENT = np.dtype(
    [
        ("stage", "i8"),
        ("vehicle", "i8"),
        ("stranded", "i8"),  # by a breakdown, so its next pickup is a rescue
        ("delivery_open", "i8"),  # a rider: bound to its vehicle, but not to a place in the route
        ("boarded", "f8"),  # when a rider's pickup ended, or should end
        ("rejected_at", "f8"),
        ("accepted", "i8"),  # by Dispatch or Pooling, which must then never reject it
        ("provisional", "i8"),  # 1 while it is unbound, and in Dispatch's provisional plan
    ]
)

VEHICLE_STATE = np.dtype(
    [
        ("status", "i8"),
        ("origin", "i8"),  # of its latest leg
        ("location", "i8"),  # where it is, or is driving to
        ("since", "f8"),  # when the status began
        ("until", "f8"),  # when it should end; for a standing vehicle, the same as `since`
        ("left", "f8"),  # when its day began; infinite before
        ("aboard", "i8"),
        ("break_pending", "i8"),
        ("serving", "i8"),  # the request of its latest service
        ("cursor", "i8"),  # its next order
        ("froze", "i8"),  # a block or a stop, since the last decision
        ("surprised", "i8"),  # it has not done what the plan took for granted
        ("reserve", "f8"),  # as in ROUTE_VEHICLE, from the next decision on
        ("frozen", "i8"),  # how many of its orders
        ("empty_location", "i8"),  # where and when it is done with them, and with its riders
        ("empty_at", "f8"),
        ("lateness", "f8"),  # that its orders will add, with its overtime
        ("gap", "i8"),  # its row in `KnownState.gaps`, or -1
        ("travel", "f8"),  # that its orders will drive
        ("issued", "i8"),  # its route's `edits` when they were issued; -1 once it has done anything
        ("break_after", "i8"),  # and that route's
        ("timed_from", "f8"),  # when it could set out, as they were last timed
        ("target", "i8"),  # where its latest leg ends; see `turning.py` for how `location` differs
        ("repositioning", "i8"),  # whether that leg leads to a station
    ]
)

# A vehicle's next stretch of being ahead of time. It is empty there if whole blocks freeze.
GAP = np.dtype(
    [
        ("vehicle", "i8"),
        ("origin", "i8"),
        ("destination", "i8"),
        ("free", "f8"),  # when the gap begins
        ("just_in_time", "f8"),  # the departure that arrives as service can start
        ("start", "f8"),  # of that service
        ("aboard", "i8"),
    ]
)

SCALARS = np.dtype(
    [
        ("now", "f8"),
        ("num_requests", "i8"),
        ("first_new", "i8"),  # of the requests that were called at this event
        ("queued", "i8"),  # none of the first so many is WAITING
        ("subject", "i8"),  # the request that a control is deciding, or -1
        ("num_rejected", "i8"),
        ("first_rejected", "i8"),  # the least request rejected at this event, or `num_requests`
        ("above", "f8"),  # the lateness for which a call is rejected; infinite without that option
        ("num_gaps", "i8"),
        ("freeze", "i8"),
        ("interval", "f8"),  # minutes between decisions, or 0
        ("linger", "f8"),  # the most minutes
        ("drift", "f8"),  # a route whose cost has risen by more at this event is searched again
        ("travel_price", "f8"),  # the objective's, with the tie-break; a policy may add to it
        ("travel_ahead", "f8"),  # the minutes that the orders in force will drive
        ("lateness_ahead", "f8"),  # that they will add, with all of the day's overtime
    ]
)


@bundle
class KnownState(NamedTuple):
    """The fleet and the requests, as events have told of them, and the orders in force."""

    fleet: Records  # VEHICLE
    vehicles: Records  # (vehicles,) VEHICLE_STATE
    requests: Records  # REQUEST
    assignments: Records  # (requests,) ASSIGNMENT
    orders: Orders
    gaps: Records  # GAP
    own_gaps: Records  # (vehicles,) GAP, for those that have one
    next_prices: Records  # (1,) PRICES from the next decision on
    scalars: Records  # (1,) SCALARS


class Phase(Code):
    """What the dispatcher does next in its response to an event, in this order."""

    IDLE = 0
    BACKGROUND = 1  # the search of the minutes since the last event
    CALLS = 2
    SYNCHRONISE = 3
    COMPARE = 4  # the background's plan with the orders in force
    INSERT = 5
    SEARCH = 6
    ANSWER = 7  # each call, with yes or no
    ISSUE = 8
    STUCK = 9  # no vehicle can carry a request


class Need(Code):
    """Why a kernel returns to Python, which sees to it and lets the kernel go on."""

    NOTHING = 0
    PAUSE = 1  # so that Ctrl-C is heard
    ROOM = 2  # for more requests or longer routes
    PIVOTS = 3
    ROUTER = 4  # one that is written in Python
    ERROR = 5
    LOG = 6  # more rows
    FORECAST = 7  # of further hours
    CONTROL = 8  # one that is written in Python
    ACTION = 9  # another one, since this has a NaN


RESPONSE = np.dtype(
    [
        *((name, "f8") for name in ("initial", "per_event", "per_minute")),  # as in `Search`
        *((name, "i8") for name in ("improve", "adopt_background", "counts_work")),
        ("compiled", "i8"),  # whether the router is the GVNS
        ("inserts", "i8"),  # 0 leaves the queued requests for a control to insert
        ("rejects", "i8"),  # 0 leaves it to a control which calls are rejected
        ("phase", "i8"),
        ("time", "f8"),  # of the event
        ("decides", "i8"),  # 0 for the day's last events
        ("amount", "i8"),  # the budget of the search under way
        ("owed", "f8"),  # the fraction of a unit that earlier budgets left
        ("in_python", "i8"),  # Python has been asked for that search
        ("cost", "f8"),  # of the plan before it
        ("lateness_before", "f8"),  # of the orders in force, if calls are to be answered
        ("diverged", "i8"),  # whether the plan is no longer that of the orders
        ("requests", "i8"),  # how many there must be room for
        ("stops", "i8"),  # the same in a route
        ("outgrown", "i8"),  # whether the room for requests has just doubled
        ("events", "i8"),
        ("background_gain", "f8"),
        ("synchronised_gain", "f8"),
    ]
)


@bundle
class Dispatcher(NamedTuple):
    """The decision-maker (paper, section 4.2). It knows only what calls and events have told it."""

    instance: Instance
    plan: Plan
    known: KnownState
    response: Records  # (1,) RESPONSE
