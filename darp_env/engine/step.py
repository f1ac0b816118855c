"""The step, from the action to the observation. Every environment runs this kernel."""

from typing import Any

from darp_env._numba.jit import inlined, kernel
from darp_env._numba.lists import take_next
from darp_env.dispatch.model import Need, Phase, Stage
from darp_env.dispatch.responding import begin_response, respond
from darp_env.engine.entities import describe_entities
from darp_env.engine.model import Batch, Episode, Turn
from darp_env.engine.rewards import collect
from darp_env.routing.router import WORK_BETWEEN_PAUSES
from darp_env.twin.clock import advance, rows_per_step


@kernel
def step(episodes: Any, batch: Batch, index: int) -> int:
    """Go on with the episode `index`, if that is not -1, and then step those not yet taken.

    Returns one that has a need, or -1 when none is left. Threads may share the work.
    """
    work = 0
    if index < 0:
        index = take_next(batch.taken)
    while index < len(batch.active):
        if batch.active[index]:
            progress = episodes[index].dispatcher.plan.progress[0]
            need, before = Need.PAUSE.value, progress["work"]
            if work < WORK_BETWEEN_PAUSES:
                need = _step(episodes[index], batch, index)
            if need:
                batch.needs[index] = need
                return index
            work += progress["work"] - before
        index = take_next(batch.taken)
    return -1


@inlined
def _step(episode: Episode, batch: Batch, index: int) -> int:
    """An episode that has just begun takes no action, and runs to its first decision point."""
    scalars, known = episode.scalars[0], episode.dispatcher.known
    if scalars["turn"] == Turn.ACTING:
        scalars["turn"] = Turn.RUNNING.value
        if scalars["running"]:
            episode.control.apply(episode, batch.actions[index])
    while scalars["turn"] != Turn.OBSERVING:
        need = _run_on(episode)
        if need:
            return need
    now = batch.times[index] = known.scalars[0]["now"]
    if len(episode.places.zone) and scalars["hour"] != now // 60:
        return int(Need.FORECAST.value)

    over = batch.over[index] = scalars["steps"] > 0 and not scalars["running"]
    batch.rewards[index] = collect(episode, batch.charges[index]) if scalars["steps"] else 0.0
    episode.control.observe(episode, batch, index)
    if batch.entities.request_mask.shape[1]:
        order = episode.by_opening
        describe_entities(episode.dispatcher, episode.places, order, batch.entities, index)
    scalars["steps"] += 1
    scalars["asked"] = episode.dispatcher.response[0]["events"]
    scalars["turn"] = Turn.OVER.value if over else Turn.ACTING.value
    return 0


@inlined
def _run_on(episode: Episode) -> int:
    """Finish the dispatcher's response, or ask the control, or go to the next event."""
    scalars, dispatcher, sim = episode.scalars[0], episode.dispatcher, episode.sim
    world, response = sim.scalars[0], dispatcher.response[0]
    opening = scalars["turn"] == Turn.OPENING
    if response["phase"] != Phase.IDLE:
        calls = episode.day.requests[dispatcher.known.scalars[0]["num_requests"] : world["called"]]
        return respond(dispatcher, calls, sim.events[: world["num_events"]])
    answer = 0 if opening else int(episode.control.asks(episode)) if scalars["running"] else 1
    if answer == Need.CONTROL:
        return answer
    if answer:
        scalars["turn"] = Turn.OBSERVING.value
    elif response["phase"] == Phase.IDLE:  # else the control has changed the plan
        if world["num_rows"] + rows_per_step(sim) > len(sim.log):
            return int(Need.LOG.value)
        known = dispatcher.known
        for request in range(known.scalars[0]["first_new"], known.scalars[0]["num_requests"]):
            sim.trips[request]["begun"] = known.assignments[request]["stage"] == Stage.REJECTED
        running = advance(episode.day, sim, known.orders, opening)
        scalars["running"], scalars["turn"] = running, Turn.RUNNING.value
        begin_response(dispatcher, world["now"], running)
    return 0
