"""The report of one run."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from markupsafe import Markup

from darp_env.audit.runs import audit_run
from darp_env.drawing.city_map import CityMap, has_coordinates
from darp_env.drawing.symbols import BESIDE, SOON, Activity, Place, Urgency, amount
from darp_env.env.environment import NO_ACTUAL_TIMES, lacks_actual_times
from darp_env.env.sources import CityOption, city_of
from darp_env.errors import InputError
from darp_env.evaluation.lateness import late_share_of_served
from darp_env.evaluation.wording import stated_settings
from darp_env.files.folders import load_run
from darp_env.files.tables.reader import PathLike
from darp_env.grid.city import city_with
from darp_env.problem.city import City
from darp_env.problem.congestion import describe_congestion
from darp_env.problem.run import Run
from darp_env.twin.figures import service_figures
from darp_env.views import lateness, page, run_map
from darp_env.views.page import section, tag
from darp_env.views.rejections import rejection_sections
from darp_env.views.replay import Replay
from darp_env.views.sample import replayed_part
from darp_env.views.timeline import timeline


def _minutes(value: float) -> str:
    return f"{amount(value)} min"


_COUNT, _SHARE = "{:,.0f}".format, "{:.0%}".format
# The summary's keys, with their labels and how their values are written.
_FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "total_lateness": ("Total lateness", _minutes),
    "overtime": ("of which overtime", _minutes),
    "late_share": ("Requests late", _SHARE),
    "travel_time": ("Travel", _minutes),
    "cost": ("Cost, with priced travel", _minutes),
    "utilisation": ("Fleet busy", _SHARE),
    "requests": ("Requests", _COUNT),
    "rejected": ("of which rejected", _COUNT),
    "served_share": ("Served", "{:.1%}".format),
    "mean_wait": ("Mean wait", _minutes),
    "mean_detour": ("Mean detour", _minutes),
    "shared_share": ("Rides shared", _SHARE),
    "empty_share": ("Driven empty", _SHARE),
    "occupancy": ("Occupancy", "{:.2f}".format),
    "km": ("Driven", "{:,.0f} km".format),
    "vehicles": ("Vehicles", _COUNT),
    "cancellations": ("Cancellations", _COUNT),
    "no_shows": ("No-shows", _COUNT),
    "breakdowns": ("Breakdowns", _COUNT),
    "ride_violations": ("Ride limits broken", _COUNT),
    "extended_rides": ("Ride limits extended for congestion", _COUNT),
    "late_breaks": ("Breaks begun late", _COUNT),
}
_ONLY_IF_ANY = ("ride_violations", "extended_rides", "late_breaks")
_MEANINGS = (
    "Total lateness is the minutes by which pickups and deliveries began after their time windows, "
    "plus the vehicles' overtime. The fleet is busy while it drives or serves a stop. A wait "
    "runs from the call, or from the window's opening if that is later. A detour is what a ride "
    "takes beyond the direct trip. Occupancy is the mean number of requests aboard while driving."
)
_OPTIONS = ("agent", "day", "seed", "trigger", "service", "search", "freeze")
_NOT_STATED = ("city", "rejection_price", "congestion")  # The page says these in other words.
_INCIDENTS = (Activity.NO_SHOW, Activity.BROKEN_DOWN)
_REQUEST_COLUMNS = (
    *("call", "pickup", "pickup_earliest", "pickup_latest"),
    *("delivery", "delivery_earliest", "delivery_latest"),
)


def write_run_page(
    folder: PathLike, out: PathLike | None = None, *, city: CityOption = None
) -> Path:
    """Write the report of a run: one HTML file that replays the day and needs no network.

    Of a very large day it replays a sample of the vehicles, and adds up all the rest.

    Parameters
    ----------
    folder
        A run folder, from `save_run` or ``darp run --out``.
    out
        The file to write, ending in ``.html``. By default, ``report.html`` in `folder`.
    city
        A `City` or a city folder, whose boundaries and rivers the map shows. By default it is
        the generated city that drew the day, or the folder that ``darp run --city`` was given.

    Returns
    -------
    pathlib.Path
        The page.

    Raises
    ------
    InputError
        If the run or the city cannot be read, or if `out` holds anything but an earlier report.
    """
    return write_page_of(load_run(folder), folder, out, city=city)


def write_page_of(
    run: Run, folder: PathLike, out: PathLike | None = None, *, city: CityOption = None
) -> Path:
    """Do as `write_run_page` does, for a `run` that is at hand and was saved in `folder`."""
    part = replayed_part(run)
    day, replay = run.day, Replay(part)
    drawn = None
    if has_coordinates(day.locations):
        source = _own_city(run) if city is None else city_of(city)
        drawn = CityMap(day.locations, part.day.vehicles.depot, source, run_map.SIZE)
    activities = [a for a in Activity if day.incidents is not None or a not in _INCIDENTS]
    late = section("Late requests", lateness.late_requests(replay), tag("div", id="story"))
    figures = run.summary | {"late_share": late_share_of_served(run)}
    if "served_share" not in figures:  # An earlier release stored the run.
        figures |= service_figures(run)
    rejections = rejection_sections(run, drawn)
    by_zone = section("Lateness by hour and zone", lateness.by_hour_and_zone(run))
    replayed = [
        page.asset("controls.html").format(
            first=60 * replay.first_hour,
            last=60 * replay.last_hour,
            opening=replay.busiest_minute(),
        ),
        late if drawn is None else tag("div", _map(drawn, activities), late, class_="pair"),
        section("Vehicles", timeline(replay, activities)),
    ]
    body = [*_warnings(run), page.tiles(_figures(figures)), page.note(_MEANINGS), *_congestion(run)]
    if part is run:
        body += [*replayed, *rejections, by_zone]
    else:  # What concerns the whole day comes first.
        body += [*rejections, by_zone, _about_the_sample(run, part), *replayed]
    body.append(page.json_block("run", _script_input(replay, drawn)))
    return page.write_page(
        folder,
        f"Run {Path(folder).resolve().name}",
        body,
        subtitle=" · ".join(_settings(run)),
        styles=["run.css"],
        scripts=["run_data.js", "run_map.js", "run_story.js", "run_rejections.js", "run.js"],
        out=out,
    )


def _about_the_sample(run: Run, part: Run) -> Markup:
    text = (
        "This day is too large to replay whole. All that follows covers "
        f"{len(part.day.vehicles):,} of its {len(run.day.vehicles):,} vehicles, taken evenly from "
        f"the fleet, and the {len(part.day.requests):,} requests that they visited. All above "
        "covers the whole day."
    )
    return section("A sample of the fleet", tag("p", text))


def _own_city(run: Run) -> City | None:
    """Find the city that a run was played in, or return None if it was moved or replaced since."""
    if run.day.city == "vienna":
        return city_of(None)
    if run.day.city == "grid" and (grid := city_with(run.day.locations)):
        return grid
    options = run.summary.get("options")
    path = options.get("city") if isinstance(options, dict) else None
    with suppress(InputError, OSError):
        if isinstance(path, str) and (city := city_of(path)).name == run.day.city:
            return city
    return None


def _map(city: CityMap, activities: list[Activity]) -> Markup:
    legends = run_map.map_legend(activities), run_map.map_legend([*Urgency, *Place])
    remarks = ["Vehicles are drawn on straight lines; a diamond is a request not yet picked up."]
    if not city.has_boundaries:
        remarks.append("Zones are drawn as the land nearest to their locations.")
    if city.credit:
        remarks.append(f"Map data: {city.credit}.")
    return section("Map", run_map.map_picture(city), *legends, page.note(" ".join(remarks)))


def _warnings(run: Run) -> Iterator[Markup]:
    if faults := audit_run(run):
        text = f"This run fails its audit, and darp check lists why. The first fault: {faults[0]}."
        yield tag("p", text, class_="warning")
    options = run.summary.get("options")
    actual = isinstance(options, dict) and options.get("service") == "actual"
    if actual and lacks_actual_times(run.day):
        yield tag("p", f"Note that {NO_ACTUAL_TIMES}.", class_="warning")


def _figures(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, (label, written) in _FIGURES.items():
        value = summary.get(key)
        if key == "cost" and value == summary.get("total_lateness"):
            continue
        if key in _ONLY_IF_ANY and not value:
            continue
        if isinstance(value, int | float) and math.isfinite(value):
            yield _label(key, summary) or label, written(value)


def _label(key: str, summary: dict[str, Any]) -> str | None:
    """Return the label of a figure that does not have its usual meaning in this run."""
    if key == "cost" and summary.get("rejected"):
        options = summary.get("options")
        priced = isinstance(options, dict) and options.get("travel_price")
        return "Cost, with rejections and priced travel" if priced else "Cost, with rejections"
    if key == "km" and summary.get("km_great_circle"):
        return "Driven, as great circles"
    return None


def _congestion(run: Run) -> Iterator[Markup]:
    if run.day.congestion is not None:
        factors = describe_congestion(run.day.congestion)
        yield page.note(f"Congestion, known in advance, multiplied travel times by {factors}.")


def _settings(run: Run) -> Iterator[str]:
    if run.day.city:
        yield "Vienna (synthetic)" if run.day.city == "vienna" else run.day.city
    if run.day.date:
        yield run.day.date.isoformat()
    options = run.summary.get("options")
    if not isinstance(options, dict):
        return
    yield from (f"{name} {options[name]}" for name in _OPTIONS if options.get(name) is not None)
    others = {n: str(v) for n, v in options.items() if v and n not in (*_OPTIONS, *_NOT_STATED)}
    for name, value in stated_settings(others).items():
        yield f"{name} {value.removeprefix(f'{name.title()} ')}"  # An object repeats its name.


def _script_input(replay: Replay, city: CityMap | None) -> dict[str, Any]:
    """Gather what `run_data.js` reads. Rows are plain lists, which keeps the page small."""
    requests, locations = replay.day.requests, replay.day.locations
    points = None
    if city is not None:
        pixels = city.pixels(locations.lat, locations.lon).round(1).tolist()
        points = [point if math.isfinite(sum(point)) else None for point in pixels]
    columns = (getattr(requests, name).tolist() for name in _REQUEST_COLUMNS)
    return {
        "soon": SOON,
        "beside": BESIDE,
        "activities": {activity.name: activity.value._asdict() for activity in Activity},
        "urgencies": {urgency.name: urgency.value._asdict() for urgency in Urgency},
        "vehicles": replay.day.vehicles.id,
        "places": [name or id_ for id_, name in zip(locations.id, locations.name, strict=True)],
        "points": points,
        "requests": [_row(row) for row in zip(requests.id, *columns, strict=True)],
        "spans": [[_row(span) for span in spans] for spans in replay.spans],
        "waits": [_row(wait) for wait in replay.waits],
        "delays": [_row(delay) for delay in replay.delays],
    }


def _row(values: tuple[object, ...]) -> list[object]:
    named = (value.name if isinstance(value, Activity) else value for value in values)
    return [round(value, 4) if isinstance(value, float) else value for value in named]
