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
from darp_env.importing.ride_city import RideCity
from darp_env.problem.arrays import FloatArray
from darp_env.runner.agents import Agent, make_agent, options_for
from darp_env.runner.options import changed
from darp_env.runner.simulation import play
from darp_env.version import __version__

from .config import Config

# Seeds below the first are for reporting. Each config's seed has its own stretch of training days.
FIRST_VALIDATION_SEED = 100_000
NUM_TRAINING_DAYS = 10**9
POOLING_RULE = "priced-driving"


class Trial(NamedTuple):
    """One day under one kind of service."""

    seed: int
    service: str
    city_day: int | None = None  # the number of a day that the city keeps for validation


class Scores(NamedTuple):
    """The figures of some plays, each with a row for each agent and a column for each trial."""

    lateness: FloatArray
    travel: FloatArray
    cost: FloatArray
    served_share: FloatArray


class Split(NamedTuple):
    """Which of a recorded city's `size` days are for training, and which for validation.

    A generated city has a new day for each seed, and so needs no split. Its `size` is 0.
    """

    size: int = 0
    training: range = range(0)
    validation: range = range(0)
    city_days: tuple[int, ...] = ()  # the days that the city itself keeps for validation

    @classmethod
    def of(cls, config: Config) -> "Split":
        """Hold out the city's last `validation_days` days, but at most a fifth of them.

        A city with only one day trains on it too. One that has its own validation days, as
        Manhattan has, trains on all the others.
        """
        city = city_of(config.env_options(config.services[0])["city"])
        if config.day or not isinstance(city, RecordedCity):
            return cls()
        if not city.num_days:
            raise InputError(f"every day of {city.name} is a test day; import it with fewer")
        days = range(city.num_days)
        if isinstance(city, RideCity) and city.validation_days and city.settings.day is None:
            return cls(len(days), days, city_days=city.validation_days[: config.validation_days])
        held = max(min(config.validation_days, len(days) // 5), 1)
        return cls(len(days), days[:-held] or days, days[-held:])


_SEEDED = Split()


def training_trials(config: Config, first: int, count: int, split: Split = _SEEDED) -> list[Trial]:
    """List `count` training days, from the one with the number `first` on."""
    numbers = range(first, first + count)
    return _trials(config, (config.seed + 1) * NUM_TRAINING_DAYS, numbers, split.training, split)


def validation_trials(config: Config, split: Split = _SEEDED) -> list[Trial]:
    """List the validation days, which are the same for every run."""
    if split.city_days:
        return [
            Trial(FIRST_VALIDATION_SEED, service, day)
            for day in split.city_days
            for service in config.services
        ]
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
        delayed(_play)(agent, trial, options[trial.service], __version__)
        for agent in agents
        for trial in trials
    )
    return Scores(*np.array(figures).T.reshape(-1, len(agents), len(trials)))


def _play(agent: Agent, trial: Trial, options: dict[str, Any], version: str) -> tuple[float, ...]:
    require_version(version)
    if trial.city_day is not None:
        options = changed(options, {"city.day": trial.city_day})
    summary = play(DarpEnv(**options_for(agent, options)), agent, trial.seed)
    served = 1 - summary.get("rejected", 0) / max(summary["requests"], 1)
    return summary["total_lateness"], summary["travel_time"], summary["cost"], served


def myopic_for(config: Config) -> Agent:
    """Make the myopic agent of `config`'s world. In Dispatch that is the zero action."""
    return config.kind() if config.kind.control == "dispatch" else make_agent("myopic")


class Validation:
    """Compares policies with `myopic` on the validation days, or in Pooling with its rule."""

    def __init__(self, config: Config, jobs: int) -> None:
        self._config, self._jobs, self._split = config, jobs, Split.of(config)
        self._trials = validation_trials(config, self._split)
        self._pools = config.kind.control == "pooling"
        self._baseline: Scores | None = None

    def __str__(self) -> str:
        config, split = self._config, self._split
        days = f"{len(self._trials)} days that training never plays"
        if split.city_days:
            days = f"the city's validation days ({', '.join(map(str, split.city_days))})"
        elif config.day or (split.size == 1):
            days = "the one day that training plays too"
        elif split.size:
            days = f"the last {len(split.validation)} of the city's {split.size} training days, "
            days += "which training never plays"
        options = config.env_options(config.services[0])
        world = describe_options(options, city_of(options["city"])) | {"env": config.env}
        baseline = POOLING_RULE if self._pools else "myopic"
        return f"Gains are against {baseline} ({describe_world(world)}), on {days}."

    def figures(self, policy: Agent) -> dict[str, float]:
        """Play the validation days, and give the figures for the curves.

        They are the per cent of lateness saved for each kind of service, of cost saved, and of
        travel added. Pooling also has the per cent served, and how many points the rule's is less.
        """
        if self._baseline is None:
            agent = make_agent(POOLING_RULE) if self._pools else myopic_for(self._config)
            self._baseline = score(self._config, [agent], self._trials, self._jobs)
        ours, baseline = score(self._config, [policy], self._trials, self._jobs), self._baseline
        figures = {}
        if self._pools:
            figures["validation/served"] = served = 100 * float(ours.served_share.mean())
            figures["validation/points_gained"] = served - 100 * float(baseline.served_share.mean())
        # Rejecting everyone ends all lateness, so where calls can be rejected gains are in cost.
        rejects = self._config.env_options(self._config.services[0]).get("rejection") is not None
        mine, theirs = (scores.cost if rejects else scores.lateness for scores in (ours, baseline))
        for service in sorted({trial.service for trial in self._trials}):
            chosen = [trial.service == service for trial in self._trials]
            change = relative_change(mine[:, chosen], theirs[:, chosen])
            figures[f"validation/gain_{service}"] = -100 * float(change[0])
        cost = relative_change(ours.cost, baseline.cost)
        figures["validation/cost_saved"] = -100 * float(cost[0])
        travel = relative_change(ours.travel, baseline.travel)
        return figures | {"validation/extra_travel": 100 * float(travel[0])}


def relative_change(values: FloatArray, reference: FloatArray) -> FloatArray:
    """Give the share by which each row's sum exceeds that of `reference`, taken as at least 1."""
    change: FloatArray = (values.sum(axis=1) - reference.sum()) / max(reference.sum(), 1.0)
    return change
