"""`WaitingPolicy`'s network in torch, with a critic, as a stable-baselines3 policy."""

from collections.abc import Sequence
from typing import Any

import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution, Distribution
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from darp_env.problem.arrays import FloatArray

from .gap_env import CONTEXT, GAP_FEATURES

_CRITIC_WIDTH = 32


class SharedPolicy(MultiInputActorCriticPolicy):
    """Every vehicle uses the same weights, so the size of the fleet does not matter.

    A slot without a gap has a fixed distribution, and so adds no noise to the gradient.
    """

    def __init__(self, *arguments: Any, layers: Sequence[FloatArray], **keywords: Any) -> None:
        self._first_layers = layers
        super().__init__(*arguments, **keywords)

    def _build(self, lr_schedule: Schedule) -> None:
        self.layers = nn.ParameterList(torch.tensor(x).float() for x in self._first_layers)
        self.log_std = nn.Parameter(torch.zeros(1))
        self.critic = nn.Sequential(
            nn.Linear(len(GAP_FEATURES) + len(CONTEXT), _CRITIC_WIDTH),
            nn.Tanh(),
            nn.Linear(_CRITIC_WIDTH, 1),
        )
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)

    def waits(self, gaps: Tensor) -> Tensor:
        """The mean action for each row of features."""
        *hidden, last = self.layers
        for layer in hidden:
            gaps = torch.tanh(gaps @ layer.T)
        means: Tensor = gaps @ last[0]
        return means

    def get_distribution(self, obs: Any) -> Distribution:
        """See `ActorCriticPolicy`, as for the three methods below."""
        assert isinstance(self.action_dist, DiagGaussianDistribution)
        has_gap = obs["gaps"][..., GAP_FEATURES.index("bias")]
        means = torch.where(has_gap > 0, self.waits(obs["gaps"]), 1.0)
        return self.action_dist.proba_distribution(means, has_gap * self.log_std)

    def predict_values(self, obs: Any) -> Tensor:
        pooled = torch.asinh(obs["gaps"].sum(dim=1))
        values: Tensor = self.critic(torch.cat([pooled, obs["context"]], dim=1))
        return values

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution = self.get_distribution(obs)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()
