"""Train Pooling's policies, and print the leaderboard's tables for it. Run it again to resume.

Every figure of a play is gathered at once and kept in the output folder, so no day is played twice.
The part `grid` needs no data. The other parts need the city that `darp import` made of Manhattan.
"""

import argparse
import json
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch

import darp_env
from darp_env.env import DarpEnv
from darp_env.evaluation.statistics import paired_gain
from darp_env.evaluation.tables import Table
from darp_env.observation import RULE, STAY
from darp_env.runner.agents import options_for
from darp_env.train import load_config, train

ID = "DARP-Pooling-v0"
SEEDS = (1, 2, 3)  # of training
LENGTHS = (5, 10, 15, 20)  # minutes of a direct trip, at which the classes of length meet
BASELINE = "priced-driving"
OWN_WAITING = "its own"


class WithWaitingRule:
    """Prices pairs as `policy` does, but leaves idle vehicles to the benchmark's rule.

    With a `share` below 1 the rule is thinned: in each minute an idle vehicle follows it with that
    probability, and otherwise stays.
    """

    def __init__(self, policy, share=1.0):
        self.policy, self.share, self.env_options = policy, share, policy.env_options

    def act(self, observation, state):
        action = self.policy.act(observation, state)
        places = action[len(observation["call_mask"]) :]
        follows = np.random.default_rng([state.seed, state.steps]).random(len(places)) < self.share
        places[:] = 1.0
        places[:, STAY], places[follows, RULE] = 0.5, 0.0
        return action


def play(agent, seed, **options):
    """Play one day, and return its figures as plain JSON."""
    env = DarpEnv(**options_for(agent, {"env": ID} | options))
    observation, _ = env.reset(seed=seed)
    idle_driving, seconds, done = 0.0, 0.0, False
    while not done:
        began, drives = time.process_time(), observation["moves"][..., 0]
        observation, _, done, _, info = env.step(agent.act(observation, env.state))
        seconds += time.process_time() - began
        # An idle vehicle drives towards its place for a minute, and then chooses again.
        chosen = info["matching"][-len(drives) :]
        idle_driving += float(drives[chosen >= 0, chosen[chosen >= 0]].clip(0, 1).sum())

    run = env.finished_run()
    day, summary = run.day, run.summary
    served = np.ones(len(day.requests), bool)
    served[run.rejected["request"]] = False
    direct = day.travel[day.requests.pickup, day.requests.delivery]
    zones, zone_of = np.unique(day.locations.zone, return_inverse=True)

    def counts(groups, size):
        return [np.bincount(groups, weights, size).tolist() for weights in (served, None)]

    return {
        "served": 100 * served.mean(),
        "direct": direct[served].sum(),
        "all_direct": direct.sum(),
        "idle_driving": idle_driving,
        "seconds": seconds,
        "by_length": counts(np.digitize(direct, LENGTHS), len(LENGTHS) + 1),
        "by_zone": counts(zone_of[day.requests.pickup], len(zones)),
        "zones": zones.tolist(),
    } | {name: summary[name] for name in ("mean_wait", "mean_detour", "travel_time")}


class Plays:
    """The plays of one world, which are kept in `folder`. `seeds` draw its days."""

    def __init__(self, folder, seeds, **options):
        self.folder, self.seeds, self.options = folder, seeds, options
        folder.mkdir(parents=True, exist_ok=True)

    def of(self, label, agent=None):
        """List the figures of each day for an agent, which by default is the one named `label`."""
        days = []
        for seed in self.seeds:
            path = self.folder / f"{label}-{seed}.json"
            if not path.exists():
                agent = agent or darp_env.make_agent(label)
                path.write_text(json.dumps(play(agent, seed, **self.options)))
            days.append(json.loads(path.read_text()))
        return days


def mean(days, figure):
    return np.mean([day[figure] for day in days], axis=0)


def points(days, baseline):
    """Give the points more that are served, with a 95% interval if there are several days."""
    gain = paired_gain(*([-day["served"] for day in each] for each in (baseline, days)))
    interval = f" ({gain.saved_low:.2f} to {gain.saved_high:.2f})" if len(days) > 1 else ""
    return "" if days is baseline else f"{gain.saved:.2f}{interval}"


def trained(options, label, *changes):
    """Train `neural-pooling` with these changes, unless the folder already has the result."""
    folder = options.out / "training" / label
    config = load_config("neural-pooling", changes)
    if not (folder / "seconds.txt").exists():
        began = time.process_time()
        train(config, folder)
        (folder / "seconds.txt").write_text(f"{time.process_time() - began:.0f}")
    print(f"{label} trained for {(folder / 'seconds.txt').read_text()} CPU seconds\n")
    return darp_env.make_agent(folder / "policy.npz")


def on_manhattan(options, seed):
    return trained(options, f"manhattan-{seed}", f"city={options.city}", f"seed={seed}")


