"""Ruin and recreate under simulated annealing: a stronger router than the paper's, on its kernels.

It follows the large neighbourhood search of Ropke and Pisinger (2006), with the greedy
reinsertion of Christiaens and Vanden Berghe (2020).
"""

import math
from dataclasses import dataclass

import numpy as np

from darp_env._numba.jit import helper, inlined, kernel
from darp_env.problem.arrays import Record, Records
from darp_env.problem.validation import require_number
from darp_env.routing.model import MIN_GAIN, SPARE, Instance, Plan
from darp_env.routing.problem import RoutingProblem
from darp_env.routing.rng import randrange, uniform
from darp_env.routing.router import Budget, spend
from darp_env.routing.routers.gvns import is_spent, search
from darp_env.routing.routers.ruin import cross_tails, remove_related
from darp_env.routing.routes.edits import begin_trial, copy_route, swap_trial
from darp_env.routing.routes.insertion import insert_cheapest, sort_waiting
from darp_env.routing.routes.schedule import refresh, total_cost

_COOLING = np.dtype(
    [
        ("hot", "f8"),
        ("cold", "f8"),
        ("max_removed", "i8"),
        ("first_shake", "i8"),  # the counts at which this search began
        ("first_work", "i8"),
        ("time_used", "f8"),  # as a share of the budget
        ("best", "f8"),  # the cost of the plan in the SPARE bank
    ]
)
_CROSS_ALONE = 0.3  # the share of iterations that only cross two tails
_CROSS_TOO = 0.3  # the share of the others that cross tails where they have removed requests
_SHUFFLED = 0.7  # the share of iterations that insert in random order
_BARRED = 1.0  # how many requests of an iteration, on average, may not return to their route


@dataclass(frozen=True)
class Annealing:
    """A router that anneals: each shake takes part of the plan apart and mends it.

    It begins with the descent of the GVNS.

    Parameters
    ----------
    hot, cold
        The temperature at the start and at the end of the budget. Both are shares of the best
        plan's cost per request, so one setting serves days of any size and unit.
    max_removed
        The most related requests that an iteration removes.

    Raises
    ------
    InputError
        If a setting is not positive, or `cold` is above `hot`.
    """

    hot: float = 0.6
    cold: float = 0.03
    max_removed: int = 10

    def __post_init__(self) -> None:
        require_number("hot", self.hot, 1e-9, 1e9)
        require_number("cold", self.cold, 1e-9, self.hot)
        require_number("max_removed", self.max_removed, 1, 1e6, whole=True)

    def improve(self, problem: RoutingProblem, budget: Budget) -> None:
        """Improve the plan within `budget`, as `Router` describes."""
        progress = problem.plan.progress[0]
        start = progress["shakes"], progress["work"]
        cooling = np.array([(self.hot, self.cold, self.max_removed, *start, 0, math.inf)], _COOLING)
        descending = True
        for cooling["time_used"] in spend(problem, budget):
            descending = descending and not search(problem._instance, problem.plan, False)
            if not descending and _anneal(problem._instance, problem.plan, cooling):
                break
        if cooling["best"][0] < math.inf:
            _restore_best(problem._instance, problem.plan)


@kernel
def _anneal(instance: Instance, plan: Plan, coolings: Records) -> bool:
    """Ruin and recreate until the budget is spent. It returns False if it stops for a pause."""
    progress, cooling = plan.progress[0], coolings[0]
    current, planned = total_cost(instance, plan), 0
    for vehicle in range(len(instance.vehicles)):
        planned += (plan.routes[vehicle]["length"] + instance.vehicles[vehicle]["riders"]) // 2
    while not is_spent(instance, plan):
        if current < cooling["best"] - MIN_GAIN:
            _keep_best(instance, plan, cooling, current)
        if progress["work"] >= progress["pause"]:
            return False
        progress["shakes"] += 1
        progress["work"] += len(instance.vehicles)
        begin_trial(instance, plan)
        _ruin(instance, plan, cooling["max_removed"])
        temperature = _temperature(progress, cooling) * cooling["best"] / planned
        # Drawing the threshold first lets the insertions give up as soon as it is passed.
        if _recreate(instance, plan, current - temperature * math.log(uniform(progress))):
            current = total_cost(instance, plan)
        else:
            swap_trial(instance, plan)
    if current < cooling["best"] - MIN_GAIN:
        _keep_best(instance, plan, cooling, current)
    return True


