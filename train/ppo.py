"""PPO for waiting policies, on parallel environments."""

from functools import partial
from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

from darp_env.errors import InputError
from darp_env.files.writing import writing_file
from darp_env.policies import Policy, WaitingPolicy
from darp_env.runner.agents import Agent, make_agent

from .config import Config
from .gap_env import GapEnv
from .network import SharedPolicy

_IMITATION_STEPS = 300
_SHOWN = ("train/value_loss", "train/explained_variance", "train/approx_kl", "train/std")


class PPOLearner:
    """A round is one rollout and its update. After a stop, the environments begin new days."""

    checkpoint_name = "checkpoint.pt"

    def __init__(self, config: Config, start: Policy, jobs: int) -> None:
        assert isinstance(start, WaitingPolicy)
        self._config, self._start, self.rounds = config, start, 0
        self._teacher = _teacher(config.imitate) if config.imitate else None
        torch.set_num_threads(1)  # the network is tiny, and sums then have one order
        vectorised = SubprocVecEnv if jobs > 1 else DummyVecEnv
        envs = VecMonitor(vectorised([partial(GapEnv, config, start)] * config.envs))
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
        return WaitingPolicy(self._start.parameters | layers)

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
            figures["train/minutes_gained"] = float(np.mean([e["r"] for e in model.ep_info_buffer]))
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
        env, rows, waits = GapEnv(self._config, self._start), [], []
        for day in range(self._config.days):
            features, _ = env.reset(seed=None if day else self._config.seed)
            done = False
            while not done:
                action = np.asarray(teacher.act(env.inner_observation, env.state), np.float32)
                has_gap = features["gaps"].any(axis=1)
                rows.append(features["gaps"][has_gap])
                waits.append(action[has_gap].clip(-1, 1))
                features, _, done, _, _ = env.step(action)
        inputs, targets = (torch.tensor(np.concatenate(parts)) for parts in (rows, waits))
        optimizer = torch.optim.Adam(self._network.layers.parameters(), 0.02)
        for _ in range(_IMITATION_STEPS if len(inputs) else 0):
            optimizer.zero_grad()
            torch.autograd.backward((self._network.waits(inputs) - targets).square().mean())
            optimizer.step()


def _teacher(name: str) -> Agent:
    agent = make_agent(name)
    if dict(agent.env_options) not in ({}, {"control": "waits"}):
        raise InputError(f"imitate is {name!r}, which does more than wait; use one such as 'ca'")
    return agent
