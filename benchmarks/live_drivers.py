"""Drivers who do just what their instructions say, on a day whose future only they know."""

import itertools

import numpy as np

from darp_env import live_messages
from darp_env.problem.run import LOG_ROW, Run


class Drivers:
    """They use nothing of the twin, and nothing of a dispatcher but its plans."""

    def __init__(self, day, actual=False):
        self.day, self.now = day, 0.0
        self.calls = [
            call for group in live_messages(Run(day, np.zeros(0, LOG_ROW), {})) for call in group
        ]
        self.under_way = {}  # for each busy vehicle, the report with which that will end
        self.numbers = itertools.count()
        self.aboard, self.suffix = set(), "_actual" if actual else ""
        self.places = {name: row for row, name in enumerate(day.locations.id)}

    def next_messages(self, instructions, replan_at):
        """Go on to the next messages. There are none once the day is over."""
        free = {v: todo for v, todo in instructions.items() if todo and v not in self.under_way}
        if due := [v for v, todo in free.items() if todo.time <= self.now]:
            return [self._begin(vehicle, free[vehicle]) for vehicle in due]
        happening = [*self.calls, *self.under_way.values()]
        times = [message["time"] for message in happening] + [todo.time for todo in free.values()]
        times += [] if replan_at is None else [replan_at]
        if not times:
            return []
        self.now = min(times)
        messages = [message for message in happening if message["time"] == self.now]
        self.calls = [call for call in self.calls if call["time"] > self.now]
        self.under_way = {v: end for v, end in self.under_way.items() if end["time"] > self.now}
        messages += [{"type": "replan", "time": self.now}] if replan_at == self.now else []
        return messages or self.next_messages(instructions, replan_at)

    def drive(self, dispatcher, until=np.inf):
        """Play the day with a dispatcher."""
        plan = dispatcher.plan
        while self.now < until and (
            messages := self.next_messages(plan.instructions, plan.replan_at)
        ):
            plan = dispatcher.receive(*messages)
        return plan

    def _begin(self, vehicle, todo):
        day, report = self.day, {"type": "report", "vehicle": vehicle, "request": todo.request}
        report["id"] = next(self.numbers)  # Two stops in one instant could be reported alike.
        if todo.event == "departure":
            ends = "arrival"
            minutes = day.travel[self.places[todo.wait_at], self.places[todo.location]]
        elif todo.event == "break_start":
            ends, minutes = "break_end", day.vehicles.break_duration[day.vehicles.id.index(vehicle)]
        else:
            end = "delivery" if todo.request in self.aboard else "pickup"
            self.aboard ^= {todo.request}
            column = getattr(day.requests, f"{end}_service{self.suffix}")
            ends, minutes = "service_end", column[day.requests.id.index(todo.request)]
        self.under_way[vehicle] = report | {"time": self.now + float(minutes), "event": ends}
        return report | {"time": self.now, "event": todo.event, "location": todo.location}
