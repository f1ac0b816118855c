"""The `darp-train` command."""

import argparse
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from darp_env.errors import InputError
from darp_env.files.ownership import FileKind
from darp_env.files.writing import check_file
from darp_env.policies import save_policy

from .config import SHIPPED, load_config
from .training import CURVES, POLICY_FILE, train

_POLICY = FileKind("policy", rb"PK.{28}about\.npy")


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
    parser = argparse.ArgumentParser(
        prog="darp-train",
        description="Train a policy with CMA-ES or PPO. Run it again to resume.",
        epilog="docs/training.md lists the settings.",
    )
    parser.add_argument("config", help=f"a TOML file, or one of {', '.join(SHIPPED)}")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for the checkpoint, the curves and policy.npz",
    )
    parser.add_argument(
        "--env", metavar="ID", help="the task to train on, such as DARP-ViennaAssign-v0"
    )
    parser.add_argument(
        "--travel-price",
        type=float,
        metavar="PRICE",
        help="what a minute of driving costs, in minutes of lateness (default: the task's, or 0)",
    )
    parser.add_argument(
        "--city", metavar="DIR", help="a folder from `darp import` (default: Vienna)"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a setting of the config, as in rounds=10; may be repeated",
    )
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes (default: 1)")
    parser.add_argument(
        "--export", type=Path, metavar="FILE.npz", help="also write the finished policy here"
    )
    return parser
