"""Stochastic variable neighbourhood search (paper, section 4.3.2)."""

import math
from dataclasses import dataclass

import numpy as np

from darp_env._numba.jit import helper, inlined, kernel
from darp_env.errors import InputError
from darp_env.problem.validation import require_number
from darp_env.routing.descent import descend
from darp_env.routing.edits import ALL_NEIGHBOURHOODS, begin_trial, swap_trial
from darp_env.routing.gvns import is_spent
from darp_env.routing.model import MIN_GAIN, Instance, Plan
from darp_env.routing.problem import RoutingProblem
from darp_env.routing.rng import initial_state
from darp_env.routing.router import Budget, spend
from darp_env.routing.sample import SAMPLED, SCALARS, Sample, sample_average
from darp_env.routing.scenarios import DRAW, Source, draw_sample
from darp_env.routing.schedule import total_cost
from darp_env.routing.shaking import shake

# A new sample reopens the search of a route only if that could save lateness, not just travel.
_WORTH_SEARCHING = 1e-3


@dataclass(frozen=True)
class SVNS:
    """The GVNS, comparing plans by their average cost over `scenarios` possible futures.

    These hold the requests, not yet called, whose windows open in the next `horizon` minutes.
    """

    scenarios: int = 10
    horizon: float = 3.0

    def __post_init__(self) -> None:
        require_number("the number of scenarios", self.scenarios, 1, 1000, whole=True)
        require_number("the sampling horizon", self.horizon, 0, 240)

    def improve(self, problem: RoutingProblem, budget: Budget) -> None:
        """See `Router`."""
        source = self._source(problem)
        expected = self.scenarios * self.horizon * source.rates[-1]
        size = int(expected + 8 * math.sqrt(expected)) + 8  # practically never too few
        problem.reserve_requests(problem.num_requests + size)
        scalars = np.zeros(1, SCALARS)
        scalars["first_request"] = problem.num_requests
        vehicles = len(problem.vehicles)
        sample = Sample(
            starts=np.zeros(self.scenarios + 1, np.int64),
            requests=np.zeros(size, SAMPLED),
            least=np.zeros((size, vehicles)),
            rows=np.zeros(vehicles, np.int64),
            scalars=scalars,
        )
        for piece, _ in enumerate(spend(problem, budget)):
            if _search(problem.instance, problem.plan, source, sample, piece == 0):
                break
        problem.plan.routes["sample_gain"] = 0.0
        _count(problem.counts, source, sample)

    def _source(self, problem: RoutingProblem) -> Source:
        if problem.forecast is None:
            raise InputError("the SVNS needs a demand model, so it cannot solve a static problem")
        rates, zone_of = problem.forecast.rates(), problem.forecast.location_zones()
        places = np.argsort(zone_of, kind="stable")
        zone_starts = np.searchsorted(zone_of[places], np.arange(len(rates) + 1))
        # A sampled request needs a place in each zone, and a real request to resemble.
        usable = (zone_starts[1:] > zone_starts[:-1]) & (problem.num_requests > 0)
        draw = np.zeros(1, DRAW)
        draw["random"] = initial_state(problem.seed, 1 + int(problem.counts.get("scenarios", 0)))
        draw["now"], draw["horizon"] = problem.now, self.horizon
        summed = np.cumsum(rates * np.outer(usable, usable)) / 60
        return Source(summed, problem.forecast.notice(), places, zone_starts, draw)


def _count(counts: dict[str, float], source: Source, sample: Sample) -> None:
    draw, before = source.draw[0], counts.get("scenarios", 0)
    requests = round(counts.get("requests_per_scenario", 0) * before) + int(draw["requests"])
    averages = int(sample.scalars[0]["averages"])
    counts["sample_averages"] = counts.get("sample_averages", 0) + averages
    counts["scenarios"] = before + int(draw["scenarios"])
    counts["requests_per_scenario"] = requests / (counts["scenarios"] or 1)


@kernel
def _search(instance: Instance, plan: Plan, source: Source, sample: Sample, first: bool) -> bool:
    """True when done, False at a pause."""
    progress = plan.progress[0]
    if first:
        _reopen_overruled(instance, plan)
        _local_search(instance, plan, source, sample)
    while not is_spent(instance, plan):
        if progress["work"] >= progress["pause"]:
            return False
        progress["shakes"] += 1
        begin_trial(instance, plan)
        if shake(instance, plan):
            _local_search(instance, plan, source, sample)
            draw_sample(instance, source, sample)
            candidate = _estimate(instance, plan, sample)
            swap_trial(instance, plan)
            if candidate > _estimate(instance, plan, sample) - MIN_GAIN:
                continue
        swap_trial(instance, plan)
    return True


@inlined
def _reopen_overruled(instance: Instance, plan: Plan) -> None:
    """What was done or left undone for requests that never came must be looked at again."""
    for vehicle in range(len(instance.vehicles)):
        route = plan.routes[vehicle]
        if route["overruled"]:
            route["overruled"], route["unsearched"] = 0, ALL_NEIGHBOURHOODS


@inlined
def _estimate(instance: Instance, plan: Plan, sample: Sample) -> float:
    return total_cost(instance, plan) + sample_average(instance, plan, sample)


@helper
def _local_search(instance: Instance, plan: Plan, source: Source, sample: Sample) -> None:
    draw_sample(instance, source, sample)
    sample_average(instance, plan, sample)
    for vehicle in range(len(instance.vehicles)):
        if plan.routes[vehicle]["sample_gain"] > _WORTH_SEARCHING:
            plan.routes[vehicle]["unsearched"] = ALL_NEIGHBOURHOODS
    descend(instance, plan, sample, plan.progress[0]["work_limit"])
