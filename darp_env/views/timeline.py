"""The report's timeline: a lane for each vehicle, with its lateness beneath."""

import math
from collections import defaultdict
from collections.abc import Iterable

from markupsafe import Markup

from darp_env.drawing import palette
from darp_env.drawing.symbols import Activity, amount, clock
from darp_env.views.page import join, tag
from darp_env.views.replay import Delay, Replay, Span

_MOST_TICKS = 16
_LANE_HEIGHT = 20
# Bars differ in thickness as well as in colour. Each is its middle and its thickness.
_BARS = dict.fromkeys(Activity, (7, 12)) | {
    Activity.LOADED: (7, 7),
    Activity.EMPTY: (7, 7),
    Activity.WAITING: (7, 3),
    Activity.NO_SHOW: (10, _LANE_HEIGHT),
}
_LATE_BAR = 16, 4


def timeline(replay: Replay, activities: Iterable[Activity]) -> Markup:
    """Draw a legend of the `activities`, an axis of hours, and a lane for each vehicle."""
    delays = defaultdict(list)
    for delay in replay.delays:
        delays[delay.vehicle].append(delay)
    lanes = (_lane(replay, vehicle, delays[vehicle]) for vehicle in range(len(replay.spans)))
    hours = replay.last_hour - replay.first_hour
    ticks = {
        clock(60 * (replay.first_hour + hour)): f"left:{hour / hours:.3%}"
        for hour in range(0, hours, math.ceil(hours / _MOST_TICKS))
    }
    axis = tag("div", *(tag("span", time, style=at) for time, at in ticks.items()), class_="axis")
    head = tag("div", tag("span", "vehicle"), axis, tag("span", "min late"), class_="lane head")
    rules = tag("div", *(tag("i", style=at) for at in ticks.values()), class_="over rules")
    marks = tag("div", tag("i", id="chosen-window"), tag("i", id="cursor"), class_="over")
    chart = tag("div", rules, head, join(lanes), marks, id="timeline")
    return join([_legend(activities), tag("div", chart, class_="scrolls")])


def _lane(replay: Replay, vehicle: int, delays: list[Delay]) -> Markup:
    spans: dict[Activity, list[Span]] = defaultdict(list)
    for span in replay.spans[vehicle]:
        spans[span.activity].append(span)
    bars = [
        _bars([(span.start, span.end) for span in group], activity.value.colour, _BARS[activity])
        for activity, group in spans.items()
    ]
    bars.append(_bars([(d.latest, d.time) for d in delays], palette.VERMILION, _LATE_BAR))
    minutes = 60 * (replay.last_hour - replay.first_hour)
    view = f"{60 * replay.first_hour} 0 {minutes} {_LANE_HEIGHT}"
    name, late = replay.day.vehicles.id[vehicle], sum(delay.minutes for delay in delays)
    return tag(
        "div",
        tag("span", name, title=name),
        tag("svg", *bars, viewBox=view, preserveAspectRatio="none"),
        tag("span", amount(late) if delays else ""),
        class_="lane",
    )


def _bars(times: list[tuple[float, float]], colour: str, bar: tuple[int, int]) -> Markup:
    middle, thickness = bar
    path = "".join(f"M{start:.2f} {middle}H{end:.2f}" for start, end in times)
    return tag("path", d=path, stroke=colour, stroke_width=thickness)


def _legend(activities: Iterable[Activity]) -> Markup:
    entries = [(a.value.label, a.value.colour, _BARS[a][1]) for a in activities]
    entries.append(("late stop or overtime", palette.VERMILION, _LATE_BAR[1]))
    items = (
        tag("li", tag("i", style=f"background:{colour};height:{thickness}px"), label)
        for label, colour, thickness in entries
    )
    return tag("ul", join(items), class_="legend")
