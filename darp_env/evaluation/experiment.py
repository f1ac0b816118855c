"""Playing the runs that a store still lacks."""

import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from tqdm import tqdm

from darp_env.env import DarpEnv
from darp_env.env.sources import city_of
from darp_env.errors import InputError
from darp_env.evaluation.agents import AgentSpec
from darp_env.evaluation.days import Trial
from darp_env.evaluation.published import load_published
from darp_env.evaluation.runs import Outcome, RunSpec, absolute_paths
from darp_env.evaluation.settings import DEFAULTS, default_of, describe_options, require_options
from darp_env.evaluation.store import Key, Store
from darp_env.evaluation.wording import readable
from darp_env.evaluation.workers import run_all
from darp_env.problem.city import City
from darp_env.problem.validation import require_number
from darp_env.runner.agents import PUBLISHED, options_for
from darp_env.runner.options import changed
from darp_env.runner.worlds import DEFAULT_WORLD, WORLD, world_of

_FAILURES_LISTED = 10
_Results = TypeVar("_Results")


class Failure(NamedTuple):
    """A run that did not finish."""

    key: Key
    outcome: Outcome

    def __str__(self) -> str:
        agent, day, seed = self.key
        return f"{agent} failed on day {day} with seed {seed}: {self.outcome.error}"


class Experiment:
    """Some agents and the options that they play with.

    Making one checks them and writes nothing.
    """

    def __init__(self, specs: Sequence[AgentSpec], options: Mapping[str, Any]) -> None:
        require_options(options)
        self.specs = specs
        self._world, shared = _shared_world([spec for spec in specs if spec.env is None], options)
        self._options = {
            spec.name: absolute_paths(
                changed(shared, options)
                if spec.env is None
                else changed(world_of(spec.env), options) | {"env": spec.env}
            )
            for spec in specs
        }
        first = self._options[specs[0].name]
        self.city = city_of(first["city"]) if "city" in options else self._common_city()
        self.settings = describe_options(changed(shared, options), self.city)
        self._agents = {spec.name: self._describe(spec) for spec in specs}
        self._require_one_world_per_agent()

    def require_published(self, trials: Sequence[Trial]) -> None:
        """Refuse published results that were played with other weights, options or days."""
        for spec in (spec for spec in self.specs if spec.published):
            results, (identity, own) = load_published(spec.source), self._agents[spec.name]
            results.require_same_agent(identity.removeprefix(PUBLISHED), self.settings | own)
            for trial in trials:
                results.require_same_day(trial, self.city)

    def admit_to(self, store: Store, trials: Iterable[Trial]) -> None:
        """Have `store` accept these settings, agents and days, or refuse them."""
        days = {trial.day: trial.contents for trial in trials}
        agent_of = {spec.name: spec.policy_of for spec in self.specs if spec.policy_of}
        store.admit(self.settings, self._agents, days, self._world, agent_of)

    def run_spec(self, spec: AgentSpec, trial: Trial) -> RunSpec:
        """Describe the run of one agent on one trial, for a worker."""
        return RunSpec(spec, trial, self._options[spec.name], self.settings["city"])

    def _require_one_world_per_agent(self) -> None:
        firsts: dict[str, dict[str, str]] = {}
        for spec in (spec for spec in self.specs if spec.policy_of):
            own = self._agents[spec.name][1]
            world = {name: own[name] for name in (*WORLD, "foresight") if name in own}
            if firsts.setdefault(str(spec.policy_of), world) != world:
                raise InputError(
                    f"the policies of {spec.policy_of} ask for different worlds; "
                    "name one for all, as with --env, or compare them as separate agents"
                )

    def _common_city(self) -> City:
        """Return the city of the agents' worlds, and refuse worlds whose cities differ."""
        cities = {name: city_of(theirs.get("city")) for name, theirs in self._options.items()}
        (first, days), *others = ((n, describe_options({}, c)["city"]) for n, c in cities.items())
        for name, theirs in others:
            if theirs != days:
                raise InputError(
                    f"{first} would play the days of {readable(days)} and {name} those of "
                    f"{readable(theirs)}; name one city for all, as with --city vienna"
                )
        return cities[first]

    def _describe(self, spec: AgentSpec) -> tuple[str, dict[str, str]]:
        """Check an agent's options.

        Return its identity, and those options that differ from `settings`.
        """
        given = self._options[spec.name]
        options = options_for(spec.make(), given)
        if "city" not in given and options.get("city") is not None:
            raise InputError(
                f"{spec.name} asks for a city of its own, but all agents must play the same "
                "days; give the evaluation a city"
            )
        options["city"] = self.city
        DarpEnv(**options)
        own = {name: default_of(name) for name in self.settings}
        own |= describe_options(options, self.city) | ({"env": spec.env} if spec.env else {})
        return spec.identity, dict(own.items() - self.settings.items())


