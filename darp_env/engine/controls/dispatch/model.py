"""What Dispatch observes, and the records that it keeps."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darp_env._numba.bundles import bundle
from darp_env.engine.controls.task import FLEET_FEATURES as TASK_FEATURES
from darp_env.problem.arrays import FloatArray, IntArray, Records

HORIZON = 30.0  # A request becomes a job so many minutes before its window opens.
LONGEST = 120.0  # The features show at most so many minutes of time to spare.

# docs/env-dispatch.md has a table of each part's columns. A vehicle's "cover" is the number of
# calls an hour, at short notice, for which it would be the one to go.
PAIR_FEATURES = (
    "cost",  # the lateness and the overtime that it adds, and its priced travel
    "lateness",
    "overtime",
    "approach",  # the drive to the pickup or the station
    "delay",  # from the window's opening to the pickup
    "leaves_in",  # until the vehicle must leave, and the pair binds
    "stands",  # for how many of those minutes the vehicle is free
    "shift_left",  # after the job and the way home
    "break_left",  # after the job, until the window of a pending break closes
    "break_first",  # 1 if the break must come before the job
    "spare_stretcher",  # 1 if the vehicle has such a place, and the request needs none
    "spare_wheelchair",
    "cover",  # the vehicle's cover where and when it is free without the job
    "cover_after",  # the cover of a free vehicle where the job ends
)
JOB_FEATURES = (
    "request",  # One of these three is 1, and says what kind of job it is.
    "station",
    "break",
    "cost",  # the cost of leaving it unmatched
    "rejection",  # for a call to answer, `above` less the lateness that it adds; otherwise 0
    "opens_in",
    "closes_in",  # until starting it adds lateness
    "duration",
    "stretcher",  # 1 if it needs such a place
    "wheelchair",
    "central",  # the share of likely calls that are near where it ends
)
VEHICLE_FEATURES = (
    "free_in",
    "idle",  # 1 if it is on duty, and stands free
    "overdue",  # 1 if its service is taking longer than planned
    "aboard",
    "cover",
    "shift_left",  # once it is free and has allowed for the way home
    "break_left",
    "stretcher",
    "wheelchair",
)
FLEET_FEATURES = (
    "booked_later",  # windows that open in the hour after the next, for each vehicle on duty
    "urgent_calls",  # the last hour's calls at short notice, for each vehicle on duty
    *TASK_FEATURES,
)
DISPATCH_FEATURES = {
    "pairs": PAIR_FEATURES,
    "jobs": JOB_FEATURES,
    "vehicles": VEHICLE_FEATURES,
    "fleet": FLEET_FEATURES,
}

JOB = np.dtype(
    [
        ("subject", "i8"),  # the number of a request, or of a hub
        ("rank", "f8"),  # when the request's window opens, or the calls that the hub could add
        ("rejection", "f8"),  # the cost of rejecting it, if it is a call to answer
    ]
)

PAIR = np.dtype(
    [
        ("rank", "f8"),  # The vehicles with the lowest ranks are the candidates.
        ("leaves", "f8"),  # when the vehicle must leave for the job
        ("end", "f8"),  # when it would be done
        ("break_first", "i8"),
        ("pickup", "i8"),  # the positions in the route behind which the two stops would go
        ("delivery", "i8"),
    ]
)

# What Dispatch notes about a vehicle. In the code, such a record is called `notes`.
VEHICLE = np.dtype(
    [
        ("ready", "f8"),  # when it counts as free, for choosing candidates
        ("rested", "f8"),  # when it would be free if it took its break first
        ("break_by", "f8"),  # when its break must begin; infinite if none is pending
        ("home_by", "f8"),  # when it must leave for its depot
        ("home", "f8"),  # the minutes of that drive
        ("overtime", "f8"),  # the overtime that it has even without another job
        ("presence", "f8"),  # 1 if it is free now, and less the later it will be
        ("cover", "f8"),
        ("location", "i8"),  # the location for which its drives and closeness were last worked out
        ("listed", "f8"),  # for how many jobs it is a candidate so far
        ("station", "i8"),  # where it is to be sent, or -1
        # The other fields serve the option `rejection`; see provisional.py.
        ("provisional_lateness", "f8"),  # the total lateness of its provisional route
        ("delayed", "i8"),  # 1 if that has risen since the last step
        ("following", "i8"),  # 1 while its orders are its provisional route
        ("other_break", "f8"),  # the start of its break's window in the pricing that is not in use
    ]
)

# The request that a row of `Drives.minutes` is for. The row is still valid if it was used in the
# step before.
SLOT = np.dtype([("request", "i8"), ("pickup", "i8"), ("step", "i8")])

SCALARS = np.dtype(
    [
        ("num_requests", "i8"),  # So many of the first rows are requests.
        ("num_stations", "i8"),  # The last rows are so many stations, and then so many breaks.
        ("num_breaks", "i8"),
        ("begun", "i8"),  # 1 once the breaks have been put off
        ("finished_event", "i8"),  # the last event at which the agent has no more to decide
        ("hubs_chosen_at", "f8"),
        ("rate", "f8"),  # calls at short notice in the last hour
        # How many unbound requests have a window that is open, opens within an hour, or opens in
        # the hour after that.
        ("booked", "f8", 3),
        # The other fields serve the option `rejection`.
        ("num_calls", "i8"),  # So many of the first rows are calls that this step answers.
        ("more_calls", "i8"),  # 1 if further calls wait for another step
        ("allowance", "f8"),  # the minutes of lateness that actions may still add
        ("other_travel", "f8"),  # the price of travel in the pricing that is not in use
    ]
)


@bundle
class Drives(NamedTuple):
    """The drives from each vehicle to each job's pickup.

    They are kept from step to step, since reading them all from the matrix would be slow.
    """

    slots: Records  # SLOT
    minutes: NDArray[np.float32]  # (slots, vehicles); infinite if the party does not fit
    moved: IntArray  # the vehicles that have moved since the step before, followed by -1


@bundle
class Hubs(NamedTuple):
    """The busiest stations, which stand for the places that calls come from.

    The last axis of each array has an entry for each hub. Closeness falls from 1, for no drive,
    towards 0.
    """

    coverage: Any
    locations: IntArray  # -1 where there are too few stations
    weights: FloatArray  # each hub's share of the likely calls
    covered: FloatArray  # the sum over the vehicles of presence times closeness
    of_vehicles: FloatArray  # the closeness of each vehicle
    of_hubs: FloatArray  # the closeness of each hub
    of_slots: FloatArray  # the closeness of the delivery of each row of `Drives`
