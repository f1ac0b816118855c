"""The records that the search works on, and the terms that all of `routing` uses.

- A *node* is one end of a request. Request r has the pickup 2r and the delivery 2r + 1.
- A *visit* is a node in its route, together with its times and the load there.
- A *leg* is the least time of a drive. Only congestion makes a drive take longer.
- A *zero split* is a position at which the vehicle is empty. A *block* is the stops between two
  zero splits, and a *tail* is all the stops from one zero split on.
- A *rider* is a request whose pickup is past or frozen while its delivery is still open. That
  happens only where stops freeze one by one. Its route holds the delivery alone.
- A *row* of the plan holds one route. The first rows are the live routes, one for each vehicle.
  A *draft* is a row in which a changed route is tried out.
- To *price* a row is to schedule it and to work out its exact cost.
- A policy *steers* the search by setting prices beyond lateness and overtime; see `Weights`.
- *Work* counts the moves looked at and the stops timed. Budgets of work repeat exactly.
"""

from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.records import forward_only
from darp_env.problem.arrays import FloatArray, IntArray, Records
from darp_env.problem.travel import Travel
from darp_env.routing.shortcuts.tables import Tables

# Cost is lateness plus this much for a minute of travel, so that travel only breaks ties.
TIE_BREAK = 1e-6
# A smaller gain is rounding, and taking it could make the descent cycle.
MIN_GAIN = 1e-10
# Once costs are large, a gain of less than this share of them is rounding too.
ROUNDING = 1e-15
# In a route of more stops than this, bounds are sharpened at some risk of missing a best place.
LONG_ROUTE = 100

NODE = np.dtype(
    [
        ("location", "i8"),
        ("opens", "f8"),  # its window's start, or later if the delivery's window demands it
        ("latest", "f8"),
        ("closes", "f8"),  # starting later makes this stop or its delivery late
        ("steered_from", "f8"),  # when its request's pickup opens; steering looks at that
        ("delivers", "i8"),  # 1 at a delivery, and 0 at a pickup
        ("service", "f8"),
        ("max_ride", "f8"),
        ("seats", "i8"),  # the change of load: negative at a delivery
        ("stretchers", "i8"),
        ("wheelchairs", "i8"),
        ("carrier", "i8"),  # at a rider's delivery, its vehicle; else -1
        ("deliver_by", "f8"),  # at a rider's delivery, the end of its ride limit; else infinite
        ("pinned", "i8"),  # at a pickup, the only vehicle that may serve it; or -1 for any
    ]
)

# A vehicle as the search finds it, after everything that is frozen.
ROUTE_VEHICLE = np.dtype(
    [
        ("location", "i8"),
        ("free", "f8"),  # when it is done at that location
        ("ready", "f8"),  # `free`, or the present time if that is later
        ("depot", "i8"),
        ("deadline", "f8"),  # returning later is overtime
        ("max_duration", "f8"),  # infinite once it has left, when `deadline` includes it
        ("seats", "i8"),
        ("stretchers", "i8"),
        ("wheelchairs", "i8"),
        ("break_earliest", "f8"),
        ("break_latest", "f8"),
        ("break_duration", "f8"),  # 0 if no break is left to plan
        ("reserve", "f8"),  # the price of giving it a request within the steering horizon
        ("riders", "i8"),  # how many it has; the next two count only if it has any
        ("planned_ready", "f8"),  # `ready` without the weights' padding, for the hard rules
        ("empty_by", "f8"),  # when its riders must be gone, so that its break can begin in time
    ]
)

# The prices that make up a route's cost. `Weights` explains all but the last three.
PRICES = np.dtype(
    [
        ("delay", "f8"),
        ("delivery_delay", "f8"),
        ("convexity", "f8"),
        ("overtime", "f8"),
        ("overtime_convexity", "f8"),
        ("travel", "f8"),
        ("stretcher", "f8"),
        ("wheelchair", "f8"),
        ("gap", "f8"),
        ("padding", "f8"),
        ("overdue", "f8"),
        ("gap_span", "f8"),
        ("horizon", "f8"),
        ("steer_until", "f8"),  # the horizon as a time of day; minus infinity if nothing steers
        ("time_warp", "i8"),  # 1 if lateness is not passed on to later stops
        # A service that should end within this many minutes counts as overdue.
        ("overdue_margin", "f8"),
    ]
)

VALUE_PERIOD = 5.0  # minutes
# What a vehicle is worth if it is free from `since` until 0, 1, 2, ... periods later.
VALUE = np.dtype([("since", "f8"), ("anywhere", "f8", 25), ("central", "f8", 25)])


@bundle
class Instance(NamedTuple):
    """The static problem of one event: the stops, the vehicles, the travel times and the prices."""

    nodes: Records  # NODE
    vehicles: Records  # (vehicles,) ROUTE_VEHICLE
    travel: Travel
    prices: Records  # (1,) PRICES
    values: Records  # (vehicles,) VALUE, or empty
    centrality: FloatArray  # how central each of the first so many locations is, from 0 to 1


