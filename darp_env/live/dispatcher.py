"""The dispatcher without the twin: a program reports what happens, and gets plans back."""

import math
import zlib
from collections.abc import Mapping
from pathlib import Path
from time import perf_counter
from typing import Any, Literal, Self

import numpy as np

from darp_env.dispatch.model import Stage
from darp_env.dispatch.rejection import RejectionOption
from darp_env.dispatch.search import Search
from darp_env.env.sources import CityOption
from darp_env.errors import InputError
from darp_env.files.folders import save_run
from darp_env.files.tables.reader import PathLike
from darp_env.live import storing
from darp_env.live.journal import Journal, check_target, read_file, write_file
from darp_env.live.ledger import Ledger, rows_of
from darp_env.live.plans import Plan, plan_of
from darp_env.live.plans import Stop as Stop
from darp_env.live.progress import Progress
from darp_env.live.runs import run_of
from darp_env.live.settings import Settings, options_to_load
from darp_env.problem.day import Day
from darp_env.problem.run import Run
from darp_env.problem.validation import validate_day
from darp_env.protocol.messages import EVENT
from darp_env.routing.router import Router
from darp_env.runner.agents import Agent
from darp_env.runner.realtime import SEARCHING_SHARE


class _DefaultText(str):
    """The default of a text option. It gives way to the agent's value, as a caller's does not."""


class _DefaultNumber(float):
    """The default of a numeric option, which gives way like a `_DefaultText`."""


_RF, _SLACK, _NO_LINGERING = _DefaultText("RF"), _DefaultText("slack"), _DefaultNumber(0.0)


