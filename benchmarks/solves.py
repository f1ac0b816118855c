"""Timed solves that are kept on disk, so that an interrupted benchmark goes on where it was."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from darp_env import Vienna, save_run
from darp_env.problem.records import TOLERANCE
from darp_env.runner.static import solve

SAME_COST = 0.015  # the published costs are rounded, and their sources differ by this much


class Result(NamedTuple):
    """Lateness counts first, then travel."""

    lateness: float
    travel: float

    @property
    def feasible(self) -> bool:
        """Whether every window is kept."""
        return self.lateness <= TOLERANCE

    def compare(self, other: "Result") -> int:
        """1 if it is better than `other`, -1 if worse, 0 if as good."""
        if abs(self.lateness - other.lateness) > TOLERANCE:
            return 1 if self.lateness < other.lateness else -1
        if abs(self.travel - other.travel) > SAME_COST:
            return 1 if self.travel < other.travel else -1
        return 0


@dataclass(frozen=True)
class Solve:
    """One router on one problem: a Cordeau file, or the number of a Vienna test day."""

    problem: Path | int
    router: str
    seconds: float
    seed: int
    out: Path

    @property
    def name(self) -> str:
        """The problem's name, as the published tables have it."""
        return f"vienna-{self.problem}" if isinstance(self.problem, int) else self.problem.stem

    @property
    def folder(self) -> Path:
        """Its run folder. The name holds every setting, so that no other solve is taken for it."""
        return self.out / f"{self.router}-{self.seconds:g}s-seed{self.seed}" / self.name

    @property
    def done(self) -> bool:
        """Whether the folder exists; it is written whole or not at all."""
        return (self.folder / "summary.json").exists()

    def run(self) -> "Solve":
        """Solve, and save the run."""
        problem = Vienna().test_day(self.problem) if isinstance(self.problem, int) else self.problem
        run = solve(problem, seconds=self.seconds, seed=self.seed, router=self.router)
        save_run(run, self.folder)
        return self

    def result(self) -> Result:
        """The figures of the saved run."""
        summary = json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))
        return Result(summary["total_lateness"], summary["travel_time"])

    def passes(self, checker: Path) -> bool:
        """Whether the script `checker`, given the run folder, exits with 0."""
        command = [sys.executable, str(checker), str(self.folder)]
        check = subprocess.run(command, capture_output=True, text=True, check=False)
        if check.returncode:
            print(check.stdout + check.stderr, file=sys.stderr, end="")
        return check.returncode == 0