@dataclass(frozen=True)
class Workers:
    """Who plays the runs, and whether progress is shown."""

    jobs: int = 1
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        require_number("jobs", self.jobs, 1, 4096, whole=True)

    def complete(self, wanted: Sequence[tuple[Store, RunSpec]]) -> list[Failure]:
        """Play what is missing, in the order given, and commit each run as it ends."""
        finished = {store: store.finished() for store in {store for store, _ in wanted}}
        missing = [(store, run) for store, run in wanted if key_of(run) not in finished[store]]
        failures = {}
        bar = tqdm(
            total=len(wanted),
            initial=len(wanted) - len(missing),
            unit="run",
            smoothing=0,  # agents differ much in speed, and take turns
            mininterval=0.2 if sys.stderr.isatty() else 30,
            disable=not self.progress,
        )
        outcomes = run_all([run_spec for _, run_spec in missing], self.jobs, self.scheduler)
        with bar, closing(outcomes):
            for position, outcome in outcomes:
                store, run_spec = missing[position]
                if outcome.error is None:
                    store.add_run(key_of(run_spec), outcome.figures, outcome.groups)
                else:
                    store.add_failure(key_of(run_spec), outcome.error, outcome.details)
                    failures[position] = Failure(key_of(run_spec), outcome)
                    bar.set_postfix(failed=len(failures), refresh=False)
                bar.update()
        return [failures[position] for position in sorted(failures)]


def _shared_world(
    specs: Sequence[AgentSpec], options: Mapping[str, Any]
) -> tuple[str, dict[str, Any]]:
    """Return the name and the options of the world of the agents that name none of their own.

    That is the world of the option `env`, or else the one that their policies were trained in, or
    else the default.
    """
    if options.get("env") is not None:
        return options["env"], world_of(options["env"])
    worlds = {spec.name: spec.world for spec in specs if spec.world}
    first = next(iter(worlds.values()), {})
    completed = [changed(DEFAULTS | world, options) for world in worlds.values()]
    if any(world != completed[0] for world in completed):
        raise InputError(
            f"{' and '.join(worlds)} were trained in different worlds; "
            "name the one to compare them in with env (--env), or give each its own as AGENT@ID"
        )
    return f"the training world of {next(iter(worlds))}" if worlds else DEFAULT_WORLD, first


def key_of(run_spec: RunSpec) -> Key:
    """Return the agent, day and seed by which a store knows a run."""
    return run_spec.spec.name, run_spec.trial.day, run_spec.trial.seed


def refuse_unplayable(failures: Sequence[Failure], wanted: Iterable[Key]) -> None:
    """Raise an `InputError` if an agent refused every one of its days as bad input.

    The agent ca does that in a city without a forecast, for example.
    """
    runs = Counter(agent for agent, _, _ in wanted)
    refusals = Counter(failure.key[0] for failure in failures if failure.outcome.bad_input)
    for failure in failures:
        if refusals[failure.key[0]] == runs[failure.key[0]]:
            raise InputError(str(failure))


def checked(results: _Results | None, failures: Sequence[Failure]) -> _Results:
    """Return the `results` to a caller in Python.

    Warn of failures, and raise if all runs failed.
    """
    if results is None:
        raise RuntimeError(f"every run failed:\n{failures[0]}\n{failures[0].outcome.details}")
    if failures:
        warnings.warn(describe_failures(failures), RuntimeWarning, stacklevel=3)
    return results


def describe_failures(failures: Sequence[Failure]) -> str:
    """Describe the first few failures in a line each, and count the others."""
    lines = [str(failure) for failure in failures[:_FAILURES_LISTED]]
    more = len(failures) - len(lines)
    return "\n".join(lines + ([f"and {more} more"] if more else []))
