"""The records that hold the state of an episode, and the buffers for stepping many at once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darp_env._numba.bundles import bundle
from darp_env.dispatch.model import Dispatcher
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray, Records
from darp_env.problem.codes import Code
from darp_env.twin.model import SimState, TrueDay


class Turn(Code):
    """The stage that an episode has reached within its step; see `step.py`."""

    OPENING = 0  # The episode has not had its first event yet.
    RUNNING = 1
    OBSERVING = 2
    ACTING = 3  # The episode waits for an action.
    OVER = 4
    LISTENING = 5  # A live episode waits for messages, where the twin would run on.


class Claim(Code):
    """The state of an episode in a batch, by which threads share out the episodes of a step.

    An episode is READY when the step begins, TAKEN while a thread works on it, and then DONE.
    """

    DONE = 0
    READY = 1
    TAKEN = 2


class Charging(Code):
    """The rule for when the rewards charge the day's cost; see `rewards.py`."""

    REALISED = 0
    PLANNED = 1
    SHAPED = 2


# The amounts that have accrued since the last step, named as in the day's summary.
CHARGES = ("lateness", "overtime", "travel_time", "rejected")
# What agents are told of each row of Dispatch's jobs. All three are numbers, or -1 for none.
JOB_COLUMNS = ("request", "pickup", "delivery")

SCALARS = np.dtype(
    [
        ("running", "i8"),  # 0 once every vehicle is home for good
        ("live", "i8"),  # 1 if a program reports the events, and the twin stands still
        ("steps", "i8"),  # the decision points so far
        ("asked", "i8"),  # the dispatcher's count of events at the last decision point
        ("num_stations", "i8"),
        ("hour", "f8"),  # the hour of the clock that the first row of `Episode.forecasts` is for
        ("charging", "i8"),
        ("travel_price", "f8"),
        ("rejection_price", "f8"),
        ("last_shift_end", "f8"),
        ("charged", "f8"),  # the cost that the rewards have charged so far
        ("realised", "f8", 4),  # the totals so far, in the order of CHARGES
        # the minutes by which requests that a control has not bound are already late
        ("unbound_lateness", "f8"),
        ("saving", "f8"),  # the minutes that the control's moves so far should save later calls
        ("waste", "f8"),  # the wasted minutes that the shaped reward has charged in advance
        ("refund_rate", "f8"),  # how much of that advance is refunded in each remaining minute
    ]
)


@bundle
class Places(NamedTuple):
    """The map of the day. It has no locations unless the observation shows it."""

    x: FloatArray  # (locations,) the distance east of the depots' centre, squashed into (-1, 1)
    y: FloatArray
    zone: IntArray
    demand: FloatArray  # (2, zones) the demand expected in this hour of the clock and the next


@bundle
class Episode(NamedTuple):
    """Everything that a step reads or changes.

    `day` is what will really happen, and `sim` is how far the twin has played it. `dispatcher` is
    what the dispatcher knows and plans, and `control` is the control's own state.

    `day` and `sim` hold the true day, with its future, so only the twin looks at them.
    """

    day: TrueDay
    sim: SimState
    dispatcher: Dispatcher
    control: Any  # a bundle with the helpers `apply`, `asks` and `observe`; see `stepped_by`
    places: Places
    # (hours, 2, zones) what `places.demand` will be in each hour from `scalars["hour"]` on
    forecasts: FloatArray
    # The known requests, sorted by the start of their pickup window and padded with -1. Only the
    # tables of entities use it.
    by_opening: IntArray
    # (1,) a `Turn`. It is not in `scalars`, because Python reads it at every step, and reading a
    # field of a record is slow.
    turn: IntArray
    scalars: Records  # (1,) SCALARS


@bundle
class Entities(NamedTuple):
    """The tables of "entities" or "graph", for each episode. They may have no rows."""

    vehicles: NDArray[np.float32]
    vehicle_mask: NDArray[np.int8]
    requests: NDArray[np.float32]
    request_mask: NDArray[np.int8]
    request_vehicle: IntArray
    request_position: IntArray  # This table and the next two are only in "graph".
    request_decided: NDArray[np.int8]
    travel: NDArray[np.uint8]


@bundle
class Batch(NamedTuple):
    """The inputs and outputs of a step of many episodes. Each array has a row for each episode."""

    active: BoolArray  # whether the episode takes part in this step
    actions: FloatArray
    features: NDArray[np.float32]  # the tables in the control's `shapes`, side by side
    # Which choices are open, if the action is a choice. A control with `masks` has all those tables
    # here instead, side by side.
    masks: NDArray[np.int8]
    # The vehicle that each choice concerns, or -1. A control with `indices` has all those tables
    # here instead, side by side.
    candidates: IntArray
    matching: IntArray  # for a control that matches: the column that each row took in this step
    duals: FloatArray  # each slot's dual price in that matching
    jobs: IntArray  # for Dispatch: (JOB_COLUMNS, rows) of the next step
    entities: Entities
    rewards: FloatArray
    charges: FloatArray  # what has accrued in this step, in the order of CHARGES
    times: FloatArray
    over: BoolArray
    needs: IntArray  # the `Need` for which the kernel last returned to Python
    claims: IntArray  # a `Claim`
