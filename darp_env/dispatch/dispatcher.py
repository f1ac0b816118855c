"""The decision-maker (paper, section 4.2). It knows only what calls and events have told it."""

import math

import numpy as np

from darp_env.dispatch.model import ASSIGNMENT, GAP, SCALARS, VEHICLE_STATE, Freeze, KnownState
from darp_env.dispatch.orders import issue_orders
from darp_env.dispatch.riders import mend_routes
from darp_env.dispatch.search import LARGE_FLEET, Search
from darp_env.dispatch.synchronisation import keep_better, note_calls, queue_waiting, synchronise
from darp_env.problem.arrays import FloatArray, Records
from darp_env.problem.records import REQUEST, grown
from darp_env.protocol.messages import ORDER, ORDER_HEADER, Orders
from darp_env.routing.problem import RoutingProblem, keep_moves_nearby
from darp_env.routing.router import Budget, Router

FREEZES = tuple(rule.name.lower() for rule in Freeze)


class Dispatcher:
    """Keeps a plan for a fleet, and renews its orders at each event."""

    def __init__(
        self,
        vehicles: Records,
        travel: FloatArray,
        router: Router,
        search: Search,
        *,
        freeze: str = "slack",
        seed: int = 0,
        travel_price: float = 0.0,
        linger: float = 0.0,
    ) -> None:
        self.router, self.search, self.freeze = router, search, freeze
        self.problem = RoutingProblem(vehicles, travel, seed)
        prices = self.problem.instance.prices
        prices["time_warp"], prices["travel"] = search.time_warp, prices["travel"] + travel_price
        self.problem.plan.progress["move_limit"] = search.move_limit_for(len(vehicles))
        self.known = _initial_state(vehicles, prices.copy())
        self.known.scalars["travel_price"] = prices["travel"]
        self.known.scalars["freeze"], self.known.scalars["linger"] = Freeze[freeze.upper()], linger
        self.known.orders.headers["loaded_gaps"] = freeze == "stop"
        self.events = 0
        self.inserts = True  # False leaves the queued requests for a control to insert
        self.lateness_ahead = 0.0  # of the orders in force, with all of the day's overtime
        self._background_gain = self._synchronised_gain = 0.0
        self._diverged = False  # whether the plan is no longer that of the orders
        self._owed = 0.0  # the fraction of a unit that earlier budgets left

    def pass_time(self, now: float) -> None:
        """Search in the background for as long as `search` allows the minutes up to `now`."""
        search = self.search
        if search.per_minute and search.improve and self.events:
            amount = self._whole(search.per_minute * (now - self.problem.now))
            if amount:
                self.search_in_background(search.budget(amount))

    def decide(self, now: float, calls: Records, events: Records) -> None:
        """Respond with the budget that `search` gives an event."""
        search = self.search
        amount = self._whole(search.per_event if self.events else search.initial)
        self.respond(now, calls, events, search.budget(amount) if search.improve else None)
        self.events += 1

    def close(self, now: float, events: Records) -> None:
        """Take in the day's last events, which call for no decision."""
        self.respond(now, self.known.requests[:0], events, None)

    def search_in_background(self, budget: Budget) -> None:
        """Improve the plan as of the last event. The orders in force stay as they are."""
        before = self.problem.cost
        self.router.improve(self.problem, budget)
        self._background_gain += before - self.problem.cost
        self._diverged = True

    def respond(self, now: float, calls: Records, events: Records, budget: Budget | None) -> None:
        """Take in REQUEST and EVENT records, search within `budget`, and issue new orders."""
        problem = self.problem
        problem.now = now
        if len(calls):
            self._register(calls)
        known = self.known
        waiting = synchronise(
            problem.instance, problem.plan, known, events, now, problem.num_requests
        )
        if self.freeze == "stop":
            mend_routes(problem.instance, problem.plan, known)
        if self._diverged:
            self._diverged = False
            problem.insert_waiting()
            adopt = bool(self.search.adopt_background)
            self._synchronised_gain += keep_better(problem.instance, problem.plan, known, adopt)
        if waiting:
            queue_waiting(problem.plan, known)
        if self.inserts:
            problem.insert_waiting()
        if budget is not None:
            self.router.improve(problem, budget)
        self.renew_orders()

    def renew_orders(self) -> None:
        """Put the plan in force."""
        problem, known = self.problem, self.known
        # A frozen block and a route, each as long as a row of the plan, a break and a move.
        width = 2 * problem.plan.visits.shape[1]
        if width > known.orders.stops.shape[1]:
            stops = grown(known.orders.stops, width, axis=1)
            self.known = known._replace(orders=known.orders._replace(stops=stops))
        self.lateness_ahead = issue_orders(problem.instance, problem.plan, self.known)

    def figures(self) -> dict[str, float]:
        """The summary's figures of the search."""
        return {
            "events": self.events,
            "shakes": int(self.problem.plan.progress[0]["shakes"]),
            "background_gain": self._background_gain,
            "synchronised_gain": self._synchronised_gain,
        } | self.problem.counts

    def _whole(self, amount: float) -> int:
        if amount == 0:
            return 0
        whole, self._owed = divmod(self._owed + amount, 1.0)
        return int(whole)

    def _register(self, calls: Records) -> None:
        first, known = self.problem.num_requests, self.known
        count = first + len(calls)
        if outgrown := count > len(known.requests):
            known = self.known = known._replace(
                requests=grown(known.requests, count), assignments=grown(known.assignments, count)
            )
        note_calls(known, calls, first)
        self.problem.add_requests(calls)
        if outgrown and len(known.fleet) > LARGE_FLEET:  # twice as many places may be known by now
            keep_moves_nearby(self.problem)


def _initial_state(fleet: Records, prices: Records) -> KnownState:
    count = len(fleet)
    vehicles = np.zeros(count, VEHICLE_STATE)
    vehicles["origin"] = vehicles["location"] = fleet["depot"]
    vehicles["since"] = vehicles["until"] = fleet["shift_start"]
    vehicles["left"], vehicles["break_pending"] = math.inf, fleet["break_duration"] > 0
    headers = np.zeros(count, ORDER_HEADER)
    headers["share"] = 1.0
    return KnownState(
        fleet=fleet,
        vehicles=vehicles,
        requests=np.zeros(0, REQUEST),
        assignments=np.zeros(0, ASSIGNMENT),
        orders=Orders(np.zeros((count, 1), ORDER), headers),
        gaps=np.zeros(count, GAP),
        next_prices=prices,
        scalars=np.zeros(1, SCALARS),
    )
