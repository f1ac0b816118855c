"""The plan that a live dispatcher returns, with the ids of its day."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from darp_env.dispatch.model import Stage
from darp_env.live.ledger import Ledger
from darp_env.live.situation import Situation
from darp_env.problem.arrays import Records
from darp_env.problem.run import StopKind
from darp_env.twin.model import Intent

_KINDS = [kind.name.lower() for kind in StopKind]


class Stop(NamedTuple):
    """Something that a vehicle has yet to begin.

    Parameters
    ----------
    kind
        "pickup", "delivery", "rescue" (a pickup after a breakdown), "break", or "move" (a drive to
        a place to wait, which only an agent orders).
    request
        The request's id, or None for a break or a move.
    location
        The location's id.
    start
        When it is expected to begin, in minutes after midnight, as of the last replanning. It must
        not begin before its window.
    frozen
        Whether the vehicle is bound to it, at this place in the order.
    """

    kind: str
    request: str | None
    location: str
    start: float
    frozen: bool


class Instruction(NamedTuple):
    """What a driver is to do next, once the drive, service or break under way has ended.

    Parameters
    ----------
    wait_at
        The id of the location where the vehicle waits until then.
    time
        When to leave or to begin, in minutes after midnight. If that is past, it means at once.
    event
        What to do, named as its report is: "departure", "service_start" or "break_start".
    location
        For a departure, the id of where to drive. After the last stop that is the depot.
    request
        For the start of a service, the id of its request.
    """

    wait_at: str
    time: float
    event: str
    location: str | None = None
    request: str | None = None


class Plan(dict[str, list[Stop]]):
    """A dict from each vehicle's id to its stops to come, in order.

    Parameters
    ----------
    stops
        What `dict` takes. The dispatcher makes its own plans.

    Attributes
    ----------
    instructions
        A dict from each vehicle's id to its next `Instruction`. That is None for a vehicle that is
        at its depot, or on the way there, and has nothing left to do.
    replan_at
        When the agent wants to decide again even if nothing happens, or None. Call `replan` then.
    """

    def __init__(self, stops: Iterable[tuple[str, list[Stop]]] = ()) -> None:
        super().__init__(stops)
        self.instructions: dict[str, Instruction | None] = dict.fromkeys(self)
        self.replan_at: float | None = None


def plan_of(ledger: Ledger, situation: Situation, intents: Records) -> Plan:
    """Read the plan from a situation. `intents` are the twin's records of the vehicles."""
    known, requests = situation.known, (*ledger.requests.id, None)  # A request of -1 is None.
    places, rows = ledger.locations.id, ledger.network.rows
    orders, lengths = known.orders.stops, known.orders.headers["length"]
    positions = np.arange(orders.shape[1])
    to_come = (positions >= known.vehicles["cursor"][:, None]) & (positions < lengths[:, None])
    to_come &= (orders["kind"] != StopKind.BREAK) | (known.vehicles["break_pending"][:, None] == 1)
    stops = orders[to_come]
    stages = np.append(known.assignments["stage"], Stage.OPEN)[stops["request"]]
    delivery_open = np.append(known.assignments["delivery_open"], 0)[stops["request"]]
    frozen = (stages == Stage.FROZEN) | (stages == Stage.ABOARD)
    frozen &= (delivery_open == 0) | (stops["kind"] != StopKind.DELIVERY)

    plan = Plan((name, []) for name in ledger.vehicles.id)
    columns = stops["kind"], stops["request"], rows[stops["location"]], stops["start"], frozen
    for vehicle, kind, request, row, start, bound in zip(
        to_come.nonzero()[0].tolist(), *(column.tolist() for column in columns), strict=True
    ):
        stop = Stop(_KINDS[kind], requests[request], places[row], start, bound)
        plan[ledger.vehicles.id[vehicle]].append(stop)

    next_steps = intents[["intent", "due", "location", "target", "cursor"]].tolist()
    for vehicle, (intent, due, location, target, cursor) in enumerate(next_steps):
        here, name = places[rows[location]], ledger.vehicles.id[vehicle]
        if intent == Intent.DRIVE:
            plan.instructions[name] = Instruction(here, due, "departure", places[rows[target]])
        elif intent == Intent.SERVE:
            request = requests[orders[vehicle, cursor]["request"]]
            plan.instructions[name] = Instruction(here, due, "service_start", None, request)
        elif intent == Intent.REST:
            plan.instructions[name] = Instruction(here, due, "break_start")
    alarm = float(known.orders.alarm[0])
    plan.replan_at = alarm if alarm < math.inf else None
    return plan
