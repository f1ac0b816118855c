"""PPO for network policies, on parallel environments."""

from functools import partial
from pathlib import Path

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from darp_env.errors import InputError
from darp_env.files.writing import writing_file
from darp_env.policies import NetworkPolicy, Policy
from darp_env.runner.agents import Agent, make_agent

from .config import Config
from .network import SharedPolicy
from .processes import vectorised
from .row_env import RowEnv

_IMITATION_STEPS = 300
_SHOWN = ("train/value_loss", "train/explained_variance", "train/approx_kl", "train/std")


class PPOLearner:
    """A round is one rollout and its update. After a stop, the environments begin new days."""

    checkpoint_name = "checkpoint.pt"

    def __init__(self, config: Config, start: Policy, jobs: int) -> None:
        assert isinstance(start, NetworkPolicy)
        self._config, self._start, self.rounds = config, start, 0
        self._teacher = _teacher(config.imitate, start) if config.imitate else None
        torch.set_num_threads(1)  # the network is tiny, and sums then have one order
        envs = VecMonitor(vectorised(partial(RowEnv, config, start), config.envs, jobs))
        self._envs = VecNormalize(envs, norm_obs=False, gamma=config.gamma)  # scales the rewards
        self._model = PPO(
            SharedPolicy,
            self._envs,
            learning_rate=config.learning_rate,
            n_steps=config.steps,
            batch_size=min(config.batch, config.steps * config.envs),
            n_epochs=config.epochs,
            gamma=config.gamma,
            gae_lambda=config.gae_lambda,
            policy_kwargs={"layers": start.layers},
            seed=config.seed,
            device="cpu",
        )
        self._model.set_logger(Logger(None, []))
        assert isinstance(self._model.policy, SharedPolicy)
        self._network = self._model.policy

    def policy(self) -> Policy:
        """The network's mean action, in numpy."""
        layers = {f"layer_{n}": x.detach().numpy() for n, x in enumerate(self._network.layers)}
        return type(self._start)(self._start.parameters | layers)

    def train_round(self) -> dict[str, float]:
        """Returns the round's figures for the curves."""
        if self._teacher is not None and self.rounds == 0:
            self._imitate(self._teacher)
        model = self._model
        steps = model.n_steps * model.n_envs
        model.learn(steps, log_interval=2, reset_num_timesteps=False)  # 2: it logs nothing itself
        self.rounds += 1
        figures = {name: float(model.logger.name_to_value[name]) for name in _SHOWN}
        if model.ep_info_buffer:
            paired = isinstance(model.action_space, spaces.Box)
            figures["train/minutes_gained" if paired else "train/return"] = float(
                np.mean([e["r"] for e in model.ep_info_buffer])
            )
        return figures

    def save(self, path: Path) -> None:
        """Write a checkpoint."""
        returns = self._envs.ret_rms
        checkpoint = {
            "rounds": self.rounds,
            "network": self._network.state_dict(),
            "optimizer": self._network.optimizer.state_dict(),
            "returns": [float(returns.mean), float(returns.var), float(returns.count)],
        }
        with writing_file(path) as scratch:
            torch.save(checkpoint, scratch)

    def restore(self, path: Path) -> None:
        """Go on from a checkpoint."""
        returns = self._envs.ret_rms
        try:
            checkpoint = torch.load(path, weights_only=True)
            self._network.load_state_dict(checkpoint["network"])
            self._network.optimizer.load_state_dict(checkpoint["optimizer"])
            returns.mean, returns.var, returns.count = checkpoint["returns"]
            self.rounds = int(checkpoint["rounds"])
        except Exception as error:  # torch raises many kinds
            raise InputError(f"{path} is damaged; train into a new folder") from error
        seeds = np.random.default_rng([self._config.seed, self.rounds])
        self._model.set_random_seed(int(seeds.integers(2**31)))

    def close(self) -> None:
        """End the environments' processes."""
        self._envs.close()

    def _imitate(self, teacher: Agent) -> None:
        """Fit the network to what `teacher` does on a few days."""
        env, rows, waits = RowEnv(self._config, self._start), [], []
        for day in range(self._config.days):
            features, _ = env.reset(seed=None if day else self._config.seed)
            done = False
            while not done:
                action = np.asarray(teacher.act(env.inner_observation, env.state), np.float32)
                has_gap = features["rows"].any(axis=1)
                rows.append(features["rows"][has_gap])
                waits.append(action[has_gap].clip(-1, 1))
                features, _, done, _, _ = env.step(action)
        inputs, targets = (torch.tensor(np.concatenate(parts)) for parts in (rows, waits))
        optimizer = torch.optim.Adam(self._network.layers.parameters(), 0.02)
        for _ in range(_IMITATION_STEPS if len(inputs) else 0):
            optimizer.zero_grad()
            torch.autograd.backward((self._network.outputs(inputs) - targets).square().mean())
            optimizer.step()


def _teacher(name: str, start: Policy) -> Agent:
    if start.control != "waits":
        raise InputError("imitate is for waiting policies; on a task, begin from `start`")
    agent = make_agent(name)
    if dict(agent.env_options) not in ({}, {"control": "waits"}):
        raise InputError(f"imitate is {name!r}, which does more than wait; use one such as 'ca'")
    return agent
