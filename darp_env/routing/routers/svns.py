"""Stochastic variable neighbourhood search (paper, section 4.3.2)."""

import math
import time
from dataclasses import dataclass

import numpy as np

from darp_env._numba.jit import helper, inlined, step_kernel
from darp_env.errors import InputError
from darp_env.problem.arrays import Records
from darp_env.problem.validation import require_number
from darp_env.routing.descent.sample import (
    Sample,
    empty_sample,
    forget_offers,
    needed_gain,
    price_relief,
    sample_average,
)
from darp_env.routing.descent.vnd import descend
from darp_env.routing.model import MIN_GAIN, Instance, Plan
from darp_env.routing.problem import RoutingProblem
from darp_env.routing.rng import initial_state
from darp_env.routing.router import UNLIMITED, Budget, spend
from darp_env.routing.routers.gvns import GVNS, is_spent
from darp_env.routing.routers.scenarios import DRAW, Source, draw_sample
from darp_env.routing.routers.shaking import shake
from darp_env.routing.routes.edits import ALL_NEIGHBOURHOODS, begin_trial, swap_trial
from darp_env.routing.routes.schedule import total_cost


@dataclass(frozen=True)
class SVNS:
    """A router like the GVNS that compares plans by their mean cost in possible futures.

    Parameters
    ----------
    scenarios
        How many futures make a sample, from 1 to 1,000. The paper calls it s.
    horizon
        A future holds the requests, not yet called, whose windows open within so many minutes,
        from 0 to 240. The paper calls it S^m.

    Raises
    ------
    InputError
        If either is out of range. `improve` raises it for a problem without a demand model.
    """

    scenarios: int = 10
    horizon: float = 3.0

    def __post_init__(self) -> None:
        require_number("the number of scenarios", self.scenarios, 1, 1000, whole=True)
        require_number("the sampling horizon", self.horizon, 0, 240)

    def improve(self, problem: RoutingProblem, budget: Budget) -> None:
        """Improve the plan within `budget`, as `Router` describes."""
        source = self._source(problem)
        if budget.work < UNLIMITED:
            budget = _descend_without_sample(problem, budget)
        expected = self.scenarios * self.horizon * source.rates[-1]
        size = int(expected + 8 * math.sqrt(expected)) + 8  # practically never too few
        problem.reserve_requests(problem.num_requests + size)
        sample = empty_sample(problem._instance, problem.num_requests, self.scenarios, size)
        for piece, _ in enumerate(spend(problem, budget)):
            if _search(problem._instance, problem.plan, source, sample, piece == 0):
                break
        problem.plan.routes["sample_gain"] = 0.0
        _count(problem.counts, source, sample)

    def _source(self, problem: RoutingProblem) -> Source:
        """Gather from the problem's forecast what scenarios are drawn from."""
        if problem.forecast is None:
            raise InputError("the SVNS needs a demand model, so it cannot solve a static problem")
        rates, zone_of = problem.forecast.rates(), problem.forecast.location_zones()
        places = np.argsort(zone_of, kind="stable")
        zone_starts = np.searchsorted(zone_of[places], np.arange(len(rates) + 1))
        # A sampled request needs a place in each zone, and a real request to resemble.
        usable = (zone_starts[1:] > zone_starts[:-1]) & (problem.num_requests > 0)
        summed = np.cumsum(rates * np.outer(usable, usable)) / 60
        notice = np.array(problem.forecast.notice(), np.float64).ravel()
        return Source(summed.astype(np.float64), notice, places, zone_starts, self._draw(problem))

    def _draw(self, problem: RoutingProblem) -> Records:
        """Make the DRAW record, with a random stream that no earlier call has used."""
        draw = np.zeros(1, DRAW)
        draw["random"] = initial_state(problem.seed, 1 + int(problem.counts.get("scenarios", 0)))
        draw["now"], draw["horizon"] = problem.now, self.horizon
        return draw


def _descend_without_sample(problem: RoutingProblem, budget: Budget) -> Budget:
    """Serve the real requests first, and return what is left of the budget.

    In a busy hour one sample can take all the work of an event, just when the plan needs it most.
    """
    progress, began = problem.plan.progress[0], time.perf_counter()
    GVNS().improve(problem, budget._replace(shakes=0))
    work = int(progress["work_limit"] - progress["work"])
    return budget._replace(work=work, seconds=budget.seconds - (time.perf_counter() - began))


