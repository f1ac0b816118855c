"""General variable neighbourhood search (paper, section 4.1.2)."""

from dataclasses import dataclass

from darp_env._numba.jit import inlined, step_kernel
from darp_env.routing.descent.vnd import descend
from darp_env.routing.model import MIN_GAIN, Instance, Plan
from darp_env.routing.problem import RoutingProblem
from darp_env.routing.router import Budget, spend
from darp_env.routing.routers.shaking import shake
from darp_env.routing.routes.edits import begin_trial, swap_trial
from darp_env.routing.routes.schedule import total_cost


@dataclass(frozen=True)
class GVNS:
    """The paper's router: descend, then shake and descend again, keeping what is better."""

    def improve(self, problem: RoutingProblem, budget: Budget) -> None:
        """Improve the plan within `budget`, as `Router` describes."""
        for _ in spend(problem, budget):
            if search(problem._instance, problem.plan, True):
                break


@inlined
def is_spent(instance: Instance, plan: Plan) -> bool:
    """Whether the budget is used up, or there is nothing to shake."""
    progress = plan.progress[0]
    if progress["shakes"] >= progress["shake_limit"] or progress["work"] >= progress["work_limit"]:
        return True
    stops = 0
    for vehicle in range(len(instance.vehicles)):
        stops += plan.routes[vehicle]["length"]
    return stops == 0


@step_kernel
def search(instance: Instance, plan: Plan, shaking: bool) -> bool:
    """Descend, and if `shaking` is set, shake and descend again until the budget is spent.

    It returns True when it is done, and False if it stops for a pause.
    """
    progress = plan.progress[0]
    if not descend(instance, plan, None, min(progress["work_limit"], progress["pause"])):
        return bool(progress["work"] >= progress["work_limit"])
    while shaking and not is_spent(instance, plan):
        if progress["work"] >= progress["pause"]:
            return False
        progress["shakes"] += 1
        incumbent = total_cost(instance, plan)
        begin_trial(instance, plan)
        complete = shake(instance, plan)
        if complete:
            descend(instance, plan, None, progress["work_limit"])
        if not complete or total_cost(instance, plan) > incumbent - MIN_GAIN:
            swap_trial(instance, plan)
    return True
