"""What each lever of `learned-full` gives."""

import argparse
from pathlib import Path

import numpy as np

import darp_env
from darp_env.engine.controls.full import WEIGHT_NAMES
from darp_env.evaluation.comparison import compare, gain_between
from darp_env.evaluation.tables import Table

LEVERS = {
    "waits": ("waits",),
    "stations": ("stations",),
    "reserves": ("reserves",),
    "delay": ("delay",),
    "delivery delay": ("delivery_delay",),
    "overtime": ("overtime",),
    "convexity": ("convexity", "overtime_convexity"),
    "travel": ("travel",),
    "vehicle types": ("stretcher", "wheelchair"),
    "gap": ("gap",),
}
SERVICE_LEVERS = {"padding and overdue": ("padding", "overdue")}


class Without:
    """`learned-full` with some parts of its action held neutral."""

    def __init__(self, parts):
        self.agent, self.parts = darp_env.make_agent("learned-full"), parts
        self.env_options = self.agent.env_options
        self.held = None

    def act(self, observation, state):
        if state.events == 1:
            names = [*np.repeat(["waits", "stations", "reserves"], state.slots), *WEIGHT_NAMES]
            self.held = np.isin(names, self.parts), darp_env.full_action(state)
        return np.where(*self.held, self.agent.act(observation, state))


def interval(gain):
    return f"{gain.percent:+.1f} ({gain.low:+.1f} to {gain.high:+.1f})"


def gain(runs, agent, baseline="myopic"):
    return interval(gain_between(runs[runs["agent"] == baseline], runs[runs["agent"] == agent]))


def ablation(play):
    rows = []
    for service, levers in (("planned", LEVERS), ("actual", SERVICE_LEVERS)):
        agents = {"myopic": "myopic", "learned-full": "learned-full"}
        agents |= {f"without {lever}": Without(parts) for lever, parts in levers.items()}
        runs = play(agents, service=service)
        travel = -compare(runs, "myopic")["travel_gain"]
        for name in list(agents)[1:]:
            loss = "" if name == "learned-full" else gain(runs, name, "learned-full")
            rows.append([service, name, gain(runs, name), loss, f"{travel[name]:+.1f}"])
    return Table(
        "Levers", ["service", "policy", "gain %", "against learned-full %", "travel %"], rows
    ).as_markdown()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["ablation"])
    parser.add_argument("--days", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()

    def play(agents, service):
        out, jobs = arguments.out / service, arguments.jobs
        return darp_env.evaluate(
            agents, arguments.days, out=out, jobs=jobs, search="fast", service=service
        )

    print(ablation(play))


if __name__ == "__main__":
    main()
