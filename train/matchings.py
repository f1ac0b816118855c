"""Which prices mattered to a matching that was drawn with noise.

A matching is likelier the cheaper it is. So the slope of its log-probability by a pair's price is
how often other draws take that pair, less 1 if it does itself. Two matchings differ in chains of
jobs that pass vehicles on. A chain counts only if one of its pairs binds, since any other is
decided anew at the next step.
"""

from typing import NamedTuple

import numpy as np

from darp_env._numba.bundles import bundle
from darp_env._numba.jit import inlined, kernel
from darp_env.engine.matching import Matching, empty_matching, match
from darp_env.problem.arrays import BoolArray, FloatArray, IntArray, Records

_JOB = np.dtype([("first", "i8"), ("last", "i8"), ("played", "i8"), ("counted", "i8")])


@bundle
class _Scratch(NamedTuple):
    matching: Matching
    jobs: Records  # _JOB, with its first and last column of the costs
    contested: BoolArray  # the vehicles of the jobs that are counted


def matching_slopes(vehicles: IntArray, binds: BoolArray, costs: FloatArray) -> FloatArray:
    """Estimate the slope of the played matching's log-probability by each column of `costs`.

    Each row of `costs` is one draw of the noise, and the first is the one that was played.
    `vehicles` and `binds` are (environments, jobs, candidates). Each job that has a candidate has
    a column for each of them, and then one for staying unmatched.
    """
    (_, jobs, candidates), fleet = vehicles.shape, int(vehicles.max()) + 1
    matching, slopes = empty_matching(jobs, candidates, fleet), np.zeros(costs.shape[1])
    scratch = _Scratch(matching, np.zeros(jobs, _JOB), np.zeros(fleet, np.bool_))
    _compare(scratch, vehicles, binds, costs, slopes)
    return slopes / (len(costs) - 1)


@kernel
def _compare(
    scratch: _Scratch, vehicles: IntArray, binds: BoolArray, costs: FloatArray, slopes: FloatArray
) -> None:
    matching, jobs, column = scratch.matching, scratch.jobs, 0
    for env in range(len(vehicles)):
        for job in range(len(jobs)):
            count = 0
            for choice in range(vehicles.shape[2]):
                matching.vehicles[job, choice] = vehicles[env, job, choice]
                count += vehicles[env, job, choice] >= 0
            jobs[job]["first"], jobs[job]["last"] = column, column + count
            column += count + (count > 0)
        _solve(scratch, costs[0])
        for job in range(len(jobs)):
            jobs[job]["played"] = matching.chosen[job]
        for draw in range(1, len(costs)):
            _solve(scratch, costs[draw])
            while _count_jobs(scratch, binds[env], slopes):
                pass


@inlined
def _solve(scratch: _Scratch, costs: FloatArray) -> None:
    for index in range(len(scratch.jobs)):
        job, own = scratch.jobs[index], scratch.matching.costs[index]
        for choice in range(job["last"] - job["first"]):
            own[choice], own[-1] = costs[job["first"] + choice], costs[job["last"]]
        job["counted"] = 0
    for vehicle in range(len(scratch.contested)):
        scratch.contested[vehicle] = False
    match(scratch.matching)


@inlined
def _count_jobs(scratch: _Scratch, binds: BoolArray, slopes: FloatArray) -> bool:
    """Add the slopes of the jobs that bind, or that share a vehicle with a job that counts.

    The result says whether any job was added.
    """
    vehicles, found = scratch.matching.vehicles, False
    for index in range(len(scratch.jobs)):
        job, other = scratch.jobs[index], scratch.matching.chosen[index]
        if job["counted"] or job["played"] == other:
            continue
        for choice in (job["played"], other):
            if choice < vehicles.shape[1]:
                job["counted"] |= binds[index, choice] or scratch.contested[vehicles[index, choice]]
        if job["counted"]:
            found = True
            for choice, sign in ((job["played"], -1.0), (other, 1.0)):
                slopes[min(job["first"] + choice, job["last"])] += sign
                if choice < vehicles.shape[1]:
                    scratch.contested[vehicles[index, choice]] = True
    return found
