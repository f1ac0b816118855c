"""Dispatch's step: which requests are jobs, and what a matching leads to.

There is a step at each whole minute and each event, while there are jobs or calls keep coming.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Phase, Stage
from darp_env.dispatch.rejection import may_reject, reject
from darp_env.dispatch.repositioning import send
from darp_env.dispatch.synchronisation import queue_waiting
from darp_env.engine.controls.base import Action, CompiledControl, stepped_by
from darp_env.engine.controls.binding import bind_a_late_request, note_binding
from darp_env.engine.controls.dispatch import model
from darp_env.engine.controls.dispatch.hubs import NUM_HUBS, empty_hubs
from darp_env.engine.controls.dispatch.model import HORIZON, Drives, Hubs
from darp_env.engine.controls.dispatch.observation import is_overdue, observe
from darp_env.engine.controls.waits import at_each_event
from darp_env.engine.matching import Matching, empty_matching, match
from darp_env.engine.model import Episode
from darp_env.problem.arrays import FloatArray, Records
from darp_env.problem.records import TOLERANCE, NumberedDay
from darp_env.problem.travel import departure_time
from darp_env.routing.model import FIRST
from darp_env.routing.routes.edits import commit, draft_with
from darp_env.routing.routes.schedule import refresh

MAX_PRICE = 240.0  # minutes, either way
_QUIET = 60.0  # minutes without a call, after which there is no step for stations and breaks alone


class Dispatch(CompiledControl):
    """Its action has a row for each job: a price for each candidate, and one for no match.

    With `rejection`, each call is a job at once, and a last price is that of rejecting it.
    """

    features: ClassVar = {
        "pairs": model.PAIR_FEATURES,
        "jobs": model.JOB_FEATURES,
        "vehicles": model.VEHICLE_FEATURES,
        "fleet": model.FLEET_FEATURES,
    }
    bound, inserts, num_candidates = model.BOUND, True, 10

    def __init__(self, slots: int, num_zones: int) -> None:
        self._others = min(max(slots // 16, 2), NUM_HUBS), max(slots // 64, 1)  # stations, breaks
        jobs, count = max(3 * slots // 4, 16) + sum(self._others), self.num_candidates
        self.shape, self.matched_rows = (jobs, count + 1), jobs
        self.space = spaces.Box(-MAX_PRICE, MAX_PRICE, self.shape, np.float32)
        rows = {"pairs": (jobs, count), "jobs": (jobs,), "vehicles": (slots,), "fleet": ()}
        self.shapes = {name: (*rows[name], len(self.features[name])) for name in rows}
        self.masks = {"pair_mask": (jobs, count), "job_mask": (jobs,), "vehicle_mask": (slots,)}
        self.indices = {"pair_vehicle": (jobs, count)}

    def allow_rejection(self) -> None:
        self.shape = self.shape[0], self.num_candidates + 2
        self.space = spaces.Box(-MAX_PRICE, MAX_PRICE, self.shape, np.float32)

    def start(self, numbered: NumberedDay) -> Any:
        jobs, count, fleet = self.shape[0], self.num_candidates, len(numbered.vehicles)
        vehicles, scalars = np.zeros(fleet, model.VEHICLE), np.zeros(1, model.SCALARS)
        vehicles["station"], scalars["mapped"] = -1, -math.inf
        scalars["num_stations"], scalars["num_breaks"] = self._others
        slots = np.zeros(4 * jobs, model.SLOT)
        minutes, moved = np.zeros((len(slots), fleet), np.float32), np.zeros(fleet + 1, np.int64)
        return _Dispatching(
            jobs=np.zeros(jobs, model.JOB),
            pairs=np.zeros((jobs, count), model.PAIR),
            vehicles=vehicles,
            matching=empty_matching(jobs, count, fleet),
            drives=Drives(slots, minutes, moved),
            hubs=empty_hubs(numbered, len(slots)),
            scalars=scalars,
        )

    def neutral(self) -> Action:
        return np.zeros(self.shape, np.float32)


@inlined
def _apply(episode: Episode, action: FloatArray) -> None:
    control, known = episode.control, episode.dispatcher.known
    matching, scalars, now = control.matching, control.scalars[0], known.scalars[0]["now"]
    jobs, choices = matching.costs.shape
    for job in range(jobs):
        if matching.vehicles[job, 0] >= 0:
            _add_prices(control, job, action[job * (len(action) // jobs) :])
    match(matching)
    for job in range(jobs):
        if matching.chosen[job] == choices - 1:
            if job < scalars["num_requests"] and control.jobs[job]["rejection"] == -math.inf:
                reject(known, control.jobs[job]["subject"])
            continue
        index, pair = (
            matching.vehicles[job, matching.chosen[job]],
            control.pairs[job, matching.chosen[job]],
        )
        if pair["leaves"] >= math.floor(now) + 1 - TOLERANCE or is_overdue(
            known.vehicles[index], now
        ):
            continue
        if pair["break_first"] or job >= jobs - scalars["num_breaks"]:
            _plan_break(episode, index, -math.inf)
        elif job >= scalars["num_requests"]:
            control.vehicles[index]["station"] = control.hubs.locations[
                control.jobs[job]["subject"]
            ]
        else:
            request, places = control.jobs[job]["subject"], (pair["pickup"], pair["delivery"])
            draft_with(episode.dispatcher.plan, FIRST, index, request, places)
            commit(episode.dispatcher.instance, episode.dispatcher.plan, FIRST)
            _put_off_break(episode, index, pair["end"])
            note_binding(episode.dispatcher, request, index)


@inlined
def _add_prices(control: Any, job: int, prices: FloatArray) -> None:
    """A call without a vehicle is rejected if that is cheaper than leaving it unmatched."""
    costs, own = control.matching.costs[job], control.jobs[job]
    for choice in range(len(costs)):
        costs[choice] += min(max(prices[choice], -MAX_PRICE), MAX_PRICE)
    if job < control.scalars[0]["num_requests"] and own["rejection"] < math.inf:
        cost = own["rejection"] + min(max(prices[len(costs)], -MAX_PRICE), MAX_PRICE)
        if cost < costs[-1]:
            costs[-1], own["rejection"] = cost, -math.inf


@helper
def _put_off_break(episode: Episode, index: int, busy_until: float) -> None:
    """Until the agent calls for it, a break waits as long as its window and the shift allow."""
    instance, plan = episode.dispatcher.instance, episode.dispatcher.plan
    vehicle, home = instance.vehicles[index], plan.visits[index, plan.routes[index]["length"] + 1]
    if episode.dispatcher.known.fleet[index]["max_duration"] == math.inf:
        leaves = departure_time(instance.travel, home["leg"], vehicle["deadline"])
        in_time = leaves - vehicle["break_duration"]
        _plan_break(episode, index, min(max(in_time, busy_until), vehicle["break_latest"]))


@helper
def _plan_break(episode: Episode, index: int, not_before: float) -> None:
    dispatcher, vehicle = episode.dispatcher, episode.dispatcher.instance.vehicles[index]
    if vehicle["break_duration"] > 0.0:
        before = vehicle["break_earliest"]
        vehicle["break_earliest"] = max(dispatcher.known.fleet[index]["break_earliest"], not_before)
        if refresh(dispatcher.instance, dispatcher.plan, index) == math.inf:
            # The break would push a shared ride into an hour that is too slow for its limit.
            vehicle["break_earliest"] = before
            refresh(dispatcher.instance, dispatcher.plan, index)
        dispatcher.known.vehicles[index]["issued"] = -1
        dispatcher.response[0]["phase"] = Phase.ISSUE.value


@inlined
def _asks(episode: Episode) -> bool:
    dispatcher, control = episode.dispatcher, episode.control
    known, now = dispatcher.known, dispatcher.known.scalars[0]["now"]
    answered = max(control.scalars[0]["answered"], known.scalars[0]["first_new"])
    if may_reject(known, answered) and answered < known.scalars[0]["num_requests"]:
        queue_waiting(dispatcher.plan, known)  # more calls may have come than one step has rows
    elif not at_each_event(episode):  # the action's orders are in force, so moves can join them
        for index in range(len(control.vehicles)):
            if control.vehicles[index]["station"] >= 0:
                send(dispatcher.instance, known, index, control.vehicles[index]["station"])
                control.vehicles[index]["station"] = -1
        return False
    if not control.scalars[0]["begun"]:
        control.scalars[0]["begun"] = 1
        for index in range(len(control.vehicles)):
            _put_off_break(episode, index, -math.inf)
    if dispatcher.response[0]["phase"] != Phase.IDLE or bind_a_late_request(dispatcher):
        return False
    next_job, count = _list_jobs(episode), known.scalars[0]["num_requests"]
    busy = count > 0 and now < known.requests[count - 1]["call"] + _QUIET
    asks = busy or control.scalars[0]["num_requests"] > 0
    known.orders.alarm[0] = max(math.floor(now) + 1.0, now if asks else np.ceil(next_job))
    return bool(asks)


@inlined
def _list_jobs(episode: Episode) -> float:
    """Take the unbound requests off the queue. Returns when the next of them becomes a job."""
    instance, plan, known = (
        episode.dispatcher.instance,
        episode.dispatcher.plan,
        episode.dispatcher.known,
    )
    jobs, scalars, now = episode.control.jobs, episode.control.scalars[0], known.scalars[0]["now"]
    room, count, next_job = len(jobs) - scalars["num_stations"] - scalars["num_breaks"], 0, math.inf
    booked, first = scalars["booked"], max(scalars["answered"], known.scalars[0]["first_new"])
    if may_reject(known, first):
        scalars["answered"] = min(first + room, known.scalars[0]["num_requests"])
    sure = booked[0] = booked[1] = booked[2] = 0.0
    for request in plan.waiting[: plan.progress[0]["num_waiting"]]:
        assignment, pickup = known.assignments[request], instance.nodes[2 * request]
        assignment["stage"], assignment["vehicle"], opens = Stage.WAITING.value, -1, pickup["opens"]
        if opens <= now + 120.0:
            booked[int(opens > now) + int(opens > now + 60.0)] += 1.0
        new = first <= request < scalars["answered"]
        if new:
            opens = -math.inf  # so that it has a row
        elif opens > now + HORIZON or (may_reject(known, request) and request >= first):
            next_job = min(next_job, opens - HORIZON)
            continue
        sure += max(0.0, now - pickup["latest"])
        position, count = count, min(count + 1, room)
        while position > 0 and jobs[position - 1]["rank"] > opens:
            if position < room:
                jobs[position] = jobs[position - 1]
            position -= 1
        if position < room:
            jobs[position]["subject"], jobs[position]["rank"] = request, opens
            jobs[position]["rejection"] = 0.0 if new else math.inf
    plan.progress[0]["num_waiting"], scalars["num_requests"] = 0, count
    episode.scalars[0]["sure"] = sure
    return next_job


@stepped_by(_apply, _asks, observe)
class _Dispatching(NamedTuple):
    jobs: Records  # JOB: requests, soonest first; and in the last rows stations, and then breaks
    pairs: Records  # (jobs, candidates) PAIR
    vehicles: Records  # VEHICLE
    matching: Matching
    drives: Drives
    hubs: Hubs
    scalars: Records  # (1,) SCALARS
