"""A training run and its folder: checkpoints, curves and the exported policy."""

import hashlib
import os
import sys
import warnings
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, Protocol

from darp_env.policies.files import read_policy_file  # type: ignore[import-not-found]
from joblib import parallel_config  # type: ignore[import-untyped]
from tqdm import tqdm

from darp_env.env import DarpEnv
from darp_env.env.sources import city_of
from darp_env.errors import InputError, import_extra
from darp_env.evaluation.days import digest_day
from darp_env.evaluation.runs import absolute_paths
from darp_env.evaluation.workers import connect
from darp_env.files.congestion import congestion_label, congestion_of
from darp_env.files.recorded import RecordedCity
from darp_env.files.tables.decoding import read_json, require_format
from darp_env.files.writing import (
    FolderKind,
    check_folder,
    keep_aside,
    updating_file,
    write_json,
    writing_file,
)
from darp_env.policies import Policy, save_policy
from darp_env.problem.validation import require_number
from darp_env.runner.agents import options_for
from darp_env.runner.worlds import WORLD

from .config import Config
from .days import Validation
from .starts import starting_policy
from .tuner import Tuner

FORMAT = 2  # Format 1 had no digest of the days, and did not hold a city's validation days out.
ABOUT_FILE, POLICY_FILE, CURVES = "training.json", "policy.npz", "tensorboard"
_FOLDER = FolderKind("training folder", (ABOUT_FILE,))
_MAY_CHANGE = ("format", "rounds", "average", "validate_every")  # when a run is resumed


class Learner(Protocol):
    """A method that improves a policy round by round."""

    checkpoint_name: str

    @property
    def rounds(self) -> int:
        """The number of rounds that are done."""

    def train_round(self) -> dict[str, float]:
        """Do one more round, and return its figures for the curves."""

    def policy(self) -> Policy:
        """Give the policy that has been learned so far."""

    def save(self, path: Path) -> None:
        """Write a checkpoint, whole or not at all."""

    def restore(self, path: Path) -> None:
        """Go on from a checkpoint."""

    def close(self) -> None:
        """End the threads that it has started."""


def train(
    config: Config, out: str | os.PathLike[str], jobs: int = 1, *, scheduler: str | None = None
) -> Policy:
    """Train into the folder `out`, or go on where a run there stopped.

    Parameters
    ----------
    config
        The settings.
    out
        The folder, where `policy.npz`, a checkpoint and the curves are written after every round.
        A policy there that is not the run's own is kept under another name.
    jobs
        How many processes play days. PPO's training days are played by so many threads, and those
        of the method "td" one after another.
    scheduler
        The address of a Dask scheduler, whose workers then play the tuner's days.

    Raises
    ------
    InputError
        If `out` holds something else, a run with other settings or days, or no checkpoint for
        its policy.
    """
    require_number("jobs", jobs, 1, 1024, whole=True)
    if scheduler is not None and config.method != "cma":
        raise InputError('a scheduler needs method = "cma"; the others play on this machine')
    for module in ("cma", "stable_baselines3", "tensorboard"):
        import_extra(module, "train")
    folder, start = Path(out), starting_policy(config)
    # Bad options are refused before any writing.
    DarpEnv(**options_for(start, config.env_options(config.services[0])))
    about = _about(config, start)
    _require_same_run(folder, about)
    with ExitStack() as stack:
        if scheduler is not None:
            client, jobs = stack.enter_context(connect(scheduler)), -1
            client.wait_for_workers(1)
            stack.enter_context(parallel_config("dask", client=client))
        learner = stack.enter_context(closing(_learner(config, start, jobs)))
        _resume(learner, folder)
        if learner.rounds > config.rounds:
            raise InputError(f"{out} has {learner.rounds} rounds already; set rounds no lower")
        with writing_file(folder / ABOUT_FILE) as scratch:
            write_json(scratch, about)
        _run(config, learner, folder, Validation(config, jobs), about["days_digest"])
        return _export(config, learner, folder / POLICY_FILE)


