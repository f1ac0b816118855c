"""Learn to dispatch, in plain PyTorch, from the cost alone. This needs the `train` extra.

A small network corrects the prices that the rule `matching` puts on pairs of a request and a
vehicle. docs/env-dispatch.md names the tables' columns. Three things lift the gradient from noise:

1. Each day is played several times, and the other plays are the baseline.
2. Only the prices that decided which pair was bound get any credit.
3. A critic stands in for the rest of the day, after the next half hour or so.
"""

import argparse

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

import darp_env

ID = "DARP-ViennaDispatch-v0"
ENVS, PLAYS = 64, 8  # so a round has eight days
NOISE = 1.5  # minutes; the scale of the Gumbel noise on a request's prices
GAMMA, LAMBDA = 0.997, 0.975  # for each minute of the clock
MINUTES = 1800  # no day is longer
RULE = darp_env.make_agent("matching")


def features(observation):
    """Where the pairs of a request are, as (environment, job, candidate), and a row for each."""
    env, job, _ = where = np.nonzero(observation["jobs"][..., :1] * observation["pair_mask"] > 0)
    parts = observation["pairs"][where], observation["jobs"][env, job], observation["fleet"][env]
    return where, torch.from_numpy(np.concatenate(parts, axis=1))


class Network(torch.nn.Module):
    """One for all pairs, so it plays any fleet. It is an agent too, and begins as the rule."""

    def __init__(self, sample):
        super().__init__()
        self.env_options = RULE.env_options
        self.register_buffer("mean", sample.mean(dim=0))
        self.register_buffer("spread", sample.std(dim=0) + 0.1)
        self.hidden = torch.nn.Linear(len(self.mean), 8)
        self.last = torch.nn.Linear(len(self.mean) + 8, 1, bias=False)
        torch.nn.init.zeros_(self.last.weight)

    def forward(self, rows):
        rows = ((rows - self.mean) / self.spread).clamp(-4, 4)
        return self.last(torch.cat([rows, self.hidden(rows).tanh()], dim=1))[:, 0]

    @torch.no_grad()
    def prices(self, observation, where, rows):
        correction = np.zeros(observation["pair_mask"].shape, np.float32)
        correction[where] = self(rows).numpy()
        # Staying unmatched is priced from the first candidate, as the rule does.
        return RULE.act(observation) + np.concatenate([correction, correction[..., :1]], axis=-1)

    def act(self, observation, state):
        batch = {name: table[None] for name, table in observation.items()}
        return self.prices(batch, *features(batch))[0]


def match(costs, vehicles):
    """The environment's cheapest matching: 1 for each job's candidate, or in the last column."""
    jobs, candidates = np.nonzero(vehicles >= 0)
    fleet = vehicles.max() + 1
    table = np.full((len(costs), fleet + len(costs)), np.inf)
    table[jobs, vehicles[jobs, candidates]] = costs[jobs, candidates]
    np.fill_diagonal(table[:, fleet:], costs[:, -1])
    return vehicles == linear_sum_assignment(table)[1][:, None]


def explore(observation, prices, where, random):
    """Noisy prices, and the slope of the matching's log-probability by each pair's price.

    That slope is how often other noise takes the pair, less 1 if this does. One draw is enough.
    """
    noisy, binds = np.stack([prices, prices]), observation["pairs"][..., 5] < 1  # by leaves_in
    noisy[:, *where] -= NOISE * random.gumbel(size=(2, len(where[0])))
    own = np.concatenate([observation["pairs"][..., 0], observation["jobs"][..., 3:4]], axis=-1)
    slopes = np.zeros(binds.shape, np.float32)
    for env in np.unique(where[0][binds[where]]):
        jobs = observation["job_mask"][env] > 0
        vehicles = observation["pair_vehicle"][env, jobs]
        played, other = (match((own[env] + draw[env])[jobs], vehicles) for draw in noisy)
        differs = played != other
        # What does not bind is decided anew, unless it has taken a vehicle from what does.
        counts = (differs & binds[env, jobs]).any(axis=1, keepdims=True)
        while counts.any():
            contested = np.isin(vehicles, vehicles[differs & counts])
            before, counts = counts, (differs & contested).any(axis=1, keepdims=True)
            if (counts == before).all():
                slopes[env, jobs] = counts * (1.0 * other - played) / NOISE
                break
    greed = slopes * ((own + prices)[..., :-1] - (own + prices)[..., -1:])  # by the prices' scale
    slopes[..., 0] -= slopes.sum(axis=-1)  # the first candidate's price is in that of no match
    return noisy[0], slopes[where], greed[where]


def summary(envs, observation):
    """For the critic: sums over the vehicles on duty and over the requests."""
    vehicles, requests = observation["vehicles"], observation["jobs"][..., :1]
    tables = [(vehicles[..., 5:6] > 0) * vehicles.clip(None, most) for most in (20, 60, 120)]
    tables += [tables[1] * vehicles[..., 7:8]]  # those with a stretcher
    tables += [requests * observation["jobs"], requests * observation["pairs"][:, :, 0, :5]]
    breaks = [[env.state.vehicles["break_pending"].sum()] for env in envs.envs]
    return np.concatenate([*(table.sum(axis=1) for table in tables), breaks], axis=1)


