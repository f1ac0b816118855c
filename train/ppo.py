"""The method "ppo": a policy gradient with a penalty on change.

It has PPO's outline, since it makes several passes over each round's decisions and keeps the policy
near the one that played them. But it has no ratio of probabilities and no clipping. `_update` says
what it does instead. The baseline is the cost of other plays of the same day (see `plays.py`).
"""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from darp_env.env import DarpEnv
from darp_env.env.vector import DarpVectorEnv
from darp_env.errors import InputError
from darp_env.policies import NetworkPolicy, Policy
from darp_env.runner.agents import Agent, make_agent, options_for

from .checkpoints import AveragedWeights, reading_checkpoint, write_checkpoint
from .config import Config
from .critic import Critic
from .days import Split, training_trials
from .exploration import Explorer
from .plays import Experience, joined, play_days

_IMITATION_STEPS = 300
_MOST_ADVANTAGE = 3.0  # standard deviations
_SETTLING = 20  # rounds; the learning rate falls with the root of their number


class PPOLearner:
    """A round plays whole days, and then updates the network. Each round has its own seed."""

    checkpoint_name = "checkpoint.pt"

    def __init__(self, config: Config, start: Policy, jobs: int) -> None:
        assert isinstance(start, NetworkPolicy)
        self._config, self._start, self._split = config, start, Split.of(config)
        self._teacher = _teacher(config.imitate, start) if config.imitate else None
        self.rounds = self._days = 0
        torch.set_num_threads(1)  # The network is tiny, and sums then have one order.
        self._weights = {
            name: torch.tensor(values, dtype=torch.float32, requires_grad=True)
            for name, values in start.parameters.items()
            if name.startswith("layer_") or name == "linear"
        }
        self._averaged = AveragedWeights(self._weights, config.average)
        self._optimizer = torch.optim.Adam(self._weights.values(), eps=1e-5)
        self._critic = Critic() if start.control == "dispatch" else None
        count, plays = -(-config.envs // config.plays) * config.plays, config.plays
        self._envs = {
            service: DarpVectorEnv(
                self._env(service), count, jobs, plays, "Disabled", skip_finished=True
            )
            for service in config.services
        }

    def policy(self) -> Policy:
        """Give the policy that has the average of the last rounds' weights."""
        return self._with(self._averaged.average)

    def train_round(self) -> dict[str, float]:
        """Play and learn once more, and return the round's figures for the curves."""
        config = self._config
        if self._teacher is not None and self.rounds == 0:
            self._imitate(self._teacher)
        random = np.random.default_rng([config.seed, self.rounds])
        explorer = Explorer(self._with(self._weights), config.noise, random)
        parts: list[Experience] = []
        while sum(part.steps for part in parts) < config.steps:
            turn = (self.rounds + len(parts)) % len(config.services)
            envs = self._envs[config.services[turn]]
            trials = training_trials(config, self._days, envs.num_envs // config.plays, self._split)
            seeds = [trial.seed for trial in trials]
            parts.append(play_days(envs, explorer, seeds, config, self._critic))
            self._days += len(trials)
        experience = joined(parts)
        change = self._update(experience, random) if len(experience.rows) else 0.0
        self.rounds += 1
        self._averaged.end_round(1 + self.rounds // 4)
        return {"train/cost": experience.cost, "train/approx_kl": change}

    def save(self, path: Path) -> None:
        """Write a checkpoint."""
        checkpoint = {"format": 2, "rounds": self.rounds, "days": self._days}
        parts = self._averaged.contents()
        if self._critic:
            parts["critic"] = {"moments": torch.from_numpy(self._critic.moments)}
        write_checkpoint(path, checkpoint | parts | {"optimizer": self._optimizer.state_dict()})

    def restore(self, path: Path) -> None:
        """Go on from a checkpoint, exactly as if there had been no stop."""
        with reading_checkpoint(path) as saved:
            if "format" in saved:
                self._optimizer.load_state_dict(saved["optimizer"])
            else:  # In the first format, the optimizer also served a critic.
                own = {n: saved["network"][n.replace("_", "s.")] for n in self._weights}
                saved |= {"weights": own, "average": own, "days": 0}
            self._averaged.restore(saved)
            if self._critic:
                self._critic.moments = saved["critic"]["moments"].numpy()
            self.rounds, self._days = int(saved["rounds"]), int(saved["days"])

    def close(self) -> None:
        """End the environments' threads."""
        for envs in self._envs.values():
            envs.close()

    def _env(self, service: str) -> DarpEnv:
        reward = "shaped" if self._start.control in ("relocate", "steer", "assign") else "planned"
        options = {"reward": reward} | self._config.env_options(service)
        return DarpEnv(**options_for(self._start, options))

    def _with(self, weights: dict[str, Tensor]) -> NetworkPolicy:
        arrays = {name: values.detach().numpy() for name, values in weights.items()}
        return type(self._start)(self._start.parameters | arrays)

    def _outputs(self, rows: Tensor) -> Tensor:
        """Work out `NetworkPolicy.outputs` in torch."""
        *hidden, last = (self._weights[f"layer_{n}"] for n in range(len(self._start.layers)))
        values = rows
        for layer in hidden:
            values = torch.tanh(values @ layer.T)
        outputs: Tensor = values @ last.T
        return outputs + rows @ self._weights["linear"].T if "linear" in self._weights else outputs

    def _update(self, experience: Experience, random: np.random.Generator) -> float:
        """Move each action's log-probability by `step` times its advantage, as well as it can be.

        That is a natural gradient step. The change is taken to be linear in the outputs.
        """
        config, count = self._config, len(experience.advantages)
        rows, slopes, decisions = map(torch.from_numpy, experience[:3])
        gains = torch.tensor(experience.advantages / (experience.advantages.std() + 1e-9)).float()
        gains = gains.clamp(-_MOST_ADVANTAGE, _MOST_ADVANTAGE)
        with torch.no_grad():
            before = self._outputs(rows)
        rate = config.learning_rate / (1 + self.rounds / _SETTLING) ** 0.5
        self._optimizer.param_groups[0]["lr"], batches = rate, -(-count // config.batch)
        for _ in range(config.epochs):
            batch_of = torch.from_numpy(random.permutation(count) % batches)[decisions]
            for batch in range(batches):
                own = (batch_of == batch).nonzero()[:, 0]
                moved = (slopes[own] * (self._outputs(rows[own]) - before[own])).sum(dim=1)
                change = torch.zeros(count).index_add(0, decisions[own], moved)
                objective = change * gains - change.square() / (2 * config.step)
                self._optimizer.zero_grad()
                torch.autograd.backward(-objective.sum() * batches / count)
                self._optimizer.step()
        return float(change.detach().square().sum()) * batches / count / 2

    def _imitate(self, teacher: Agent) -> None:
        """Fit the network to what `teacher` does on a few days."""
        rows, waits = [], []
        for trial in training_trials(self._config, 0, self._config.days, self._split):
            env, done = self._env(trial.service), False
            observation, _ = env.reset(seed=trial.seed)
            while not done:
                action = np.asarray(teacher.act(observation, env.state), np.float32)
                features = self._start.rows(observation, env.state).astype(np.float32)
                rows.append(features[has_gap := features.any(axis=1)])
                waits.append(action[has_gap, None].clip(-1, 1))
                observation, _, done, _, _ = env.step(action)
        inputs, targets = (torch.tensor(np.concatenate(parts)) for parts in (rows, waits))
        optimizer = torch.optim.Adam(self._weights.values(), 0.02)
        for _ in range(_IMITATION_STEPS if len(inputs) else 0):
            optimizer.zero_grad()
            torch.autograd.backward((self._outputs(inputs) - targets).square().mean())
            optimizer.step()


def _teacher(name: str, start: Policy) -> Agent:
    if start.control != "waits":
        raise InputError("imitate is for waiting policies; on a task, begin from `start`")
    agent = make_agent(name)
    if dict(agent.env_options) not in ({}, {"control": "waits"}):
        raise InputError(f"imitate is {name!r}, which does more than wait; use one such as 'ca'")
    return agent
