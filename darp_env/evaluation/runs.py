"""One run of an evaluation, in whichever process it lands."""

import functools
import json
import os
import random
import threading
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from darp_env.env.environment import DarpEnv, lacks_actual_times, search_of
from darp_env.env.sources import city_folder_of, city_of
from darp_env.errors import InputError
from darp_env.evaluation.agents import AgentSpec
from darp_env.evaluation.days import Trial, day_of, digest_day
from darp_env.evaluation.lateness import (
    LATE_MINUTES,
    Groups,
    count_late,
    group_lateness,
    lateness_p95,
    request_lateness,
    served_requests,
)
from darp_env.evaluation.published import load_published
from darp_env.evaluation.variation import Variation, VariedCity, most_at_once
from darp_env.files.congestion import congestion_label, congestion_of
from darp_env.problem.city import City
from darp_env.problem.run import Run
from darp_env.runner.agents import Agent, options_for
from darp_env.runner.simulation import play
from darp_env.twin.figures import service_figures
from darp_env.version import __version__
from darp_env.vienna import Vienna

# A run has its process to itself: the CPU clock and the global generators are shared by threads.
_ONE_AT_A_TIME = threading.Lock()
_warmed_up: set[tuple[str, str]] = set()


@dataclass(frozen=True)
class RunSpec:
    """All that a worker needs to play one agent on one day."""

    spec: AgentSpec
    trial: Trial
    options: Mapping[str, Any]  # These win over the agent's own options.
    city_key: str  # the city's description, which changes with a city folder's contents
    version: str = __version__
    variation: Variation | None = None  # how a sweep changes the day


@dataclass(frozen=True)
class Outcome:
    """The figures of a finished run, or why it failed."""

    figures: dict[str, Any] = field(default_factory=dict)
    groups: Groups = field(default_factory=dict)
    error: str | None = None
    details: str = ""  # the traceback
    bad_input: bool = False


def attempt(run_spec: RunSpec) -> Outcome:
    """Play `run_spec`. Whatever the agent raises becomes the outcome."""
    try:
        with _ONE_AT_A_TIME, _global_generators_kept():
            return _play(run_spec)
    except (Exception, SystemExit) as error:
        if isinstance(error.__cause__, KeyboardInterrupt):  # compiled code wraps a Ctrl-C
            raise KeyboardInterrupt from None
        bad_input = isinstance(error, InputError)
        message = str(error) if bad_input else f"{type(error).__name__}: {error}"
        return Outcome(error=message, details=traceback.format_exc(), bad_input=bad_input)


def require_version(version: str) -> None:
    """Refuse to play for a command that runs another release of darp-env."""
    if version != __version__:
        raise InputError(f"a worker has darp-env {__version__}; install {version} there")


def absolute_paths(options: Mapping[str, Any]) -> dict[str, Any]:
    """Make the paths among the options absolute, since a worker may be in another directory."""
    moved, city, day = dict(options), options.get("city"), options.get("day")
    if (folder := city_folder_of(city)) is not None:
        path = str(folder.resolve())
        moved["city"] = {**city, "name": path} if isinstance(city, Mapping) else path
    if isinstance(day, str | os.PathLike):
        moved["day"] = str(Path(day).resolve())
    if factors := congestion_of(options.get("congestion")):  # So a worker needs no file.
        moved["congestion"] = congestion_label(factors)
    return moved


def _play(run_spec: RunSpec) -> Outcome:
    spec, seed = run_spec.spec, run_spec.trial.seed
    require_version(run_spec.version)
    if spec.published:
        stored = load_published(spec.source).runs[str(seed)]
        return Outcome(stored["figures"], stored["lateness_by"])
    cold = (spec.identity, run_spec.city_key) not in _warmed_up
    if cold:
        _warm_up(run_spec)
    _seed_global_generators(seed)
    agent = spec.make()
    if cold or not spec.is_imported:
        spec.require_unchanged()
    _warmed_up.add((spec.identity, run_spec.city_key))

    env = DarpEnv(**_env_options(run_spec, agent))
    began = time.process_time()
    play(env, agent, seed)
    seconds = time.process_time() - began
    return outcome_of(env.finished_run(), seconds)


def outcome_of(run: Run, cpu_seconds: float) -> Outcome:
    """Reduce a finished run to what a store keeps of it."""
    summary, lateness = run.summary, request_lateness(run)
    figures = {name: value for name, value in summary.items() if name not in ("format", "options")}
    if "served_share" not in figures:  # An earlier release stored the run.
        figures |= service_figures(run)
    shifts = run.day.vehicles.shift_end - run.day.vehicles.shift_start
    served = lateness[served_requests(run)]
    figures |= {"lateness_p95": lateness_p95(served), "cpu_seconds": cpu_seconds}
    figures["vehicle_hours"] = float(shifts.sum() / 60)
    figures["vehicles_at_once"] = most_at_once(run.day.vehicles)
    if run.day.incidents is not None:
        figures["served_late"] = count_late(served)
    if summary["options"]["service"] == "actual" and lacks_actual_times(run.day):
        figures["lacks_actual_times"] = 1
    figures[LATE_MINUTES] = np.sort(lateness[lateness > 0]).round(6).tolist()
    return Outcome(figures, group_lateness(run, lateness))


def _warm_up(run_spec: RunSpec) -> None:
    """Load the kernels and the city's history, so that the first run's time is like any other's."""
    agent = run_spec.spec.make()
    options = _env_options(run_spec, agent)
    if search_of(options.get("search", "standard")).improve:
        options["search"] = "fast"
    env = DarpEnv(**options)
    observation, _ = env.reset(seed=run_spec.trial.seed)
    env.step(agent.act(observation, env.state))


def _env_options(run_spec: RunSpec, agent: Agent) -> dict[str, Any]:
    """Return the options of a run's environment, including its day."""
    options, trial = options_for(agent, run_spec.options), run_spec.trial
    if city_folder_of(options.get("city")) is not None:
        as_json = json.dumps(options["city"], default=_plain)
        options["city"] = _load_city(as_json, run_spec.city_key)
    if trial.folder is not None and digest_day(trial.folder) != trial.contents:
        raise InputError(f"{trial.folder} is not what it was when the evaluation began")
    if run_spec.variation is None and trial.drawn_from is None:
        return options | {"day": trial.folder or trial.test_day}
    day = day_of(trial, city := city_of(options.get("city")))
    if run_spec.variation is not None:
        day = run_spec.variation.apply(day)
        # Vienna's history and forecast suit only Vienna's own days.
        if day.city == city.name or not isinstance(city, Vienna):
            options["city"] = VariedCity(city, run_spec.variation)
    return options | {"day": day}


def _plain(value: Any) -> Any:
    """Turn a path, or a number of numpy's, into what JSON can hold."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value.item()


@functools.lru_cache(maxsize=2)
def _load_city(option: str, city_key: str) -> City:
    """Open the city folder that `option` names in JSON.

    A process opens it once for each `city_key`, and refuses it if its contents no longer match that
    key.
    """
    city = city_of(json.loads(option))
    if repr(city) != city_key:
        path = city_folder_of(json.loads(option))
        raise InputError(f"the city {path} is not what it was when the evaluation began")
    return city


def _seed_global_generators(seed: int) -> None:
    """Seed the global random generators, so that an agent that draws from them repeats too."""
    random.seed(seed)
    np.random.seed(divmod(seed, 2**32))  # noqa: NPY002


@contextmanager
def _global_generators_kept() -> Iterator[None]:
    plain, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(plain)
        np.random.set_state(numpy)  # noqa: NPY002
