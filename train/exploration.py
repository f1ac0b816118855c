"""Drawing noisy actions for PPO, and finding how each output changed their likelihood."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from darp_env.policies.dispatch import PRICE_UNIT, as_action, listed, used_outputs  # type: ignore[import-not-found]
from numpy.typing import NDArray

from darp_env.engine.controls.dispatch.model import JOB_FEATURES, PAIR_FEATURES
from darp_env.env.vector import DarpVectorEnv
from darp_env.policies import NetworkPolicy
from darp_env.problem.arrays import IntArray

from .matchings import matching_slopes

_ALTERNATIVES = 2  # matchings that are drawn beside the one that is played
# Stations and breaks need less noise than requests, since they get a new chance each minute.
_NOISE_SHARES = {"request": 1.0, "station": 0.15, "break": 0.3}


class Draw(NamedTuple):
    """The actions of all environments, and the rows of features whose outputs affected them."""

    actions: Any
    envs: IntArray  # the environment of each row, in ascending order
    rows: NDArray[Any]
    slopes: NDArray[Any]  # the derivative of the action's log-probability by each output


class Explorer:
    """Draws actions around a policy's outputs.

    `noise` is in units of the outputs. It is a temperature for choices and matchings, and a
    standard deviation for other actions.
    """

    def __init__(self, policy: NetworkPolicy, noise: float, random: np.random.Generator) -> None:
        self._policy, self._noise, self._random = policy, noise, random
        ways = {"relocate": self._choose, "assign": self._choose, "dispatch": self._match}
        self.draw: Callable[[DarpVectorEnv, Any], Draw] = ways.get(policy.control, self._perturb)

    def _choose(self, envs: DarpVectorEnv, observations: Any) -> Draw:
        """Draw one of the candidates, by the softmax of their scores."""
        rows = self._policy.rows(observations, envs.envs[0].state)
        is_open = rows[..., 0] > 0
        scores = np.full(is_open.shape, -np.inf)
        scores[is_open] = self._policy.outputs(rows[is_open])[:, 0] / self._noise
        scores[:, 0] = np.where(is_open[:, 0], scores[:, 0], 0.0)  # A finished day has none.
        actions = (scores + self._random.gumbel(size=scores.shape)).argmax(axis=1)
        chances = np.exp(scores - scores.max(axis=1, keepdims=True))
        slopes = np.eye(len(scores.T))[actions] - chances / chances.sum(axis=1, keepdims=True)
        slopes = slopes[is_open, None] / self._noise
        return Draw(actions, is_open.nonzero()[0], rows[is_open], slopes)

    def _perturb(self, envs: DarpVectorEnv, observations: Any) -> Draw:
        """Add normal noise to the outputs. A vehicle without a gap waits first."""
        flat = isinstance(observations, np.ndarray)
        each = [observations[i] if flat else None for i in range(envs.num_envs)]
        rows = np.array([self._policy.rows(each[i], e.state) for i, e in enumerate(envs.envs)])
        is_used = rows[..., 0] > 0
        outputs = self._policy.outputs(rows[is_used])
        noise = self._random.standard_normal(outputs.shape)
        actions = np.ones((*is_used.shape, outputs.shape[1]), np.float32)
        actions[is_used] = (outputs + self._noise * noise).clip(-1, 1)
        actions = actions.reshape(envs.num_envs, -1)
        return Draw(actions, is_used.nonzero()[0], rows[is_used], noise / self._noise)

    def _match(self, envs: DarpVectorEnv, observations: Any) -> Draw:
        """Add Gumbel noise to the prices. A price counts only if other noise binds another pair."""
        rows, is_listed = self._policy.rows(observations, envs.envs[0].state), listed(observations)
        pairs, jobs = observations["pairs"], observations["jobs"]
        own = pairs[..., PAIR_FEATURES.index("cost")], jobs[..., JOB_FEATURES.index("cost"), None]
        used = used_outputs(rows, is_listed)
        uniform = self._random.random((1 + _ALTERNATIVES, len(rows)), np.float32)
        gumbel = -np.log(-np.log(uniform + 1e-10) + 1e-10)
        shares = np.array([_NOISE_SHARES.get(name, 0) for name in JOB_FEATURES], np.float32)
        noise = self._noise * (jobs @ shares).repeat(is_listed.sum(axis=-1).ravel())
        prices = PRICE_UNIT * (np.vecdot(self._policy.outputs(rows), used) - noise * gumbel)
        costs = (prices + np.concatenate(own, axis=-1)[is_listed]).astype(float)
        binds = pairs[..., PAIR_FEATURES.index("leaves_in")] < 1.0
        slopes = matching_slopes(observations["pair_vehicle"].astype(np.int64), binds, costs)
        actions = as_action(prices[0], is_listed, envs.envs[0].state.neutral_action().shape[-1])
        kept = slopes.nonzero()[0]
        owners = np.flatnonzero(is_listed)[kept] // is_listed[0].size
        return Draw(actions, owners, rows[kept], used[kept] * (slopes / noise)[kept, None])
