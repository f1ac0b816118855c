"""The environment's options as flags, shared by the commands that play days."""

import argparse
from typing import Any

from darp_env.dispatch.routing import FREEZES
from darp_env.dispatch.search import PRESETS
from darp_env.protocol.messages import TRIGGERS
from darp_env.runner.options import OPTIONS, read_change
from darp_env.twin.twin import SERVICES

CONGESTION_HELP = (
    "Slow the roads by a factor for each hour, which the dispatcher knows. Give rush-hour, 24 "
    "numbers with commas between them, or a table with the columns hour and factor. Default: the "
    "day's own congestion, if it has any."
)
_SET_HELP = (
    "Change any option of the environment, or one of its settings, as in foresight=15, "
    "congestion=rush-hour or city.scale=2. It may be repeated, it wins over the flags above, and "
    "help(darp_env.DarpEnv) lists the options. Default: no change."
)


def add_env_options(parser: argparse.ArgumentParser, set_help: str = _SET_HELP) -> None:
    """Add the flags that `env_options` reads. An option without a flag is reached by `--set`."""
    group = parser.add_argument_group("environment")
    group.add_argument(
        "--env",
        metavar="ID",
        help="Take the options below from this Gymnasium id, such as DARP-ViennaAssign-v0. Those "
        "that you give as well win. Default: the task that a trained policy remembers, or else "
        "the defaults below.",
    )
    group.add_argument(
        "--city",
        metavar="DIR",
        help="Use the days of this city folder, which `darp import` wrote, or of the generated "
        "city vienna or grid. Default: vienna.",
    )
    group.add_argument(
        "--trigger",
        type=str.upper,
        choices=TRIGGERS,
        help="Choose when to replan, besides at each call: at each end of service (RF), when a "
        "vehicle becomes empty (RZ), or never (RN). Default: RF.",
    )
    group.add_argument(
        "--service",
        choices=SERVICES,
        help="Let stops take their planned time, or an actual one that is known only afterwards. "
        "Default: planned.",
    )
    group.add_argument(
        "--search",
        choices=PRESETS,
        help="Choose how hard routes are searched. From least to most: insert, fast, standard, "
        "background, paper. Default: standard.",
    )
    group.add_argument(
        "--freeze",
        choices=FREEZES,
        help="Choose what can no longer be replanned. With slack, that is a vehicle's stops until "
        "it is empty again, once it has to set off. With departure, it is the same stops as soon "
        "as it sets off. With stop, it is only the next stop. With junction, on a street "
        "network, a driving vehicle can turn at the next junction. Default: slack.",
    )
    group.add_argument(
        "--travel-price",
        type=float,
        metavar="PRICE",
        help="Count a minute of driving as so many minutes of lateness. Default: 0.",
    )
    group.add_argument(
        "--linger",
        type=float,
        metavar="MINUTES",
        help="Let a waiting vehicle reach its next pickup up to so long after the window opens, as "
        "far as that makes nothing late. Default: 0.",
    )
    group.add_argument(
        "--rejection",
        type=_rejection,
        metavar="PRICE[,ABOVE]",
        help="Let calls be rejected at this price in minutes of lateness, if they would add more "
        "than ABOVE minutes. ABOVE is the price unless given, and 0 gives hard windows. Default: "
        "every request is served.",
    )
    group.add_argument("--congestion", metavar="FACTORS", help=CONGESTION_HELP)
    group.add_argument(
        "--disruptions",
        action="store_true",
        help="Add cancellations, no-shows, traffic and breakdowns.",
    )
    group.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help=set_help)


def _rejection(text: str) -> dict[str, float]:
    try:
        return dict(
            zip(("price", "above")[: text.count(",") + 1], map(float, text.split(",")), strict=True)
        )
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 60 or 60,0") from None


def env_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options that were given. An agent's own, and then the defaults, fill the rest."""
    return flag_options(arguments) | dict(map(read_change, arguments.set))


def flag_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options that were given by flags of their own, as plain JSON."""
    names = [name for name in ("env", *OPTIONS) if name not in ("day", "disruptions")]
    given = {name: getattr(arguments, name, None) for name in names}
    options = {name: value for name, value in given.items() if value not in (None, "")}
    return options | ({"disruptions": {}} if arguments.disruptions else {})
