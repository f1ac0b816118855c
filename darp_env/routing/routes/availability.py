"""What it costs to tie up a vehicle that later calls may need.

A policy says what a free minute of each vehicle is worth: so much anywhere, and so much more at a
central place. A route is charged for the worth that it does not leave.
"""

from darp_env._numba.jit import helper, inlined
from darp_env.problem.arrays import FloatArray
from darp_env.problem.travel import drive_time, drive_time_until
from darp_env.routing.model import VALUE_PERIOD, Instance, Plan


@helper
def add_availability(instance: Instance, plan: Plan, row: int) -> None:
    """Add the worth that a priced route takes up to its cost.

    It is added to the route's floor too, since further stops seldom lower it.
    """
    route, visits = plan.routes[row], plan.visits[row]
    vehicle, value = instance.vehicles[route["vehicle"]], instance.values[route["vehicle"]]
    anywhere, central, since = value["anywhere"], value["central"], value["since"]
    clock, deadline = vehicle["ready"] - since, vehicle["deadline"] - since
    cost = _between(anywhere, clock, deadline) + _between(central, clock, deadline)
    for position in range(route["length"] + 1):
        if clock >= VALUE_PERIOD * (len(anywhere) - 1):
            break
        visit, after = visits[position], visits[position + 1]
        last, place = position == route["length"], visit["location"]
        share = instance.centrality[place] if place < len(instance.centrality) else 0.0
        if position == route["break_after"]:
            begins = max(clock, vehicle["break_earliest"] - since)
            cost -= _between(anywhere, clock, begins) + share * _between(central, clock, begins)
            clock = begins + vehicle["break_duration"]
        due = deadline if last else after["opens"] - since
        leaves = due - drive_time_until(instance.travel, after["leg"], since + due)
        if leaves > clock and visit["aboard"] == 0:
            cost -= _between(anywhere, clock, leaves) + share * _between(central, clock, leaves)
        if not last:
            clock = max(clock, leaves)
            clock += drive_time(instance.travel, after["leg"], since + clock)
            clock += instance.nodes[after["node"]]["service"]
    route["cost"] += cost
    route["floor"] += cost


@inlined
def _between(totals: FloatArray, start: float, end: float) -> float:
    """Return the worth of the minutes from `start` to `end`, given its running `totals`."""
    return _until(totals, end) - _until(totals, start) if end > start else 0.0


@inlined
def _until(totals: FloatArray, minutes: float) -> float:
    """Interpolate the running `totals`, which are given once a period, at `minutes`."""
    periods = min(max(minutes, 0.0) / VALUE_PERIOD, len(totals) - 1.0)
    whole = min(int(periods), len(totals) - 2)
    return float(totals[whole] + (periods - whole) * (totals[whole + 1] - totals[whole]))
