"""The results store: one SQLite file, to which each run is committed as it ends.

docs/formats.md describes its tables. Several commands may write to it at once.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from darp_env.errors import InputError
from darp_env.files.writing import FolderKind, check_folder
from darp_env.version import __version__

FORMAT = 2  # Format 2 adds the rejections of each group of requests.
STORE_FILE = "results.sqlite"
EVALUATION_FOLDER = FolderKind("evaluation folder", (STORE_FILE,))

Key = tuple[str, str, int]  # agent, day, seed

_APPLICATION_ID = int.from_bytes(b"DARP")
_KEY = "agent TEXT NOT NULL, day TEXT NOT NULL, seed INTEGER NOT NULL"
_TABLES = (
    "about (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "agents (name TEXT PRIMARY KEY, identity TEXT NOT NULL, options TEXT NOT NULL)",
    "days (name TEXT PRIMARY KEY, identity TEXT NOT NULL)",
    f"runs ({_KEY}, figures TEXT NOT NULL, lateness_by TEXT NOT NULL, "
    "PRIMARY KEY (agent, day, seed))",
    f"failures ({_KEY}, error TEXT NOT NULL, details TEXT NOT NULL, "
    "PRIMARY KEY (agent, day, seed))",
)
_IN_ORDER = (
    "JOIN agents ON agents.name = agent JOIN days ON days.name = day "
    "ORDER BY agents.rowid, days.rowid, seed"
)
_LOCK_SECONDS = 120


class Store:
    """The runs of one set of settings. Without a folder they are kept in memory."""

    def __init__(self, folder: Path | None, *, create: bool = False) -> None:
        self.folder = folder
        address = ":memory:"
        if folder is not None:
            if create:
                check_folder(folder, EVALUATION_FOLDER)
                folder.mkdir(parents=True, exist_ok=True)
            elif not (folder / STORE_FILE).is_file():
                raise InputError(f"{folder} has no {STORE_FILE}; `darp evaluate` writes one")
            address = str(folder / STORE_FILE)
        with self._explaining():
            self._connection = sqlite3.connect(address, timeout=_LOCK_SECONDS, isolation_level=None)
        try:
            if create:
                self._create()
            self._require_format()
        except BaseException:
            self._connection.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Open a transaction, during which no other command can write."""
        self._query("BEGIN IMMEDIATE")
        with self._explaining(), self._connection:
            yield

    def admit(
        self,
        settings: Mapping[str, str],
        agents: Mapping[str, tuple[str, Mapping[str, str]]],
        days: Mapping[str, str],
        world: str = "",
        agent_of: Mapping[str, str] | None = None,
    ) -> None:
        """Register the settings, the agents and the days, or refuse them all.

        They are refused if the store holds runs that would not be comparable. `agents` has each
        agent's identity and own options, and `days` has each day's digest. If an agent has several
        policies, each is stored like an agent, and `agent_of` maps it to its agent's name.
        """
        with self.locked():
            for name, value in (("version", __version__), ("settings", json.dumps(settings))):
                self._query("INSERT OR IGNORE INTO about VALUES (?, ?)", name, value)
            # Only a sweep has the setting "agent".
            if ("agent" in self.settings) != ("agent" in settings):
                kind = "a sweep" if "agent" in self.settings else "an evaluation"
                raise InputError(f"{self.folder} holds {kind}; choose a new folder")
            self._require_same({"darp-env": self.version}, {"darp-env": __version__})
            self._require_same(self.settings, settings)
            for name, (identity, options) in agents.items():
                self._register("agent", name, identity, json.dumps(options, sort_keys=True))
            for name, identity in days.items():
                self._register("day", name, identity)
            self._register_policies({**self.agent_of, **(agent_of or {})})
            self._query(f"PRAGMA user_version = {FORMAT}")
            self.set_about("baseline", next(iter(agents)))
            self.set_about("world", world)

    def add_run(self, key: Key, figures: Mapping[str, Any], groups: Mapping[str, Any]) -> None:
        """Commit a finished run.

        If another command has stored the same run first, that one stays.
        """
        texts = (
            json.dumps(part, separators=(",", ":"), default=float) for part in (figures, groups)
        )
        with self.locked():
            self._query("INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, ?)", *key, *texts)
            self._query("DELETE FROM failures WHERE (agent, day, seed) = (?, ?, ?)", *key)

    def add_failure(self, key: Key, error: str, details: str) -> None:
        """Commit why a run failed. The next command tries it again."""
        texts = (text.encode(errors="replace").decode() for text in (error, details))
        self._query("REPLACE INTO failures VALUES (?, ?, ?, ?, ?)", *key, *texts)

    def about(self, name: str) -> str:
        """Return the entry `name` of the table `about`, or "" if there is none."""
        rows = self._query("SELECT value FROM about WHERE name = ?", name)
        return str(rows[0][0]) if rows else ""

    def set_about(self, name: str, value: str) -> None:
        """Set the entry `name` of the table `about`."""
        self._query("REPLACE INTO about VALUES (?, ?)", name, value)

    @property
    def version(self) -> str:
        """The release of darp-env that played the runs."""
        return self.about("version")

    @property
    def baseline(self) -> str:
        """The first agent of the latest command."""
        return self.about("baseline")

    @property
    def world(self) -> str:
        """The name of the world that `settings` are based on. It is empty up to release 0.2.0."""
        return self.about("world")

    @property
    def settings(self) -> dict[str, str]:
        """The environment's options."""
        return dict(json.loads(self.about("settings") or "{}"))

    @property
    def agent_of(self) -> dict[str, str]:
        """For each policy of an agent that has several, the name of that agent."""
        return dict(json.loads(self.about("policies") or "{}"))

    def identities(self) -> dict[str, str]:
        """Return what tells each agent from another version of itself."""
        return dict(self._query("SELECT name, identity FROM agents ORDER BY rowid"))

    def own_options(self) -> dict[str, dict[str, str]]:
        """Return for each agent the options in which its environment differs from `settings`."""
        rows = self._query("SELECT name, options FROM agents ORDER BY rowid")
        return {name: json.loads(options) for name, options in rows}

    def day_folders(self) -> set[str]:
        """Return the names of the days that were given as folders."""
        return {name for (name,) in self._query("SELECT name FROM days WHERE identity != ''")}

    def finished(self) -> set[Key]:
        """Return the keys of the runs that need not be played again."""
        return set(self._query("SELECT agent, day, seed FROM runs"))

    def runs(self, column: str = "figures") -> Iterable[tuple[Key, Any]]:
        """Return each run's key with its "figures" or its "lateness_by".

        They are sorted by agent, day and seed, so the order does not depend on which run finished
        first.
        """
        rows = self._query(f"SELECT agent, day, seed, {column} FROM runs {_IN_ORDER}")
        return [(row[:3], json.loads(row[3])) for row in rows]

    def failures(self) -> list[tuple[Key, str, str]]:
        """Return the key, error and traceback of each failed run that has not finished since."""
        rows = self._query(f"SELECT agent, day, seed, error, details FROM failures {_IN_ORDER}")
        finished = self.finished()
        return [(row[:3], row[3], row[4]) for row in rows if row[:3] not in finished]

    def _register(self, kind: str, name: str, *row: str) -> None:
        """Register an agent or a day, and refuse it if another version of it has runs already."""
        stored = self._query(f"SELECT * FROM {kind}s WHERE name = ?", name)
        if stored and stored[0][1:] == row:
            return
        if self._query(f"SELECT 1 FROM runs WHERE {kind} = ? LIMIT 1", name):
            then, now = (" ".join(parts).removesuffix(" {}") for parts in (stored[0][1:], row))
            rename = f", or give the agent a new name, as in v2={name}" if kind == "agent" else ""
            raise InputError(
                f"{self.folder} holds runs of another version of the {kind} {name} "
                f"(then {then}, now {now}); choose a new folder{rename}"
            )
        self._query(f"REPLACE INTO {kind}s VALUES (?{', ?' * len(row)})", name, *row)

    def _register_policies(self, agent_of: Mapping[str, str]) -> None:
        if both := sorted(set(agent_of.values()) & set(self.identities())):
            raise InputError(
                f"{both[0]} would be the name of one policy and of several in {self.folder}; "
                "give the agent a new name"
            )
        if agent_of:
            self.set_about("policies", json.dumps(agent_of))

    def _require_same(self, stored: Mapping[str, str], wanted: Mapping[str, str]) -> None:
        changes = [
            f"{name} {stored.get(name)}, not {wanted.get(name)}"
            for name in {**stored, **wanted}
            if stored.get(name) != wanted.get(name)
        ]
        if changes:
            raise InputError(
                f"{self.folder} holds runs made with {'; '.join(changes)}; "
                "use the same again, or choose a new folder"
            )

    def _create(self) -> None:
        with self.locked():
            if not self._query("SELECT 1 FROM sqlite_master"):
                for table in _TABLES:
                    self._query(f"CREATE TABLE {table}")
                self._query(f"PRAGMA application_id = {_APPLICATION_ID}")
                self._query(f"PRAGMA user_version = {FORMAT}")

    def _require_format(self) -> None:
        if self._query("PRAGMA application_id") != [(_APPLICATION_ID,)]:
            raise InputError(f"{STORE_FILE} in {self.folder} is no results store of darp-env")
        [(stored,)] = self._query("PRAGMA user_version")
        if stored > FORMAT:
            raise InputError(
                f"{STORE_FILE} in {self.folder} has format {stored}, and this release reads up "
                f"to format {FORMAT}; upgrade darp-env"
            )

    def _query(self, statement: str, *values: object) -> list[Any]:
        with self._explaining():
            return self._connection.execute(statement, values).fetchall()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """Turn an error of SQLite into an `InputError` that names the store."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"cannot use {STORE_FILE} in {self.folder}: {error}; "
                "mend that, or choose a new folder"
            ) from error
