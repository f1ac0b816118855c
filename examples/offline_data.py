"""Record a policy as a Minari data set, load that again, and clone the behaviour.

This needs `pip install "minari[hdf5]"`, and torch from the `train` extra.
"""

import argparse
import os
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import torch
from minari.data_collector import EpisodeBuffer

import darp_env

NAME = "darp/assign-learned-v0"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--days", type=int, default=20, help="to record (default: 20)")
options = parser.parse_args()
os.environ.setdefault("MINARI_DATASETS_PATH", str(Path("runs/minari").resolve()))
torch.manual_seed(0)


def play(env, act, seed):
    """One day, as Minari keeps it."""
    observation, _ = env.reset(seed=seed)
    seen, actions, rewards, ends = [observation], [], [], []
    while not any(ends[-1:]):
        actions.append(act(seen[-1], env.unwrapped.state))
        observation, reward, done, _, _ = env.step(actions[-1])
        seen.append(observation), rewards.append(reward), ends.append(done)
    columns = {"observations": seen, "actions": actions, "rewards": rewards, "terminations": ends}
    return EpisodeBuffer(seed=seed, truncations=[False] * len(ends), **columns)


teacher, env = darp_env.make_agent("learned-assign"), gym.make("DARP-ViennaAssign-v0")
if NAME not in minari.list_local_datasets():  # one from an earlier run is used again
    days = [play(env, teacher.act, 10**6 + day) for day in range(options.days)]
    about = {"algorithm_name": "learned-assign", "description": "Training days of Assign."}
    minari.create_dataset_from_buffers(NAME, days, env, **about)

dataset = minari.load_dataset(NAME)
env = dataset.recover_environment()
observations = torch.tensor(np.concatenate([day.observations[:-1] for day in dataset]))
actions = torch.tensor(np.concatenate([day.actions for day in dataset]))
network = torch.nn.Sequential(torch.nn.Linear(10, 32), torch.nn.Tanh(), torch.nn.Linear(32, 1))


def scores(seen):
    """An observation begins with four candidates of ten features. The first says if it is open."""
    candidates = seen[..., :40].unflatten(-1, (4, 10))
    return network(candidates)[..., 0].masked_fill(candidates[..., 0] == 0, -1e9)


optimiser = torch.optim.Adam(network.parameters(), 0.03)
for _ in range(200):
    optimiser.zero_grad()
    torch.nn.functional.cross_entropy(scores(observations), actions).backward()
    optimiser.step()

players = {"myopic": lambda *_: 0, "teacher": teacher.act}
players["clone"] = lambda seen, state: int(scores(torch.tensor(seen)).argmax())
for name, act in players.items():
    cost = -np.mean([sum(play(env, act, 100_000 + day).rewards) for day in range(5)])
    print(f"{name}: a cost of {cost:.0f} a day")
