"""Taking in messages: what each one changes, and whether it calls for a decision."""

import copy
from collections.abc import Callable

import numpy as np

from darp_env.dispatch.model import Stage
from darp_env.errors import InputError, require_choice
from darp_env.live import additions, overrides, reports
from darp_env.live.engine import LiveEngine
from darp_env.live.ledger import Event, Ledger
from darp_env.live.messages import MOST_DELAY, Message, check_form, digest_of
from darp_env.live.settings import Settings
from darp_env.live.situation import Situation
from darp_env.problem.arrays import Records
from darp_env.problem.capacity import fits
from darp_env.problem.limits import MAX_MINUTES
from darp_env.problem.records import TOLERANCE
from darp_env.problem.validation import LOADS, require_number
from darp_env.protocol.messages import EVENT, Status

_MOST_INFERRED = 4  # So many events may be inferred from one report.


class Progress:
    """A live day after some message: its ledger, its situation and its engine.

    New messages are tried on a `draft`, which leaves all but the engine as it is. So if one is
    refused, the dispatcher carries on from this object.
    """

    engine: LiveEngine
    situation: Situation
    _unsent_events: list[Records]  # the events that the engine has not heard of

    def __init__(self, settings: Settings, ledger: Ledger, situation: Situation | None) -> None:
        self.settings, self.ledger = settings, ledger
        self.wants_decision, self.deadline = False, 0.0
        # how many messages this object and those it was drafted from have taken in
        self.num_taken = 0
        self._undo: list[Callable[[], None]] = []
        self._start_engine(situation)

    def draft(self, deadline: float) -> "Progress":
        """Make a copy for new messages. A search on the clock will end at `deadline`."""
        if self.engine.num_decided != self._num_decided:  # A draft decided, and was given up.
            self._start_engine(self.situation)
        other = copy.copy(self)
        other.ledger, other.situation = self.ledger.draft(), self.situation.copy()
        other._unsent_events, other._undo, other.deadline = list(self._unsent_events), [], deadline
        return other

    def take(self, message: Message) -> None:
        """Take in one message, unless it has come before."""
        check_form(message)
        ledger, time, digest = self.ledger, float(message["time"]), digest_of(message)
        if digest in ledger.digests and not self._happens_again(message, digest):
            return
        if time < ledger.clock - MOST_DELAY - TOLERANCE:
            raise InputError(
                f"time is {time:g}, but a message of {ledger.clock:g} has come before it; "
                "the time cannot go back by more than a minute"
            )
        self._catch_up(time, message.get("event") in reports.CHOICES)
        ledger.clock = max(ledger.clock, time)
        getattr(self, f"_{message['type']}")(time, message)
        ledger.digests[digest] = None
        self.num_taken += 1
        self.wants_decision |= ledger.clock >= self.situation.known.orders.alarm[0]

    def give_up(self) -> None:
        """Undo what this draft has done to its engine, as far as that is possible."""
        for undo in reversed(self._undo):
            undo()

    def decide(self) -> None:
        """Let the engine and the agent decide on all that has been taken in."""
        if self._may_redo_first_decision():
            self._start_engine(None)
            self._unsent_events = [
                self.situation.track(self.ledger, event) for event in self.ledger.events
            ]
        events = np.concatenate([np.zeros(0, EVENT), *self._unsent_events])
        self.situation = self.engine.decide(self.ledger, events, self.settings.agent, self.deadline)
        self._unsent_events, self._num_decided = [], self.engine.num_decided
        self.wants_decision = False

    def _decide_early(self) -> None:
        """Decide before all messages are checked. A later refusal must be able to undo that."""
        if not (self._undo or self.engine.on_the_clock):
            self._undo.append(self.engine.checkpoint())
        self.decide()

    def _catch_up(self, time: float, is_choice: bool) -> None:
        """Make the decisions that the agent had asked for, up to a message of `time`.

        A decision at exactly that time comes first only if the message `is_choice` of a driver.
        """
        while (alarm := float(self.situation.known.orders.alarm[0])) < time or (
            alarm == time and is_choice
        ):
            self.ledger.clock = max(self.ledger.clock, alarm)
            self._decide_early()

    def _may_redo_first_decision(self) -> bool:
        """Tell whether the day's first decision may be made again, in place of a second one.

        The environment makes its first decision when the first shift starts, on all calls until
        then. Live dispatch does the same if its search has a budget in work, unless that could take
        back a rejection, a vehicle's report or a pin.
        """
        ledger, situation = self.ledger, self.situation
        return bool(
            situation.num_decisions == 1
            and not self.settings.on_the_clock
            and ledger.clock <= ledger.vehicles.shift_start.min()
            and self.settings.options.get("rejection") is None
            and all(event.kind == "cancellation" for event in ledger.events)
            and (situation.instance.nodes["pinned"][: 2 * len(ledger.requests)] < 0).all()
        )

    def _start_engine(self, situation: Situation | None) -> None:
        """Replace the engine with a new one, which knows all that `situation` does."""
        self.engine, self.situation = self.settings.start(self.ledger, situation)
        self._unsent_events = []
        self._num_decided = 0

    def _restart_from_situation(self) -> None:
        """Have a new engine decide, after a change of the situation that no event conveys."""
        self._start_engine(self.situation)
        self.wants_decision = True

    def _happens_again(self, message: Message, digest: str) -> bool:
        """Tell whether a message that reads like an earlier one is about a new event."""
        time = message["time"]
        if "id" in message or message["type"] not in ("replan", "report"):
            return False
        if message["type"] == "replan":
            return bool(time == self.ledger.clock and next(reversed(self.ledger.digests)) != digest)
        event = self._event_of(time, message)
        return reports.may_repeat(self.ledger, self.situation, event)

    def _call(self, time: float, message: Message) -> None:
        requests = additions.read_requests(self.ledger, message["requests"], time)
        self.situation.add_requests(self.ledger, self.ledger.add_requests(requests))
        self.wants_decision = True

    def _cancel(self, time: float, message: Message) -> None:
        request = self.ledger.position("request", message["request"])
        stage, name = self.situation.stage(request), self.ledger.requests.id[request]
        if stage == Stage.REJECTED:
            raise InputError(f"the request {name!r} was rejected")
        if (
            stage not in overrides.NOT_BEGUN
            or self.situation.known.assignments[request]["stranded"]
        ):
            raise InputError(f"the request {name!r} was picked up or cancelled already")
        self._track(Event("cancellation", time, request=name))
        self.wants_decision = True

    def _replan(self, time: float, message: Message) -> None:
        self.wants_decision = True

    def _add_location(self, time: float, message: Message) -> None:
        minutes = message.get("minutes_to"), message.get("minutes_from")
        self.ledger.add_location(
            *additions.read_location(self.ledger, message["location"], *minutes)
        )

    def _add_vehicle(self, time: float, message: Message) -> None:
        self.ledger.add_vehicles(additions.read_vehicle(self.ledger, message["vehicle"]))
        self._restart_from_situation()

    def _pin(self, time: float, message: Message) -> None:
        ledger, request = self.ledger, self._decided_request(message["request"])
        known, name = self.situation.known, ledger.requests.id[request]
        stage, planned = self.situation.stage(request), known.assignments[request]["vehicle"]
        if message.get("vehicle") is None and stage == Stage.WAITING:
            raise InputError(f"the request {name!r} has no vehicle yet; name the one to pin it to")
        vehicle = planned
        if message.get("vehicle") is not None:
            vehicle = ledger.position("vehicle", message["vehicle"])
        if stage == Stage.ABOARD and vehicle == planned:
            return
        if stage not in overrides.NOT_BEGUN:
            raise InputError(f"the request {name!r} cannot be pinned: it is {stage.name.lower()}")
        if not fits(
            *(
                [row[part] for part in LOADS]
                for row in (known.requests[request], known.fleet[vehicle])
            )
        ):
            raise InputError(
                f"the vehicle {ledger.vehicles.id[vehicle]!r} has no room for the request {name!r}"
            )
        overrides.pin(self.situation, request, vehicle)
        self._restart_from_situation()

    def _unpin(self, time: float, message: Message) -> None:
        request = self._decided_request(message["request"])
        if self.situation.instance.nodes[2 * request]["pinned"] >= 0:
            overrides.pin(self.situation, request, -1)
            self._restart_from_situation()

    def _decided_request(self, name: object) -> int:
        """Return a request's position. If no decision has covered its call yet, make one first."""
        request = self.ledger.position("request", name)
        if request >= self.situation.num_answered:
            self._decide_early()
        return request

    def _event_of(self, time: float, message: Message) -> Event:
        """Read a report, with the ids as the ledger spells them."""
        ledger, kind = self.ledger, message["event"]
        require_choice("event", kind, reports.EVENTS)
        event = Event(
            kind, time, ledger.vehicles.id[ledger.position("vehicle", message["vehicle"])]
        )
        if kind == "departure":
            row = ledger.position("location", message.get("location"))
            return event._replace(location=ledger.locations.id[row])
        if kind == "breakdown":
            require_number("until", message.get("until"), time, MAX_MINUTES)
            return event._replace(until=float(message["until"]))
        if kind in reports.SERVICE_EVENTS and message.get("request") is not None:
            return event._replace(
                request=ledger.requests.id[self._decided_request(message["request"])]
            )
        return event

    def _report(self, time: float, message: Message) -> None:
        event = self._event_of(time, message)
        if (position := reports.inferred_as(self.ledger, event)) is not None:
            self._correct(position, event)
            return
        first_objection = reports.objection(self.ledger, self.situation, event)
        for _ in range(_MOST_INFERRED + 1):
            if reports.objection(self.ledger, self.situation, event) is None:
                self._track_vehicle(event)
                return
            earlier = reports.overtaken_by(self.ledger, self.situation, event)
            if earlier is None or reports.objection(self.ledger, self.situation, earlier):
                break
            self._track_vehicle(earlier)
        raise InputError(
            f"the vehicle {event.vehicle!r} cannot report {event.kind!r}: {first_objection}"
        )

    def _correct(self, position: int, event: Event) -> None:
        """Take in the late report of an event that was inferred."""
        ledger, inferred = self.ledger, self.ledger.events[position]
        if event.kind == "no_show":
            request = ledger.position("request", inferred.request)
            stranded = self.situation.known.assignments[request]["stranded"]
            delivering = any(
                later.request == inferred.request for later in ledger.events[position + 1 :]
            )
            if self.situation.stage(request) != Stage.ABOARD or stranded or delivering:
                raise InputError(
                    f"the vehicle {event.vehicle!r} cannot report 'no_show': it was not at a pickup"
                )
            vehicle = ledger.position("vehicle", event.vehicle)
            overrides.nobody_boarded(self.situation, vehicle, request)
            self._restart_from_situation()
        ledger.events[position] = inferred._replace(
            kind=event.kind, time=event.time, inferred=False
        )

    def _track_vehicle(self, event: Event) -> None:
        """Take in a vehicle's event to which there is no objection."""
        ledger, situation = self.ledger, self.situation
        vehicle, num_known = ledger.position("vehicle", event.vehicle), ledger.network.num_known
        event = event._replace(request=reports.request_of(ledger, situation, event))
        state = situation.known.vehicles[vehicle]
        # As in the twin, a service of no length ends in an instant that has had its decision.
        instant = state["status"] == Status.SERVING and state["since"] == event.time
        instant = instant and event.time == situation.decided_at
        if event.kind == "service_start":
            request = ledger.position("request", event.request)
            if not reports.follows_plan(situation, vehicle, request):
                overrides.serve_next(situation, vehicle, request)
                event = event._replace(off_plan=True)
        rerouted = event.off_plan
        if event.kind == "departure" and state["aboard"]:
            next_place = ledger.location_id(situation.orders_of(vehicle)[0]["location"])
            event = event._replace(off_plan=event.location != next_place)
        self._track(event)
        if rerouted or ledger.network.num_known > num_known:
            self._restart_from_situation()
        elif event.kind == "service_end" and not instant:
            trigger = self.engine._options["trigger"]
            self.wants_decision |= trigger == "RF" or (trigger == "RZ" and state["aboard"] == 0)
        elif event.kind in ("no_show", "breakdown"):
            self.wants_decision = True

    def _track(self, event: Event) -> None:
        self._unsent_events.append(self.situation.track(self.ledger, event))
        self.ledger.events.append(event)
