"""`darp sweep`: how many vehicles a service needs."""

import argparse
import contextlib
import re
import sys
from pathlib import Path

from darp_env.cli.env_options import add_env_options, env_options
from darp_env.cli.help_text import describe
from darp_env.cli.work_options import (
    add_day_options,
    add_work_options,
    report_failures,
    workers_from,
)
from darp_env.evaluation.sweep import plan_cases, run_sweep
from darp_env.evaluation.variation import USUAL_NOTICE
from darp_env.problem.limits import MAX_VEHICLES
from darp_env.views.evaluation_page import write_evaluation_page

_ABOUT = (
    "Play the same days with fleets of several sizes, and name the smallest that has enough trips "
    "on time. Booking rules and demand can vary too, and prices give each case a cost. The report "
    "plots the curves and lists every assumption. The exit status is 1 if a run failed, and 2 for "
    "bad input."
)
_EXAMPLES = {
    "Find the fleet for 95% on time, with and without same-day booking:": (
        "darp sweep --city town --vehicles 10:16 --same-day 0,0.2,1 --on-time 15 --out sweep"
    ),
    "Weigh an overflow to taxis against another van:": (
        "darp sweep --city town --vehicles 8:14 --rejection 30 "
        "--price hour=45,km=0.4,rejection=30 --out costs"
    ),
    "See what growth does to the city's own fleet:": (
        "darp sweep --city town --demand 1,1.1,1.2 --out growth"
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    describe(parser, _ABOUT, _EXAMPLES)
    parser.add_argument(
        "--vehicles",
        type=_fleets,
        metavar="FROM:TO",
        help="Try these fleets, as in 10:16, 20:60:5 or 8,12. Each shift and size of vehicle keeps "
        "its share of the city's own fleet. Default: that fleet.",
    )
    parser.add_argument(
        "--same-day",
        type=_numbers,
        metavar="SHARE,...",
        help="Let these shares of the trips, from 0 to 1, be booked on the day, and the rest "
        "before it. Default: as they were booked.",
    )
    parser.add_argument(
        "--demand",
        type=_numbers,
        metavar="FACTOR,...",
        help="Multiply the number of trips by these factors. Default: 1.",
    )
    parser.add_argument(
        "--on-time",
        type=_minutes,
        metavar="MINUTES,...",
        help="Count a pickup as on time for so long after it is due. Several numbers are each "
        "tried. Default: the days' windows.",
    )
    parser.add_argument(
        "--notice",
        type=_minutes,
        metavar="MINUTES,...",
        help="Let calls on the day come so long before the due time. Several numbers are each "
        f"tried. Default: the trip's own notice, or else {USUAL_NOTICE:g}.",
    )
    parser.add_argument(
        "--price",
        type=_prices,
        metavar="NAME=PRICE,...",
        help="Give the cost of a day and of a trip at these prices, as in "
        "hour=45,km=0.4,rejection=30. An hour is one of a shift or of overtime. Trips are rejected "
        "only with --rejection. Default: no costs.",
    )
    parser.add_argument(
        "--goal",
        type=_percent,
        default=95.0,
        metavar="PERCENT",
        help="Aim for this per cent of all trips on time. Default: %(default)g.",
    )
    parser.add_argument(
        "--agent",
        default="myopic",
        metavar="A",
        help="Let this agent dispatch, given as for `darp evaluate`. Default: %(default)s.",
    )
    add_day_options(parser)
    add_work_options(parser)
    add_env_options(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Play what is missing, and print the tables and the answer."""
    names = ("vehicles", "same_day", "demand", "on_time", "notice")
    cases, folder = plan_cases(*(getattr(arguments, name) for name in names)), Path(arguments.out)
    days = arguments.days, arguments.first_seed, arguments.repeats
    options, workers = env_options(arguments), workers_from(arguments)
    with contextlib.redirect_stdout(sys.stderr):  # what an agent prints is no part of the result
        results, failures = run_sweep(
            arguments.agent, cases, arguments.goal, days, options, folder, workers, arguments.price
        )
    if results is not None:
        print("\n".join(table.as_text() for table in results.figure_tables()))
        for line in (*results.cautions(), results.question(), *results.answers()):
            print(line)
        print(f"\nThe curves, and every assumption: {write_evaluation_page(folder)}")
    return report_failures(failures)


def _fleets(text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*(\d+)(?:[:-](\d+)(?::0*([1-9]\d*))?)?\s*", part)
        first, last = (int(span[1]), int(span[2] or span[1])) if span else (1, 0)
        if span is None or not first <= last <= MAX_VEHICLES:
            forms = f"10:16, 20:60:5 or 8,12, from small to large, and at most {MAX_VEHICLES:,}"
            raise argparse.ArgumentTypeError(f"cannot read {part!r}; write it as {forms}")
        counts += range(first, last + 1, int(span[3] or 1))
    return counts


def _numbers(text: str) -> list[float]:
    parts = [part.strip() for part in text.split(",")]
    try:
        return [_percent(part) / 100 if part.endswith("%") else float(part) for part in parts]
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(f"cannot read {text!r}; write it as 0.5,1") from None


def _minutes(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"cannot read {text!r}; write it as 15 or 10,15") from None


def _prices(text: str) -> dict[str, float]:
    pairs = [part.split("=") for part in text.split(",")]
    try:
        prices = {name.strip().lower(): float(price) for name, price in pairs}
    except ValueError:
        form = "hour=45,km=0.4,rejection=30, with a point before any decimals"
        raise argparse.ArgumentTypeError(f"cannot read {text!r}; write it as {form}") from None
    if len(prices) < len(pairs):
        raise argparse.ArgumentTypeError(f"{text!r} has a price twice; give each once")
    return prices


def _percent(text: str) -> float:
    try:
        return float(text.strip().removesuffix("%"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"cannot read {text!r}; write it as 95 or 97.5") from None
