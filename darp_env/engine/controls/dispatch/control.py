"""The step of Dispatch: which requests are jobs, and what a matching leads to.

A *job* is something that a vehicle could do next: serve a request whose window opens soon, drive to
a station, or take its break. A job and one of its candidate vehicles are a *pair*. The agent prices
the pairs, and the cheapest matching is found. A matched pair *binds*, which makes it final, only if
its vehicle must leave before the next whole minute. The other jobs are matched anew at the next
step.

There is a step at each whole minute and at each event, while there are jobs or calls keep coming.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from darp_env._numba.jit import helper, inlined
from darp_env.dispatch.model import Phase, Stage
from darp_env.dispatch.rejection import reject
from darp_env.dispatch.repositioning import send
from darp_env.dispatch.synchronisation import queue_waiting
from darp_env.engine.controls.base import Action, CompiledControl, stepped_by
from darp_env.engine.controls.binding import bind_a_late_request, note_binding
from darp_env.engine.controls.dispatch import model
from darp_env.engine.controls.dispatch.breaks import plan_break, put_off_break
from darp_env.engine.controls.dispatch.following import follow_where_needed, stop_following
from darp_env.engine.controls.dispatch.hubs import NUM_HUBS, empty_hubs
from darp_env.engine.controls.dispatch.model import HORIZON, Drives, Hubs
from darp_env.engine.controls.dispatch.observation import is_overdue, observe
from darp_env.engine.controls.dispatch.provisional import (
    accept,
    is_unanswered,
    list_calls,
    make_way,
    stops_needed,
    update_plan,
)
from darp_env.engine.controls.waits import at_each_event
from darp_env.engine.features import TABLE_BOUND
from darp_env.engine.matching import Matching, empty_matching, match
from darp_env.engine.model import JOB_COLUMNS, Episode
from darp_env.problem.arrays import FloatArray, IntArray, Records
from darp_env.problem.records import TOLERANCE, NumberedDay
from darp_env.routing.model import FIRST, TIE_BREAK
from darp_env.routing.routes.edits import capacity, commit, draft_with

MAX_PRICE = 240.0  # An action adds or takes off at most so many minutes.
_QUIET = 60.0  # After so many minutes without a call, stations and breaks alone cause no step.


class Dispatch(CompiledControl):
    """The control whose action has a row of prices for each job.

    A row prices each of the job's candidates, and then leaving the job unmatched. With the option
    `rejection`, each call is a job at once, and a further price is that of rejecting it.
    """

    features: ClassVar = dict(model.DISPATCH_FEATURES)
    bound, inserts, num_candidates = TABLE_BOUND, True, 10

    def __init__(self, slots: int, num_zones: int) -> None:
        self._num_stations = min(max(slots // 16, 2), NUM_HUBS)
        self._num_breaks = max(slots // 64, 1)
        jobs = max(3 * slots // 4, 16) + self._num_stations + self._num_breaks
        count = self.num_candidates
        self.shape, self.matched_rows, self.job_rows = (jobs, count + 1), jobs, jobs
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
        vehicles["station"], scalars["hubs_chosen_at"] = -1, -math.inf
        vehicles["other_break"] = numbered.vehicles["break_earliest"]
        scalars["num_stations"], scalars["num_breaks"] = self._num_stations, self._num_breaks
        scalars["other_travel"] = TIE_BREAK
        slots = np.zeros(4 * jobs, model.SLOT)
        minutes, moved = np.zeros((len(slots), fleet), np.float32), np.zeros(fleet + 1, np.int64)
        return _Dispatching(
            jobs=np.zeros(jobs, model.JOB),
            job_table=np.full((len(JOB_COLUMNS), jobs), -1),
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
    """Answer the calls, match the other jobs, and bind the pairs whose vehicles must leave."""
    control, known = episode.control, episode.dispatcher.known
    matching, scalars, now = control.matching, control.scalars[0], known.scalars[0]["now"]
    jobs, no_match = matching.vehicles.shape
    width = len(action) // jobs
    for job in range(scalars["num_calls"]):
        _answer_call(episode, job, _clipped_price(action[job * width + no_match + 1]))
    for job in range(jobs):
        for choice in range(no_match + 1 if matching.vehicles[job, 0] >= 0 else 0):
            matching.costs[job, choice] += _clipped_price(action[job * width + choice])
    match(matching)
    for job in range(scalars["num_calls"]):
        if known.assignments[control.jobs[job]["subject"]]["stage"] == Stage.REJECTED:
            matching.taken[job] = no_match + 1
    for job in range(jobs):
        choice = matching.chosen[job]
        if choice < no_match:
            vehicle = known.vehicles[matching.vehicles[job, choice]]
            must_leave = control.pairs[job, choice]["leaves"] < math.floor(now) + 1 - TOLERANCE
            if must_leave and not is_overdue(vehicle, now):
                _bind(episode, job, choice)


@inlined
def _clipped_price(price: float) -> float:
    return min(max(price, -MAX_PRICE), MAX_PRICE)


@inlined
def _rejection_is_on(episode: Episode) -> bool:
    """Say whether the option `rejection` is on."""
    return bool(episode.dispatcher.known.scalars[0]["above"] < math.inf)


@inlined
def _answer_call(episode: Episode, job: int, price: float) -> None:
    """Reject a call if its cost of rejection plus `price` is negative, or else accept it."""
    call = episode.control.jobs[job]
    if call["rejection"] + price < 0.0:
        reject(episode.dispatcher.known, call["subject"])
        episode.control.matching.vehicles[job, 0] = -1  # It takes no part in the matching.
    else:
        accept(episode, call["subject"])


@helper
def _bind(episode: Episode, job: int, choice: int) -> None:
    """Begin the break, the move or the request of a matched pair."""
    control, dispatcher, scalars = episode.control, episode.dispatcher, episode.control.scalars[0]
    index, pair = control.matching.vehicles[job, choice], control.pairs[job, choice]
    subject, places = control.jobs[job]["subject"], (pair["pickup"], pair["delivery"])
    if pair["break_first"] or job >= len(control.jobs) - scalars["num_breaks"]:
        plan_break(episode, index, -math.inf)
    elif job >= scalars["num_requests"]:
        control.vehicles[index]["station"] = control.hubs.locations[subject]
    elif _rejection_is_on(episode) and not make_way(episode, subject, index, places):
        control.matching.taken[job] = control.pairs.shape[1]
    else:
        draft_with(dispatcher.plan, FIRST, index, subject, places)
        commit(dispatcher.instance, dispatcher.plan, FIRST)
        put_off_break(episode, index, pair["end"])
        note_binding(dispatcher, subject, index)


@inlined
def _asks(episode: Episode) -> bool:
    """Prepare the jobs, if the agent has yet to act at this event. Otherwise finish the orders."""
    dispatcher, scalars = episode.dispatcher, episode.control.scalars[0]
    response = dispatcher.response[0]
    if scalars["finished_event"] < response["events"]:
        if scalars["more_calls"]:  # Calls that found no row get another step at the same time.
            queue_waiting(dispatcher.plan, dispatcher.known)
        if scalars["more_calls"] or at_each_event(episode):
            if not _update_routes(episode):
                return False
            if _list_jobs(episode):
                return True
        scalars["finished_event"] = response["events"]
        if _rejection_is_on(episode):
            follow_where_needed(episode)
    if response["phase"] == Phase.IDLE:  # Moves come last, since new orders would drop them.
        for index in range(len(episode.control.vehicles)):
            notes = episode.control.vehicles[index]
            if notes["station"] >= 0:
                send(dispatcher.instance, dispatcher.known, index, notes["station"])
                notes["station"] = -1
    return False


@inlined
def _update_routes(episode: Episode) -> bool:
    """Bring the routes up to date. Return False if the dispatcher must issue orders first."""
    dispatcher, scalars = episode.dispatcher, episode.control.scalars[0]
    response = dispatcher.response[0]
    if _rejection_is_on(episode):
        stop_following(episode)
    if not scalars["begun"]:
        scalars["begun"] = 1
        for index in range(len(episode.control.vehicles)):
            put_off_break(episode, index, -math.inf)
    if response["phase"] != Phase.IDLE or bind_a_late_request(dispatcher):
        return False
    if _rejection_is_on(episode):
        update_plan(episode)
        if stops_needed(episode) > capacity(dispatcher.plan):
            response["stops"], response["phase"] = stops_needed(episode), Phase.ISSUE.value
    return bool(response["phase"] == Phase.IDLE)


@inlined
def _list_jobs(episode: Episode) -> bool:
    """Fill the rows of the requests, set the alarm, and say whether there is a step."""
    known, scalars = episode.dispatcher.known, episode.control.scalars[0]
    num_rows = len(episode.control.jobs) - scalars["num_stations"] - scalars["num_breaks"]
    scalars["num_calls"] = scalars["more_calls"] = 0
    if _rejection_is_on(episode):
        list_calls(episode, num_rows)
    next_job = _list_requests(episode, num_rows)
    now, count = known.scalars[0]["now"], known.scalars[0]["num_requests"]
    calls_keep_coming = count > 0 and now < known.requests[count - 1]["call"] + _QUIET
    asks = calls_keep_coming or scalars["num_requests"] > 0
    known.orders.alarm[0] = max(math.floor(now) + 1.0, now if asks else np.ceil(next_job))
    return bool(asks)


@inlined
def _list_requests(episode: Episode, num_rows: int) -> float:
    """Empty the queue of unbound requests, and make jobs of those that open soonest.

    They get the rows that follow those of the calls to answer. The result is the next time at which
    a further request comes within the HORIZON, and so becomes a job.
    """
    instance, plan = episode.dispatcher.instance, episode.dispatcher.plan
    known, jobs, scalars = (
        episode.dispatcher.known,
        episode.control.jobs,
        episode.control.scalars[0],
    )
    now, count, next_job = known.scalars[0]["now"], scalars["num_calls"], math.inf
    booked = scalars["booked"]
    lateness_so_far = booked[0] = booked[1] = booked[2] = 0.0
    for request in plan.waiting[: plan.progress[0]["num_waiting"]]:
        assignment, pickup = known.assignments[request], instance.nodes[2 * request]
        assignment["stage"], assignment["vehicle"], opens = Stage.WAITING.value, -1, pickup["opens"]
        if opens <= now + 120.0:
            booked[int(opens > now) + int(opens > now + 60.0)] += 1.0
        if is_unanswered(known, request):
            continue
        if opens > now + HORIZON:
            next_job = min(next_job, opens - HORIZON)
            continue
        lateness_so_far += max(0.0, now - pickup["latest"])
        position, count = count, min(count + 1, num_rows)
        while position > 0 and jobs[position - 1]["rank"] > opens:
            if position < num_rows:
                jobs[position] = jobs[position - 1]
            position -= 1
        if position < num_rows:
            jobs[position]["subject"], jobs[position]["rank"] = request, opens
    plan.progress[0]["num_waiting"], scalars["num_requests"] = 0, count
    episode.scalars[0]["unbound_lateness"] = lateness_so_far
    return next_job


@stepped_by(_apply, _asks, observe)
class _Dispatching(NamedTuple):
    """The arrays that Dispatch keeps in an episode, where they are `episode.control`."""

    # A JOB for each row. The calls to answer come first, then other requests in the order of their
    # windows, then stations, and then breaks.
    jobs: Records
    job_table: IntArray  # (JOB_COLUMNS, jobs) what agents are told of each row
    pairs: Records  # (jobs, candidates) PAIR
    vehicles: Records  # VEHICLE
    matching: Matching
    drives: Drives
    hubs: Hubs
    scalars: Records  # (1,) SCALARS
