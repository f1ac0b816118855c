"""What each part of `learned-value` gives, and how it fares with less or more demand."""

import argparse
from dataclasses import replace
from pathlib import Path

import darp_env
from darp_env.evaluation.comparison import gain_between, means
from darp_env.evaluation.tables import Table, interval, more_or_less, number
from darp_env.policies import SteeringPolicy, ValuePolicy, learned_value

HEADER = "agent", "saved %", "95% interval", "travel", "overtime", "95th percentile", "CPU s a day"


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


def table(title, runs):
    """Each agent against `myopic`, and against `learned-value` where others play."""
    played, rows = dict(list(runs.groupby("agent", sort=False))), []
    for name, theirs in played.items():
        gain, figures = gain_between(played["myopic"], theirs), means(theirs)
        travel = gain_between(played["myopic"], theirs, "travel_time").percent
        cells = [number(gain.percent), interval(gain.low, gain.high), more_or_less(travel)]
        rows.append([name, *(cell * (name != "myopic") for cell in cells)])
        rows[-1] += [number(figures[key]) for key in ("overtime", "lateness_p95", "cpu_seconds")]
    notes = [f"myopic has {means(played['myopic'])['total_lateness']:,.0f} minutes a day."]
    for name in sorted(played.keys() - {"myopic", "learned-value"}):
        loss = gain_between(played["learned-value"], played[name])
        notes.append(f"{name}: {-loss.percent:+.1f}% ({interval(-loss.high, -loss.low)}) lateness.")
    return Table(title, HEADER, rows, notes=notes).as_markdown()


def main():
    both = {name: name for name in ("myopic", "learned-value")}
    parts = {
        "no sampled calls": without(sample=True),
        "no value of free time": without(value=True),
        "no expected calls": NoExpectedCalls(learned_value().parameters),
        "learned-full": "learned-full",
    }
    test = {"days": 500, "first_seed": 1000}
    other = {"days": 100, "first_seed": 2000}
    studies = {
        "planned": (both, test),
        "actual": (both, test | {"service": "actual"}),
        "parts": (both | parts, other),
        "less": (both, other | {"city": {"demand_factor": 0.85}}),
        "more": (both, other | {"city": {"demand_factor": 1.1}}),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="run it again to resume")
    parser.add_argument("--studies", nargs="+", choices=studies, default=list(studies))
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for name in options.studies:
        agents, settings = studies[name]
        runs = darp_env.evaluate(agents, out=options.out / name, jobs=options.jobs, **settings)
        print(table(name, runs), flush=True)


if __name__ == "__main__":
    main()
