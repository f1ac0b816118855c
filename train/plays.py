"""Playing each day several times, so that the other plays tell how good a decision was.

What is still to be paid at some minute depends far more on the day's calls than on one decision.
The other plays meet the same calls, so their cost from that minute on is the baseline
(Mao et al. 2019).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from darp_env.env.vector import DarpVectorEnv
from darp_env.problem.arrays import FloatArray, IntArray

from .config import Config
from .critic import Critic, summarise
from .exploration import Explorer


class Experience(NamedTuple):
    """What PPO learns from: the rows of features whose outputs affected a decision."""

    rows: NDArray[Any]
    slopes: NDArray[Any]  # see `Draw`
    decisions: IntArray  # the decision of each row, as an index into `advantages`
    advantages: FloatArray
    steps: float  # the mean number of steps that an environment made
    cost: float  # the mean cost of a day


def play_days(
    envs: DarpVectorEnv,
    explorer: Explorer,
    seeds: Sequence[int],
    config: Config,
    critic: Critic | None,
) -> Experience:
    """Play one whole day in each environment, and work out each decision's advantage."""
    observations, info = envs.reset(seed=seeds)
    playing, lengths = np.ones(envs.num_envs, np.bool_), np.zeros(envs.num_envs, np.int64)
    times, rewards, records, states = [], [], [], []
    while playing.any():
        actions, owners, rows, slopes = explorer.draw(envs, observations)
        kept = playing[owners]
        times.append(info["time"])
        decisions = (len(times) - 1) * envs.num_envs + owners[kept]
        records.append((rows[kept].astype(np.float32), slopes[kept].astype(np.float32), decisions))
        states += [summarise(envs, observations)] if critic else []
        observations, reward, over, _, info = envs.step(actions)
        rewards.append(reward * playing)
        lengths += playing
        playing &= ~over
    plays, gamma = Plays(np.array(times), lengths, envs.plays_per_day), config.gamma
    gains = plays.less_others(plays.discounted(np.array(rewards), gamma))
    if critic:
        sums, context = map(np.array, zip(*states, strict=True))
        values = critic.values(plays.less_others(sums), context, gains)
        # Generalised advantage estimation: what the critic did not foresee, step by step.
        errors = gains - values
        errors[:-1] -= gamma**plays.minutes * errors[1:]
        gains = plays.discounted(errors, gamma * config.gae_lambda)
    rows, slopes, decisions = map(np.concatenate, zip(*records, strict=True))
    used, decisions = np.unique(decisions, return_inverse=True)
    cost = -float(np.sum(rewards)) / envs.num_envs
    return Experience(rows, slopes, decisions, gains.take(used), float(lengths.mean()), cost)


class Plays:
    """The clocks of some environments, in which each group of `count` has played the same day.

    `times`, like all values here, has a row for each step and a column for each environment.
    `lengths` says how many steps each environment's day had.
    """

    def __init__(self, times: FloatArray, lengths: IntArray, count: int) -> None:
        self.minutes, self._count = np.maximum(np.diff(times, axis=0), 0.0), count
        # The n-th step of a minute stands for the same decision in every play.
        own_times = (times[:length, env] for env, length in enumerate(lengths))
        self._clocks = [t + 1e-4 * (np.arange(len(t)) - np.searchsorted(t, t)) for t in own_times]

    def discounted(self, rewards: FloatArray, gamma: float) -> FloatArray:
        """Sum the rewards from each step on, discounted by `gamma` for each minute ahead."""
        returns, factors = rewards.copy(), gamma**self.minutes
        for step in range(len(factors) - 1, -1, -1):
            returns[step] += factors[step] * returns[step + 1]
        return returns

    def less_others(self, values: FloatArray) -> FloatArray:
        """Subtract from each value the mean of the day's other plays at the same minute."""
        result = np.zeros(values.shape)
        for env, clock in enumerate(self._clocks):
            first = env - env % self._count
            for other in {*range(first, first + self._count)} - {env}:
                last = len(self._clocks[other]) - 1
                part, step = np.modf(np.interp(clock, self._clocks[other], np.arange(last + 1)))
                before, after = (
                    values[np.minimum(step.astype(int) + n, last), other] for n in (0, 1)
                )
                result[: len(clock), env] += (
                    values[: len(clock), env] - before - ((after - before).T * part).T
                )
        return result / (self._count - 1)


def joined(parts: Sequence[Experience]) -> Experience:
    """Join the experience of several days into one."""
    firsts = np.cumsum([0, *(len(part.advantages) for part in parts)])
    arrays = [
        (part.rows, part.slopes, first + part.decisions, part.advantages)
        for first, part in zip(firsts, parts, strict=False)
    ]
    steps, costs = np.array([(part.steps, part.cost) for part in parts]).T
    rows, slopes, decisions, gains = map(np.concatenate, zip(*arrays, strict=True))
    return Experience(rows, slopes, decisions, gains, steps.sum(), costs.mean())
