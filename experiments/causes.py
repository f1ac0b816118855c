"""Why do background search and the SVNS gain less here than in the paper?"""

import argparse
from dataclasses import replace
from pathlib import Path

import darp_env
from baselines.waiting import MyopicAgent
from darp_env.evaluation.comparison import compare

PAPER = darp_env.Search.of("paper")
SECOND = PAPER.per_minute / 60  # the work of one second, which the paper allows an event
COLUMNS = ["days", "total_lateness", "travel_gain", "gain", "gain_low", "gain_high", "p_value"]


def searching(search):
    agent = MyopicAgent()
    agent.env_options = {"search": search}
    return agent


class PricesTravel:
    """The router of `agent`, with a price on travel where the paper only breaks ties."""

    def __init__(self, agent):
        self.env_options = darp_env.make_agent(agent).env_options | {"control": "full"}
        self.action = None

    def act(self, observation, state):
        if state.events == 1:
            self.action = darp_env.full_action(state, weights=darp_env.Weights(travel=0.2))
        return self.action


def effort(arguments):
    """How much search at an event must be missing for the background to have half to gain?"""
    periodic = replace(PAPER, per_minute=0)
    agents = {
        "standard": "myopic",
        "whole descent": searching("fast"),
        "a second's work": searching(replace(periodic, per_event=SECOND)),
        "a tenth of that": searching(replace(periodic, per_event=SECOND / 10)),
        "insertion only": searching("insert"),
    }
    return agents, {}


def samples(arguments):
    """Does the SVNS drive its gain away? With empty scenarios any loss would be a fault."""
    agents = {name: name for name in ("myopic", "svns-10-0", "svns-10-3")}
    agents |= {f"{name}, travel priced": PricesTravel(name) for name in ("myopic", "svns-10-3")}
    return agents, {"search": arguments.search}


def main():
    questions = {question.__name__: question for question in (effort, samples)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("question", choices=questions)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--search", default="fast", help="the preset that `samples` plays")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    agents, options = questions[arguments.question](arguments)
    runs = darp_env.evaluate(agents, arguments.days, out=arguments.out, **options)
    print(compare(runs)[COLUMNS].round(3).to_string())


if __name__ == "__main__":
    main()