class RealTimeDispatcher:
    """Plans for real vehicles, with the same dispatcher, controls and agents as the environment.

    Your program sends it messages by calling its methods. Each has a time, in minutes after
    midnight, and returns the `Plan`. A message may arrive up to a minute out of order. One that is
    refused, or that is sent twice, changes nothing.

    Parameters
    ----------
    day
        The day that gives the fleet, the locations and the travel times. Its requests whose `call`
        is 0 are booked at once. Any others are ignored until you send them with `call`.
    response
        The seconds on the clock within which each replanning returns. Between messages the search
        goes on, on a thread of its own, until `close`.
    trigger
        Besides calls and incidents, replan at every end of service ("RF"), when a vehicle becomes
        empty ("RZ"), or at nothing else ("RN").
    router
        What improves the plan. None is the agent's router, or else the GVNS.
    freeze
        What can no longer be replanned. With "slack", that is a vehicle's stops until it is empty
        again, once it has to set off. With "departure", it is the same stops as soon as it sets
        off. With "stop", it is only the next stop.
    seed
        The seed of the search, like that of the environment's `reset`.
    linger
        An empty vehicle is told to reach a pickup up to so many minutes after its window opens, as
        far as that makes nothing late. It stays free for other calls meanwhile.
    rejection
        None, a `Rejection`, or a mapping of its keywords. See `rejected` after each call.
    agent
        An agent, or what `make_agent` takes. The options that you give win over its own.
    city
        The city whose history and demand model the agent may use, as the environment takes it.
    search
        A preset's name, a `Search`, or a mapping of its keywords. This budget limits the search in
        place of `response`, so the same messages always give the same plans.
    keep
        The path of a new file. Every accepted message is on the disk there before its method
        returns, and `load` goes on from it.
    **options
        The environment's `congestion`, `travel_price`, `slots`, `control` and `observation`; and
        `env`, a registered id whose options are to be used.

    Raises
    ------
    InputError
        If the day or an option is not valid, or the agent needs the future. Every method also
        raises it for a message that is over a minute late, and once the dispatcher is closed.
    OSError
        If the file of `keep` cannot be written. The message is then not accepted.
    """

    def __init__(
        self,
        day: Day,
        *,
        response: float = 1.0,
        trigger: str = _RF,
        router: Router | None = None,
        freeze: str = _SLACK,
        seed: int = 0,
        linger: float = _NO_LINGERING,
        rejection: RejectionOption = None,
        agent: Agent | str | Path = "myopic",
        city: CityOption = None,
        search: str | Search | Mapping[str, Any] | None = None,
        keep: PathLike | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(day, Day):
            raise InputError(f"day is {day!r}; give a Day, from build_day, load_day or a city")
        validate_day(day)
        if keep is not None:
            check_target(Path(keep), may_replace=False)
        options |= {"trigger": trigger, "router": router, "freeze": freeze, "linger": linger}
        options |= {"rejection": rejection, "city": city, "search": search}
        given = {
            name: value
            for name, value in options.items()
            if not (value is None or isinstance(value, _DefaultText | _DefaultNumber))
        }
        settings = Settings(day, given | {"agent": agent, "response": response, "seed": seed})
        ledger = Ledger(settings.day)
        ledger.add_requests(rows_of(day.requests, np.flatnonzero(day.requests.call == 0)))
        self._progress, self._closed = Progress(settings, ledger, None), False
        self._warm_up(None)
        self._progress.deadline = perf_counter() + SEARCHING_SHARE * response
        self._progress.decide()
        self._journal: Journal | None = None if keep is None else self._write(Path(keep), True)
        self._progress.engine.search_on()

    @classmethod
    def load(
        cls, path: PathLike, *, keep: PathLike | Literal[False] | None = None, **options: Any
    ) -> Self:
        """Go on with a day from the file that `save` or `keep` wrote, and with the same plan.

        Parameters
        ----------
        path
            The file. It is plain data, and nothing in it is run.
        keep
            Where to keep further messages. By default they are kept in `path` if the option `keep`
            wrote that file, and nowhere if `save` did. With False they are not kept.
        **options
            Any of `agent`, `city`, `router`, `control`, `search` and `response`, in place of the
            saved ones. Those that were your own objects or code must be given again.

        Raises
        ------
        InputError
            If the file is missing, damaged or cut short, is of a newer format, or needs an option.
        """
        path = Path(path)
        for name in options:
            if name not in ("agent", "city", "router", "control", "search", "response"):
                raise InputError(f"load cannot change {name}, since the day's plan rests on it")
        head, lines, journal = read_file(path)
        self = object.__new__(cls)
        try:
            settings = Settings(
                storing.day_from_plain(head["day"]), options_to_load(head, options, path)
            )
            ledger = Ledger(settings.day)
            storing.restore_ledger(ledger, lines)
            validate_day(ledger.day())
            situation = settings.start(ledger, None)[1]
            storing.restore_situation(ledger, situation, lines)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, zlib.error) as error:
            raise InputError(f"{path} is damaged ({error!r}); load an earlier copy") from error
        self._progress, self._closed, self._journal = (
            Progress(settings, ledger, situation),
            False,
            None,
        )
        self._warm_up(settings.agent if settings.by_name else None)
        if keep is None and head["kept"] and not options:
            self._journal = journal
        elif keep or (keep is None and head["kept"]):
            target = Path(keep or path)
            check_target(target, may_replace=target.resolve() == path.resolve())
            self._journal = self._write(target, True)
        return self

    @property
    def plan(self) -> Plan:
        """The plan in force. What the background search finds joins it at the next replanning."""
        ledger, situation = self._progress.ledger, self._progress.situation
        return plan_of(ledger, situation, self._progress.engine.intents(situation))

    @property
    def time(self) -> float:
        """The latest time of any accepted message, in minutes after midnight."""
        return self._progress.ledger.clock

    @property
    def rejected(self) -> tuple[str, ...]:
        """The ids of the requests that were rejected, in the order of their calls."""
        stages, ids = (
            self._progress.situation.known.assignments["stage"],
            self._progress.ledger.requests.id,
        )
        return tuple(ids[row] for row in np.flatnonzero(stages == Stage.REJECTED))

    def receive(self, *messages: Mapping[str, Any]) -> Plan:
        """Take in messages that are plain data, and replan at most once, after the last of them.

        Either all of them are accepted, or none is.

        Parameters
        ----------
        *messages
            Each is a mapping. Its "type" is the name of one of the other methods, such as "call",
            and its other keys are the names of that method's arguments. It may also have an "id",
            which tells it from another message that is the same in all else.

        Raises
        ------
        InputError
            If a message is not of that form, or its method would refuse it.
        """
        began = perf_counter()
        if self._closed:
            raise InputError("the dispatcher is closed; make a new one")
        before, journal = self._progress, self._journal
        draft = before.draft(began + SEARCHING_SHARE * before.settings.response)
        try:
            for message in messages:
                draft.take(message)
            if draft.num_taken == before.num_taken:
                return self.plan
            if draft.engine is not before.engine:
                before.engine.interrupt()
            if draft.wants_decision:
                draft.decide()
            if journal is not None:
                since = before.ledger, before.situation
                self._journal = journal.append(
                    storing.changes(draft.ledger, draft.situation, since)
                )
            self._progress = draft
        except BaseException:
            if journal is not None and self._journal is not journal:
                journal.rewind()
            self._progress, self._journal = before, journal
            draft.give_up()
            before.ledger.resume()
            raise
        plan = self.plan
        draft.engine.search_on()
        return plan

    def call(self, time: float, *requests: Mapping[str, object]) -> Plan:
        """Book requests, and replan.

        Parameters
        ----------
        time
            The time of the call.
        *requests
            A mapping for each request, with the columns of `requests.csv` except `call`.

        Raises
        ------
        InputError
            If a request is not valid, or its id was booked before.
        """
        return self._send("call", time, requests=requests)

    def cancel(self, time: float, request: str) -> Plan:
        """Drop a request, and replan.

        Parameters
        ----------
        time
            The time of the cancellation.
        request
            The request's id.

        Raises
        ------
        InputError
            If the request is unknown, or was picked up or cancelled already.
        """
        return self._send("cancel", time, request=request)

    def report(
        self,
        time: float,
        vehicle: str,
        event: str,
        *,
        location: str | None = None,
        until: float | None = None,
        request: str | None = None,
    ) -> Plan:
        """Report what a vehicle did, and replan if the trigger asks for it.

        Parameters
        ----------
        time
            The time of the event.
        vehicle
            The vehicle's id.
        event
            "departure", "arrival", "service_start", "service_end", "no_show" (in place of a
            pickup's end), "break_start", "break_end", "breakdown" or "repaired".
        location
            For a departure, the id of where it drives to.
        until
            For a breakdown, when the repair should end.
        request
            For a service or a no-show, the request's id. The vehicle serves that request, whatever
            the plan said. None means its next stop in the plan.

        Raises
        ------
        InputError
            If an id is unknown, or the vehicle cannot have done that now.
        """
        details = {"location": location, "until": until, "request": request}
        return self._send("report", time, vehicle=vehicle, event=event, **details)

    def replan(self, time: float) -> Plan:
        """Take in what the background search has found, and search from the present.

        Parameters
        ----------
        time
            The present.
        """
        return self._send("replan", time)

    def add_location(
        self,
        time: float,
        location: Mapping[str, object] | str,
        *,
        minutes_to: Mapping[str, float] | None = None,
        minutes_from: Mapping[str, float] | None = None,
    ) -> Plan:
        """Add an address that later requests and vehicles can use. This does not replan.

        Minutes that you do not give are estimated from the coordinates. Without those, a drive is
        taken to go by way of a location whose minutes you do give.

        Parameters
        ----------
        time
            The present.
        location
            A mapping with the columns of `locations.csv`, or just the id. Without a `zone`, it gets
            that of the nearest location.
        minutes_to
            The minutes from the new location to others, by their ids.
        minutes_from
            The minutes to the new location from others, by their ids.

        Raises
        ------
        InputError
            If the id is taken, or there are neither coordinates nor minutes in both directions.
        """
        minutes = {"minutes_to": minutes_to, "minutes_from": minutes_from}
        return self._send("add_location", time, location=location, **minutes)

    def add_vehicle(self, time: float, vehicle: Mapping[str, object]) -> Plan:
        """Add a vehicle, which stands at its depot, and replan.

        Parameters
        ----------
        time
            The present.
        vehicle
            A mapping with the columns of `vehicles.csv`.

        Raises
        ------
        InputError
            If the vehicle is not valid, its id is taken, or its shift is over.
        """
        return self._send("add_vehicle", time, vehicle=vehicle)

    def pin(self, time: float, request: str, vehicle: str | None = None) -> Plan:
        """Let only one vehicle serve a request, however late that makes it, and replan.

        Parameters
        ----------
        time
            The present.
        request
            The request's id.
        vehicle
            The vehicle's id. None is the vehicle that the request has in the plan.

        Raises
        ------
        InputError
            If an id is unknown, the vehicle has no room for the request, or it is too late.
        """
        return self._send("pin", time, request=request, vehicle=vehicle)

    def unpin(self, time: float, request: str) -> Plan:
        """Let any vehicle serve a pinned request again, and replan.

        Parameters
        ----------
        time
            The present.
        request
            The request's id.

        Raises
        ------
        InputError
            If the request is unknown.
        """
        return self._send("unpin", time, request=request)

    def save(self, path: PathLike) -> None:
        """Write the day so far as a file that `load` goes on from, whole or not at all.

        Parameters
        ----------
        path
            A new file, or an earlier save, which is replaced.

        Raises
        ------
        InputError
            If the file exists and is anything else.
        OSError
            If the disk is full. An earlier save stays as it was.
        """
        check_target(Path(path), may_replace=True)
        kept = self._journal is not None and Path(path).resolve() == self._journal.path
        journal = self._write(Path(path), kept)
        self._journal = journal if kept else self._journal

    def finished_run(self) -> Run:
        """Give the day as it was reported, with its stop log and its summary.

        Raises
        ------
        InputError
            If a request has yet to be delivered, or a vehicle is not back at its depot.
        """
        return run_of(self._progress.ledger, self._progress.situation, self._progress.engine)

    def save_run(self, path: PathLike) -> None:
        """Write the finished day as a run folder, for the audit and the report.

        Parameters
        ----------
        path
            The folder. Only a run folder that holds nothing of yours is replaced.
        """
        save_run(self.finished_run(), path, [self._journal.path] if self._journal else [])

    def close(self) -> None:
        """Stop the background search for good. The day can still be saved."""
        self._closed = True
        self._progress.engine.interrupt()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _send(self, kind: str, time: float, **arguments: object) -> Plan:
        return self.receive({"type": kind, "time": time, **arguments})

    def _write(self, path: Path, kept: bool) -> Journal:
        settings, ledger = self._progress.settings, self._progress.ledger
        head = {"kept": kept} | settings.stored() | {"day": storing.day_as_plain(ledger)}
        return write_file(path, head, storing.changes(ledger, self._progress.situation, None))

    def _warm_up(self, agent: Agent | None) -> None:
        """Let a spare engine decide once, so that the first real answer need not load kernels."""
        progress = self._progress
        if progress.settings.on_the_clock or progress.situation.num_decisions:
            spare, _ = progress.settings.start(progress.ledger, progress.situation)
            spare.decide(progress.ledger, np.zeros(0, EVENT), agent, -math.inf)
