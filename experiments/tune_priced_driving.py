"""Choose the price of `priced-driving` on Manhattan's validation day."""

import argparse

from darp_env import run_day
from darp_env.baselines import PricedDrivingAgent

VALIDATION_DAY = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("city", help="the folder that `darp import` made of Manhattan")
    parser.add_argument(
        "--per-call", type=float, nargs="+", default=[0.15, 0.2, 0.25, 0.275, 0.3, 0.4]
    )
    arguments = parser.parse_args()
    city = {"name": arguments.city, "day": VALIDATION_DAY}
    for per_call in arguments.per_call:
        summary = run_day(PricedDrivingAgent(per_call), city=city).summary
        served = 1 - summary["rejected"] / summary["requests"]
        print(f"per_call={per_call:g} serves {served:.2%}", flush=True)


if __name__ == "__main__":
    main()
