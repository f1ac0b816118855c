"""CMA-ES on common random numbers: in a round, all candidates play the same fresh days."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from darp_env.errors import InputError, import_extra
from darp_env.files.writing import write_json, writing_file
from darp_env.policies import Policy
from darp_env.problem.arrays import FloatArray

from .config import Config
from .days import Split, myopic_for, relative_change, score, training_trials
from .space import SearchSpace

_TRAVEL_PENALTY = 2.0  # per cent of cost for each per cent of travel beyond `extra_travel`


class Tuner:
    """The method "cma". Its checkpoint holds the candidates' losses, and replays the search."""

    checkpoint_name = "checkpoint.json"

    def __init__(self, config: Config, start: Policy, jobs: int) -> None:
        self._config, self._jobs, self._space = config, jobs, SearchSpace(start)
        self._split = Split.of(config)
        random = np.random.default_rng(config.seed)
        options = {
            "popsize": config.population,
            "randn": lambda *shape: random.standard_normal(shape),
            "seed": np.nan,  # This leaves numpy's global generator alone.
            "CMA_mirrors": 0,
            "verbose": -9,
        }
        cma = import_extra("cma", "train")
        self._search = cma.CMAEvolutionStrategy(np.zeros(self._space.size), config.step, options)
        self._version: str = cma.__version__
        self._losses: list[list[float]] = []
        self._means: list[FloatArray] = []

    @property
    def rounds(self) -> int:
        """The number of rounds that are done."""
        return len(self._losses)

    def policy(self) -> Policy:
        """Average the last rounds' means, since each of them has chased its own days' noise."""
        return self._space.policy(np.mean(self._means[-self._config.average :], axis=0))

    def train_round(self) -> dict[str, float]:
        """Play and rank one generation of candidates, and return its figures for the curves."""
        config, points = self._config, self._search.ask()
        trials = training_trials(config, self.rounds * config.days, config.days, self._split)
        agents = [myopic_for(config), *map(self._space.policy, points)]
        _, travel, cost, _ = score(config, agents, trials, self._jobs)
        # Each kind of service counts alike, though actual service has far more lateness.
        kinds = [[trial.service == s for trial in trials] for s in {t.service: 0 for t in trials}]
        change = np.mean([relative_change(cost[1:, k], cost[0, k]) for k in kinds], axis=0)
        extra_travel = relative_change(travel[1:], travel[0])
        excess = np.maximum(extra_travel - config.extra_travel, 0)
        self._tell(points, (change + _TRAVEL_PENALTY * excess).tolist())
        return {
            "train/gain": -100 * float(change.mean()),
            "train/extra_travel": 100 * float(extra_travel.mean()),
            "train/step": float(self._search.sigma),
        }

    def save(self, path: Path) -> None:
        """Write a checkpoint."""
        with writing_file(path) as scratch:
            mean = self._search.mean.tolist()
            write_json(scratch, {"losses": self._losses, "mean": mean, "cma": self._version})

    def restore(self, path: Path) -> None:
        """Go on from a checkpoint, exactly as if there had been no stop."""
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            for losses in saved["losses"]:
                self._tell(self._search.ask(), [float(loss) for loss in losses])
            mean = self._search.mean
            same = np.allclose(saved.get("mean", mean), mean, rtol=0, atol=1e-6)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged; train into a new folder") from error
        if "mean" not in saved:  # Release 0.1.0 did not store it.
            print(f"{path} resumes exactly only under the cma that wrote it", file=sys.stderr)
        elif not same:
            raise InputError(
                f"{path} was written with cma {saved.get('cma')}, and cma {self._version} on this "
                "machine does not retrace its search. Resume with that version, on the kind of "
                "machine that it began on, or train into a new folder with its policy as the start"
            )

    def close(self) -> None:
        """Do nothing, since the tuner starts no threads."""

    def _tell(self, points: list[Any], losses: list[float]) -> None:
        self._search.tell(points, losses)
        self._losses.append(losses)
        self._means.append(self._search.mean.copy())
