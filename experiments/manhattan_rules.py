"""Play the rules on Manhattan's day 11, and audit each run.

The agent "any-candidate" checks the setting. It should come near the published greedy policy,
which also serves as many calls as it can each minute, and has no other preference.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import darp_env
from darp_env.observation import DRIVING_COST, POOLING_FEATURES

ADDED_DRIVING = POOLING_FEATURES["pairs"].index("added_driving")
AGENTS = ("any-candidate", "myopic", "priced-driving")


class AnyCandidateAgent:
    """Takes the cost of driving off every pair, and puts a tiny random one in its place."""

    def __init__(self) -> None:
        self.env_options: dict[str, Any] = {"control": "pooling"}
        self._rng = np.random.default_rng(0)

    def act(self, observation: Any, state: darp_env.State) -> Any:
        added, action = observation["pairs"][..., ADDED_DRIVING], state.neutral_action()
        noise = self._rng.uniform(0, 1e-3, added.shape)
        action[: added.shape[0], : added.shape[1]] = noise - DRIVING_COST * added
        return action


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("city", help="the folder that `darp import` made of Manhattan")
    parser.add_argument("--agents", nargs="+", choices=AGENTS, default=AGENTS)
    parser.add_argument("--out", type=Path, help="also save each run in a folder under this one")
    arguments = parser.parse_args()
    for name in arguments.agents:
        agent: Any = AnyCandidateAgent() if name == "any-candidate" else name
        run = darp_env.run_day(agent, env="DARP-Pooling-v0", city=arguments.city, day=0)
        summary, faults = run.summary, darp_env.audit_run(run)
        print(
            f"{name} serves {summary['served_share']:.2%} of {summary['requests']:,} calls, with "
            f"{summary['total_lateness']:g} minutes of lateness and {len(faults)} faults",
            flush=True,
        )
        if arguments.out:
            darp_env.save_run(run, arguments.out / name)


if __name__ == "__main__":
    main()
