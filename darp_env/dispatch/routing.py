"""The Python side of the dispatcher, which allocates its arrays and calls Python routers."""

import math

import numpy as np

from darp_env.dispatch.model import (
    ASSIGNMENT,
    GAP,
    RESPONSE,
    SCALARS,
    VEHICLE_STATE,
    Dispatcher,
    Freeze,
    KnownState,
    Need,
)
from darp_env.dispatch.rejection import Rejection
from darp_env.dispatch.search import LARGE_FLEET, Search
from darp_env.dispatch.tracking import freezes_single_stops
from darp_env.errors import InputError
from darp_env.problem.arrays import Records
from darp_env.problem.records import REQUEST, grown
from darp_env.problem.travel import Travel, has_junctions
from darp_env.protocol.messages import NO_TURN, ORDER, ORDER_HEADER, Orders
from darp_env.routing.problem import NO_VEHICLE, RoutingProblem, keep_moves_nearby
from darp_env.routing.router import Router
from darp_env.routing.routers.gvns import GVNS

FREEZES = tuple(rule.name.lower() for rule in Freeze)
_USUAL_REQUESTS = 14  # the requests per vehicle for which the arrays are allocated at first


class Routing:
    """A router, and the `problem` through which it sees the dispatcher's instance and plan."""

    on_the_clock = False  # whether `route` sets its own budgets

    def __init__(
        self, vehicles: Records, travel: Travel, router: Router, search: Search, seed: int
    ) -> None:
        self.router, self.search, self._fleet = router, search, vehicles
        self.problem = RoutingProblem(vehicles, travel, seed)
        self.problem._descends = bool(search.improve)

    def start(
        self,
        freeze: str,
        travel_price: float = 0.0,
        linger: float = 0.0,
        rejection: Rejection | None = None,
    ) -> Dispatcher:
        """Make the dispatcher as it is before its first event."""
        if freeze == "junction" and not has_junctions(self.problem.instance.travel):
            raise InputError(
                'freeze="junction" needs a day with a table of next junctions, and this day has '
                'none; use freeze="stop", or a city such as GridCity or one that '
                "`darp import --junctions` has made"
            )
        # Growing the arrays takes time, so a small fleet reserves them now. A large fleet does not,
        # because it relies on their growth to choose its pivots anew.
        num_reserved = _USUAL_REQUESTS * len(self._fleet) * (len(self._fleet) <= LARGE_FLEET)
        self.problem.reserve_requests(num_reserved)
        instance, plan, search = self.problem._instance, self.problem.plan, self.search
        prices = instance.prices
        prices["time_warp"], prices["travel"] = search.time_warp, prices["travel"] + travel_price
        plan.progress["move_limit"] = search.move_limit_for(len(self._fleet))
        plan.progress["exhaustive"] = not search.shortcuts
        known = _initial_state(self._fleet, prices.copy(), num_reserved)
        scalars, response = known.scalars, np.zeros(1, RESPONSE)
        scalars["travel_price"], scalars["linger"] = prices["travel"], linger
        scalars["freeze"], scalars["subject"] = Freeze[freeze.upper()], -1
        known.orders.headers["loaded_gaps"] = freezes_single_stops(known)
        for name in ("initial", "per_event", "per_minute", "improve", "adopt_background"):
            response[name] = getattr(search, name)
        response["counts_work"], response["inserts"] = search.unit == "work", True
        scalars["above"], response["rejects"] = math.inf, rejection is not None
        if rejection is not None:
            scalars["above"] = rejection.price if rejection.above is None else rejection.above
        response["compiled"] = type(self.router) is GVNS and not self.on_the_clock
        return self.fitted(Dispatcher(instance, plan, known, response))

    def serve(self, dispatcher: Dispatcher, need: int) -> Dispatcher:
        """Do the work that `respond` has asked for. The returned dispatcher may have new arrays."""
        problem, scalars = self.problem, dispatcher.known.scalars[0]
        problem.now, problem.num_requests = float(scalars["now"]), int(scalars["num_requests"])
        if need == Need.ROUTER:
            self.route(dispatcher.response[0])
        elif need == Need.LARGER_ARRAYS:
            response = dispatcher.response[0]
            return self.enlarged(dispatcher, int(response["requests"]), int(response["stops"]))
        elif need == Need.PIVOTS:
            keep_moves_nearby(problem)
        elif need == Need.ERROR:
            raise InputError(NO_VEHICLE)
        return self.fitted(dispatcher)

    def enlarged(self, dispatcher: Dispatcher, num_requests: int, num_stops: int) -> Dispatcher:
        """Give the dispatcher room for so many requests, and for so many stops in a route."""
        known = dispatcher.known
        requests = grown(known.requests, num_requests)
        assignments = grown(known.assignments, num_requests)
        known = known._replace(requests=requests, assignments=assignments)
        self.problem.reserve_requests(num_requests)
        self.problem._widen(num_stops)
        return self.fitted(dispatcher._replace(known=known))

    def route(self, response: np.void) -> None:
        """Search within the budget of the RESPONSE under way."""
        self.router.improve(self.problem, self.search.budget(int(response["amount"])))

    def fitted(self, dispatcher: Dispatcher) -> Dispatcher:
        """Return the dispatcher with the problem's current arrays, and enough rows for its orders.

        A router may have replaced those arrays.
        """
        instance, plan, known = self.problem._instance, self.problem.plan, dispatcher.known
        # The orders must hold a frozen block and a route, each of which may be as long as a row of
        # the plan, and also a break and a move.
        stops = grown(known.orders.stops, 2 * plan.visits.shape[1], axis=1)
        if stops is not known.orders.stops:
            known = known._replace(orders=known.orders._replace(stops=stops))
        elif instance is dispatcher.instance and plan is dispatcher.plan:
            return dispatcher
        return Dispatcher(instance, plan, known, dispatcher.response)

    def figures(self, dispatcher: Dispatcher) -> dict[str, float]:
        """Return the figures about the search that go into the day's summary."""
        response = dispatcher.response[0]
        return {
            "events": int(response["events"]),
            "shakes": int(dispatcher.plan.progress[0]["shakes"]),
            "background_gain": float(response["background_gain"]),
            "synchronised_gain": float(response["synchronised_gain"]),
        } | self.problem.counts


def _initial_state(fleet: Records, prices: Records, num_reserved: int) -> KnownState:
    """Make the known state before the first event, with every vehicle at its depot."""
    count = len(fleet)
    vehicles = np.zeros(count, VEHICLE_STATE)
    vehicles["origin"] = vehicles["location"] = vehicles["target"] = fleet["depot"]
    vehicles["since"] = vehicles["until"] = fleet["shift_start"]
    vehicles["left"], vehicles["break_pending"] = math.inf, fleet["break_duration"] > 0
    vehicles["issued"] = -1
    headers = np.zeros(count, ORDER_HEADER)
    headers["share"], headers["turn_at"] = 1.0, NO_TURN
    return KnownState(
        fleet=fleet,
        vehicles=vehicles,
        requests=np.zeros(num_reserved, REQUEST),
        assignments=np.zeros(num_reserved, ASSIGNMENT),
        orders=Orders(np.zeros((count, 1), ORDER), headers, np.full(1, math.inf)),
        gaps=np.zeros(count, GAP),
        own_gaps=np.zeros(count, GAP),
        next_prices=prices,
        scalars=np.zeros(1, SCALARS),
    )
