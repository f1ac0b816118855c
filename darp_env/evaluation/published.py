"""The leaderboard's results on the test days, which `published:NAME` stands for.

Each agent has a file in `data/`, which `experiments/leaderboard.py publish` writes. It holds what
a store holds of each run, and what the runs depend on: the options, the weights and the days.
"""

import functools
import hashlib
import json
import lzma
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from darp_env.errors import InputError
from darp_env.evaluation.days import Trial
from darp_env.evaluation.settings import DEFAULTS, default_of
from darp_env.evaluation.store import Store
from darp_env.evaluation.wording import readable
from darp_env.files.tables.decoding import require_format
from darp_env.files.writing import writing_file
from darp_env.problem.city import City
from darp_env.problem.day import Day

FORMAT = 1
DATA = Path(__file__).with_name("data")
_SUFFIX = ".json.xz"


@dataclass(frozen=True)
class Published:
    """One agent's results. `runs` is keyed by the day's seed, as text."""

    name: str
    env: str | None  # the id in whose world it played, if not in the default's
    identity: str  # the agent's name, and the digest of its weights
    options: Mapping[str, str]  # as a store describes them
    version: str  # the release of darp-env that played the runs
    runs: Mapping[str, Mapping[str, Any]]  # each has `day`, `figures` and `lateness_by`

    def require_same_agent(self, identity: str, options: Mapping[str, str]) -> None:
        """Refuse to stand in for an agent with other weights, or in another world."""
        if identity != self.identity:
            raise self._refusal(f"other weights (checksum {self.identity}, not {identity})")
        changes = [
            f"{name} {readable(then)}, not {readable(now)}"
            for name in DEFAULTS
            if (then := self.options.get(name, default_of(name)))
            != (now := options.get(name, default_of(name)))
        ]
        if changes:
            raise self._refusal("; ".join(changes))

    def require_same_day(self, trial: Trial, city: City) -> None:
        """Refuse a day that has no published run, or that this machine draws differently."""
        if trial.drawn_from != trial.seed or str(trial.seed) not in self.runs:
            seeds = sorted(map(int, self.runs))
            raise InputError(
                f"published:{self.name} has one run for each day drawn from the seeds {seeds[0]} "
                f"to {seeds[-1]}, and none of day {trial.day} with seed {trial.seed}; give "
                f"--first-seed {seeds[0]} and --days {len(seeds)} or fewer, or let {self.name} play"
            )
        then, now = self.runs[str(trial.seed)]["day"], day_checksum(city.draw_day(trial.seed))
        if then != now:
            raise self._refusal(f"another day for seed {trial.seed} (checksum {then}, not {now})")

    def _refusal(self, difference: str) -> InputError:
        return InputError(
            f"published:{self.name} was played with {difference}; "
            f"give {self.name} alone to let it play here"
        )


def published_names() -> list[str]:
    """List the agents whose results are shipped."""
    return sorted(path.name.removesuffix(_SUFFIX) for path in DATA.glob(f"*{_SUFFIX}"))


@functools.cache
def load_published(name: str) -> Published:
    """Read the shipped results of the agent `name`."""
    if name not in published_names():
        raise InputError(
            f"there are no published results of {name!r}; use one of {', '.join(published_names())}"
        )
    path = DATA / f"{name}{_SUFFIX}"
    try:
        content = json.loads(lzma.decompress(path.read_bytes()))
    except (lzma.LZMAError, ValueError) as error:
        raise InputError(f"{path} fails its checksum; install darp-env again") from error
    require_format(content, FORMAT, path)
    del content["format"]
    return Published(**content)


def publish(store: Store, agent: str, city: City, seeds: Iterable[int], folder: Path) -> Path:
    """Write the runs that `store` has of the built-in `agent` on these `seeds` into `folder`."""
    identity, options = store.identities()[agent], store.settings | store.own_options()[agent]
    figures, groups = (
        {seed: run for (name, _, seed), run in store.runs(column) if name == agent}
        for column in ("figures", "lateness_by")
    )
    runs = {
        str(seed): {
            "day": day_checksum(city.draw_day(seed)),
            "figures": figures[seed],
            "lateness_by": groups[seed],
        }
        for seed in seeds
    }
    name, env = identity.split()[0], options.pop("env", None)
    content = {"format": FORMAT} | asdict(
        Published(name, env, identity, options, store.version, runs)
    )
    with writing_file(path := folder / f"{name}{_SUFFIX}") as scratch:
        scratch.write_bytes(lzma.compress(json.dumps(content, separators=(",", ":")).encode()))
    return path


def day_checksum(day: Day) -> str:
    """Return a digest of a day's requests, vehicles and travel that is alike on all platforms."""
    digest = hashlib.sha256(str(day.date).encode())
    for column in (day.travel, *vars(day.requests).values(), *vars(day.vehicles).values()):
        if isinstance(column, np.ndarray):
            digest.update(column.astype("<f8").tobytes())
    return digest.hexdigest()[:12]
