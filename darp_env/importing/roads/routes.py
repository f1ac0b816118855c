"""The quickest routes on a road graph.

Through traffic is kept off residents-only roads by a penalty on each edge that enters them. The
penalty exceeds the minutes of any route, so a search enters them as seldom as it can, and a route's
minutes are the remainder of its cost divided by the penalty.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from darp_env.importing.roads.graph import RoadGraph, numbered
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray

PENALTY = 2.0**20
SEARCHES_AT_ONCE = 16
_MOST_SHORTCUTS = 9  # Bypassing a junction of three streets takes this many shortcuts.


class Arcs(NamedTuple):
    """Edges as a search sees them."""

    tail: IntArray
    head: IntArray
    cost: FloatArray  # minutes, plus the penalties
    km: FloatArray

    def take(self, rows: BoolArray | IntArray) -> "Arcs":
        """Return some of the arcs."""
        return Arcs(self.tail[rows], self.head[rows], self.cost[rows], self.km[rows])


class Routes(NamedTuple):
    """The quickest routes from one node, with an entry for each target."""

    minutes: FloatArray
    km: FloatArray


def routes_between(graph: RoadGraph, sources: IntArray, targets: IntArray) -> Iterator[Routes]:
    """Yield the routes to all of the `targets`, from one of the `sources` after another."""
    size, edges = len(graph.lat), graph.edges
    arcs, local = arcs_of(graph)
    # A trip may use residents-only roads freely where it begins and where it ends. So those roads
    # get two copies without penalties: one that can only be left, and one that can only be entered.
    copied = np.union1d(edges.tail[local], edges.head[local])
    leaving, arriving = np.arange(size), np.arange(size)
    leaving[copied] = size + np.arange(len(copied))
    arriving[copied] = leaving[copied] + len(copied)
    tail, head, minutes = edges.tail[local], edges.head[local], edges.minutes[local]
    km, nothing = edges.km[local], np.zeros(len(copied))
    arcs = _together(
        arcs,
        Arcs(leaving[tail], leaving[head], minutes, km),
        Arcs(leaving[copied], copied, nothing, nothing),
        Arcs(copied, arriving[copied], nothing, nothing),
        Arcs(arriving[tail], arriving[head], minutes, km),
    )
    sources, targets = leaving[sources], arriving[targets]
    needed = np.zeros(size + 2 * len(copied), dtype=np.bool_)
    needed[sources] = needed[targets] = True
    arcs = contracted(arcs, needed)
    matrix, number = as_matrix(arcs, needed)
    arcs, targets = arcs._replace(tail=number[arcs.tail], head=number[arcs.head]), number[targets]
    for first in range(0, len(sources), SEARCHES_AT_ONCE):
        some = number[sources[first : first + SEARCHES_AT_ONCE]]
        searches = scipy.sparse.csgraph.dijkstra(matrix, indices=some, return_predecessors=True)
        for costs, before in zip(*searches, strict=True):
            yield Routes(costs[targets] % PENALTY, _km_from_source(arcs, before)[targets])


def _km_from_source(arcs: Arcs, before: IntArray) -> FloatArray:
    """Add up the kilometres from a search's source to each node.

    `before` has each node's predecessor on its route. Each round doubles the part of every route
    that is added up, so a few rounds are enough.
    """
    km, driven = np.zeros(len(before)), np.flatnonzero(before.take(arcs.head) == arcs.tail)
    km[arcs.head[driven]] = arcs.km[driven]
    reached = np.where(before < 0, np.arange(len(before)), before)
    while ((earlier := reached.take(reached)) != reached).any():
        km, reached = km + km.take(reached), earlier
    return km


def arcs_of(graph: RoadGraph) -> tuple[Arcs, BoolArray]:
    """Return the edges with their penalties, and which of them are closed to through traffic."""
    edges, local = graph.edges, graph.edges.local.copy()
    if local.any():
        # A road that can be reached only by residents-only roads, such as a driveway, is one too.
        local[~local] = graph.with_edges(~local).parts() != 0
    enters = local & np.isin(edges.tail, edges.tail[~local])
    return Arcs(edges.tail, edges.head, edges.minutes + PENALTY * enters, edges.km), local


def as_matrix(arcs: Arcs, needed: BoolArray) -> tuple[Any, IntArray]:
    """Return a sparse matrix of the `arcs` and the `needed` nodes, and each node's row in it."""
    used = needed.copy()
    used[arcs.tail] = used[arcs.head] = True
    number = np.cumsum(used) - 1
    rows, columns = (number[end].astype(np.int32) for end in (arcs.tail, arcs.head))
    return scipy.sparse.csr_array((arcs.cost, (rows, columns)), (used.sum(),) * 2), number


def contracted(arcs: Arcs, needed: BoolArray) -> Arcs:
    """Bypass bends and small junctions, without changing the costs between the `needed` nodes.

    Most nodes of a real map can be bypassed, and every search would otherwise pay for them.
    """
    size, rng = len(needed), np.random.default_rng(0)
    while True:
        tail, head, cost, km = arcs = _cheapest(arcs, size)
        leaving, entering = (np.bincount(end, minlength=size) for end in (tail, head))
        bypassed = ~needed & (leaving > 0) & (leaving * entering <= _MOST_SHORTCUTS)
        # Of two neighbours, one waits for the next round.
        turn, both = rng.permutation(size), bypassed[tail] & bypassed[head]
        bypassed[np.where(turn[tail] > turn[head], tail, head)[both]] = False
        if 50 * np.count_nonzero(bypassed) <= np.count_nonzero(leaving):
            return arcs
        into = np.flatnonzero(bypassed[head])
        which, step = numbered(leaving[head[into]])
        into = into[which]
        out = (np.cumsum(leaving) - leaving)[head[into]] + step
        stays = ~bypassed[tail] & ~bypassed[head]
        shortcuts = Arcs(tail[into], head[out], cost[into] + cost[out], km[into] + km[out])
        arcs = _together(arcs.take(stays), shortcuts)


def _cheapest(arcs: Arcs, size: int) -> Arcs:
    """Keep the cheapest of parallel arcs, which a sparse matrix would add up, and sort by tail."""
    pair = arcs.tail * size + arcs.head
    order = np.lexsort((arcs.cost, pair))
    order = order[(np.diff(pair[order], prepend=-1) > 0) & (arcs.tail != arcs.head)[order]]
    return arcs.take(order)


def _together(*parts: Arcs) -> Arcs:
    return Arcs(*map(np.concatenate, zip(*parts, strict=True)))
