"""The trainer for Pooling: it learns the value of a vehicle's state by temporal differences.

A round plays days with the policy so far, and then fits the network to the credit that followed
each state (see `credit.py`). The first round is played by the rule `priced-driving`.
"""

import operator
from collections import deque
from pathlib import Path

import numpy as np
import torch
from darp_env.policies.pooling import VehicleStates  # type: ignore[import-not-found]

from darp_env.env import DarpEnv
from darp_env.policies import Policy, PoolingPolicy
from darp_env.runner.agents import Agent, make_agent, options_for

from .checkpoints import AveragedWeights, reading_checkpoint, write_checkpoint
from .config import Config
from .credit import Totals, Tracks, play_day
from .days import POOLING_RULE, Split, training_trials
from .value_network import ValueNetwork

_SETTLING = 2  # rounds; the learning rate falls with the root of their number


class ValueLearner:
    """It keeps the tracks of its last rounds to learn from again, and so does its checkpoint."""

    checkpoint_name = "checkpoint.pt"

    def __init__(self, config: Config, start: Policy) -> None:
        assert isinstance(start, PoolingPolicy)
        torch.set_num_threads(1)  # The network is small, and sums then have one order.
        self._config, self._split = config, Split.of(config)
        self._envs = {
            service: DarpEnv(**options_for(start, config.env_options(service)))
            for service in config.services
        }
        self.rounds = self._days = 0
        env = self._envs[config.services[0]]
        env.reset(seed=training_trials(config, 0, 1, self._split)[0].seed)
        start.require_map(env.state.travel)
        self._network = ValueNetwork(start, env.state.travel)
        self._weights = AveragedWeights(self._network.weights, config.average)
        self._optimizer = torch.optim.Adam(self._network.weights.values(), fused=True)
        self._move_price = float(start.parameters["move_price"])
        self._replay: deque[list[Tracks]] = deque(maxlen=config.replay)

    def policy(self) -> Policy:
        """Give the policy that has the average of the last rounds' weights."""
        averaged = self._network.policy(self._weights.average)
        return PoolingPolicy(averaged.parameters | {"move_price": self._move_price})

    def train_round(self) -> dict[str, float]:
        """Play and learn once more, and return the round's figures for the curves."""
        config, is_rule = self._config, not (self.rounds or self._config.start)
        totals = self._play(make_agent(POOLING_RULE) if is_rule else self.policy())
        moving_share = totals.moving_minutes / max(totals.idle_minutes, 1.0)
        if not is_rule and totals.idle_minutes:
            # Moving gets dearer if idle vehicles drove more than they should, and else cheaper.
            self._move_price *= min(max(moving_share / config.moving_share, 0.5), 2.0)
        error = self._fit(np.random.default_rng([config.seed, self.rounds]))
        self.rounds += 1
        self._weights.end_round(max(self.rounds / 2, 1))
        return {
            "train/served": 100 - 100 * totals.rejected / max(totals.calls, 1),
            "train/moving_share": moving_share,
            "train/move_price": self._move_price,
            "train/value_error": error,
        }

    def save(self, path: Path) -> None:
        """Write a checkpoint."""
        checkpoint = {
            "format": 1,
            "rounds": self.rounds,
            "days": self._days,
            "move_price": self._move_price,
            "optimizer": self._optimizer.state_dict(),
            "replay": [[[*map(torch.from_numpy, day)] for day in days] for days in self._replay],
        }
        write_checkpoint(path, checkpoint | self._weights.contents())

    def restore(self, path: Path) -> None:
        """Go on from a checkpoint, exactly as if there had been no stop."""
        with reading_checkpoint(path) as saved:
            self._optimizer.load_state_dict(saved["optimizer"])
            self._weights.restore(saved)
            for days in saved["replay"]:
                self._replay.append([Tracks(*(table.numpy() for table in day)) for day in days])
            self._move_price = float(saved["move_price"])
            self.rounds, self._days = int(saved["rounds"]), int(saved["days"])

    def close(self) -> None:
        """Close the environments."""
        for env in self._envs.values():
            env.close()

    def _play(self, agent: Agent) -> Totals:
        """Add a round's days to the replay, and return their totals."""
        config, days, totals = self._config, [], Totals(0, 0, 0.0, 0.0)
        for trial in training_trials(config, self._days, config.days, self._split):
            tracks, own = play_day(self._envs[trial.service], agent, trial.seed, config.dual_share)
            days.append(tracks)
            totals = Totals(*map(operator.add, totals, own))
            if totals.calls >= config.calls:
                break
        self._days += len(days)
        self._replay.append(days)
        return totals

    def _fit(self, random: np.random.Generator) -> float:
        """Fit the network to the replay's returns, and give the root mean square of its errors."""
        config, days = self._config, [day for days in self._replay for day in days]
        features = np.concatenate([day.features.reshape(day.credit.size, -1) for day in days])
        waypoints = np.concatenate([day.waypoints.reshape(day.credit.size, -1) for day in days])
        context = np.concatenate([day.context for day in days])
        fleets = np.concatenate([np.full(len(day.times), day.credit.shape[1]) for day in days])
        step_of = np.arange(len(context), dtype=np.int32).repeat(fleets)
        first_rate = config.learning_rate / (1 + self.rounds / _SETTLING) ** 0.5
        losses = []
        for epoch in range(config.epochs):
            policy = self._network.policy(self._network.weights)
            returns = np.concatenate([self._returns(policy, day).ravel() for day in days])
            for update in range(config.updates):
                progress = (epoch + update / config.updates) / config.epochs
                self._optimizer.param_groups[0]["lr"] = first_rate * (1 - progress)
                rows = random.integers(len(returns), size=config.batch)
                batch = features.take(rows, 0), waypoints.take(rows, 0), context[step_of[rows]]
                values = self._network.values(*map(torch.from_numpy, batch))
                loss = torch.nn.functional.mse_loss(values, torch.from_numpy(returns[rows]))
                self._optimizer.zero_grad()
                torch.autograd.backward(loss)
                self._optimizer.step()
                losses.append(loss.item())
        return float(np.sqrt(np.mean(losses[-config.updates :])))

    def _returns(self, policy: PoolingPolicy, day: Tracks) -> np.ndarray:
        steps = zip(day.features.astype(np.float32), day.waypoints, day.context, strict=True)
        values = np.array([policy.values(VehicleStates(*step)) for step in steps])
        return lambda_returns(day, values, self._config.gamma, self._config.gae_lambda)


def lambda_returns(day: Tracks, values: np.ndarray, gamma: float, trace: float) -> np.ndarray:
    """Work out the credit that follows each state, less the fleet's mean at the same step.

    These are the returns of TD(lambda). For each minute ahead, credit is discounted by `gamma`, and
    a share of `1 - trace` of what remains is replaced by the network's own estimate in `values`.
    The mean is taken out because only differences between vehicles' states change any price.
    """
    returns, minutes = np.zeros_like(values), np.diff(day.times).tolist()
    for step in reversed(range(len(minutes))):
        discount, kept = gamma ** minutes[step], trace ** minutes[step]
        later = kept * returns[step + 1] + (1 - kept) * values[step + 1]
        returns[step] = discount * (day.credit[step + 1] + later)
        returns[step] -= returns[step].mean()
    return returns
