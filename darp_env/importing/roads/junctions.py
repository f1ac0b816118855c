"""A city whose locations are junctions: which junctions it has, and the tables between them."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray
from tqdm import tqdm

from darp_env.errors import InputError
from darp_env.importing.roads import routes
from darp_env.importing.roads.graph import RoadGraph
from darp_env.importing.roads.routes import PENALTY, SEARCHES_AT_ONCE
from darp_env.importing.roads.tags import CLASSES
from darp_env.problem.arrays import FloatArray, IntArray
from darp_env.problem.geometry import EARTH_RADIUS_KM, on_sphere
from darp_env.problem.limits import MAX_LOCATIONS

REACH_KM = 0.1  # A place moves at most this far along the roads to its junction.
# Junctions that no place needs are kept only up to this total, at which the tables take 250 MB.
USUAL_JUNCTIONS = 5_000
_MARGIN_KM = 1.0  # Among too many junctions, those this near to a place are kept first.


class Junctions(NamedTuple):
    """The locations of a city, and its two tables, which are indexed as (from, to)."""

    points: FloatArray  # rows of latitude and longitude
    seconds: NDArray[np.int32]
    next_junction: NDArray[np.int16]
    of_place: IntArray  # the junction to which each place has moved
    left_out: int  # how many junctions of the roads are not among the locations


def junctions_for(graph: RoadGraph, places: IntArray, factor: float, progress: bool) -> Junctions:
    """Make the junctions for `places`, which are nodes. The times are multiplied by `factor`."""
    low, high = graph.segments()
    arms = np.bincount(np.append(low, high), minlength=len(graph.lat))
    real = np.flatnonzero((arms > 0) & (arms != 2))  # Dead ends count, and bends do not.
    moved = _move_to_junctions(graph, places, real)
    needed = np.unique(moved)
    if len(needed) > MAX_LOCATIONS:
        raise InputError(
            f"the places lie at {len(needed):,} junctions, and the limit is {MAX_LOCATIONS:,}; "
            "import a smaller area, or leave out --junctions"
        )
    others = _by_importance(graph, np.setdiff1d(real, needed), needed)
    kept = others[: max(USUAL_JUNCTIONS - len(needed), 0)]
    nodes = np.union1d(needed, kept)
    points = np.column_stack([graph.lat[nodes], graph.lon[nodes]]).round(7)
    tables = _tables(graph, nodes, factor, progress)
    return Junctions(points, *tables, np.searchsorted(nodes, moved), len(others) - len(kept))


def _move_to_junctions(graph: RoadGraph, places: IntArray, junctions: IntArray) -> IntArray:
    """Return the nearest junction along the roads, and add junctions for places that have none."""
    edges, size = graph.edges, len(graph.lat)
    once = np.unique(size * edges.tail + edges.head, return_index=True)[1]
    ends = edges.tail[once].astype(np.int32), edges.head[once].astype(np.int32)
    km = scipy.sparse.csr_array((edges.km[once], ends), (size, size))
    junctions = junctions if len(junctions) else places[:1]  # A ring of road has no junction.
    while True:
        nearest: IntArray = scipy.sparse.csgraph.dijkstra(
            km, False, junctions, return_predecessors=True, limit=REACH_KM, min_only=True
        )[2][places].astype(np.int64)
        lacking = places[nearest < 0]
        if not len(lacking):
            return nearest
        # One place in each cell of a grid becomes a junction, which its neighbours may then share.
        cells = (
            EARTH_RADIUS_KM * on_sphere(graph.lat[lacking], graph.lon[lacking]) // (4 * REACH_KM)
        )
        junctions = np.append(junctions, lacking[np.unique(cells, axis=0, return_index=True)[1]])


def _by_importance(graph: RoadGraph, junctions: IntArray, needed: IntArray) -> IntArray:
    """Sort junctions: first those near the places, and among them those of the larger roads."""
    # A junction is as important as its least road, so that driveways on a main road come late.
    least_road = np.zeros(len(graph.lat), dtype=np.int64)
    for end in (graph.edges.tail, graph.edges.head):
        np.maximum.at(least_road, end, graph.edges.rank)
    arms = np.bincount(np.concatenate(graph.segments()), minlength=len(graph.lat))
    least_road[arms == 1] = len(CLASSES)  # No route passes a dead end.
    tree = scipy.spatial.KDTree(on_sphere(graph.lat[needed], graph.lon[needed]))
    km = EARTH_RADIUS_KM * tree.query(on_sphere(graph.lat[junctions], graph.lon[junctions]))[0]
    return junctions[np.lexsort((km, least_road[junctions], km // _MARGIN_KM))]


def _tables(
    graph: RoadGraph, nodes: IntArray, factor: float, progress: bool
) -> tuple[NDArray[np.int32], NDArray[np.int16]]:
    """Return the seconds between `nodes`, and which of them comes next on each route."""
    is_junction = np.zeros(len(graph.lat), dtype=np.bool_)
    is_junction[nodes] = True
    arcs = routes.contracted(routes.arcs_of(graph)[0], is_junction)
    # A vehicle turns at a junction only if the times to and from it add up to that of its whole
    # drive. Whole seconds add up exactly, and with one second at least no route leads in a circle.
    entries, minutes = np.divmod(arcs.cost, PENALTY)
    cost = entries * 60 * PENALTY + np.maximum(np.round(60 * factor * minutes), 1)
    # The searches run backwards from each target, so a node's predecessor is its next node.
    reversed_arcs = routes.Arcs(arcs.head, arcs.tail, cost, arcs.km)
    backwards, number = routes.as_matrix(reversed_arcs, is_junction)
    rows = number[nodes]
    junction_of_row = np.full(backwards.shape[0], -1)
    junction_of_row[rows] = np.arange(len(nodes))

    seconds = np.empty((len(nodes),) * 2, dtype=np.int32)
    next_junction = np.empty((len(nodes),) * 2, dtype=np.int16)
    with tqdm(desc="Routing", total=len(nodes), unit="junction", disable=not progress) as bar:
        for first in range(0, len(nodes), SEARCHES_AT_ONCE):
            targets = slice(first, first + SEARCHES_AT_ONCE)
            costs, following = scipy.sparse.csgraph.dijkstra(
                backwards, indices=rows[targets], return_predecessors=True
            )
            following[np.arange(len(costs)), rows[targets]] = rows[targets]
            step = following[:, rows]
            while len((passing := np.nonzero(junction_of_row[step] < 0))[0]):
                step[passing] = following[passing[0], step[passing]]
            seconds[:, targets] = (costs[:, rows] % (60 * PENALTY)).T
            next_junction[:, targets] = junction_of_row[step].T
            bar.update(len(costs))
    return seconds, next_junction
