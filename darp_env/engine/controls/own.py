"""The compiled side of a control that is written in Python, and the kernels of its commands."""

import math
from typing import NamedTuple

import numpy as np

from darp_env._numba.jit import inlined, step_kernel
from darp_env.dispatch.model import Dispatcher, Need, Phase, Stage
from darp_env.dispatch.rejection import planned_lateness, reject
from darp_env.dispatch.repositioning import send
from darp_env.engine.controls.base import stepped_by
from darp_env.engine.controls.binding import bind_a_late_request, dequeue, note_binding, too_late_at
from darp_env.engine.controls.task import Choices
from darp_env.engine.model import Batch, Episode
from darp_env.problem.arrays import FloatArray, IntArray, Records
from darp_env.routing.model import FIRST
from darp_env.routing.routes.edits import commit, draft_with, draft_without
from darp_env.routing.routes.insertion import best_places, sort_waiting
from darp_env.routing.routes.schedule import price

UNASKED, NO, YES = -1, 0, 1
SCALARS = np.dtype(
    [
        ("answer", "i8"),  # Python's answer to whether this is a decision point
        ("acted", "i8"),  # the event at which the control last acted
        ("sorted", "i8"),  # the event at which the queue was last sorted
        ("sent", "i8"),  # the event that `Commanded.stations` belongs to
        ("wake", "f8"),  # the time at which the control wants to be woken
    ]
)
INSERTION = np.dtype([(name, "f8") for name in ("cost", "lateness", "travel", "start")])


@inlined
def _apply(episode: Episode, action: FloatArray) -> None:
    """Do nothing, since Python has already carried out the action."""


@inlined
def _asks(episode: Episode) -> int:
    """Have Python say whether this is a decision point, and then act on its answer."""
    dispatcher, scalars = episode.dispatcher, episode.control.scalars[0]
    instance, plan, known = dispatcher.instance, dispatcher.plan, dispatcher.known
    answer, scalars["answer"] = scalars["answer"], UNASKED
    if answer == UNASKED:
        if scalars["sorted"] != dispatcher.response[0]["events"]:
            scalars["sorted"] = dispatcher.response[0]["events"]
            sort_waiting(instance, plan)
        for request in plan.waiting[: plan.progress[0]["num_waiting"]]:
            assignment = known.assignments[request]
            assignment["stage"], assignment["vehicle"] = Stage.WAITING.value, -1
        return int(Need.CONTROL.value)
    if answer == NO and bind_a_late_request(dispatcher):
        scalars["answer"] = NO  # The answer is kept, since more requests may be too late.
    elif answer == NO:  # Requests that are left unbound are queued again at the next event.
        send_all(dispatcher, episode.control.stations)
        now = known.scalars[0]["now"]
        alarm = scalars["wake"] if scalars["wake"] > now else math.inf
        for request in plan.waiting[: plan.progress[0]["num_waiting"]]:
            alarm = min(alarm, max(too_late_at(instance.nodes[2 * request]), now + 1.0))
        known.orders.alarm[0], plan.progress[0]["num_waiting"] = alarm, 0
    return int(answer)


@inlined
def _observe(episode: Episode, batch: Batch, index: int) -> None:
    """Do nothing, since Python makes the observation."""


@stepped_by(_apply, _asks, _observe)
class Commanded(NamedTuple):
    choices: Choices  # only its mask is used
    stations: IntArray  # where each vehicle was sent at this event, or -1
    scalars: Records  # (1,) SCALARS


@step_kernel
def list_insertions(dispatcher: Dispatcher, request: int, rows: Records) -> None:
    """Fill `rows` with the best INSERTION of the request into each vehicle's route.

    The row of a vehicle that cannot take the request is infinite.
    """
    instance, plan = dispatcher.instance, dispatcher.plan
    for vehicle in range(len(rows)):
        row, route = rows[vehicle], plan.routes[vehicle]
        cost, places = best_places(instance, plan, request, vehicle, math.inf)
        row["cost"] = row["lateness"] = row["travel"] = row["start"] = math.inf
        if places[0] >= 0:
            draft_with(plan, FIRST, vehicle, request, places)
            price(instance, plan, FIRST)
            before = planned_lateness(instance, plan, vehicle)
            row["cost"], row["lateness"] = (
                cost - route["cost"],
                planned_lateness(instance, plan, FIRST) - before,
            )
            row["travel"] = plan.routes[FIRST]["driven"] - route["driven"]
            row["start"] = plan.visits[FIRST, places[0] + 1]["start"]


@step_kernel
def bind(dispatcher: Dispatcher, request: int, vehicle: int) -> bool:
    """Insert a queued request at its best places in a vehicle's route.

    Return False if the vehicle cannot carry it.
    """
    instance, plan = dispatcher.instance, dispatcher.plan
    places = best_places(instance, plan, request, vehicle, math.inf)[1]
    if places[0] >= 0:
        dequeue(plan, request)
        draft_with(plan, FIRST, vehicle, request, places)
        commit(instance, plan, FIRST)
        note_binding(dispatcher, request, vehicle)
    return bool(places[0] >= 0)


@step_kernel
def turn_down(dispatcher: Dispatcher, request: int) -> bool:
    """Reject a new request, and take it out of its route if it has one.

    Return False, and reject nothing, if another ride would exceed its limit without these stops.
    """
    instance, plan = dispatcher.instance, dispatcher.plan
    vehicle = dispatcher.known.assignments[request]["vehicle"]
    if vehicle >= 0:
        draft_without(plan, FIRST, vehicle, request)
        if price(instance, plan, FIRST) == math.inf:
            return False
        commit(instance, plan, FIRST)
    dequeue(plan, request)
    reject(dispatcher.known, request)
    dispatcher.response[0]["phase"] = Phase.ISSUE.value
    return True


@step_kernel
def send_all(dispatcher: Dispatcher, stations: IntArray) -> None:
    """Send the vehicles to their `stations` again, where new orders have dropped those moves."""
    known = dispatcher.known
    for vehicle in range(len(stations)):
        if stations[vehicle] >= 0 and known.vehicles[vehicle]["issued"] >= 0:
            send(dispatcher.instance, known, vehicle, stations[vehicle])
