"""The report's map: what stands still is drawn here, and `run_map.js` adds what moves."""

from collections.abc import Iterable

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from darp_env.drawing import city_map, palette
from darp_env.drawing.city_map import CityMap
from darp_env.drawing.symbols import Activity, Place, Urgency
from darp_env.views.page import join, tag

SIZE = 760, 600


def map_picture(city: CityMap) -> Markup:
    """Draw the city, with empty layers for the legs, requests, vehicles and the chosen request."""
    layers = "legs", "waits", "vehicles", "chosen-trip"
    description = "Map of the vehicles and the waiting requests"
    return city_picture(city, "map", description, layers, shown=list(Place))


def city_picture(
    city: CityMap, name: str, description: str, layers: Iterable[str], shown: Iterable[Place] = ()
) -> Markup:
    """Draw the city as an element with the id `name`, and on it the places that are `shown`.

    A script fills the `layers` above them.
    """
    width, height = city.size
    land = (tag("polygon", points=_points(ring), fill=colour) for ring, colour in city.outlines)
    rivers = (tag("polyline", points=_points(river)) for river in city.rivers)
    roads = "".join(f"M{_points(road)}" for road in city.roads)
    places = (
        tag("polygon", points=_points(point + place.value.outline), fill=place.value.colour)
        for place in shown
        for point in city.places[place]
    )
    labels = (tag("text", text, x=x, y=y) for text, x, y in city.labels)
    distance, length = city.scale_bar()
    return tag(
        "svg",
        tag("g", *land, stroke=palette.PAPER, stroke_width=2),
        tag("g", *rivers, fill="none", stroke=city_map.WATER, stroke_width=6),
        tag("path", d=roads, fill="none", stroke=city_map.ROAD, stroke_width=1.2, class_="roads"),
        tag("g", *places),
        tag("g", *labels, fill=city_map.ZONE_LABEL, text_anchor="middle", class_="zone-labels"),
        tag("path", d=f"M16 {height - 14}h{length:.1f}", stroke=palette.MUTED, stroke_width=1.5),
        tag("text", distance, x=16, y=height - 25, fill=palette.MUTED),
        *(tag("g", id=layer) for layer in layers),
        id=name,
        class_="map",
        viewBox=f"0 0 {width} {height}",
        font_size=city_map.LABEL_SIZE,
        role="img",
        aria_label=description,
    )


def map_legend(entries: Iterable[Activity | Urgency | Place]) -> Markup:
    """Make a line of symbols with their labels.

    `run_map.js` adds the counts of those that change.
    """
    items = []
    for entry in entries:
        still, symbol = isinstance(entry, Place), entry.value
        edge = "none" if still else palette.INK
        shape = tag("polygon", points=_points(symbol.outline), fill=symbol.colour, stroke=edge)
        count = "" if still else tag("b", id=f"count-{entry.name}")
        items.append(tag("li", tag("svg", shape, viewBox="-10 -10 20 20"), symbol.label, count))
    return tag("ul", join(items), class_="legend")


def _points(rows: ArrayLike) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in np.asarray(rows).tolist())
