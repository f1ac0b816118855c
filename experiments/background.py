"""How little search must an event get before background search has half of the lateness to save?"""

import argparse
from dataclasses import replace
from pathlib import Path

import darp_env

PAPER = darp_env.Search.of("paper")
SECOND = PAPER.per_minute / 60  # the work of one second, which the paper allows an event
SEARCHES = {
    "standard": "standard",
    "no background, the whole descent": "fast",
    "no background, a second's work": replace(PAPER, per_minute=0, per_event=SECOND),
    "no background, a tenth of that": replace(PAPER, per_minute=0, per_event=SECOND / 10),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    agents = {name: darp_env.make_agent("myopic") for name in SEARCHES}
    for name, agent in agents.items():
        agent.env_options = {"search": SEARCHES[name]}
    table = darp_env.compare(darp_env.evaluate(agents, arguments.days, out=arguments.out))
    print(table[["days", "total_lateness", "gain", "gain_low", "gain_high"]].round(1).to_string())


if __name__ == "__main__":
    main()