def _count(counts: dict[str, float], source: Source, sample: Sample) -> None:
    """Add this search's scenarios and sample averages to the counts for the summary."""
    draw, before = source.draw[0], counts.get("scenarios", 0)
    requests = round(counts.get("requests_per_scenario", 0) * before) + int(draw["requests"])
    averages = int(sample.scalars[0]["averages"])
    counts["sample_averages"] = counts.get("sample_averages", 0) + averages
    counts["scenarios"] = before + int(draw["scenarios"])
    counts["requests_per_scenario"] = requests / (counts["scenarios"] or 1)


@step_kernel
def _search(instance: Instance, plan: Plan, source: Source, sample: Sample, first: bool) -> bool:
    """Shake and descend on ever new samples. It returns False if it stops for a pause."""
    progress = plan.progress[0]
    if first:
        _local_search(instance, plan, source, sample)
        reopened = _reopen(instance, plan, sample, source.draw[0]["now"])
        if reopened and not descend(instance, plan, sample, progress["work_limit"]):
            _defer_open_routes(instance, plan)
    while not is_spent(instance, plan):
        if progress["work"] >= progress["pause"]:
            return False
        progress["shakes"] += 1
        incumbent = total_cost(instance, plan)
        begin_trial(instance, plan)
        complete = shake(instance, plan)
        if complete:
            _local_search(instance, plan, source, sample)
        if not (complete and _beats_incumbent(instance, plan, source, sample, incumbent)):
            swap_trial(instance, plan)
    return True


@helper
def _new_average(instance: Instance, plan: Plan, source: Source, sample: Sample) -> float:
    """Draw a new sample, and return its average."""
    draw_sample(instance, source, sample)
    for vehicle in range(len(instance.vehicles)):
        forget_offers(instance, plan, sample, vehicle)
    return sample_average(instance, plan, sample)


@helper
def _local_search(instance: Instance, plan: Plan, source: Source, sample: Sample) -> None:
    """Descend on a new sample, from the routes that have changed."""
    _new_average(instance, plan, source, sample)
    for request in range(sample.scalars[0]["first_request"]):
        plan.removals[request]["sample_gain"] = 0.0
    for vehicle in range(len(instance.vehicles)):
        plan.routes[vehicle]["sample_gain"] = 0.0
        if plan.routes[vehicle]["unsearched"]:
            price_relief(instance, plan, sample, vehicle)
    descend(instance, plan, sample, plan.progress[0]["work_limit"])


@inlined
def _reopen(instance: Instance, plan: Plan, sample: Sample, now: float) -> bool:
    """Mark the routes that are in the sample's way for a new search, and say if there were any.

    That happens once for each event. It also marks the routes whose moves an earlier sample has
    overruled, since those sampled requests may never have come.
    """
    progress, reopened = plan.progress[0], False
    if progress["sampled_at"] == now or progress["work"] >= progress["work_limit"]:
        return False
    progress["sampled_at"] = now
    for vehicle in range(len(instance.vehicles)):
        route = plan.routes[vehicle]
        price_relief(instance, plan, sample, vehicle)
        if route["sample_gain"] > 0.0 or route["overruled"]:
            route["overruled"], route["unsearched"], reopened = 0, ALL_NEIGHBOURHOODS, True
    return reopened


@inlined
def _defer_open_routes(instance: Instance, plan: Plan) -> None:
    """Leave the unsearched routes to the next `_reopen`, so that they delay no real request."""
    for vehicle in range(len(instance.vehicles)):
        route = plan.routes[vehicle]
        if route["unsearched"]:
            route["overruled"], route["unsearched"] = 1, 0


@inlined
def _beats_incumbent(
    instance: Instance, plan: Plan, source: Source, sample: Sample, incumbent: float
) -> bool:
    """Whether the trial's plan is the better one on a new sample. `incumbent` is the real cost."""
    real_gain = incumbent - total_cost(instance, plan)
    if abs(real_gain) <= MIN_GAIN:  # the descent has undone the shaking
        return False
    gain = real_gain - _new_average(instance, plan, source, sample)
    swap_trial(instance, plan)
    for vehicle in range(len(instance.vehicles)):
        if plan.routes[vehicle]["saved"]:
            forget_offers(instance, plan, sample, vehicle)
    gain += sample_average(instance, plan, sample)
    swap_trial(instance, plan)
    return gain > needed_gain(real_gain)
