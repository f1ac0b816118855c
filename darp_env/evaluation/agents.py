"""The agents of an evaluation: their names, and what tells one version of them from another."""

import copy
import importlib
import os
import re
import struct
import sys
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any, cast

import cloudpickle  # type: ignore[import-untyped]

from darp_env.errors import InputError
from darp_env.evaluation.digests import digest_files, digest_object
from darp_env.evaluation.published import load_published
from darp_env.runner.agents import AGENTS, PUBLISHED, Agent, make_agent, names_published_results
from darp_env.runner.loading import add_import_folder, load_attribute
from darp_env.runner.notation import read_call, split_outside_brackets

_Source = str | os.PathLike[str] | Agent
_Policies = _Source | list[_Source]  # A list is one agent, made of several policies.
AgentOption = _Policies | tuple[_Policies, str]  # with the id in whose world it plays
AgentsOption = str | Iterable[AgentOption] | Mapping[str, AgentOption]

_NAMED = re.compile(r"([\w.+ -]+)=(.+)")
_FIRST_SEEN: dict[str, tuple[object, str]] = {}  # each module's `__spec__`, and its file's digest


@dataclass(frozen=True)
class AgentSpec:
    """An agent, in a form that another process can make it from."""

    name: str  # its name in the results
    source: str  # what `make_agent` takes, or an object's class
    contents: str = ""  # a digest of its weights, its module or the object
    file: Path | None = None  # the file of a saved policy or model
    pickled: bytes | None = field(default=None, repr=False)
    home: Path = field(default_factory=Path.cwd)  # the folder in which to look for its module
    statistics: Path | None = None  # the file that normalizes a saved model's observations
    env: str | None = None  # the id in whose world it plays, if not in the evaluation's
    policy_of: str | None = None  # the agent of which it is one policy among several
    published: bool = False  # whether the leaderboard's results stand in for its runs

    @property
    def identity(self) -> str:
        """A text that is the same for two agents that play alike, wherever their files lie."""
        source = "file" if self.file else self.source
        return f"{PUBLISHED * self.published}{source} {self.contents}".strip()

    @property
    def is_imported(self) -> bool:
        """Whether the agent was given as "module:Class", whose module a process reads only once."""
        return ":" in read_call(self.source).name and self.file is None and self.pickled is None

    @property
    def world(self) -> dict[str, Any]:
        """The options of the task that the agent was trained on, if it remembers one."""
        agent = self.make()
        return agent.world if isinstance(agent, load_attribute("darp_env.policies:Policy")) else {}

    def make(self) -> Agent:
        """Make a fresh agent, so that no run depends on the earlier runs of its process."""
        add_import_folder(self.home)
        agent: Agent
        if self.pickled is not None:
            agent = cloudpickle.loads(self.pickled)
        else:
            agent = make_agent(self.file or self.source)
        shared = self.is_imported and load_attribute(read_call(self.source).name) is agent
        return copy.deepcopy(agent) if shared else agent

    def require_unchanged(self) -> None:
        """Refuse to play if the agent's files have changed since the evaluation began."""
        if (
            self.pickled is None
            and _contents(self.source, self.file, self.statistics) != self.contents
        ):
            raise InputError(f"{self.source} is not what it was when the evaluation began")


def load_specs(agents: AgentsOption) -> list[AgentSpec]:
    """Load each agent once. A name given twice gets a number, so an agent can meet itself."""
    if isinstance(agents, str):
        agents = split_outside_brackets(agents, ",")
    if isinstance(agents, Mapping):
        named = [(str(name), agent) for name, agent in agents.items()]
    elif isinstance(agents, Iterable):
        named = [_with_name(agent) for agent in agents]
    else:
        raise InputError(f'agents is {agents!r}; give a list, such as ["myopic", "ia"]')
    if not named:
        raise InputError("name at least one agent, such as myopic")
    specs: list[AgentSpec] = []
    taken: set[str] = set()
    for wanted, agent in named:
        name, copies = wanted, 1
        while name in taken:
            copies += 1
            name = f"{wanted}#{copies}"
        source, env = _with_world(agent)
        theirs = _specs_of(name, source)
        specs += [spec if env is None else replace(spec, env=env) for spec in theirs]
        taken |= {name, *(spec.name for spec in theirs)}
    return specs


def load_one_spec(agent: AgentOption) -> AgentSpec:
    """Load an agent for a sweep, which needs a single policy that really plays."""
    spec, *others = load_specs([agent])
    if others or spec.published:
        kind = "several policies" if others else "published results"
        raise InputError(f"a sweep needs one agent that plays its days, and not {kind}")
    return spec


def _specs_of(name: str, agent: _Policies) -> list[AgentSpec]:
    """Load an agent's one policy, or each policy of a list or of a text such as "a.npz+b.npz"."""
    if isinstance(agent, str) and not _is_file(agent):
        policies: list[_Source] = [*split_outside_brackets(agent, "+")] or [agent]
    else:
        policies = agent if isinstance(agent, list) else [agent]
    if not policies:
        raise InputError(f"the agent {name} is an empty list; give at least one policy")
    if len(policies) == 1:
        return [_spec_of(name, policies[0])]
    specs = [_spec_of(f"{name}[{n}]", policy) for n, policy in enumerate(policies, start=1)]
    if len({spec.identity for spec in specs}) < len(specs):
        raise InputError(
            f"{name} has the same policy twice, which would make its interval too narrow"
        )
    return [replace(spec, policy_of=name) for spec in specs]


