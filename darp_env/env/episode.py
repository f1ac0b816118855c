"""One day in progress: the twin and the dispatcher, and the news between them."""

from typing import Any

from darp_env.demand.rolling import RollingForecast
from darp_env.dispatch.dispatcher import Dispatcher
from darp_env.files.folders import format_of
from darp_env.problem.records import NumberedDay
from darp_env.twin.twin import Twin


class Episode:
    """It begins with the first decision made."""

    def __init__(
        self, numbered: NumberedDay, twin: Twin, dispatcher: Dispatcher, forecast: RollingForecast
    ) -> None:
        self.numbered, self.twin, self.dispatcher = numbered, twin, dispatcher
        self.forecast, self.running = forecast, True
        self.num_stations = int(numbered.known_locations[0])
        dispatcher.problem.forecast = forecast
        dispatcher.problem._known_locations = numbered.known_locations
        twin.open(dispatcher.known.orders)
        self._decide()

    def advance(self) -> None:
        """Run to the next event and decide it, or run out the day."""
        self.running = self.twin.advance(self.dispatcher.known.orders)
        if self.running:
            self._decide()
        else:
            self.forecast.update(self.twin.now, self.dispatcher.problem.num_requests)
            self.dispatcher.close(self.twin.now, self.twin.news()[1])

    def summary(self, options: dict[str, Any]) -> dict[str, Any]:
        """The finished day's `summary.json`."""
        head = {"format": format_of(self.numbered.day), "options": options}
        figures = self.twin.figures()
        cost = figures["total_lateness"] + options["travel_price"] * figures["travel_time"]
        return head | figures | {"cost": cost} | self.dispatcher.figures()

    def _decide(self) -> None:
        now, dispatcher = self.twin.now, self.dispatcher
        calls, events = self.twin.news()
        dispatcher.pass_time(now)
        self.forecast.update(now, dispatcher.problem.num_requests + len(calls))
        dispatcher.decide(now, calls, events)
