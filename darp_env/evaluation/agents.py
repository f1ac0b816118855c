"""The agents of an evaluation: their names, and what tells one version of them from another."""

import copy
import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from darp_env.errors import InputError
from darp_env.evaluation.digests import digest_files, digest_object
from darp_env.runner.agents import AGENTS, Agent, make_agent
from darp_env.runner.loading import add_import_folder, load_attribute

AgentOption = str | os.PathLike[str] | Agent
AgentsOption = str | Iterable[AgentOption] | Mapping[str, AgentOption]

_NAMED = re.compile(r"([\w.+ -]+)=(.+)")


@dataclass(frozen=True)
class AgentSpec:
    """An agent, in a form that another process can make it from."""

    name: str  # in results
    source: str  # what `make_agent` takes, or an object's class
    contents: str = ""  # a digest of its weights, its module or the object
    file: Path | None = None  # of a saved policy or model
    pickled: bytes | None = field(default=None, repr=False)
    home: Path = field(default_factory=Path.cwd)  # where its module may be
    statistics: Path | None = None  # the file that normalizes a saved model's observations

    @property
    def identity(self) -> str:
        """The same for two agents that play alike. A file may move."""
        return f"{'file' if self.file else self.source} {self.contents}".strip()

    @property
    def is_imported(self) -> bool:
        """Whether it is "module:Class", which a process reads only once."""
        return ":" in self.source and self.file is None and self.pickled is None

    @property
    def world(self) -> dict[str, Any]:
        """The options of the task that it was trained on, if it is a policy that remembers one."""
        agent = self.make()
        return agent.world if isinstance(agent, load_attribute("darp_env.policies:Policy")) else {}

    def make(self) -> Agent:
        """A fresh agent, so that no run depends on those that its process played before."""
        add_import_folder(self.home)
        agent: Agent
        if self.pickled is not None:
            agent = cloudpickle.loads(self.pickled)
        else:
            agent = make_agent(self.file or self.source)
        shared = self.is_imported and load_attribute(self.source) is agent
        return copy.deepcopy(agent) if shared else agent

    def require_unchanged(self) -> None:
        """Refuse to play if the files here and now are not those that the evaluation began with."""
        if (
            self.pickled is None
            and _contents(self.source, self.file, self.statistics) != self.contents
        ):
            raise InputError(f"{self.source} is not what it was when the evaluation began")


def load_specs(agents: AgentsOption) -> list[AgentSpec]:
    """Load each agent once. A name given twice gets a number, so an agent can meet itself."""
    if isinstance(agents, str):
        agents = [part.strip() for part in agents.split(",") if part.strip()]
    if isinstance(agents, Mapping):
        named = [(str(name), agent) for name, agent in agents.items()]
    elif isinstance(agents, Iterable):
        named = [_with_name(agent) for agent in agents]
    else:
        raise InputError(f'agents is {agents!r}; give a list, such as ["myopic", "ia"]')
    if not named:
        raise InputError("name at least one agent, such as myopic")
    specs: dict[str, AgentSpec] = {}
    for wanted, agent in named:
        name, copies = wanted, 1
        while name in specs:
            copies += 1
            name = f"{wanted}#{copies}"
        specs[name] = _spec_of(name, agent)
    return list(specs.values())


def _with_name(agent: AgentOption) -> tuple[str, AgentOption]:
    if not isinstance(agent, str | os.PathLike):
        return type(agent).__name__, agent
    text = os.fspath(agent)
    named = _NAMED.fullmatch(text)
    return (named[1].strip(), named[2].strip()) if named and not _is_file(text) else (text, text)


def _spec_of(name: str, agent: AgentOption) -> AgentSpec:
    if isinstance(agent, str | os.PathLike):
        source = os.fspath(agent)
        # A link is not followed, since a model's statistics lie beside the name given.
        file = Path(source).absolute() if source not in AGENTS and _is_file(source) else None
        made = make_agent(file or source)
        statistics = getattr(made, "statistics_file", None) if file else None
        contents = _contents(source, file, statistics)
        return AgentSpec(name, source, contents, file, statistics=statistics)
    if isinstance(agent, type) or not callable(getattr(agent, "act", None)):
        raise InputError(f"{agent!r} is no agent; give a name, or an object with a method act")
    try:
        pickled = cloudpickle.dumps(agent)
    except Exception as error:
        raise InputError(
            f'each run needs its own copy of {name}, but {error}; give it as "module:Class"'
        ) from error
    return AgentSpec(name, type(agent).__name__, digest_object(agent), pickled=pickled)


def _is_file(text: str) -> bool:
    return bool(Path(text).suffix) and os.path.isfile(text)  # noqa: PTH113 (no error if too long)


def _contents(source: str, file: Path | None, statistics: Path | None) -> str:
    if file is not None:
        return digest_files([file]) + (digest_files([statistics]) if statistics else "")
    name = AGENTS.get(source, source).partition(":")[0]
    if source in AGENTS and name == "darp_env.policies":
        return digest_files([load_attribute(f"{name}:DATA") / f"{source}.npz"])
    module = sys.modules.get(name) if ":" in source else None
    if module is None or module.__name__.startswith("darp_env."):
        return ""  # the package's version stands for our own code
    path = getattr(module, "__file__", None)
    return digest_files([Path(path)]) if path else ""
