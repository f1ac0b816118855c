"""Making an episode, and doing the work that its step kernel hands back to Python."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from darp_env.demand.rolling import RollingForecast
from darp_env.dispatch.model import KnownState, Need, Stage
from darp_env.dispatch.routing import Routing
from darp_env.engine.controls.base import CompiledControl, read_numbers
from darp_env.engine.features import places_of
from darp_env.engine.model import SCALARS, Charging, Episode
from darp_env.files.folders import format_of
from darp_env.problem.arrays import Records
from darp_env.problem.records import NumberedDay, grown
from darp_env.problem.run import REJECTED_ROW
from darp_env.twin import twin
from darp_env.twin.figures import figures_of_log


class Simulation:
    """The Python side of an episode, which makes its `Episode` and serves the kernel's needs.

    `episode` is the bundle of arrays that the kernel works on. The other attributes hold what only
    Python can use: the day as `numbered`, its `forecast`, and the router in `routing`.

    `options` are the options of the environment. `entities` says that the observation has tables of
    entities, for which the episode keeps the map.
    """

    def __init__(
        self,
        numbered: NumberedDay,
        forecast: RollingForecast,
        routing: Routing,
        control: CompiledControl,
        options: Mapping[str, Any],
        entities: bool,
    ) -> None:
        self.numbered, self.forecast, self.routing = numbered, forecast, routing
        routing.problem.forecast = forecast
        self.action: Any = 0  # The next action, as the control has read it.
        # The built-in policies keep their notes here, so that a copy of the simulation has them
        # too.
        self.memory: dict[Any, Any] = {}

        scalars = np.zeros(1, SCALARS)
        scalars["running"], scalars["num_stations"] = 1, numbered.known_locations[0]
        scalars["hour"], scalars["charging"] = -np.inf, Charging[options["reward"].upper()]
        scalars["travel_price"] = options["travel_price"]
        scalars["last_shift_end"] = numbered.vehicles["shift_end"].max()
        scalars["rejection_price"] = options.get("rejection_price", 0.0)
        linger, rejection = options.get("linger", 0.0), options["rejection"]
        dispatcher = routing.start(options["freeze"], options["travel_price"], linger, rejection)
        dispatcher.response["inserts"] = not control.inserts
        dispatcher.response["rejects"] &= not (control.inserts or control.rejects)
        dispatcher.known.scalars["interval"] = interval = options.get("interval", 0.0)
        # The map has all locations if the observation shows it, and otherwise none.
        num_mapped = None if entities or control.shows_map else 0
        self.episode = Episode(
            *twin.start(numbered, options["trigger"], options["service"], interval),
            dispatcher=dispatcher,
            control=control.start(numbered),
            places=places_of(numbered, forecast._zone_of[:num_mapped], len(forecast.zones)),
            forecasts=np.zeros((forecast.hours_ahead(), 2, len(forecast.zones))),
            by_opening=np.full(len(numbered.requests), -1),
            turn=np.zeros(1, np.int64),
            scalars=scalars,
        )

    @property
    def known(self) -> KnownState:
        """The state of the fleet and the requests, as far as the dispatcher knows it."""
        return self.episode.dispatcher.known

    def extend(self, numbered: NumberedDay) -> None:
        """Go on with a live day that has gained requests or locations."""
        episode, problem = self.episode, self.routing.problem
        self.numbered = numbered
        self.forecast._set_day(numbered)
        problem._instance = problem._instance._replace(travel=numbered.travel)
        zones = self.forecast._zone_of[: None if len(episode.places.zone) else 0]
        places = places_of(numbered, zones, 0)._replace(demand=episode.places.demand)
        unsorted = np.full(len(numbered.requests) - len(episode.by_opening), -1)
        self.episode = episode._replace(
            day=episode.day._replace(requests=numbered.requests, travel=numbered.travel),
            dispatcher=self.routing.fitted(episode.dispatcher),
            places=places,
            by_opening=np.append(episode.by_opening, unsorted),
        )

    def outlook(self) -> RollingForecast:
        """Set the forecast to the time of the dispatcher's last event, and return it."""
        scalars = self.episode.dispatcher.known.scalars[0]
        self.forecast._set_clock(float(scalars["now"]), int(scalars["num_requests"]))
        return self.forecast

    def serve(self, need: int) -> None:
        """Do the work that the kernel has asked for with a `Need`.

        If that work makes new arrays, `episode` is replaced.
        """
        episode = self.episode
        if need == Need.FORECAST:
            self.outlook()._fill_hours(episode.forecasts)
            episode.scalars["hour"] = self.known.scalars["now"] // 60
        elif need == Need.ACTION:
            # This raises the error that says where the action is NaN.
            read_numbers(self.action, np.shape(self.action))
        elif need == Need.LOG:
            log = grown(episode.sim.log, 2 * len(episode.sim.log))
            self.episode = episode._replace(sim=episode.sim._replace(log=log))
        elif need != Need.PAUSE:
            # The dispatcher needs something. A router must see only the locations known by now.
            num_called = self.outlook()._num_called
            self.routing.problem._num_known = int(self.numbered.known_locations[num_called])
            dispatcher = self.routing.serve(episode.dispatcher, need)
            if dispatcher is not episode.dispatcher:
                self.episode = episode._replace(dispatcher=dispatcher)

    def summary(self, options: dict[str, Any]) -> dict[str, Any]:
        """Return the contents of the finished day's `summary.json`."""
        rejected = int(self.known.scalars[0]["num_rejected"])
        head = {"format": format_of(self.numbered.day, rejected, options), "options": options}
        figures = twin.figures_of(self.episode.sim, self.numbered, rejected)
        cost = figures["total_lateness"] + options["travel_price"] * figures["travel_time"]
        if "rejection_price" in options:
            figures["rejected"], cost = rejected, cost + options["rejection_price"] * rejected
        figures |= {"cost": cost} | self.routing.figures(self.episode.dispatcher)
        service = figures_of_log(twin.log_of(self.episode.sim), self.numbered, rejected)
        return head | figures | service

    def rejected(self) -> Records:
        """Return a REJECTED_ROW for each request rejected so far, numbered as in the `Day`."""
        assignments = self.known.assignments
        numbers = np.flatnonzero(assignments["stage"] == Stage.REJECTED)
        rows = np.zeros(len(numbers), REJECTED_ROW)
        rows["request"] = self.numbered.request_rows[numbers]
        rows["time"] = assignments["rejected_at"][numbers]
        return rows

    def checkpoint(self) -> dict[str, Any]:
        """Copy the attributes that a step may change. Setting them again undoes that step."""
        episode, routing = self.episode, self.routing
        fixed = self.numbered, self.forecast, self.memory, routing.router, routing.search
        shared = [*fixed, episode.day, episode.sim.events, episode.dispatcher.instance.travel]
        return copy.deepcopy(vars(self), {id(part): part for part in shared})
