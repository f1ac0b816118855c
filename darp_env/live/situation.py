"""Where a live day stands after its latest message.

The engine hears of events only when it next decides, just as it does from the twin. A `Situation`
is a copy of what the engine knows, which takes in each event at once. Reports are checked against
it, and plans are read from it. It is also all that a new engine needs in order to carry on.
"""

import copy
from dataclasses import dataclass

import numpy as np

from darp_env.dispatch.model import KnownState, Stage
from darp_env.dispatch.tracking import track_events
from darp_env.live.ledger import Event, Ledger
from darp_env.problem.arrays import Records
from darp_env.problem.records import grown
from darp_env.problem.run import StopKind
from darp_env.protocol.messages import EVENT, EventKind, next_order
from darp_env.routing.model import Instance
from darp_env.routing.problem import add_nodes


@dataclass
class Situation:
    """The state of the vehicles and the requests, and the orders in force."""

    known: KnownState
    instance: Instance  # Only its nodes and its travel times are used.
    decided_at: float  # the time of the last decision
    num_decisions: int
    num_answered: int  # So many of the requests were known at the last decision.
    provisional: list[list[int]]  # each vehicle's provisional nodes in Dispatch, if it has any

    def copy(self) -> "Situation":
        """Make a copy that shares nothing that is ever changed in place."""
        other = copy.copy(self)
        other.known = copy.deepcopy(self.known)
        nodes = self.instance.nodes
        other.instance = self.instance._replace(nodes=nodes.view(np.uint8).copy().view(nodes.dtype))
        return other

    def add_requests(self, ledger: Ledger, records: Records) -> None:
        """Take in REQUEST records. They wait for a vehicle until the next decision."""
        known = self.known
        first = int(known.scalars[0]["num_requests"])
        count = known.scalars[0]["num_requests"] = first + len(records)
        requests, assignments = grown(known.requests, count), grown(known.assignments, count)
        requests[first:count] = records
        self.known = known._replace(requests=requests, assignments=assignments)
        nodes = grown(self.instance.nodes, 2 * count)
        self.instance = self.instance._replace(nodes=nodes, travel=ledger.travel)
        add_nodes(self.instance, records, first)

    def track(self, ledger: Ledger, event: Event) -> Records:
        """Take in an event that is possible now, and return it as an array of one EVENT."""
        records = np.zeros(1, EVENT)
        record = records[0]
        record["kind"], record["time"] = EventKind[event.kind.upper()], event.time
        record["until"] = event.until or 0.0
        if event.vehicle is not None:
            record["vehicle"] = ledger.position("vehicle", event.vehicle)
        if event.request is not None:
            record["request"] = ledger.position("request", event.request)
        if event.location is not None:
            record["location"] = ledger.location_number(event.location)
        self.instance = self.instance._replace(travel=ledger.travel)
        self.known.scalars[0]["now"] = max(self.decided_at, ledger.clock)
        track_events(self.instance, self.known, records)
        return records

    def stage(self, request: int) -> Stage:
        """Return how far a request has come."""
        return Stage(self.known.assignments[request]["stage"])

    def orders_of(self, vehicle: int) -> Records:
        """Return the ORDER records that a vehicle has yet to begin."""
        state, orders = self.known.vehicles[vehicle], self.known.orders
        first = next_order(orders, vehicle, state["cursor"], state["break_pending"] == 1)
        stops: Records = orders.stops[vehicle, first : orders.headers[vehicle]["length"]]
        return stops if state["break_pending"] else stops[stops["kind"] != StopKind.BREAK]

    def set_orders(self, vehicle: int, stops: Records) -> None:
        """Replace the orders that a vehicle has yet to begin."""
        orders = self.known.orders
        # The dispatcher may add a move, and it reads the order behind the last.
        orders = orders._replace(stops=grown(orders.stops, len(stops) + 2, axis=1))
        orders.stops[vehicle, : len(stops)] = stops
        orders.headers[vehicle]["length"], self.known.vehicles[vehicle]["cursor"] = len(stops), 0
        self.known = self.known._replace(orders=orders)
