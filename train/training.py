"""A training run and its folder: checkpoints, curves and the exported policy."""

import hashlib
import os
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Protocol, cast

from darp_env.env import DarpEnv
from darp_env.env.controls.steer import steer_action
from darp_env.errors import InputError, import_extra
from darp_env.files.tables.decoding import read_json, require_format
from darp_env.files.writing import FolderKind, check_folder, write_json, writing_file
from darp_env.policies import (
    NetworkPolicy,
    Policy,
    Rule,
    SteeringPolicy,
    SteerPolicy,
    ValuePolicy,
    save_policy,
)
from darp_env.problem.validation import require_number
from darp_env.runner.agents import make_agent, options_for
from darp_env.runner.worlds import WORLD

from .config import FORMAT, Config
from .days import Validation
from .tuner import Tuner

ABOUT_FILE, POLICY_FILE, CURVES = "training.json", "policy.npz", "tensorboard"
_FOLDER = FolderKind("training folder", (ABOUT_FILE,))
_MAY_CHANGE = ("rounds", "average", "validate_every")  # when a run is resumed


class Learner(Protocol):
    """A method that improves a policy round by round."""

    checkpoint_name: str

    @property
    def rounds(self) -> int:
        """How many are done."""

    def train_round(self) -> dict[str, float]:
        """Do one more, and return its figures for the curves."""

    def policy(self) -> Policy:
        """What it has learned so far."""

    def save(self, path: Path) -> None:
        """Write a checkpoint, whole or not at all."""

    def restore(self, path: Path) -> None:
        """Go on from a checkpoint."""

    def close(self) -> None:
        """End its processes."""


def train(config: Config, out: str | os.PathLike[str], jobs: int = 1) -> Policy:
    """Train into the folder `out`, or go on where a run there stopped.

    Parameters
    ----------
    config
        The settings.
    out
        Gets `policy.npz`, a checkpoint and the curves after every round.
    jobs
        How many processes play days.

    Raises
    ------
    InputError
        If `out` holds something else, or a run with other settings.
    """
    require_number("jobs", jobs, 1, 1024, whole=True)
    for module in ("cma", "stable_baselines3", "tensorboard"):
        import_extra(module, "train")
    folder, start = Path(out), _starting_policy(config)
    DarpEnv(
        **options_for(start, config.env_options(config.services[0]))
    )  # refuses before any writing
    about = _about(config, start)
    _require_same_run(folder, about)
    learner = _learner(config, start, jobs)
    try:
        if (folder / learner.checkpoint_name).exists():
            learner.restore(folder / learner.checkpoint_name)
        if learner.rounds > config.rounds:
            raise InputError(f"{out} has {learner.rounds} rounds already; set rounds no lower")
        with writing_file(folder / ABOUT_FILE) as scratch:
            write_json(scratch, about)
        _run(config, learner, folder, Validation(config, jobs))
        return _export(config, learner, folder / POLICY_FILE)
    finally:
        learner.close()


def _run(config: Config, learner: Learner, folder: Path, validation: Validation) -> None:
    from torch.utils.tensorboard import SummaryWriter

    # What a stopped run logged after its last checkpoint is hidden.
    with SummaryWriter(str(folder / CURVES), purge_step=learner.rounds + 1) as curves:
        while learner.rounds < config.rounds:
            figures, done = learner.train_round(), learner.rounds
            if done % config.validate_every == 0 or done == config.rounds:
                figures |= validation.figures(learner.policy())
            for name, value in figures.items():
                curves.add_scalar(name, value, done)
            curves.flush()
            learner.save(folder / learner.checkpoint_name)
            _export(config, learner, folder / POLICY_FILE)
            shown = ", ".join(f"{name} {value:.3g}" for name, value in figures.items())
            print(f"round {done}/{config.rounds}: {shown}", file=sys.stderr, flush=True)


def _learner(config: Config, start: Policy, jobs: int) -> Learner:
    if config.method == "cma":
        return Tuner(config, start, jobs)
    from .ppo import PPOLearner

    return PPOLearner(config, start, jobs)


def _starting_policy(config: Config) -> Policy:
    kind = config.kind
    if not config.start:
        is_network = issubclass(kind, NetworkPolicy)
        return kind(cast(Any, kind).initial(config.hidden, config.seed) if is_network else None)
    start = make_agent(config.start)
    if isinstance(start, Rule) and kind is SteeringPolicy:
        return SteeringPolicy(SteeringPolicy.initial(start))
    if type(start) is SteeringPolicy and kind is ValuePolicy:
        return ValuePolicy.extending(start)
    if isinstance(start, Rule) and kind is SteerPolicy:
        layer = SteerPolicy.initial()["layer_0"]
        layer[:, 0] = steer_action(replace(start.weights, padding=0.0))
        return SteerPolicy({"layer_0": layer})
    if type(start) is not kind:
        raise InputError(f"start is {config.start!r}, which is no {kind.kind} policy; give one")
    return start


def _export(config: Config, learner: Learner, path: Path) -> Policy:
    """A policy that was trained on an id remembers its world."""
    policy = learner.policy()
    if config.env:
        world = config.env_options(config.services[0])
        world |= {"city": str(Path(config.city).resolve())} if config.city else {}
        policy.remember({name: world[name] for name in WORLD})
    save_policy(policy, path, asdict(config) | {"rounds": learner.rounds})
    return policy


def _about(config: Config, start: Policy) -> dict[str, Any]:
    numbers = b"".join(values.tobytes() for _, values in sorted(start.parameters.items()))
    settings = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(config).items()}
    return {"format": FORMAT, **settings, "start_digest": hashlib.sha256(numbers).hexdigest()[:16]}


def _require_same_run(folder: Path, about: dict[str, Any]) -> None:
    check_folder(folder, _FOLDER)
    if not (folder / ABOUT_FILE).exists():
        return
    earlier = read_json(folder / ABOUT_FILE)
    require_format(earlier, FORMAT, folder / ABOUT_FILE)
    for name, value in about.items():
        earlier.setdefault(name, getattr(Config, name, value))  # a setting of a later release
        if name not in _MAY_CHANGE and earlier[name] != value:
            raise InputError(
                f"{folder} holds a run whose {name} is {earlier[name]!r}, not {value!r}; "
                "use its settings to resume it, or a new folder"
            )
