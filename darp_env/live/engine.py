"""The environment's own episode, with messages in place of the twin."""

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from darp_env.dispatch.model import Dispatcher, Phase
from darp_env.dispatch.responding import begin_response
from darp_env.dispatch.routing import Routing
from darp_env.dispatch.search import Search
from darp_env.dispatch.tracking import is_open, node_of
from darp_env.engine.controls.dispatch.control import Dispatch
from darp_env.engine.controls.dispatch.provisional import provisional_row
from darp_env.engine.model import Turn
from darp_env.engine.stepper import Stepper
from darp_env.env.environment import DarpEnv
from darp_env.errors import InputError
from darp_env.live.clock import ClockRouting
from darp_env.live.ledger import Ledger
from darp_env.live.situation import Situation
from darp_env.problem.arrays import Records
from darp_env.problem.records import NumberedDay
from darp_env.protocol.messages import Status
from darp_env.routing.routes.edits import ALL_NEIGHBOURHOODS
from darp_env.runner.agents import Agent
from darp_env.twin.intents import form_intents

NO_FORKS = "a live day cannot be forked, since a fork needs the simulator"


class LiveEngine(DarpEnv):
    """An environment whose step stops where the twin would run on, and waits for `decide`.

    So the dispatcher, the control, the observation and the `State` are those of the environment.
    """

    def __init__(self, options: Mapping[str, Any], on_the_clock: bool) -> None:
        super().__init__(**options)
        self.on_the_clock = on_the_clock and self._search.improve
        self.num_decided = 0  # how often this object has begun to decide

    def begin(self, ledger: Ledger, seed: int, situation: Situation | None) -> Situation:
        """Make the episode, at the start of the day or from a `situation`, and return its own."""
        self._day = ledger.numbered()
        self._begin(seed, None)
        simulation = self._require_episode()
        simulation.episode.scalars["live"] = 1
        # A later hour's forecast would depend on calls that have not come yet.
        forecasts = simulation.episode.forecasts[:1].copy()
        simulation.episode = simulation.episode._replace(forecasts=forecasts)
        self._stepper = Stepper(self._layout.batch(1), simulation.episode)
        self._resumed = situation is not None
        if situation is not None:
            return self._resume(situation)
        blank = self._situation()
        blank.add_requests(ledger, ledger.records)
        return blank

    def decide(
        self, ledger: Ledger, events: Records, agent: Agent | None, deadline: float
    ) -> Situation:
        """Tell the dispatcher of the new calls and `events`, and let `agent` act as often as asked.

        Without an agent, the neutral action is taken. A search on the clock ends at `deadline`.
        """
        self.num_decided += 1
        simulation, stepper = self._require_episode(), self._stepper
        assert stepper is not None
        self.interrupt()
        if isinstance(simulation.routing, ClockRouting):
            simulation.routing.deadline = deadline
        if ledger.records is not simulation.numbered.requests:
            self._extend(ledger.numbered())
        dispatcher = simulation.routing.fitted(simulation.episode.dispatcher)
        sim = simulation.episode.sim._replace(events=events)
        simulation.episode = simulation.episode._replace(dispatcher=dispatcher, sim=sim)
        world, now = sim.scalars[0], max(ledger.clock, float(ledger.vehicles.shift_start.min()))
        world["now"], world["called"], world["num_events"] = now, len(ledger.records), len(events)
        if self._resumed:  # The routes are not priced yet, so no minutes of search may come first.
            dispatcher.known.scalars["now"], self._resumed = now, False
            begin_response(dispatcher, now, True)
            dispatcher.response["phase"] = Phase.CALLS
        else:
            begin_response(dispatcher, now, True)
        # Since the last decision, the thread may have led the routes away from the orders.
        dispatcher.response["diverged"] = self.on_the_clock and self.num_decided > 1
        simulation.episode.turn[0] = Turn.RUNNING

        stepper.run_one(simulation, self._consult)
        while simulation.episode.turn[0] == Turn.ACTING:
            own = self._finish_in_python(stepper.batch, 0)
            observation, state = self._layout.observation(stepper.batch, 0, own), self._state
            self._apply(state.neutral_action() if agent is None else agent.act(observation, state))
            stepper.run_one(simulation, self._consult)
        return self._situation()

    def checkpoint(self) -> Callable[[], None]:
        """Return a function that undoes the decisions from now on."""
        restore, memory = self._checkpoint(), copy.deepcopy(self._require_episode().memory)

        def undo() -> None:
            restore()
            self._extend(self._require_episode().numbered)
            self._state._memory = self._require_episode().memory = memory

        return undo

    def search_on(self) -> None:
        """Search in the background until the next decision, if the clock limits the search."""
        routing = self._require_episode().routing
        if isinstance(routing, ClockRouting) and not self._resumed:
            routing.search_on()

    def interrupt(self) -> None:
        """Stop the background search, if there is one."""
        routing = self._require_episode().routing
        if isinstance(routing, ClockRouting):
            routing.interrupt()

    def intents(self, situation: Situation) -> Records:
        """Work out what the twin's vehicles would do next in `situation`, and when."""
        episode, known = self._require_episode().episode, situation.known
        vehicles, states = episode.sim.vehicles, known.vehicles
        for name in ("location", "left", "aboard", "break_pending", "cursor"):
            vehicles[name] = states[name]
        overdue = (states["status"] != Status.STANDING) & (states["until"] < known.scalars["now"])
        vehicles["free"] = np.where(overdue, known.scalars["now"], states["until"])
        episode.sim.scalars["now"] = situation.decided_at
        form_intents(episode.day, episode.sim, known.orders)
        return vehicles

    def _extend(self, numbered: NumberedDay) -> None:
        self._require_episode().extend(numbered)
        self._state._numbered, self._state._locations = numbered, None

    def _numbered(self, chosen: Any, seed: int) -> NumberedDay:
        return self._day

    def _routing(self, numbered: NumberedDay, seed: int) -> Routing:
        if self.on_the_clock:
            return ClockRouting(numbered.vehicles, numbered.travel, self._router, Search(), seed)
        return super()._routing(numbered, seed)

    def _fork(self, seed: int) -> DarpEnv:
        raise InputError(NO_FORKS)

    def _provisional_rows(self) -> list[int]:
        """Return the rows of the plan in which Dispatch keeps its provisional routes, if any."""
        episode = self._require_episode().episode
        if not isinstance(self._control, Dispatch) or self._rejection is None:
            return []
        return [provisional_row(episode, index) for index in range(len(episode.control.vehicles))]

    def _situation(self) -> Situation:
        """Copy what the dispatcher knows."""
        instance, plan, known, response = self._require_episode().episode.dispatcher
        provisional = [
            plan.visits["node"][row, 1 : plan.routes[row]["length"] + 1].tolist()
            for row in self._provisional_rows()
        ]
        now, count = float(known.scalars[0]["now"]), int(known.scalars[0]["num_requests"])
        return Situation(
            known, instance, now, int(response[0]["events"]), count, provisional
        ).copy()

    def _resume(self, old: Situation) -> Situation:
        """Give the new episode the state of `old`, whose fleet may be smaller."""
        simulation, fleet = self._require_episode(), slice(len(old.known.vehicles))
        count, orders = int(old.known.scalars[0]["num_requests"]), old.known.orders
        longest = max([orders.headers["length"].max(), *map(len, old.provisional)])
        dispatcher = simulation.routing.enlarged(simulation.episode.dispatcher, count, 2 * longest)
        simulation.episode = simulation.episode._replace(dispatcher=dispatcher)
        instance, _, known, response = dispatcher
        known.requests[:count] = old.known.requests[:count]
        known.assignments[:count] = old.known.assignments[:count]
        instance.nodes[: 2 * count] = old.instance.nodes[: 2 * count]
        instance.nodes["carrier"], instance.nodes["deliver_by"] = -1, math.inf
        known.vehicles[fleet], known.orders.headers[fleet] = old.known.vehicles, orders.headers
        width = orders.headers["length"].max()
        known.orders.stops[fleet, :width] = orders.stops[:, :width]
        known.orders.alarm[:], known.next_prices[:] = orders.alarm, old.known.next_prices
        known.scalars["now"], known.scalars["num_requests"] = old.decided_at, old.num_answered
        known.scalars["num_rejected"] = old.known.scalars["num_rejected"]
        response["events"] = simulation.episode.scalars["asked"] = old.num_decisions
        self._write_routes(dispatcher, old.provisional)
        situation = self._situation()
        situation.known.scalars[["now", "num_requests"]] = old.known.scalars[
            ["now", "num_requests"]
        ]
        return situation

    def _write_routes(self, dispatcher: Dispatcher, provisional: list[list[int]]) -> None:
        """Make the routes those of the orders, and have the next decision time them all anew."""
        instance, plan, known, _ = dispatcher
        routes = dict(zip(self._provisional_rows(), provisional, strict=False))
        for vehicle, state in enumerate(known.vehicles):
            length = known.orders.headers[vehicle]["length"]
            orders = known.orders.stops[vehicle, state["cursor"] : length]
            nodes = [node_of(order) for order in orders if order["request"] >= 0]
            routes[vehicle] = [node for node in nodes if is_open(known, node)]
        for row, nodes in routes.items():
            plan.visits["node"][row, 1 : len(nodes) + 1] = nodes
            plan.routes[row]["length"] = len(nodes)
        plan.routes["unsearched"][: len(known.vehicles)] = ALL_NEIGHBOURHOODS
        known.vehicles["issued"], known.vehicles["froze"] = -1, 0
        instance.vehicles["free"] = -math.inf
