"""Train stock PPO on the Steer task, and measure it. This needs the `train` extra."""

import argparse

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import darp_env

TASK = "DARP-ViennaSteer-v0"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=81_920, help="of training (default: 81920)")
parser.add_argument("--days", type=int, default=50, help="validation days (default: 50)")
options = parser.parse_args()

env = VecNormalize(darp_env.train.as_vec_env(darp_env.make_vec(TASK, 4)))
rollout = min(2048, options.steps // env.num_envs)
model = PPO("MlpPolicy", env, n_steps=rollout, gamma=0.8, seed=1, verbose=1)
model.learn(options.steps).save("runs/steer.zip")
env.save("runs/steer_vecnormalize.pkl")  # the model is played with these statistics

agents = {"myopic": "myopic", "random": "random", "ppo": "runs/steer.zip"}
runs = darp_env.evaluate(agents, days=options.days, first_seed=100_000, env=TASK)
print(darp_env.compare(runs)[["cost", "gain", "gain_low", "gain_high"]].round(1))
