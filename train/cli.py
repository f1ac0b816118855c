"""The `darp-train` command."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from darp_env.cli.help_text import describe
from darp_env.errors import InputError
from darp_env.files.ownership import FileKind
from darp_env.files.writing import check_file
from darp_env.policies import save_policy

from .config import SHIPPED, load_config
from .training import CURVES, POLICY_FILE, train

_POLICY = FileKind("policy", rb"PK.{28}about\.npy")
_ABOUT = (
    "Train a policy with PPO or with the evolution strategy CMA-ES. The same command resumes "
    "after an interruption. `darp run` and `darp evaluate` take the policy's file as an agent."
)
_EXAMPLES = {
    "Train PPO to steer the router:": "darp-train ppo --env DARP-ViennaSteer-v0 --out steer",
    "Train the shipped assignment policy again, for fewer rounds:": (
        "darp-train learned-assign --set rounds=5 --jobs 2 --out assign"
    ),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Train as the arguments say, and return the exit status."""
    arguments = _parser().parse_args(argv)
    given = {name: getattr(arguments, name) for name in ("env", "city", "travel_price")}
    flags = [f"{name}={value}" for name, value in given.items() if value not in (None, "")]
    config = load_config(arguments.config, [*arguments.set, *flags])
    if arguments.export:
        if arguments.export.suffix.lower() != ".npz":
            raise InputError(f"--export {arguments.export} must end in .npz, or nothing loads it")
        check_file(arguments.export, [config.start] if config.start else [], _POLICY)
    policy = train(config, arguments.out, arguments.jobs)
    if arguments.export:
        save_policy(policy, arguments.export, asdict(config))
    print(f"policy: {arguments.export or arguments.out / POLICY_FILE}")
    print(f"curves: tensorboard --logdir {arguments.out / CURVES}")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="darp-train")
    describe(parser, _ABOUT, _EXAMPLES)
    parser.add_argument(
        "config",
        help="Train with the settings of this TOML file, or with the shipped ones of that name: "
        f"{', '.join(SHIPPED)}.",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="Keep the checkpoint, the learning curves and policy.npz in this folder.",
    )
    parser.add_argument(
        "--env",
        metavar="ID",
        help="Train on this task, such as DARP-ViennaAssign-v0. Default: the config's.",
    )
    parser.add_argument(
        "--travel-price",
        type=float,
        metavar="PRICE",
        help="Count a minute of driving as so many minutes of lateness. Default: the task's "
        "price, or 0.",
    )
    parser.add_argument(
        "--city",
        metavar="DIR",
        help="Use the days of this city folder, which `darp import` wrote. Default: Vienna.",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="Change a setting, as in rounds=10. It may be repeated, and "
        "help(darp_env.train.Config) lists them. Default: the config's.",
    )
    parser.add_argument(
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help="Play the days in N processes. Default: %(default)s.",
    )
    parser.add_argument(
        "--export",
        type=Path,
        metavar="FILE.npz",
        help="Write the finished policy to this file as well. Default: only DIR/policy.npz.",
    )
    return parser
