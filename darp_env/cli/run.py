"""`darp run`: one day with one agent."""

import argparse
import contextlib
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from darp_env.cli.env_options import add_env_options, env_options
from darp_env.cli.figures import add_output_options, check_output, deliver
from darp_env.cli.help_text import describe
from darp_env.dispatch.model import Stage
from darp_env.env.sources import city_folder_of
from darp_env.env.state import State
from darp_env.errors import InputError
from darp_env.files.gendreau import DEPOT, SPEED, read_gendreau
from darp_env.problem.day import Day
from darp_env.problem.run import Run
from darp_env.runner.agents import AGENTS
from darp_env.runner.options import changed, option_of
from darp_env.runner.simulation import run_day
from darp_env.study.calibration import paper_day

# A run that is given any other option is not set beside the paper's figures.
_OF_THE_PAPER = {
    "env",
    "city",
    "day",
    "realtime",
    "search",
    "service",
    "trigger",
    "freeze",
    "linger",
}
_ABOUT = (
    "Play one day: calls come in, an agent dispatches the vehicles, and the day's lateness and "
    "travel are printed. With --out, the run is saved with a page that replays it."
)
_EXAMPLES = {
    "Play a day of Vienna, and write runs/monday/report.html:": "darp run --out runs/monday",
    "Let a learned policy play a test day with disruptions:": (
        "darp run --agent learned-full --day 3 --disruptions"
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    describe(parser, _ABOUT, _EXAMPLES)
    parser.add_argument(
        "--agent",
        default="myopic",
        metavar="A",
        help=f"Let this agent decide. It is one of {', '.join(AGENTS)} or svns-S-M; your own as "
        "module:Class, or as 'module:Class(checkpoint=best.pt)' with arguments; a saved policy "
        "(.npz); or a stable-baselines3 model (.zip). Default: %(default)s, which plans for the "
        "known requests alone.",
    )
    parser.add_argument(
        "--day",
        metavar="N|PATH",
        help="Play this test day (0 to 19 in Vienna), day folder, or file in the format of "
        "Gendreau et al. Default: the day drawn from the seed.",
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="S",
        help="Seed the search, and the day unless --day is given. Default: %(default)s.",
    )
    parser.add_argument(
        "--realtime",
        type=float,
        metavar="FACTOR",
        help="Run against the wall clock, FACTOR times as fast, while a thread searches. With 600 "
        "a day takes 80 seconds. Default: simulated time.",
    )
    add_output_options(parser)
    add_env_options(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Play the day, with a progress bar."""
    options = env_options(arguments)
    if arguments.day is not None:
        options["day"] = _day(arguments.day)
    city = changed({}, {n: v for n, v in options.items() if option_of(n) == "city"}).get("city")
    folder = city_folder_of(city)
    inputs = [str(path) for path in (options.get("day"), folder) if isinstance(path, str | Path)]
    check_output(arguments, inputs)
    path = options.get("day")
    if is_file := isinstance(path, str) and Path(path).is_file():
        options["day"] = _read_instance(str(path))
    options["realtime"] = arguments.realtime
    # What an agent prints is no part of the result.
    with contextlib.redirect_stdout(sys.stderr), _Progress() as progress:
        run = run_day(arguments.agent, arguments.seed, on_step=progress.follow, **options)
    if is_file:
        run.summary["options"]["day"] = path
    if folder is not None:  # A report finds the city's boundaries there.
        run.summary["options"]["city"] = str(folder)
    if isinstance(city, Mapping) and (settings := {n: v for n, v in city.items() if n != "name"}):
        run.summary["options"]["city_settings"] = settings
    as_calibrated = set(map(option_of, options)) <= _OF_THE_PAPER and city in (None, "vienna")
    deliver(run, arguments, inputs, _paper_figures(run) if as_calibrated else None)
    if arguments.out:
        from darp_env.views.run_page import write_page_of  # matplotlib is slow to import

        print(f"Open its report: {write_page_of(run, arguments.out)}", file=sys.stderr)
    return 0


def _day(text: str) -> int | str:
    """Read the value of --day. A number is a test day, so a folder of that name needs ./NUMBER."""
    return int(text) if text.removeprefix("-").isdecimal() else text


def _read_instance(path: str) -> Day:
    """Read a Gendreau file, which holds only requests, and print what is assumed for the rest."""
    if Path(path).suffix.lower() in (".csv", ".json"):
        raise InputError(f"{path} is a single table; give the day folder that holds it")
    day = read_gendreau(path)
    print(
        f"Read {len(day.requests)} requests in the format of Gendreau et al. (2006). Assumed, from "
        f"the file's name: {len(day.vehicles)} vehicles for {day.vehicles.shift_end[0]:g} minutes. "
        f"They start and end at {DEPOT} and drive straight at {SPEED:g} km/h, with no capacity, "
        "ride limit or break. To compare with the published costs, give "
        "--freeze stop --travel-price 1.",
        file=sys.stderr,
    )
    return day


def _paper_figures(run: Run) -> dict[str, float] | None:
    """Return the paper's mean day if the run is of the kind that Vienna was calibrated on."""
    options = run.summary["options"]
    drawn = not isinstance(options["day"], str) and run.day.city == "vienna"
    setting = options["agent"], options["trigger"], options["disruptions"]
    plain = setting == ("myopic", "RF", None) and not options["travel_price"]
    plain = plain and "rejection" not in options and options["control"] != "dispatch"
    return paper_day(options["service"]) if drawn and plain else None


class _Progress:
    """A progress bar that shows the simulated clock, up to the end of the last shift.

    It does not count requests, since their number is not known in advance.
    """

    def __init__(self) -> None:
        self._bar: Any = None

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def follow(self, state: State) -> None:
        """Move the bar to the time of `state`."""
        if self._bar is None:
            self._start, end = state.fleet["shift_start"].min(), state.fleet["shift_end"].max()
            layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}]"
            self._bar = tqdm(total=max(round(end - self._start), 1), bar_format=layout)
        hours, minutes = divmod(int(state.now), 60)
        served = (state.assignments["stage"] == Stage.DONE).sum()
        self._bar.set_description_str(f"{hours:02}:{minutes:02}, {served} served", refresh=False)
        self._bar.update(min(round(state.now - self._start), self._bar.total) - self._bar.n)
