"""Speed, start-up and memory on Vienna days, beside RidePy's compiled dispatcher.

A day's time is in CPU seconds, through gym.make, with its generation, reset and observations.
The parts processes, compilation, startup and realtime read the clock: give them an idle machine.
"""

import argparse
import os
import sys
from collections.abc import Sequence

# Idle threads of a numerical library would count as CPU time.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import speed_rows
from table import hardware, line, markdown, verdict

from darp_env import InputError
from darp_env.problem.validation import require_number

PARTS = (
    "presets",
    "agents",
    "tasks",
    "paper",
    "processes",
    "compilation",
    "startup",
    "memory",
    "large",
    "realtime",
)
# A size's default, its least value, and what it counts.
SIZES = {
    "days": (200, 2, "days of presets"),
    "agent_days": (50, 1, "days of ca, ia and the tasks"),
    "slow_days": (5, 1, "days of svns, paper and large"),
    "process_days": (50, 1, "days that each of the processes plays"),
    "episodes": (1000, 2, "days of memory"),
    "first_seed": (0, 0, "the seed of each part's first day"),
}


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """The checked options."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    for name, (default, _, meaning) in SIZES.items():
        text = f"{meaning} (default: {default})"
        parser.add_argument(_flag(name), type=int, default=default, metavar="N", help=text)
    parser.add_argument("--scale", type=float, default=1, help="of Vienna; the targets are for 1")
    parser.add_argument("--no-ridepy", dest="ridepy", action="store_false", help="leave it out")
    options = parser.parse_args(arguments)
    for name, (_, least, _) in SIZES.items():
        require_number(_flag(name), getattr(options, name), least, 1e9)
    return options


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def main(arguments: Sequence[str] | None = None) -> int:
    """Rows are printed as they are measured, so an interrupted run keeps them."""
    try:
        options = parse(arguments)
        print(markdown(("what", "measured", "target", "met"), []), flush=True)
        for part in (part for part in PARTS if part in options.parts):
            for *cells, met in getattr(speed_rows, part)(options):
                print(line([*cells, verdict(met if options.scale == 1 else None)]), flush=True)
    except InputError as error:
        print(f"speed.py: {error}", file=sys.stderr)
        return 2
    with_peer = options.ridepy and "presets" in options.parts
    print(f"\n{hardware('ridepy') if with_peer else hardware()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
