"""What it costs to tie up a vehicle that later calls may need."""

from darp_env._numba.jit import helper
from darp_env.routing.model import Instance, Plan

PERIOD = 10.0  # minutes between the rows of `Instance.values`


@helper
def add_availability(instance: Instance, plan: Plan, row: int) -> None:
    """Add to the cost of a priced route what its vehicle would be worth if it were free."""
    route, visits = plan.routes[row], plan.visits[row]
    values = instance.values[route["vehicle"]]
    now = instance.prices[0]["valued_from"]
    for position in range(1, route["length"] + 1):
        visit = visits[position]
        period = max(0, int((visit["start"] - now) / PERIOD))
        if period < len(values):
            busy = visit["leg"] + visit["end"] - visit["start"]
            route["cost"] += busy * values[period, instance.cells[visit["location"]]]
