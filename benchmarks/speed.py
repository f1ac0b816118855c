"""Speed, start-up and memory on Vienna days, beside RidePy and any earlier release.

A day's time is in CPU seconds, through gym.make, with its generation, reset and observations.
The parts threads, startup and realtime read the clock: give them an idle machine.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

# Idle threads of a numerical library would count as CPU time.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import speed_rows
from table import hardware, line, markdown

from darp_env import InputError
from darp_env.files.writing import writing_file
from darp_env.problem.validation import require_number

PARTS = (
    *("presets", "agents", "congestion", "vector", "threads", "large", "one_vehicle", "fork"),
    *("compilation", "startup", "memory", "realtime"),
)
MARK = "<!-- benchmarks/speed.py -->"
# A size's default, its least value, and what it counts.
SIZES = {
    "days": (20, 1, "days of the quick cases"),
    "slow_days": (3, 1, "days of the others"),
    "first_seed": (0, 0, "the seed of each part's first day"),
}


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """The checked options."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    for name, (default, _, meaning) in SIZES.items():
        text = f"{meaning} (default: {default})"
        parser.add_argument(_flag(name), type=int, default=default, metavar="N", help=text)
    parser.add_argument("--scale", type=float, default=1, help="of Vienna (default: 1)")
    parser.add_argument("--no-ridepy", dest="ridepy", action="store_false", help="leave it out")
    parser.add_argument("--release", type=Path, metavar="DIR", help="a checkout to time in turn")
    parser.add_argument("--page", type=Path, help=f"a file to get the table, between two {MARK}")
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
    try:
        options, rows = parse(arguments), []
        paired = ("the release", "now over the release") if options.release else ()
        print(markdown(("what", "measured", *paired), []), flush=True)
        for part in (part for part in PARTS if part in options.parts):
            for what, form, figures in getattr(speed_rows, part)(options):
                rows.append([what, form.format(figures["now"])])
                old = figures.get("release")
                beside = [form.format(old), f"{figures['now'] / old:.2f}"] if old else ["", ""]
                print(line(rows[-1] + beside[: len(paired)]), flush=True)
        machine = (
            hardware("ridepy") if options.ridepy and "presets" in options.parts else hardware()
        )
        print(f"\n{machine}")
        if options.page:
            before, _, after = options.page.read_text(encoding="utf-8").split(MARK)
            parts = before + MARK, markdown(("what", "measured"), rows), machine, MARK + after
            with writing_file(options.page) as path:
                path.write_text("\n\n".join(parts), "utf-8")
    except InputError as error:
        print(f"speed.py: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
