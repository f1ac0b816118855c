"""The benchmark files of Cordeau and Laporte (2003) and Cordeau (2006), in all their dialects."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from darp_env.errors import InputError
from darp_env.files.number_lines import numbers_of, read_lines
from darp_env.files.rows import (
    LOCATION_COLUMNS,
    REQUEST_COLUMNS,
    VEHICLE_COLUMNS,
    assemble_day,
    clock_of,
    locations_from,
)
from darp_env.files.tables.reader import PathLike, table_of
from darp_env.problem import limits
from darp_env.problem.day import Day

_HEADER = ("vehicles", "size", "max_duration", "capacity", "max_ride")


class _Node(NamedTuple):
    id: float
    x: float
    y: float
    service: float
    load: float
    earliest: float
    latest: float


def read_cordeau(path: PathLike) -> Day:
    """Read a benchmark file of Cordeau and Laporte (2003) or Cordeau (2006) as a day.

    All requests are known in advance, and travel is Euclidean and unrounded. The shift is the
    depot's window, and ends with the end depot's if the file has that row.

    Parameters
    ----------
    path
        The first line is `vehicles size max_duration capacity max_ride`, where `size` counts
        requests or stops. Each other line is `id x y service load earliest latest`, and a last one
        for the end depot is optional. Times are minutes.

    Returns
    -------
    Day
        The ids are the file's node numbers. A request has the number of its pickup.

    Raises
    ------
    InputError
        If the file is cut short or a row is damaged, naming the line.
    """
    path = Path(path)
    lines = read_lines(path)
    if len(lines) < 2:
        raise InputError(f"{path} is empty or has no depot; a Cordeau file has a row per node")
    limits.require_within("locations", len(lines) - 1, limits.MAX_LOCATIONS, path)
    count, size, max_duration, capacity, max_ride = numbers_of(path, lines[0], _HEADER, "Cordeau")
    line_numbers = [number for number, _ in lines[1:]]
    nodes = [_Node(*numbers_of(path, line, _Node._fields, "Cordeau")) for line in lines[1:]]
    trips = (len(nodes) - 1) // 2
    if size not in (trips, 2 * trips):
        raise InputError(
            f"{path}, line {lines[0][0]}: size is {size:g}, but {len(nodes)} rows follow, which "
            f"makes {trips} requests; is the file cut short?"
        )
    if count < 1 or not count.is_integer():
        raise InputError(f"{path}, line {lines[0][0]}: vehicles is {count:g}; give 1 or more")
    limits.require_within("vehicles", int(count), limits.MAX_VEHICLES, path)
    _check_nodes(path, nodes, line_numbers, trips)

    depot, last = nodes[0], nodes[-1] if len(nodes) % 2 == 0 else nodes[0]
    vehicle = {"depot": 0, "shift_start": depot.earliest, "shift_end": last.latest}
    vehicle |= {"seats": capacity, "stretchers": 0, "wheelchairs": 0, "max_duration": max_duration}
    vehicles = [{"id": number + 1, **vehicle} for number in range(int(count))]
    places = nodes[: 2 * trips + 1]
    requests = [_request(nodes[at], nodes[at + trips], max_ride) for at in range(1, trips + 1)]
    tables = {
        "vehicles": table_of(str(path), vehicles, VEHICLE_COLUMNS),
        "requests": table_of(str(path), requests, REQUEST_COLUMNS),
        "locations": table_of(str(path), ({"id": node.id} for node in places), LOCATION_COLUMNS),
    }
    tables["vehicles"].row_numbers = [lines[0][0]] * len(vehicles)
    tables["requests"].row_numbers = line_numbers[1 : trips + 1]
    x, y = np.array([(node.x, node.y) for node in places]).T
    travel = np.hypot(x[:, None] - x, y[:, None] - y)
    clock = clock_of(tables["vehicles"], tables["requests"])
    return assemble_day(tables, locations_from(tables["locations"]), travel, clock)


def _check_nodes(path: Path, nodes: list[_Node], lines: list[int], trips: int) -> None:
    """Refuse nodes that are misnumbered, or whose loads or windows are impossible."""
    for position, (line, node) in enumerate(zip(lines, nodes, strict=True)):
        fault = None
        if position > 2 * trips:
            if (node.x, node.y, node.load) != (nodes[0].x, nodes[0].y, 0):
                fault = "the last row must repeat the depot, or be left out"
        elif node.id != position:
            fault = f"id is {node.id:g}, where {position} is due; number the rows from 0"
        elif position > trips and node.load != -nodes[position - trips].load:
            fault = f"load is {node.load:g}; it must undo that of node {position - trips}"
        if not 0 <= node.earliest <= node.latest:
            fault = "the window is negative or ends before it starts; mend it"
        if fault:
            raise InputError(f"{path}, line {line}: {fault}")


def _request(pickup: _Node, delivery: _Node, max_ride: float) -> dict[str, float]:
    """Make a row of requests.csv from the two nodes of a request."""
    request = {"id": pickup.id, "call": 0, "max_ride": max_ride}
    request |= {"seats": pickup.load, "stretchers": 0, "wheelchairs": 0}
    for stop, node in (("pickup", pickup), ("delivery", delivery)):
        request |= {stop: node.id, f"{stop}_service": node.service}
        request |= {f"{stop}_earliest": node.earliest, f"{stop}_latest": node.latest}
    return request
