"""The records of what the dispatcher knows."""

from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env.problem.arrays import Records
from darp_env.problem.codes import Code
from darp_env.protocol.messages import Orders
from darp_env.routing.model import Instance, Plan


class Freeze(Code):
    """The rule for which stops a vehicle is bound to, and from when.

    A stop that is frozen can no longer be planned otherwise. A block is a run of stops from one
    moment at which the vehicle is empty to the next.
    """

    SLACK = 0  # a block, once it is on the road to it with no time to spare
    DEPARTURE = 1  # a block, once it is on the road to it
    STOP = 2  # one stop, from the same time as under SLACK
    JUNCTION = 3  # as STOP, but a driving vehicle is bound only to the next junction on its way


class Stage(Code):
    """How far a known request has come."""

    WAITING = 0  # It has no vehicle yet. Only a control that chooses vehicles leaves it so.
    OPEN = 1  # It is planned, and may still be planned otherwise.
    FROZEN = 2  # Its pickup is frozen, and has not begun.
    ABOARD = 3
    DONE = 4  # Its delivery has begun.
    CANCELLED = 5  # It was cancelled, or the passenger did not show up.
    REJECTED = 6


ASSIGNMENT = np.dtype(
    [
        ("stage", "i8"),
        ("vehicle", "i8"),
        ("stranded", "i8"),  # 1 if a breakdown has stranded it, so that its next pickup is a rescue
        # 1 for a rider, which is bound to its vehicle but whose delivery may still move in the
        # route.
        ("delivery_open", "i8"),
        ("boarded", "f8"),  # when a rider's pickup ended, or should end
        ("rejected_at", "f8"),
        ("accepted", "i8"),  # 1 if Dispatch or Pooling has accepted it, and so must never reject it
        ("provisional", "i8"),  # 1 while it is unbound, and in Dispatch's provisional plan
    ]
)

VEHICLE_STATE = np.dtype(
    [
        ("status", "i8"),
        ("origin", "i8"),  # where its latest leg began
        ("location", "i8"),  # where it is, or is driving to
        ("since", "f8"),  # when the status began
        ("until", "f8"),  # when it should end; for a standing vehicle, the same as `since`
        ("left", "f8"),  # when its day began; infinite before
        ("aboard", "i8"),
        ("break_pending", "i8"),
        ("serving", "i8"),  # the request of its latest service
        ("cursor", "i8"),  # the index of its next order
        ("froze", "i8"),  # whether it has frozen a block or a stop since the last decision
        ("surprised", "i8"),  # whether it has failed to do what the plan took for granted
        ("reserve", "f8"),  # as in ROUTE_VEHICLE, from the next decision on
        ("frozen", "i8"),  # how many of its orders are frozen
        # Where and when it will have served its frozen orders and delivered its riders.
        ("empty_location", "i8"),
        ("empty_at", "f8"),
        ("lateness", "f8"),  # the lateness that its orders will add, including its overtime
        ("gap", "i8"),  # its row in `KnownState.gaps`, or -1
        ("travel", "f8"),  # the minutes that its orders will drive
        # Its route's `edits` when its orders were issued, or -1 once it has done anything since.
        ("issued", "i8"),
        ("break_after", "i8"),  # its route's `break_after` when its orders were issued
        ("timed_from", "f8"),  # when it could set out, as of the last timing of its orders
        ("target", "i8"),  # where its latest leg ends; see `turning.py` for how `location` differs
        ("repositioning", "i8"),  # whether that leg leads to a station
    ]
)

# A gap is the next stretch in which a vehicle is ahead of its schedule, and so has to wait. If
# whole blocks freeze, the vehicle is empty during a gap.
GAP = np.dtype(
    [
        ("vehicle", "i8"),
        ("origin", "i8"),
        ("destination", "i8"),
        ("free", "f8"),  # when the gap begins
        ("just_in_time", "f8"),  # the departure that arrives as service can start
        ("start", "f8"),  # when that service starts
        ("aboard", "i8"),
    ]
)

SCALARS = np.dtype(
    [
        ("now", "f8"),
        ("num_requests", "i8"),
        ("first_new", "i8"),  # the first of the requests that were called at this event
        ("queued", "i8"),  # No request with a number below this is WAITING.
        ("subject", "i8"),  # the request that a control is deciding, or -1
        ("num_rejected", "i8"),
        ("first_rejected", "i8"),  # the least request rejected at this event, or `num_requests`
        ("above", "f8"),  # the lateness for which a call is rejected; infinite without that option
        ("num_gaps", "i8"),
        ("freeze", "i8"),
        ("interval", "f8"),  # minutes between decisions, or 0
        ("linger", "f8"),  # the most minutes that a vehicle may linger
        ("drift", "f8"),  # a route whose cost has risen by more at this event is searched again
        # The objective's price for a minute of travel, with the tie-break. A policy may add to it.
        ("travel_price", "f8"),
        ("travel_ahead", "f8"),  # the minutes that the orders in force will drive
        ("lateness_ahead", "f8"),  # the lateness that they will add, plus all of the day's overtime
    ]
)


@bundle
class KnownState(NamedTuple):
    """What the dispatcher has learned of the fleet and the requests, and its current orders."""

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
    """The reason why a kernel returns to Python, which does the work and resumes the kernel."""

    NOTHING = 0
    PAUSE = 1  # Python gets a chance to handle Ctrl-C.
    LARGER_ARRAYS = 2  # The arrays must grow, for more requests or for longer routes.
    PIVOTS = 3
    ROUTER = 4  # one that is written in Python
    ERROR = 5
    LOG = 6  # The log needs more rows.
    FORECAST = 7  # The forecast is needed for further hours.
    CONTROL = 8  # one that is written in Python
    ACTION = 9  # The action has a NaN, so Python must refuse it.


RESPONSE = np.dtype(
    [
        *((name, "f8") for name in ("initial", "per_event", "per_minute")),  # as in `Search`
        *((name, "i8") for name in ("improve", "adopt_background", "counts_work")),
        ("compiled", "i8"),  # whether the router is the GVNS
        ("inserts", "i8"),  # 0 leaves the queued requests for a control to insert
        ("rejects", "i8"),  # 0 leaves it to a control which calls are rejected
        ("phase", "i8"),
        ("time", "f8"),  # the time of the event
        ("decides", "i8"),  # 0 for the day's last events
        ("amount", "i8"),  # the budget of the search under way
        ("budget_remainder", "f8"),  # the fraction of a unit that earlier budgets left unspent
        ("in_python", "i8"),  # whether Python has been asked to run that search
        ("cost", "f8"),  # the cost of the plan before the background search
        # the lateness of the orders in force, if calls are to be answered
        ("lateness_before", "f8"),
        ("diverged", "i8"),  # whether the plan is no longer that of the orders
        ("requests", "i8"),  # how many requests the arrays must hold
        ("stops", "i8"),  # how many stops a route must be able to hold
        ("outgrown", "i8"),  # whether the arrays of requests have just had to grow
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
