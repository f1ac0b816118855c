"""What Dispatch observes, and the records that it keeps."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darp_env._numba.bundles import bundle
from darp_env.engine.controls.task import FLEET_FEATURES as TASK_FEATURES
from darp_env.problem.arrays import FloatArray, IntArray, Records

HORIZON = 30.0  # minutes; a request is a job from so long before its window opens
LONGEST = 120.0  # minutes; more time to spare than this shows as this
BOUND = 1000.0  # of every feature

# A vehicle's "cover" is the calls an hour, at short notice, for which it would be the one to go.
PAIR_FEATURES = (
    "cost",  # the lateness and the overtime that it adds, and its priced travel
    "lateness",
    "overtime",
    "approach",  # the drive to the pickup or the station
    "delay",  # from the window's opening to the pickup
    "leaves_in",  # until the vehicle must leave, and the pair binds
    "stands",  # of those minutes, the ones for which the vehicle is free
    "shift_left",  # after the job and the way home
    "break_left",  # after the job, until the window of a pending break closes
    "break_first",  # 1 if the break must come before the job
    "spare_stretcher",  # 1 if the vehicle has such a place, and the request needs none
    "spare_wheelchair",
    "cover",  # the vehicle's, where and when it is free without the job
    "cover_after",  # that of a free vehicle where the job ends
)
JOB_FEATURES = (
    "request",  # 1 for its kind
    "station",
    "break",
    "cost",  # of leaving it unmatched
    "rejection",  # the cost of that, if it is open; else 0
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
    "urgent_calls",  # those of the last hour that came at short notice, likewise
    *TASK_FEATURES,
)

# A request, ranked by when its window opens, or a hub, by the calls that it could add.
# Its `rejection` is the cost of that: infinite if it is not open, and minus infinite if it is best.
JOB = np.dtype([("subject", "i8"), ("rank", "f8"), ("rejection", "f8")])

PAIR = np.dtype(
    [
        ("rank", "f8"),  # by which the candidates are chosen
        ("leaves", "f8"),
        ("end", "f8"),
        ("break_first", "i8"),
        ("pickup", "i8"),  # its places in the route
        ("delivery", "i8"),
    ]
)

# A vehicle as this step finds it.
VEHICLE = np.dtype(
    [
        ("ready", "f8"),  # for choosing candidates
        ("rested", "f8"),  # the same after its break
        ("break_by", "f8"),  # infinite without a pending one
        ("home_by", "f8"),  # when it must leave where it is
        ("home", "f8"),  # that drive
        ("overtime", "f8"),  # without another job
        ("presence", "f8"),  # 1 if it is free now, and less the later it will be
        ("cover", "f8"),
        ("location", "i8"),  # of its column in `Drives.minutes`, and its row of closeness
        ("listed", "f8"),  # for how many jobs it is a candidate so far
        ("station", "i8"),  # where it is to be sent, or -1
    ]
)

# A row of `Drives`, which holds if it was last used in the step before.
SLOT = np.dtype([("request", "i8"), ("pickup", "i8"), ("step", "i8")])

SCALARS = np.dtype(
    [
        ("num_requests", "i8"),  # among the jobs; the last rows are stations and then breaks
        ("num_stations", "i8"),
        ("num_breaks", "i8"),
        ("begun", "i8"),
        ("answered", "i8"),  # the requests below this have had their chance of rejection
        ("mapped", "f8"),  # when the hubs were last chosen
        ("rate", "f8"),  # calls at short notice in the last hour
        ("booked", "f8", 3),  # unbound requests that are open; open within an hour; within two
    ]
)


@bundle
class Drives(NamedTuple):
    """From each vehicle to each job's pickup. Reading them all at each step would be slow."""

    slots: Records  # SLOT
    minutes: NDArray[np.float32]  # (slots, vehicles); infinite if the party does not fit
    moved: IntArray  # the vehicles that are elsewhere than in the step before, and then -1


@bundle
class Hubs(NamedTuple):
    """The busiest stations, which stand for where calls come from. Arrays end in one for each."""

    coverage: Any
    locations: IntArray  # -1 where there are too few
    weights: FloatArray  # their shares of the likely calls
    covered: FloatArray  # by all vehicles
    of_vehicles: FloatArray  # closeness, from 1 for no drive to 0
    of_hubs: FloatArray
    of_slots: FloatArray  # of their deliveries
