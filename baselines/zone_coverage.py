"""The coverage algorithm, CA (Ritzinger et al. 2022, section 4.3.3, equations 1 to 3)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from darp_env.env.state import State

HORIZON = 60.0  # minutes; the demand and the waits are those of the next hour (Fig. 4)
RESOLUTION = 10**6  # the solver's costs are whole numbers: millionths of a squared request

Arc = tuple[int, int]  # the zones of the two stops at which a vehicle can wait


class CoverageAgent:
    """The paper's CA, which makes the waiting vehicles match the demand of the zones.

    Each vehicle spends its whole wait either where it is or at its next pickup.
    """

    def __init__(self) -> None:
        self.env_options: dict[str, Any] = {}

    def act(self, observation: object, state: State) -> NDArray[np.float32]:
        """Return +1 for a vehicle that waits where it is, and -1 to wait at its next pickup."""
        demand = state.expected_demand()
        gaps, zone, horizon = state.gaps, state.location_zone, state.now + HORIZON
        vehicles, arcs = [], []
        for vehicle, origin, destination, free in zip(
            gaps["vehicle"].tolist(),
            zone[gaps["origin"]].tolist(),
            zone[gaps["destination"]].tolist(),
            gaps["free"].tolist(),
            strict=True,
        ):
            if free < horizon and origin >= 0:
                vehicles.append(vehicle)
                arcs.append((origin, destination if destination >= 0 else origin))

        action = np.ones(state.slots, dtype=np.float32)
        for arc in cover(arcs, demand.tolist()):
            action[vehicles[arc]] = -1.0
        return action


def cover(arcs: Sequence[Arc], demand: Sequence[float]) -> list[int]:
    """Choose the zone of each wait, and return the positions of the arcs that take their second.

    The choice minimises the sum over zones of (demand - waits)^2, equation 1, with one wait per
    arc, equations 2 and 3. Among equal choices it moves the fewest waits.
    """
    # Bounds on the waits of a zone: those that are settled, and those that may yet join them.
    fewest, most = [0] * len(demand), [0] * len(demand)
    undecided = []
    for arc, (first, second) in enumerate(arcs):
        most[first] += 1
        if first == second:
            fewest[first] += 1
        else:
            most[second] += 1
            undecided.append(arc)

    # A zone's k-th wait adds 2(k - demand) - 1 to the objective. If one end is the cheaper
    # whatever the other arcs do, the arc is settled; that spares most calls of the solver.
    moved = []
    while undecided:
        remaining = []
        for arc in undecided:
            first, second = arcs[arc]
            if most[first] - demand[first] <= fewest[second] + 1 - demand[second]:
                fewest[first] += 1
                most[second] -= 1
            elif most[second] - demand[second] < fewest[first] + 1 - demand[first]:
                fewest[second] += 1
                most[first] -= 1
                moved.append(arc)
            else:
                remaining.append(arc)
        if len(remaining) == len(undecided):
            chosen = _solve_flow([arcs[arc] for arc in remaining], demand, fewest, most)
            return moved + [remaining[position] for position in chosen]
        undecided = remaining
    return moved


def _solve_flow(
    arcs: list[Arc], demand: Sequence[float], fewest: list[int], most: list[int]
) -> list[int]:
    """Solve the model as a min-cost flow, and return the arcs whose wait crosses over.

    A wait is a unit of flow that starts in its arc's first zone, may cross to the second, and
    drains through one of that zone's places. The flow is exact, because each further wait in a zone
    costs more than the one before.
    """
    flow = SimpleMinCostFlow()
    node = {zone: node for node, zone in enumerate({zone for arc in arcs for zone in arc})}
    sink = len(node)
    supply = [0] * sink + [-len(arcs)]
    for first, second in arcs:
        flow.add_arc_with_capacity_and_unit_cost(node[first], node[second], 1, 1)
        supply[node[first]] += 1
    priority = len(arcs) + 1  # This makes the objective outweigh the number of crossings.
    for zone in node:
        offset = round(2 * demand[zone] * RESOLUTION)
        for waits in range(fewest[zone] + 1, most[zone] + 1):
            cost = (2 * waits - 1) * RESOLUTION - offset
            flow.add_arc_with_capacity_and_unit_cost(node[zone], sink, 1, cost * priority)
    for position, units in enumerate(supply):
        flow.set_node_supply(position, units)
    status = flow.solve()
    if status != flow.OPTIMAL:
        raise RuntimeError(f"OR-Tools ended the coverage model with the status {status}")
    return [position for position in range(len(arcs)) if flow.flow(position)]
