"""The compiled step, which leads from an action to an observation in every environment."""

from typing import Any

from darp_env._numba.jit import helper, inlined, kernel
from darp_env._numba.threads import exchange, give_way
from darp_env.dispatch.model import Need, Phase, Stage
from darp_env.dispatch.responding import begin_response, respond
from darp_env.engine.entities import describe_entities
from darp_env.engine.model import Batch, Claim, Episode, Turn
from darp_env.engine.rewards import collect
from darp_env.routing.router import WORK_BETWEEN_PAUSES
from darp_env.twin.clock import advance, rows_per_step

# These codes are passed or returned in place of an episode's index.
ALL_DONE, BUSY, BEGIN = -1, -2, -3
# How often a thread looks for work before it returns, which takes about a millisecond. Waking a
# thread for each step would take longer than the step.
_PATIENCE = 1000


@kernel
def step(episodes: Any, batches: Any, home: int, index: int) -> int:
    """Continue the episode `index`, and then step every episode that no other thread has taken.

    Each thread looks for episodes from the index `home` onwards, so that it tends to get the same
    ones, which stay in its core's cache. The thread whose home is 0 starts a step by passing BEGIN.
    The other threads stay in the kernel and wait for the next step.

    Return the index of an episode that needs Python, or ALL_DONE, or BUSY if the thread has waited
    for work in vain.
    """
    batch, work = batches[0], 0
    for row in range(len(batch.claims) if index == BEGIN else 0):
        # A step that failed may have left this episode claimed.
        batch.claims[row] = Claim.DONE.value
        exchange(batch.claims, row, Claim.DONE.value, Claim.READY.value * batch.active[row])
    if index < 0:
        index = _take(batch, home, home)
    while index >= 0:
        progress = episodes[index].dispatcher.plan.progress[0]
        need, before = Need.PAUSE.value, progress["work"]
        if work < WORK_BETWEEN_PAUSES:
            need = _step(episodes[index], batch, index)
        if need:
            batch.needs[index] = need
            break
        work += progress["work"] - before
        exchange(batch.claims, index, Claim.TAKEN.value, Claim.DONE.value)
        index = _take(batch, home, index + 1)
    return index


@helper
def _take(batch: Batch, home: int, first: int) -> int:
    """Claim a ready episode, looking from `first` onwards, and return its index.

    If none is ready, return ALL_DONE or BUSY, as `step` does.
    """
    for _ in range(_PATIENCE):
        stays = home > 0
        for turn in range(len(batch.claims)):
            index = (first + turn) % len(batch.claims)
            claim = exchange(batch.claims, index, Claim.READY.value, Claim.TAKEN.value)
            if claim == Claim.READY:
                return index
            stays |= claim == Claim.TAKEN
        if not stays:
            return ALL_DONE
        first = home
        give_way()
    return BUSY


@inlined
def _step(episode: Episode, batch: Batch, index: int) -> int:
    """Apply the action, run to the next decision point, and write the observation and the reward.

    An episode that has just begun takes no action, and runs to its first decision point. Return the
    `Need` that has interrupted the step, or 0.
    """
    scalars, known = episode.scalars[0], episode.dispatcher.known
    if episode.turn[0] == Turn.ACTING:
        for number in batch.actions[index]:
            if number != number:
                return int(Need.ACTION.value)
        episode.turn[0] = Turn.RUNNING.value
        if scalars["running"]:
            episode.control.apply(episode, batch.actions[index])
    while episode.turn[0] != Turn.OBSERVING:
        need = _run_on(episode)
        if need or episode.turn[0] == Turn.LISTENING:
            return need
    now = batch.times[index] = known.scalars[0]["now"]
    if len(episode.places.zone):
        row = now // 60 - scalars["hour"]
        if row >= len(episode.forecasts):
            return int(Need.FORECAST.value)
        for zone in range(episode.forecasts.shape[2]):
            for ahead in range(2):
                episode.places.demand[ahead, zone] = episode.forecasts[int(row), ahead, zone]

    over = batch.over[index] = scalars["steps"] > 0 and not scalars["running"]
    batch.rewards[index] = collect(episode, batch.charges[index]) if scalars["steps"] else 0.0
    episode.control.observe(episode, batch, index)
    if batch.entities.request_mask.shape[1]:
        order = episode.by_opening
        describe_entities(episode.dispatcher, episode.places, order, batch.entities, index)
    scalars["steps"] += 1
    scalars["asked"] = episode.dispatcher.response[0]["events"]
    episode.turn[0] = Turn.OVER.value if over else Turn.ACTING.value
    return 0


@inlined
def _run_on(episode: Episode) -> int:
    """Take the episode one stage further, and return a `Need` or 0.

    If the dispatcher is responding to an event, it goes on with that. Otherwise the control is
    asked whether this is a decision point. If it is not, the twin advances to the next event.
    """
    scalars, dispatcher, sim = episode.scalars[0], episode.dispatcher, episode.sim
    world, response = sim.scalars[0], dispatcher.response[0]
    opening = episode.turn[0] == Turn.OPENING
    if response["phase"] != Phase.IDLE:
        calls = episode.day.requests[dispatcher.known.scalars[0]["num_requests"] : world["called"]]
        return respond(dispatcher, calls, sim.events[: world["num_events"]])
    answer = 0 if opening else int(episode.control.asks(episode)) if scalars["running"] else 1
    if answer == Need.CONTROL:
        return answer
    if answer:
        episode.turn[0] = Turn.OBSERVING.value
    elif response["phase"] == Phase.IDLE and scalars["live"]:
        episode.turn[0] = Turn.LISTENING.value
    # If the dispatcher is no longer idle, the control has changed the plan.
    elif response["phase"] == Phase.IDLE:
        if world["num_rows"] + rows_per_step(sim) > len(sim.log):
            return int(Need.LOG.value)
        known = dispatcher.known
        for request in range(known.scalars[0]["first_rejected"], known.scalars[0]["num_requests"]):
            sim.trips[request]["begun"] |= known.assignments[request]["stage"] == Stage.REJECTED
        running = advance(episode.day, sim, known.orders, opening)
        scalars["running"], episode.turn[0] = running, Turn.RUNNING.value
        begin_response(dispatcher, world["now"], running)
    return 0