def play(envs, network, seed, random):
    """Whole days. Returns rewards and summaries by the minute, and the pairs that had a say."""
    observation, info = envs.reset(seed=seed)
    states = np.zeros((ENVS, MINUTES, summary(envs, observation).shape[1]))
    rewards, said, playing, known = np.zeros((ENVS, MINUTES)), [], np.ones(ENVS, bool), [0] * ENVS
    while playing.any():
        minute, (where, rows) = info["time"].astype(int), features(observation)
        prices = network.prices(observation, where, rows)
        action, slopes, greed = explore(observation, prices, where, random)
        kept = ((slopes != 0) | (greed != 0)) & playing[where[0]]
        said.append([x[kept] for x in (rows, slopes, greed, where[0] * MINUTES + minute[where[0]])])
        for env, state in enumerate(summary(envs, observation)):
            states[env, known[env] : minute[env] + 1] = playing[env] * state
        known = np.maximum(known, minute + 1)  # minutes without a decision are skipped
        observation, reward, over, _, info = envs.step(action)
        rewards[playing, minute[playing]] += reward[playing]
        playing &= ~over
    return rewards, states, map(np.concatenate, zip(*said, strict=True))


def less_other_plays(values):
    days = values.reshape(-1, PLAYS, *values.shape[1:])
    return (days - days.mean(axis=1, keepdims=True)).reshape(values.shape)


def discounted(rewards, factor):
    returns = rewards.copy()
    for minute in range(MINUTES - 2, -1, -1):
        returns[:, minute] += factor * returns[:, minute + 1]
    return returns


def advantages(rewards, states, moments):
    """Generalised advantage estimation. The critic is linear, and `moments` is its memory."""
    rewards, states = less_other_plays(rewards), less_other_plays(states)
    # What a free vehicle is worth depends on the time of day.
    hours = np.exp(-(((np.arange(MINUTES)[:, None] - [420, 660, 900, 1140]) / 200) ** 2))
    inputs = (states[..., None] * hours[:, None]).reshape(ENVS, MINUTES, -1)
    rows = np.dstack([inputs, discounted(rewards, GAMMA)])[:, ::8].reshape(-1, inputs.shape[2] + 1)
    moments = moments + rows.T @ rows
    ridge = np.diag(0.01 * moments.diagonal()[:-1] + 1e-6)
    values = inputs @ np.linalg.solve(moments[:-1, :-1] + ridge, moments[:-1, -1])
    errors = rewards + GAMMA * np.roll(values, -1, axis=1) - values
    return discounted(errors, GAMMA * LAMBDA), moments


def update(network, optimizer, gains, rows, slopes, greed, minutes, step=1.5):
    """Move each minute's log-probability by `step` times its advantage: the natural gradient."""
    decisions, decision = np.unique(minutes, return_inverse=True)
    gains, greed = gains.take(decisions), np.bincount(decision, greed)
    wanted = step * (gains / gains.std()).clip(-3, 3)
    wanted -= greed * (greed @ wanted) / (greed @ greed)  # to scale prices up only drowns the noise
    rows, slopes, decision, wanted = map(torch.from_numpy, (rows, slopes, decision, wanted))
    before = network(rows).detach()
    for _ in range(40):
        change = torch.zeros(len(wanted)).index_add(0, decision, slopes * (network(rows) - before))
        optimizer.zero_grad()
        (change - wanted).square().mean().backward()
        optimizer.step()


def train(rounds):
    torch.manual_seed(0)
    torch.set_num_threads(1)
    envs, random = darp_env.make_vec(ID, ENVS, plays_per_day=PLAYS), np.random.default_rng(0)
    observation, sample, moments = envs.reset(seed=10**9)[0], [], 0.0
    for _ in range(900):  # most of a day, to scale the inputs by
        sample.append(features(observation)[1])
        observation = envs.step(RULE.act(observation))[0]
    network = Network(torch.cat(sample))
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(0.9))
    optimizer = torch.optim.Adam(network.parameters(), 0.005)
    for number in range(1, rounds + 1):
        rewards, states, said = play(envs, network, 10**9 + number * ENVS, random)
        gains, moments = advantages(rewards, states, moments)
        update(network, optimizer, gains, *said)
        average.update_parameters(network)  # each round has chased its own days' noise
        print(f"round {number}: a day costs {-rewards.sum() / ENVS:.0f}, with noise", flush=True)
    return average.module


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--rounds", 36), ("--days", 200), ("--first-seed", 100_000)):
        parser.add_argument(flag, type=int, default=default, help=f"(default: {default})")
    options = parser.parse_args()
    agents = {"matching": RULE, "network": train(options.rounds)}
    torch.save(agents["network"].state_dict(), "dispatch.pt")
    runs = darp_env.evaluate(agents, options.days, first_seed=options.first_seed, env=ID)
    print(darp_env.compare(runs, "matching")[["total_lateness", "gain", "gain_low", "gain_high"]])
