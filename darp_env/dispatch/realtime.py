"""The dispatcher without the twin: a program reports what happens, and gets plans back."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from darp_env.dispatch.model import Stage
from darp_env.dispatch.rejection import RejectionOption, rejection_of
from darp_env.dispatch.reports import EVENTS, check_report
from darp_env.dispatch.routing import FREEZES
from darp_env.dispatch.threaded import ThreadedRouting
from darp_env.dispatch.tracking import is_frozen, track_events
from darp_env.errors import InputError, require_choice
from darp_env.files.rows import with_requests
from darp_env.problem.arrays import Records
from darp_env.problem.day import Day
from darp_env.problem.limits import MAX_MINUTES
from darp_env.problem.records import REQUEST, VEHICLE, as_records
from darp_env.problem.run import StopKind
from darp_env.problem.travel import travel_of
from darp_env.problem.validation import require_number, validate_day
from darp_env.protocol.messages import EVENT, TRIGGERS, EventKind, next_order
from darp_env.routing.router import Router, require_router
from darp_env.routing.routers.gvns import GVNS


class Stop(NamedTuple):
    """Something that a vehicle has yet to begin.

    Parameters
    ----------
    kind
        "pickup", "delivery", "rescue" (a pickup after a breakdown) or "break".
    request
        The request's id, or None for a break.
    location
        The location's id.
    start
        When it is expected to begin, in minutes after midnight, as of the last replanning. It must
        not begin before its window.
    frozen
        Whether the vehicle is bound to it, at this place in the order.
    """

    kind: str
    request: str | None
    location: str
    start: float
    frozen: bool


Plan = dict[str, list[Stop]]


class RealTimeDispatcher:
    """Plans for the fleet and the places of `day`, within `response` seconds of each report.

    Times are minutes after midnight, and never go back. Every method returns each vehicle's
    stops to come, by id. Between them the search goes on, on a thread of its own, until `close`.
    A refused report changes nothing.

    Parameters
    ----------
    day
        Its requests with `call` 0 are booked, and the others are left for you to report.
    response
        The seconds on the clock within which each replanning returns.
    trigger
        Besides calls and incidents, replan at every end of service ("RF"), when a vehicle becomes
        empty ("RZ"), or at nothing else ("RN").
    router
        What improves the plan. None is the GVNS.
    freeze
        Work is fixed a block at a time, once it has no "slack" or on "departure"; or by the "stop".
    seed
        Of the search's random stream.
    linger
        An empty vehicle is told to reach a pickup up to so many minutes after its window opens, as
        far as that makes nothing late. It stays free for other calls meanwhile.
    rejection
        None, a `Rejection`, or a mapping of its keywords. See `rejected` after each call.

    Raises
    ------
    InputError
        If the day or an option is not valid. Every method also raises it for a time that goes
        back, and once the dispatcher is closed.
    """

    def __init__(
        self,
        day: Day,
        *,
        response: float = 1.0,
        trigger: str = "RF",
        router: Router | None = None,
        freeze: str = "slack",
        seed: int = 0,
        linger: float = 0.0,
        rejection: RejectionOption = None,
    ) -> None:
        validate_day(day)
        require_number("response", response, 0, 86_400)
        require_number("seed", seed, 0, 2**63, whole=True)
        require_choice("trigger", trigger, TRIGGERS)
        require_choice("freeze", freeze, FREEZES)
        require_router(router)
        require_number("linger", linger, 0, np.inf)
        self._day, self._trigger, self._now, self._closed = day, trigger, 0.0, False
        fleet = as_records(day.vehicles, VEHICLE)
        travel = travel_of(np.array(day.travel, order="C"), day.congestion, day.next_junction)
        self._routing = ThreadedRouting(fleet, travel, router or GVNS(), response, seed)
        rules: Any = {"freeze": freeze, "linger": linger, "rejection": rejection_of(rejection)}
        self._routing.warm_up(**rules)
        self._dispatcher = self._routing.start(**rules)
        booked = np.flatnonzero(day.requests.call == 0)
        self._request_ids = [day.requests.id[row] for row in booked]
        self._decide(as_records(day.requests, REQUEST)[booked])

    @property
    def plan(self) -> Plan:
        """The plan in force. What the background search finds joins it at the next replanning."""
        known, places, plan = self._dispatcher.known, self._day.locations.id, {}
        for vehicle, name in enumerate(self._day.vehicles.id):
            state = known.vehicles[vehicle]
            first = next_order(known.orders, vehicle, state["cursor"], state["break_pending"] == 1)
            plan[name] = [
                Stop(
                    StopKind(order["kind"]).name.lower(),
                    self._request_ids[order["request"]] if order["request"] >= 0 else None,
                    places[order["location"]],
                    float(order["start"]),
                    is_frozen(known, order),
                )
                for order in known.orders.stops[
                    vehicle, first : known.orders.headers[vehicle]["length"]
                ]
                if order["request"] >= 0 or state["break_pending"]
            ]
        return plan

    @property
    def rejected(self) -> tuple[str, ...]:
        """The ids of the requests that were rejected, in the order of their calls."""
        stages = self._dispatcher.known.assignments["stage"]
        return tuple(self._request_ids[row] for row in np.flatnonzero(stages == Stage.REJECTED))

    def call(self, time: float, *requests: Mapping[str, object]) -> Plan:
        """Book requests, and replan.

        Parameters
        ----------
        time
            Of the call, in minutes after midnight.
        *requests
            Each has the columns of `requests.csv` but `call`.

        Raises
        ------
        InputError
            If a request is not valid, or its id was booked before.
        """
        self._check_time(time)
        called = with_requests(self._day, [{**row, "call": time} for row in requests]).requests
        if known := set(called.id).intersection(self._request_ids):
            raise InputError(f"the request {min(known)!r} was booked before; give it a new id")
        self._now = time
        self._request_ids += called.id
        return self._decide(as_records(called, REQUEST))

    def cancel(self, time: float, request: str) -> Plan:
        """Drop a request, and replan.

        Parameters
        ----------
        time
            Of the cancellation, in minutes after midnight.
        request
            Its id.

        Raises
        ------
        InputError
            If the request is unknown, or was picked up or cancelled already.
        """
        self._check_time(time)
        number = _position("request", request, self._request_ids)
        assignment = self._dispatcher.known.assignments[number]
        if assignment["stage"] == Stage.REJECTED:
            raise InputError(f"the request {request!r} was rejected")
        if assignment["stage"] not in (Stage.OPEN, Stage.FROZEN) or assignment["stranded"]:
            raise InputError(f"the request {request!r} was picked up or cancelled already")
        event = _event(EventKind.CANCELLATION, time)
        event["request"] = number
        self._track(event)
        return self.replan(time)

    def report(
        self,
        time: float,
        vehicle: str,
        event: str,
        *,
        location: str | None = None,
        until: float | None = None,
    ) -> Plan:
        """Tell what a vehicle did, and replan if the trigger asks for it.

        Parameters
        ----------
        time
            Of the event, in minutes after midnight.
        vehicle
            Its id.
        event
            "departure", "arrival", "service_start" (of its next stop), "service_end", "no_show"
            (in place of a pickup's end), "break_start", "break_end", "breakdown" or "repaired".
        location
            For a departure, the id of where it drives to.
        until
            For a breakdown, when the repair should end, in minutes after midnight.

        Raises
        ------
        InputError
            If an id is unknown, or the vehicle cannot have done that now.
        """
        self._check_time(time)
        require_choice("event", event, EVENTS)
        kind = EventKind[event.upper()]
        number = _position("vehicle", vehicle, self._day.vehicles.id)
        check_report(self._dispatcher.known, number, event, vehicle)
        record = _event(kind, time)
        record["vehicle"] = number
        if kind == EventKind.DEPARTURE:
            record["location"] = _position("location", location, self._day.locations.id)
        elif kind == EventKind.BREAKDOWN:
            require_number("until", until, time, MAX_MINUTES)
            record["until"] = until
            self._routing.interrupt()  # it changes the requests that the search is reading
        self._track(record)

        empty = self._dispatcher.known.vehicles[number]["aboard"] == 0
        wanted = self._trigger == "RF" or (self._trigger == "RZ" and empty)
        if event in ("no_show", "breakdown") or (event == "service_end" and wanted):
            return self.replan(time)
        return self.plan

    def replan(self, time: float) -> Plan:
        """Take in what the background search has found, and search from the present.

        Parameters
        ----------
        time
            The present, in minutes after midnight.
        """
        self._check_time(time)
        self._now = time
        return self._decide(np.zeros(0, REQUEST))

    def close(self) -> None:
        """Stop the background search for good."""
        self._closed = True
        self._routing.interrupt()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _check_time(self, time: float) -> None:
        if self._closed:
            raise InputError("the dispatcher is closed; make a new one")
        require_number("time, which cannot go back,", time, self._now, MAX_MINUTES)

    def _track(self, event: Records) -> None:
        known = self._dispatcher.known
        self._now = known.scalars[0]["now"] = float(event[0]["time"])
        track_events(self._routing.problem.instance, known, event)

    def _decide(self, calls: Records) -> Plan:
        self._dispatcher = self._routing.decide(self._dispatcher, float(self._now), calls)
        return self.plan


def _event(kind: EventKind, time: float) -> Records:
    event = np.zeros(1, EVENT)
    event["kind"], event["time"] = kind, time
    return event


def _position(what: str, name: object, names: list[str] | tuple[str, ...]) -> int:
    if name is None or str(name) not in names:
        raise InputError(f"unknown {what} {name!r}; give one of the dispatcher's {what} ids")
    return names.index(str(name))
