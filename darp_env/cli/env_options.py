"""The environment's options as flags, shared by the commands that play days."""

import argparse
from typing import Any

from darp_env.dispatch.dispatcher import FREEZES
from darp_env.dispatch.search import PRESETS
from darp_env.problem.disruptions import Disruptions
from darp_env.protocol.messages import TRIGGERS
from darp_env.twin.twin import SERVICES

_PLAIN = ("env", "city", "trigger", "service", "search", "freeze", "travel_price")


def add_env_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `env_options` reads."""
    group = parser.add_argument_group("environment")
    group.add_argument(
        "--env",
        metavar="ID",
        help="play in the world of this id, such as DARP-ViennaAssign-v0; other flags change it",
    )
    group.add_argument(
        "--city", metavar="DIR", help="a folder from `darp import` (default: Vienna)"
    )
    group.add_argument(
        "--trigger",
        type=str.upper,
        choices=TRIGGERS,
        help="replan at new requests and also at every end of service (RF, the default), "
        "when a vehicle becomes empty (RZ), or at nothing else (RN)",
    )
    group.add_argument("--service", choices=SERVICES, help="service times (default: planned)")
    group.add_argument("--search", choices=PRESETS, help="search effort (default: standard)")
    group.add_argument(
        "--freeze",
        choices=FREEZES,
        help="what can no longer be replanned: all stops until the vehicle is empty again, once it "
        "has no slack left (the default) or from its departure; or only its next stop",
    )
    group.add_argument(
        "--travel-price",
        type=float,
        metavar="PRICE",
        help="what a minute of driving costs, in minutes of lateness (default: 0)",
    )
    group.add_argument(
        "--disruptions",
        action="store_true",
        help="add cancellations, no-shows, traffic and breakdowns",
    )


def env_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that were given. An agent's own, and then the defaults, fill in the rest."""
    options = {n: getattr(arguments, n) for n in _PLAIN if getattr(arguments, n) not in (None, "")}
    return options | ({"disruptions": Disruptions()} if arguments.disruptions else {})