@inlined
def _ruin(instance: Instance, plan: Plan, max_removed: int) -> None:
    """Take a part of the plan apart, in one of the ways that `ruin` offers."""
    progress, num_vehicles = plan.progress[0], len(instance.vehicles)
    if uniform(progress) < _CROSS_ALONE:
        one, other = randrange(progress, num_vehicles), randrange(progress, num_vehicles)
        time = plan.visits[one, randrange(progress, plan.routes[one]["length"] + 1)]["end"]
        cross_tails(instance, plan, one, other, time)
        return
    remove_related(instance, plan, max_removed)
    if uniform(progress) < _CROSS_TOO and total_cost(instance, plan) < math.inf:
        centre, near = plan.waiting[0], plan.waiting[randrange(progress, progress["num_waiting"])]
        one, other = plan.removals[centre]["vehicle"], plan.removals[near]["vehicle"]
        cross_tails(instance, plan, one, other, instance.nodes[2 * centre]["closes"])


@inlined
def _temperature(progress: Record, cooling: Record) -> float:
    """Return the temperature, which falls geometrically as the budget is used up."""
    shakes, work = cooling["first_shake"], cooling["first_work"]
    used = max(
        cooling["time_used"],
        (progress["shakes"] - shakes) / (progress["shake_limit"] - shakes),
        (progress["work"] - work) / (progress["work_limit"] - work),
    )
    return float(cooling["hot"] * (cooling["cold"] / cooling["hot"]) ** used)


@inlined
def _recreate(instance: Instance, plan: Plan, threshold: float) -> bool:
    """Insert the queued requests, in the order of time or at random.

    It returns False as soon as the plan's cost would reach `threshold`.
    """
    progress, waiting = plan.progress[0], plan.waiting
    # If the ruin broke a hard rule, the cost is infinite and nothing more is allowed.
    count, allowance = progress["num_waiting"], threshold - total_cost(instance, plan)
    shuffled = uniform(progress) < _SHUFFLED
    if not shuffled:
        sort_waiting(instance, plan)
    progress["num_waiting"] = 0
    for left in range(count, 0, -1):
        pick = randrange(progress, left) if shuffled else left - 1
        request, waiting[pick] = waiting[pick], waiting[left - 1]
        barred = plan.removals[request]["vehicle"] if uniform(progress) * count < _BARRED else -1
        if allowance <= 0.0:
            break
        allowance -= insert_cheapest(instance, plan, request, barred, allowance)
    return bool(allowance > 0.0)


@helper
def _keep_best(instance: Instance, plan: Plan, cooling: Record, cost: float) -> None:
    """Copy the live plan into the SPARE bank, as the best one so far."""
    cooling["best"] = cost
    for vehicle in range(len(instance.vehicles)):
        copy_route(plan, SPARE * len(instance.vehicles) + vehicle, vehicle)
        best = plan.routes[SPARE * len(instance.vehicles) + vehicle]
        best["unsearched"] = plan.routes[vehicle]["unsearched"]


@kernel
def _restore_best(instance: Instance, plan: Plan) -> None:
    """Make the plan in the SPARE bank the live one."""
    for vehicle in range(len(instance.vehicles)):
        best = SPARE * len(instance.vehicles) + vehicle
        copy_route(plan, vehicle, best)
        plan.routes[vehicle]["unsearched"] = plan.routes[best]["unsearched"]
        refresh(instance, plan, vehicle)
