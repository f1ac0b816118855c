"""Fit the prices of the agent `matching` with CMA-ES, on training days of Dispatch."""

import argparse

import cma
import numpy as np
from darp_env.baselines.matching import MatchingAgent, Prices

import darp_env

FIRST_SEED, POPULATION = 10**9, 14


def costs(envs, candidates, seed):
    """Each candidate's mean lateness and travel, on the same days."""
    columns = np.tile(candidates, (envs.num_envs // len(candidates), 1)).astype(np.float32)
    agent = MatchingAgent(Prices(*columns.T[:, :, None, None]))
    observation, _ = envs.reset(seed=seed)
    figures, playing = np.zeros((envs.num_envs, 2)), np.ones(envs.num_envs, bool)
    while playing.any():
        observation, _, over, _, info = envs.step(agent.act(observation))
        if (ended := over & playing).any():
            figures[ended] = np.column_stack([info["total_lateness"], info["travel_time"]])[ended]
            playing &= ~over
    return figures.reshape(-1, len(candidates), 2).mean(axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--days", type=int, default=6, help="in each round")
    parser.add_argument("--step", type=float, default=0.5, help="of the prices' logarithms")
    parser.add_argument("--travel-price", type=float, default=0.03)
    options, first = parser.parse_args(), np.array(Prices())
    envs = darp_env.make_vec("DARP-ViennaDispatch-v0", POPULATION, plays_per_day=POPULATION)
    settings = {"seed": 1, "verbose": -9, "popsize": POPULATION}
    search = cma.CMAEvolutionStrategy(np.zeros(len(first)), options.step, settings)
    for number in range(options.rounds):
        tried, seeds = search.ask(), FIRST_SEED + number * options.days + np.arange(options.days)
        figures = np.mean([costs(envs, first * np.exp(tried), int(seed)) for seed in seeds], axis=0)
        search.tell(tried, figures @ [1, options.travel_price])
        prices = Prices(*(float(f"{x:.2g}") for x in first * np.exp(search.result.xfavorite)))
        print(number, figures.mean(axis=0).round(), prices, flush=True)


if __name__ == "__main__":
    main()