def _resume(learner: Learner, folder: Path) -> None:
    checkpoint, policy = folder / learner.checkpoint_name, folder / POLICY_FILE
    if checkpoint.exists():
        learner.restore(checkpoint)
    elif policy.exists():  # The policy is written after the checkpoint, so that was removed.
        raise InputError(
            f"{folder} has a policy but no {checkpoint.name} to go on from; restore that, or "
            f"train into a new folder with --set start={policy}"
        )
    # If the file is no policy of this run, `_export` keeps it under another name.
    with suppress(InputError, KeyError, TypeError):
        if learner.rounds < read_policy_file(policy)[0]["training"]["rounds"]:
            keep_aside(policy)  # The checkpoint is older than the policy.


def _run(config: Config, learner: Learner, folder: Path, validation: Validation, days: str) -> None:
    from .curves import Curves  # TensorBoard comes with an extra.

    print(validation, file=sys.stderr)
    curves = Curves(folder / CURVES, learner.rounds + 1)
    # The bar shows only on a terminal, and each round has a line in any case.
    with tqdm(total=config.rounds, initial=learner.rounds, unit="round", disable=None) as bar:
        while learner.rounds < config.rounds:
            figures, done = learner.train_round(), learner.rounds
            if done % config.validate_every == 0 or done == config.rounds:
                figures |= validation.figures(learner.policy())
            if _digest_days(config) != days:
                source = config.day or config.city or config.options.get("congestion")
                raise InputError(f"{source} has changed during training")
            curves.add(figures, done)
            learner.save(folder / learner.checkpoint_name)
            _export(config, learner, folder / POLICY_FILE)
            shown = ", ".join(f"{name} {value:.4g}" for name, value in figures.items())
            bar.write(f"round {done}/{config.rounds}: {shown}", file=sys.stderr)
            bar.update()


def _learner(config: Config, start: Policy, jobs: int) -> Learner:
    if config.method == "cma":
        return Tuner(config, start, jobs)
    # These import torch, which comes with an extra.
    from .ppo import PPOLearner
    from .vehicle_values import ValueLearner

    if config.method == "td":
        return ValueLearner(config, start)
    return PPOLearner(config, start, jobs)


def _export(config: Config, learner: Learner, path: Path) -> Policy:
    """Write the policy so far. One that was trained on an id remembers that id's world."""
    policy = learner.policy()
    if config.env:
        world = absolute_paths(config.env_options(config.services[0]))
        policy.remember({name: world[name] for name in WORLD})
    with updating_file(path) as scratch:
        save_policy(policy, scratch, asdict(config) | {"rounds": learner.rounds})
    return policy


def _about(config: Config, start: Policy) -> dict[str, Any]:
    numbers = b"".join(values.tobytes() for _, values in sorted(start.parameters.items()))
    settings = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(config).items()}
    digests = {"start_digest": hashlib.sha256(numbers).hexdigest()[:16]}
    return {"format": FORMAT, **settings, **digests, "days_digest": _digest_days(config)}


def _digest_days(config: Config) -> str:
    """Make a fingerprint of the files that the days come from. It is empty if there are none."""
    options = config.env_options(config.services[0])
    city, factors = city_of(options["city"]), congestion_of(options.get("congestion"))
    parts = [repr(city)] if isinstance(city, RecordedCity) else []
    parts += [f"congestion {congestion_label(factors)}"] if factors else []
    return " ".join(parts + ([digest_day(Path(config.day))] if config.day else []))


def _require_same_run(folder: Path, about: dict[str, Any]) -> None:
    check_folder(folder, _FOLDER)
    if not (folder / ABOUT_FILE).exists():
        return
    earlier = read_json(folder / ABOUT_FILE)
    require_format(earlier, FORMAT, folder / ABOUT_FILE)
    defaults = asdict(Config())
    for name, value in about.items():
        then = earlier.get(name, defaults.get(name, value))  # Older runs lack newer settings.
        if name in _MAY_CHANGE or then == value:
            continue
        if name == "days_digest":
            raise InputError(
                f"the congestion, city or day of {folder} has changed since its training began "
                f"(then {then}, now {value}); restore it, or use a new folder, with its policy as "
                "the start"
            )
        raise InputError(
            f"{folder} holds a run whose {name} is {then!r}, not {value!r}; "
            "use its settings to resume it, or a new folder"
        )
    if about["days_digest"] and "days_digest" not in earlier:
        warnings.warn(
            f"{folder} has no record of its days, so they are taken to be unchanged. Its earlier "
            "rounds may have played the validation days",
            stacklevel=3,
        )
