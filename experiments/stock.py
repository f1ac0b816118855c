"""Stock algorithms on the tasks: stable-baselines3 as it comes, and none of our training code."""

import json
import time
from pathlib import Path
from typing import Any, NamedTuple

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import darp_env

CHECKPOINTS = 5
VALIDATION = {"days": 30, "first_seed": 100_000}


class Recipe(NamedTuple):
    """All that differs from the algorithm's defaults."""

    algorithm: Any
    envs: int
    steps: int
    keywords: dict[str, Any]


_BATCHES = {"n_steps": 512, "batch_size": 1024}
RECIPES = {
    "Relocate": {
        "PPO": Recipe(PPO, 16, 409_600, _BATCHES | {"gamma": 0.9}),
        "MaskablePPO": Recipe(MaskablePPO, 16, 409_600, _BATCHES | {"gamma": 0.9}),
    },
    "Steer": {"PPO": Recipe(PPO, 4, 81_920, {"gamma": 0.8})},
    "Assign": {
        "PPO": Recipe(PPO, 16, 819_200, _BATCHES),
        "DQN": Recipe(DQN, 16, 409_600, {"gamma": 0.9, "batch_size": 256}),
    },
    "Paper": {"PPO": Recipe(PPO, 16, 163_840, _BATCHES)},
}


def trained(task: str, name: str, seed: int, out: Path) -> dict[str, Any]:
    """A run's model, CPU minutes and validation curve. It is trained unless `out` has it."""
    recipe, env_id = RECIPES[task][name], f"DARP-Vienna{task}-v0"
    folder = out / task / f"{name}-{seed}"
    if not (folder / "run.json").exists():
        torch.set_num_threads(1)
        darp_env.run_day("random", 100_000, env=env_id)  # compiles off the clock
        steps = [recipe.steps * n // CHECKPOINTS for n in range(1, CHECKPOINTS + 1)]
        save = CheckpointCallback(steps[0] // recipe.envs, str(folder), save_vecnormalize=True)

        began = time.process_time()
        env = VecNormalize(make_vec_env(env_id, n_envs=recipe.envs, seed=seed))
        model = recipe.algorithm("MlpPolicy", env, seed=seed, **recipe.keywords)
        model.learn(recipe.steps, callback=save)
        minutes = (time.process_time() - began) / 60
        model.save(folder / "model.zip")
        env.save(str(folder / "vecnormalize.pkl"))

        files = [f"rl_model_{count}_steps.zip" for count in steps[:-1]] + ["model.zip"]
        agents = {"myopic": "myopic"} | {file: folder / file for file in files}
        gains = darp_env.compare(darp_env.evaluate(agents, env=env_id, **VALIDATION))["gain"]
        run = {"minutes": minutes, "steps": steps, "gains": gains.tolist()[1:]}
        (folder / "run.json").write_text(json.dumps(run))
    return json.loads((folder / "run.json").read_text()) | {"model": folder / "model.zip"}
