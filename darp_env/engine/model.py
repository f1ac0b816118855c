"""The records of an episode, and of a step of many."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darp_env._numba.bundles import bundle
from darp_env.dispatch.model import Dispatcher
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray, Records
from darp_env.problem.codes import Code
from darp_env.twin.model import SimState, TrueDay


class Turn(Code):
    """Where an episode is in its step."""

    OPENING = 0  # before its first event
    RUNNING = 1
    OBSERVING = 2
    ACTING = 3  # it waits for an action
    OVER = 4
    LISTENING = 5  # A live episode waits for messages, where the twin would run on.


class Claim(Code):
    """Where an episode is in a step of many, which threads share out."""

    DONE = 0
    READY = 1
    TAKEN = 2


class Charging(Code):
    """When the day's cost is charged."""

    REALISED = 0
    PLANNED = 1
    SHAPED = 2


# What has come about since the last step, under the names that the summary has for it.
CHARGES = ("lateness", "overtime", "travel_time", "rejected")
# What agents are told of each row of Dispatch's jobs. All three are numbers, or -1 for none.
JOB_COLUMNS = ("request", "pickup", "delivery")

SCALARS = np.dtype(
    [
        ("running", "i8"),  # 0 once every vehicle is home for good
        ("live", "i8"),  # 1 if a program reports the events, and the twin stands still
        ("steps", "i8"),  # the decision points so far
        ("asked", "i8"),  # the dispatcher's events at the last of them
        ("num_stations", "i8"),
        ("hour", "f8"),  # the first of `Episode.forecasts`
        ("charging", "i8"),
        ("travel_price", "f8"),
        ("rejection_price", "f8"),
        ("last_shift_end", "f8"),
        ("charged", "f8"),  # so far
        ("realised", "f8", 4),  # so far, in the order of CHARGES
        ("sure", "f8"),  # the lateness of requests that a control has not bound yet
        ("saving", "f8"),  # the minutes that the control's moves so far should save later calls
        ("waste", "f8"),  # for which shaping has made an advance
        ("refund_rate", "f8"),  # of that, for each minute that is left
    ]
)


@bundle
class Places(NamedTuple):
    """The map, for observations that show it. For the others it has no locations."""

    x: FloatArray  # per location, squashed
    y: FloatArray
    zone: IntArray
    demand: FloatArray  # (2, zones) expected in this hour of the clock and in the next


@bundle
class Episode(NamedTuple):
    """All that a step reads or changes. Only the twin looks at `day` and `sim`."""

    day: TrueDay
    sim: SimState
    dispatcher: Dispatcher
    control: Any  # a bundle with the static helpers `apply`, `asks` and `observe`
    places: Places
    forecasts: FloatArray  # what `places.demand` is in each of some hours
    by_opening: IntArray  # for tables of entities: the known requests, and then -1
    turn: IntArray  # (1,) a `Turn`; Python reads it at every step, which is slow in a record
    scalars: Records  # (1,) SCALARS


@bundle
class Entities(NamedTuple):
    """The tables of "entities" or "graph", for each episode. They may have no rows."""

    vehicles: NDArray[np.float32]
    vehicle_mask: NDArray[np.int8]
    requests: NDArray[np.float32]
    request_mask: NDArray[np.int8]
    request_vehicle: IntArray
    request_position: IntArray  # these are only in "graph"
    request_decided: NDArray[np.int8]
    travel: NDArray[np.uint8]


@bundle
class Batch(NamedTuple):
    """What goes into a step of many episodes, and what comes out. Each has a row."""

    active: BoolArray  # whether it takes part
    actions: FloatArray
    features: NDArray[np.float32]  # the control's flat observation
    masks: NDArray[np.int8]  # the choices that are open, if the action is one
    candidates: IntArray  # and the vehicle that each concerns, or -1
    matching: IntArray  # for a control that matches: the column that each row took in this step
    duals: FloatArray  # and each slot's dual price in that matching
    jobs: IntArray  # for Dispatch: (JOB_COLUMNS, rows) of the next step
    entities: Entities
    rewards: FloatArray
    charges: FloatArray  # by kind
    times: FloatArray
    over: BoolArray
    needs: IntArray  # a `Need`
    claims: IntArray  # a `Claim`
