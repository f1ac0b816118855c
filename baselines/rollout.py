"""An agent that looks ahead on drawn futures. It also shows how to use `state.fork`."""

from typing import Any

import numpy as np

from darp_env.env.state import State
from darp_env.problem.arrays import ordered_sum
from darp_env.problem.validation import require_number


class RolloutAgent:
    """An agent that tries the first few open choices on the same forks, and takes the best.

    After the choice, a fork goes on as `myopic` does. The agent also plays under
    `control="relocate"`.

    Parameters
    ----------
    candidates
        How many choices are tried.
    forks
        How many futures each is tried on.
    depth
        For how many further decisions a future is played.
    """

    def __init__(self, candidates: int = 2, forks: int = 2, depth: int = 8) -> None:
        require_number("candidates", candidates, 1, 100, whole=True)
        require_number("forks", forks, 1, 10**6, whole=True)
        require_number("depth", depth, 0, 10**6, whole=True)
        self.candidates, self.forks, self.depth = candidates, forks, depth
        # A fork is cut short, so its rewards must count what is planned for later.
        self.env_options = {"control": "assign", "search": "insert", "reward": "shaped"}

    def act(self, observation: Any, state: State) -> int:
        """See `Agent`."""
        choices = np.flatnonzero(state.action_mask())[: self.candidates].tolist()
        if len(choices) == 1:
            return 0
        seeds = np.random.default_rng([state.seed, state.steps]).integers(2**31, size=self.forks)
        returns = [
            ordered_sum(self._play(state, seed, choice) for seed in seeds) for choice in choices
        ]
        return int(choices[np.argmax(returns)])

    def _play(self, state: State, seed: int, choice: int) -> float:
        """Make `choice` in a fork, go on with choice 0, and return the sum of the rewards."""
        fork, total = state.fork(seed), 0.0
        for action in [choice] + [0] * self.depth:
            _, reward, done, _, _ = fork.step(action)
            total += reward
            if done:
                break
        return total
