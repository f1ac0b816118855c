"""The records that the search works on.

Request r has the pickup node 2r and the delivery node 2r + 1. A rider is a request whose pickup is
past or frozen while its delivery is still open, which only `freeze="stop"` allows. Its route holds
the delivery alone.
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
ROUNDING = 1e-15  # and so is a gain of this share of the costs, once those are large
# In a route of more stops than this, bounds are sharpened at some risk of missing a best place.
LONG_ROUTE = 100

NODE = np.dtype(
    [
        ("location", "i8"),
        ("opens", "f8"),  # its window's start, or later if the delivery's window demands it
        ("latest", "f8"),
        ("closes", "f8"),  # starting later makes this stop or its delivery late
        ("steered_from", "f8"),  # the `opens` of its request's pickup
        ("delivers", "i8"),
        ("service", "f8"),
        ("max_ride", "f8"),
        ("seats", "i8"),  # the change of load: negative at a delivery
        ("stretchers", "i8"),
        ("wheelchairs", "i8"),
        ("carrier", "i8"),  # at a rider's delivery, its vehicle; else -1
        ("deliver_by", "f8"),  # and the end of its ride limit; else infinite
    ]
)

# A vehicle as the search finds it, after everything that is frozen.
ROUTE_VEHICLE = np.dtype(
    [
        ("location", "i8"),
        ("free", "f8"),  # when it is done there
        ("ready", "f8"),  # the same, but not in the past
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
        ("empty_by", "f8"),  # for its break
    ]
)

# See `Weights` for all but the last three.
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
        ("time_warp", "i8"),
        ("doubt", "f8"),  # a service that should end within so many minutes counts as `overdue`
    ]
)

VALUE_PERIOD = 5.0  # minutes
# What a vehicle is worth if it is free from `since` until 0, 1, 2, ... periods later.
VALUE = np.dtype([("since", "f8"), ("anywhere", "f8", 25), ("central", "f8", 25)])


@bundle
class Instance(NamedTuple):
    """The static problem of one event."""

    nodes: Records  # NODE
    vehicles: Records  # (vehicles,) ROUTE_VEHICLE
    travel: Travel
    prices: Records  # (1,) PRICES
    values: Records  # (vehicles,) VALUE, or empty
    centrality: FloatArray  # from 0 to 1, of the first so many locations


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
        ("extras", "f8"),  # the cost so far of gaps, and of driving for longer than the legs
        ("limit", "f8"),  # each minute that it starts later than this costs at least 1
        ("delay_rate", "f8"),  # and each minute later than `start` this much more, in delay prices
        ("spare", "f8"),  # the longest detour from here that those aboard can bear
        ("aboard", "i8"),  # requests in the vehicle as it leaves
        ("seats", "i8"),
        ("stretchers", "i8"),
        ("wheelchairs", "i8"),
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
        ("floor", "f8"),  # without break, gaps and duration: more stops can only raise it
        ("driven", "f8"),
        ("first_split", "i8"),  # the first position at which it is empty
        ("break_after", "i8"),  # a position, or NO_BREAK
        ("departure", "f8"),  # from the depot, for a vehicle with a `max_duration`
        ("unsearched", "i8"),  # a bit per neighbourhood that has not seen the route as it is
        ("removals_known", "i8"),
        ("version", "i8"),  # how often it has been refreshed
        ("edits", "i8"),  # how often its stops have changed
        ("saved", "i8"),  # whether the trial under way has changed it
        ("sample_gain", "f8"),  # the greatest `sample_gain` of its requests
        ("overruled", "i8"),  # a sample has overruled the real costs in one of its moves
        ("shuffled", "i8"),  # not the route's own: this column is a permutation of the vehicles
    ]
)

# A route without one of its requests, as far as moves need to know it.
REMOVAL = np.dtype(
    [
        ("vehicle", "i8"),
        ("position", "i8"),  # of the pickup
        ("saving", "f8"),  # minus infinity if the rest breaks a ride limit
        ("sample_gain", "f8"),  # what the SVNS's sample would save, beyond its margin
        ("room", "f8"),  # the route's cost above the floor of the rest
        ("before_location", "i8"),  # the two visits around the pickup's place
        ("before_end", "f8"),
        ("after_location", "i8"),
        ("after_leg", "f8"),
        ("after_limit", "f8"),
        ("after_start", "f8"),
        ("after_delay_rate", "f8"),
        ("after_done", "f8"),  # the earliest end of that visit; infinite for the depot
        ("distance", "f8"),  # from the request around which the annealing ruins
        ("part", "i8"),  # a `ruin.Part`
    ]
)

PROGRESS = np.dtype(
    [
        ("random", "i8"),
        ("work", "i8"),  # moves looked at, plus stops timed
        ("shakes", "i8"),
        ("work_limit", "i8"),  # the counts at which the current budget is spent
        ("shake_limit", "i8"),
        ("pause", "i8"),  # the work at which a kernel returns, so that Python can look at a clock
        ("move_limit", "i8"),
        ("exhaustive", "i8"),  # 1 turns every shortcut off
        ("shake_size", "i8"),
        ("num_waiting", "i8"),
        ("sampled_at", "f8"),  # the last event at which a sample reopened the whole fleet
    ]
)

forward_only(NODE, ROUTE_VEHICLE, VALUE, VISIT, REMOVAL)

# Rows of `Plan.visits` and `Plan.routes`: three banks of a row per vehicle, then the drafts.
SAVED, SPARE = 1, 2  # bank 0 is the live plan
NUM_BANKS = 3
FIRST, SECOND, TRIAL, REDUCED = -1, -2, -3, -4
NUM_DRAFTS = 4


@bundle
class Plan(NamedTuple):
    """A route per vehicle, with the search's buffers."""

    visits: Records  # (rows, width) VISIT
    routes: Records  # (rows,) ROUTE
    removals: Records  # (requests,) REMOVAL
    waiting: IntArray  # requests that are in no route; `num_waiting` of them count
    progress: Records  # (1,) PROGRESS
    tables: Tables
