"""Playing policies on days that are kept apart from the reported ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed  # type: ignore[import-untyped]

from darp_env.env import DarpEnv
from darp_env.env.sources import city_of
from darp_env.errors import InputError
from darp_env.evaluation.runs import absolute_paths, require_version
from darp_env.evaluation.settings import describe_options
from darp_env.evaluation.wording import describe_world
from darp_env.files.recorded import RecordedCity
from darp_env.problem.arrays import FloatArray
from darp_env.runner.agents import Agent, make_agent, options_for
from darp_env.runner.simulation import play
from darp_env.version import __version__

from .config import Config

# Seeds below the first are for reporting. Each config's seed has its own stretch of training days.
FIRST_VALIDATION_SEED = 100_000
NUM_TRAINING_DAYS = 10**9


class Trial(NamedTuple):
    """One day under one kind of service."""

    seed: int
    service: str


class Scores(NamedTuple):
    """A row per agent and a column per trial."""

    lateness: FloatArray
    travel: FloatArray
    cost: FloatArray


class Split(NamedTuple):
    """Which of a recorded city's `size` days are for what. Others have a day for each seed."""

    size: int = 0
    training: range = range(0)
    validation: range = range(0)

    @classmethod
    def of(cls, config: Config) -> "Split":
        """The last days are held out: `validation_days`, but at most a fifth. One cannot be."""
        city = city_of(config.env_options(config.services[0])["city"])
        if config.day or not isinstance(city, RecordedCity):
            return cls()
        if not city.num_days:
            raise InputError(f"every day of {city.name} is a test day; import it with fewer")
        days = range(city.num_days)
        held = max(min(config.validation_days, len(days) // 5), 1)
        return cls(len(days), days[:-held] or days, days[-held:])


_SEEDED = Split()


def training_trials(config: Config, first: int, count: int, split: Split = _SEEDED) -> list[Trial]:
    """The `count` training days from number `first` on."""
    numbers = range(first, first + count)
    return _trials(config, (config.seed + 1) * NUM_TRAINING_DAYS, numbers, split.training, split)


def validation_trials(config: Config, split: Split = _SEEDED) -> list[Trial]:
    """The same days for every run."""
    count = max(len(split.validation), len(config.services)) if split.size else np.inf
    numbers = range(int(min(count, config.validation_days)))
    return _trials(config, FIRST_VALIDATION_SEED, numbers, split.validation, split)


def _trials(config: Config, first: int, numbers: range, days: range, split: Split) -> list[Trial]:
    def seed(number: int) -> int:
        if not split.size:
            return first + number
        lap, place = divmod(number + first % len(days), len(days))
        return (first // split.size + 1 + lap) * split.size + days[place]

    services = config.services
    return [Trial(seed(number), services[number % len(services)]) for number in numbers]


def score(config: Config, agents: Sequence[Agent], trials: Sequence[Trial], jobs: int) -> Scores:
    """Let every agent play every trial. The result does not depend on `jobs`."""
    options = {service: absolute_paths(config.env_options(service)) for service in config.services}
    figures = Parallel(jobs)(
        delayed(_play)(agent, trial.seed, options[trial.service], __version__)
        for agent in agents
        for trial in trials
    )
    return Scores(*np.array(figures).T.reshape(3, len(agents), len(trials)))


def _play(agent: Agent, seed: int, options: dict[str, Any], version: str) -> tuple[float, ...]:
    require_version(version)
    summary = play(DarpEnv(**options_for(agent, options)), agent, seed)
    return summary["total_lateness"], summary["travel_time"], summary["cost"]


def myopic_for(config: Config) -> Agent:
    """The baseline of `config`'s world. In Dispatch that is the zero action."""
    return config.kind() if config.kind.control == "dispatch" else make_agent("myopic")


class Validation:
    """Compares policies with the myopic one on the validation days."""

    def __init__(self, config: Config, jobs: int) -> None:
        self._config, self._jobs, self._split = config, jobs, Split.of(config)
        self._trials = validation_trials(config, self._split)
        self._myopic: Scores | None = None

    def __str__(self) -> str:
        config, split = self._config, self._split
        days = f"{len(self._trials)} days that training never plays"
        if config.day or (split.size == 1):
            days = "the one day that training plays too"
        elif split.size:
            days = f"the last {len(split.validation)} of the city's {split.size} training days, "
            days += "which training never plays"
        options = config.env_options(config.services[0])
        world = describe_options(options, city_of(options["city"])) | {"env": config.env}
        return f"Gains are against myopic ({describe_world(world)}), on {days}."

    def figures(self, policy: Agent) -> dict[str, float]:
        """Per cent less lateness for each kind of service, less cost, and more travel."""
        if self._myopic is None:
            self._myopic = score(self._config, [myopic_for(self._config)], self._trials, self._jobs)
        ours, myopic = score(self._config, [policy], self._trials, self._jobs), self._myopic
        figures = {}
        # Rejecting everyone ends all lateness, so where calls can be rejected gains are in cost.
        rejects = self._config.env_options(self._config.services[0]).get("rejection") is not None
        mine, theirs = (scores.cost if rejects else scores.lateness for scores in (ours, myopic))
        for service in sorted({trial.service for trial in self._trials}):
            chosen = [trial.service == service for trial in self._trials]
            change = relative_change(mine[:, chosen], theirs[:, chosen])
            figures[f"validation/gain_{service}"] = -100 * float(change[0])
        figures["validation/cost_saved"] = -100 * float(relative_change(ours.cost, myopic.cost)[0])
        travel = relative_change(ours.travel, myopic.travel)
        return figures | {"validation/extra_travel": 100 * float(travel[0])}


def relative_change(values: FloatArray, reference: FloatArray) -> FloatArray:
    """Of each row's sum against that of `reference`, which counts as a minute at least."""
    change: FloatArray = (values.sum(axis=1) - reference.sum()) / max(reference.sum(), 1.0)
    return change
