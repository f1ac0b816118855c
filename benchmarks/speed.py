"""Speed, start-up and memory on Vienna days, beside release 0.1.0 and RidePy.

A day's time is in CPU seconds, through gym.make, with its generation, reset and observations.
The parts processes, startup and realtime read the clock: give them an idle machine.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

# Idle threads of a numerical library would count as CPU time.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import speed_pairs
import speed_rows
from table import hardware, line, markdown, verdict

from darp_env import InputError
from darp_env.files.writing import writing_file
from darp_env.problem.validation import require_number

TABLES = (
    (
        speed_pairs,
        ("what", "days", "0.1.0", "now", "times faster", "lateness", "target", "met"),
        ("presets", "steered", "svns", "large", "one_vehicle", "compilation"),
    ),
    (
        speed_rows,
        ("what", "measured", "target", "met"),
        (
            "agents",
            "tasks",
            "fork",
            "long_route",
            "paper",
            "processes",
            "startup",
            "memory",
            "realtime",
        ),
    ),
)
PARTS = tuple(part for *_, parts in TABLES for part in parts)
MARK = "<!-- benchmarks/speed.py -->"
# A size's default, its least value, and what it counts.
SIZES = {
    "days": (200, 2, "days of presets"),
    "agent_days": (50, 1, "days of ca, ia and the tasks"),
    "large_days": (10, 1, "days of steered, large and one_vehicle at fast"),
    "slow_days": (3, 1, "days of the SVNS, paper and one_vehicle at standard"),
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
    parser.add_argument("--release", type=Path, metavar="DIR", help="a checkout of 0.1.0")
    parser.add_argument("--page", type=Path, help=f"a file to get the tables, between two {MARK}")
    options = parser.parse_args(arguments)
    if options.release and not (options.release / "darp_env" / "__init__.py").is_file():
        raise InputError(f"--release: {options.release} holds no darp_env; give a checkout of it")
    page = options.page
    if page and not (page.is_file() and page.read_text(encoding="utf-8").count(MARK) == 2):
        raise InputError(f"--page: {page} must be a file with the line {MARK} twice")
    for name, (_, least, _) in SIZES.items():
        require_number(_flag(name), getattr(options, name), least, 1e9)
    return options


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def main(arguments: Sequence[str] | None = None) -> int:
    """Rows are printed as they are measured, so an interrupted run keeps them."""
    lines = []

    def show(text: str) -> None:
        print(text, flush=True)
        lines.append(text)

    try:
        options, loads = parse(arguments), []
        for module, header, parts in TABLES:
            if chosen := [part for part in parts if part in options.parts]:
                show(markdown(header, []))
                for part in chosen:
                    for *cells, met in getattr(module, part)(options):
                        show(line([*cells, verdict(met if options.scale == 1 else None)]))
                        loads += os.getloadavg()[:1] if hasattr(os, "getloadavg") else ()
                show("")
        show(hardware("ridepy") if options.ridepy and "presets" in options.parts else hardware())
        if loads:
            show(f"The load average was between {min(loads):.1f} and {max(loads):.1f}.")
        if options.page:
            before, _, after = options.page.read_text(encoding="utf-8").split(MARK)
            with writing_file(options.page) as path:
                path.write_text(
                    "\n\n".join([before + MARK, "\n".join(lines), MARK + after]), "utf-8"
                )
    except InputError as error:
        print(f"speed.py: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
