"""The compiled step, which leads from an action to an observation in every environment.

The functions, from the outside in:

- `step` shares out the episodes of a batch between the threads. With one episode and one thread, it
  does little more than call `_step`.
- `_step` takes one episode from its action to its next observation. `Episode.turn` records how far
  it has come: ACTING, RUNNING, OBSERVING, and then ACTING again or OVER.
- `_advance_one_stage` is one round of the loop in between, in which the twin and the dispatcher
  take turns until the control wants a decision.

Any of them may stop half way and return a `Need`. `Stepper` then has Python do what is needed, and
calls the kernel again. Since all progress is kept in the episode, it goes on where it stopped.
"""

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

# These codes stand in for an episode's index. `step` returns ALL_DONE when the whole batch is
# stepped, and BUSY when it found no episode to take. The caller passes BEGIN to start a step, and
# BUSY to look for an episode again.
ALL_DONE, BUSY, BEGIN = -1, -2, -3
# How often a thread looks for work before it returns, which takes about a millisecond. Waking a
# thread for each step would take longer than the step.
_PATIENCE = 1000


@kernel
def step(episodes: Any, batches: Any, home: int, index: int) -> int:
    """Continue the episode `index`, and then step every episode that no other thread has taken.

    `episodes` is a `BundleList` of `Episode`. `batches` is one that holds the only `Batch`. If
    `index` is negative, there is no episode to continue.

    Each thread looks for episodes from the index `home` onwards, so that it tends to get the same
    ones, which stay in its core's cache. The caller's own thread has the home 0, and starts a step
    by passing BEGIN. The other threads stay in the kernel for a while and wait for the next step.

    Return the index of an episode that needs Python, whose `Need` is then in `batch.needs`.
    Otherwise return ALL_DONE, or BUSY if the thread has waited for work in vain.
    """
    batch, work = batches[0], 0
    if index == BEGIN:
        for row in range(len(batch.claims)):
            # A step that failed may have left this episode claimed.
            batch.claims[row] = Claim.DONE.value
            # An active episode becomes READY. The exchange is atomic, since other threads watch.
            exchange(batch.claims, row, Claim.DONE.value, Claim.READY.value * batch.active[row])
    if index < 0:
        index = _claim_episode(batch, home, home)
    while index >= 0:
        progress = episodes[index].dispatcher.plan.progress[0]
        need, work_before = Need.PAUSE.value, progress["work"]
        # After much search, the kernel pauses before the next episode, so that Ctrl-C is heard.
        if work < WORK_BETWEEN_PAUSES:
            need = _step(episodes[index], batch, index)
        if need:
            batch.needs[index] = need
            break
        work += progress["work"] - work_before
        exchange(batch.claims, index, Claim.TAKEN.value, Claim.DONE.value)
        index = _claim_episode(batch, home, index + 1)
    return index


@helper
def _claim_episode(batch: Batch, home: int, first: int) -> int:
    """Claim a ready episode, looking from `first` onwards, and return its index.

    If none is ready, return ALL_DONE or BUSY, as `step` does.
    """
    for _ in range(_PATIENCE):
        # A helper thread always waits for more. The caller's thread waits only while another thread
        # is still working on an episode.
        keeps_waiting = home > 0
        for turn in range(len(batch.claims)):
            index = (first + turn) % len(batch.claims)
            claim = exchange(batch.claims, index, Claim.READY.value, Claim.TAKEN.value)
            if claim == Claim.READY:
                return index
            keeps_waiting |= claim == Claim.TAKEN
        if not keeps_waiting:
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
            # Only NaN differs from itself.
            if number != number:
                return int(Need.ACTION.value)
        episode.turn[0] = Turn.RUNNING.value
        if scalars["running"]:
            episode.control.apply(episode, batch.actions[index])
    while episode.turn[0] != Turn.OBSERVING:
        need = _advance_one_stage(episode)
        if need or episode.turn[0] == Turn.LISTENING:
            return need
    now = batch.times[index] = known.scalars[0]["now"]
    # If the observation shows the map, it gets the forecast for this hour of the clock.
    if len(episode.places.zone):
        row = now // 60 - scalars["hour"]
        if row >= len(episode.forecasts):
            return int(Need.FORECAST.value)
        for zone in range(episode.forecasts.shape[2]):
            for ahead in range(2):
                episode.places.demand[ahead, zone] = episode.forecasts[int(row), ahead, zone]

    # The first observation never ends the episode, since Gymnasium's `reset` cannot say so.
    is_over = batch.over[index] = scalars["steps"] > 0 and not scalars["running"]
    batch.rewards[index] = collect(episode, batch.charges[index]) if scalars["steps"] else 0.0
    episode.control.observe(episode, batch, index)
    if batch.entities.request_mask.shape[1]:
        order = episode.by_opening
        describe_entities(episode.dispatcher, episode.places, order, batch.entities, index)
    scalars["steps"] += 1
    scalars["asked"] = episode.dispatcher.response[0]["events"]
    episode.turn[0] = Turn.OVER.value if is_over else Turn.ACTING.value
    return 0


@inlined
def _advance_one_stage(episode: Episode) -> int:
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

    if not opening:
        # The end of the day is always observed, so the control is not asked then.
        answer = int(episode.control.asks(episode)) if scalars["running"] else 1
        if answer == Need.CONTROL:
            return answer
        if answer:
            episode.turn[0] = Turn.OBSERVING.value
            return 0
    if response["phase"] != Phase.IDLE:
        return 0  # The control has changed the plan, so the dispatcher must respond first.
    if scalars["live"]:
        episode.turn[0] = Turn.LISTENING.value
        return 0

    if world["num_rows"] + rows_per_step(sim) > len(sim.log):
        return int(Need.LOG.value)
    known = dispatcher.known
    # The twin must not report the cancellation of a request that has been rejected.
    for request in range(known.scalars[0]["first_rejected"], known.scalars[0]["num_requests"]):
        sim.trips[request]["begun"] |= known.assignments[request]["stage"] == Stage.REJECTED
    running = advance(episode.day, sim, known.orders, opening)
    scalars["running"], episode.turn[0] = running, Turn.RUNNING.value
    begin_response(dispatcher, world["now"], running)
    return 0
