"""Dispatch's critic, which estimates how much better one play stands than the day's others.

A choice may pay hours later, as a break that is taken early does. A discount would hide that, and
without one the rest of the day drowns the choice in noise. The critic stands in for that rest.
"""

from typing import Any

import numpy as np

from darp_env.engine.controls.dispatch.control import Dispatch
from darp_env.env.vector import DarpVectorEnv
from darp_env.problem.arrays import FloatArray

_CONTEXT = ("booked_later", "urgent_calls", "time", "on_duty", "booked", "calls")
_EVERY = 8  # Only every eighth step is fitted, since those between tell little more.
_MEMORY = 0.995  # the share of the earlier days' weight that is kept at each fit
_RIDGE = 0.01


def summarise(envs: DarpVectorEnv, observations: Any) -> tuple[FloatArray, FloatArray]:
    """Give each environment's sums over its vehicles and requests, and features of its load."""
    vehicle, job, pair, fleet = (
        dict(zip(Dispatch.features[part], np.moveaxis(table, -1, 0), strict=True))
        for part, table in (
            ("vehicles", observations["vehicles"]),
            ("jobs", observations["jobs"]),
            ("pairs", observations["pairs"][:, :, 0]),
            ("fleet", observations["fleet"]),
        )
    )
    shift_left, on_duty = vehicle["shift_left"], vehicle["shift_left"] > 0
    busy, rest = vehicle["free_in"] * on_duty, (120 - vehicle["break_left"]) * on_duty
    of_vehicles = (
        *(np.minimum(busy, most) for most in (10, 25, 120)),
        *(np.minimum(shift_left, most) * on_duty for most in (40, 80, 120)),
        *(values * vehicle["stretcher"] for values in (busy, vehicle["cover"])),
        *(vehicle["cover"], vehicle["idle"], shift_left * ~on_duty),
        *(rest, rest > 0, np.maximum(rest - 60, 0)),
    )
    of_requests = (
        *(job["request"], job["duration"], job["duration"] * job["stretcher"], job["cost"]),
        *(pair["cost"], pair["approach"], pair["delay"], np.minimum(job["closes_in"], 0)),
    )
    breaks = [[np.count_nonzero(env.state.vehicles["break_pending"])] for env in envs.envs]
    sums = [np.sum(of_vehicles, axis=2).T, np.vecdot(of_requests, job["request"]).T, breaks]
    context = [np.ones(envs.num_envs), fleet["time"] ** 2, *(fleet[name] for name in _CONTEXT)]
    return np.concatenate(sums, axis=1), np.transpose(context)


class Critic:
    """A value that is linear in each sum times each feature of the load, by least squares."""

    def __init__(self) -> None:
        self.moments = np.zeros((1, 1))  # the products of the inputs and, last, the return

    def values(self, sums: FloatArray, context: FloatArray, returns: FloatArray) -> FloatArray:
        """Predict these states' values from the fit so far, and then add them to the fit.

        All arrays are (steps, environments, ...). The mean of the day's other plays has been
        subtracted from `sums` and `returns`.
        """
        values = np.zeros(returns.shape)
        if self.moments.any():
            inputs, targets = self.moments[:-1, :-1], self.moments[:-1, -1]
            fit = np.linalg.solve(inputs + np.diag(_RIDGE * inputs.diagonal() + 1e-6), targets)
            values = np.vecdot(sums @ fit.reshape(sums.shape[-1], -1), context)
        targets = returns[::_EVERY].reshape(-1, 1)
        inputs = sums[::_EVERY, :, :, None] * context[::_EVERY, :, None]
        rows = np.concatenate([inputs.reshape(len(targets), -1), targets], axis=1)
        self.moments = _MEMORY * self.moments + rows.T @ rows
        return values
