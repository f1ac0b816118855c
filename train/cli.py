"""The `darp-train` command."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from darp_env.cli.env_options import add_env_options, flag_options
from darp_env.cli.help_text import describe
from darp_env.errors import InputError
from darp_env.files.ownership import FileKind
from darp_env.files.writing import check_file, keep_aside, writing_file

from .config import SHIPPED, Config, config_of, read_settings
from .training import CURVES, POLICY_FILE, train

_POLICY = FileKind("policy", rb"PK.{28}about\.npy")
_ABOUT = (
    "Train a policy with the evolution strategy CMA-ES, with PPO, or in Pooling by learning the "
    "value of a vehicle's state. The same command resumes after an interruption. "
    "`darp run` and `darp evaluate` take the policy's file as an agent. "
    "The environment's flags win over the config, which trains with --search fast unless it or "
    "the id has another."
)
_SET_HELP = (
    "Change a setting, as in rounds=10, or any option of the environment, as in reward=planned or "
    "city.scale=2. It may be repeated, and help(darp_env.train.Config) lists the settings. "
    "Default: the config's."
)
_EXAMPLES = {
    "Learn to pool rides in the imported Manhattan:": (
        "darp-train neural-pooling --city manhattan --out pooling"
    ),
    "Train PPO to steer the router:": "darp-train ppo --env DARP-ViennaSteer-v0 --out steer",
    "Train the shipped assignment policy again, for fewer rounds:": (
        "darp-train learned-assign --set rounds=5 --jobs 2 --out assign"
    ),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Train as the arguments say, and return the exit status."""
    arguments = _parser().parse_args(argv)
    config = _config(arguments)
    if arguments.export:
        if arguments.export.suffix.lower() != ".npz":
            raise InputError(f"--export {arguments.export} must end in .npz, or nothing loads it")
        check_file(arguments.export, [config.start] if config.start else [], _POLICY)
    result = arguments.out / POLICY_FILE
    earlier = result.read_bytes() if result.is_file() else None
    train(config, arguments.out, arguments.jobs, scheduler=arguments.scheduler)
    if arguments.export:
        _export(result.read_bytes(), arguments.export, earlier)
    print(f"policy: {arguments.export or arguments.out / POLICY_FILE}")
    print(f"curves: tensorboard --logdir {arguments.out / CURVES}")
    return 0


def _config(arguments: argparse.Namespace) -> Config:
    settings, flags = read_settings(arguments.config, arguments.set), flag_options(arguments)
    config = config_of(settings | flags)
    # A setting at its default gives way to the id's, but a flag must not.
    forced = {
        n: v for n, v in flags.items() if v == getattr(Config, n, None) or n in config.options
    }
    return replace(config, options={**config.options, **forced})


def _export(policy: bytes, path: Path, earlier: bytes | None) -> None:
    """Write `policy` over this run's `earlier` one. Any other file is kept under another name."""
    with writing_file(path, kind=_POLICY) as scratch:
        scratch.write_bytes(policy)
        if path.exists() and path.read_bytes() not in (policy, earlier, b""):
            keep_aside(path.resolve())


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
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help="Play the days in N processes. Default: %(default)s.",
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="Play the tuner's days on the Dask cluster with this scheduler. Default: on this "
        "machine.",
    )
    parser.add_argument(
        "--export",
        type=Path,
        metavar="FILE.npz",
        help="Write the finished policy to this file as well. Default: only DIR/policy.npz.",
    )
    add_env_options(parser, _SET_HELP)
    return parser
