"""The pictures of `env.render()`: a map, and beside it the clock and a legend with counts."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from darp_env.drawing import city_map, palette
from darp_env.drawing.canvas import Canvas
from darp_env.drawing.city_map import CityMap
from darp_env.drawing.symbols import BESIDE, Activity, Place, Urgency, amount, clock
from darp_env.env.scene import VehicleView, vehicles_on_duty, waiting_requests
from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.problem.arrays import FloatArray
from darp_env.problem.city import City
from darp_env.problem.day import Day

if TYPE_CHECKING:
    from darp_env.drawing.window import Window

WIDTH, HEIGHT = 880, 560  # multiples of 16, which video encoders want
_MAP_WIDTH = 680
_LEFT, _RIGHT = _MAP_WIDTH + 20, WIDTH - 20  # the edges of the panel's text
_LINE = 23
# The legend has no no-shows, since to the dispatcher one looks like a service until it is over.
_ACTIVITIES = [activity for activity in Activity if activity is not Activity.NO_SHOW]
# Each part of the legend has a heading, the heading's vertical position, and its entries.
_LEGEND: tuple[tuple[str, int, Sequence[Activity | Urgency | Place]], ...] = (
    ("Vehicles", 184, _ACTIVITIES),
    ("Waiting requests", 360, list(Urgency)),
    ("Places", 467, list(Place)),
)
_HEIGHTS = {
    entry: top + _LINE * line
    for _, top, entries in _LEGEND
    for line, entry in enumerate(entries, start=1)
}


class Renderer:
    """The renderer draws only what the dispatcher knows, so no frame shows the future."""

    def __init__(self, mode: str, fps: int) -> None:
        self._mode, self._fps = mode, fps
        self._window: Window | None = None
        self._state: State | None = None  # the state of the episode that the backdrop was drawn for

    def render(
        self, day: Day, city: City | None, state: State, lateness: float
    ) -> NDArray[np.uint8] | None:
        """Return the frame in the mode "rgb_array", or show it in a window in the mode "human"."""
        if not city_map.has_coordinates(day.locations):
            raise InputError(
                "cannot draw a day without coordinates; give lat and lon in locations.csv, or "
                "use render_mode=None and `darp report` on the saved run"
            )
        if self._mode == "rgb_array":
            return self._frame(city, state, lateness)
        if self._window is None:
            from darp_env.drawing.window import Window

            self._window = Window(WIDTH, HEIGHT, self._fps)
        if self._window.is_open:
            self._window.show(self._frame(city, state, lateness))
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def _frame(self, city: City | None, state: State, lateness: float) -> NDArray[np.uint8]:
        points = self._lay_out(city, state)
        vehicles, requests = vehicles_on_duty(state), waiting_requests(state)
        canvas = self._backdrop.copy()
        _draw_traffic(canvas, points, vehicles, requests)

        canvas.text(clock(state.now), (_LEFT, 46), 40, bold=True)
        canvas.text(f"{amount(lateness)} min", (_LEFT, 128), 22, palette.VERMILION, bold=True)
        doing = Counter(vehicle.activity for vehicle in vehicles)
        counts: list[tuple[Activity | Urgency, int]] = [(a, doing[a]) for a in _ACTIVITIES]
        counts += [(urgency, len(places)) for urgency, places in requests.items()]
        for entry, count in counts:
            canvas.text(str(count), (_RIGHT, _HEIGHTS[entry]), 13, anchor="rm", bold=count > 0)
        return canvas.pixels()

    def _lay_out(self, city: City | None, state: State) -> FloatArray:
        """Return the pixel of each known location.

        The map stays as it is until a location falls outside it, or their number has quadrupled.
        """
        locations = state.locations
        if state is self._state and len(locations) < 4 * self._num_mapped:
            points = self._map.pixels(locations.lat, locations.lon)
            if self._map.holds(points):
                return points
        self._map: CityMap = CityMap(locations, state.fleet["depot"], city, (_MAP_WIDTH, HEIGHT))
        self._backdrop = _backdrop(self._map)
        self._num_mapped: int = len(locations)
        self._state = state
        return self._map.pixels(locations.lat, locations.lon)


def _backdrop(city: CityMap) -> Canvas:
    """Draw everything that stays the same from frame to frame."""
    canvas = Canvas.blank(WIDTH, HEIGHT)
    for outline, colour in city.outlines:
        canvas.polygon(outline, colour)
        canvas.line([*outline, outline[0]], palette.PAPER, 2)
    for river in city.rivers:
        canvas.line(river, city_map.WATER, 6)
    for road in city.roads:
        canvas.line(road, city_map.ROAD, 1.2)
    for place, points in city.places.items():
        for point in points:
            canvas.mark(place.value, point, edge=None)
    for text, x, y in city.labels:
        canvas.text(text, (x, y), city_map.LABEL_SIZE, city_map.ZONE_LABEL, anchor="mm")
    distance, length = city.scale_bar()
    canvas.line([(16, HEIGHT - 14), (16 + length, HEIGHT - 14)], palette.MUTED, 1.5)
    canvas.text(distance, (16, HEIGHT - 25), city_map.LABEL_SIZE, palette.MUTED)
    canvas.text(city.credit, (_MAP_WIDTH - 8, HEIGHT - 10), 10, palette.MUTED, anchor="rm")

    panel = [(_MAP_WIDTH, 0), (WIDTH, 0), (WIDTH, HEIGHT), (_MAP_WIDTH, HEIGHT)]
    canvas.polygon(panel, palette.WASH)
    canvas.text("Total lateness so far", (_LEFT, 102), 13, palette.MUTED)
    for heading, top, entries in _LEGEND:
        canvas.text(heading, (_LEFT, top), 13, palette.MUTED)
        for entry in entries:
            edge = None if isinstance(entry, Place) else palette.INK
            canvas.mark(entry.value, (_LEFT + 8, _HEIGHTS[entry]), edge=edge)
            canvas.text(entry.value.label, (_LEFT + 26, _HEIGHTS[entry]), 13)
    return canvas


def _draw_traffic(
    canvas: Canvas,
    points: FloatArray,
    vehicles: list[VehicleView],
    requests: dict[Urgency, list[int]],
) -> None:
    """Draw the vehicles, the rest of their current legs, and the waiting requests."""
    marks = []
    for activity, origin, destination, progress in vehicles:
        leg = points[destination] - points[origin]
        here = points[origin] + progress * leg
        if origin != destination:
            canvas.line([here, points[destination]], activity.value.colour, 1.5)
        marks.append((activity.value, here, np.arctan2(leg[1], leg[0])))
    for urgency, places in requests.items():
        for place in places:
            canvas.mark(urgency.value, points[place] + BESIDE)
    for symbol, here, heading in marks:
        canvas.mark(symbol, here, heading)