def example_agent(path):
    """Load the network that examples/train_pooling.py has saved."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
    from train_pooling import ValueAgent

    torch.set_num_threads(1)
    weights = torch.load(path, weights_only=True)
    agent = ValueAgent(torch.zeros(2, len(weights["mean"])))
    agent.load_state_dict(weights)
    return agent


def print_table(title, header, rows):
    print(Table(title, header, rows).as_markdown(), flush=True)


def print_agents(title, agents):
    """Print how many calls each agent serves, which ones, and how well."""
    formats = {
        "mean_wait": ("wait", ".2f"),
        "mean_detour": ("detour", ".2f"),
        "travel_time": ("driving", ",.0f"),
        "idle_driving": ("idle driving", ",.0f"),
        "seconds": ("CPU s", ".1f"),
    }
    header = ["agent", "served, %", "points gained", "direct minutes served"]
    rows = [
        [
            label,
            f"{mean(days, 'served'):.2f}",
            points(days, agents[BASELINE]),
            f"{mean(days, 'direct'):,.0f} ({mean(days, 'direct') / mean(days, 'all_direct'):.1%})",
            *(format(mean(days, figure), form) for figure, (_, form) in formats.items()),
        ]
        for label, days in agents.items()
    ]
    print_table(title, header + [name for name, _ in formats.values()], rows)

    lengths = [f"{a} to {b}" for a, b in zip((0, *LENGTHS), LENGTHS, strict=False)]
    for figure, name, groups in (
        ("by_length", "direct minutes", [*lengths, f"{LENGTHS[-1]} or more"]),
        ("by_zone", "zone of the pickup", agents[BASELINE][0]["zones"]),
    ):
        calls = mean(agents[BASELINE], figure)[1]
        served = [mean(days, figure)[0] for days in agents.values()]
        rows = [
            [group, f"{calls[n]:,.0f}", *(f"{100 * own[n] / calls[n]:.1f}" for own in served)]
            for n, group in enumerate(groups)
            if calls[n]
        ]
        print_table(f"{title}: per cent served by {name}", [name, "calls", *agents], rows)


def ways_of_waiting(label, policy, test, validation):
    """Play with a policy's own waiting, with the benchmark's rule, and with that rule thinned.

    The thinned rule's share is found on the validation days. It aims at 5% more driving than the
    policy's, so that an error favours the rule.
    """
    target, share = 1.05 * mean(validation.of(label, policy), "idle_driving"), 0.1
    for attempt in range(2):
        days = validation.of(f"{label}-thinned-{attempt}", WithWaitingRule(policy, share))
        share = min(share * target / mean(days, "idle_driving"), 1.0)
    print(f"For {label}, the rule is thinned to {share:.1%} of the minutes.\n")
    return {
        OWN_WAITING: test.of(label, policy),
        "the benchmark's rule": test.of(f"{label}-rule", WithWaitingRule(policy)),
        "that rule thinned": test.of(f"{label}-thinned", WithWaitingRule(policy, share)),
    }


def print_waiting(title, ways):
    rows = [
        [
            way,
            f"{mean(days, 'served'):.2f}",
            points(ways[OWN_WAITING], days),
            f"{mean(days, 'idle_driving'):,.0f}",
        ]
        for way, days in ways.items()
    ]
    print_table(title, ["waiting", "served, %", "points that its own gains", "idle driving"], rows)


def grid(options):
    test = Plays(options.out / "grid", range(1000, 1000 + options.days))
    agents = {name: test.of(name) for name in (BASELINE, "neural-pooling")}
    agents["linear"] = test.of("linear", trained(options, "linear", "hidden=[]"))
    if options.example:
        agents["example"] = test.of("example", example_agent(options.example))
    print_agents("GridCity", agents)


def grid_waiting(options):
    test = Plays(options.out / "grid", range(1000, 1000 + options.days))
    validation = Plays(options.out / "grid", range(100_000, 100_003))
    policy = darp_env.make_agent("neural-pooling")
    print_waiting(
        "Waiting in GridCity", ways_of_waiting("neural-pooling", policy, test, validation)
    )


def manhattan_day(options, number, plays=1, **settings):
    """The plays of one day differ only in the pickups that are drawn for idle vehicles."""
    folder = "-".join([f"day-{number}", *(f"{name}-{value}" for name, value in settings.items())])
    city = {"name": options.city, "day": number} | settings
    return Plays(options.out / folder, range(plays), city=city)


def manhattan(options):
    policies = {f"seed-{seed}": on_manhattan(options, seed) for seed in options.seeds}
    test = manhattan_day(options, 11)
    agents = {name: test.of(name) for name in ("myopic", BASELINE, "neural-pooling")}
    print_agents("Manhattan", agents | {name: test.of(name, x) for name, x in policies.items()})


def manhattan_waiting(options):
    """There is one test day, so the intervals are over several plays of it by each policy."""
    test, validation = manhattan_day(options, 11, options.plays), manhattan_day(options, 2)
    together = defaultdict(list)
    for seed in options.seeds:
        ways = ways_of_waiting(f"seed-{seed}", on_manhattan(options, seed), test, validation)
        print_waiting(f"Waiting in Manhattan, seed {seed}", ways)
        for way, plays in ways.items():
            together[way] += plays
    print_waiting("Waiting in Manhattan, all seeds", together)


def variants(options):
    policy, rows = on_manhattan(options, 1), []
    for name, value in (("vehicles", 500), ("vehicles", 2000), ("wait", 2)):
        test = manhattan_day(options, 11, **{name: value})
        agents = test.of(BASELINE), test.of("seed-1", policy)
        rows.append([f"{name}={value}", *(f"{mean(days, 'served'):.2f}" for days in agents)])
    print_table("Manhattan with other settings", ["setting", BASELINE, "seed-1"], rows)


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (grid, grid_waiting, manhattan, manhattan_waiting, variants)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--out", type=Path, required=True, help="keeps the policies and the plays")
    parser.add_argument("--city", default="manhattan", help="the imported Manhattan's folder")
    parser.add_argument("--days", type=int, default=100, help="test days of GridCity")
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS, help="of training")
    parser.add_argument("--plays", type=int, default=4, help="of day 11, to compare waiting")
    parser.add_argument("--example", type=Path, help="the pooling.pt that the example has saved")
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](arguments)
