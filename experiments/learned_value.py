"""What each part of `learned-value` gives."""

import argparse
from dataclasses import replace
from pathlib import Path

import darp_env
from darp_env.policies import SteeringPolicy, ValuePolicy, learned_value


class NoExpectedCalls(ValuePolicy):
    """Its moves and reserves follow the last hour's calls, as those of `learned-full` do."""

    coverage_map = SteeringPolicy.coverage_map


def without(sample=False, value=False):
    """The policy with its router's sample empty, or with its value 0."""
    policy = learned_value()
    router = policy.env_options["router"]
    if sample:
        router = replace(router, scenarios=1, horizon=0.0)
    if value:
        router = replace(router, availability=router.availability._replace(anywhere=0, central=0))
    return Agent(policy, router)


class Agent:
    """A policy would get its own router back when it is pickled."""

    def __init__(self, policy, router):
        self.act, self.env_options = policy.act, policy.env_options | {"router": router}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="run it again to resume")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    agents = {
        "learned-value": "learned-value",
        "no sampled calls": without(sample=True),
        "no value of free time": without(value=True),
        "no expected calls": NoExpectedCalls(learned_value().parameters),
    }
    runs = darp_env.evaluate(agents, 100, first_seed=2000, out=options.out, jobs=options.jobs)
    print(darp_env.compare(runs)[["gain", "gain_low", "gain_high"]].round(1))


if __name__ == "__main__":
    main()