def _with_name(agent: AgentOption) -> tuple[str, AgentOption]:
    """Return an agent's name and the agent.

    "NAME=AGENT" states the name, and else it is derived.
    """
    if type(agent) is tuple and len(agent) == 2:
        name, source = _with_name(agent[0])
        return f"{name}@{agent[1]}", (cast(_Policies, source), agent[1])
    if isinstance(agent, list):
        return "+".join(_with_name(policy)[0] for policy in agent), agent
    if not isinstance(agent, str | os.PathLike):
        return type(agent).__name__, agent
    text = os.fspath(agent)
    named = _NAMED.fullmatch(text)
    return (named[1].strip(), named[2].strip()) if named and not _is_file(text) else (text, text)


def _with_world(agent: AgentOption) -> tuple[_Policies, str | None]:
    """Split "AGENT@ID", or a pair, into the agent and the id.

    The id is None if there is none. An @ within the path of a policy or within a call does not
    count.
    """
    if type(agent) is tuple and len(agent) == 2:
        return agent
    if (
        isinstance(agent, str)
        and "@" in agent
        and not agent.lower().endswith((".npz", ".zip", ")"))
    ):
        source, _, env = agent.rpartition("@")
        return source.strip(), env.strip()
    return cast(_Policies, agent), None


def _spec_of(name: str, agent: _Source) -> AgentSpec:
    if isinstance(agent, str | os.PathLike):
        source = os.fspath(agent)
        if names_published_results(source):
            results = load_published(source.removeprefix(PUBLISHED))
            return replace(_spec_of(name, results.name), env=results.env, published=True)
        # A link is not followed, since a model's statistics lie beside the name given.
        file = Path(source).absolute() if source not in AGENTS and _is_file(source) else None
        if ":" in source and _is_outdated(module := _users_module(source.partition(":")[0])):
            importlib.reload(cast(ModuleType, module))
        made = make_agent(file or source)
        statistics = getattr(made, "statistics_file", None) if file else None
        contents = _contents(source, file, statistics)
        return AgentSpec(name, source, contents, file, statistics=statistics)
    if isinstance(agent, type) or not callable(getattr(agent, "act", None)):
        raise InputError(f"{agent!r} is no agent; give a name, or an object with a method act")
    if _is_outdated(_users_module(module_name := type(agent).__module__)):
        message = f"{module_name} was edited after its import, so {name} may play old code"
        warnings.warn(f"{message}; reload it, and make the agent again", stacklevel=2)
    try:
        pickled = cloudpickle.dumps(agent)
    except Exception as error:
        raise InputError(
            f'each run needs its own copy of {name}, but {error}; give it as "module:Class"'
        ) from error
    return AgentSpec(name, type(agent).__name__, digest_object(agent), pickled=pickled)


def _is_file(text: str) -> bool:
    return bool(Path(text).suffix) and _names_file(text)


def _contents(source: str, file: Path | None, statistics: Path | None) -> str:
    """Return a digest of the files that an agent is made from: its weights, or its module."""
    if file is not None:
        return digest_files([file]) + (digest_files([statistics]) if statistics else "")
    call = read_call(source)
    name = AGENTS.get(call.name, call.name).partition(":")[0]
    if call.name in AGENTS and name == "darp_env.policies":
        return digest_files([load_attribute(f"{name}:DATA") / f"{call.name}.npz"])
    module = _users_module(name) if ":" in call.name else None
    # An argument that names a file, such as a checkpoint, is part of the agent.
    values = (*call.arguments, *call.keywords.values())
    digests = [digest_files([Path(value)]) for value in values if _names_file(value)]
    return "".join([*([] if module is None else [_digest_module(module)]), *digests])


def _names_file(value: object) -> bool:
    return isinstance(value, str) and os.path.isfile(value)  # noqa: PTH113 (no error if too long)


def _users_module(name: str) -> ModuleType | None:
    """Return the user's module `name` if it is imported and has a file, and else None.

    Our own modules give None, since the package's version identifies their code.
    """
    module = sys.modules.get(name)
    ours = module is None or module.__name__.startswith("darp_env.")
    return module if not ours and getattr(module, "__file__", None) else None


def _digest_module(module: ModuleType) -> str:
    digest = digest_files([Path(str(module.__file__))])
    # Each import makes a new `__spec__`.
    if _FIRST_SEEN.get(module.__name__, (None,))[0] is not module.__spec__:
        _FIRST_SEEN[module.__name__] = module.__spec__, digest
    return digest


def _is_outdated(module: ModuleType | None) -> bool:
    """Tell whether a module's file has changed since this process imported it."""
    if module is None or module.__spec__ is None or module.__name__ == "__main__":
        return False
    if _digest_module(module) != _FIRST_SEEN[module.__name__][1]:
        return True
    # The cached bytecode has the time and the size that the file had at its import (PEP 552).
    with suppress(OSError, struct.error):
        flags, *then = struct.unpack_from("<4xIII", Path(module.__spec__.cached or "").read_bytes())
        now = Path(str(module.__file__)).stat()
        return not flags and then != [int(now.st_mtime) % 2**32, now.st_size]
    return False
