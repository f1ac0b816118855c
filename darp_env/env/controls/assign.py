"""`control="assign"`: a request has been called. Which vehicle takes it, for good?

The candidates are the four vehicles to whose routes it adds least, each with its best insertion,
cheapest first. One that costs over `MAX_EXTRA_COST` more than the first is masked. Requests that
are known in advance are asked for in the order of their windows.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import helper, step_kernel
from darp_env.dispatch.model import KnownState, Stage
from darp_env.env.controls.base import read_choice
from darp_env.env.controls.task import FLEET_FEATURES, TaskControl, clear
from darp_env.env.episode import Episode
from darp_env.problem.arrays import BoolArray, IntArray, Record, Records
from darp_env.problem.records import grown
from darp_env.routing.edits import capacity, commit, draft_with
from darp_env.routing.insertion import best_places, sort_waiting
from darp_env.routing.model import FIRST, Instance, Plan
from darp_env.routing.schedule import price

# All but the first are less those of choice 0.
CANDIDATE_FEATURES = (
    "open",  # 1; the row is 0 if the choice is masked
    "cost",  # what it adds to the plan's
    "travel",  # the same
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
    "least_cost",  # log(1 + x) of what choice 0 adds to the plan's
)
MAX_EXTRA_COST = 15.0  # minutes
_SHORT_GAP = 40.0  # minutes; waits of half this waste most

_INSERTION = np.dtype([("cost", "f8"), ("vehicle", "i8"), ("pickup", "i8"), ("delivery", "i8")])


@bundle
class _Choices(NamedTuple):
    insertions: Records  # _INSERTION
    vehicles: IntArray
    mask: BoolArray
    candidates: Records  # the two parts of the observation
    request: Records


class Assign(TaskControl):
    """A request with only one candidate is no step."""

    features: ClassVar = {
        "candidates": CANDIDATE_FEATURES,
        "request": REQUEST_FEATURES,
        "fleet": FLEET_FEATURES,
    }
    num_candidates, inserts = 4, True
    mask: BoolArray

    def begin(self, episode: Episode) -> None:
        self._sorted = False
        parts = self.parts["candidates"], self.parts["request"]
        insertions = np.zeros(self.num_candidates, _INSERTION)
        self._choices = _Choices(insertions, self.vehicles, self.mask, *parts)
        self.advance(episode)

    def apply(self, action: Any, episode: Episode) -> None:
        choice = read_choice(action, self.mask)
        if episode.running:
            self._insert(episode, choice)

    def advance(self, episode: Episode) -> None:
        dispatcher, problem = episode.dispatcher, episode.dispatcher.problem
        while episode.running:
            if not problem.plan.progress[0]["num_waiting"]:
                episode.advance()
                self._sorted = False
                continue
            known = dispatcher.known
            count = _propose(problem.instance, problem.plan, known, self._choices, self._sorted)
            self._sorted = True
            if count > 1:
                return
            if count == 0:
                problem.insert_waiting()  # which says why no vehicle can
            self._insert(episode, 0)

    def _insert(self, episode: Episode, choice: int) -> None:
        dispatcher, problem = episode.dispatcher, episode.dispatcher.problem
        length = _commit(problem.instance, problem.plan, dispatcher.known, self._choices, choice)
        if 2 * length > capacity(problem.plan):
            # As `RoutingProblem.insert_waiting` does, whose new sorting may reorder ties.
            visits = grown(problem.plan.visits, 2 * length + 2, axis=1)
            problem.plan, self._sorted = problem.plan._replace(visits=visits), False
        dispatcher.renew_orders()


@step_kernel
def _commit(
    instance: Instance, plan: Plan, known: KnownState, choices: _Choices, choice: int
) -> int:
    """Insert the request that was proposed, and return its route's length."""
    progress, insertion = plan.progress[0], choices.insertions[choice]
    progress["num_waiting"] -= 1
    request = plan.waiting[progress["num_waiting"]]
    places = insertion["pickup"], insertion["delivery"]
    draft_with(plan, FIRST, insertion["vehicle"], request, places)
    commit(instance, plan, FIRST)
    known.assignments[request]["stage"] = Stage.OPEN.value
    return int(plan.routes[FIRST]["length"])


@step_kernel
def _propose(
    instance: Instance, plan: Plan, known: KnownState, choices: _Choices, is_sorted: bool
) -> int:
    """Describe the candidates of the next request in the queue, and say how many there are."""
    waiting = plan.waiting[: plan.progress[0]["num_waiting"]]
    if not is_sorted:
        sort_waiting(instance, plan)
        for request in waiting:
            assignment = known.assignments[request]
            assignment["stage"], assignment["vehicle"] = Stage.WAITING.value, -1
    request, insertions = waiting[-1], choices.insertions
    count = _find_insertions(instance, plan, request, insertions)

    notice = max(0.0, instance.nodes[2 * request]["opens"] - known.scalars[0]["now"])
    choices.request[0]["urgent"] = max(0.0, 1.0 - notice / 30.0)
    choices.request[0]["least_cost"] = math.log1p(max(insertions[0]["cost"], 0.0) / 10.0)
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
    """The first is exactly `insert_cheapest`'s, whose bounds may miss a shortcut."""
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
def _sums(plan: Plan, row: int) -> tuple[float, float]:
    """A priced route's starts of service, and its short waits."""
    visits, starts, gaps = plan.visits[row], 0.0, 0.0
    for position in range(1, plan.routes[row]["length"] + 1):
        wait = visits[position]["start"] - visits[position]["leg"] - visits[position - 1]["end"]
        starts += visits[position]["start"]
        gaps += max(0.0, min(wait, _SHORT_GAP - wait))
    return starts, gaps


@helper
def _describe(instance: Instance, plan: Plan, request: int, insertion: Record, row: Record) -> None:
    """The features of one insertion. Times are those of the route without its break."""
    index, first, last = insertion["vehicle"], insertion["pickup"] + 1, insertion["delivery"] + 2
    draft_with(plan, FIRST, index, request, (insertion["pickup"], insertion["delivery"]))
    price(instance, plan, FIRST)
    vehicle, node = instance.vehicles[index], instance.nodes[2 * request]
    visits, route = plan.visits[FIRST], plan.routes[FIRST]
    pickup, delivery, after = visits[first], visits[last], visits[last + 1]
    (starts, gaps), (old_starts, old_gaps) = _sums(plan, FIRST), _sums(plan, index)

    row["open"], row["cost"] = 1.0, insertion["cost"] / 10.0
    row["travel"] = (route["driven"] - plan.routes[index]["driven"]) / 10.0
    row["approach"], row["gaps"] = pickup["leg"] / 10.0, (gaps - old_gaps) / 10.0
    row["pickup_delay"] = (pickup["start"] - node["opens"]) / 10.0
    row["pushes"] = (starts - pickup["start"] - delivery["start"] - old_starts) / 10.0
    due = after["latest"] if last == route["length"] else after["start"]
    row["idle_after"] = min(max(due - after["leg"] - delivery["end"], 0.0) / 60.0, 1.0)
    seated = node["stretchers"] == 0
    row["spare_stretcher"] = seated and vehicle["stretchers"] > 0
    row["spare_wheelchair"] = seated and node["wheelchairs"] == 0 and vehicle["wheelchairs"] > 0
