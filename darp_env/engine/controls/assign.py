"""`control="assign"`: a request has been called. Which vehicle takes it, for good?

The candidates are the four vehicles to whose routes it adds least, each with its best insertion,
cheapest first. One that costs over `MAX_EXTRA_COST` more than the first is masked. Requests that
are known in advance are asked for in the order of their windows. With `rejection`, one more choice
rejects a new request.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Phase, Stage
from darp_env.dispatch.rejection import may_reject, planned_lateness, reject
from darp_env.engine.controls.base import stepped_by
from darp_env.engine.controls.task import (
    FLEET_FEATURES,
    Choices,
    TaskControl,
    chosen,
    clear,
    observe_choices,
)
from darp_env.engine.model import Episode
from darp_env.problem.arrays import FloatArray, IntArray, Record, Records
from darp_env.problem.records import TOLERANCE, NumberedDay
from darp_env.problem.travel import departure_time, drive_time_until
from darp_env.routing.model import FIRST, Instance, Plan
from darp_env.routing.routes.edits import capacity, commit, draft_with
from darp_env.routing.routes.insertion import best_places, sort_waiting
from darp_env.routing.routes.schedule import price

# Every feature but the first is given as its difference from that of choice 0.
CANDIDATE_FEATURES = (
    "open",  # 1; the row is 0 if the choice is masked
    "cost",  # what the insertion adds to the plan's cost
    "travel",  # what it adds to the plan's travel time
    "approach",  # the drive to the pickup
    "pickup_delay",
    "pushes",  # the delay of the route's other stops, summed
    "idle_after",  # the hours from the delivery until the vehicle must drive on, at most 1
    "gaps",  # what it adds to the waits that are too short for another trip
    "spare_stretcher",  # 1 if the vehicle has such a place, and the request needs none
    "spare_wheelchair",
)
REQUEST_FEATURES = (
    "urgent",  # 1 if its window is open, falling to 0 at half an hour's notice
    "least_cost",  # log(1 + cost / 10), for the cost that choice 0 adds to the plan
)
MAX_EXTRA_COST = 15.0  # minutes
_NUM_CANDIDATES = 4
# A wait below this many minutes counts as min(wait, _SHORT_GAP - wait) wasted minutes.
_SHORT_GAP = 40.0

_INSERTION = np.dtype([("cost", "f8"), ("vehicle", "i8"), ("pickup", "i8"), ("delivery", "i8")])


class Assign(TaskControl):
    """The agent chooses a vehicle for each request. A request with one choice takes no step."""

    features: ClassVar = {
        "candidates": CANDIDATE_FEATURES,
        "request": REQUEST_FEATURES,
        "fleet": FLEET_FEATURES,
    }
    num_choices, inserts = _NUM_CANDIDATES, True

    def allow_rejection(self) -> None:
        self.num_choices = _NUM_CANDIDATES + 1
        self.space = spaces.Discrete(self.num_choices)
        self.shapes["candidates"] = self.num_choices, len(CANDIDATE_FEATURES)

    def neutral_at(self, episode: Episode) -> int:
        rejects = self.num_choices > _NUM_CANDIDATES and episode.control.choices.mask[-1]
        above = episode.dispatcher.known.scalars[0]["above"] + TOLERANCE
        return _NUM_CANDIDATES if rejects and episode.control.lateness[0] > above else 0

    def start(self, numbered: NumberedDay) -> Any:
        insertions = np.zeros(_NUM_CANDIDATES, _INSERTION)
        return _Assigning(self.choices(), insertions, np.full(1, -1), np.zeros(1))


@inlined
def _apply(episode: Episode, action: FloatArray) -> None:
    choice, plan = chosen(episode.control.choices, action), episode.dispatcher.plan
    if choice < _NUM_CANDIDATES:
        _commit(episode, choice)
    else:
        plan.progress[0]["num_waiting"] -= 1
        reject(episode.dispatcher.known, plan.waiting[plan.progress[0]["num_waiting"]])


@inlined
def _asks(episode: Episode) -> bool:
    """Propose the next queued request, and insert it at once if there is nothing to choose."""
    if not episode.dispatcher.plan.progress[0]["num_waiting"]:
        return False
    count = _propose(episode)
    if count == 0:
        episode.dispatcher.response[0]["phase"] = Phase.STUCK.value
        return False
    if _offer_rejection(episode) or count > 1:
        return True
    _commit(episode, 0)
    return False


@inlined
def _offer_rejection(episode: Episode) -> bool:
    """Open the choice to reject the request if that is allowed, and return whether it is.

    The choice's row has only `open` and `cost`. Its cost is the price of a rejection minus the cost
    of choice 0.
    """
    dispatcher, control, choices = episode.dispatcher, episode.control, episode.control.choices
    instance, plan, best = dispatcher.instance, dispatcher.plan, control.insertions[0]
    request = dispatcher.known.scalars[0]["subject"]
    if len(choices.mask) == _NUM_CANDIDATES:
        return False
    clear(choices.candidates, _NUM_CANDIDATES)
    choices.mask[-1] = may_reject(dispatcher.known, request)
    if choices.mask[-1]:
        row = choices.candidates[-1]
        row["open"], row["cost"] = (
            1.0,
            (episode.scalars[0]["rejection_price"] - best["cost"]) / 10.0,
        )
        draft_with(plan, FIRST, best["vehicle"], request, (best["pickup"], best["delivery"]))
        price(instance, plan, FIRST)
        before = planned_lateness(instance, plan, best["vehicle"])
        control.lateness[0] = planned_lateness(instance, plan, FIRST) - before
    return bool(choices.mask[-1])


@stepped_by(_apply, _asks, observe_choices)
class _Assigning(NamedTuple):
    choices: Choices
    insertions: Records  # _INSERTION
    sorted_at: IntArray  # (1,) the event at which the queue was last sorted
    lateness: FloatArray  # (1,) the lateness that choice 0 adds, if the request may be rejected


@helper
def _commit(episode: Episode, choice: int) -> None:
    """Insert the request that was proposed, and have new orders issued."""
    dispatcher, insertion = episode.dispatcher, episode.control.insertions[choice]
    plan, response = dispatcher.plan, dispatcher.response[0]
    plan.progress[0]["num_waiting"] -= 1
    request = plan.waiting[plan.progress[0]["num_waiting"]]
    places = insertion["pickup"], insertion["delivery"]
    draft_with(plan, FIRST, insertion["vehicle"], request, places)
    commit(dispatcher.instance, plan, FIRST)
    dispatcher.known.assignments[request]["stage"] = Stage.OPEN.value
    response["phase"], response["stops"] = Phase.ISSUE.value, 2 * plan.routes[FIRST]["length"]
    if response["stops"] > capacity(plan):
        # The queue is sorted again, as the dispatcher would do. That may reorder ties.
        episode.control.sorted_at[0] = -1


@inlined
def _propose(episode: Episode) -> int:
    """Describe the candidates of the next request in the queue, and say how many there are."""
    dispatcher, control, choices = episode.dispatcher, episode.control, episode.control.choices
    instance, plan, known = dispatcher.instance, dispatcher.plan, dispatcher.known
    waiting = plan.waiting[: plan.progress[0]["num_waiting"]]
    if control.sorted_at[0] != dispatcher.response[0]["events"]:
        control.sorted_at[0] = dispatcher.response[0]["events"]
        sort_waiting(instance, plan)
        for request in waiting:
            assignment = known.assignments[request]
            assignment["stage"], assignment["vehicle"] = Stage.WAITING.value, -1
    request, insertions = waiting[-1], control.insertions
    known.scalars[0]["subject"] = request
    count = _find_insertions(instance, plan, request, insertions)

    notice = max(0.0, instance.nodes[2 * request]["opens"] - known.scalars[0]["now"])
    choices.subject[0]["urgent"] = max(0.0, 1.0 - notice / 30.0)
    choices.subject[0]["least_cost"] = math.log1p(max(insertions[0]["cost"], 0.0) / 10.0)
    for choice in range(len(insertions)):
        choices.mask[choice], choices.vehicles[choice] = (
            choice < count,
            insertions[choice]["vehicle"],
        )
        if choice < count:
            _describe(instance, plan, request, insertions[choice], choices.candidates[choice])
        else:
            clear(choices.candidates, choice)
    numbers, width = choices.candidates.view(np.float32), len(CANDIDATE_FEATURES)
    for choice in range(count - 1, -1, -1):
        for column in range(1, width):
            numbers[choice * width + column] -= numbers[column]
    return count


@helper
def _find_insertions(instance: Instance, plan: Plan, request: int, insertions: Records) -> int:
    """Fill `insertions` with the cheapest vehicles for a request, and return how many there are.

    The first pass finds exactly the insertion that `insert_cheapest` would make, although its
    bounds may miss a shortcut. The second pass finds the other candidates.
    """
    count = 0
    for others in range(2):
        last = len(insertions) - 1 if others else 0
        for vehicle in range(len(instance.vehicles)):
            if others and (count == 0 or vehicle == insertions[0]["vehicle"]):
                continue
            before = plan.routes[vehicle]["cost"]
            most = insertions[0]["cost"] + MAX_EXTRA_COST if others else math.inf
            most = insertions[last]["cost"] if count > last else most
            cost, places = best_places(instance, plan, request, vehicle, before + most)
            if places[0] < 0:
                continue
            position, count = min(count, last), min(count + 1, last + 1)
            while position > others and insertions[position - 1]["cost"] > cost - before:
                insertions[position] = insertions[position - 1]
                position -= 1
            insertion = insertions[position]
            insertion["cost"], insertion["vehicle"] = cost - before, vehicle
            insertion["pickup"], insertion["delivery"] = places
    return count


@helper
def _sums(instance: Instance, plan: Plan, row: int) -> tuple[float, float]:
    """Return two sums over a priced route: its starts of service, and its waste in short waits."""
    visits, starts, gaps = plan.visits[row], 0.0, 0.0
    for position in range(1, plan.routes[row]["length"] + 1):
        visit, free = visits[position], visits[position - 1]["end"]
        wait = departure_time(instance.travel, visit["leg"], visit["start"]) - free
        starts += visit["start"]
        gaps += max(0.0, min(wait, _SHORT_GAP - wait))
    return starts, gaps


@helper
def _describe(instance: Instance, plan: Plan, request: int, insertion: Record, row: Record) -> None:
    """Write the features of one insertion into `row`. The times ignore the route's break."""
    index, first, last = insertion["vehicle"], insertion["pickup"] + 1, insertion["delivery"] + 2
    draft_with(plan, FIRST, index, request, (insertion["pickup"], insertion["delivery"]))
    price(instance, plan, FIRST)
    vehicle, node = instance.vehicles[index], instance.nodes[2 * request]
    visits, route = plan.visits[FIRST], plan.routes[FIRST]
    pickup, delivery, after = visits[first], visits[last], visits[last + 1]
    (starts, gaps), (old_starts, old_gaps) = (
        _sums(instance, plan, FIRST),
        _sums(instance, plan, index),
    )

    row["open"], row["cost"] = 1.0, insertion["cost"] / 10.0
    row["travel"] = (route["driven"] - plan.routes[index]["driven"]) / 10.0
    approach = drive_time_until(instance.travel, pickup["leg"], pickup["start"])
    row["approach"], row["gaps"] = approach / 10.0, (gaps - old_gaps) / 10.0
    row["pickup_delay"] = (pickup["start"] - node["opens"]) / 10.0
    row["pushes"] = (starts - pickup["start"] - delivery["start"] - old_starts) / 10.0
    due = after["latest"] if last == route["length"] else after["start"]
    leaves = departure_time(instance.travel, after["leg"], due)
    row["idle_after"] = min(max(leaves - delivery["end"], 0.0) / 60.0, 1.0)
    seated = node["stretchers"] == 0
    row["spare_stretcher"] = seated and vehicle["stretchers"] > 0
    row["spare_wheelchair"] = seated and node["wheelchairs"] == 0 and vehicle["wheelchairs"] > 0
