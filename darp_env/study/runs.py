"""The runs behind the paper's Tables 3 to 6. A study is a folder of evaluations."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from darp_env.dispatch.search import Search
from darp_env.errors import InputError
from darp_env.evaluation.agents import load_specs
from darp_env.evaluation.comparison import read_runs
from darp_env.evaluation.days import plan_trials
from darp_env.evaluation.experiment import Experiment, Failure, Workers, key_of, refuse_unplayable
from darp_env.evaluation.output import write_results
from darp_env.evaluation.store import STORE_FILE, Store
from darp_env.files.tables.decoding import read_json, require_format
from darp_env.files.writing import FolderKind, check_folder, write_json, writing_file
from darp_env.problem.validation import require_number
from darp_env.protocol.messages import TRIGGERS
from darp_env.runner.worlds import world_of
from darp_env.study.instances import describe_weeks

FORMAT = 1
STUDY_FILE = "study.json"
STUDY_FOLDER = FolderKind("study folder", (STUDY_FILE,))

WAITING = ("myopic", "ia", "ca")
ALGORITHMS = (*WAITING, "svns-10-3", "svns-10-10", "svns-50-3", "svns-50-10")  # Tables 5 and 6
PERIODIC = ("myopic", "ca", "svns-10-3")  # Table 4
SVNS_GRID = tuple(f"svns-{s}-{m}" for s in (1, 10, 50) for m in (1, 3, 5, 10, 20))  # Table 3
_PAPER_DAYS = 20


class Part(NamedTuple):
    """One of a study's evaluations."""

    kind: str  # "planned" or "actual" service, or "periodic": planned, with no background search
    trigger: str

    @property
    def folder(self) -> str:
        """The name of this part's subfolder in the study."""
        return f"{self.kind}-{self.trigger}"


PARTS = tuple(
    itertools.starmap(Part, itertools.product(("planned", "actual", "periodic"), TRIGGERS))
)


@dataclass(frozen=True)
class Size:
    """How much a study plays. The SVNS takes nearly all the time, so only its days vary."""

    svns_days: int  # in Tables 4 to 6
    grid_days: int  # for the settings that only Table 3 has
    repeats: int = 1

    def cells(self, part: Part) -> dict[str, int]:
        """Return the number of days for each agent of `part`, with the baseline first."""
        agents = PERIODIC if part.kind == "periodic" else ALGORITHMS
        days = {agent: _PAPER_DAYS if agent in WAITING else self.svns_days for agent in agents}
        grid = [agent for agent in SVNS_GRID if agent not in days]
        return days | dict.fromkeys(grid if part.kind == "planned" else (), self.grid_days)


SIZES = {
    "quick": Size(svns_days=3, grid_days=1),
    "medium": Size(svns_days=_PAPER_DAYS, grid_days=2),
    "full": Size(svns_days=_PAPER_DAYS, grid_days=2, repeats=20),
}


def run_study(
    folder: Path,
    size: Size,
    options: Mapping[str, Any],
    workers: Workers,
    most_days: int | None = None,
    repeats: int | None = None,
) -> list[Failure]:
    """Play what `folder` lacks of a study of this size. A larger size adds to a smaller one.

    `repeats` takes the place of the size's for the agents in WAITING, which are cheap.
    """
    for name, count in (("days", most_days), ("repeats", repeats)):
        if count is not None:
            require_number(f"the number of {name}", count, 1, 10**6, whole=True)
    repeats = repeats or size.repeats
    check_folder(folder, STUDY_FOLDER)
    if is_study_folder(folder):
        read_weeks(folder)
    experiments = {
        part: Experiment(load_specs(list(size.cells(part))), _options_of(part, options))
        for part in PARTS
    }
    city = experiments[PARTS[0]].city
    trials = plan_trials("test", city, repeats=max(repeats, size.repeats))
    trials = [trial for trial in trials if most_days is None or int(trial.day) < most_days]
    if not is_study_folder(folder):
        with writing_file(folder / STUDY_FILE) as scratch:
            write_json(scratch, {"format": FORMAT, "weeks": describe_weeks(city)})

    with ExitStack() as stack:
        stores = {p: stack.enter_context(Store(folder / p.folder, create=True)) for p in PARTS}
        for part, experiment in experiments.items():
            experiment.admit_to(stores[part], trials)
        wanted = [
            (stores[part], experiment.run_spec(spec, trial))
            for trial in trials
            for part, experiment in experiments.items()
            for spec in experiment.specs
            if int(trial.day) < size.cells(part)[spec.name]
            and trial.seed < (repeats if spec.name in WAITING else size.repeats)
        ]
        failures = workers.complete(wanted)
        for store in stores.values():
            write_results(store)
    refuse_unplayable(failures, (key_of(run_spec) for _, run_spec in wanted))
    return failures


def is_study_folder(folder: Path) -> bool:
    """Tell whether `darp study` wrote this folder."""
    return (folder / STUDY_FILE).is_file()


def read_weeks(folder: Path) -> dict[str, dict[str, float]]:
    """Read the figures of the study days for Table 2, by week."""
    about = read_json(folder / STUDY_FILE)
    require_format(about, FORMAT, folder / STUDY_FILE)
    weeks = about.get("weeks")
    if not (isinstance(weeks, dict) and all(isinstance(week, dict) for week in weeks.values())):
        raise InputError(f"{folder / STUDY_FILE} has no weeks; restore it, or use a new folder")
    return weeks


def open_parts(folder: Path) -> Iterator[tuple[Part, Store]]:
    """Yield each part that has a finished run with its store, which is open until the next."""
    for part in PARTS:
        if (folder / part.folder / STORE_FILE).is_file():
            with Store(folder / part.folder) as store:
                if store.finished():
                    yield part, store


def read_study(folder: Path) -> pd.DataFrame:
    """Read every finished run, with the `kind` and the `trigger` of its part."""
    frames = [read_runs(store).assign(**part._asdict()) for part, store in open_parts(folder)]
    if not frames:
        raise InputError(f"{folder} has no finished runs yet; run `darp study` again")
    runs = pd.concat(frames, ignore_index=True)
    return runs[[*Part._fields, *runs.columns.drop(list(Part._fields))]]


def _options_of(part: Part, options: Mapping[str, Any]) -> dict[str, Any]:
    options = dict(options)
    # Only the id's world is used, since all of the study's agents have the control "waits".
    if "env" in options:
        options = world_of(options.pop("env")) | options
    search = Search.of(options.get("search", "standard"))
    if not search.per_minute:
        raise InputError(
            "the study switches background search off and on; "
            "use the search standard, background or paper"
        )
    return {
        **options,
        "trigger": part.trigger,
        "service": "actual" if part.kind == "actual" else "planned",
        "search": replace(search, per_minute=0) if part.kind == "periodic" else search,
    }