# Position 0 of a route is where the vehicle starts, and position length + 1 is its depot.
# Only `node` is set by hand. The times are those of the route without its break.
VISIT = np.dtype(
    [
        ("node", "i8"),
        ("location", "i8"),
        ("leg", "f8"),  # the least time of the drive that leads here
        ("opens", "f8"),  # the earliest start that keeps every ride limit
        ("latest", "f8"),
        ("start", "f8"),
        ("end", "f8"),
        ("penalty", "f8"),  # the cost so far, without travel and gaps
        ("gaps", "f8"),  # the cost so far of the waits before pickups
        ("slowed", "f8"),  # the minutes that congestion has added to the legs so far
        ("limit", "f8"),  # each minute that it starts later than this costs at least 1
        ("delay_rate", "f8"),  # what steering charges for each minute that it starts after `start`
        ("max_detour", "f8"),  # the longest detour from here that those aboard can bear
        ("aboard", "i8"),  # requests in the vehicle as it leaves
        ("seats", "i8"),
        ("stretchers", "i4"),  # these two are narrow, so that a visit fills two cache lines
        ("wheelchairs", "i4"),
    ]
)

NO_BREAK = -1
# The places of a request are the two positions that its pickup and its delivery follow.
NOWHERE = (-1, -1)
# A segment is the stops of a route from behind the first position up to the second.
Segment = tuple[int, int]

ROUTE = np.dtype(
    [
        ("vehicle", "i8"),
        ("length", "i8"),
        ("cost", "f8"),  # infinite if a hard rule is broken
        ("floor", "f8"),  # the part of the cost that further stops can only raise
        ("driven", "f8"),  # the minutes that it drives
        ("legs", "f8"),  # the sum of its legs, which is less than `driven` only under congestion
        ("first_split", "i8"),  # the first position at which it is empty
        ("break_after", "i8"),  # a position, or NO_BREAK
        ("departure", "f8"),  # from the depot, for a vehicle with a `max_duration`
        ("unsearched", "i8"),  # a bit per neighbourhood that has not seen the route as it is
        ("removals_known", "i8"),  # whether the REMOVAL records of its requests are up to date
        ("version", "i8"),  # how often it has been refreshed
        ("edits", "i8"),  # how often its stops have changed
        ("saved", "i8"),  # whether the trial under way has changed it
        ("sample_gain", "f8"),  # the greatest `sample_gain` of its requests
        ("overruled", "i8"),  # a sample has overruled the real costs in one of its moves
        ("shuffled", "i8"),  # down this column lie all the vehicles, in a random order
    ]
)

# A route without one of its requests, as far as moves need to know it.
REMOVAL = np.dtype(
    [
        ("vehicle", "i8"),
        ("position", "i8"),  # of the pickup
        ("saving", "f8"),  # the cost that is saved; minus infinity if the rest breaks a ride limit
        ("sample_gain", "f8"),  # what the SVNS's sample would save, beyond its margin
        ("above_floor", "f8"),  # the route's cost, less the floor of the rest
        ("before_location", "i8"),  # the two visits around the pickup's place
        ("before_end", "f8"),
        ("after_location", "i8"),
        ("after_leg", "f8"),
        ("after_limit", "f8"),
        ("after_start", "f8"),
        ("after_delay_rate", "f8"),
        ("after_done", "f8"),  # the earliest end of that visit; infinite for the depot
        ("distance", "f8"),  # how unlike it is to the request that the annealing removes first
        ("part", "i8"),  # a `ruin.Part`
    ]
)

# Where the search stands, and what is left of its budget.
PROGRESS = np.dtype(
    [
        ("random", "i8"),  # the state of its random numbers
        ("work", "i8"),  # moves looked at, plus stops timed
        ("shakes", "i8"),
        ("work_limit", "i8"),  # the counts at which the current budget is spent
        ("shake_limit", "i8"),
        ("pause", "i8"),  # the work at which a kernel returns, so that Python can look at a clock
        ("move_limit", "i8"),  # the work after which a neighbourhood gives up on a route
        ("exhaustive", "i8"),  # 1 turns every shortcut off
        ("shake_size", "i8"),  # how many requests the last shaking removed
        ("num_waiting", "i8"),  # how many requests are queued in `Plan.waiting`
        ("sampled_at", "f8"),  # the last event at which a sample reopened the whole fleet
    ]
)

forward_only(NODE, ROUTE_VEHICLE, VALUE, VISIT, REMOVAL)

# `Plan.visits` and `Plan.routes` have three banks, each with a row for every vehicle. Bank 0 is the
# live plan, SAVED is what a trial can return to, and SPARE is for routers. The drafts come last.
SAVED, SPARE = 1, 2
NUM_BANKS = 3
FIRST, SECOND, TRIAL, REDUCED = -1, -2, -3, -4
NUM_DRAFTS = 4


@bundle
class Plan(NamedTuple):
    """A route for each vehicle, together with the buffers in which the search works."""

    visits: Records  # (rows, width) VISIT
    routes: Records  # (rows,) ROUTE
    removals: Records  # (requests,) REMOVAL
    waiting: IntArray  # requests that are in no route; `num_waiting` of them count
    progress: Records  # (1,) PROGRESS
    tables: Tables
