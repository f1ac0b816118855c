"""Learn to pool rides, in plain PyTorch, from the calls served. This needs the `train` extra.

A network learns the value of a vehicle's state: how many calls a vehicle in that state will add to
what the fleet serves. A call is then given to a vehicle only if that lowers the vehicle's value by
less than one call. The same value tells idle vehicles where to wait.

docs/env-pooling.md describes the tables that the environment shows.
"""

import argparse
from collections import deque

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import darp_env
from darp_env.observation import DRIVING_COST, POOLING_FEATURES, STAY

ID = "DARP-Pooling-v0"
RULE = darp_env.make_agent("priced-driving")
DAYS_IN_A_ROUND, DAYS_TO_REPLAY = 2, 8
GAMMA, LAMBDA = 0.995, 0.85  # the discount and the trace of TD(lambda), for each one-minute step
DUAL_SHARE = 0.7  # see `play`
MOVE_PRICE = 0.02  # in calls; what a place must be worth beyond staying


def with_fleet(states, observation):
    """Append the fleet's features, such as the time of day, to each row of `states`."""
    fleet = np.broadcast_to(observation["fleet"], (len(states), len(observation["fleet"])))
    return torch.from_numpy(np.concatenate([states, fleet], axis=1))


class ValueAgent(nn.Module):
    """One network for all vehicles. `sample` holds states by which to scale its inputs."""

    def __init__(self, sample):
        super().__init__()
        self.env_options = RULE.env_options
        self.register_buffer("mean", sample.mean(dim=0))
        self.register_buffer("spread", sample.std(dim=0) + 0.01)
        self.layers = nn.Sequential(
            nn.Linear(len(self.mean), 64), nn.ReLU(), nn.Linear(64, 32), nn.ReLU(), nn.Linear(32, 1)
        )

    def forward(self, states):
        return self.layers((states - self.mean) / self.spread)[..., 0]

    @torch.no_grad()
    def act(self, observation, state=None):
        # Three tables describe a vehicle in the same columns: as it is, as a pair would leave it,
        # and on its way to a place to wait. So one pass of the network values them all.
        pairs, places = observation["pair_mask"].nonzero(), observation["place_mask"].nonzero()
        tables = observation["vehicles"], observation["after"][pairs], observation["places"][places]
        values = self(with_fleet(np.concatenate(tables), observation))
        now, after, there = (part.numpy() for part in values.split([len(t) for t in tables]))

        # The action has a row of prices for each call, and then one for each vehicle.
        num_calls, num_candidates = observation["pair_mask"].shape
        action = np.zeros((num_calls + len(now), num_candidates + 1), np.float32)
        action[pairs] = now[observation["pair_vehicle"][pairs]] - after
        action[num_calls:][places] = MOVE_PRICE * (places[1] != STAY) - there
        return action


def play(env, agent, seed):
    """Play a day. Return the state that each step left each vehicle in, and its credit there."""
    observation, _ = env.reset(seed=seed)
    states, credits, done = [], [], False
    while not done:
        action = agent.act(observation)
        following, _, done, _, info = env.step(action)

        # These are the pairs that were matched. The column after the candidates' is a rejection.
        num_calls, num_candidates = observation["pair_mask"].shape
        columns = info["matching"][:num_calls]
        calls = np.flatnonzero((columns >= 0) & (columns < num_candidates))
        pairs = calls, columns[calls]
        vehicles = observation["pair_vehicle"][pairs]
        left = observation["vehicles"].copy()
        left[vehicles] = observation["after"][pairs]
        states.append(with_fleet(left, observation))

        # A served call earns 1, but another vehicle could often have served it too. What a pair is
        # worth beyond its vehicle's dual price is the call's own doing, so most of that is taken
        # off. With whole calls as their credit, vehicles would learn to take each other's riders.
        driving = observation["pairs"][pairs][:, POOLING_FEATURES["pairs"].index("added_driving")]
        worth = 1 - action[pairs] - DRIVING_COST * driving
        credit = np.zeros(len(left), np.float32)
        credit[vehicles] = 1 - DUAL_SHARE * (worth - info["duals"][vehicles])
        credits.append(torch.from_numpy(credit))
        observation = following
    return torch.stack(states), torch.stack(credits), info["served_share"]


@torch.no_grad()
def lambda_returns(agent, states, credits):
    """For each state of a day, estimate the credit that follows it."""
    values, credits = agent(states).numpy(), credits.numpy()
    returns = np.zeros_like(values)
    for step in reversed(range(len(returns) - 1)):
        later = LAMBDA * returns[step + 1] + (1 - LAMBDA) * values[step + 1]
        returns[step] = GAMMA * (credits[step + 1] + later)
        returns[step] -= returns[step].mean()  # Only differences between vehicles change a price.
    return torch.from_numpy(returns)


def fit(agent, optimizer, days, learning_rate, updates=800):
    """Move the network's values towards the returns of `days`."""
    inputs = torch.cat([states.flatten(end_dim=1) for states, _ in days])
    targets = torch.cat([lambda_returns(agent, *day).flatten() for day in days])
    for update in range(updates):
        optimizer.param_groups[0]["lr"] = learning_rate * (1 - update / updates)
        batch = torch.randint(len(targets), (512,))
        optimizer.zero_grad()
        nn.functional.mse_loss(agent(inputs[batch]), targets[batch]).backward()
        optimizer.step()


def train(rounds):
    """Play and fit in turn. The rule plays the first round, and the network all others."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    env, agent, days = gym.make(ID), RULE, deque(maxlen=DAYS_TO_REPLAY)
    for number in range(rounds):
        for day in range(DAYS_IN_A_ROUND):
            # Seeds from a thousand million on are far from those that are reported.
            states, credits, served = play(env, agent, 10**9 + number * DAYS_IN_A_ROUND + day)
            days.append((states, credits))
        print(f"round {number + 1}: {served:.1%} of the last day's calls served", flush=True)
        if agent is RULE:
            agent = ValueAgent(states.flatten(end_dim=1))
            optimizer = torch.optim.Adam(agent.parameters())
        fit(agent, optimizer, days, learning_rate=0.004 / (1 + number / 3))
    return agent


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--rounds", 10), ("--days", 10), ("--first-seed", 100_000)):
        parser.add_argument(flag, type=int, default=default, help=f"(default: {default})")
    options = parser.parse_args()
    agents = {"priced-driving": RULE, "network": train(options.rounds)}
    torch.save(agents["network"].state_dict(), "pooling.pt")
    runs = darp_env.evaluate(agents, options.days, first_seed=options.first_seed, env=ID)
    # "saved" is how many more calls a day the network serves, with its 95% interval.
    table = darp_env.compare(runs, "priced-driving")
    print(table[["served_share", "saved", "saved_low", "saved_high"]])
