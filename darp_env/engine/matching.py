"""The cheapest matching of jobs to vehicles, by shortest augmenting paths (Crouse 2016).

It runs inside the compiled step, where SciPy's solver cannot, and looks only at the listed pairs.
"""

import math
from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import inlined, step_kernel
from darp_env._numba.records import forward_only
from darp_env.engine.model import Batch
from darp_env.problem.arrays import FloatArray, IntArray, Records

UNUSED = -1  # This marks a row of `Matching.taken` that holds no job.

_COLUMN = np.dtype(
    [
        ("dual", "f8"),  # at most 0: minus the column's price
        ("job", "i8"),  # the job that has the column, or -1
        ("distance", "f8"),  # its distance from the new job, in the search under way
        ("reached_by", "i8"),  # the job from which that search reached the column
        ("choice", "i8"),  # which of that job's choices the column is
    ]
)
forward_only(_COLUMN)


@bundle
class Matching(NamedTuple):
    """A matching problem with its solution, and the working arrays of the search.

    Each job chooses one of its candidate vehicles, or its last choice, which is to stay unmatched.
    """

    vehicles: IntArray  # (jobs, candidates); a row ends at its first -1
    costs: FloatArray  # (jobs, candidates + 1)
    chosen: IntArray  # (jobs,) the position of each job's choice
    taken: IntArray  # (jobs,) `chosen` as it is reported to agents; a control may correct it
    duals: FloatArray  # (jobs,)
    columns: Records  # _COLUMN for each vehicle, and then for each job's last choice
    reached: IntArray  # the columns that the search has reached, with the settled ones first


def empty_matching(jobs: int, candidates: int, vehicles: int) -> Matching:
    """Make a matching in which no pair is listed yet."""
    listed, costs = np.full((jobs, candidates), -1), np.zeros((jobs, candidates + 1))
    columns, reached = np.zeros(vehicles + jobs, _COLUMN), np.zeros(vehicles + jobs, np.int64)
    chosen, taken = np.zeros(jobs, np.int64), np.full(jobs, UNUSED)
    return Matching(listed, costs, chosen, taken, np.zeros(jobs), columns, reached)


@step_kernel
def match(matching: Matching) -> None:
    """Fill in `chosen`, so that no vehicle has two jobs and the sum of the costs is least.

    `taken` becomes the same, except that it is UNUSED for a job without any candidate.
    """
    for column in matching.columns:
        column["dual"], column["job"], column["distance"] = 0.0, -1, math.inf
    for job in range(len(matching.chosen)):
        matching.chosen[job], matching.duals[job] = matching.vehicles.shape[1], 0.0
        if matching.vehicles[job, 0] >= 0:
            _add_job(matching, job)
    for job in range(len(matching.chosen)):
        matching.taken[job] = matching.chosen[job] if matching.vehicles[job, 0] >= 0 else UNUSED


@inlined
def report_matching(matching: Matching, batch: Batch, index: int) -> None:
    """Put the last matching and the vehicles' dual prices into the episode's row of the batch.

    If every pair cost its vehicle's dual price more, each job's own choice would be its cheapest.
    The price is 0 for a vehicle that is unmatched, or that no other job wants.
    """
    for job in range(len(matching.taken)):
        batch.matching[index, job] = matching.taken[job]
    num_vehicles = len(matching.columns) - len(matching.chosen)
    for slot in range(batch.duals.shape[1]):
        dual = matching.columns[slot]["dual"] if slot < num_vehicles else 0.0
        batch.duals[index, slot] = -dual if dual < 0.0 else 0.0


@inlined
def _column_of(matching: Matching, job: int, choice: int) -> int:
    """Return the column of a job's choice: a vehicle's, or the job's own for staying unmatched."""
    if choice < matching.vehicles.shape[1]:
        return int(matching.vehicles[job, choice])
    return len(matching.columns) - 1 - job


@inlined
def _add_job(matching: Matching, new: int) -> None:
    """Search from the `new` job to a free column, as Dijkstra does, and rematch that path."""
    columns, reached, duals = matching.columns, matching.reached, matching.duals
    job, settled, count, distance, nearest = new, 0, 0, 0.0, 0
    while job >= 0:
        costs, vehicles, dual = matching.costs[job], matching.vehicles[job], duals[job]
        for choice in range(len(costs)):
            number = vehicles[choice] if choice < len(vehicles) else len(columns) - 1 - job
            if number < 0:
                continue
            column = columns[number]
            through = distance + costs[choice] - dual - column["dual"]
            # Rounding must not reopen a settled column, which has at most this distance.
            if through < column["distance"] and (job == new or column["distance"] > distance):
                if column["distance"] == math.inf:
                    reached[count], count = number, count + 1
                column["distance"] = through if job == new else max(through, distance)
                column["reached_by"], column["choice"] = job, choice
        best, least = settled, math.inf
        for position in range(settled, count):
            column_distance = columns[reached[np.uint64(position)]]["distance"]
            if column_distance < least:
                best, least = position, column_distance
        nearest, reached[best] = reached[best], reached[settled]
        reached[settled], settled = nearest, settled + 1
        job, distance = columns[nearest]["job"], columns[nearest]["distance"]

    duals[new] += distance
    for position in range(count):
        column = columns[reached[position]]
        if position < settled - 1:
            duals[column["job"]] += distance - column["distance"]
            column["dual"] -= distance - column["distance"]
        column["distance"] = math.inf
    while job != new:
        column = columns[nearest]
        job = column["job"] = column["reached_by"]
        nearest = _column_of(matching, job, matching.chosen[job])
        matching.chosen[job] = column["choice"]
