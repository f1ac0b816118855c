"""A `NetworkPolicy`'s network in torch, with a critic, as a stable-baselines3 policy."""

from collections.abc import Sequence
from typing import Any

import torch
from stable_baselines3.common.distributions import (
    CategoricalDistribution,
    DiagGaussianDistribution,
    Distribution,
)
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from darp_env.problem.arrays import FloatArray

from .row_env import CONTEXT

_CRITIC_WIDTH = 32


class SharedPolicy(MultiInputActorCriticPolicy):
    """Every row uses the same weights, so the size of the fleet does not matter.

    A masked choice is never taken. A slot without a gap has a fixed distribution, and so adds no
    noise to the gradient.
    """

    def __init__(self, *arguments: Any, layers: Sequence[FloatArray], **keywords: Any) -> None:
        self._first_layers = layers
        super().__init__(*arguments, **keywords)

    def _build(self, lr_schedule: Schedule) -> None:
        self.layers = nn.ParameterList(torch.tensor(x).float() for x in self._first_layers)
        self.log_std = nn.Parameter(torch.zeros(1))
        self.critic = nn.Sequential(
            nn.Linear(self._first_layers[0].shape[1] + len(CONTEXT), _CRITIC_WIDTH),
            nn.Tanh(),
            nn.Linear(_CRITIC_WIDTH, 1),
        )
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)

    def outputs(self, rows: Tensor) -> Tensor:
        """The score or the mean action for each row of features."""
        *hidden, last = self.layers
        for layer in hidden:
            rows = torch.tanh(rows @ layer.T)
        outputs: Tensor = rows @ last.T
        return outputs.flatten(-2)

    def get_distribution(self, obs: Any) -> Distribution:
        """See `ActorCriticPolicy`, as for the three methods below."""
        outputs, counts = self.outputs(obs["rows"]), obs["rows"][..., 0]
        if isinstance(self.action_dist, CategoricalDistribution):
            return self.action_dist.proba_distribution(torch.where(counts > 0, outputs, -1e8))
        assert isinstance(self.action_dist, DiagGaussianDistribution)
        means = torch.where(counts > 0, outputs, 1.0)
        return self.action_dist.proba_distribution(means, counts * self.log_std)

    def predict_values(self, obs: Any) -> Tensor:
        pooled = torch.asinh(obs["rows"].sum(dim=1))
        values: Tensor = self.critic(torch.cat([pooled, obs["context"]], dim=1))
        return values

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution = self.get_distribution(obs)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()
